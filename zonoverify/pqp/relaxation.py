"""Bounds the law over a set without listing its critical regions.

The optimum is linear in the state and the multipliers. Give each multiplier a cap, and each slack
a room. Complementarity then implies multiplier / cap + slack / room <= 1, which is linear, so the
law's graph lies in one polytope over the state and the multipliers. Branching on whether a row is
tight or has no multiplier takes away the rest, as far as each bound needs. A row that is never
active needs no multiplier, and the two sides of a limit share a signed one.

The caps and rooms prove themselves. If no point of that set reaches one, the optimum cannot
get out of it as the state moves across the set, and the QP cannot become infeasible on the way.
"""

from functools import cached_property, partial

import numpy as np

from zonoverify.arrays import Array, Indices, Mask
from zonoverify.geometry.factored import FactorSet
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.pqp.law_bound import LawBound, Relaxation
from zonoverify.pqp.least_distance import LeastDistanceQP
from zonoverify.runtime.batches import by_workers
from zonoverify.solvers.cost import lp_seconds
from zonoverify.tolerances.pqp import CLEAR, FLOOR, OPPOSITE, SPARE

# The first bounds are this many times those seen, and those that fail grow by a factor. Each cap
# starts with this share of the mean one besides, since a tiny cap would fail for many rounds.
GUESS, GROWTH, ENTRY = 1.5, 2.0, 0.2
# A bound need only be found to within this share of its range.
GAP = 0.1
# Shrinking ends once the caps are near true multipliers, or a round takes less than this share off.
GAIN = 0.05
MOST_ROUNDS = 24
# The search gives up at this many multipliers, or at caps this many times those that were seen.
MOST_MULTIPLIERS, MOST_EXCESS = 160, 40.0
SAMPLES_A_FACTOR = 12


class Relaxer:
    """Finds bounds for one QP on one domain. `work` is about the seconds that its LPs took."""

    def __init__(self, qp: LeastDistanceQP, domain: FactorSet) -> None:
        self.qp, self.domain = qp, domain
        self.work = 0.0
        self._free_slacks = qp.bounds @ domain.homogeneous()

    def relax(self) -> LawBound | None:
        """Bounds that prove themselves, as tight as can be found, if there are any."""
        if self._samples is None:
            return None
        seen = self._seen(*self._samples)
        caps, rooms = GUESS * seen.caps, GUESS * seen.rooms + FLOOR
        caps += ENTRY * _mean(caps) * (caps > 0.0)
        most = MOST_EXCESS * max(seen.caps.max(initial=0.0), FLOOR)
        for _ in range(MOST_ROUNDS):
            graph = self.graph(Relaxation(caps, rooms))
            if graph is None or (found := self._reached(graph, is_sharp=False)) is None:
                return None
            (reached, points), rooms = found, graph.relaxation.rooms
            over, cramped = _failing(graph.relaxation, reached)
            if not over.any() and not cramped.any():
                return self._shrunk(graph)
            if (solved := self._solved(points[over, : self.domain.factors])) is None:
                return None
            seen = self._seen(*solved)
            entry = max(ENTRY * _mean(caps), FLOOR)
            caps = np.where(over, np.maximum(GROWTH * np.maximum(reached.caps, caps), entry), caps)
            caps = np.maximum(caps, GUESS * seen.caps)
            rooms = np.where(cramped, GROWTH * np.maximum(reached.rooms, rooms), rooms)
            if caps.max() > most and over[caps.argmax()]:
                return None
        return None

    def tighten(self, known: Relaxation) -> LawBound | None:
        """Bounds no looser than those that are `known` on a set that holds the domain."""
        graph = None if self._samples is None else self.graph(known)
        return graph and self._shrunk(graph)

    def graph(self, bounds: Relaxation) -> LawBound | None:
        """The set of these bounds, whether or not they hold. None if it is too large."""
        G, own, caps = self.qp.G, self.domain.factors, bounds.caps
        bounded = np.flatnonzero(caps)
        if len(bounded) > 2 * MOST_MULTIPLIERS or not G[bounded].any(axis=1).all():
            return None
        firsts, seconds = shared_multipliers(self.qp, bounded)
        if len(firsts) > MOST_MULTIPLIERS:
            return None
        paired, rooms = seconds >= 0, bounds.rooms.copy()
        widths = self.qp.bounds[firsts[paired], -1] + self.qp.bounds[seconds[paired], -1]
        rooms[firsts[paired]] = rooms[seconds[paired]] = SPARE * widths + FLOOR
        upper, lower = caps[firsts], np.where(paired, -caps[seconds], 0.0)
        signed = np.column_stack(
            [np.zeros((len(firsts), own)), np.diag(upper - lower) / 2, (upper + lower) / 2]
        )
        multipliers = np.zeros((len(G), signed.shape[1]))
        multipliers[firsts], multipliers[seconds[paired]] = signed, -signed[paired]
        optimum = -G[firsts].T @ signed
        slacks = -G @ optimum
        slacks[:, [*range(own), -1]] += self._free_slacks
        left = -multipliers[bounded] / caps[bounded, None] - slacks[bounded] / rooms[bounded, None]
        left[:, -1] += 1.0
        facts = np.vstack([slacks[bounded], left])
        rows = np.vstack([np.pad(self.domain.rows, ((0, 0), (0, len(firsts)))), -facts[:, :-1]])
        offsets = np.concatenate([self.domain.offsets, facts[:, -1]])
        unit = Polyhedron(rows, offsets).normalised()

        lift = np.column_stack([np.sign(multipliers[:, own:-1].T), -signed[:, -1]])
        lift /= (upper - lower)[:, None] / 2
        assert self._samples is not None
        factors, pulls = self._samples
        samples = np.hstack([factors, pulls @ lift[:, :-1].T + lift[:, -1]])
        maps = multipliers, slacks, optimum, lift
        return LawBound(self.qp, self.domain, Relaxation(caps, rooms), unit, *maps, samples)

    def _shrunk(self, graph: LawBound) -> LawBound:
        """What was reached holds of the true law. It gives a smaller set, and so smaller bounds."""
        for _ in range(MOST_ROUNDS):
            if (found := self._reached(graph, is_sharp=True)) is None:
                break
            now, (reached, points) = graph.relaxation, found
            pulls = (
                np.einsum("ij,ij->i", graph.multipliers[:, :-1], points) + graph.multipliers[:, -1]
            )
            caps = np.where(reached.caps > -FLOOR, SPARE * np.abs(reached.caps) + FLOOR, 0.0)
            rooms = SPARE * np.maximum(reached.rooms, 0.0) + FLOOR
            caps, rooms = np.minimum(caps, now.caps), np.minimum(rooms, now.rooms)
            smaller = self.graph(Relaxation(caps, rooms))
            if smaller and now.caps[caps == 0.0].any() and not self._is_clear(smaller, caps == 0.0):
                smaller = self.graph(Relaxation(np.maximum(caps, FLOOR * (now.caps > 0.0)), rooms))
            graph = smaller or graph
            is_near = caps.sum() <= (1 + 2 * GAP) * pulls[pulls > 0.0].sum()
            if is_near or caps.sum() >= (1 - GAIN) * now.caps.sum():
                break
        return graph

    def _is_clear(self, graph: LawBound, rows: Mask) -> bool:
        """Whether these rows can still be shown to be slack, now that they have no multiplier."""
        return bool(self._highest(graph, -graph.slacks[rows], -FLOOR)[0].max() < -CLEAR)

    @cached_property
    def _samples(self) -> tuple[Array, Array] | None:
        """The factors and multipliers at the states that pass a row most, and at other corners."""
        domain, random = self.domain, np.random.default_rng(0)
        on_factors = FactorSet(
            np.zeros(domain.factors), np.eye(domain.factors), domain.rows, domain.offsets
        )
        leanings = random.normal(size=(SAMPLES_A_FACTOR * domain.factors + 1, domain.factors))
        slacks = self._free_slacks
        near = slacks[np.abs(slacks[:, :-1]).sum(axis=1) > slacks[:, -1]]
        costs, each = np.vstack([-near[:, :-1], leanings]), 4 * lp_seconds(*domain.rows.shape)
        values, factors = by_workers(
            on_factors.extremes, costs, len(costs) * each, SAMPLES_A_FACTOR
        )
        self.work += len(values) * (each + 5e-5)
        is_kept = np.append(values[: len(near)] > near[:, -1], np.ones(len(leanings), dtype=bool))
        if not np.isfinite(values).all() or is_kept[: len(near)].sum() > 2 * MOST_MULTIPLIERS:
            return None
        return self._solved(factors[is_kept])

    def _solved(self, factors: Array) -> tuple[Array, Array] | None:
        """With the multipliers at each, unless the QP has no solution at one."""
        pulls = np.zeros((len(factors), len(self.qp.G)))
        for index, state in enumerate(self.domain.at(factors)):
            if (own := self.qp.multipliers_at(state)) is None:
                return None
            pulls[index] = own
        return factors, pulls

    def _seen(self, factors: Array, pulls: Array) -> Relaxation:
        """What any bounds must allow."""
        free, G = self._free_slacks, self.qp.G
        slacks = factors @ free[:, :-1].T + free[:, -1] + pulls @ G @ G.T
        return Relaxation(pulls.max(axis=0, initial=0.0), slacks.max(axis=0, initial=0.0))

    def _reached(self, graph: LawBound, is_sharp: bool) -> tuple[Relaxation, Array] | None:
        """The most of each multiplier less its slack, and of each slack that needs a room.

        The first come with their points. Unless it `is_sharp`, one within its bound may be loose.
        """
        bounds = graph.relaxation
        enough = np.array([bounds.caps, bounds.rooms]) * (not is_sharp) / SPARE - FLOOR
        caps, points = self._highest(graph, graph.multipliers - graph.slacks, enough[0])
        firsts, seconds = shared_multipliers(self.qp, np.flatnonzero(bounds.caps))
        lone, rooms = firsts[seconds < 0], (bounds.rooms - FLOOR) / SPARE
        rooms[lone] = self._highest(graph, graph.slacks[lone], enough[1, lone])[0]
        is_sound = np.isfinite(caps).all() and np.isfinite(rooms).all()
        return (Relaxation(caps, rooms), points) if is_sound else None

    def _highest(self, graph: LawBound, forms: Array, enough: Array | float) -> tuple[Array, Array]:
        """An upper bound on each form of [g; 1], and a point. One below `enough` may be loose."""
        highest = np.abs(forms[:, :-1]).sum(axis=1) + forms[:, -1]
        points = np.tile(graph.samples[0], (len(forms), 1))
        hard = np.flatnonzero(highest >= enough)
        asked = np.column_stack([forms, np.zeros(len(forms)) + enough])[hard]
        found = by_workers(partial(_maxima, graph), asked, len(hard) * graph.seconds())
        highest[hard], points[hard], _, leaves = found
        self.work += sum(map(graph.seconds, leaves.tolist()))
        return highest, points


def shared_multipliers(qp: LeastDistanceQP, rows: Indices) -> tuple[Indices, Indices]:
    """The first row of each multiplier, and the other side of its limit among `rows`, or -1."""
    slopes = np.hstack([qp.G[rows], qp.bounds[rows, :-1]])
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)
    others = np.full(len(rows), -1)
    for i, j in np.argwhere(np.triu(slopes @ slopes.T < 1e-9 - 1)).tolist():
        cancels = np.abs(slopes[i] + slopes[j]).max() < OPPOSITE
        if cancels and qp.bounds[rows[[i, j]], -1].sum() > FLOOR and others[[i, j]].max() < 0:
            others[i], others[j] = j, i
    firsts = np.flatnonzero((others < 0) | (others > np.arange(len(rows))))
    return rows[firsts], np.where(others[firsts] < 0, -1, rows[others[firsts]])


def _failing(bounds: Relaxation, reached: Relaxation) -> tuple[Mask, Mask]:
    """Which caps, and which rooms, are not clearly above what was reached."""
    cramped = (bounds.caps > 0.0) & ~(reached.rooms < bounds.rooms - CLEAR)
    return ~(reached.caps < bounds.caps - CLEAR), cramped


def _mean(caps: Array) -> float:
    return float(caps.sum() / max(np.count_nonzero(caps), 1))


def _maxima(graph: LawBound, asked: Array) -> tuple[Array, ...]:
    """Each row is a form, and then the bound that is enough."""
    return graph.maxima(asked[:, :-1], asked[:, -1], GAP)
