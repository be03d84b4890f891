"""The search for trajectories that fail, or that stay outside a target set for long."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from zonoverify.arrays import Array
from zonoverify.errors import LimitReached, Undecided
from zonoverify.geometry.factored import FactorSet
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.reach.dynamics import Dynamics, Obligation
from zonoverify.reach.endings import into_zone
from zonoverify.reach.graph import Graph
from zonoverify.reach.outcome import BlockOutcome, inconclusive
from zonoverify.reach.runs import Choices, Runs, extreme_factors
from zonoverify.runtime.clock import clock
from zonoverify.runtime.context import RunContext, check_limits, current, using
from zonoverify.solvers.cost import lp_seconds, run_seconds
from zonoverify.solvers.simplex import Maxima, maximize
from zonoverify.tolerances.reach import CLEARLY_OUTSIDE, DIVERGED, OVERSTEP, TOLERANCE

# The dense LP along a run gets slow beyond this many factors.
MOST_POLISHED_FACTORS = 700
CLIMBS = 6
POLISHES = 12
# A long witness is tried again from so many starts, with this many steps and then twice as many.
SHORTENING_RUNS, SHORT = 16, 10
# Seconds past the deadline that may go into making a witness worse.
GRACE = 0.3


class Refuted(Exception):
    """A run broke an obligation at its last step."""

    def __init__(self, choices: Choices, broken: Obligation) -> None:
        super().__init__(broken.reason)
        self.choices = choices
        self.broken = broken


class WitnessSearch:
    """Looks at every run that it makes for a failure, and for a late visit outside `target`.

    Each search raises `Refuted` when a run fails. `slowest` ends outside the target at step
    `k_lower` - 1.
    """

    def __init__(self, dynamics: Dynamics, target: Polyhedron | None = None) -> None:
        self.dynamics, self.target = dynamics, target
        self.random = np.random.default_rng(0)
        self.k_lower = 0
        self.work = 0.0  # about the seconds that its runs and LPs took
        self.most_work = np.inf  # past which it solves no more LPs
        self.slowest: tuple[Choices, Obligation] | None = None
        self._stops_at_failure, self._keeps_corners = True, False

    def run(self, choices: Choices) -> Runs:
        check_limits()
        runs = Runs.of(self.dynamics, choices)
        self.work += run_seconds(self.dynamics.qp.G.shape, len(choices) * (choices.steps + 1))
        if self._stops_at_failure and (failure := runs.first_failure()):
            raise Refuted(*failure)
        if self.target is not None and runs.diverged.any():
            raise LimitReached("step-limit", _on_divergence(runs))
        if self.target and choices.steps >= self.k_lower:
            excess = runs.excess(self.target)[:, self.k_lower :]
            outside = np.flatnonzero((excess > TOLERANCE).any(axis=(0, 2)))
            if len(outside):
                last = excess[:, outside[-1]]
                run, row = np.unravel_index(last.argmax(), last.shape)
                self.k_lower += int(outside[-1]) + 1
                facet = self.dynamics.obligation(self.target, int(row))
                self.slowest = runs.choices[[int(run)]].ending_at(self.k_lower - 1), facet
        return runs

    def scattered(self, count: int, steps: int, each_corner_once: bool = True) -> Choices:
        """Runs from the vertices of X0, under extreme choices that are steady or jump about."""
        dynamics = self.dynamics
        start = self._vertices(dynamics.loop.initial, count)
        if not each_corner_once and dynamics.is_uncertain:
            start = np.resize(start, (count, start.shape[1])) if start.size else start[[0] * count]
        disturbances = self.random.normal(size=(len(start), steps + 1, dynamics.states))
        noises = self.random.normal(size=(len(start), steps + 1, dynamics.noise.dimension))
        corners = self.random.integers(dynamics.loop.plants, size=(len(start), steps))
        for choices in (disturbances, noises, corners):
            choices[::2] = choices[::2, :1]
        return Choices(
            start,
            extreme_factors(dynamics.noise, noises),
            extreme_factors(dynamics.disturbance, disturbances[:, 1:]),
            corners,
        )

    def survey(self, count: int, steps: int) -> None:
        """Simulate, as a campaign does."""
        self.run(self.scattered(count, steps, each_corner_once=False))

    def falsify(self, obligations: list[Obligation], starts: Choices, keep: int = 2) -> None:
        """Try to break each obligation at the starts' last step, from those that come nearest."""
        rows = np.array([one.row for one in obligations])
        runs = self.run(starts)
        values = np.where(
            runs.solved[:, None] >= starts.steps, runs.signals[:, -1] @ rows.T, -np.inf
        )
        chosen = np.argsort(-values, axis=0)[:keep]
        rows = np.tile(rows, (len(chosen), 1))
        self.climb(starts[chosen.ravel()], rows, enough=TOLERANCE)

    def climb(self, choices: Choices, rows: Array, enough: float = np.inf) -> tuple[Choices, float]:
        """Raise each run's row, until one passes `enough`. Returns the best run and its value."""
        runs = self.run(choices)
        values = runs.values(rows)
        for _ in range(CLIMBS):
            if values.max() > enough:
                break
            trial = self.run(runs.steepest(rows, self._keeps_corners))
            better = trial.values(rows) > values + TOLERANCE
            if not better.any():
                break
            both = Choices.joined([runs.choices, trial.choices])
            runs = self.run(both[np.arange(len(rows)) + len(rows) * better])
            values = runs.values(rows)
        best = int(values.argmax())
        return self._polish(runs.choices[[best]], rows[best], float(values[best]), enough)

    def worsened(self, choices: Choices, broken: Obligation, enough: float = np.inf) -> Choices:
        """The run, changed to break its obligation by as much as can be found, and nothing sooner.

        It keeps one plant throughout if it can. The search ends once it breaks it by `enough`.
        """
        grace = RunContext(deadline=max(current().deadline, clock()) + GRACE)
        with using(grace), suppress(LimitReached):
            for trial in self._worse_runs(choices, broken, enough):
                runs = Runs.of(self.dynamics, trial)
                failure = runs.first_failure()
                if broken.reason is None:
                    if failure is None and runs.values(broken.row[None])[0] > TOLERANCE:
                        return runs.choices
                elif failure and (failure[0].steps, failure[1].reason) == (
                    trial.steps,
                    broken.reason,
                ):
                    return runs.choices
        return choices

    def _worse_runs(self, choices: Choices, broken: Obligation, enough: float) -> Iterator[Choices]:
        search, plants = WitnessSearch(self.dynamics), self.dynamics.loop.plants
        search._stops_at_failure = False
        steady = [replace(choices, corners=0 * choices.corners + j) for j in range(plants)]
        for start in [*steady, choices] if plants > 1 else [choices]:
            search._keeps_corners = start is not choices
            if broken.sides is not None and len(broken.sides) > 1:
                best = _best_along_regions(self.dynamics, start, broken.sides)
            else:
                best = search.climb(start, broken.row[None], enough)[0]
            yield from (start.toward(best, share) for share in (1.0, 0.99, 0.9, 0.5, 0.0))

    def refuted(self, refutation: Refuted, graph: Graph | None = None) -> BlockOutcome:
        refutation = self._shortened(refutation)
        worst, dynamics = self.worsened(refutation.choices, refutation.broken), self.dynamics
        on_path = refutation.broken.sides is not None
        witness = into_zone(dynamics, worst) if on_path else worst.trajectory(dynamics)
        graph = Graph(invariant=graph.invariant if graph else None)
        return BlockOutcome("refuted", refutation.broken.reason, witness=witness, graph=graph)

    def _shortened(self, refutation: Refuted) -> Refuted:
        """A run that failed by chance after a long time may fail soon on its last choices alone."""
        search, long, steps = WitnessSearch(self.dynamics), refutation.choices, SHORT
        try:
            while 2 * steps <= long.steps and self.dynamics.is_uncertain:
                others = search.scattered(SHORTENING_RUNS, steps, each_corner_once=False)
                ends = long[[0] * SHORTENING_RUNS].last(steps)
                starts = Choices.joined([replace(ends, start=others.start), others])
                search.falsify([refutation.broken], starts)
                steps *= 2
        except Refuted as sooner:
            return sooner
        except LimitReached:
            pass
        return refutation

    def certified(self, proved: BlockOutcome) -> BlockOutcome:
        """The outcome of a proof of settling, with the slowest run that was seen."""
        if self.slowest is None:
            return proved
        if proved.k_star is None or self.k_lower > proved.k_star:
            return inconclusive(Undecided("a simulated trajectory contradicts the tube"))
        witness = self.slowest[0].trajectory(self.dynamics)
        return replace(proved, k_lower=self.k_lower, witness=witness)

    def worsen_slowest(self) -> None:
        if self.slowest is not None:
            self.slowest = self.worsened(*self.slowest, CLEARLY_OUTSIDE), self.slowest[1]

    def stopped(self, stop: Exception, graph: Graph) -> BlockOutcome:
        return replace(inconclusive(stop, graph), k_lower=self.k_lower)

    def _polish(
        self, choices: Choices, row: Array, value: float, enough: float
    ) -> tuple[Choices, float]:
        factors = choices.start.size + choices.disturbances.size + choices.noises.size
        for _ in range(POLISHES if 0 < factors <= MOST_POLISHED_FACTORS else 0):
            if not -np.inf < value <= enough or self.work > self.most_work:
                break
            self.work += 4 * lp_seconds(factors, factors)
            trial = self.run(_best_along_regions(self.dynamics, choices, row))
            reached = float(trial.values(row[None])[0])
            if not reached > value + TOLERANCE:
                break
            choices, value = trial.choices, reached
        return choices, value

    def _vertices(self, points: FactorSet, count: int) -> Array:
        if not len(points.rows) and points.factors <= np.log2(count):
            vertices = list(product((-1.0, 1.0), repeat=points.factors))
            return np.array(vertices).reshape(len(vertices), points.factors)
        whiten = np.linalg.pinv(points.generators)
        return extreme_factors(points, self.random.normal(size=(count, points.factors)) @ whiten)


def _on_divergence(runs: Runs) -> str:
    step = int(runs.diverged.any(axis=0).argmax())
    return (
        f"By step {step} a simulated run has grown to {DIVERGED:.0e} times the size of the initial "
        "set, though it breaks no limit. Try wider input limits or an initial set nearer the "
        "target, or give state limits to get that run as a witness."
    )


def _maximize_least(rows: Array, offsets: Array, slopes: Array, constants: Array) -> Maxima:
    """The least of some affine functions, in units of its largest size, is one more factor."""
    size = max((np.abs(slopes).sum(axis=1) + np.abs(constants)).min(), TOLERANCE)
    both = np.vstack([np.pad(rows, ((0, 0), (0, 1))), np.insert(-slopes, slopes.shape[1], size, 1)])
    return maximize(both, np.append(offsets, constants), np.eye(both.shape[1])[-1:])


def _best_along_regions(dynamics: Dynamics, choices: Choices, row: Array) -> Choices:
    """The best run among those that visit the same critical regions as this one.

    Of several rows, the least counts.
    """
    runs = Runs.of(dynamics, choices, with_regions=True)
    loop, steps = dynamics.loop, choices.steps
    sets = [loop.initial, *[dynamics.disturbance] * steps, *[dynamics.noise] * (steps + 1)]
    now = np.concatenate(
        [one.ravel() for one in (choices.start, choices.disturbances, choices.noises)]
    )
    ends = np.cumsum([0] + [one.factors for one in sets])

    def effect(index: int) -> Array:
        spread = np.zeros((sets[index].dimension, len(now)))
        spread[:, ends[index] : ends[index + 1]] = sets[index].generators
        return spread

    def keep(slopes: Array, values: Array, leeway: float) -> None:
        room = slopes @ now - values + leeway
        near = np.abs(slopes).sum(axis=1) > room
        rows.append(slopes[near])
        offsets.append(room[near])

    rows = [block_diag(*(one.rows for one in sets))] if any(len(one.rows) for one in sets) else []
    offsets = [one.offsets for one in sets]
    state, assumed = effect(0), dynamics.assumed
    for k, signal in enumerate(runs.signals[0]):
        known = np.vstack([state, effect(steps + 1 + k)])
        told = loop.parameter[:, :-1] @ known
        signals = np.vstack([known, runs.slopes[0, k] @ told])
        if k < steps or row[..., loop.known : -1].any():
            region = runs.regions[k]
            keep(region[:, :-1] @ told, region @ (dynamics.on_parameter @ signal), OVERSTEP)
        if k and assumed.rows[:, ~loop.held].any():
            keep(assumed.rows @ state, assumed.excess(signal[: loop.states]), 0.0)
        if k < steps:
            state = loop.steps[choices.corners[0, k], :, :-1] @ signals + effect(1 + k)
    table, limits = np.vstack([np.zeros((0, len(now))), *rows]), np.concatenate(offsets)
    slopes = row[..., :-1] @ signals
    if row.ndim == 1:
        best = maximize(table, limits, slopes[None])
    else:
        best = _maximize_least(table, limits, slopes, row @ signal - slopes @ now)
    factors = np.clip(best.points[0, : len(now)], -1.0, 1.0)
    if not np.isfinite(best.values[0]) or (table @ factors > limits + 1e-11).any():
        return choices
    start, disturbances, noises = np.split(factors, [ends[1], ends[steps + 1]])
    shaped = noises.reshape(choices.noises.shape), disturbances.reshape(choices.disturbances.shape)
    return Choices(start[None], *shaped, choices.corners)
