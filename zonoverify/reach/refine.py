"""Follows a bad point of the tube back to X0, and mends the cells that let it in."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.reach.dynamics import Dynamics, Obligation
from zonoverify.reach.node import Node
from zonoverify.reach.runs import Choices, extreme_factors, run_from
from zonoverify.reach.tube import Tube
from zonoverify.reach.wrap import Wrap
from zonoverify.solvers.simplex import maximize
from zonoverify.tolerances.reach import ATTAINED, TOLERANCE

# A cut counts as a cure if it removes this share of the point's distance from the true image.
CURE = 0.9
CUT_TRIES = 8


@dataclass(frozen=True, eq=False)
class Trace:
    """One point in each cell of a lineage, leading to the worst one for an obligation.

    Each point is `gaps[k]` from the image of the one before, which lies in piece `pieces[k]`.
    `losses[k]` is how much of the excess is owed to that jump. `choices` is the nearest true run.
    """

    points: Array
    gaps: Array
    pieces: Indices
    losses: Array
    choices: Choices


def pull_back(lineage: list[Node], obligations: list[Obligation]) -> None:
    """Give each cell of a lineage the normals on which the obligations at its end depend.

    The LP that bounds a cell in one direction leans on its parent in one direction too, which
    its multipliers give. With that normal the parent is tight just where the proof needs it.
    """
    last, rows = lineage[-1], np.array([one.row for one in obligations])
    if last.wrap is None or not obligations:
        return
    n = len(last.wrap.half)
    directions = rows[:, :n]
    if last.step is not None and rows[:, -1 - last.step.pieces.laws.shape[1] : -1].any():
        owners = last.step.extremes(rows)[1]
        leaning = last.step.pieces.gradients(last.step.signals[owners], owners, rows)
        directions = last.wrap.normals_of(leaning[:, :n])
    for node, parent in pairwise(reversed(lineage)):
        assert node.wrap is not None
        node.wrap.add(directions)
        node.stale = True
        if parent.wrap is not None:
            leaning = node.wrap.step.gradients(node.wrap.members, directions)
            directions = parent.wrap.normals_of(leaning[:, :n])


def trace_back(dynamics: Dynamics, lineage: list[Node], obligation: Obligation) -> Trace:
    n, steps = dynamics.states, len(lineage) - 1
    points, gaps = np.zeros((steps + 1, n)), np.zeros(steps + 1)
    pieces, corners = np.zeros((2, steps + 1), np.int64)
    disturbances = np.zeros((steps, dynamics.disturbance.factors))
    noises = np.zeros((steps + 1, dynamics.noise.factors))
    direction = obligation.row[:n]
    last = lineage[-1]
    if exact_end := obligation.factors is None and not obligation.row[dynamics.known : -1].any():
        factors = extreme_factors(last.states, direction)
        noises[-1] = extreme_factors(dynamics.noise, obligation.row[n : dynamics.known])
    else:
        assert last.step is not None
        worst = obligation.factors
        worst = last.step.extremes(obligation.row[None])[2][0] if worst is None else worst
        factors, noises[-1] = _state_and_noise(dynamics, last, worst)
    points[-1] = last.states.at(factors)
    for k in range(steps, 0, -1):
        wrap, parent = lineage[k].wrap, lineage[k - 1]
        assert wrap is not None
        if k == steps and exact_end:
            found = [part[0] for part in wrap.step.reach(wrap.members, direction[None])]
            _, pieces[k], source, corners[k] = found
            disturbances[-1] = extreme_factors(dynamics.disturbance, direction)
            points[k] = wrap.step.images[corners[k], pieces[k]] @ np.append(source, 1.0)
            points[k] += dynamics.disturbance.at(disturbances[-1])
        else:
            nearest = [_nearest_image(wrap, image, points[k]) for image in wrap.step.images]
            corners[k] = np.argmin([one[0] for one in nearest])
            gaps[k], pieces[k], source, disturbances[k - 1] = nearest[corners[k]]
        factors, noises[k - 1] = _state_and_noise(dynamics, parent, source)
        points[k - 1] = parent.states.at(factors)
    plants = np.where(corners < dynamics.loop.plants, corners, 0)[None, 1:]
    choices = Choices(
        np.clip(factors, -1, 1)[None], np.clip(noises, -1, 1)[None], disturbances[None], plants
    )
    return Trace(
        points, gaps, pieces, _losses(dynamics, points, gaps, choices, obligation), choices
    )


def mend(tube: Tube, lineage: list[Node], traces: list[Trace]) -> bool:
    """Cut the traces' points off their cells, or split a cell where no cut can.

    Returns whether anything changed.
    """
    cured, changed = 0.0, len(lineage)
    blamed: tuple[float, int, Trace] | None = None
    for trace in traces:
        for k in np.flatnonzero(trace.gaps > ATTAINED).tolist():
            wrap = lineage[k].wrap
            assert wrap is not None
            if trace.losses[k] < 0.02 * trace.losses.max():
                continue
            depth = wrap.cut_off(trace.points[k], 0.1 * trace.gaps[k], CUT_TRIES)
            if depth > 0.1 * ATTAINED:
                changed = min(changed, k)
            share = min(depth / trace.gaps[k], 1.0)
            cured += share * trace.losses[k] if trace is traces[0] else 0.0
            uncured = (1 - share) * trace.losses[k] + TOLERANCE * trace.gaps[k]
            worse = blamed is None or uncured > blamed[0]
            if trace is traces[0] and share < CURE and len(wrap.members) > 1 and worse:
                blamed = uncured, k, trace
    if blamed is not None and (blamed[0] > cured / 10 or changed == len(lineage)):
        _, k, trace = blamed
        _split(tube, lineage[k], trace.points[k], int(trace.pieces[k]))
        lineage = lineage[:k]
    elif changed == len(lineage):
        return False
    if changed < len(lineage):
        lineage[changed].stale = True
    return True


def freshen(tube: Tube, lineage: list[Node], most_work: float = np.inf) -> bool:
    """Rebuild the stale cells of a lineage, first to last. Returns whether there were any.

    Once the tube's work passes `most_work`, the rest stay stale.
    """
    found = False
    for node in lineage[1:]:
        assert node.parent is not None
        if node not in node.parent.children:
            break
        if node.stale:
            found = True
            if tube.work <= most_work:
                tube.rebuild(node)
    return found


def _state_and_noise(dynamics: Dynamics, node: Node, factors: Array) -> tuple[Array, Array]:
    own = node.states.factors
    return factors[:own], factors[own : own + dynamics.noise.factors]


def _nearest_image(wrap: Wrap, image: Array, point: Array) -> tuple[float, int, Array, Array]:
    """The distance in the frame to one corner's image, and the piece and factors there."""
    pieces, disturbance, members = wrap.step.pieces, wrap.disturbance, wrap.members
    frame = wrap.axes[wrap.thick] / wrap.half[wrap.thick, None]
    images = frame @ image[members]
    slopes, spread = images[:, :, :-1], frame @ disturbance.generators
    wanted = frame @ (point - disturbance.center) - images[:, :, -1]
    lower, upper = pieces.boxes[members].transpose(1, 0, 2)
    miss = np.abs(wanted - np.einsum("pnf,pf->pn", slopes, (upper + lower) / 2))
    reach = np.einsum("pnf,pf->pn", np.abs(slopes), (upper - lower) / 2) + np.abs(spread).sum(
        axis=1
    )
    floors = (miss - reach).max(axis=1, initial=0.0)
    own, size = slopes.shape[2], slopes.shape[2] + disturbance.factors
    cost, box = np.zeros((1, size + 1)), np.array([[-1.0], [1.0]]).repeat(size + 1, axis=1)
    cost[0, -1], box[:, -1] = -1.0, (0.0, 4.0)
    best = (
        4.0,
        int(members[0]),
        np.append(pieces.centers[members[0]], np.zeros(disturbance.factors)),
    )
    for index in np.lexsort((miss.sum(axis=1), floors)).tolist():
        if floors[index] >= best[0] or best[0] <= ATTAINED:
            break
        piece = int(members[index])
        span = slice(pieces.starts[piece], pieces.starts[piece + 1])
        inner, both = pieces.rows[span], np.hstack([slopes[index], spread])
        rows = np.zeros((len(inner) + len(disturbance.rows) + 2 * len(both), size + 1))
        rows[: len(inner), :own] = inner
        rows[len(inner) : len(inner) + len(disturbance.rows), own:size] = disturbance.rows
        distance_rows = rows[len(inner) + len(disturbance.rows) :]
        distance_rows[:, :size], distance_rows[:, size] = np.vstack([both, -both]), -1.0
        offsets = np.concatenate(
            [pieces.offsets[span], disturbance.offsets, wanted[index], -wanted[index]]
        )
        found = maximize(rows, offsets, cost, box, np.array([-best[0]]))
        if -found.values[0] < best[0]:
            best = -float(found.values[0]), piece, found.points[0, :size]
    return best[0], best[1], best[2][:own], np.clip(best[2][own:], -1.0, 1.0)


def _losses(
    dynamics: Dynamics, points: Array, gaps: Array, choices: Choices, obligation: Obligation
) -> Array:
    """How much the obligation, under the true loop, gains from starting one point later."""
    steps = choices.steps
    losses, later = np.zeros(steps + 1), np.nan
    for k in range(steps, -1, -1):
        if k < steps and gaps[k + 1] <= ATTAINED:
            continue
        rest = {name: part[:, k:] for name, part in vars(choices).items() if name != "start"}
        signals, _, solved, _, _ = run_from(dynamics, points[k, None], replace(choices, **rest))
        value = obligation.value(signals[0, -1]) if solved[0] >= steps - k else later
        if k < steps and later > value:
            losses[k + 1] = later - value
        later = value
    return losses


def _split(tube: Tube, node: Node, point: Array, nearest: int) -> None:
    """Replace a cell by two, parting its pieces where their laws differ most near `point`."""
    wrap, parent = node.wrap, node.parent
    assert wrap is not None and parent is not None
    members, step = node.members, wrap.step
    around = np.union1d(wrap.pieces_around(point), [nearest])
    if len(around) < 2:
        around = members
    centers = np.column_stack([step.pieces.centers[members], np.ones(len(members))])
    own = wrap.in_frame(np.einsum("pnf,pf->pn", step.images[0, members], centers))
    borrowed = wrap.in_frame(np.einsum("anf,pf->apn", step.images[0, around], centers))
    at = np.searchsorted(members, around)
    # Distance breaks the ties between pieces that share one law.
    unlike = np.linalg.norm((borrowed - own)[..., wrap.thick], axis=2)
    unlike += 1e-3 * np.linalg.norm((own[at, None] - own)[..., wrap.thick], axis=2)
    mutual = unlike[:, at] + unlike[:, at].T - np.eye(len(at))
    first, second = np.unravel_index(mutual.argmax(), mutual.shape)
    side = unlike[first] < unlike[second]
    side[at[first]], side[at[second]] = True, False
    halves = [tube.child_of(parent, members[part], like=node) for part in (side, ~side)]
    position = parent.children.index(node)
    parent.children[position : position + 1] = halves
