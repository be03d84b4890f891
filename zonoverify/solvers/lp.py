"""HiGHS, for free variables and for programs too large or too hard for the dense tableau."""

from typing import Any

import highspy
import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.runtime.clock import clock
from zonoverify.runtime.context import check_limits, current
from zonoverify.tolerances.solvers import FEASIBILITY, LEAST_ENTRY

# About what HiGHS takes for each entry of the matrix, with its copies and factors.
BYTES_PER_ENTRY = 150


class Highs:
    """max cost'x with [x; A x] between `lower` and `upper`. Nothing that it returns is checked."""

    def __init__(self, columns: tuple[Indices, Indices, Array], height: int) -> None:
        starts, rows, entries = columns
        check_limits(BYTES_PER_ENTRY * len(entries))
        self._count = len(starts) - 1
        self._solver: Any = highspy.Highs()
        options: dict[str, Any] = {
            "output_flag": False,
            "presolve": "off",
            "primal_feasibility_tolerance": FEASIBILITY / 10,
            "dual_feasibility_tolerance": FEASIBILITY / 10,
            "small_matrix_value": LEAST_ENTRY,
        }
        for option, value in options.items():
            self._solver.setOptionValue(option, value)
        model = highspy.HighsLp()
        model.num_col_, model.num_row_ = self._count, height
        model.col_cost_ = model.col_lower_ = model.col_upper_ = np.zeros(self._count)
        model.row_lower_ = model.row_upper_ = np.zeros(height)
        matrix = model.a_matrix_
        matrix.start_, matrix.index_, matrix.value_ = starts, rows, entries
        self._solver.passModel(model)

    def maximise(self, cost: Array, lower: Array, upper: Array) -> tuple[Array | None, Array]:
        """A point and its row duals; or None and a Farkas ray, which is zero if there is none."""
        solver, count, height = self._solver, self._count, len(lower) - self._count
        variables, rows = np.arange(count, dtype=np.int32), np.arange(height, dtype=np.int32)
        solver.changeColsCost(count, variables, -cost)
        solver.changeColsBounds(count, variables, lower[:count], upper[:count])
        solver.changeRowsBounds(height, rows, lower[count:], upper[count:])
        seconds = max(current().deadline - clock(), 0.0)
        solver.setOptionValue("time_limit", solver.getRunTime() + seconds)
        solver.run()
        check_limits()
        if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            solution = solver.getSolution()
            return np.array(solution.col_value), -np.array(solution.row_dual)
        if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            _, found, ray = solver.getDualRay()
            if found:
                return None, -np.array(ray)
        solver.clearSolver()
        return None, np.zeros(height)
