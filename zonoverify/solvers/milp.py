"""Branch and bound in which every pruned node has a checked Farkas ray or dual bound.

A MILP solver's "infeasible" comes with nothing to check, so SCIP only proposes points here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from zonoverify.arrays import Array
from zonoverify.errors import Undecided
from zonoverify.runtime.clock import clock
from zonoverify.runtime.context import check_limits, current
from zonoverify.solvers.columns import round_binaries
from zonoverify.solvers.program import Program
from zonoverify.solvers.tableau import CUT_OFF, SOLVED

# SCIP is first asked for a point after this many nodes, and again whenever they have quadrupled.
NODES_BEFORE_SCIP = 20_000


class Objective(Protocol):
    """A concave function to maximise over a program."""

    def relax(self, program: Program, cutoff: float) -> tuple[int, float]:
        """Maximise over the present relaxation, with the results of `Program.relax`."""

    def at(self, point: Array) -> float:
        """The value at a point."""


@dataclass(eq=False, slots=True)
class Linear:
    cost: Array

    def relax(self, program: Program, cutoff: float) -> tuple[int, float]:
        return program.relax(self.cost, cutoff)

    def at(self, point: Array) -> float:
        return float(self.cost.dot(point))


class Search:
    """Maximises an objective. However `run` ends, the maximum lies from `value` to `bound`.

    `point` attains `value`. The search skips whatever cannot pass `floor`, or cannot improve on
    `value` by more than `gap`, and it stops at the first point that is worth more than `enough`.
    """

    def __init__(
        self,
        program: Program,
        objective: Objective,
        *,
        gap: float = 0.0,
        floor: float = -np.inf,
        enough: float = np.inf,
    ) -> None:
        self._program, self._objective = program, objective
        self._gap, self._cutoff, self._enough = gap, floor, enough
        self.value = self.bound = -np.inf
        self.point: Array | None = None
        self.nodes = 0

    @property
    def closed(self) -> bool:
        """Whether the bounds have met. Ten gaps leave room for the bounds' own round-off."""
        return self.bound <= self.value + 10 * self._gap

    def run(self) -> "Search":
        began, next_proposal = clock(), NODES_BEFORE_SCIP
        tree, visiting = _Tree(self._program), -np.inf
        try:
            while tree.open and self.value <= self._enough:
                visiting = tree.open[-1][0]
                self._visit(tree)
                visiting = -np.inf
                if self.nodes == next_proposal:
                    self._try_proposal((clock() - began) / 4)
                    next_proposal *= 4
        finally:
            tree.climb(0)
            self.bound = max(self.bound, self.value, visiting, *(node[0] for node in tree.open))
        return self

    def _visit(self, tree: "_Tree") -> None:
        program, binary, side = self._program, -1, 1.0
        self.nodes += 1
        bound = tree.descend()
        if bound > self._cutoff:
            status, proved = self._objective.relax(program, self._cutoff)
            bound = min(bound, proved)
            if status == SOLVED:
                binary, side = self._round()
            if status != CUT_OFF and binary < 0 and bound > self._cutoff:
                binary = tree.first_free()
        if binary >= 0 and bound > self._cutoff:
            tree.branch(binary, side, bound)
        else:
            self.bound = max(self.bound, bound)

    def _round(self) -> tuple[int, float]:
        """Keep the relaxation's point if it rounds to a better one. Returns where to branch."""
        program, whole, binary, side = self._program, True, -1, 1.0
        if len(program.binaries):
            whole, binary, side = round_binaries(
                program.columns, program.lower, program.upper, program.binaries, program.point
            )
        if whole:
            point = program.point[: program.count]
            value = self._objective.at(point)
            if value > self.value:
                self.value, self.point = value, point.copy()
                self._cutoff = max(self._cutoff, value + self._gap)
        return binary, side

    def _try_proposal(self, seconds: float) -> None:
        """Solve, with all checks, the leaf in which SCIP finds its best point."""
        from zonoverify.solvers.scip import propose_binaries

        if not isinstance(self._objective, Linear):
            return
        program, binaries = self._program, self._program.binaries
        seconds = min(seconds, current().deadline - clock())
        signs = propose_binaries(program, self._objective.cost, self._cutoff, seconds)
        if signs is not None:
            before = program.lower[binaries], program.upper[binaries]
            program.lower[binaries] = program.upper[binaries] = signs
            try:
                if self._objective.relax(program, self._cutoff)[0] == SOLVED:
                    self._round()
            finally:
                program.lower[binaries], program.upper[binaries] = before


def feasible_binaries(program: Program) -> Iterator[tuple[int, ...]]:
    """Every choice of the binaries that leaves a point, in ascending order.

    Raises:
        Undecided: if a leaf is neither shown empty nor shown not to be.
    """
    nothing, tree = np.zeros(program.count), _Tree(program)
    while tree.open:
        tree.descend()
        status, _ = program.relax(nothing, -np.inf)
        if status == CUT_OFF:
            continue
        binary = tree.first_free()
        if binary >= 0:
            tree.branch(binary, -1.0, np.inf)
        elif status == SOLVED:
            yield tuple(int(sign) for sign in program.lower[program.binaries])
        else:
            raise Undecided("a leaf is too badly conditioned to tell whether it is empty")
    tree.climb(0)


class _Tree:
    """A depth-first tree over a program's bounds. `climb(0)` restores them.

    An open node is its parent's bound, its parent's depth, a binary and that binary's value.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        self._fixed: list[int] = []
        self.open: list[tuple[float, int, int, float]] = [(np.inf, 0, -1, 0.0)]

    def descend(self) -> float:
        """Set the bounds of the next open node, and return its parent's bound."""
        check_limits()
        bound, depth, binary, side = self.open.pop()
        self.climb(depth)
        if binary >= 0:
            self._fixed.append(binary)
            self._program.lower[binary] = self._program.upper[binary] = side
        return bound

    def branch(self, binary: int, first_side: float, bound: float) -> None:
        depth = len(self._fixed)
        self.open += [(bound, depth, binary, -first_side), (bound, depth, binary, first_side)]

    def first_free(self) -> int:
        binaries = self._program.binaries
        if len(self._fixed) == len(binaries):
            return -1
        return int(
            binaries[np.argmax(self._program.upper[binaries] - self._program.lower[binaries])]
        )

    def climb(self, depth: int) -> None:
        while len(self._fixed) > depth:
            binary = self._fixed.pop()
            self._program.lower[binary], self._program.upper[binary] = -1.0, 1.0
