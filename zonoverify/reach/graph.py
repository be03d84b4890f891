"""The graph of cells that an engine produces and the prover consumes."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from zonoverify.arrays import Array
from zonoverify.geometry.factored import FactorSet
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.invariant.maximal import InvariantSet
from zonoverify.pqp.law_bound import Relaxation

ActiveSet = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Cell:
    """A convex set of states that keeps the claims, in its block's scaled coordinates.

    A run can first be in it at `step`. `polyhedron` is the same set as `states`, and its first 2n
    rows are the two sides of a parallelotope; X0 and the cells of an exact tube have none.

    `successors` says, for each active set whose critical region meets the cell, which cell holds
    that piece's image under every corner. A cell with a `relaxation` meets too many regions to
    list, and the empty active set stands for them all. A cell without successors `is_settled` in
    the invariant set, or else was left open by an engine that stopped.

    A cell with an `apex` is a cone whose sides meet where its one law is at rest.
    """

    step: int
    states: FactorSet
    polyhedron: Polyhedron | None
    successors: Mapping[ActiveSet, int]
    is_settled: bool = False
    relaxation: Relaxation | None = None
    apex: Array | None = None


@dataclass(frozen=True, eq=False)
class Graph:
    """Cell 0 is X0, and the cells come in the order of their steps.

    It proves safety if no cell is open: every path then ends in `invariant`, or goes round a cycle.
    The runs are thought to stay within `bounds`, so a proof may do with that part of `invariant`.
    """

    cells: tuple[Cell, ...] = ()
    invariant: InvariantSet | None = None
    bounds: Polyhedron | None = None

    @property
    def last_step(self) -> int:
        return self.cells[-1].step if self.cells else -1

    @property
    def safe_steps(self) -> int:
        """For how many steps from 0 on every obligation was shown."""
        left_open = (one.step for one in self.cells if not (one.successors or one.is_settled))
        return min(left_open, default=self.last_step + 1)

    def as_shown(self) -> "Graph":
        """Without an invariant set, a cell that has settled in its tube's target is still open."""
        if self.invariant is not None:
            return self
        return Graph(tuple(replace(cell, is_settled=False) for cell in self.cells))

    def fronts(self) -> Iterator[list[Cell]]:
        """For each step, the cells that a run can be in, unless it has settled earlier."""
        front = {0} if self.cells else set()
        while front:
            yield [self.cells[index] for index in sorted(front)]
            front = self._after(front)

    @cached_property
    def recurring(self) -> list[Cell]:
        """The cells that a run can be in at any step, however late."""
        alive = set(range(len(self.cells)))
        while alive != (later := self._after(alive)):
            alive = later
        return [self.cells[index] for index in sorted(alive)]

    def first_step(self, holds: Callable[[Cell], bool]) -> int:
        """The step from which on this holds of every cell. It must hold of the recurring ones."""
        recurring = set(self.recurring)
        return max(
            (c.step + 1 for c in self.cells if c not in recurring and not holds(c)), default=0
        )

    def _after(self, indices: Iterable[int]) -> set[int]:
        return set().union(*(self._exits[index] for index in indices))

    @cached_property
    def _exits(self) -> list[set[int]]:
        return [set(cell.successors.values()) for cell in self.cells]
