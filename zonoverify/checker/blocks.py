"""Splits a loop into blocks that nothing couples, each in its own scaled states."""

from dataclasses import dataclass
from fractions import Fraction

from .arithmetic.matrix import Matrix, beside, block_diagonal, diagonal, identity, zeros
from .loop import Claims, Loop
from .path import Motion, PathClaims
from .refusal import require


@dataclass(frozen=True)
class Share:
    """A block's loop, with the `rows` and the `parameters` of the whole QP that it has.

    Each of its parameters is the whole QP's, divided by its entry of `parameter_units`.
    """

    loop: Loop
    rows: list[int]
    parameters: list[int]
    parameter_units: list[Fraction]


@dataclass(frozen=True)
class _Columns:
    """The `kept` columns of some forms, each with its unit, which are followed by the constant.

    The blocks share out the `shared` columns, and this one gets its `own`.
    """

    kept: list[int]
    units: list[Fraction]
    own: list[int]
    shared: list[int]

    def restricted(self, forms: Matrix) -> Matrix:
        is_apart = set(forms.felt()) <= {*self.kept, forms.width - 1}
        require(is_apart, "a block is coupled to the rest")
        return forms.columns([*self.kept, -1]).scaled_columns([*self.units, Fraction(1)])

    def rows_of(self, forms: Matrix) -> list[int]:
        """The forms that feel this block, and those that feel no block but might fail."""
        return [
            index
            for index, row in enumerate(forms.rows)
            if any(map(row.__getitem__, self.own))
            or (not any(map(row.__getitem__, self.shared)) and (row[-1] < 0 or any(row[:-1])))
        ]

    def claims(self, claims: Claims) -> Claims:
        rows = self.rows_of(claims.forms)
        return Claims(self.restricted(claims.forms[rows]), [claims.reasons[i] for i in rows])


def share_of(
    loop: Loop, variables: list[int], states: list[int], noise: list[int], scales: list[int]
) -> Share:
    """The part on these entries of z, s and v, with each state divided by 2^scale."""
    if (key := repr((variables, states, noise, scales))) not in loop.shares:
        loop.shares[key] = _cut(loop, variables, states, noise, scales)
    share: Share = loop.shares[key]
    return share


def _cut(
    loop: Loop, variables: list[int], states: list[int], noise: list[int], scales: list[int]
) -> Share:
    require(len(scales) == len(states) > 0, "a block needs states, and a scale for each")
    require(noise == sorted(set(noise)), "a block's noise is not in order")
    units = [Fraction(2) ** scale for scale in scales]
    shrink = diagonal([1 / unit for unit in units]) @ identity(loop.states)[states]
    placing = beside(shrink, zeros(len(states), 1))
    noise_placing = beside(identity(loop.noises)[noise], zeros(len(noise), 1))

    on_state = _Columns(states, units, states, list(range(loop.states)))
    given = [*states, *(loop.states + entry for entry in noise)]
    on_given = _Columns(given, units + [Fraction(1)] * len(noise), states, on_state.shared)
    on_signals = _after_variables(loop, variables, on_given)
    rows, on_parameter = _qp_share(loop, variables, on_given)
    on_qp = _after_variables(loop, variables, on_parameter)
    parameter = on_given.restricted(loop.parameter[on_parameter.kept])

    # A block may do without an assumption that also speaks of another.
    assumed = [
        row
        for row in on_state.rows_of(loop.assumed)
        if set(loop.assumed[[row]].felt()) <= {*states, loop.states}
    ]
    goal = loop.goal
    block = Loop(
        gradient=on_qp.restricted(loop.gradient[variables]),
        slacks=on_qp.restricted(loop.slacks[rows]),
        resting=tuple(index for index, row in enumerate(rows) if row in loop.resting),
        parameter=diagonal([1 / unit for unit in on_parameter.units]) @ parameter,
        corners=[on_signals.restricted(shrink @ corner) for corner in loop.corners],
        plants=loop.plants,
        state_claims=on_given.claims(loop.state_claims),
        input_claims=on_signals.claims(loop.input_claims),
        goal=None if goal is None else on_given.restricted(goal[on_given.rows_of(goal)]),
        assumed=on_state.restricted(loop.assumed[assumed]),
        held=[index for index, state in enumerate(states) if state in loop.held],
        initial={name: shape.mapped(placing) for name, shape in loop.initial.items()},
        noise={name: shape.mapped(noise_placing) for name, shape in loop.noise.items()},
        disturbances={name: shape.mapped(placing) for name, shape in loop.disturbances.items()},
        path=loop.path and _path_share(loop.path, shrink, on_state, on_signals),
    )
    return Share(block, rows, on_parameter.kept, on_parameter.units)


def _path_share(
    path: PathClaims, shrink: Matrix, on_state: _Columns, on_signals: _Columns
) -> PathClaims | None:
    """The zones that feel the block, which must feel nothing else."""
    keep_out, limits = (
        [on_state.restricted(zone) for zone in zones if on_state.rows_of(zone)]
        for zones in (path.keep_out, path.limits)
    )
    if not keep_out + limits:
        return None
    twice, size = block_diagonal(shrink, shrink), shrink.width
    on_y = _Columns(
        [*on_state.kept, *(size + j for j in on_state.kept)], 2 * on_state.units, [], []
    )
    generators = [beside(twice @ one, zeros(len(twice), 1)) for one in path.generators]
    commanded, coasting = (
        Motion(
            [on_signals.restricted(shrink @ step) for step in motion.steps],
            [on_signals.restricted(twice @ start) for start in motion.starts],
        )
        for motion in (path.commanded, path.coasting)
    )
    generators = [on_y.restricted(one).columns(slice(-1)) for one in generators]
    return PathClaims(keep_out, limits, generators, commanded, coasting, path.coast)


def _qp_share(loop: Loop, variables: list[int], on_given: _Columns) -> tuple[list[int], _Columns]:
    """The block's rows of the QP, and the parameters that they or its gradient feel.

    A parameter's unit is its largest weight on a scaled state.
    """
    own = loop.parameter.columns(on_given.own).scaled_columns(on_given.units[: len(on_given.own)])
    shared = loop.parameter.columns(on_given.shared)
    owners = _Columns([], [], own.T.felt(), shared.T.felt())
    rows = _after_variables(loop, variables, owners).rows_of(loop.slacks)
    felt = {*loop.gradient[variables].felt(), *loop.slacks[rows].felt()}
    kept = [entry for entry in range(len(own)) if loop.variables + entry in felt]
    units = [max(map(abs, weights)) or Fraction(1) for weights in own[kept].fractions()]
    return rows, _Columns(kept, units, owners.own, owners.shared)


def _after_variables(loop: Loop, variables: list[int], rest: _Columns) -> _Columns:
    """The columns of forms that start with z, and go on as `rest`."""
    count = loop.variables
    return _Columns(
        kept=[*variables, *(count + j for j in rest.kept)],
        units=[Fraction(1)] * len(variables) + rest.units,
        own=[*variables, *(count + j for j in rest.own)],
        shared=[*range(count), *(count + j for j in rest.shared)],
    )
