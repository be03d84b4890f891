"""One cell of the outer tube."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.geometry.factored import FactorSet
from zonoverify.pqp.law_bound import Relaxation, WholePiece
from zonoverify.reach.dynamics import Obligation, Step
from zonoverify.reach.wrap import Wrap

# A loose cell meets regions that no run does, which loosens the next. Past this weight of pieces
# that is stopped early, by tightening the cell up to so many times.
CROWD, THINNINGS = 3000, 2


@dataclass(eq=False)
class Node:
    """A cell. It is open until it is settled, raises an alarm, or has children.

    `outside` has its excess over each facet of the target, and `excess` that over its worst
    other obligation. A `stale` cell is valid, but was built from a parent that has since shrunk.
    """

    depth: int
    parent: "Node | None"
    members: Indices
    states: FactorSet
    wrap: Wrap | None = None
    step: Step | None = None
    children: list["Node"] = field(default_factory=list)
    outside: Array = field(default_factory=lambda: np.full(1, np.inf))
    excess: float = -np.inf
    alarm: Obligation | None = None
    settled: bool = False
    stale: bool = False
    heritage: Array | None = None  # the sides of X0, carried along to here
    thinnings: int = 0  # how often it was tightened for being crowded
    level: int = -1  # the effort that was spent on it
    last_shortfall: float = np.inf  # before normals were last pulled back from it

    @property
    def shortfall(self) -> float:
        return self.excess if self.alarm else float(self.outside.max(initial=-np.inf))

    @property
    def relaxation(self) -> Relaxation | None:
        return self.step.relaxation if self.step else None

    @property
    def crowded(self) -> bool:
        """Whether it meets so many more regions than its parent that it is worth tightening."""
        if self.step is None or self.parent is None or self.parent.step is None:
            return False
        own, before = _spread(self.step), _spread(self.parent.step)
        is_costly = (
            self.relaxation is not None or len(self.step.pieces) * weight(self.states) > CROWD
        )
        return is_costly and own > before and self.thinnings < THINNINGS

    def lineage(self) -> list["Node"]:
        """The cells from X0 to this one."""
        nodes = [self]
        while nodes[-1].parent is not None:
            nodes.append(nodes[-1].parent)
        return nodes[::-1]

    def subtree(self) -> Iterator["Node"]:
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting.extend(reversed(node.children))


def _spread(step: Step) -> tuple[float, int]:
    """How deep into the limits a cell reaches, in the order of size."""
    pieces = step.pieces
    return pieces.bound.saturation if isinstance(pieces, WholePiece) else 0.0, len(pieces)


def weight(states: FactorSet) -> float:
    """About how long a piece of this set takes, beside one of a 4-state cell with 100 rows."""
    return (states.dimension + 2) ** 2 * (len(states.rows) + 100) / 7200
