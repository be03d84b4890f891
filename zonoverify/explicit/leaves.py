"""The compiled loop that finds the boundaries which a leaf of a search tree must test.

The leaf's widened cell is the first `count` of `rows` and `offsets`; the rest are scratch.
"""

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.explicit.shapes import set_row
from zonoverify.solvers.jit import kernel, variable
from zonoverify.solvers.simplex import solve, workspace
from zonoverify.tolerances.explicit import RESOLUTION

# A tested boundary lets a state through by two margins. One that the cell passes by less than this
# many goes untested; more gives a smaller tree and a wider band.
GUARD_MARGINS = 2.5


@kernel
def guarding_boundaries(
    boundaries: Array,
    margins: Array,
    likely: Indices,
    box: Array,
    rows: Array,
    offsets: Array,
    count: int,
) -> Indices:
    """Walls to test, so that the cell hardly passes any other. The `likely` ones come first."""
    n = rows.shape[1]
    work, basis = workspace(n)
    cost, first, last = np.empty(n), variable(0), count
    chosen, tight = np.empty(len(boundaries), np.int64), box.copy()
    for corner in range(2 * n if len(boundaries) > 2 * n else 0):
        for j in range(n):
            cost[j] = (1.0 if corner % 2 else -1.0) if j == corner // 2 else 0.0
        bound = solve(rows, offsets, first, last, tight, cost, -np.inf, work, basis)
        if bound > -np.inf:
            tight[corner % 2, corner // 2] = (bound + RESOLUTION) * cost[corner // 2]
    for turn in range(len(likely) + len(boundaries)):
        boundary = likely[turn] if turn < len(likely) else turn - len(likely)
        limit, highest = boundaries[boundary, n] + GUARD_MARGINS * margins[boundary], 0.0
        for j in range(n):
            cost[j] = boundaries[boundary, j]
            highest += max(cost[j] * tight[0, j], cost[j] * tight[1, j])
        if highest <= limit or last - count == len(boundaries):
            continue
        if solve(rows, offsets, first, last, tight, cost, limit, work, basis) > limit:
            set_row(
                rows,
                offsets,
                last,
                boundaries[boundary],
                boundaries[boundary, n] + 2 * margins[boundary],
                1.0,
            )
            chosen[last - count] = boundary
            last += 1
    for k in range(last - count - 1, -1, -1):  # a later boundary can make an earlier one needless
        boundary, last = chosen[k], last - 1
        chosen[k], chosen[last - count] = chosen[last - count], boundary
        set_row(rows, offsets, count + k, rows[last], offsets[last], 1.0)
        set_row(
            rows,
            offsets,
            last,
            boundaries[boundary],
            boundaries[boundary, n] + 2 * margins[boundary],
            1.0,
        )
        limit = offsets[last]
        if solve(rows, offsets, first, last, tight, rows[last], limit, work, basis) > limit:
            last += 1
    return chosen[: last - count]
