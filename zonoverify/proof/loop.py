"""The checker's loop in the prover's arrays, and the share of it that each block has."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from zonoverify.arrays import Array, Indices, Mask
from zonoverify.checker import shapes
from zonoverify.checker.arithmetic import matrix
from zonoverify.checker.arithmetic.matrix import Matrix
from zonoverify.checker.loop import Loop
from zonoverify.geometry.factored import FactorSet
from zonoverify.model.coupling import components
from zonoverify.proof.enclosure import nearest_floats
from zonoverify.proof.exact.rational import Exact, from_matrix, to_matrix, with_one
from zonoverify.proof.sources import summed


class ExactLoop:
    """See `checker.loop.Loop`. Here the `parameter` and the `steps` also give the final 1.

    Most proofs need few of its exact arrays, so each is made on demand.
    """

    def __init__(self, loop: Loop) -> None:
        self.checked, self.resting = loop, loop.resting
        self.variables, self.states = loop.variables, loop.states
        self.moves = [matrix.with_one(corner) for corner in loop.corners]

    @cached_property
    def slacks(self) -> Exact:
        return from_matrix(self.checked.slacks)

    @cached_property
    def parameter(self) -> Exact:
        return with_one(from_matrix(self.checked.parameter))

    @cached_property
    def steps(self) -> list[Exact]:
        return list(map(from_matrix, self.moves))

    @cached_property
    def step_floats(self) -> Array:
        return np.array(list(map(nearest_floats, self.moves)))

    @cached_property
    def state_claims(self) -> Exact:
        return from_matrix(self.checked.state_claims.forms)

    @cached_property
    def input_claims(self) -> Exact:
        return from_matrix(self.checked.input_claims.forms)

    @cached_property
    def goal(self) -> Exact | None:
        return None if self.checked.goal is None else from_matrix(self.checked.goal)

    @cached_property
    def assumed(self) -> Exact:
        return from_matrix(self.checked.assumed)

    @cached_property
    def noise(self) -> FactorSet:
        return summed(self.checked.noise.values(), self.checked.noises)

    @cached_property
    def disturbance(self) -> FactorSet:
        return summed(self.checked.disturbances.values(), self.states)

    def name_corners(self, rows: list[list[int]]) -> None:
        """Have the certificate name each corner of a disturbance at which one of these is least."""
        sources = [shape for shape in self.checked.disturbances.values() if shape.corners]
        if sources:
            shapes.worst_case(Matrix(rows, self.states + 1), sources)

    def after_disturbance(self, forms: Exact) -> Exact:
        """The forms of (s, 1) that say that these hold whatever disturbance is added."""
        return _worst_case(forms, self.checked.disturbances.values())

    def despite_noise(self, forms: Exact) -> Exact:
        """The forms of (s, 1) that say that these forms of (s, v, 1) hold for every v."""
        worst = _worst_case(forms[:, self.states :], self.checked.noise.values())
        return np.hstack([forms[:, : self.states], worst[:, -1:]])


def _worst_case(forms: Exact, sources: Iterable[shapes.Shape]) -> Exact:
    return from_matrix(shapes.worst_case(to_matrix(forms), sources))


def block_shares(loop: Loop, blocks: Sequence[Indices]) -> list[tuple[list[int], list[int]]]:
    """For each block of states, the variables that are tied to it and the noise that it feels."""
    count, owned = loop.variables, loop.variables + loop.states
    to_qp, own = _pattern(loop.to_qp).astype(float), np.eye(loop.to_qp.width, dtype=bool)
    given = [loop.state_claims.forms, *([] if loop.goal is None else [loop.goal])]
    ties = np.vstack(
        [
            (_pattern(loop.gradient) @ to_qp > 0) | own[:count],
            _pattern(loop.slacks) @ to_qp > 0,
            _pattern(loop.input_claims.forms),
            *(_pattern(corner) | own[count:owned] for corner in loop.corners),
            *(np.pad(_pattern(forms), ((0, 0), (count, 0))) for forms in given),
            *_path_ties(loop, own[count:owned]),
        ]
    )
    tied, noisy = ties[:, :owned], ties[:, owned:-1]
    owner = np.zeros(owned, dtype=int)  # the first block takes what is tied to no state
    for number, states in enumerate(blocks):
        owner[count + states] = number
    for group in components(tied):
        owner[group] = owner[group].max()
    shares = []
    for number in range(len(blocks)):
        is_own = owner == number
        felt = noisy[tied[:, is_own].any(axis=1) | ~tied.any(axis=1)].any(axis=0)
        shares.append((np.flatnonzero(is_own[:count]).tolist(), np.flatnonzero(felt).tolist()))
    return shares


def _path_ties(loop: Loop, states: Mask) -> list[Mask]:
    if (path := loop.path) is None:
        return []
    motions = path.commanded, path.coasting
    moves = [_pattern(step) | states for one in motions for step in one.steps]
    moves += [_pattern(y) | np.vstack([states, states]) for one in motions for y in one.starts]
    return [*moves, *(_pattern(zone)[None, :, :-1].any(axis=1) @ states for zone in path.zones)]


def _pattern(forms: Matrix) -> Mask:
    return np.fromiter(chain.from_iterable(forms.rows), bool).reshape(-1, forms.width)
