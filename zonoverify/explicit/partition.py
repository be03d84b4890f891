"""The critical regions of one QP over a box, in coordinates f that make the box [-1, 1]^n."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.errors import InputError, Undecided
from zonoverify.explicit.cover import deep_inside, find_hole
from zonoverify.explicit.limits import RegionLimit, batches, working_on
from zonoverify.explicit.shapes import (
    Shapes,
    inscribed_ball,
    inscribed_balls,
    merge_alike,
    polyhedron_of,
    stack_shapes,
)
from zonoverify.geometry.factored import FactorSet
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.pqp.least_distance import LeastDistanceQP
from zonoverify.pqp.qp import ParametricQP
from zonoverify.pqp.regions import Pieces, critical_pieces
from zonoverify.solvers.regions import WIDENING
from zonoverify.solvers.simplex import dense, needed_rows
from zonoverify.tolerances.explicit import NARROWEST_CENTRE, RESOLUTION, THINNEST

# The search counts flat regions too, so it may run this many times past the limit on regions.
FLAT_ALLOWANCE = 4
# Regions are worked on in batches of this size, between looks at the limits.
BATCH = 256


@dataclass(frozen=True, eq=False)
class Partition:
    """The regions that cover the feasible part of the box, but for slivers below the resolution.

    The parameter is `center + half f`. On region k the output is `laws[k]` [f; 1]. A plane is a
    normal and then an offset. The first `boundary_count` planes are the *boundaries*: the facets of
    the feasible set, which lies below them. Row r of `shapes` lies in plane `row_planes[r]`. Every
    feasible point is within `sliver_width` of a region, and on the way there each output changes
    by at most `sliver_change`.
    """

    center: Array
    half: Array
    shapes: Shapes
    laws: Array
    active_sets: list[tuple[int, ...]]
    planes: Array
    row_planes: Indices
    boundary_count: int
    sliver_width: float
    sliver_change: Array

    @property
    def boundaries(self) -> Array:
        return self.planes[: self.boundary_count]

    @cached_property
    def feasible_box(self) -> Array:
        """[lower; upper] around the feasible set."""
        boxes, margin = self.shapes.boxes, RESOLUTION + self.sliver_width
        hull = np.array([boxes[:, 0].min(axis=0) - margin, boxes[:, 1].max(axis=0) + margin])
        return np.clip(hull, -1.0, 1.0)


def solve_partition(
    qp: ParametricQP,
    output: Array,
    lower: Array,
    upper: Array,
    limit: RegionLimit,
    equalities: Indices | None = None,
    feedthrough: Array | float = 0.0,
) -> Partition:
    """Find all regions over the box, with the law of `output` z on each, and check their cover.

    Raises:
        InputError: if the feasible part of the box is empty or flat.
        LimitExceeded: if a limit is passed.
        Undecided: if round-off leaves a hole.
    """
    center, half = (upper + lower) / 2, (upper - lower) / 2
    on_factors = replace(qp, F=qp.F * half, S=qp.S * half)
    scaled = LeastDistanceQP.of(on_factors, output, equalities, feedthrough * np.append(half, 1.0))
    _require_resolved(scaled, center / half)
    pieces = _all_pieces(scaled, center / half, limit)
    if not len(pieces):
        raise InputError("the QP is feasible at no point of the box, so there is no law to compile")
    found = Shapes(pieces.rows, pieces.offsets - WIDENING, pieces.starts, pieces.boxes)
    balls = [
        inscribed_balls(found._replace(starts=found.starts[batch[0] :], boxes=found.boxes[batch]))
        for batch in batches(len(pieces), BATCH, "measuring the regions")
    ]
    radii, centers = map(np.concatenate, zip(*balls, strict=True))
    solid, slivers = np.flatnonzero(radii > RESOLUTION), _slivers(found, radii, centers)
    if not len(solid):
        raise InputError(
            f"the QP is feasible only on a flat part of the box, or one thinner than "
            f"{RESOLUTION:g} of it, so there is no law to compile"
        )
    limit.check(len(solid))
    parts = [_facets(polyhedron_of(found, k)) for k in solid]
    shapes, active_sets = stack_shapes(parts, found.boxes[solid]), pieces.active_sets()
    boundaries = _boundaries(pieces.edges.preimage(np.eye(len(half)), center / half))
    planes, row_planes = _distinct_planes(boundaries, shapes)
    sliver_width = _sliver_width(radii[slivers], radii.max(), len(half))
    partition = Partition(
        center=center,
        half=half,
        shapes=shapes,
        laws=dense(_in_factors(pieces.laws[solid], center / half)),
        active_sets=[active_sets[k] for k in solid],
        planes=planes,
        row_planes=row_planes,
        boundary_count=len(boundaries),
        sliver_width=sliver_width,
        sliver_change=sliver_width
        * np.abs(pieces.laws[slivers, :, :-1]).sum(axis=2).max(axis=0, initial=0),
    )
    parts += [polyhedron_of(found, k) for k in slivers]
    check_cover(partition, stack_shapes(parts, found.boxes[np.append(solid, slivers)]))
    return partition


def check_cover(partition: Partition, shapes: Shapes) -> None:
    """Raise `Undecided` unless each facet has the box's outside, a boundary or shapes beyond it.

    `shapes` are the partition's regions, and then the slivers between them.
    """
    count = len(partition.laws)
    by_plane = np.argsort(partition.row_planes, kind="stable")
    owners = np.repeat(np.arange(count), np.diff(partition.shapes.starts))[by_plane]
    spans = np.searchsorted(partition.row_planes[by_plane], np.arange(len(partition.planes) + 1))
    hole = np.empty(len(partition.center))
    for batch in batches(count, BATCH, "checking that the regions cover the feasible set"):
        if find_hole(
            shapes, batch, partition.boundaries, partition.row_planes, owners, spans, hole
        ):
            share = np.round((hole + 1) / 2, 6).tolist()
            raise Undecided(
                f"round-off left a hole in the regions, at {share} of the way across the box; "
                "try a smaller box, or weights of more even size"
            )


def _require_resolved(qp: LeastDistanceQP, middle: Array) -> None:
    """Refuse a box that dwarfs the region about the origin where no row is active."""
    free = Polyhedron(-qp.bounds[:, :-1], qp.bounds[:, -1])
    free = free[free.rows.any(axis=1)].normalised()
    if (np.abs(middle) > 1).any() or (free.offsets <= 0).any():
        return
    region = free.preimage(np.eye(len(middle)), middle)
    radius = inscribed_ball(dense(region.rows), region.offsets, 0, len(region), -1, middle.copy())
    if radius < NARROWEST_CENTRE:
        raise InputError(
            f"the box is too wide: the region where no constraint binds spans less than "
            f"{NARROWEST_CENTRE:g} of it, which is too fine to resolve; give tighter bounds",
            "box",
        )


def _all_pieces(qp: LeastDistanceQP, middle: Array, limit: RegionLimit) -> Pieces:
    def watch(pieces: int) -> None:
        limit.check(pieces // FLAT_ALLOWANCE)
        working_on("finding the regions")

    return critical_pieces(qp, FactorSet.zonotope(middle, np.eye(len(middle))), watch=watch)


def _in_factors(maps: Array, shift: Array) -> Array:
    """Affine maps on [f + shift; 1], as maps on [f; 1]."""
    shifted = maps.copy()
    shifted[..., -1] += maps[..., :-1] @ shift
    return shifted


def _slivers(found: Shapes, radii: Array, centers: Array) -> Indices:
    """The pieces that have an interior, but one below the resolution.

    Nearly dependent active rows can give a thin piece with a false law. It gives itself away by
    lying inside a region, which covers it.
    """
    thin = np.flatnonzero((radii > THINNEST) & (radii <= RESOLUTION))
    kept = np.ones(len(thin), bool)
    for batch in batches(len(thin), BATCH, "measuring the regions"):
        kept[batch] = ~deep_inside(found, centers[thin[batch]])
    return thin[kept]


def _sliver_width(sliver_radii: Array, largest_radius: float, n: int) -> float:
    """How far a feasible point can be from the regions, given the slivers left out.

    A convex set with inradius r fits in a plank of width 2 r sqrt(n + 1) (Steinhagen), and planks
    cover no ball that is wider than all of them together (Bang). A feasible ball that wide lies
    on the way from any point to the largest region.
    """
    radius = np.sqrt(n + 1) * sliver_radii.sum()
    return float(radius * (1 + 2 * np.sqrt(n) / largest_radius))


def _facets(region: Polyhedron) -> Polyhedron:
    working_on("finding the regions' facets")
    return region[needed_rows(region.rows, region.offsets, THINNEST)]


def _boundaries(edges: Polyhedron) -> Array:
    edges = edges[edges.rows.any(axis=1)].normalised()
    boundaries = np.column_stack([edges.rows, edges.offsets])
    boundaries = boundaries[merge_alike(boundaries)[0]]
    return boundaries[needed_rows(boundaries[:, :-1], boundaries[:, -1], RESOLUTION)]


def uprighting(planes: Array) -> Array:
    """A column of signs that make parallel planes face the same way."""
    askew = np.sqrt(np.arange(2.0, planes.shape[1] + 1)) ** np.e  # no likely normal is across it
    return np.where(planes[:, :-1] @ askew < 0, -1.0, 1.0)[:, None]


def _distinct_planes(boundaries: Array, shapes: Shapes) -> tuple[Array, Indices]:
    """The boundaries, then the regions' other planes, whichever way up; and each row's plane."""
    planes = np.vstack([boundaries, np.column_stack([shapes.rows, shapes.offsets])])
    members, groups = merge_alike(planes * uprighting(planes))
    kept = np.union1d(np.arange(len(boundaries)), members)
    return dense(planes[kept]), np.searchsorted(kept, members[groups[len(boundaries) :]])
