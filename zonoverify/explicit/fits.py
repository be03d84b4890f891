"""The compiled loops that judge how well a leaf, or a subtree that is there already, fits a cell.

The cell is the first `count` of `rows` and `offsets`; the rest are scratch.
"""

from typing import NamedTuple

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.codegen.tables import NO_LAW
from zonoverify.explicit.descent import Branching, begin, next_leaf, stack_for
from zonoverify.explicit.shapes import Shapes, append_shape, weighed
from zonoverify.solvers.jit import kernel, variable
from zonoverify.solvers.simplex import solve, workspace

# No subtree is judged that is higher than this.
MOST_HEIGHT = 64


class Standard(NamedTuple):
    """What a subtree is held to.

    A state can pass plane k by `margins[k]`. On region k, each input may be off by `allowed[k]`,
    and by as much as moving the state by `excused` explains.
    """

    margins: Array
    allowed: Array
    excused: Array


class Parts(NamedTuple):
    """The nodes so far with their planes, and a region for each law. Regions have the `laws`."""

    nodes: Indices
    planes: Array
    boundary_count: int
    law_regions: Indices
    laws: Array


@kernel
def best_fit(
    parts: Parts,
    standard: Standard,
    codes: Indices,
    bar: float,
    shapes: Shapes,
    members: Indices,
    boxes: Array,
    rows: Array,
    offsets: Array,
    count: int,
) -> tuple[int, Array]:
    """The code whose largest gap on the members is least, and its gap on each; 1 is acceptable.

    It is -1 if none is below the `bar`. A member that is no region must be refused.
    """
    n, first_node = rows.shape[1], len(parts.law_regions) + 1
    (work, basis), stack, no_error = workspace(n), stack_for(MOST_HEIGHT, n), np.zeros(n)
    best, best_gaps, gaps = -1, np.ones(len(members)), np.ones(len(members))
    for code in codes:
        worst = 1.0
        for k in range(len(members)):
            member, box, gap = members[k], boxes[k], 1.0
            is_region = member < len(parts.laws)
            # A stored boundary is moved out so far that no region passes it.
            kept = parts.boundary_count * is_region
            tree = Branching(parts.nodes, first_node, parts.planes, standard.margins, kept)
            last = append_shape(shapes, member, rows, offsets, count)
            waiting = begin(code, rows, offsets, last, box, stack, work, basis)
            while waiting and gap < bar:
                leaf, last, waiting = next_leaf(
                    tree, no_error, rows, offsets, box, stack, waiting, work, basis
                )
                if is_region == (leaf == NO_LAW):
                    gap = np.inf
                elif is_region:
                    law, laws = parts.law_regions[leaf - 1], parts.laws
                    gap = _gap(
                        laws, standard, law, member, gap, rows, offsets, last, box, work, basis
                    )
            gaps[k], worst = gap, max(worst, gap)
            if worst >= bar:
                break
        if worst < bar:
            best, bar, best_gaps, gaps = code, worst, gaps, best_gaps
        if bar <= 1.0:
            break
    return best, best_gaps


@kernel
def _gap(
    laws: Array,
    standard: Standard,
    law: int,
    region: int,
    gap: float,
    rows: Array,
    offsets: Array,
    count: int,
    box: Array,
    work: Array,
    basis: Indices,
) -> float:
    """The `gap`, raised to that between the laws of two regions on the first rows."""
    n, first = rows.shape[1], variable(0)
    cost = rows[-1]
    for turn in range(2 * laws.shape[1] * (law != region)):
        output = turn // 2
        scale = (1.0 if turn % 2 else -1.0) / standard.allowed[region, output]
        for j in range(n):
            cost[j] = scale * (laws[law, output, j] - laws[region, output, j])
        rest = scale * (laws[law, output, n] - laws[region, output, n])
        limit = max(gap, weighed(cost, standard.excused))
        found = rest + solve(rows, offsets, first, count, box, cost, limit - rest, work, basis)
        if found == -np.inf:
            break
        if found > limit:
            gap = found
    return gap
