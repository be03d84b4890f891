"""By how much a system of inequalities misses having a solution."""

import numpy as np

from zonoverify.arrays import Array
from zonoverify.runtime.clock import clock
from zonoverify.runtime.context import check_limits, current
from zonoverify.tolerances.qp import ENTRY_ROUND_OFF, FARKAS_RESIDUAL

_HIGHS_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}


def least_slack(rows: Array, offsets: Array) -> tuple[float, Array] | None:
    """The least t >= -1 for which `rows z <= offsets + t` has a solution, and the multipliers.

    A positive t is worked out from the multipliers, after checking that they cancel the rows.
    None means that the solver failed.
    """
    import highspy

    count, variables = rows.shape
    if not count:
        return -1.0, np.zeros(0)
    solver = highspy.Highs()
    for option, value in _HIGHS_OPTIONS.items():
        solver.setOptionValue(option, value)
    lower = np.append(np.full(variables, -np.inf), -1.0)
    solver.addVars(variables + 1, lower, np.full(variables + 1, np.inf))
    solver.changeColCost(variables, 1.0)
    matrix = np.hstack([rows, -np.ones((count, 1))])
    owners, columns = np.nonzero(matrix)
    starts = np.searchsorted(owners, np.arange(count)).astype(np.int32)
    entries = len(columns), starts, columns.astype(np.int32), matrix[owners, columns]
    added = solver.addRows(count, np.full(count, -np.inf), offsets, *entries)
    solver.setOptionValue("simplex_iteration_limit", 20 * (count + variables) + 1000)
    solver.setOptionValue("time_limit", max(current().deadline - clock(), 0.0))
    solver.run()
    check_limits()
    if (
        added == highspy.HighsStatus.kError
        or solver.getModelStatus() != highspy.HighsModelStatus.kOptimal
    ):
        return None
    solution = solver.getSolution()
    slack, multipliers = solution.col_value[-1], np.maximum(-np.array(solution.row_dual), 0.0)
    if slack <= 0:
        return float(slack), multipliers
    return checked_slack(rows, offsets, multipliers)


def checked_slack(rows: Array, offsets: Array, multipliers: Array) -> tuple[float, Array] | None:
    """The slack that these multipliers prove to be needed, and the multipliers with a sum of one.

    Each column must cancel to a share of its own terms, however small those are. A residual that
    is merely small says only that a solution would be large.
    """
    multipliers = np.where(multipliers > ENTRY_ROUND_OFF * multipliers.max(), multipliers, 0.0)
    sizes = np.abs(rows)
    rows = np.where(sizes > ENTRY_ROUND_OFF * sizes.max(axis=1, initial=0.0)[:, None], rows, 0.0)
    uncancelled = np.abs(multipliers @ rows) > FARKAS_RESIDUAL * (multipliers @ sizes)
    if uncancelled.any() or not multipliers.any():
        return None
    multipliers /= multipliers.sum()
    return float(-multipliers @ offsets), multipliers
