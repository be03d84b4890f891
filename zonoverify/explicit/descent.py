"""The compiled loop that sends a polytope down a search tree, to one leaf after another.

Each branch carries a point of its part of the polytope. That shows one side of a node to be
reached, so only the other needs an LP. A side is left out only on a bound from the dual.
"""

from typing import NamedTuple

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.solvers.jit import kernel, variable
from zonoverify.solvers.simplex import POINT, solve


class Branching(NamedTuple):
    """A tree on f, in which a state can pass plane k by `margins[k]` more than its error explains.

    The side above one of the first `one_sided` planes is not followed.
    """

    nodes: Indices
    first_node: int
    planes: Array
    margins: Array
    one_sided: int


@kernel
def stack_for(height: int, n: int) -> Array:
    """Room for the branches still to take.

    Each has the row that leads to it with its offset, a point, its code and its count of rows.
    """
    return np.empty((height + 2, 2 * n + 3))


@kernel
def begin(
    code: int,
    rows: Array,
    offsets: Array,
    count: int,
    box: Array,
    stack: Array,
    work: Array,
    basis: Indices,
) -> int:
    """Put the first rows on the stack, unless they are empty. Gives the number of branches."""
    n = rows.shape[1]
    for j in range(n + 1):
        stack[0, j] = 1.0
    if solve(rows, offsets, variable(0), count, box, stack[0, :n], -np.inf, work, basis) == -np.inf:
        return 0
    for j in range(n):
        stack[0, j], stack[0, n + 1 + j] = 0.0, work[n + POINT, j]
    stack[0, -2], stack[0, -1] = code, count
    return 1


@kernel
def next_leaf(
    tree: Branching,
    error: Array,
    rows: Array,
    offsets: Array,
    box: Array,
    stack: Array,
    waiting: int,
    work: Array,
    basis: Indices,
) -> tuple[int, int, int]:
    """Follow the last branch. Gives its leaf, the count of rows there, and the branches left."""
    n, top = rows.shape[1], waiting - 1
    code, count = int(stack[top, -2]), int(stack[top, -1]) + 1
    for j in range(n):
        rows[count - 1, j] = stack[top, j]
    offsets[count - 1] = stack[top, n]
    cost = rows[-1]
    while code >= tree.first_node:
        node = code - tree.first_node
        plane = tree.nodes[node, 0]
        code = tree.nodes[node, 1]
        if plane < tree.one_sided:
            continue
        height, margin = -tree.planes[plane, n], tree.margins[plane]
        for j in range(n):
            height += tree.planes[plane, j] * stack[top, n + 1 + j]
            margin += abs(tree.planes[plane, j]) * error[j]
        other, sign = tree.nodes[node, 2], 1.0
        if height > 0.0:
            code, other, sign = other, code, -1.0
        for j in range(n):
            cost[j] = sign * tree.planes[plane, j]
        offset = sign * tree.planes[plane, n]
        cutoff = offset - margin
        if solve(rows, offsets, variable(0), count, box, cost, cutoff, work, basis) >= cutoff:
            for j in range(n):
                stack[top + 1, n + 1 + j] = stack[top, n + 1 + j]
                stack[top, j], stack[top, n + 1 + j] = -cost[j], work[n + POINT, j]
                rows[count, j] = cost[j]
            stack[top, n], stack[top, -2], stack[top, -1] = -cutoff, other, count
            offsets[count] = offset + margin
            top, count = top + 1, count + 1
    return code, count, top
