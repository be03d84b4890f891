"""Brackets the largest multiple of the disturbance, or of the initial set, that is certified."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from zonoverify.analysis.advice import worst_row
from zonoverify.analysis.multiples import SUBJECTS, require_scalable, scaled
from zonoverify.analysis.result import needs_exact_check, result_of
from zonoverify.errors import InputError, LimitReached, Undecided
from zonoverify.model.loop import Model
from zonoverify.model.reduce import build_model
from zonoverify.problem.fields import choice, count, positive
from zonoverify.problem.problem import Problem
from zonoverify.reach.decide import analyse
from zonoverify.reach.outcome import DEFAULT_MAX_STEPS, Options
from zonoverify.runtime.clock import clock
from zonoverify.runtime.context import check_limits, current, running
from zonoverify.runtime.threads import serial_blas
from zonoverify.runtime.workers import require_jobs, start_workers
from zonoverify.text import printable

MARGIN_FORMAT = 1
BRACKET = 1.01
SMALLEST, LARGEST = 1e-6, 1e6
# The settled loop must pass a constant-gain row by this share before the invariant set is taken
# to be empty unseen. It errs toward running the engine.
CLEARLY_EMPTY = 1e-6
_SECANT_STEPS = 6
# A multiple that is still open after this many CPU seconds is put off, since those nearest the
# true margin are the hardest and are seldom needed. The patience grows if one is needed, and on a
# problem of which even the easy multiples take long.
FIRST_PATIENCE = 4.0
# At its first try, no multiple gets more than this share of the time that is left.
SHARE_OF_TIME = 0.25


@dataclass(frozen=True, kw_only=True)
class Margin:
    """What `margin` found. `print` it for the same in words.

    Only the two multiples are claimed, and nothing below or between them. `certified_scale` is
    None if none was certified, and `uncertified_scale` is None if none failed. `reason` says why
    the latter is not certified. `complete` is False if the search was cut short.
    """

    name: str
    of: str
    certified_scale: float | None
    uncertified_scale: float | None
    reason: str | None
    complete: bool
    seconds: float
    claim: str = "settling"

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints.

        Examples:
            >>> import zonoverify
            >>> found = zonoverify.margin(zonoverify.load("double-integrator.toml"), of="initial")
            >>> found.to_dict()["complete"]
            True
        """
        return {"format": MARGIN_FORMAT, **vars(self)}

    def __str__(self) -> str:
        subject = SUBJECTS[self.of]
        if self.certified_scale is None:
            lines = [f"{self.name}: no multiple of {subject} was certified."]
        else:
            certified = "certified safe" if self.claim == "safety" else "certified"
            lines = [f"{self.name}: {certified} for {self.certified_scale:g} times {subject}."]
        if self.uncertified_scale is not None:
            lines.append(f"At {self.uncertified_scale:g} times it is not certified: {self.reason}.")
        elif self.complete:
            lines.append("The search ends there, so the margin may have no limit.")
        if not self.complete:
            lines.append("The search was cut short. Allow more time with --time-limit.")
        return "\n  ".join(map(printable, lines))


@serial_blas()
def margin(
    problem: Problem,
    *,
    of: str = "disturbance",
    prove: str | None = None,
    max_steps: int = DEFAULT_MAX_STEPS,
    time_limit: float | None = None,
    jobs: int | None = None,
    progress: Callable[[str], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Margin:
    """Find a multiple of a set that is certified, and one within 1% above it that is not.

    The multiple t of a set S about a point c is c + t (S - c).

    Args:
        problem: From `load` or `define`.
        of: "disturbance" scales that set about the origin, and tightens the QP anew for each
            multiple unless `tighten_by` fixes it. "initial" scales the initial set about its
            centre. "setpoint", "load" and "noise" scale that set about the origin, or about its
            centre if it lacks the origin. "corners" scales their spread about the plant.
        prove: "settling" or "safety", in place of the problem's own claim.
        max_steps: As in `certify`, for each multiple.
        time_limit: Seconds for the whole search, after which the bracket so far is returned.
        jobs: How many local workers share the work; by default one a core.
        progress: Called often with a line on how far the work has got.
        should_stop: Polled often; once it is true the search ends as if time were up.

    Raises:
        InputError: If the problem is ill-posed, or has no such set to scale.

    Examples:
        >>> import zonoverify
        >>> found = zonoverify.margin(zonoverify.load("double-integrator.toml"), of="initial")
        >>> 1 < found.certified_scale < found.uncertified_scale <= 1.01 * found.certified_scale
        True
    """
    if not isinstance(problem, Problem):
        raise InputError("expected a Problem from zonoverify.load", "problem")
    problem = problem.proving(prove)
    require_jobs(jobs)
    started = time.monotonic()
    steps = max_steps and count(max_steps, "max_steps", 10**9, "the limit")
    seconds = None if time_limit is None else positive(time_limit, "time_limit")
    of = choice(of, "of", tuple(SUBJECTS))
    search = _Search(problem, of, Options(problem.claim, max_steps=steps, effort=0))
    with (
        start_workers(jobs) as workers,
        running(time_limit=seconds, progress=progress, should_stop=should_stop, workers=workers),
    ):
        try:
            search.run()
            complete = True
        except LimitReached:
            complete = False
    return Margin(
        name=problem.name,
        of=search.of,
        certified_scale=search.lower,
        uncertified_scale=search.upper,
        reason=search.reason,
        complete=complete,
        claim=problem.claim,
        seconds=time.monotonic() - started,
    )


class _Search:
    """`lower` is certified and `upper` is not. Every probe lies between them."""

    def __init__(self, problem: Problem, of: str, options: Options) -> None:
        self.problem, self.of, self.options = problem, of, options
        self.lower: float | None = None
        self.upper: float | None = None
        self.reason: str | None = None
        self.tried: list[float] = []
        self.put_off: list[float] = []
        self.patience = FIRST_PATIENCE

    @property
    def _must_settle(self) -> bool:
        return self.options.claim == "settling"

    def run(self) -> None:
        self.model = build_model(self.problem)
        require_scalable(self.problem, self.of)
        # The invariant set usually sets the limit on W, and that limit is cheap to predict.
        if (
            self.of == "disturbance"
            and self._must_settle
            and (ceiling := self._emptying_multiple())
        ):
            self._probe(_short(ceiling * 1.001))
            if self.upper is not None:
                self._probe(_short(self.upper / 1.0094))
        while (factor := self._next_factor()) is not None:
            self._probe(factor)

    def _next_factor(self) -> float | None:
        """Close in from below and above on the multiples that were put off, and then retry."""
        direct = _between(self.lower, self.upper)
        low = -1.0 if self.lower is None else self.lower
        hard = [one for one in self.put_off if low < one < (self.upper or math.inf)]
        if direct is None or not hard:
            return direct
        sides = [_between(self.lower, min(hard)), _between(max(hard), self.upper)]
        # Small multiples are the easy ones, and only they give anything to claim.
        for factor in sides[::-1] if self.lower and self.tried[-1] < min(hard) else sides:
            if factor is not None:
                return factor
        self.patience *= 4
        self.put_off.clear()
        return min(hard)

    def _probe(self, factor: float) -> None:
        check_limits()
        begun = time.process_time()
        left = (current().deadline - clock()) * current().workers.count
        share = math.inf if factor in self.tried else left * SHARE_OF_TIME
        given_up, report = begun + min(self.patience, share), current().report
        self.tried.append(factor)
        with running(
            progress=lambda line: report(f"at {factor:g} times: {line}"),
            should_stop=lambda: time.process_time() > given_up,
        ):
            reason = self._why_not(factor)
        if reason is None:
            if self.lower is None:
                self.patience = max(self.patience, 2 * (time.process_time() - begun))
            self.lower = factor
        elif reason == "time-limit":
            self.patience *= 2 if self.lower is None else 1
            self.put_off.append(factor)
        else:
            self.upper, self.reason = factor, reason

    def _why_not(self, factor: float) -> str | None:
        """Why this multiple is not certified, or None if it is."""
        problem = scaled(self.problem, self.of, factor)
        try:
            model = self.model if factor == 1 else build_model(problem)
        except InputError as error:
            return f"{error.field}: {error.cause}"
        except LimitReached as limit:
            return limit.reason
        if self._must_settle and _overshoot(model) > CLEARLY_EMPTY:
            return "empty-invariant-set"
        analysis = analyse(model, self.options)
        if needs_exact_check(analysis):
            return result_of(problem, analysis, 0.0, exact=True).reason
        return analysis.reason

    def _emptying_multiple(self) -> float | None:
        """A guess, by the secant method, at the multiple of W that empties the invariant set.

        A row needs s a of its room b - s c, so the ratio of room to need is linear in 1 / s.
        """
        earlier, (inverse, model) = (0.0, 0.0), (1.0, self.model)
        for _ in range(_SECANT_STEPS):
            share = _overshoot(model)
            if not abs(share) < 1 or (ratio := (1 - share) / (1 + share)) == earlier[1]:
                return None
            step = (1 - ratio) * (inverse - earlier[0]) / (ratio - earlier[1])
            earlier, inverse = (inverse, ratio), inverse + step
            if not SMALLEST < inverse < LARGEST:
                return None
            if abs(step) < 1e-3 * inverse:
                return 1 / inverse
            try:
                model = build_model(scaled(self.problem, self.of, 1 / inverse))
            except InputError:
                return None
        return None


def _between(lower: float | None, upper: float | None) -> float | None:
    """The next multiple to try, or None if the bracket is narrow enough or has reached an end."""
    if lower is None and (upper is None or upper > BRACKET):
        return 1.0
    if upper is None:
        grown = _short(lower * max(2.0, lower)) if lower else 1.0
        return None if lower == LARGEST else min(grown, LARGEST)
    if lower is None and upper < 0.1:
        return 0.0 if upper else None
    if not lower:
        return None if upper <= SMALLEST else max(_short(upper * min(0.5, upper)), SMALLEST)
    return None if upper <= lower * BRACKET else _short(math.sqrt(lower * upper))


def _overshoot(model: Model) -> float:
    try:
        return worst_row(model)[0]
    except Undecided:
        return -math.inf


def _short(factor: float) -> float:
    """Four digits, so that the multiple that is printed is the one that was tried."""
    return float(f"{factor:.4g}")
