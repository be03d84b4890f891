"""A dual simplex for small LPs over a box: max c'f with lower <= f <= upper, rows f <= offsets.

The value returned is never the solver's running objective. It is worked out afresh from the
multipliers y >= 0 as y'offsets + max over the box of (c - rows'y)'f, which bounds the LP from
above whatever went wrong in the pivots. Emptiness is confirmed from a Farkas ray in the same way.
"""

from typing import NamedTuple

import numpy as np

from zonoverify.arrays import Array, Indices, Mask
from zonoverify.runtime.context import check_limits
from zonoverify.solvers.jit import inner_kernel, kernel, variable
from zonoverify.tolerances.solvers import (
    COST_NUDGE,
    LAST_LEAST_PIVOT,
    LEAST_PIVOT,
    NOISE,
    RAY_ROUND_OFF,
    RETRY_GAP,
    ROW_MET,
)

# From this many rows on, it pays to transpose them so that vector instructions can price them:
# for one LP, and for many that share the rows.
MANY_ROWS, SHARED_ROWS = 48, 16
# The last bits of a row's excess give way to its number.
ROW_BITS = 2**24 - 1

# After the n edge directions, a workspace holds these rows.
POINT, DUALS, PIVOTS, RESIDUAL, ZEROS = 0, 1, 2, 3, 4


@kernel
def workspace(factors: int) -> tuple[Array, Indices]:
    """The scratch arrays `work` and `basis` of `solve`.

    A caller may note in `work[n + ZEROS, j]` how many of the first rows end before factor j.
    """
    return np.zeros((factors + 5, factors)), np.zeros(factors, np.int64)


@kernel
def solve(
    rows: Array,
    offsets: Array,
    first: int,
    last: int,
    box: Array,
    cost: Array,
    cutoff: float,
    work: Array,
    basis: Indices,
) -> float:
    """An upper bound on the LP over `rows[first:last]`, or -inf if it is empty.

    Rows should have about unit length. `box` is [lower; upper]. The search stops as soon as the
    bound is below `cutoff`. Otherwise `work[n + POINT]` is the maximiser, and `work[n + DUALS]`
    holds the multipliers of the rows in `basis`, where -1 stands for a side of the box.
    If it is empty, `work[n + PIVOTS]` has those of a ray, and `work[n + RESIDUAL]` names one more
    row, whose multiplier is 1.
    """
    return solve_by_columns(rows, offsets, first, last, box, cost, cutoff, work, basis, work[:0])


@kernel
def solve_by_columns(
    rows: Array,
    offsets: Array,
    first: int,
    last: int,
    box: Array,
    cost: Array,
    cutoff: float,
    work: Array,
    basis: Indices,
    columns: Array,
) -> float:
    """`solve` for one of many LPs on the same rows, which share their `shared_columns`.

    If those are empty, they are made once the LP has taken long enough.
    """
    best, least = np.inf, LEAST_PIVOT
    while True:
        corner = _start(box, cost, work, basis)
        if corner < cutoff:
            return corner
        bound, settled = pivot_on(
            rows, offsets, first, last, box, cost, cutoff, least, work, basis, columns
        )
        best = min(best, bound)
        if settled or least > LAST_LEAST_PIVOT:
            return best
        least *= 100  # a tiny pivot has cost the basis its digits


@inner_kernel
def _start(box: Array, cost: Array, work: Array, basis: Indices) -> float:
    """Start from the best corner of the box, and return the cost there."""
    n, value = cost.shape[0], 0.0
    for i in range(n):
        for j in range(n):
            work[i, j] = 0.0
        upward = cost[i] >= 0.0
        work[i, i] = 1.0 if upward else -1.0
        work[n + POINT, i] = box[1, i] if upward else box[0, i]
        work[n + DUALS, i] = abs(cost[i])
        basis[i] = -1
        value += cost[i] * work[n + POINT, i]
    return value


@kernel
def pivot_on(
    rows: Array,
    offsets: Array,
    first: int,
    last: int,
    box: Array,
    cost: Array,
    cutoff: float,
    least: float,
    work: Array,
    basis: Indices,
    columns: Array,
) -> tuple[float, bool]:
    """One try of `solve` from the basis that is there, with no pivot under `least`.

    Also says whether another try could not do better.
    """
    n = cost.shape[0]
    point, duals, pivots, residual = n + POINT, n + DUALS, n + PIVOTS, n + RESIDUAL
    size = 1e-100
    for i in range(n):
        size = max(size, abs(cost[i]))
    value = 0.0
    for i in range(n):
        work[duals, i] += COST_NUDGE * size * (1.0 + (0.618034 * i) % 1.0)
        value += cost[i] * work[point, i]

    by_rows, feasible = len(columns) == 0, False
    for turn in range(60 + 30 * n):
        excess, entering, side, sign = ROW_MET, -1, -1, 1.0
        if by_rows and turn == 2 and last - first >= MANY_ROWS:
            by_rows, columns = False, by_columns(rows, offsets, first, last)
        if by_rows:
            for r in range(first, last):
                passed = -offsets[r]
                for j in range(n):
                    passed += rows[r, j] * work[point, j]
                if passed > excess:
                    excess, entering = passed, r
        else:
            excess, entering = _most_passed(columns, last - first, work)
            entering += first if entering >= 0 else 0
        for j in range(n):
            if work[point, j] - box[1, j] > excess:
                excess, side, sign = work[point, j] - box[1, j], j, 1.0
            elif box[0, j] - work[point, j] > excess:
                excess, side, sign = box[0, j] - work[point, j], j, -1.0
        if side >= 0:
            entering = -1
        elif entering < 0:
            feasible = True
            break

        largest = 0.0
        for i in range(n):
            pivot = 0.0
            if side >= 0:
                pivot = sign * work[i, side]
            else:
                for j in range(n):
                    pivot += work[i, j] * rows[entering, j]
            work[pivots, i] = pivot
            largest = max(largest, abs(pivot))

        # Harris's ratio test: among the near ties, take the largest pivot.
        limit = np.inf
        for i in range(n):
            if work[pivots, i] > least * largest:
                limit = min(limit, (work[duals, i] + 0.01 * COST_NUDGE * size) / work[pivots, i])
        limit *= 1 + NOISE  # or round-off could shut out the very row that set it
        leaving, pivot = -1, least * largest
        for i in range(n):
            if work[pivots, i] > pivot and work[duals, i] <= limit * work[pivots, i]:
                leaving, pivot = i, work[pivots, i]

        if leaving < 0:
            total, weight = 0.0, 1.0
            for j in range(n):
                work[residual, j] = -rows[entering, j] if entering >= 0 else 0.0
            if entering >= 0:
                total = offsets[entering]
            for i in range(n):
                work[pivots, i] = -work[pivots, i]
                weight += abs(work[pivots, i])
            if (
                total + _dual_bound(rows, offsets, box, work, pivots, basis)
                < -RAY_ROUND_OFF * weight
            ):
                for i in range(n):
                    work[residual, i] = entering
                return -np.inf, True
            break

        step = work[duals, leaving] / pivot
        for j in range(n):
            work[leaving, j] /= pivot
            work[point, j] -= excess * work[leaving, j]
        for i in range(n):
            share = work[pivots, i]
            if i != leaving and share != 0.0:
                work[duals, i] = max(work[duals, i] - step * share, 0.0)
                for j in range(n):
                    work[i, j] -= share * work[leaving, j]
        work[duals, leaving] = step
        basis[leaving] = entering
        value -= step * excess
        if value < cutoff - 1e3 * COST_NUDGE * size:
            break

    for i in range(n):
        work[residual, i] = cost[i]
        dual = 0.0  # of the true cost, without the nudge
        for j in range(n):
            dual += work[i, j] * cost[j]
        work[duals, i] = max(dual, 0.0)
    bound = _dual_bound(rows, offsets, box, work, duals, basis)
    attained, extent = 0.0, 1.0
    for j in range(n):
        attained += cost[j] * work[point, j]
        extent = max(extent, box[1, j] - box[0, j])
    if np.isnan(bound):
        return np.inf, False
    return bound, bound < cutoff or (feasible and bound - attained < RETRY_GAP * size * extent)


@kernel
def by_columns(rows: Array, offsets: Array, first: int, last: int) -> Array:
    """The rows transposed, then the offsets, then a row of scratch."""
    n = rows.shape[1]
    columns = np.empty((n + 2, last - first))
    for r in range(last - first):
        for j in range(n):
            columns[j, r] = rows[first + r, j]
        columns[n, r] = -offsets[first + r]
    return columns


@kernel
def shared_columns(rows: Array, offsets: Array, first: int, last: int, work: Array) -> Array:
    return by_columns(rows, offsets, first, last) if last - first >= SHARED_ROWS else work[:0]


@inner_kernel
def _most_passed(columns: Array, count: int, work: Array) -> tuple[float, int]:
    n = columns.shape[0] - 2
    passed = columns[n + 1]
    for r in range(count):
        passed[r] = columns[n, r]
    for j in range(0, n - 3, 4):
        a, b, c, d = columns[j], columns[j + 1], columns[j + 2], columns[j + 3]
        w, x, y, z = work[n, j], work[n, j + 1], work[n, j + 2], work[n, j + 3]
        for r in range(np.uint64(work[n + ZEROS, j]), np.uint64(count)):
            passed[r] += a[r] * w + b[r] * x + c[r] * y + d[r] * z
    for j in range(n - n % 4, n):
        a, w = columns[j], work[n, j]
        for r in range(np.uint64(work[n + ZEROS, j]), np.uint64(count)):
            passed[r] += a[r] * w
    # Positive floats order as their bits do, and a maximum of integers can be vectorised.
    bits, most = passed.view(np.int64), 0
    for r in range(count):
        most = max(most, bits[r] & ~ROW_BITS | r)
    entering = most & ROW_BITS
    return (passed[entering], entering) if count and passed[entering] > ROW_MET else (ROW_MET, -1)


@inner_kernel
def _dual_bound(
    rows: Array, offsets: Array, box: Array, work: Array, multipliers: int, basis: Indices
) -> float:
    """y'offsets + max over the box of (c - rows'y)'f, with c in the workspace's residual row."""
    n = basis.shape[0]
    total = 0.0
    for i in range(n):
        weight = work[multipliers, i]
        if basis[i] >= 0 and weight > 0.0:
            total += weight * offsets[basis[i]]
            for j in range(n):
                work[n + RESIDUAL, j] -= weight * rows[basis[i], j]
    for j in range(n):
        left = work[n + RESIDUAL, j]
        total += left * (box[1, j] if left > 0.0 else box[0, j])
    return total


@kernel
def _solve_each(
    rows: Array, offsets: Array, box: Array, costs: Array, cutoffs: Array
) -> tuple[Array, Array, Indices, Array]:
    count, n = costs.shape
    values, points = np.empty(count), np.empty((count, n))
    bases, multipliers = np.empty((count, n), np.int64), np.empty((count, n))
    work, basis = workspace(n)
    first, last = variable(0), len(rows)
    columns = shared_columns(rows, offsets, first, last, work)
    for k in range(count):
        values[k] = solve_by_columns(
            rows, offsets, first, last, box, costs[k], cutoffs[k], work, basis, columns
        )
        for j in range(n):
            points[k, j] = work[n + POINT, j]
            bases[k, j] = basis[j]
            multipliers[k, j] = work[n + DUALS, j] if basis[j] >= 0 else 0.0
    return values, points, bases, multipliers


class Maxima(NamedTuple):
    """One entry for each cost. In `bases`, -1 is a side of the box and has no multiplier."""

    values: Array
    points: Array
    bases: Indices
    multipliers: Array


def unit_box(factors: int) -> Array:
    box = np.ones((2, factors))
    box[0] = -1.0
    return box


def dense(array: Array) -> Array:
    """The array in the one layout that the kernels are compiled for."""
    if array.dtype == np.float64 and array.flags.carray:
        return array
    return np.array(array, dtype=np.float64, order="C")


def _batch_size(rows: Array) -> int:
    """How many LPs to solve between two looks at the limits: a tenth of a second's worth."""
    count, n = rows.shape
    return 1 + 100_000_000 // ((count + 2 * n + 10) * (n + 1) ** 2)


def maximize(
    rows: Array,
    offsets: Array,
    costs: Array,
    box: Array | None = None,
    cutoffs: Array | None = None,
) -> Maxima:
    """Solve one LP for each row of `costs`, over the unit box unless `box` is [lower; upper].

    A value is an upper bound, or -inf if the set is empty. A value below its cutoff may be loose,
    and its point means nothing. Rows may have any length.
    """
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    lengths[lengths == 0.0] = 1.0
    unit, costs = (dense(rows / lengths[:, None]), offsets / lengths), dense(costs)
    box = unit_box(costs.shape[1]) if box is None else dense(box)
    cutoffs = np.full(len(costs), -np.inf) if cutoffs is None else dense(cutoffs)
    if len(costs) <= (size := _batch_size(rows)):
        maxima = Maxima(*_solve_each(*unit, box, costs, cutoffs))
    else:
        batches = []
        for at in range(0, len(costs), size):
            check_limits()
            batches.append(_solve_each(*unit, box, costs[at : at + size], cutoffs[at : at + size]))
        maxima = Maxima(*map(np.concatenate, zip(*batches, strict=True)))
    if len(rows):
        np.divide(maxima.multipliers, lengths[maxima.bases], out=maxima.multipliers)
    return maxima


@kernel
def _drop_implied(rows: Array, offsets: Array, box: Array, margin: float, sure: Mask) -> Indices:
    count, n = rows.shape
    order = np.arange(count)
    work, basis = workspace(n)
    first = variable(0)
    for k in range(count - 1, -1, -1):
        if sure[order[k]]:
            continue
        last = count - 1
        order[k], order[last] = order[last], order[k]
        offsets[k], offsets[last] = offsets[last], offsets[k]
        for j in range(n):
            rows[k, j], rows[last, j] = rows[last, j], rows[k, j]
        limit = offsets[last] + margin
        if -np.inf < solve(rows, offsets, first, last, box, rows[last], limit, work, basis) < limit:
            count -= 1
    return order[:count]


def needed_rows(
    rows: Array, offsets: Array, margin: float, box: Array | None = None, sure: Mask | None = None
) -> Indices:
    """The rows that are left, in order, when those that the rest imply are dropped, last first.

    A row is dropped if the rest, with the box, pass it by less than `margin` times its length.
    The `sure` ones are kept untested.
    """
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    lengths[lengths == 0.0] = 1.0
    box = unit_box(rows.shape[1]) if box is None else dense(box)
    sure = np.zeros(len(rows), dtype=bool) if sure is None else sure
    rows, offsets, kept = dense(rows / lengths[:, None]), offsets / lengths, np.arange(len(rows))
    size = _batch_size(rows)
    for last in range(len(rows), 0, -size):
        if last < len(rows):
            check_limits()
        waiting = sure[kept] | (kept >= last) | (kept < last - size)
        kept = kept[np.sort(_drop_implied(rows[kept], offsets[kept], box, margin, waiting))]
    return kept
