"""The verdict in a few plain sentences."""

import textwrap

import numpy as np

from zonoverify.analysis.regions import tracking_errors
from zonoverify.analysis.story import beginning, circumstances
from zonoverify.analysis.witness import Witness
from zonoverify.problem.problem import Problem
from zonoverify.problem.schema import Requirements
from zonoverify.reach.outcome import Analysis
from zonoverify.sets import Box
from zonoverify.text import beside, listed, outward, printable
from zonoverify.tolerances.reach import TOLERANCE

WIDTH = 88


def in_words(name: str, verdict: str, reason: str | None, lines: list[str]) -> str:
    title = printable(f"{name}: {verdict.upper()}{f' ({reason})' if reason else ''}")
    indent = {"initial_indent": "  ", "subsequent_indent": "  "}
    body = (
        textwrap.fill(printable(line), WIDTH, break_on_hyphens=False, **indent)  # type: ignore[arg-type]
        for line in lines
    )
    return "\n".join([title, *body])


def certified(problem: Problem, analysis: Analysis) -> list[str]:
    allowed = _allowed(problem)
    soft = problem.controller is not None and problem.controller.soft is not None
    lines = [
        f"From every initial state{f' and for every allowed {allowed}' if allowed else ''}, the QP "
        "stays feasible and all constraints hold at every sampling instant"
        f"{' (soft ones with their allowance)' if soft else ''}, for ever.",
        *_on_the_path(problem),
    ]
    if problem.observer is not None and problem.observer.initial_error is None:
        lines[0] += " That assumes that the observer starts at the true state."
    if analysis.k_star is not None:
        lines.append(_constant_gain(problem, analysis))
    if analysis.k_goal is not None:
        parts = ["the state is in the goal"] * (problem.goal is not None)
        if problem.setpoint is not None and problem.setpoint.tolerance is not None:
            parts.append("the outputs are within their tolerance of the set point")
        lines.append(f"From {_step(problem, analysis.k_goal)} on, {listed(parts)}.")
    return lines


def _on_the_path(problem: Problem) -> list[str]:
    required, sentences = problem.require or Requirements(), []
    has_sets = required.state is not None or required.output is not None
    if required.between_samples and (has_sets or not required.keep_out):
        sets = "required sets" if has_sets else "state constraints"
        sentences.append(f"The {sets} hold between the samples too.")
    if required.keep_out:
        zones = "the zone" if len(required.keep_out) == 1 else "every zone"
        when = "at all times" if required.between_samples else "at every sample"
        sentences.append(f"The state keeps out of {zones} {when}.")
    if required.coast:
        steps = "one step" if required.coast == 1 else f"{required.coast} steps"
        sentences.append(f"If the input is zero from any step on, it still does for {steps}.")
    return [" ".join(sentences)] if sentences else []


def _allowed(problem: Problem) -> str:
    errors = (problem.disturbance, problem.measurement_error, problem.input_error)
    observer = problem.observer
    given = {
        "disturbance": any(one is not None for one in errors),
        "set point": problem.setpoint is not None,
        "load": problem.load is not None,
        "noise": observer is not None and observer.noise is not None,
        "error of the first estimate": observer is not None and observer.initial_error is not None,
        "sequence of plants": bool(problem.plant.corners),
    }
    return listed(words for words, is_given in given.items() if is_given)


def _constant_gain(problem: Problem, analysis: Analysis) -> str:
    assert analysis.k_star is not None
    radius = f"spectral radius {beside(analysis.model.loop.spectral_radius, 1.0)}"
    if problem.plant.corners:
        radius = f"a {radius} at the worst corner"
    sentence = (
        f"From {_step(problem, analysis.k_star)} on, the controller is one fixed stabilising "
        f"gain, with {radius}."
    )
    if analysis.k_lower == analysis.k_star:
        return sentence + " No earlier step will do." * bool(analysis.k_star)
    can_sharpen = all(one.graph.invariant for one in analysis.outcomes)
    return (
        f"{sentence} The first such step is at least {analysis.k_lower}"
        f"{'; --sharpen works on that gap' if can_sharpen else ''}."
    )


def settling(problem: Problem, analysis: Analysis, box: Box | None, checked: str) -> list[str]:
    """The box is worked out in floating point, even for a verdict that was checked exactly."""
    model = analysis.model
    if box is None:
        return []
    n = model.plant_states
    if analysis.k_star is not None and np.array_equal(
        [box.lower, box.upper], [model.target_state] * 2
    ):
        return [f"The state converges to the {'equilibrium' if model.outside else 'target'}."]
    names = problem.plant.states
    ranges = zip(names, box.lower[:n], box.upper[:n], strict=True)
    spans = ", ".join(
        f"{name} in [{', '.join(outward(lower, upper))}]"
        for name, lower, upper in [*ranges, *tracking_errors(problem, analysis)]
    )
    rounding = " (worked out in floating point)" * (checked == "exact")
    return [f"The loop settles within {spans}{rounding}."]


def _step(problem: Problem, step: int) -> str:
    period = problem.plant.ts
    return f"step {step} ({step * period:.10g} s)" if period and step else f"step {step}"


def refuted(problem: Problem, analysis: Analysis, witness: Witness) -> list[str]:
    steps = len(witness.disturbances)
    failure = {
        "state-constraint": f"the state breaks {analysis.failure}",
        "input-constraint": f"the command breaks {analysis.failure}",
        "infeasible": f"the QP has no solution: it cannot keep {analysis.failure}",
        "between-samples": f"the state breaks {analysis.failure}",
        "keep-out": f"the state is inside {analysis.failure}",
    }[analysis.reason or ""]
    when = f"at step {steps}"
    if witness.time is not None:
        when = f"at {witness.time:.6g} s, between steps {steps - 1} and {steps},"
    if witness.coast_from is not None:
        when = f"with no input from step {witness.coast_from} on, {when}"
    return [
        f"{beginning(analysis.model.state_names, witness)}, {when} {failure}.",
        *circumstances(problem, witness),
        "That trajectory was replayed through the online QP; --json and --out give it in full.",
    ]


def inconclusive(advice: str | None) -> list[str]:
    return [advice or "", "Nothing is certified, and no failing trajectory was confirmed."]


def assurance(checked: str, seconds: float) -> str:
    took = f"{seconds:.2g}" if seconds < 10 else f"{seconds:,.0f}"
    if checked == "exact":
        return f"Checked in exact arithmetic. It took {took} s."
    return (
        f"Checked in floating point, with a tolerance of {TOLERANCE:g} on scaled states; --out "
        f"has it checked exactly. It took {took} s."
    )
