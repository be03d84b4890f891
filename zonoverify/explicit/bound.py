"""Derives the error bound and the band from the tables as they are stored.

Nothing here trusts the way that the tree was built. Let D be the feasible part of the box, and c a
point deep inside it.

1. A state that passes the box test is rounded like its nearest point x of the box. If it reaches
   a leaf, x meets every test on the way to within that test's rounding.
2. If x is feasible, it is in some region. Each region is sent down the tree, along both branches
   wherever rounding leaves a doubt. At each leaf, LPs give the largest difference between the
   leaf's stored law and the region's exact one; the rounding of the law's arithmetic is added.
3. If not, take the boundary that x passes by the largest share of its distance from c. Sending
   the boundary's far side down the tree gives the largest share s that the code accepts. Then
   y = c + (x - c) / (1 + s) is feasible. So the regions, stretched from c by 1 + s and cut to the
   boundary's far side, are sent down the tree as well, each with its exact law at y.

Every LP value is a bound from the dual side, so a poor solve makes the result larger.
"""

from typing import NamedTuple

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.codegen.rounding import Frame
from zonoverify.codegen.tables import NO_LAW, Tree
from zonoverify.errors import Undecided
from zonoverify.explicit.descent import Branching, begin, next_leaf, stack_for
from zonoverify.explicit.limits import batches
from zonoverify.explicit.partition import Partition
from zonoverify.explicit.shapes import (
    Shapes,
    append_shape,
    inscribed_ball,
    stack_shapes,
    weighed,
)
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.solvers.jit import kernel, variable
from zonoverify.solvers.simplex import dense, solve, workspace
from zonoverify.tolerances.explicit import RESOLUTION, SECOND_ORDER

# Shapes are sent down the tree in batches of this size, between looks at the limits.
BATCH = 64


class Bounds(NamedTuple):
    """In the user's units: the error of each input before its clamp, and each state's band."""

    error: Array
    band: Array


class _Code(NamedTuple):
    """A stored tree on f. `law_error` is the rounding of each row that no state brings in."""

    tree: Branching
    laws: Array
    law_error: Array
    root: int
    depth: int


def derive_bounds(tree: Tree, partition: Partition, exact_laws: Array, frame: Frame) -> Bounds:
    """`exact_laws` has, for each region of the partition, the user's inputs as a map on [f; 1]."""
    box = partition.feasible_box
    planes = dense(frame.stored_planes(tree.planes))
    code = _Code(
        tree=Branching(tree.nodes, tree.first_node, planes, np.zeros(len(planes)), 0),
        laws=dense(frame.stored_maps(tree.laws)),
        law_error=frame.roundoff * np.abs(tree.laws[:, :, -1], dtype=float) + frame.underflow,
        root=tree.root,
        depth=tree.depth,
    )
    error = np.zeros(len(tree.inputs))
    _raise_to_gaps(error, code, partition.shapes, exact_laws, frame)
    center, stretch = _deepest_point(partition.boundaries, box), 0.0
    for boundary in partition.boundaries:
        share = _accepted_share(code, boundary, center, box, frame)
        shapes, laws = _stretched(partition.shapes, exact_laws, boundary, center, share)
        _raise_to_gaps(error, code, shapes, laws, frame)
        stretch = max(stretch, share)
    error += RESOLUTION * np.abs(exact_laws[:, :, -1]).min(axis=0)
    if not np.isfinite(error).all():
        raise Undecided("round-off hides the bound on the law's error")
    rounding_of_box = 2 * frame.roundoff * np.abs(frame.center + frame.half * box).max(axis=0)
    band = frame.half * (
        stretch * np.abs(box - center).max(axis=0) + 2 * (RESOLUTION + frame.sliver_width)
    )
    return Bounds(SECOND_ORDER * error, SECOND_ORDER * (band + rounding_of_box + frame.doubt))


def _deepest_point(boundaries: Array, box: Array) -> Array:
    middle, half = box.mean(axis=0), (box[1] - box[0]) / 2
    rows = boundaries[:, :-1] * half
    lengths = np.linalg.norm(rows, axis=1)
    offsets = (boundaries[:, -1] - boundaries[:, :-1] @ middle) / lengths
    point = np.empty(len(middle))
    inscribed_ball(dense(rows / lengths[:, None]), offsets, 0, len(rows), -1, point)
    return middle + half * point


def _accepted_share(code: _Code, boundary: Array, center: Array, box: Array, frame: Frame) -> float:
    """How far an accepted state can pass a boundary, as a share of its distance from c."""
    normal, offset = boundary[:-1], boundary[-1] - len(boundary) * RESOLUTION
    clearance = offset - normal @ center
    if clearance <= 0.0:
        raise Undecided("the feasible set is too thin for a bound on the law's error")
    far_side = stack_shapes([Polyhedron(-normal[None], np.array([-offset]))], box[None])
    lawless = code._replace(
        laws=np.zeros((len(code.laws), 1, len(boundary))), law_error=np.zeros((len(code.laws), 1))
    )
    excess = np.zeros(1)
    _raise_to_gaps(excess, lawless, far_side, np.append(normal, -offset)[None, None], frame)
    return float(excess[0] / clearance)


def _stretched(
    regions: Shapes, laws: Array, boundary: Array, center: Array, share: float
) -> tuple[Shapes, Array]:
    """The regions stretched from the centre and cut to the boundary's far side, and their laws."""
    boxes = regions.boxes + share * (regions.boxes - center)
    limit = boundary[-1] - len(boundary) * RESOLUTION
    reaches = (boxes * boundary[:-1]).max(axis=1).sum(axis=1) >= limit
    counts = np.diff(regions.starts)
    kept = np.repeat(reaches, counts)
    rows, offsets, ends = regions.rows[kept], regions.offsets[kept], np.cumsum(counts[reaches])
    shapes = Shapes(
        np.insert(rows, ends, -boundary[:-1], axis=0),
        np.insert(offsets + share * (offsets - rows @ center), ends, -limit),
        np.cumsum([0, *(counts[reaches] + 1)]),
        boxes[reaches],
    )
    laws = laws[reaches]
    gains = laws[:, :, :-1] / (1 + share)
    constants = laws[:, :, -1] + share * gains @ center
    return shapes, np.concatenate([gains, constants[:, :, None]], axis=2)


def _raise_to_gaps(
    worst: Array, code: _Code, shapes: Shapes, references: Array, frame: Frame
) -> None:
    """Raise each output's `worst` to the largest gap to `references[k]` on any shape k."""
    entry_errors, references = frame.entry_error(shapes.boxes), dense(references)
    for members in batches(len(entry_errors), BATCH, "bounding the error"):
        _send_down(code, shapes, members, references, entry_errors, worst)


@kernel
def _send_down(
    code: _Code,
    shapes: Shapes,
    members: Indices,
    references: Array,
    entry_errors: Array,
    worst: Array,
) -> None:
    n = shapes.rows.shape[1]
    (work, basis), stack = workspace(n), stack_for(code.depth, n)
    for member in members:
        capacity = shapes.starts[member + 1] - shapes.starts[member] + code.depth + 2
        rows, offsets = np.empty((capacity, n)), np.empty(capacity)
        box, error, reference = shapes.boxes[member], entry_errors[member], references[member]
        count = append_shape(shapes, member, rows, offsets, variable(0))
        waiting = begin(code.root, rows, offsets, count, box, stack, work, basis)
        while waiting:
            leaf, count, waiting = next_leaf(
                code.tree, error, rows, offsets, box, stack, waiting, work, basis
            )
            if leaf != NO_LAW:
                _compare(
                    code, leaf, reference, error, rows, offsets, count, box, worst, work, basis
                )


@kernel
def _compare(
    code: _Code,
    leaf: int,
    reference: Array,
    entry_error: Array,
    rows: Array,
    offsets: Array,
    count: int,
    box: Array,
    worst: Array,
    work: Array,
    basis: Indices,
) -> None:
    """Raise `worst` to the gap between a leaf's law and the reference on the first rows."""
    n, law = len(entry_error), code.laws[leaf - 1]
    cost, first = rows[-1], variable(0)
    for i in range(len(worst)):
        for side in range(2):
            sign = 1.0 - 2.0 * side
            for j in range(n):
                cost[j] = sign * (law[i, j] - reference[i, j])
            rounding = weighed(law[i], entry_error) + code.law_error[leaf - 1, i]
            rest = sign * (law[i, n] - reference[i, n]) + rounding
            gap = rest + solve(rows, offsets, first, count, box, cost, worst[i] - rest, work, basis)
            worst[i] = max(worst[i], gap)
