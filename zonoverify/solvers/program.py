"""A mixed-integer program over the unit box, and its checked LP relaxation."""

from typing import TYPE_CHECKING

import numpy as np

from zonoverify.arrays import Array, Indices, Mask
from zonoverify.runtime.clock import clock
from zonoverify.runtime.context import check_limits, current
from zonoverify.solvers import tableau
from zonoverify.solvers.columns import compress, presolve, proves_empty, safe_bound, settle
from zonoverify.solvers.tableau import CUT_OFF, DOUBTFUL, SOLVED

if TYPE_CHECKING:
    from zonoverify.solvers.lp import Highs

# Past this many entries a dense tableau is slower than HiGHS's sparse factors.
LARGEST_TABLEAU = 1_000_000
# The tableau cannot be interrupted, and may take this many seconds for each entry if it is large.
SECONDS_PER_ENTRY, SMALL_TABLEAU = 4e-6, 50_000


class Program:
    """|rows f - middle| <= radius and |f| <= 1, where the `binary` entries of f are -1 or 1.

    The rows are given by the row, the column and the value of each of their `entries`.
    Objectives may weigh only the `observed` variables. The others may be presolved away, so
    costs and points are over the variables `kept`. `lower` and `upper` bound those variables and
    then the rows; a search narrows them while it runs.
    """

    def __init__(
        self,
        entries: tuple[Indices, Indices, Array],
        middle: Array,
        radius: Array,
        observed: Mask,
        binary: Mask,
    ) -> None:
        columns = compress(*entries, len(binary))
        self.columns, self.lower, self.upper, self.kept, self.binaries = presolve(
            columns, middle.copy(), radius, observed, binary.copy()
        )
        self.count, self.height = len(self.kept), len(middle)
        self.point = np.empty(len(self.lower))
        dense = self.count * self.height <= LARGEST_TABLEAU
        self._state = tableau.start(self.columns, self.height) if dense else None
        self._highs: Highs | None = None

    def relax(self, cost: Array, cutoff: float) -> tuple[int, float]:
        """Maximise within the present bounds, with the results of `tableau.maximise`."""
        bound = np.inf
        if self._state is not None and self._has_time_for_tableau():
            status, bound = tableau.maximise(
                self.columns, self.lower, self.upper, cost, cutoff, self._state, self.point
            )
            if status != DOUBTFUL:
                return status, bound
        return self._relax_with_highs(cost, cutoff, bound)

    def maximise_each(self, costs: Array) -> tuple[Mask, Array, Array]:
        """The costs that the tableau alone solves, and for those, proved bounds and best points."""
        solved, bounds, points = (
            np.zeros(len(costs), bool),
            np.zeros(len(costs)),
            np.zeros(costs.shape),
        )
        if self._state is not None and not len(self.binaries) and self._has_time_for_tableau():
            data, costs = (self.columns, self.lower, self.upper), np.ascontiguousarray(costs)
            size = 1 + LARGEST_TABLEAU // (100 + self.count * self.height)
            for start in range(0, len(costs), size):
                check_limits()
                at = slice(start, start + size)
                tableau.maximise_each(
                    *data, costs[at], self._state, solved[at], bounds[at], points[at]
                )
        return solved, bounds, points

    def _has_time_for_tableau(self) -> bool:
        size = self.count * self.height
        return size <= SMALL_TABLEAU or current().deadline - clock() > SECONDS_PER_ENTRY * size

    def _relax_with_highs(self, cost: Array, cutoff: float, bound: float) -> tuple[int, float]:
        from zonoverify.solvers.lp import Highs

        self._highs = self._highs or Highs(self.columns, self.height)
        size = float(np.abs(cost).max(initial=0.0)) or 1.0
        data = self.columns, self.lower, self.upper
        point, duals = self._highs.maximise(cost / size, *data[1:])
        if point is None:
            return (CUT_OFF, -np.inf) if proves_empty(*data, duals) else (DOUBTFUL, bound)
        bound = min(bound, safe_bound(*data, cost, duals * size))
        if bound <= cutoff:
            return CUT_OFF, bound
        self.point[: self.count] = point
        return (SOLVED if settle(*data, self.point) else DOUBTFUL), bound
