"""The critical regions that meet a convex set.

The search lists active sets until the list is closed under pivots: wherever a row of a listed
region comes near that region's piece of the set, the active sets across the row are listed too.
A dual active-set method, started from a listed set at a nearby point, then never leaves the list.
So the pieces' union is both open and closed in the feasible part of the set, and covers it. This
holds under degeneracy as well, because flat pieces are kept.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import isqrt
from typing import Any

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.errors import Undecided
from zonoverify.geometry.factored import FactorSet
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.pqp.least_distance import LeastDistanceQP
from zonoverify.runtime.context import check_limits, current
from zonoverify.solvers.cost import lp_seconds, region_seconds
from zonoverify.solvers.regions import cut_by_regions, domain_gradients, union_support
from zonoverify.solvers.simplex import dense, maximize
from zonoverify.tolerances.pqp import MAGNIFIED

# The search for a feasible point gives up after this many cuts.
MOST_CUTS = 500
# A degenerate region has thousands of neighbours. So a wave takes only as many active sets as are
# likely to list this many bytes of them, and is at most so many times the one before.
WAVE_BYTES, FASTEST_GROWTH = 8 * 2**20, 8


@dataclass(frozen=True, eq=False)
class Pieces:
    """The non-empty intersections of a domain with critical regions, in the domain's factors.

    Piece p is `boxes[p]` = [lower; upper] cut by the rows from `starts[p]` to `starts[p + 1]`.
    `row_origins` gives the row of the least-distance QP behind each, or -1 for the domain's own.
    On the piece the output is `laws[p]` [x; 1]. `points[p]` are some of its extreme points.
    The feasible part of the domain is where it lies in `edges`.
    """

    qp: LeastDistanceQP
    domain: FactorSet
    active: Indices  # rows of the least-distance QP, sorted and padded with -1
    laws: Array
    rows: Array
    offsets: Array
    row_origins: Indices
    starts: Indices
    boxes: Array
    points: Array
    edges: Polyhedron

    def __len__(self) -> int:
        return len(self.active)

    @cached_property
    def centers(self) -> Array:
        """A point of each piece, as factors."""
        return self.points.mean(axis=1)

    def active_sets(self) -> list[tuple[int, ...]]:
        """Each piece's active set, as rows of the original QP."""
        rows = np.append(self.qp.origins, -1)[self.active].tolist()
        sizes = np.count_nonzero(self.active >= 0, axis=1).tolist()
        return [tuple(row[:size]) for row, size in zip(rows, sizes, strict=True)]

    def constraints(self, piece: int) -> tuple[Array, Array]:
        """The piece as rows and offsets over the unit box of factors."""
        span = slice(self.starts[piece], self.starts[piece + 1])
        lower, upper = self.boxes[piece]
        axes = np.eye(len(lower))
        return (
            np.vstack([self.rows[span], axes[upper < 1], -axes[lower > -1]]),
            np.concatenate([self.offsets[span], upper[upper < 1], -lower[lower > -1]]),
        )

    def seconds(self, members: Indices) -> float:
        """About how long one support takes."""
        return lp_seconds(*self.rows.shape) * len(members) / len(self)

    def support(
        self, maps: Array, members: Indices, directions: Array
    ) -> tuple[Array, Indices, Array]:
        """Upper bounds over the members' images `maps[p]` [f; 1], with the piece and f of each."""
        return union_support(
            self.rows,
            self.offsets,
            self.starts,
            self.boxes,
            self.centers,
            maps,
            members,
            dense(directions),
        )

    def gradients(self, maps: Array, owners: Indices, directions: Array) -> Array:
        """For each direction, the one in the domain's factors on which its support depends.

        Each has its own map, and the piece on which it is largest.
        """
        costs = dense(np.einsum("dn,dnf->df", directions, maps[:, :, :-1]))
        rows, offsets = self.rows, self.offsets
        return domain_gradients(rows, offsets, self.row_origins, self.starts, owners, costs)


def critical_pieces(
    qp: LeastDistanceQP,
    domain: FactorSet,
    seeds: Indices | None = None,
    watch: Callable[[int], None] = lambda pieces: None,
) -> Pieces:
    """Cut `domain`, a set of parameters, by all critical regions that meet it.

    `seeds` are active sets to try at once, in the layout of `Pieces.active`. `watch` is called
    often with the number of pieces so far, and may raise to stop the search. There are no pieces
    only if the domain is empty or infeasible throughout.

    Raises:
        Undecided: if round-off hides the region at a feasible point of the domain.
    """
    lengths = np.linalg.norm(domain.rows, axis=1)
    lengths[lengths == 0.0] = 1.0
    cutter = _Cutter(
        qp,
        np.column_stack([domain.generators, domain.center]),
        dense(domain.rows / lengths[:, None]),
        domain.offsets / lengths,
    )
    start, edges = _first_active_set(qp, domain)
    seen: set[bytes] = set()
    wave = _unseen(start if seeds is None else np.vstack([start, seeds]), seen)
    found, count = [list(cutter(start[:0])[:-1])], 0
    seconds, most = piece_seconds(qp, domain), len(wave)
    while len(wave):
        taken, waiting, listed = wave[:most], [wave[most:]], 1
        for *batch, adjacent in current().workers.in_batches(cutter, taken, len(taken) * seconds):
            found.append(batch)
            waiting.append(_unseen(adjacent, seen))
            count, listed = count + len(batch[0]), listed + adjacent.nbytes
            check_limits()
            watch(count)
        most = max(1, min(FASTEST_GROWTH * most, WAVE_BYTES * len(taken) // listed))
        wave = np.vstack(waiting)
    if len(start) and not count:
        raise Undecided("round-off hides the critical region at a feasible state")
    active, counts, boxes, points, laws, rows, offsets, origins, touched = (
        np.concatenate(part) for part in zip(*found, strict=True)
    )
    laws += qp.free_output
    touched = np.vstack([*edges, touched])
    return Pieces(
        qp=qp,
        domain=domain,
        active=active,
        laws=laws,
        rows=rows,
        offsets=offsets,
        row_origins=origins,
        starts=np.concatenate([[0], np.cumsum(counts)]),
        boxes=boxes,
        points=points,
        edges=Polyhedron(touched[:, :-1], -touched[:, -1]),
    )


class _TooMany(Exception):
    pass


def pieces_within(
    qp: LeastDistanceQP, box: Array, sides: Polyhedron, most: float = np.inf
) -> Pieces | None:
    """The pieces of the part of [lower; upper] within some sides, unless there are over `most`."""

    def watch(count: int) -> None:
        if count > most:
            raise _TooMany

    center, generators = box.mean(axis=0), np.diag((box[1] - box[0]) / 2)
    own = sides.preimage(generators, center)
    try:
        return critical_pieces(
            qp, FactorSet(center, generators, own.rows, own.offsets), None, watch
        )
    except _TooMany:
        return None


def seem_more_than(qp: LeastDistanceQP, domain: FactorSet, count: int) -> bool:
    """Whether a quick sample suggests that more than `count` regions meet the domain.

    Were there no more, two of these points would likely share a region, as regions differ in size.
    """
    random, seen = np.random.default_rng(0), set()
    for _ in range(isqrt(count) + 2):
        corners = domain.extremes(random.normal(size=(2, domain.dimension)))[1]
        active = qp.active_set_at(domain.at(random.dirichlet(np.ones(2)) @ corners))[0]
        if active is None or active.tobytes() in seen:
            return False
        seen.add(active.tobytes())
    return True


def piece_seconds(qp: LeastDistanceQP, domain: FactorSet) -> float:
    return region_seconds(qp.G.shape, domain.dimension, len(domain.rows), domain.factors)


@dataclass(frozen=True, eq=False)
class _Cutter:
    qp: LeastDistanceQP
    parameter: Array
    rows: Array
    offsets: Array

    def __call__(self, candidates: Indices) -> tuple[Any, ...]:
        qp = self.qp
        counts, boxes, points, laws, table, neighbours, edges = cut_by_regions(
            qp.G, qp.bounds, qp.moves, dense(self.parameter), self.rows, self.offsets, candidates
        )
        met = counts >= 0
        pieces = candidates[met], counts[met], boxes[met], points[met], laws[met]
        # The tables are views of buffers with room to spare, which should not be kept.
        rows = table[:, :-2].copy(), table[:, -2].copy(), table[:, -1].astype(np.int64)
        return *pieces, *rows, edges.copy(), neighbours.astype(np.int64)


def _unseen(candidates: Indices, seen: set[bytes]) -> Indices:
    count, width = candidates.shape
    if not width:  # the only active set is the empty one
        keys = [b""] * count
    else:
        keys = candidates.view(f"V{width * candidates.itemsize}").ravel().tolist()
    fresh = [key for key in dict.fromkeys(keys) if key not in seen]
    seen.update(fresh)
    return np.frombuffer(bytearray().join(fresh), np.int64).reshape(len(fresh), width)


def _first_active_set(qp: LeastDistanceQP, domain: FactorSet) -> tuple[Indices, list[Array]]:
    """The active sets at one feasible point of the domain, if any, and the cuts met on the way."""
    axes = np.eye(domain.factors)
    costs = np.vstack([axes, -axes]) if domain.factors else np.zeros((1, 0))
    rows, offsets = domain.rows, domain.offsets
    edges: list[Array] = []
    start = np.full((2, qp.most_active), -1, dtype=np.int64)
    for _ in range(MOST_CUTS):
        factors = np.zeros(domain.factors)
        if offsets.min(initial=0.0) < 0.0:
            extremes = maximize(rows, offsets, costs)
            if extremes.values.min() == -np.inf:
                return start[:0], edges
            factors = extremes.points.mean(axis=0)
        active, edge = qp.active_set_at(point := domain.at(factors))
        if active is not None:
            # A domain thinner than the solver's tolerance can miss the region that it names.
            finer = qp.active_set_at(point, MAGNIFIED)[0]
            for row, one in zip(start, (active, active if finer is None else finer), strict=True):
                row[: len(one)] = one
            return start, edges
        assert edge is not None
        edges.append(edge)
        rows = np.vstack([rows, edge[:-1] @ domain.generators])
        offsets = np.append(offsets, -edge[-1] - edge[:-1] @ domain.center)
    raise Undecided("no feasible state was found in the set, and none was ruled out")
