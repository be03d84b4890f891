"""The compiled loops that choose the cuts of a search tree.

A cell of the tree is the first `count` of `rows` and `offsets`; the rows after them are scratch.
"""

from typing import NamedTuple

import numpy as np

from zonoverify.arrays import Array, Indices, Mask
from zonoverify.explicit.shapes import Shapes, append_shape
from zonoverify.solvers.jit import kernel, variable
from zonoverify.solvers.simplex import POINT, solve, workspace
from zonoverify.tolerances.explicit import LEAST_OVERHANG

# The most cuts to weigh by LPs at one node, once one of them is known to make progress.
MOST_TRIALS = 12
# A cut's score sums each side's work to this power. A low one peels laws off and deepens the tree.
BALANCE = 4
# The work that a further piece of the same law or boundary adds, beside the first.
FURTHER_PIECE = 0.1

BELOW, ABOVE = 1, 2


class Contents(NamedTuple):
    """The pieces of shapes in one cell, sorted by label. Each label is a law or a boundary.

    `samples` has some extreme points of each piece. `weights` has the work that each stands for,
    and `wanted` pieces are those worth cutting around.
    """

    members: Indices
    labels: Indices
    weights: Array
    wanted: Mask
    boxes: Array
    samples: Array


@kernel
def probe(
    shapes: Shapes, contents: Contents, stale: Mask, rows: Array, offsets: Array, count: int
) -> None:
    """Work out afresh the boxes and samples of the stale pieces, in the cell."""
    n = rows.shape[1]
    work, basis = workspace(n)
    cost, first = np.empty(n), variable(0)
    for k in range(len(stale)):
        if not stale[k]:
            continue
        last = append_shape(shapes, contents.members[k], rows, offsets, count)
        box = contents.boxes[k]
        for point in range(contents.samples.shape[1]):
            turn = point - 2 * n
            for j in range(n):
                if turn < 0 or not last:
                    cost[j] = (1.0 if point % 2 else -1.0) if j == point // 2 else 0.0
                else:  # the corner farthest from a row: the newest cut first, then the shape's own
                    cost[j] = -rows[(count - 1 + turn) % last, j]
            bound = solve(rows, offsets, first, last, box, cost, -np.inf, work, basis)
            if bound == -np.inf:
                break
            for j in range(n):
                contents.samples[k, point, j] = work[n + POINT, j]
            if turn < 0:
                box[point % 2, point // 2] = (bound + LEAST_OVERHANG / 100) * cost[point // 2]


@kernel
def _seen_sides(contents: Contents, k: int, plane: Array, overhang: float) -> tuple[int, int]:
    """The sides of a plane that a piece's samples reach, and those that its box reaches."""
    n = contents.boxes.shape[2]
    lowest = highest = -plane[n]
    for j in range(n):
        one, other = plane[j] * contents.boxes[k, 0, j], plane[j] * contents.boxes[k, 1, j]
        lowest += min(one, other)
        highest += max(one, other)
    if lowest > overhang:
        return ABOVE, ABOVE
    if highest < -overhang:
        return BELOW, BELOW
    seen = 0
    for point in range(contents.samples.shape[1]):
        height = -plane[n]
        for j in range(n):
            height += plane[j] * contents.samples[k, point, j]
        seen |= BELOW if height < -overhang else ABOVE if height > overhang else 0
    return seen, BELOW + ABOVE


@kernel
def _score(contents: Contents, sides: Indices, is_facet: bool) -> float:
    """The work that a cut leaves, lower being better; infinite if it makes no progress.

    Each side must have a piece of a law. Facets run out, so that is enough for them; any other
    cut must also leave a piece out of each side.
    """
    score = 0.0
    for side in (BELOW, ABOVE):
        work, label, has_law, is_wanted, has_less = 0.0, 1 << 62, False, False, is_facet
        for k in range(len(sides)):
            if sides[k] & side:
                fresh = contents.labels[k] != label
                work += contents.weights[k] * (1.0 if fresh else FURTHER_PIECE)
                label = contents.labels[k]
                has_law |= label >= 0
                is_wanted |= contents.wanted[k]
            else:
                has_less = True
        if not (has_law and has_less):
            return np.inf
        score += work**BALANCE * is_wanted
    return score


@kernel
def choose_cut(
    shapes: Shapes,
    contents: Contents,
    planes: Array,
    overhangs: Array,
    candidates: Indices,
    facet_count: int,
    rows: Array,
    offsets: Array,
    count: int,
) -> tuple[int, Indices]:
    """The best candidate plane and the sides that each piece reaches; -1 if none splits the cell.

    Planes from `facet_count` on are no facets. Samples give each candidate a score that is not
    too high. The most promising are then scored by LPs, until none can do better.
    """
    n, pieces = rows.shape[1], len(contents.members)
    sides, best_sides = np.zeros(pieces, np.int64), np.zeros(pieces, np.int64)
    least_scores = np.empty(len(candidates))
    for c in range(len(candidates)):
        plane, overhang = planes[candidates[c]], overhangs[candidates[c]]
        for k in range(pieces):
            sides[k] = _seen_sides(contents, k, plane, overhang)[0]
        least_scores[c] = min(_score(contents, sides, candidates[c] < facet_count), 1e300)
    work, basis = workspace(n)
    cost, first = np.empty(n), variable(0)
    best, best_score = -1, np.inf
    for trial in range(len(candidates)):
        c = int(np.argmin(least_scores))
        if best >= 0 and (trial >= MOST_TRIALS or least_scores[c] >= best_score):
            break
        least_scores[c], plane, overhang = np.inf, planes[candidates[c]], overhangs[candidates[c]]
        for k in range(pieces):
            sides[k], possible = _seen_sides(contents, k, plane, overhang)
            for side in (BELOW, ABOVE):
                if possible & side and not sides[k] & side:
                    last = append_shape(shapes, contents.members[k], rows, offsets, count)
                    sign = 1.0 if side == ABOVE else -1.0
                    for j in range(n):
                        cost[j] = sign * plane[j]
                    limit, box = sign * plane[n] + overhang, contents.boxes[k]
                    if solve(rows, offsets, first, last, box, cost, limit, work, basis) > limit:
                        sides[k] |= side
        score = _score(contents, sides, candidates[c] < facet_count)
        if score < best_score:
            best, best_score = candidates[c], score
            sides, best_sides = best_sides, sides
    return best, best_sides
