"""Builds the search tree of one block.

Each node cuts its cell until one law is left. Tests against the facets of the feasible set, its
boundaries, then refuse the rest of the cell. The boundaries in a cell count as work left, like its
laws, so that they too are shared out evenly. A cell that a subtree of another cell fits takes that
subtree, so the tree is in fact a graph without cycles.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from zonoverify.arrays import Array, Indices, Mask
from zonoverify.checker.code.program import MAX_DEPTH
from zonoverify.codegen.tables import NO_LAW
from zonoverify.explicit.cuts import ABOVE, BELOW, Contents, choose_cut, probe
from zonoverify.explicit.fits import MOST_HEIGHT, Parts, Standard, best_fit
from zonoverify.explicit.layout import Layout
from zonoverify.explicit.leaves import guarding_boundaries
from zonoverify.explicit.limits import working_on
from zonoverify.explicit.nodes import NodeTable, Skeleton
from zonoverify.explicit.shapes import meeting
from zonoverify.runtime.context import check_limits
from zonoverify.tolerances.explicit import LEAST_OVERHANG

# A law or a boundary off the domain counts as this much work, beside one on it.
UNWANTED_WORK = 0.3
# The cuts on offer at a node are thinned out until, times its pieces, they are no more than this.
MOST_PAIRS = 100_000
# A leaf with no more boundaries than this just tests them in turn.
SHORT_CHAIN = 3
# A tree over a tube tests all boundaries first if they have this many facets for each region.
# A hull of the tube can have that many, and sharing them out would take far more nodes.
CROWDED_BOUNDARIES = 5
# Each piece is known by this many extreme points for each dimension.
SAMPLE_POINTS = 4
# In a widened cell, a cut must have pieces this many margins beyond it on both sides.
WIDE_OVERHANG = 1.5
# Pieces are probed in batches of this size, between looks at the limits.
BATCH = 512
# So many subtrees are tried on a cell.
MOST_OFFERS = 6
# Only a gap of 1 is below this bar.
FITS = 1.000001


class _Cell(NamedTuple):
    """The first `depth` rows of the builder's path, and what is in them.

    `near` and `enclosures` include all regions and enclosures that meet the widened cell.
    """

    depth: int
    contents: Contents
    near: Indices
    enclosures: Indices


def build_tree(layout: Layout) -> Skeleton:
    """The tree over the feasible set. If there are enclosures, cells that meet none are refused."""
    return _Builder(layout).build()


class _Builder:
    """Holds the path to the cell in hand, and the nodes so far.

    The path is `rows` with `offsets`. With `widened` in their place, it holds every state that
    rounding can send this way.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.nodes = NodeTable(len(layout.law_regions), len(layout.boundaries))
        is_crowded = len(layout.labels) > (1 + CROWDED_BOUNDARIES) * layout.region_count
        is_short = len(layout.boundaries) <= MAX_DEPTH // 2
        self.guards_root = is_crowded and is_short and layout.enclosures is not None
        self.deepest = 0  # of the leaves so far
        shapes = (layout.shapes, layout.enclosures or layout.shapes)
        capacity = (
            len(layout.planes)
            + MOST_HEIGHT
            + 2
            + max(np.diff(part.starts).max() for part in shapes)
        )
        self.rows = np.empty((capacity, layout.box.shape[1]))
        self.offsets, self.widened = np.empty(capacity), np.empty(capacity)
        self.overhangs = np.full(len(layout.planes), LEAST_OVERHANG)
        self.wide_overhangs = WIDE_OVERHANG * layout.margins
        # A cut is no boundary and is not on the path. The last entry is for the padding, -1.
        self.may_cut = np.append(np.arange(len(layout.planes)) >= len(layout.boundaries), False)

    def build(self) -> Skeleton:
        layout = self.layout
        count = layout.region_count if self.guards_root else len(layout.labels)
        contents = self._contents(np.arange(count), self.offsets, 0)
        enclosures = np.arange(len(layout.enclosures.boxes) if layout.enclosures else 0)
        whole = _Cell(0, contents, np.arange(layout.region_count), enclosures)
        guards = np.arange(len(layout.boundaries) * self.guards_root)
        return self.nodes.skeleton(self._behind(guards, self._subtree(whole, self._divide)))

    def _contents(self, members: Indices, offsets: Array, depth: int) -> Contents:
        layout = self.layout
        members = members[np.argsort(layout.labels[members], kind="stable")]
        wanted, boxes = layout.wanted[members], layout.shapes.boxes[members]
        n = boxes.shape[2]
        contents = Contents(
            members=members,
            labels=layout.labels[members],
            weights=np.where(wanted, 1.0, UNWANTED_WORK),
            wanted=wanted,
            boxes=boxes,
            samples=np.full((len(members), SAMPLE_POINTS * n, n), np.nan),
        )
        self._probe(contents, np.ones(len(members), bool), offsets, depth)
        return contents

    def _probe(self, contents: Contents, stale: Mask, offsets: Array, depth: int) -> None:
        for start in range(0, len(stale), BATCH):
            working_on("building the search tree")
            span = slice(start, start + BATCH)
            part = (
                contents if len(stale) <= BATCH else Contents._make(one[span] for one in contents)
            )
            probe(self.layout.shapes, part, stale[span], self.rows, offsets, depth)

    def _subtree(self, cell: _Cell, go_on: Callable[[_Cell], int]) -> int:
        layout, (depth, contents, near, enclosures) = self.layout, cell
        if layout.enclosures is not None:
            enclosures = enclosures[
                meeting(layout.enclosures, enclosures, self.rows, self.widened, depth)
            ]
            if not len(enclosures):
                return NO_LAW
            if not contents.wanted[contents.labels >= 0].any():
                contents = _all_wanted(contents)
        if depth % 2:  # at every level it would cost more than it saves
            near = self._near(cell)
        return go_on(_Cell(depth, contents, near, enclosures))

    def _near(self, cell: _Cell) -> Indices:
        return cell.near[
            meeting(self.layout.shapes, cell.near, self.rows, self.widened, cell.depth)
        ]

    def _divide(self, cell: _Cell) -> int:
        """Cut until one law is left, or a subtree fits."""
        labels = cell.contents.labels
        if labels[labels.searchsorted(0)] == labels[-1]:
            return self._settle(cell)
        if (code := self._shared(cell)) >= 0:
            return code
        plane, sides = self._cut(cell, self.offsets, self.overhangs)
        if plane >= 0:
            return self._split(cell, plane, sides, self.offsets, self._divide)
        return self._settle(cell)

    def _shared(self, cell: _Cell) -> int:
        """The subtree of another cell that fits this one and makes no path the longest; or -1."""
        layout, contents = self.layout, cell.contents
        most_height = min(self.deepest - cell.depth, MOST_HEIGHT)
        offers = self.nodes.having(set(contents.labels.tolist()), most_height)[:MOST_OFFERS]
        first = contents.labels.searchsorted(0)
        pieces = contents.members[first:], contents.boxes[first:]
        while offers:
            code = self._fit(layout.inside, self.offsets, cell, *pieces, offers, FITS)[0]
            if code < 0:
                break
            far_sides = len(layout.labels) + self._boundaries(cell)
            if self._fit_widened(cell, np.append(far_sides, cell.near), [code], FITS)[0] >= 0:
                return code
            offers = offers[offers.index(code) + 1 :]
        return -1

    def _settle(self, cell: _Cell) -> int:
        """Cut on while a region in the widened cell has a law far from the leaf's.

        Two cuts that meet at a fine angle can, between them, let through states far beyond the
        cell. Those need laws of their own.
        """
        labels, own = self.layout.labels, cell.contents.labels
        code, gaps = self._fit_widened(cell, cell.near, _leaves(own[own >= 0]), np.inf)
        if gaps.max(initial=1.0) > 1.0:
            cell = cell._replace(near=self._near(cell))
            choices = _leaves(np.append(code - 1, labels[cell.near]))
            code, gaps = self._fit_widened(cell, cell.near, choices, np.inf)
        if gaps.max(initial=1.0) > 1.0:
            members = cell.near[(labels[cell.near] == code - 1) | (gaps > 1.0)]
            contents = _all_wanted(self._contents(members, self.widened, cell.depth))
            mixed = cell._replace(contents=contents)
            plane, sides = self._cut(mixed, self.widened, self.wide_overhangs)
            if plane >= 0:
                return self._split(mixed, plane, sides, self.widened, self._settle)
        return self._guard(cell, code)

    def _fit_widened(
        self, cell: _Cell, members: Indices, codes: list[int], bar: float
    ) -> tuple[int, Array]:
        layout = self.layout
        boxes = layout.shapes.boxes[members]
        return self._fit(layout.widened, self.widened, cell, members, boxes, codes, bar)

    def _fit(
        self,
        standard: Standard,
        offsets: Array,
        cell: _Cell,
        members: Indices,
        boxes: Array,
        codes: list[int],
        bar: float,
    ) -> tuple[int, Array]:
        layout, path = self.layout, (self.rows, offsets, cell.depth)
        parts = Parts(
            self.nodes.table, layout.planes, len(layout.boundaries), layout.law_regions, layout.laws
        )
        return best_fit(parts, standard, np.array(codes), bar, layout.shapes, members, boxes, *path)

    def _boundaries(self, cell: _Cell) -> Indices:
        """Those that the cell has to test."""
        layout, labels = self.layout, cell.contents.labels
        if self.guards_root:
            return labels[:0]
        path = self.rows, self.widened, cell.depth
        return guarding_boundaries(
            layout.boundaries, layout.margins, -1 - labels[labels < 0], layout.box, *path
        )

    def _cut(self, cell: _Cell, offsets: Array, overhangs: Array) -> tuple[int, Indices]:
        """A cut with pieces of laws on both sides, so that it makes progress; or -1."""
        layout, contents = self.layout, cell.contents
        facets = np.unique(
            layout.facets[contents.members[contents.wanted & (contents.labels >= 0)]]
        )
        grid = layout.grid_planes_near(contents.boxes[contents.wanted].mean(axis=(0, 1)))
        stride = len(facets) * len(contents.members) // MOST_PAIRS + 1
        for start in range(stride):
            check_limits()
            offered = np.concatenate([facets[start::stride], grid])
            offered = offered[self.may_cut[offered]]
            path = self.rows, offsets, cell.depth
            plane, sides = choose_cut(
                layout.shapes,
                contents,
                layout.planes,
                overhangs,
                offered,
                layout.grid_starts[0],
                *path,
            )
            if plane >= 0:
                break
        return plane, sides

    def _split(
        self, cell: _Cell, plane: int, sides: Indices, offsets: Array, go_on: Callable[[_Cell], int]
    ) -> int:
        layout, depth, children = self.layout, cell.depth, []
        self.may_cut[plane] = False
        for side, sign in ((BELOW, 1.0), (ABOVE, -1.0)):
            self.rows[depth] = sign * layout.planes[plane, :-1]
            self.offsets[depth] = sign * layout.planes[plane, -1]
            self.widened[depth] = self.offsets[depth] + layout.margins[plane]
            kept = (sides & side).nonzero()[0]
            part = Contents._make([field[kept] for field in cell.contents])
            self._probe(part, sides[kept] == BELOW + ABOVE, offsets, depth + 1)
            children.append(
                self._subtree(_Cell(depth + 1, part, cell.near, cell.enclosures), go_on)
            )
        self.may_cut[plane] = True
        return self.nodes.node(plane, *children)

    def _guard(self, cell: _Cell, code: int) -> int:
        """A leaf, behind the boundaries that the cell needs. Cuts share out many of them."""
        layout, boundaries = self.layout, self._boundaries(cell)
        path = self.rows, self.widened, cell.depth
        if len(boundaries) > SHORT_CHAIN:
            on_boundary = np.flatnonzero(np.isin(layout.labels, -1 - boundaries))
            on_boundary = on_boundary[meeting(layout.shapes, on_boundary, *path)]
            contents = self._contents(
                np.append(on_boundary, self._near(cell)), self.widened, cell.depth
            )
            weights = np.where(contents.labels < 0, 1.0, 0.0)
            bordering = cell._replace(contents=_all_wanted(contents)._replace(weights=weights))
            plane, sides = self._cut(bordering, self.widened, self.wide_overhangs)
            if plane >= 0 and _shortens_chain(contents.labels, sides):
                return self._split(
                    bordering, plane, sides, self.widened, partial(self._guard, code=code)
                )
        self.deepest = max(self.deepest, cell.depth + len(boundaries))
        return self._behind(boundaries, code)

    def _behind(self, boundaries: Indices, code: int) -> int:
        for boundary in sorted(boundaries.tolist()):  # one order lets chains share their ends
            code = self.nodes.node(boundary, code, NO_LAW)
        return code


def _leaves(laws: Indices) -> list[int]:
    return list(map(NodeTable.leaf, dict.fromkeys(laws.tolist())))


def _all_wanted(contents: Contents) -> Contents:
    count = len(contents.members)
    return contents._replace(wanted=np.ones(count, bool), weights=np.ones(count))


def _shortens_chain(labels: Indices, sides: Indices) -> bool:
    below, above, either = (
        len(set(labels[(labels < 0) & (sides & side > 0)].tolist()))
        for side in (BELOW, ABOVE, BELOW + ABOVE)
    )
    return max(below, above) + 1 < either
