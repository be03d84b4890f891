"""Best-first branch and bound for small LPs in which one row of each of some pairs must hold.

Each leaf goes on from its parent's basis. The leaves cover all cases, so the largest of their
bounds is a bound wherever the search stops.
"""

from typing import NamedTuple

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.solvers.jit import inner_kernel, kernel, variable
from zonoverify.solvers.simplex import (
    DUALS,
    POINT,
    ZEROS,
    by_columns,
    pivot_on,
    solve_by_columns,
)
from zonoverify.tolerances.solvers import CASE_MET, LEAST_PIVOT

# In choosing a pair, each multiplier counts as this share of the mean one larger.
DEGENERACY = 1e-3


class Search(NamedTuple):
    """The LP is the first `fixed` rows, and the rest are room for those of a leaf's cases.

    Cases 2k and 2k + 1 are a pair, each as [row, offset]. The other arrays have an entry for each
    leaf: the simplex's workspace and basis, the bound, and the first `depths` cases on its path.
    """

    rows: Array
    offsets: Array
    columns: Array
    fixed: int
    cases: Array
    works: Array
    bases: Indices
    bounds: Array
    paths: Indices
    depths: Indices


def search_of(rows: Array, offsets: Array, cases: Array, most: int) -> Search:
    """With room for `most` leaves. The rows and the cases should have about unit length."""
    (count, n), pairs = rows.shape, len(cases) // 2
    table, limits = np.vstack([rows, np.zeros((pairs, n))]), np.append(offsets, np.zeros(pairs))
    most = most if pairs else 1
    works = np.empty((most, n + ZEROS + 1, n))
    has_ended = np.logical_and.accumulate(rows[:, ::-1] == 0.0, axis=1)[:, ::-1]
    works[0, n + ZEROS] = np.logical_and.accumulate(has_ended, axis=0).sum(axis=0)
    columns = by_columns(table, limits, 0, count + pairs)
    bases, paths = np.empty((most, n), np.int64), np.empty((most, pairs), np.int64)
    depths = np.empty(most, np.int64)
    return Search(table, limits, columns, count, cases, works, bases, np.empty(most), paths, depths)


@kernel
def branch(
    search: Search, box: Array, cost: Array, cutoff: float, leaves: int, most: int
) -> tuple[int, int]:
    """Split the best leaf until it meets all pairs, is below `cutoff`, or there are `most`.

    It goes on from so many `leaves`, or starts if that is 0. Returns the best, and their number.
    """
    rows, offsets, columns, count, cases, works, bases, bounds, paths, depths = search
    n, first, best = len(cost), variable(0), 0
    if not leaves:
        bounds[0] = solve_by_columns(
            rows, offsets, first, count, box, cost, cutoff, works[0], bases[0], columns
        )
        leaves, depths[0] = 1, 0
    while True:
        for leaf in range(leaves):
            if bounds[leaf] > bounds[best]:
                best = leaf
        if leaves >= most or not bounds[best] > cutoff:
            return best, leaves
        pair = _costliest_pair(cases, works[best], paths[best, : depths[best]])
        if pair < 0:
            return best, leaves
        depth = depths[best] + 1
        for i in range(works.shape[1]):
            for j in range(n):
                works[leaves, i, j] = works[best, i, j]
        for j in range(n):
            bases[leaves, j] = bases[best, j]
        for level in range(depth - 1):
            paths[leaves, level] = paths[best, level]
            _lay(search, level, paths[best, level])
        for side in range(2):
            leaf = leaves if side else best
            paths[leaf, depth - 1], depths[leaf] = 2 * pair + side, depth
            _lay(search, depth - 1, 2 * pair + side)
            work, basis, last = works[leaf], bases[leaf], count + depth
            bounds[leaf], is_settled = pivot_on(
                rows, offsets, first, last, box, cost, cutoff, LEAST_PIVOT, work, basis, columns
            )
            if not is_settled:
                bounds[leaf] = solve_by_columns(
                    rows, offsets, first, last, box, cost, cutoff, work, basis, columns
                )
        leaves += 1


@inner_kernel
def _lay(search: Search, level: int, case: int) -> None:
    at, n = search.fixed + level, search.rows.shape[1]
    for j in range(n):
        search.rows[at, j] = search.columns[j, at] = search.cases[case, j]
    search.offsets[at], search.columns[n, at] = search.cases[case, n], -search.cases[case, n]


@kernel
def _costliest_pair(cases: Array, work: Array, path: Indices) -> int:
    """Of the pairs that the point breaks, the one with the case that seems to cost most, or -1.

    The first pivot gives a least cost, which is often 0. So all edges that help have a say.
    """
    n = work.shape[1]
    worst, most, floor, passed = -1, -1.0, 1e-100, np.empty(2)
    for i in range(n):
        floor += DEGENERACY * work[n + DUALS, i] / n
    for pair in range(len(cases) // 2):
        is_broken = True
        for side in range(2):
            total = -cases[2 * pair + side, n]
            for j in range(n):
                total += cases[2 * pair + side, j] * work[n + POINT, j]
            passed[side] = total
            is_broken &= total > CASE_MET
        for level in range(len(path) if is_broken else 0):
            is_broken &= path[level] // 2 != pair
        for side in range(2 if is_broken else 0):
            ease = 1e-100
            for i in range(n):
                pivot = 0.0
                for j in range(n):
                    pivot += work[i, j] * cases[2 * pair + side, j]
                ease += (max(pivot, 0.0) / (work[n + DUALS, i] + floor)) ** 2
            if passed[side] ** 2 / ease > most:
                worst, most = pair, passed[side] ** 2 / ease
    return worst
