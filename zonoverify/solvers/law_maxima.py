"""The compiled loop that bounds forms over the graph of a QP's law, by branch and bound."""

from typing import NamedTuple

import numpy as np

from zonoverify.arrays import Array
from zonoverify.solvers.active_set import SOLVED, solve_least_distance
from zonoverify.solvers.branching import Search, branch
from zonoverify.solvers.jit import inner_kernel, kernel, variable
from zonoverify.solvers.simplex import DUALS, POINT


class Lifting(NamedTuple):
    """At the factors f, the QP is min |y|^2/2 with G y <= `bounds` [f; 1].

    The point of its graph is f, and then `lift` [multipliers; 1]. `middle` is amid such points.
    """

    G: Array
    bounds: Array
    lift: Array
    middle: Array


@kernel
def law_maxima(
    search: Search, box: Array, law: Lifting, shared: int, costs: Array, enough: Array, gap: float
) -> tuple[Array, Array, Array, Array]:
    """For each cost: an upper bound, the best point, what the `shared` first rows hold, and leaves.

    Points of the true law give a lower bound. The search stops below `enough`, or once the bounds
    are within `gap` of how far the lower one is from the middle.
    """
    (count, n), room = costs.shape, len(search.bounds)
    values, points, held = np.empty(count), np.empty((count, n)), costs.copy()
    trial, sizes = np.empty(n), np.empty(count)
    for k in range(count):
        best, leaves, most, cutoff, lower = 0, variable(0), variable(1), enough[k], -np.inf
        while True:
            best, leaves = branch(search, box, costs[k], cutoff, leaves, most)
            is_over = leaves < most or leaves == room or not search.bounds[best] > cutoff
            if is_over and lower > -np.inf and search.bounds[best] < cutoff:
                break
            for j in range(n):
                trial[j] = search.works[best, n + POINT, j]
            is_true = search.bounds[best] > cutoff and _lifted(law, trial)
            value, middle = 0.0, 0.0
            for j in range(n):
                value += costs[k, j] * trial[j]
                middle += costs[k, j] * law.middle[j]
            if value > lower if is_true else lower == -np.inf:
                for j in range(n):
                    points[k, j] = trial[j]
            if is_true and value > lower:
                lower = value
                if lower > enough[k]:
                    cutoff = max(cutoff, lower + gap * max(lower - middle, 0.0))
            if is_over:
                break
            most = min(most + most // 2 + 2, room)
        values[k], sizes[k] = search.bounds[best], leaves
        _hold(search, best, shared, held[k])
    return values, points, held, sizes


@kernel
def _lifted(law: Lifting, point: Array) -> bool:
    """Move the point onto the law's graph, if the QP has a solution at its first factors."""
    G, bounds, lift, _ = law
    (count, variables), own = G.shape, bounds.shape[1] - 1
    width, b = min(count, variables) + 1, np.empty(count)
    for r in range(count):
        total = bounds[r, own]
        for j in range(own):
            total += bounds[r, j] * point[j]
        b[r] = total
    active, scratch, y = np.empty(width, np.int64), np.empty((2, width)), np.empty(variables)
    Q, R = np.empty((width, variables)), np.empty((width, width))
    size, status = solve_least_distance(G, b, active, Q, R, y, scratch)
    for j in range(len(lift) if status == SOLVED else 0):
        point[own + j] = lift[j, count]
        for i in range(size):
            point[own + j] += lift[j, active[i]] * scratch[0, i]
    return status == SOLVED


@inner_kernel
def _hold(search: Search, leaf: int, shared: int, cost: Array) -> None:
    """Take from the cost what the leaf's other rows hold back."""
    n = len(cost)
    for level in range(n):
        row, weight = search.bases[leaf, level], search.works[leaf, n + DUALS, level]
        if row >= search.fixed:
            for j in range(n):
                cost[j] -= weight * search.cases[search.paths[leaf, row - search.fixed], j]
        elif row >= shared:
            for j in range(n):
                cost[j] -= weight * search.rows[row, j]
