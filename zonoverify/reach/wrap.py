"""Wraps the images of some pieces, with the disturbance, in one outer polytope."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.geometry.factored import FactorSet
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.reach.dynamics import Step
from zonoverify.reach.supports import Supports, places_of
from zonoverify.runtime.batches import by_workers
from zonoverify.solvers.cost import lp_seconds
from zonoverify.solvers.simplex import maximize, needed_rows
from zonoverify.tolerances.reach import FLAT, NEEDLESS, ON_ROW, THINNEST

# The hull of the known points is taken to hold at least this share of the frame.
CORE = 1e-3
# A batch has at least this many directions, which share the cost of laying out each piece's rows.
FEWEST = 4


@dataclass(frozen=True)
class Effort:
    """How hard to tighten a cell: `rounds` of `probes` each, until gaps are under `gap`.

    A gap is measured in the cell's own frame, in which the cell spans -1 to 1 on each axis.
    """

    rounds: int
    probes: int
    gap: float


class Wrap:
    """An outer polytope of the members' images plus the disturbance, which can be tightened.

    It lives in a frame: the smallest box around the set along its principal axes. Every offset
    comes from support LPs over the pieces. The LPs' maximisers form a cloud inside the set, whose
    hull shows where the polytope is loose and offers the normals to mend it.
    """

    def __init__(
        self,
        step: Step,
        members: Indices,
        disturbance: FactorSet,
        axes: Array | None = None,
        known: Supports | None = None,
    ) -> None:
        self.step, self.members, self.disturbance = step, members, disturbance
        self.work = 0.0  # about the seconds that its LPs took
        n = disturbance.dimension
        self._spread_found: tuple[Array, Array] | None = None  # for `carried`, which comes next
        if axes is None:
            self._spread_found = self._spread()
            axes = np.linalg.svd(self._spread_found[1], full_matrices=False)[2]
        self.axes = axes
        self.known = known or Supports.none(n)
        self.cloud, self.owners = self.known.points, np.zeros(len(self.known.points), np.int64)
        upper, lower = self.support(np.vstack([self.axes, -self.axes])).reshape(2, n)
        self.center = (upper - lower) / 2 @ self.axes
        self.half = np.maximum((upper + lower) / 2, THINNEST)
        self.thick = self.half > max(FLAT * self.half.max(), 100 * THINNEST)
        self.normals, self.offsets = np.zeros((0, n)), np.zeros(0)

    def carried(self, forms: Array) -> Array:
        """The normals that best stand for some linear forms of the pieces' first factors.

        Were the step linear and one-to-one, these would be the forms pushed through it, and the
        cell would lose nothing of its parent's shape.
        """
        (sources, images), self._spread_found = self._spread_found or self._spread(), None
        scaled = images @ self.axes.T / self.half * self.thick
        # The frame has whitened the images, so the normal equations lose little.
        wanted = scaled.T @ sources[:, : forms.shape[1]]
        fit = np.linalg.lstsq(scaled.T @ scaled, wanted, rcond=FLAT**2)[0]
        return self.normals_of(forms @ fit.T)

    def _spread(self) -> tuple[Array, Array]:
        """Centred rows whose Gram matrices are the covariances of the factors and their images."""
        images, sources = self.step.images[:, self.members], self.step.pieces.points[self.members]
        corners = np.concatenate(
            sources @ images[..., :-1].swapaxes(2, 3) + images[..., None, :, -1]
        )
        sources = np.tile(sources, (len(images), 1, 1))
        n, own = corners.shape[2], sources.shape[2]
        both = np.concatenate([sources, corners], axis=2).reshape(-1, own + n)
        extra = np.zeros((self.disturbance.factors + n, own + n))
        extra[: self.disturbance.factors, own:] = self.disturbance.generators.T
        both = np.vstack([(both - both.mean(axis=0)) / np.sqrt(len(both)), extra])
        return both[:, :own], both[:, own:]

    def support(self, directions: Array) -> Array:
        """Upper bounds over the wrapped set. Its maximisers join the cloud."""
        if not self.step.relaxation:
            return self._solved(directions)[0]
        new = directions[places_of(directions, self.known.directions) < 0]
        if len(new):
            values, factors = self._solved(new)
            on_state = self.step.signals[0, : new.shape[1]]
            sources = factors @ on_state[:, :-1].T + on_state[:, -1]
            self.known &= Supports(new, values, self.cloud[-len(new) :], sources)
        return self.known.values[places_of(directions, self.known.directions)]

    def _solved(self, directions: Array) -> tuple[Array, Array]:
        pieces, images = self.step.pieces, self.step.images
        each = pieces.seconds(self.members) * len(images)
        reach = partial(self.step.reach, self.members)
        values, owners, factors, corners = self._shared(reach, directions, each)
        added, chosen = self.disturbance.extremes(directions)
        maps = images[corners, owners]
        points = np.einsum("dnf,df->dn", maps[:, :, :-1], factors) + maps[:, :, -1]
        self.cloud = np.vstack([self.cloud, points + self.disturbance.at(chosen)])
        self.owners = np.concatenate([self.owners, owners])
        return values + added, factors

    def add(self, normals: Array, caps: Array | float = np.inf) -> Array:
        """Bound the set along `normals`, by no more than `caps`, and return the offsets."""
        offsets = np.minimum(self.support(normals), caps)
        self._keep(normals, offsets)
        return offsets

    def factored(self) -> FactorSet:
        generators = self.axes.T * self.half
        offsets = self.offsets - self.normals @ self.center + THINNEST
        return FactorSet(self.center, generators, self.normals @ generators, offsets)

    def polyhedron(self) -> Polyhedron:
        middle = self.axes @ self.center
        return Polyhedron(
            np.vstack([self.axes, -self.axes, self.normals]),
            np.concatenate([middle + self.half, self.half - middle, self.offsets + THINNEST]),
        )

    def in_frame(self, points: Array) -> Array:
        return (points - self.center) @ self.axes.T / self.half

    def normals_of(self, directions: Array) -> Array:
        """The distinct unit normals of some directions that are given in the frame."""
        normals = directions[:, self.thick] / self.half[self.thick] @ self.axes[self.thick]
        lengths = np.linalg.norm(normals, axis=1)
        normals = normals[lengths > 0.0] / lengths[lengths > 0.0, None]
        return normals[~np.tril(normals @ normals.T > 1 - 1e-12, -1).any(axis=1)]

    def prune(self) -> None:
        cell = self.factored()
        # A row needs no LP if it is clearly the first that a ray through the cloud meets.
        cloud = self.in_frame(self.cloud)
        middle, n = cloud.mean(axis=0), len(self.half)
        rows = np.vstack([cell.rows, np.eye(n), -np.eye(n)])
        room = np.append(cell.offsets, np.ones(2 * n)) - rows @ middle
        shares = (cloud - middle) @ (rows.T / np.maximum(room, THINNEST))
        first = shares > shares.max(axis=1, keepdims=True) - ON_ROW
        sure = first[first.sum(axis=1) == 1, : len(cell.rows)].any(axis=0)
        needed = needed_rows(cell.rows, cell.offsets, NEEDLESS, sure=sure)
        self.normals, self.offsets = self.normals[needed], self.offsets[needed]

    def tighten(self, effort: Effort, random: np.random.Generator) -> None:
        """Cut off the corners that stand furthest from the cloud."""
        for _ in range(effort.rounds if self.thick.sum() > 1 else 0):
            cell = self.factored()
            probes = random.normal(size=(effort.probes, len(self.half))) * self.thick
            corners = self._maximizers(cell.rows, cell.offsets, probes)
            normals, gaps = self._facing(corners)
            normals = normals[gaps > effort.gap]
            if not len(normals):
                break
            offsets = self.support(normals)
            # The gap may have been the cloud's fault, and then the row would cut nothing.
            widths = np.linalg.norm(normals @ cell.generators, axis=1)
            depths = ((cell.at(corners) @ normals.T).max(axis=0) - offsets) / widths
            self._keep(normals[depths > effort.gap / 2], offsets[depths > effort.gap / 2])

    def cut_off(self, point: Array, gap: float, tries: int) -> float:
        """Try to cut `point` off the polytope; returns by how much that worked, in the frame."""
        deepest = 0.0
        for _ in range(tries if self.thick.sum() > 1 else 0):
            normals, gaps = self._facing(self.in_frame(point)[None])
            if not len(gaps) or gaps[0] <= max(gap, 1.2 * deepest):
                break
            width = np.linalg.norm(normals[0] @ self.axes.T * self.half)
            deepest = max(deepest, float(normals[0] @ point - self.add(normals)[0]) / width)
        return deepest

    def pieces_around(self, point: Array) -> Indices:
        """The pieces whose cloud points span the hull's facet on the ray to `point`."""
        cloud = self.in_frame(self.cloud)[:, self.thick]
        middle = cloud.mean(axis=0)
        ray = self.in_frame(point)[self.thick] - middle
        basis = maximize(cloud - middle, np.full(len(cloud), CORE), ray[None]).bases[0]
        return np.unique(self.owners[basis[basis >= 0]])

    def _maximizers(self, rows: Array, offsets: Array, costs: Array) -> Array:
        each = 4 * lp_seconds(*rows.shape)
        points: Array = self._shared(partial(maximize, rows, offsets), costs, each)[1]
        return points

    def _shared(self, solve: Callable[[Array], Any], directions: Array, each: float) -> Any:
        """`solve` on batches of directions, by the workers. One takes about `each` seconds."""
        self.work += len(directions) * each
        return by_workers(solve, directions, len(directions) * each, FEWEST)

    def _keep(self, normals: Array, offsets: Array) -> None:
        self.normals = np.vstack([self.normals, normals])
        self.offsets = np.concatenate([self.offsets, offsets])

    def _facing(self, targets: Array) -> tuple[Array, Array]:
        """The distinct facets of the cloud's hull on the rays to `targets`, and their gaps."""
        cloud = self.in_frame(self.cloud)[:, self.thick]
        middle = cloud.mean(axis=0)
        rays = targets[:, self.thick] - middle
        # The facets of a hull are the vertices of its polar.
        polar = self._maximizers(cloud - middle, np.full(len(cloud), CORE), rays)
        lengths = np.linalg.norm(polar, axis=1)
        polar, rays, lengths = polar[lengths > 0], rays[lengths > 0], lengths[lengths > 0]
        gaps = (np.einsum("ij,ij->i", polar, rays) - CORE) / lengths
        polar /= lengths[:, None]
        order = np.argsort(-gaps)
        polar, gaps = polar[order], gaps[order]
        distinct = ~np.tril(polar @ polar.T > 1 - 1e-6, -1).any(axis=1)
        normals = polar[distinct] / self.half[self.thick] @ self.axes[self.thick]
        return normals / np.linalg.norm(normals, axis=1, keepdims=True), gaps[distinct]
