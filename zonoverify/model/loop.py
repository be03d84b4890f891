"""The closed loop that every problem reduces to. Nothing downstream knows a key by name.

    p  = parameter [s; v; 1]                   what the controller is told
    u  = first_move z + feedthrough [p; 1]     where z solves the QP at p
    s+ = steps[j] [s; v; u; 1] + E d           for any convex combination of the corners j

s is the loop's state, in deviations from the target. The noise v and the disturbance d are chosen
anew at each step. Together, [s; v; u] are the loop's *signals*.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from zonoverify.arrays import Array, Indices, Mask, Texts
from zonoverify.geometry.factored import FactorSet
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.model.path import PathClaims
from zonoverify.pqp.least_distance import LeastDistanceQP
from zonoverify.pqp.qp import ParametricQP
from zonoverify.tolerances.model import LARGEST_PRICE


@dataclass(frozen=True, eq=False)
class Labelled(Polyhedron):
    """`labels` has each row in the user's names, units and coordinates ("speed <= 3")."""

    labels: Texts


@dataclass(frozen=True, eq=False)
class Limits(Labelled):
    """Claims on the signals. `reasons` has the verdict's reason for a run that breaks each.

    An `implied` row needs no proof from the tube: on a state it holds whenever the QP was feasible
    one step earlier, and on an input whenever the QP is feasible now.
    """

    reasons: Texts
    implied: Mask

    @classmethod
    def of(cls, given: Labelled, reason: str, implied: Mask | bool = False) -> "Limits":
        reasons = np.full(len(given), reason, dtype=object)
        return cls(given.rows, given.offsets, given.labels, reasons, np.full(len(given), implied))


@dataclass(frozen=True, eq=False, kw_only=True)
class Loop:
    qp: ParametricQP
    qp_labels: Texts  # one for each row of the QP: "predicted speed <= 3 at stage 2"
    equalities: Indices  # rows of the QP, in opposite pairs; they never count as binding
    resting: Indices  # the rows s >= 0 of slacks with a linear cost; nor do they
    parameter: Array
    first_move: Array
    feedthrough: Array
    steps: Array
    plants: int  # the first so many corners are true plants; any others only enclose those between
    E: Array
    limits: Limits  # hold at every step
    goal: Limits | None  # holds from some step on, and does not involve u
    assumed: Polyhedron  # of s: the sets that a held or rate-limited value never leaves
    held: Mask  # the entries of s that never move
    initial: FactorSet  # of s
    noise: FactorSet  # of v
    disturbance: FactorSet  # of d
    path: PathClaims | None = None  # hold at every step too

    @property
    def states(self) -> int:
        return self.steps.shape[1]

    @property
    def inputs(self) -> int:
        return len(self.first_move)

    @property
    def known(self) -> int:
        """The length of [s; v]."""
        return self.states + self.noise.dimension

    @cached_property
    def state_limits(self) -> Limits:
        """Those that can be judged before the QP is solved."""
        return self.limits[~self.limits.rows[:, self.known :].any(axis=1)]

    @cached_property
    def input_limits(self) -> Limits:
        return self.limits[self.limits.rows[:, self.known :].any(axis=1)]

    @cached_property
    def least_distance(self) -> LeastDistanceQP:
        """The QP with its equalities eliminated, whose output is u."""
        return self._form(self.qp, self.equalities)

    @cached_property
    def at_rest(self) -> LeastDistanceQP:
        """The same with its slacks at 0. The constant gain holds where y = 0 keeps its rows."""
        if not len(self.resting):
            return self.least_distance
        return self._form(self.qp, np.append(self.equalities, self.resting))

    @property
    def is_rough(self) -> bool:
        """Whether a linear cost so dwarfs the rest that round-off could decide a verdict."""
        form = self.least_distance
        prices = form.bounds[np.isin(form.origins, self.resting), -1]
        return bool(np.abs(prices).max(initial=0.0) > LARGEST_PRICE)

    def _form(self, qp: ParametricQP, equalities: Indices) -> LeastDistanceQP:
        return LeastDistanceQP.of(qp, self.first_move, equalities, self.feedthrough)

    def command(self, z: Array, p: Array) -> Array:
        """u, from the QP's solution and its parameter along the last axis."""
        return z @ self.first_move.T + p @ self.feedthrough[:, :-1].T + self.feedthrough[:, -1]

    @cached_property
    def constant_gain(self) -> Array:
        """The map from [s; v; 1] to [s; v; u; 1] where no row of the QP binds."""
        same = np.eye(self.known + 1)
        qp, own = self.qp, self.equalities
        alone = replace(qp, G=qp.G[own], g=qp.g[own], S=qp.S[own])
        free = self._form(alone, np.arange(len(own)))
        command = free.free_output @ np.vstack([self.parameter, same[-1]])
        return np.vstack([same[:-1], command, same[-1]])

    @property
    def gain(self) -> Array:
        """K, where u = -K s under the constant gain and without noise."""
        return 0.0 - self.constant_gain[self.known : -1, : self.states]

    @cached_property
    def spectral_radius(self) -> float:
        """The largest of any corner under the constant gain, apart from set points and loads."""
        moving = np.flatnonzero(~self.held & ~self.assumed.rows.any(axis=0))
        closed = (self.steps @ self.constant_gain)[: self.plants, moving[:, None], moving]
        return float(np.abs(np.linalg.eigvals(closed)).max(initial=0.0))

    def on_state(self, limits: Polyhedron) -> Polyhedron:
        """The s that keep some rows on [s; v], or on signals without u, whatever v is."""
        noise = self.noise.support(limits.rows[:, self.states : self.known])
        return Polyhedron(limits.rows[:, : self.states], limits.offsets - noise)


@dataclass(frozen=True, eq=False)
class Block:
    """A part of a loop that nothing couples to the rest, in scaled coordinates.

    The whole loop's `s[states]` is `state_scale` times this loop's s, and so for u and p. Its
    `v[noises]` and `d[disturbances]` are this loop's v and d. The scales are powers of two, so
    scaling is exact, and they bring the states that matter near one. `variables` and `qp_rows` say
    which variables and rows of the whole QP this QP has, in order.
    """

    loop: Loop
    states: Indices
    noises: Indices
    inputs: Indices
    disturbances: Indices
    parameters: Indices
    variables: Indices
    qp_rows: Indices
    state_scale: Array
    input_scale: Array
    parameter_scale: Array


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The choices that make one run of k steps, in its loop's coordinates.

    The input is dead from the step `coast_from` on. The run may end at a `share` of its last step.
    """

    start: Array  # s
    noises: Array  # k + 1 rows of v
    disturbances: Array  # k rows of d
    corners: Indices  # the plant at each of the k steps
    coast_from: int | None = None
    share: float | None = None

    @property
    def commanded(self) -> int:
        """At how many of its samples the controller acts."""
        if self.coast_from is not None:
            return self.coast_from
        return len(self.noises) - (self.share is not None)

    def up_to(self, step: int) -> "Trajectory":
        return Trajectory(
            self.start, self.noises[: step + 1], self.disturbances[:step], self.corners[:step]
        )


@dataclass(frozen=True, eq=False)
class Source:
    """A set of the problem from which a run takes points, and its field in the problem file.

    `readout` maps [s; 1] at step 0, [v; 1] or [d; 1] to the point, in the user's coordinates.
    """

    field: str
    role: Literal["initial", "noise", "disturbance"]
    readout: Array


@dataclass(frozen=True, eq=False)
class Model:
    """A problem in internal form: the whole unscaled loop, and its independent blocks."""

    loop: Loop
    blocks: tuple[Block, ...]
    sources: tuple[Source, ...]
    outside: dict[str, Array]  # the maps from [s; v; 1] to the set point and the load, by field
    target_state: Array  # add it to s for the user's coordinates
    target_input: Array  # add it to u for the user's coordinates
    plant_states: int  # how many entries of s, the first, are the plant's
    plant_weights: Array  # each true plant of the loop, as weights of the problem's corners
    state_names: tuple[str, ...]  # one for each entry of s
    input_names: tuple[str, ...]
    # For each stage of the horizon, the map from [p; z without slacks] to the planned [p; u].
    predictions: Callable[[], Array] | None = None

    def outside_values(self, states: Array, noises: Array) -> dict[str, Array]:
        """The set point and the load, by field, from values of s and v along the last axis."""
        known = np.concatenate([states, noises], axis=-1)
        return {field: known @ one[:, :-1].T + one[:, -1] for field, one in self.outside.items()}

    def points(self, start: Array, noises: Array, disturbances: Array) -> dict[str, Array]:
        """What each source gave, by its field, from values of s, v and d along the last axis."""
        values = {"initial": start, "noise": noises, "disturbance": disturbances}
        return {
            one.field: values[one.role] @ one.readout[:, :-1].T + one.readout[:, -1]
            for one in self.sources
        }
