"""Builds the QP of a `[controller]` table, by writing its predictions in the free moves."""

from ..arithmetic.matrix import Matrix, beside, identity, rational, stack, with_one
from ..refusal import Unreadable
from .basis import basis_rows, free_moves
from .cost import quadratic_form, stage_cost, terminal_cost
from .draft import QP, Draft
from .points_between import limits_between
from .signals import ONE, joined, variable
from .soft import slack_count
from .terminal import flat_sides, terminal_set
from .tightening import tightened_limits

MAX_QP_BYTES = 2**30  # by an estimate made before any of it is built


def condense(draft: Draft) -> QP:
    """Its rows are each step's state limits, each step's input limits, and the terminal set."""
    on_state = draft.parameter_layout()
    on_stage = {"u": draft.B.width} | on_state
    model = joined(*(draft.predicted.get(k, variable(k, size)) for k, size in on_state.items()))
    step = model.on(on_stage)
    _limit_size(draft, step)

    moves = _moves(draft)
    free = moves[0].width - len(step) - 1
    path, stages = [identity(moves[0].width)[free:]], []
    for move in moves:
        stages.append(stack(move, path[-1]))
        path.append(with_one(step @ stages[-1]))

    stage_weight = quadratic_form(stage_cost(draft), on_stage | {ONE: 1})
    last_weight = quadratic_form(terminal_cost(draft), on_state | {ONE: 1})
    gradient = _gradient(stages, step, stage_weight, last_weight[:-1] @ path[-1])

    on_states, on_inputs = tightened_limits(draft)
    on_inputs = [joined(rows, draft.mixed_limits) for rows in on_inputs]
    terminal = terminal_set(draft, joined(on_states[-1], on_inputs[-1]), model)
    on_inputs = list(map(joined, on_inputs, limits_between(draft, on_states)))
    slacks = stack(
        *(on_states[i].on(on_state)[rows] @ path[i + 1] for i, rows in enumerate(draft.imposed)),
        *(rows.on(on_stage) @ stage for rows, stage in zip(on_inputs, stages, strict=True)),
        terminal @ path[-1],
    )
    return QP(gradient, slacks, moves[0], flat_sides(terminal) @ path[-1])


def _moves(draft: Draft) -> list[Matrix]:
    """The input of each step, on (z, p, 1). The basis acts on its error from the equilibrium."""
    steered_to = (draft.deviation("u") - draft.tracking_error("u")).on(draft.parameter_layout())
    unit = identity(draft.B.width)
    basis = basis_rows(draft.design["basis"], draft.design["horizon"])
    return [beside(*(unit * weight for weight in row), steered_to) for row in basis]


def _gradient(stages: list[Matrix], step: Matrix, weight: Matrix, costate: Matrix) -> Matrix:
    """The slope of half the cost in z, by a backward recursion on the costate."""
    inputs, free = step.width - len(step) - 1, costate.width - len(step) - 1
    weight, back, moves, slopes = weight[:-1], step.T[:-1], [stages[0][:0]], [costate[:0]]
    for stage in reversed(stages):
        slope = weight @ stage + back @ costate
        costate = slope[inputs:]
        if stage[:inputs].columns(slice(free)).largest():
            moves.append(stage[:inputs])
            slopes.append(slope[:inputs])
    return stack(*moves).T[:free] @ stack(*slopes)


def _limit_size(draft: Draft, step: Matrix) -> None:
    design, rows = draft.design, draft.state_limits.size + draft.input_limits.size
    rows += draft.mixed_limits.size + draft.state_limits.size * design.get("points_between", 0)
    horizon, pole = design["horizon"], rational(design["basis"].get("pole", 0))
    width = free_moves(design["basis"], horizon) * draft.B.width + len(step)
    width += slack_count(draft)
    growth = max(step.largest(), step.denominator) * max(pole.as_integer_ratio())
    entries = (horizon * (rows + step.width - 1) + width) * width
    if entries * (32 + horizon * growth.bit_length() // 8) > MAX_QP_BYTES:
        raise Unreadable(f"the exact QP is larger than the limit of {MAX_QP_BYTES >> 20} MB")
