"""A set that holds the graph of the law over a domain, and bounds on forms over it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.errors import Undecided
from zonoverify.geometry.factored import FactorSet
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.pqp.least_distance import LeastDistanceQP
from zonoverify.pqp.regions import Pieces
from zonoverify.solvers.branching import search_of
from zonoverify.solvers.cost import most_leaves, search_seconds
from zonoverify.solvers.law_maxima import Lifting, law_maxima
from zonoverify.solvers.simplex import dense, unit_box

# A support may pass the true one by this share of the half width.
GAP = 5e-3


@dataclass(frozen=True, eq=False)
class Relaxation:
    """Strict bounds on each row's multiplier and slack. A row with no cap is never active."""

    caps: Array
    rooms: Array


@dataclass(frozen=True, eq=False)
class LawBound:
    """The g in the unit box and in `polytope` at which each capped row is tight or has no pull.

    g is the domain's factors and then one for each multiplier, and the domain's rows come first.
    The QP's `multipliers`, `slacks` and `optimum` y are maps of [g; 1], and `lift` gives the end of
    g from the multipliers and 1. `samples` are points of the law's graph.
    """

    qp: LeastDistanceQP
    domain: FactorSet
    relaxation: Relaxation
    polytope: Polyhedron
    multipliers: Array
    slacks: Array
    optimum: Array
    lift: Array
    samples: Array

    @cached_property
    def saturation(self) -> float:
        """The sum of the largest multipliers at the samples."""
        pulls = self.samples @ self.multipliers[:, :-1].T + self.multipliers[:, -1]
        return float(pulls.max(axis=0, initial=0.0).sum())

    def seconds(self, leaves: float | None = None) -> float:
        """About how long one bound takes."""
        pairs, (rows, own) = np.count_nonzero(self.relaxation.caps), self.domain.rows.shape
        return search_seconds(rows, own, int(pairs), self.polytope.dimension, leaves)

    def maxima(
        self, forms: Array, enough: Array | float = -np.inf, gap: float = GAP
    ) -> tuple[Array, Array, Array, Array]:
        """For each form of [g; 1]: an upper bound, the best g, the pull on the domain, and leaves.

        A bound below `enough` may be loose.
        """
        rows, size = self.polytope.rows, self.polytope.dimension
        search = search_of(rows, self.polytope.offsets, self._cases, most_leaves(size))
        bounds = dense(self.qp.bounds @ self.domain.homogeneous())
        law = Lifting(self.qp.G, bounds, dense(self.lift), self.samples.mean(axis=0))
        costs, cutoffs = dense(forms[:, :-1]), enough - forms[:, -1]
        values, points, pulls, leaves = law_maxima(
            search, unit_box(size), law, len(self.domain.rows), costs, cutoffs, gap
        )
        return values + forms[:, -1], points, pulls, leaves

    @cached_property
    def _cases(self) -> Array:
        capped = np.flatnonzero(self.relaxation.caps)
        forms = np.hstack([self.multipliers[capped], self.slacks[capped]])
        forms = forms.reshape(-1, self.slacks.shape[1])
        cases = Polyhedron(forms[:, :-1], -forms[:, -1]).normalised()
        return np.column_stack([cases.rows, cases.offsets])


@dataclass(frozen=True, eq=False)
class WholePiece(Pieces):
    """One piece that stands for all regions. It has further factors, and no law of the state."""

    bound: LawBound

    @classmethod
    def of(cls, bound: LawBound) -> "WholePiece":
        qp, domain, rows = bound.qp, bound.domain, bound.polytope.rows
        return cls(
            qp=qp,
            domain=domain,
            active=np.full((1, qp.most_active), -1),
            laws=np.full((1, len(qp.moves), domain.dimension + 1), np.nan),
            rows=dense(rows),
            offsets=bound.polytope.offsets,
            row_origins=np.where(np.arange(len(rows)) < len(domain.rows), -1, 0),
            starts=np.array([0, len(rows)]),
            boxes=unit_box(rows.shape[1])[None],
            points=bound.samples[None],
            edges=Polyhedron.everything(domain.dimension),
            bound=bound,
        )

    def seconds(self, members: Indices) -> float:
        return self.bound.seconds()

    def support(
        self, maps: Array, members: Indices, directions: Array
    ) -> tuple[Array, Indices, Array]:
        # The BLAS would round each row by the size of its batch, and so by the number of workers.
        values, points, *_ = self.bound.maxima(np.einsum("dn,nf->df", directions, maps[0]))
        if not (values > -np.inf).all():
            raise Undecided("round-off emptied the set that bounds the law")
        return values, np.zeros(len(values), np.int64), points

    def gradients(self, maps: Array, owners: Indices, directions: Array) -> Array:
        return self.bound.maxima(np.einsum("dn,dnf->df", directions, maps))[2]
