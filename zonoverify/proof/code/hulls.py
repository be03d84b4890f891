"""Groups a block's cells, so that few polytopes hold the QP's parameter on all of them.

The code is followed through each region that meets each polytope. So a group is worth having if
its hull meets hardly any region that the cells do not, and none that is steeper.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zonoverify.arrays import Array
from zonoverify.geometry.factored import flat_directions
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.pqp.least_distance import LeastDistanceQP
from zonoverify.pqp.regions import pieces_within
from zonoverify.proof.code.forms import Part
from zonoverify.runtime.context import check_limits
from zonoverify.solvers.simplex import needed_rows
from zonoverify.tolerances.proof import ENCLOSURE_PADDING, SAME_ROW

ROW_UNIT = 2**36  # the entries of a normal are multiples of its inverse
COARSE = 0.01  # of its width: a hull does without a facet that cuts off less
MORE_REGIONS, STEEPER = 0.5, 1.1  # what a hull may add to those of its cells


@dataclass(frozen=True, eq=False)
class Image:
    """A cell's factors, and the map from them to (f, 1), the block's scaled parameter."""

    part: Part
    through: Array
    own_factors: int  # the first ones, which are not the noise's

    def highest(self, slopes: Array) -> tuple[Array, Array]:
        """The maximum of f in each direction, and the f that has it."""
        values, points = self.part.highest(slopes @ self.through[:-1, :-1])
        points = points @ self.through[:-1, :-1].T + self.through[:-1, -1]
        return values + slopes @ self.through[:-1, -1], points

    @cached_property
    def extremes(self) -> tuple[Array, Array]:
        """[lower; upper] of f, and a point inside."""
        axes = np.eye(len(self.through) - 1)
        values, points = self.highest(np.vstack([-axes, axes]))
        return values.reshape(2, -1) * [[-1], [1]], points.mean(axis=0)

    @cached_property
    def normals(self) -> Array:
        """The directions of f that are nearest to the cell's own facets."""
        own, (lower, upper) = self.own_factors, self.part.box
        widths = np.maximum(upper - lower, SAME_ROW)[:own]
        gains = self.through[:-1, :own] * widths
        rows = np.vstack([np.eye(own), -np.eye(own), -self.part.facts[:, :own] * widths])
        flat = flat_directions(gains, SAME_ROW)
        found = np.vstack([rows @ np.linalg.pinv(gains, rcond=SAME_ROW), flat, -flat])
        sizes = np.abs(found).max(axis=1, initial=0.0)
        kept = sizes > SAME_ROW * sizes.max(initial=0.0)
        return np.asarray(np.rint(found[kept] / sizes[kept, None] * ROW_UNIT) / ROW_UNIT)


@dataclass(frozen=True, eq=False)
class Hull:
    """The part of `box` within `sides` holds the images of the `members`, without any margin."""

    members: range
    box: Array
    sides: Polyhedron

    @property
    def padding(self) -> float:
        return ENCLOSURE_PADDING * (1 + float(np.abs(self.box).max()))


class Grouping:
    def __init__(self, qp: LeastDistanceQP, images: list[Image]) -> None:
        self.qp, self.images = qp, images
        self._sizes = np.abs([one.extremes[0] for one in images]).max(axis=(0, 1))

    def hulls(self) -> list[Hull]:
        whole = self._hull(range(len(self.images)), COARSE)
        if len(self._regions(whole, 1)[0]) == 1:
            return [whole]
        self._own = [self._hull(range(index, index + 1), 0.0) for index in whole.members]
        met = [self._regions(hull) for hull in self._own]
        self._met = [regions for regions, _ in met]
        self._all, self._steepest = set().union(*self._met), np.max([one[1] for one in met], axis=0)
        return list(self._halved(whole))

    def _halved(self, hull: Hull) -> Iterator[Hull]:
        """This one if it will do, and else those of each half of its cells."""
        members = hull.members
        more = int(MORE_REGIONS * len(set().union(*self._met[members.start : members.stop]))) + 1
        regions, steepest = self._regions(hull, len(self._all) + more)
        if len(regions - self._all) <= more and (steepest <= STEEPER * self._steepest).all():
            yield hull
        elif len(members) == 1:
            yield self._own[members.start]
        else:
            for half in members[: len(members) // 2], members[len(members) // 2 :]:
                yield from self._halved(self._hull(half, COARSE))

    def _hull(self, members: range, coarseness: float) -> Hull:
        check_limits()
        images = self.images[members.start : members.stop]
        boxes = np.array([image.extremes[0] for image in images])
        box = np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
        some = sorted({0, len(images) // 2, len(images) - 1})
        normals = np.vstack([images[index].normals for index in some])
        offsets = np.max([image.highest(normals)[0] for image in images], axis=0)
        hull = Hull(members, box, Polyhedron(normals, offsets))
        half = (box[1] - box[0]) / 2 + hull.padding
        unit = hull.sides.tightened(-hull.padding).preimage(np.diag(half), box.mean(axis=0))
        return Hull(members, box, hull.sides[needed_rows(unit.rows, unit.offsets, coarseness)])

    def _regions(self, hull: Hull, most: float = np.inf) -> tuple[set[tuple[int, ...]], Array]:
        """Those that meet the hull, and the steepest law of each input. Too many are too steep."""
        box = hull.box + hull.padding * np.array([[-1], [1]])
        pieces = pieces_within(self.qp, box, hull.sides.tightened(-hull.padding), most)
        if pieces is None:
            return set(), np.array([np.inf])
        slopes = np.abs(pieces.laws[:, :, :-1]) @ self._sizes
        return set(pieces.active_sets()), slopes.max(axis=0, initial=0.0)
