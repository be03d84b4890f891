"""Decides each block of a model, and puts their outcomes together."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from zonoverify.errors import LimitReached, Undecided
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.invariant.maximal import InvariantSet
from zonoverify.model.loop import Block, Model
from zonoverify.reach import auto, closure, split
from zonoverify.reach.checkpoint import Checkpoint
from zonoverify.reach.closure import Closure
from zonoverify.reach.dynamics import Dynamics
from zonoverify.reach.lasting import goal_states, with_goal, with_k_star, with_true_k_star
from zonoverify.reach.outcome import Analysis, BlockOutcome, Options, inconclusive
from zonoverify.reach.tube import Tube
from zonoverify.reach.witness import Refuted, WitnessSearch
from zonoverify.runtime.clock import clock
from zonoverify.runtime.context import RunContext, current, report_progress, running, using
from zonoverify.runtime.threads import side_by_side
from zonoverify.simulate.replay import Replay, on_whole_loop, replay

# Once time is up, the blocks not yet looked at share this many seconds to show a failure.
GRACE = 0.5
# The runs and steps of the simulation that comes before any tube.
SURVEY = 16, 50
OUT_OF_RESOURCES = "time-limit", "memory-limit"
NOT_NEEDED = BlockOutcome("inconclusive", advice="Another block settled the verdict.")


Progress = TypeVar("Progress", auto.State, Closure)


def _decide_by_milp(dynamics: Dynamics, invariant: InvariantSet, max_steps: int) -> BlockOutcome:
    from zonoverify.reach import milp

    return milp.decide(dynamics, invariant, max_steps)


EXACT_ENGINES = {"split": split.decide, "milp": _decide_by_milp}
ENGINES = ("auto", *EXACT_ENGINES)


def analyse(
    model: Model, options: Options | None = None, checkpoint: Checkpoint | None = None
) -> Analysis:
    """The floating-point verdict on a model."""
    options, context = options or Options(), current()
    runs = [_BlockRun(model, block, options, checkpoint) for block in model.blocks]
    order = sorted(runs, key=lambda run: len(run.block.states))
    if any(run.fails_at_once() for run in order):
        return _combined(model, options, runs)
    needed = side_by_side([run.refutes for run in order], context.workers.count)
    if order[needed - 1].outcome.verdict == "refuted":
        for run in order[needed:]:  # how far these got depends on the workers
            run.outcome = NOT_NEEDED
    elif all(run.outcome.verdict == "certified" for run in runs):
        is_proved = options.is_asked or any(run.outcome.tight for run in runs)
        with using(replace(context, deadline=context.deadline - options.reserve * is_proved)):
            for run in sorted(runs, key=lambda run: -run.outcome.graph.last_step):
                run.sharpen(max((one.outcome.k_lower for one in runs if one is not run), default=0))
        for run in runs:
            run.finish()
    elif len(runs) > 1 and not context.interrupted():
        with using(replace(context, deadline=clock() + GRACE)):
            for run in runs:
                if run.outcome.reason == "time-limit":
                    run.falsify()
    return _combined(model, options, runs)


class _BlockRun:
    def __init__(
        self, model: Model, block: Block, options: Options, checkpoint: Checkpoint | None
    ) -> None:
        self.model, self.block, self.options, self.checkpoint = model, block, options, checkpoint
        self.dynamics, self.outcome = Dynamics(block.loop), NOT_NEEDED
        self.state: auto.State | Closure | None = None
        self.missed_goal: str | None = None
        self.pause: auto.Pause = lambda: None
        self.replayed: Replay | None = None

    def fails_at_once(self) -> bool:
        search = WitnessSearch(self.dynamics)
        with self._searching(search):
            search.survey(*SURVEY)
        return self.outcome.verdict == "refuted"

    def refutes(self, is_needless: Callable[[], bool]) -> bool:
        with self._reporting(is_needless):
            self._decide()
        return self.outcome.verdict == "refuted"

    def _decide(self) -> None:
        dynamics, options = self.dynamics, self.options
        try:
            report_progress("finding the invariant set")
            is_apt = options.claim == "settling" or dynamics.settles_with_room()
            invariant = dynamics.invariant_set() if is_apt else None
            reason = "empty-invariant-set" if dynamics.is_stable else "unstable-gain"
            self.outcome = BlockOutcome("inconclusive", reason)
        except (LimitReached, Undecided) as stop:
            invariant, self.outcome = None, inconclusive(stop)
        if invariant is not None and options.engine in EXACT_ENGINES:
            self._take(EXACT_ENGINES[options.engine](dynamics, invariant, options.max_steps))
        elif invariant is not None:
            search = WitnessSearch(dynamics, invariant.polyhedron)
            self._prove(
                auto.prove, auto.State(Tube(dynamics, invariant), search, options.max_steps)
            )
        if self.outcome.verdict != "inconclusive" or self.outcome.reason in OUT_OF_RESOURCES:
            return
        if options.claim == "safety" or (dynamics.is_stable and dynamics.linear is None):
            self._close()
        elif invariant is None:
            self.falsify()

    def _close(self) -> None:
        """Prove by a closed graph what no invariant set of constant gain has shown."""
        dynamics, loop, steps = self.dynamics, self.dynamics.loop, self.options.max_steps
        lasting, search = Polyhedron.everything(loop.states), WitnessSearch(dynamics)
        try:
            if self.options.claim == "settling":
                lasting &= loop.on_state(dynamics.normalised(dynamics.unconstrained))
            if (row := closure.is_left_for_ever(dynamics, lasting, steps)) is not None:
                label = dynamics.unconstrained.labels[row]
                advice = f"After step {steps // 2}, {label} can still bind on a simulated run."
                self.outcome = BlockOutcome("inconclusive", "step-limit", advice)
                return self.falsify()
            if loop.goal is not None:
                if (row := closure.is_left_for_ever(dynamics, goal_states(loop), steps)) is None:
                    lasting &= goal_states(loop)
                else:
                    self.missed_goal = (
                        f"after step {steps // 2} a run still breaks {loop.goal.labels[row]}"
                    )
            state = Closure.start(dynamics, lasting, steps)
        except Refuted as refutation:
            return self._take(search.refuted(refutation))
        except LimitReached as stop:
            self.outcome = inconclusive(stop)
            return
        self._prove(closure.prove, state)

    def _prove(self, work: Callable[[Progress, auto.Pause], None], state: Progress) -> None:
        if self.checkpoint is not None:
            slot = 2 * self.model.blocks.index(self.block) + isinstance(state, Closure)
            state, self.pause = self.checkpoint.resume(slot, state, self.dynamics)
        self.state = state
        self._main.max_steps = self.options.max_steps
        self._advance(partial(work, state, self.pause))
        if self.outcome.verdict == "certified" and state.first_proof is not None:
            # A resumed run may be further on, but the order of the work must not depend on that.
            self.outcome = replace(self.outcome, graph=state.first_proof.graph)

    def sharpen(self, enough: int) -> None:
        with self._reporting():
            if isinstance(self.state, Closure):
                self._advance(partial(closure.tighten, self.state, self.pause, self.options.effort))
            elif self.state is not None:
                self._advance(
                    partial(auto.sharpen, self.state, self.pause, enough, self.options.effort)
                )

    @property
    def _main(self) -> auto.State:
        assert self.state is not None
        return self.state.main if isinstance(self.state, Closure) else self.state

    def _advance(self, work: Callable[[], None]) -> None:
        assert self.state is not None
        try:
            work()
        except Refuted as refutation:
            return self._take(self._main.search.refuted(refutation, self._main.tube.graph()))
        except (LimitReached, Undecided) as stop:
            self.outcome = self._main.search.stopped(stop, self._main.tube.graph().as_shown())
        if (proved := self.state.proved) is not None:
            is_closed = isinstance(self.state, Closure)
            self.outcome = proved if is_closed else self._main.search.certified(proved)

    def falsify(self) -> None:
        dynamics = self.dynamics
        state = auto.State(Tube(dynamics), WitnessSearch(dynamics), self.options.max_steps)
        with self._searching(state.search):
            auto.falsify(state)
        if self.outcome.verdict != "refuted" and not self.outcome.graph.cells:
            self.outcome = replace(self.outcome, graph=state.tube.graph())

    def finish(self) -> None:
        """Find k_goal, and the k_star of a closed graph."""
        try:
            if self.outcome.graph.invariant is not None and self.dynamics.may_settle_on_a_limit():
                self.outcome = replace(self.outcome, tight=True)
            if self.outcome.graph.invariant is None and self.options.claim == "settling":
                self._take(with_k_star(self.dynamics, self.outcome))
            elif self.outcome.graph.invariant is not None and self.dynamics.paths is not None:
                self._take(with_true_k_star(self.dynamics, self.outcome))
            if self.outcome.verdict == "certified":
                self.outcome = with_goal(self.dynamics, self.outcome, self.missed_goal)
        except Undecided as doubt:
            self.outcome = inconclusive(doubt, self.outcome.graph)

    def confirm(self) -> None:
        """Replay the witness. Only that makes a refutation."""
        assert self.outcome.witness is not None
        try:
            run = on_whole_loop(self.model, self.block, self.outcome.witness)
            # What was found before a limit is still wanted.
            with using(RunContext(deadline=max(current().deadline, clock()) + GRACE)):
                self.replayed = replay(self.model.loop, run)
            if self.replayed.reason is not None and self.outcome.verdict == "certified":
                # The engine saw no clear failure on this run, so exact arithmetic must decide.
                self.outcome = replace(self.outcome, tight=True)
                self.replayed = replace(self.replayed, trajectory=run, reason=None, failure=None)
            elif self.replayed.reason is not None:
                self.outcome = replace(self.outcome, reason=self.replayed.reason)
            elif self.outcome.verdict == "refuted":
                raise Undecided("a failing trajectory did not fail in the online QP")
        except Undecided as doubt:
            self.outcome = inconclusive(doubt, self.outcome.graph)
        except LimitReached as stop:
            unconfirmed = replace(self.outcome, k_lower=0, witness=None)
            self.outcome = (
                unconfirmed if self.outcome.verdict == "certified" else inconclusive(stop)
            )

    def _take(self, outcome: BlockOutcome) -> None:
        self.outcome = outcome
        if outcome.verdict == "refuted":
            self.confirm()

    @contextmanager
    def _searching(self, search: WitnessSearch) -> Iterator[None]:
        """Work that can only refute, and so leaves the outcome as it is if it is cut short."""
        try:
            with suppress(LimitReached):
                yield
        except Refuted as refutation:
            self._take(search.refuted(refutation, self.outcome.graph))

    @contextmanager
    def _reporting(self, should_stop: Callable[[], bool] | None = None) -> Iterator[None]:
        names = ", ".join(self.model.state_names[state] for state in self.block.states)
        prefix, report = f"[{names}] " * (len(self.model.blocks) > 1), current().report
        with running(progress=lambda line: report(prefix + line), should_stop=should_stop):
            yield


def _combined(model: Model, options: Options, runs: list[_BlockRun]) -> Analysis:
    slowest = max(runs, key=lambda run: run.outcome.k_lower)
    if all(run.outcome.verdict == "certified" for run in runs) and slowest.outcome.witness:
        slowest.confirm()
    refuted = [run for run in runs if run.outcome.verdict == "refuted"]
    # The goal is the least of what can be left open.
    left_open = sorted(
        (run for run in runs if run.outcome.verdict == "inconclusive"),
        key=lambda run: run.outcome.reason == "goal",
    )
    deciding = [*refuted, *left_open, slowest][0]
    outcomes, outcome = tuple(run.outcome for run in runs), deciding.outcome
    certified = outcome.verdict == "certified"
    settles = certified and all(one.k_star is not None for one in outcomes)
    replayed = deciding.replayed if settles or refuted else None
    has_goal = certified and model.loop.goal is not None
    return Analysis(
        model=model,
        options=options,
        outcomes=outcomes,
        verdict=outcome.verdict,
        reason=outcome.reason,
        advice=outcome.advice,
        k_star=max(one.k_star or 0 for one in outcomes) if settles else None,
        k_lower=outcome.k_lower if settles else None,
        k_goal=max(one.k_goal or 0 for one in outcomes) if has_goal else None,
        witness=replayed.trajectory if replayed else None,
        failure=replayed.failure if replayed else None,
    )
