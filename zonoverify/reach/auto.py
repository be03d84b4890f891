"""The default engine: an outer tube, refined only where the proof fails or is not sharp.

All that the work depends on is in a `State`, and is seeded. So a run that is restored from a
checkpoint takes the very steps that it would have taken.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from zonoverify.errors import Undecided
from zonoverify.reach.dynamics import Obligation
from zonoverify.reach.node import Node
from zonoverify.reach.outcome import BlockOutcome, step_limit
from zonoverify.reach.refine import freshen, mend, pull_back, trace_back
from zonoverify.reach.runs import Choices
from zonoverify.reach.tube import Tube, Unbounded
from zonoverify.reach.witness import WitnessSearch
from zonoverify.runtime.context import report_progress
from zonoverify.tolerances.reach import TOLERANCE

FIRST_HORIZON = 8
SCATTERED_RUNS = 64
LOOK_AHEAD_EVERY = 4  # rounds of refinement
# Of the facets that a cell passes, how many are pulled back at once, and how many traced to X0.
PULLED_BACK, TRACED = 16, 4
# Pulling normals back goes on while each round leaves less than this share of the excess.
PROGRESS = 0.9
# Work is in estimated seconds. Without --sharpen, closing the gap between k_lower and k_star stops
# after this share of what the proof took, or after this much if that is more.
SHARPENING_SHARE, SHARPENING_WORK = 1.25, 0.6
# With no set to reach, the search for a failure stops after this much work or these steps.
FALSIFYING_WORK, FALSIFYING_STEPS = 1.0, 100
# A campaign of so many batches, runs a batch and steps goes on beside a proof. It takes this share
# of what the tube takes beyond this much a step.
BATCHES, BATCH, CAMPAIGN_STEPS = 10, 100, 50
CAMPAIGN_SHARE, EASY_STEP = 0.15, 4e-3
# A tube whose law was only bounded lags the runs. It goes on while this many steps leave less than
# this share of its distance from the target.
STRIDE, APPROACH = 3, 0.97

# Called between steps, when the state is whole. It may save the state, or raise to give up.
Pause = Callable[[], None]


@dataclass(eq=False)
class State:
    """How far one tube has got toward its target. It `insists` if work may go on at any cost."""

    tube: Tube
    search: WitnessSearch
    max_steps: int
    insists: bool = True
    horizon: int = FIRST_HORIZON
    failures: int = 0  # rounds of refinement so far
    simulated: int = 0  # the length of the longest scattered runs
    batches_left: int = BATCHES  # of the campaign
    campaign_work: float = 0.0
    falsified: set[tuple[int, str | None]] = field(default_factory=set)
    proved: BlockOutcome | None = None
    first_proof: BlockOutcome | None = None
    work_to_prove: float = 0.0
    turns: int = 0  # of sharpening

    @property
    def work(self) -> float:
        return self.tube.work + self.search.work


def reach_target(state: State, pause: Pause) -> None:
    """Grow and refine the tube until every leaf has settled.

    Raises:
        Refuted, LimitReached, Undecided: if that does not come about.
    """
    _insist(state, partial(_reach_target, state, pause))


def prove(state: State, pause: Pause) -> None:
    """Reach the invariant set, which gives the first k_star."""
    if state.first_proof is None:
        reach_target(state, pause)
        state.first_proof, state.work_to_prove = _record(state), state.work
        pause()


def sharpen(state: State, pause: Pause, enough: int, effort: float) -> None:
    """Raise k_lower or lower k_star until they meet, k_star is `enough`, or the effort is spent."""
    state.insists = effort == np.inf
    work = effort * max(SHARPENING_SHARE * state.work_to_prove, SHARPENING_WORK)
    _insist(state, partial(_sharpen, state, pause, enough, state.work_to_prove + work))


def falsify(state: State) -> None:
    """Raise `Refuted` if a bounded effort finds a run that fails. The tube has no target."""
    tube, state.insists = state.tube, False
    with suppress(Undecided):
        for horizon in range(min(FALSIFYING_STEPS, state.max_steps) + 1):
            tube.grow(horizon)
            while alarmed := [leaf for leaf in tube.leaves() if leaf.alarm]:
                if tube.work > FALSIFYING_WORK or not _refine(state, alarmed[0]):
                    break
                tube.grow(horizon)
            if alarmed or tube.work > FALSIFYING_WORK:
                break
    simulate(state, FALSIFYING_STEPS * 10)
    _campaign(state, CAMPAIGN_SHARE * state.work)


def simulate(state: State, steps: int) -> None:
    if (steps := min(steps, state.max_steps)) > state.simulated:
        state.simulated = steps
        state.search.run(state.search.scattered(SCATTERED_RUNS, steps))


def _campaign(state: State, work: float) -> None:
    """Go on with the campaign until it has taken this much. No run fails once it has settled."""
    while state.batches_left and state.campaign_work < work:
        search, steps = WitnessSearch(state.tube.dynamics), CAMPAIGN_STEPS
        search.random = np.random.default_rng(BATCHES - state.batches_left)
        if state.tube.invariant is not None:
            simulate(state, 2 * FIRST_HORIZON)
            is_known = state.search.k_lower < state.simulated
            steps = min(steps, _patience(state)) if is_known else steps
        search.survey(BATCH, steps)
        state.batches_left -= 1
        state.campaign_work += search.work


def _insist(state: State, work: Callable[[], None]) -> None:
    """Do the work, with as long a list of regions as it takes."""
    while True:
        try:
            return work()
        except Unbounded as failure:
            if not state.insists:
                raise
            lineage = failure.node.lineage()[:-1]
        simulate(state, 4 * state.horizon)
        state.tube.list_more(lineage)


def _reach_target(state: State, pause: Pause) -> None:
    tube, most = state.tube, state.max_steps

    def holds_back(node: Node) -> bool:
        pause()
        _campaign(state, CAMPAIGN_SHARE * (tube.work - EASY_STEP * (node.depth + FIRST_HORIZON)))
        if node.relaxation:
            simulate(state, 4 * state.horizon)
        return node.crowded

    while True:
        pause()
        horizon = min(max(state.horizon, tube.earliest), most)
        tube.grow(horizon, holds_back)
        unsettled = [leaf for leaf in tube.leaves() if not leaf.settled]
        if not unsettled:
            return
        worst = min(unsettled, key=lambda leaf: (leaf.alarm is None, leaf.depth))
        if worst.alarm is None and worst.depth < horizon:
            _thin(state, worst)
            continue
        if worst.alarm is None and _needs_more_steps(state, worst, horizon):
            continue
        state.failures += 1
        if state.failures % LOOK_AHEAD_EVERY == 0 and worst.alarm is not None:
            _look_ahead(state, worst)
        if _refine(state, worst):
            continue
        if worst.alarm is not None:
            _look_ahead(state, worst)
            raise Undecided(
                f"at step {worst.depth} the tube passes a limit by {worst.excess:.1e} in "
                "scaled states, but no trajectory was found that does"
            )
        if horizon == most:
            raise step_limit(most)
        state.horizon = 2 * horizon


def _thin(state: State, node: Node) -> None:
    node.thinnings += 1
    simulate(state, 4 * state.horizon)
    if state.search.k_lower > state.max_steps:
        raise step_limit(state.max_steps)
    if not state.tube.try_harder():
        pull_back(node.lineage(), _failing(state, node))
    freshen(state.tube, node.lineage())


def _needs_more_steps(state: State, leaf: Node, horizon: int) -> bool:
    """Extend the horizon, unless the tube lags so far behind the runs that it needs mending."""
    if _patience(state) <= horizon:
        simulate(state, 4 * horizon)
    if _patience(state) <= horizon:
        _falsify_at(state, leaf)
    if state.search.k_lower > state.max_steps:
        raise step_limit(state.max_steps)
    state.horizon = max(state.horizon, _patience(state), horizon + _is_catching_up(leaf))
    return horizon < min(state.horizon, state.max_steps)


def _patience(state: State) -> int:
    k_lower = state.search.k_lower
    return k_lower + k_lower // 3 + 3 + state.failures // 3


def _is_catching_up(leaf: Node) -> bool:
    lineage = leaf.lineage()
    if leaf.depth < STRIDE or not any(node.relaxation for node in lineage):
        return False
    return leaf.shortfall < APPROACH * lineage[-1 - STRIDE].shortfall


def _look_ahead(state: State, leaf: Node) -> None:
    """Search past an alarm that may be false: the true failure often comes some steps later."""
    search, edges = state.search, state.tube.edges[-PULLED_BACK:]
    simulate(state, 4 * state.horizon)
    assert leaf.alarm is not None
    obligations = [leaf.alarm, *(search.dynamics.feasibility(edges, i) for i in range(len(edges)))]
    last = max(search.k_lower, leaf.depth + 2)
    for depth in np.unique(np.linspace(leaf.depth + 1, last, 4).astype(int)).tolist():
        search.falsify(obligations, search.scattered(SCATTERED_RUNS, depth))


def _sharpen(state: State, pause: Pause, enough: int, most_work: float) -> None:
    while state.proved is not None:
        pause()
        k_star, k_lower = state.proved.graph.last_step, max(state.search.k_lower, enough)
        left = most_work - state.work
        if k_lower >= k_star or (state.turns and left <= 0.0):
            break
        state.search.most_work = state.search.work + left / 2
        report_progress(f"certified; k* is from {k_lower} to {k_star}")
        # Try for the best that can be, but secure smaller gains on the way.
        if not _settle_by(state, k_lower if state.turns % 3 else k_star - 1, most_work):
            break
        state.turns += 1
    if state.search.k_lower > enough:
        state.search.worsen_slowest()


def _settle_by(state: State, depth: int, most_work: float) -> bool:
    """One round toward a tube that ends at `depth`. Says whether more may help.

    It rebuilds no more cells once the state's work passes `most_work`.
    """
    state.tube.grow(depth)
    unsettled = [
        node
        for node in state.tube.root.subtree()
        if node.depth <= depth and (node.alarm or (node.depth == depth and not node.settled))
    ]
    if not unsettled:
        _record(state)
        return True
    worst = max(unsettled, key=lambda node: (node.alarm is not None, node.shortfall))
    _falsify_at(state, worst)
    if not state.turns or (worst.alarm is None and state.search.k_lower > depth):
        return True
    return _refine(state, worst, most_work - state.search.work)


def _record(state: State) -> BlockOutcome:
    graph, tight = state.tube.graph(), state.tube.is_tight()
    state.proved = BlockOutcome("certified", k_star=graph.last_step, graph=graph, tight=tight)
    return state.proved


def _failing(state: State, node: Node) -> list[Obligation]:
    """The cell's alarm, and then the facets of the target that it passes most."""
    tube, found = state.tube, [] if node.alarm is None else [node.alarm]
    if tube.target is None:
        return found
    worst = np.argsort(-node.outside)[: max(PULLED_BACK, 4 * tube.dynamics.states)]
    passed = worst[node.outside[worst] > TOLERANCE].tolist()
    return found + [tube.dynamics.obligation(tube.target, index) for index in passed]


def _falsify_at(state: State, node: Node) -> None:
    """Look for a true run that is as bad as the cell, once for each step and kind of failure."""
    search, failing = state.search, [node.alarm] if node.alarm else _failing(state, node)
    if (node.depth, failing[0].reason) in state.falsified:
        return
    state.falsified.add((node.depth, failing[0].reason))
    starts = [search.scattered(SCATTERED_RUNS, node.depth)]
    if search.slowest is not None and search.slowest[0].steps:
        starts.append(search.slowest[0].ending_at(node.depth))
    search.falsify(failing[:TRACED], Choices.joined(starts))


def _refine(state: State, node: Node, most_work: float = np.inf) -> bool:
    """Work on one cell's excess, by a witness or a tighter tube. Says whether that went on."""
    tube, search = state.tube, state.search
    lineage, failing, k_lower = node.lineage(), _failing(state, node), search.k_lower
    _falsify_at(state, node)
    if freshen(tube, lineage, most_work):
        return True
    if state.insists and tube.is_worth_listing(lineage):
        tube.list_more(lineage)
        return True
    if node.depth > 1 and node.shortfall < PROGRESS * node.last_shortfall:
        node.last_shortfall = node.shortfall
        pull_back(lineage, failing)
        freshen(tube, lineage, most_work)
        return True
    failing, node.last_shortfall = failing[: 1 if node.alarm else TRACED], np.inf
    traces = [trace_back(tube.dynamics, lineage, one) for one in failing]
    tube.work += len(failing) * node.depth**2 * tube.dynamics.qp.G.size * 1e-9
    nearest = Choices.joined([trace.choices for trace in traces])
    search.climb(nearest, np.array([one.row for one in failing]), enough=TOLERANCE)
    if node.alarm is None and search.k_lower > max(k_lower, node.depth):
        return True
    mended = tube.try_harder() or mend(tube, lineage, traces)
    freshen(tube, lineage, most_work)
    if mended or not (state.insists and any(one.relaxation for one in lineage)):
        return mended
    tube.list_more(lineage)
    return True
