"""One step of a block's closed loop, taken on a set, and what must hold at each step."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.errors import Undecided
from zonoverify.geometry.factored import FactorSet
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.invariant.linear import LinearLoop
from zonoverify.invariant.maximal import InvariantSet, maximal_invariant_set
from zonoverify.model.loop import Labelled, Limits, Loop
from zonoverify.model.uncertainty import extent
from zonoverify.path.enclosure import Enclosures
from zonoverify.path.lasting import lasting_rows
from zonoverify.path.separation import Intrusion
from zonoverify.pqp.law_bound import LawBound, Relaxation, WholePiece
from zonoverify.pqp.regions import Pieces, critical_pieces, seem_more_than
from zonoverify.pqp.relaxation import Relaxer
from zonoverify.reach.zones import Zones
from zonoverify.runtime.batches import by_workers
from zonoverify.tolerances.reach import RIDING, STABILITY_MARGIN, TOLERANCE

# Once a list of regions has this share of the length allowed, a sample tells whether to go on.
SAMPLED_FROM = 0.1


@dataclass(frozen=True, eq=False)
class Obligation:
    """The function `row` [s; v; u; 1] of one step, which must not be positive.

    `reason` is the verdict's reason if it is, or None for a facet of the set to be reached.
    For a zone, it is broken only where all of its `sides` are positive, and the row is a convex
    combination of those. If a set breaks it, that is at the `factors` of one of its pieces.
    """

    row: Array
    reason: str | None
    sides: Array | None = None
    factors: Array | None = None

    def value(self, signals: Array) -> float:
        return float(np.min((self.row if self.sides is None else self.sides) @ signals))


@dataclass(frozen=True, eq=False)
class Step:
    """A set of states cut by critical regions.

    The pieces' factors are those of the set and then those of the noise. On piece p,
    `signals[p]` [f; 1] is [s; v; u; 1], and `images[j, p]` [f; 1] is the next state under corner
    j, before the disturbance. With a `relaxation` there is one piece, whose further factors stand
    for the multipliers.
    """

    pieces: Pieces
    signals: Array
    images: Array

    @property
    def relaxation(self) -> Relaxation | None:
        return self.pieces.bound.relaxation if isinstance(self.pieces, WholePiece) else None

    @cached_property
    def everything(self) -> Indices:
        return np.arange(len(self.pieces))

    def extremes(self, rows: Array) -> tuple[Array, Indices, Array]:
        """Upper bounds on some rows of [s; v; u; 1], with the piece and the factors of each."""
        return self.pieces.support(self.signals, self.everything, rows)

    def reach(self, members: Indices, directions: Array) -> tuple[Array, Indices, Array, Indices]:
        """The same for directions on the members' images, with the corner of each."""
        if len(self.images) == 1:
            found = self.pieces.support(self.images[0], members, directions)
            return *found, np.zeros(len(directions), np.int64)
        by_corner = (self.pieces.support(image, members, directions) for image in self.images)
        values, owners, factors = map(np.array, zip(*by_corner, strict=True))
        best = values.argmax(axis=0), np.arange(len(directions))
        return values[best], owners[best], factors[best], best[0]

    def gradients(self, members: Indices, directions: Array) -> Array:
        """For each direction, the one in the set's factors on which that reach depends."""
        seconds = len(directions) * self.pieces.seconds(members) * len(self.images)
        return np.asarray(by_workers(partial(self._gradients, members), directions, seconds)[0])

    def _gradients(self, members: Indices, directions: Array) -> tuple[Array]:
        owners = corners = np.zeros(len(directions), np.int64)
        if len(self.pieces) * len(self.images) > 1:
            _, owners, _, corners = self.reach(members, directions)
        return (self.pieces.gradients(self.images[corners, owners], owners, directions),)


class TooManyRegions(Exception):
    """More critical regions meet a set than were to be listed. `listed` of them were."""

    def __init__(self, listed: float) -> None:
        super().__init__(listed)
        self.listed = listed


class Dynamics:
    """A block's loop in the form that the engines step, with its limits at unit length."""

    def __init__(self, loop: Loop) -> None:
        self.loop, self.qp = loop, loop.least_distance
        self.states, self.known, self.noise = loop.states, loop.known, loop.noise
        self.disturbance = loop.disturbance.mapped(loop.E)
        self.state_limits = self.normalised(loop.state_limits)
        self.input_limits = self.normalised(loop.input_limits[~loop.input_limits.implied])
        self.allowed = loop.on_state(self.state_limits)
        self.assumed = loop.assumed.normalised()
        self.is_stable = loop.spectral_radius < 1 - STABILITY_MARGIN
        self.extent = max(1.0, float(extent(loop.initial + self.disturbance).max()))
        self.paths: Zones | None = None
        if loop.path is not None:
            self.paths = Zones(Enclosures(loop.path, loop.plants, self.noise, self.disturbance))

    def normalised(self, limits: Limits) -> Limits:
        """The noise is not scaled, so it has no say in the length of a row."""
        lengths = np.linalg.norm(np.delete(limits.rows, np.s_[self.states : self.known], 1), axis=1)
        lengths[lengths == 0.0] = 1.0
        return replace(
            limits, rows=limits.rows / lengths[:, None], offsets=limits.offsets / lengths
        )

    @property
    def is_uncertain(self) -> bool:
        """Whether two runs from one state can differ."""
        return bool(self.noise.factors or self.disturbance.factors or self.loop.plants > 1)

    @cached_property
    def kept_by_a_step(self) -> Polyhedron:
        """The rows on s that hold after any feasible step, and so need no proof from a cell."""
        return self.allowed[self.state_limits.implied] & self.assumed

    @cached_property
    def resting_factors(self) -> Array:
        """Those of a disturbance that changes no rate-limited value."""
        return self.disturbance.mapped(self.assumed.rows).nearest_to_origin()

    @cached_property
    def linear(self) -> LinearLoop | None:
        """The loop under its constant gain, if that is stable and the same at every step."""
        loop, n = self.loop, self.states
        if not self.is_stable or len(loop.steps) > 1 or loop.assumed.rows[:, ~loop.held].any():
            return None
        closed = loop.steps[0] @ loop.constant_gain
        disturbance = self.disturbance + self.noise.mapped(closed[:, n:-1], closed[:, -1])
        held = loop.initial.mapped(np.diag(loop.held * 1.0)) if loop.held.any() else None
        return LinearLoop(closed[:, :n], disturbance, held)

    @cached_property
    def unconstrained(self) -> Limits:
        """The signals at which the constant gain solves the QP. Repeated rows are left out."""
        rows = -self.loop.at_rest.bounds @ self.on_parameter
        labels = self.loop.qp_labels[self.loop.at_rest.origins]
        return Limits.of(Labelled(rows[:, :-1], -rows[:, -1], labels), "constant-gain")

    @cached_property
    def on_parameter(self) -> Array:
        """The map from [s; v; u; 1] to [p; 1]."""
        both = np.vstack([self.loop.parameter, np.eye(self.known + 1)[-1]])
        return np.insert(both, [self.known] * self.loop.inputs, 0.0, axis=1)

    @cached_property
    def clear_of_zones(self) -> Limits:
        """Rows that imply the claims on the path, for use under the constant gain."""
        if self.paths is None:
            return self.state_limits[:0]
        assert self.linear is not None
        self.paths.require_complete()
        rows = lasting_rows(self.loop, self.linear, self.paths.enclosures, self.extent)
        return Limits.of(rows, "keep-out")

    def constant_gain_region(self) -> Labelled:
        """The states in X where the constant gain solves the QP and keeps U, whatever v is.

        Of those whose path is clear of the zones, it has a convex part.
        """
        through = self.loop.constant_gain[:-1]
        limits = self.state_limits & self.unconstrained & self.input_limits & self.clear_of_zones
        region = self.loop.on_state(limits.preimage(through[:, :-1], through[:, -1]))
        return Labelled(region.rows, region.offsets, limits.labels)

    def settles_with_room(self) -> bool:
        """Whether the set that the constant gain tends to is well inside that gain's region."""
        if self.linear is None:
            return False
        region = self.constant_gain_region().normalised()
        region = region[region.rows.any(axis=1)]
        return bool((self.linear.settling_support(region.rows) < region.offsets - RIDING).all())

    def may_settle_on_a_limit(self) -> bool:
        """Whether the invariant set may owe its existence to the tolerance.

        It leaves out a row that cuts next to nothing, but those cuts add up as the loop settles.
        """
        assert self.linear is not None
        region = self.constant_gain_region().normalised()
        region = region[region.rows.any(axis=1) | (region.offsets < 0.0)]
        axes, room = np.eye(self.states), region.offsets - TOLERANCE
        try:
            sizes = self.linear.settling_support(np.vstack([axes, -axes])).reshape(2, -1)
            near = np.abs(region.rows) @ sizes.max(axis=0) > room  # a box clears most rows
            return bool(
                near.any() and (self.linear.settling_support(region.rows[near]) > room[near]).any()
            )
        except Undecided:
            return True

    def invariant_set(self) -> InvariantSet | None:
        if self.linear is None:
            return None
        region = self.constant_gain_region()
        size = max(self.extent, float(extent(self.loop.initial + self.linear.disturbance).max()))
        return maximal_invariant_set(self.linear, self.assumed & region, size)

    def cut(self, states: FactorSet, seeds: Indices | None = None, most: float = np.inf) -> Step:
        """Raises: TooManyRegions: if there are more than `most` pieces, or seem to be."""
        told = self.told(states)
        is_hopeless = cache(lambda: seem_more_than(self.qp, told, int(most)))

        def watch(pieces: int) -> None:
            if pieces > SAMPLED_FROM * most and is_hopeless():
                raise TooManyRegions(SAMPLED_FROM * most)
            if pieces > most:
                raise TooManyRegions(most)

        pieces = critical_pieces(self.qp, told, seeds, watch)
        return self._step(states, pieces, pieces.laws @ told.homogeneous())

    def relaxer(self, states: FactorSet) -> Relaxer:
        return Relaxer(self.qp, self.told(states))

    def relaxed(self, states: FactorSet, bound: LawBound) -> Step:
        """The step under every law that `bound`, from this set's `relaxer`, allows."""
        told, commands = bound.domain, self.qp.moves @ bound.optimum
        commands[:, [*range(told.factors), -1]] += self.qp.free_output @ told.homogeneous()
        return self._step(states, WholePiece.of(bound), commands[None])

    def told(self, states: FactorSet) -> FactorSet:
        """The QP's parameters, on the factors of the states and then those of the noise."""
        known = states.product(self.noise) if self.noise.dimension else states
        return known.mapped(self.loop.parameter[:, :-1], self.loop.parameter[:, -1])

    def _step(self, states: FactorSet, pieces: Pieces, commands: Array) -> Step:
        n, known, own = self.states, self.known, states.factors
        signals = np.zeros((len(pieces), known + self.loop.inputs + 1, commands.shape[2]))
        signals[:, :n, :own], signals[:, :n, -1] = states.generators, states.center
        signals[:, n:known, own : own + self.noise.factors] = self.noise.generators
        signals[:, n:known, -1] = self.noise.center
        signals[:, known:-1] = commands
        signals[:, -1, -1] = 1.0
        return Step(pieces, signals, self.loop.steps[:, None] @ signals)

    def obligation(self, given: Polyhedron, index: int, reason: str | None = None) -> Obligation:
        """Of a row on the signals, or on the first of them."""
        row = np.zeros(self.loop.steps.shape[2])
        row[: given.dimension], row[-1] = given.rows[index], -given.offsets[index]
        return Obligation(row, given.reasons[index] if isinstance(given, Limits) else reason)

    def feasibility(self, edges: Polyhedron, index: int) -> Obligation:
        """Of a facet of the feasible set, which is a row on p."""
        row = np.append(edges.rows[index], -edges.offsets[index])
        return Obligation(row @ self.on_parameter, "infeasible")

    def intrusion(self, found: Intrusion) -> Obligation:
        assert self.loop.path is not None
        reason, factors = self.loop.path.zones[found.claim.zone].reason, found.factors
        if found.claim.coasted is not None:
            factors = np.append(factors, self.noise.nearest_to_origin())
        return Obligation(found.weights @ found.sides, reason, found.sides, factors)

    def check(self, states: FactorSet, step: Step, first: bool) -> tuple[float, Obligation | None]:
        """By how much the set fails its worst obligation, and the first kind of failure, if any.

        `first` says that this is X0, where no earlier QP vouches for the state.
        """
        edges, inputs = step.pieces.edges, self.input_limits
        on_state = np.full(len(self.allowed), -np.inf)
        if (unproved := ~self.state_limits.implied | first).any():
            on_state[unproved] = excess(states, self.allowed[unproved])
        on_parameter, on_input = excess(step.pieces.domain, edges), np.zeros(0)
        if len(inputs) and len(step.pieces):
            on_input = step.extremes(np.column_stack([inputs.rows, -inputs.offsets]))[0]
        worst = [float(one.max(initial=-np.inf)) for one in (on_state, on_parameter, on_input)]
        if not worst[0] <= TOLERANCE:
            return max(worst), self.obligation(self.state_limits, int(on_state.argmax()))
        if not worst[1] <= TOLERANCE:
            return max(worst), self.feasibility(edges, int(on_parameter.argmax()))
        if not worst[2] <= TOLERANCE:
            return max(worst), self.obligation(inputs, int(on_input.argmax()))
        if self.paths is None or not len(step.pieces):
            return max(worst), None
        on_path, found = self.paths.on_cell(states, step.pieces, step.signals)
        return max(*worst, on_path), None if found is None else self.intrusion(found)

    def touches(self, target: Polyhedron, outside: Array, first: bool) -> bool:
        """Whether a settled set is within tolerance of a facet that does not hold by itself."""
        touched = target[np.abs(outside) <= TOLERANCE]
        sure = self.assumed if first else self.kept_by_a_step
        apart = np.abs(touched.rows[:, None] - sure.rows).max(axis=2, initial=0.0)
        apart += np.abs(touched.offsets[:, None] - sure.offsets)
        return not (apart < 1e-14).any(axis=1).all()


def excess(states: FactorSet, limits: Polyhedron) -> Array:
    """An upper bound on how far the set passes each row."""
    return states.support(limits.rows) - limits.offsets if len(limits) else np.zeros(0)
