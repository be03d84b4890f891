"""Guesses how far a problem's code will be off, and makes room for that in the QP.

Nothing here is trusted. A poor guess costs another try, or the proof.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zonoverify.arrays import Array
from zonoverify.errors import InputError
from zonoverify.explicit.domain import Domains, box_of
from zonoverify.explicit.step import StepMaps
from zonoverify.geometry.factored import FactorSet
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.invariant.minimal import settling_support
from zonoverify.model.loop import Loop, Model
from zonoverify.model.reduce import build_model
from zonoverify.pqp.regions import pieces_within
from zonoverify.problem.problem import Problem
from zonoverify.reach.dynamics import Dynamics
from zonoverify.reach.graph import Graph
from zonoverify.reach.outcome import DEFAULT_MAX_STEPS
from zonoverify.reach.rest import rest_of
from zonoverify.reach.witness import WitnessSearch
from zonoverify.sets import Box
from zonoverify.tolerances.explicit import (
    FIRST_MOVE_ONLY,
    LEAST_ALLOWANCE,
    SECOND_ORDER,
    TIE_BREAK,
)

# A wrong turn costs up to this many times the rounding of the steepest law.
INPUT_RESERVE = 5.0
# The cells of the exact proof can reach further than the engine's.
OBSERVER_RESERVE = 4.0
# The row against which a loop rests is tightened by this many times what rounding moves it.
RESTING_RESERVE = 4.0
# An enclosure that meets more regions than this has no say in the guess.
MOST_REGIONS = 2000


def likely_errors(
    domains: Domains, enclosures: list[list[Polyhedron]], maps: StepMaps, real: np.dtype
) -> tuple[Array, Array]:
    """Of the command and of the observer's prior, while p stays in each block's enclosures."""
    model, roundoff = domains.model, float(np.finfo(real).eps) / 2
    deviations, moves = np.zeros(len(domains.origin)), np.abs(model.target_input)
    blocks = [pair for pair in zip(model.blocks, enclosures, strict=True) if pair[1]]
    for block, own in blocks:
        reach = np.abs(list(map(box_of, own))).max(axis=(0, 1))
        deviations[block.parameters] = block.parameter_scale * reach
        moves[block.inputs] += block.input_scale
    sizes = np.abs(domains.origin) + deviations
    doubts, lost = _step_errors(maps, sizes, moves, roundoff)
    on_input = np.zeros(len(moves))
    for block, own in blocks:
        entries = block.parameters
        errors = doubts[entries] + roundoff * (sizes + (len(entries) + 1) * deviations)[entries]
        for laws in _laws_on(block.loop, own):
            slopes = np.abs(laws[:, :, :-1]) @ (errors / block.parameter_scale + LEAST_ALLOWANCE)
            steepest = block.input_scale * slopes.max(axis=0, initial=0.0)
            on_input[block.inputs] = np.maximum(on_input[block.inputs], steepest)
    return INPUT_RESERVE * (on_input + roundoff * moves), OBSERVER_RESERVE * lost


def _laws_on(loop: Loop, enclosures: list[Polyhedron]) -> Iterator[Array]:
    """With those of the regions that only touch one, into which the code can stray.

    A loop that comes to rest on a limit can touch more of them than can be listed.
    """
    for enclosure in enclosures:
        wider = enclosure.normalised().tightened(-LEAST_ALLOWANCE)
        if pieces := pieces_within(loop.least_distance, box_of(wider), wider, MOST_REGIONS):
            yield pieces.laws


def _step_errors(
    maps: StepMaps, sizes: Array, moves: Array, roundoff: float
) -> tuple[Array, Array]:
    """What the step function adds to the error of p, and of the next prior.

    No argument is taken to be larger than the entry of p that it moves most.
    """
    weights = np.abs(maps.told[:, :-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        arguments = np.fmin.reduce(sizes[:, None] / weights, axis=0)
    arguments = np.where(np.isfinite(arguments), arguments, sizes.max())
    told, kept = (
        np.count_nonzero(rows, axis=1) * roundoff * (np.abs(rows) @ np.append(terms, 1.0))
        for rows, terms in ((maps.told, arguments), (maps.kept, np.append(arguments, moves)))
    )
    is_copy = np.count_nonzero(maps.told, axis=1) == 1
    priors = kept[: maps.priors]
    return np.where(is_copy, 0.0, told), priors + LEAST_ALLOWANCE * priors.max(initial=0.0)


def resting_margins(model: Model, graphs: list[Graph], errors: Array) -> Array:
    """Room in one row of each block that comes to rest on a limit.

    There the limit's rows at all stages pass through one point, and so do very many regions. A
    cone keeps the exact loop clear of them, but rounding does not. With one row tightened, the
    loop rests against that row instead.
    """
    margins = np.zeros(len(model.loop.qp.g))
    for block, graph in zip(model.blocks, graphs, strict=True):
        loop, n = block.loop, block.loop.states
        if all(cell.apex is None for cell in graph.cells):
            continue
        rest = rest_of(WitnessSearch(Dynamics(loop)), DEFAULT_MAX_STEPS)
        if rest is None or not rest.active:
            continue
        row = rest.active[len(rest.active) // 2]
        pushes = loop.steps[0, :, loop.known : -1] * errors[block.inputs] / block.input_scale
        slopes = loop.qp.S[[row]] @ loop.parameter[:, :n]
        moved = settling_support(rest.A, FactorSet.zonotope(np.zeros(n), pushes), slopes)
        margins[block.qp_rows[row]] = RESTING_RESERVE * moved[0]
    return margins


def tie_breaks(model: Model, graphs: list[Graph]) -> Array:
    """A little room in one copy of each row that the QP repeats, if such a row binds on the tube.

    A move that is held repeats its limits at each stage. An exact proof must list a region for
    every choice among the copies, unless one of them is the tightest.
    """
    qp, margins = model.loop.qp, np.zeros(len(model.loop.qp.g))
    rows = np.column_stack([qp.G, qp.S, qp.g])
    _, groups, counts = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    is_repeated = (counts[groups.ravel()] > 1) & qp.G.any(axis=1)
    is_repeated[model.loop.equalities] = False
    for block, graph in zip(model.blocks, graphs, strict=True):
        binding = {row for cell in graph.cells for active in cell.successors for row in active}
        if is_repeated[block.qp_rows[sorted(binding)]].any():
            own = block.qp_rows[block.loop.least_distance.origins]
            margins[own] = TIE_BREAK * np.abs(qp.g[own]) * is_repeated[own]
    return margins


def first_move_margins(loop: Loop, errors: Array) -> Array:
    """Room for the error in each row of the QP that the first move alone decides.

    Those are the rows that the loop can ride. The code's clamp keeps the limits on single inputs.
    """
    qp, first_move = loop.qp, loop.first_move
    is_slack = ~(first_move.any(axis=0) | qp.F.any(axis=1)) & (np.count_nonzero(qp.H, axis=0) == 1)
    rows = qp.G * ~is_slack
    weights = rows @ np.linalg.pinv(first_move)
    sizes = np.abs(rows).max(axis=1, initial=0.0)
    is_first = np.abs(rows - weights @ first_move).max(axis=1, initial=0) <= FIRST_MOVE_ONLY * sizes
    felt = np.abs(weights) > FIRST_MOVE_ONLY * np.abs(weights).max(axis=1, keepdims=True)
    on_parameter = np.abs(qp.S + weights @ loop.feedthrough[:, :-1]).max(axis=1)
    is_first &= (felt.sum(axis=1) > 1) | (on_parameter > FIRST_MOVE_ONLY * sizes)
    is_first[loop.equalities] = False
    return np.where(is_first, SECOND_ORDER * np.abs(weights) @ errors, 0.0)


def growing_margins(problem: Problem, loop: Loop, errors: Array) -> Array:
    """Room that grows along the horizon, so that a plan on its limits can absorb the error."""
    if problem.controller is None:
        return np.zeros(len(loop.qp.g))
    design = replace(problem.controller, tighten="growing", tighten_by=None)
    bare = replace(problem, controller=design, disturbance=None, measurement_error=None)
    bare = replace(bare, constraints=replace(problem.constraints, terminal=None))
    try:
        before, after = (
            build_model(replace(bare, input_error=Box(-one, one))).loop
            for one in (0 * errors, errors)
        )
    except InputError:  # the LQR law has no such margins, or they leave no room
        return np.zeros(len(loop.qp.g))
    margins = dict(zip(before.qp_labels, SECOND_ORDER * (before.qp.g - after.qp.g), strict=True))
    return np.array([max(margins.get(label, 0.0), 0.0) for label in loop.qp_labels])
