"""What the builder of a search tree works from: the shapes to tell apart and the planes to use."""

import numpy as np

from zonoverify.arrays import Array, Indices, Mask
from zonoverify.codegen.rounding import Frame
from zonoverify.explicit.fits import Standard
from zonoverify.explicit.leaves import GUARD_MARGINS
from zonoverify.explicit.limits import working_on
from zonoverify.explicit.nodes import Skeleton
from zonoverify.explicit.partition import Partition, uprighting
from zonoverify.explicit.shapes import Shapes, meeting, merge_alike, polyhedron_of, stack_shapes
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.tolerances.explicit import LEAST_OVERHANG, RESOLUTION

# Beside the regions' facets, this many evenly spaced planes across each axis may serve as cuts.
GRID = 1023
# A leaf's law may be off by this many times the rounding of the steepest law before the builder
# spends more cuts on it. More gives a smaller tree and a larger error bound.
GAP_IN_ROUNDINGS = 4.0
# Inside a region, it may be off by this many times the rounding of that region's own law.
OWN_ROUNDINGS = 1.0
# A gap that a wrong turn by this many margins explains is not worth a cut, which could not mend it.
WRONG_TURN_MARGINS = 2.0


class Layout:
    """The shapes are the regions, their facets on boundaries, and the boundaries' far sides.

    Attributes:
        labels: for each region its law, and for each facet on boundary k, -1 - k.
        law_regions: for each law, a region that has it.
        wanted: for each of those, whether its region meets an enclosure.
        planes: the partition's planes, and then the grid.
        facets: the planes of each region's facets, padded with -1.
        margins: how far from each plane the code can misjudge a state.
        inside: the standard for the states that take no wrong turn.
        widened: the standard for all states. It is stricter for the regions on the `tube`.
    """

    def __init__(
        self,
        partition: Partition,
        frame: Frame,
        enclosures: Shapes | None,
        tube: Shapes | None = None,
    ) -> None:
        self.laws = laws = partition.laws
        self.law_regions, law_labels = merge_alike(laws.reshape(len(laws), -1))
        self.box, self.boundaries, self.enclosures = (
            partition.feasible_box,
            partition.boundaries,
            enclosures,
        )
        self.region_count = len(laws)
        self.planes = np.vstack([partition.planes, _grid(self.box)])
        test_error = frame.test_error(self.box)
        self.margins = np.abs(self.planes[:, :-1]) @ test_error
        self.shapes, owners, self.labels = _shapes(partition, law_labels, self.margins)
        needed = _meet_enclosures(self.shapes, len(laws), enclosures)
        self.needed_count, self.wanted = int(needed.sum()), needed[owners]
        self.facets = _facet_table(partition)

        entry_error = frame.entry_error(partition.shapes.boxes)
        roundings = np.einsum("kij,kj->ki", np.abs(laws[:, :, :-1]), entry_error).clip(RESOLUTION)
        on_tube = _meet_enclosures(self.shapes, len(laws), tube) & (tube is not None)
        steepest = (roundings[own].max(axis=0, initial=RESOLUTION) for own in (on_tube, needed))
        allowed = GAP_IN_ROUNDINGS * np.where(on_tube[:, None], *steepest)
        let_through = self.margins * (1 + (np.arange(len(self.planes)) < len(self.boundaries)))
        self.widened = Standard(let_through, allowed, WRONG_TURN_MARGINS * test_error)
        overhangs = np.full(len(self.planes), -LEAST_OVERHANG)
        self.inside = Standard(overhangs, OWN_ROUNDINGS * roundings, 0 * test_error)
        self.grid_starts = len(partition.planes) + GRID * np.arange(self.box.shape[1])

    def grid_planes_near(self, point: Array) -> Indices:
        """For each axis, the plane of the grid that is nearest to the point."""
        shares = (point - self.box[0]) / (self.box[1] - self.box[0])
        steps = (shares * (GRID + 1) - 0.5).astype(np.int64)
        return self.grid_starts + np.minimum(np.maximum(steps, 0), GRID - 1)

    def to_store(self, skeleton: Skeleton) -> tuple[Array, Indices]:
        """Its planes and its nodes.

        Each boundary is moved out by its margin, to refuse no feasible state. Parallel planes face
        the same way, so that the C code can share their normal.
        """
        planes, nodes = self.planes[skeleton.planes], skeleton.nodes
        planes[:, -1] += self.margins[skeleton.planes] * (skeleton.planes < len(self.boundaries))
        signs = uprighting(planes)
        return signs * planes + 0.0, np.where(signs[nodes[:, 0]] < 0, nodes[:, [0, 2, 1]], nodes)


def _shapes(partition: Partition, laws: Indices, margins: Array) -> tuple[Shapes, Indices, Indices]:
    """The shapes, and the region and the label of each but the far sides."""
    shapes, regions = partition.shapes, np.arange(len(laws))
    parts = [polyhedron_of(shapes, region) for region in regions]
    on_boundary = np.flatnonzero(partition.row_planes < partition.boundary_count)
    owners = np.searchsorted(shapes.starts, on_boundary, side="right") - 1
    for r, owner in zip(on_boundary, owners, strict=True):
        parts.append(parts[owner] & Polyhedron(-shapes.rows[[r]], RESOLUTION - shapes.offsets[[r]]))
    owners = np.append(regions, owners)
    labels = np.append(laws, -1 - partition.row_planes[on_boundary])
    for boundary, margin in zip(partition.boundaries, margins, strict=False):
        parts.append(Polyhedron(-boundary[None, :-1], -boundary[-1:] - GUARD_MARGINS * margin))
    whole = np.repeat(partition.feasible_box[None], partition.boundary_count, axis=0)
    return stack_shapes(parts, np.vstack([shapes.boxes[owners], whole])), owners, labels


def _meet_enclosures(shapes: Shapes, count: int, enclosures: Shapes | None) -> Mask:
    """Whether each of the first `count` shapes meets an enclosure; all do if there are none."""
    if enclosures is None:
        return np.ones(count, bool)
    met, capacity = np.zeros(count, bool), np.diff(shapes.starts).max()
    for enclosure in range(len(enclosures.boxes)):
        working_on("finding the regions on the tube")
        own = polyhedron_of(enclosures, enclosure)
        rest = np.flatnonzero(~met)
        padded = np.pad(own.rows, ((0, capacity), (0, 0))), np.pad(own.offsets, (0, capacity))
        met[rest] = meeting(shapes, rest, *padded, len(own))
    return met


def _grid(box: Array) -> Array:
    offsets = np.linspace(box[0], box[1], GRID + 2)[1:-1].T.ravel()
    return np.column_stack([np.repeat(np.eye(box.shape[1]), GRID, axis=0), offsets])


def _facet_table(partition: Partition) -> Indices:
    counts = np.diff(partition.shapes.starts)
    table = np.full((len(counts), counts.max()), -1)
    table[np.arange(counts.max()) < counts[:, None]] = partition.row_planes
    return table
