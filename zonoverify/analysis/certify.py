"""The main job: from a problem to its verdict."""

import json
import math
import os
import time
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from numbers import Integral, Real
from pathlib import Path

from zonoverify.analysis.result import Result, needs_exact_check, result_of, unfinished
from zonoverify.errors import InputError, LimitReached
from zonoverify.model.loop import Model
from zonoverify.model.reduce import build_model
from zonoverify.problem.problem import Problem
from zonoverify.reach.checkpoint import Checkpoint
from zonoverify.reach.decide import ENGINES, analyse
from zonoverify.reach.outcome import DEFAULT_MAX_STEPS, Analysis, Options
from zonoverify.runtime.clock import clock
from zonoverify.runtime.context import running, using
from zonoverify.runtime.threads import serial_blas
from zonoverify.runtime.workers import require_jobs, start_workers

# The share of a time limit that sharpening leaves for a certificate.
CERTIFICATE_SHARE = 0.5
# Seconds that the exact check gets after an interruption.
LAST_CHECK = 10.0


@serial_blas()
def certify(
    problem: Problem,
    *,
    prove: str | None = None,
    engine: str = "auto",
    sharpen: bool = False,
    exact: bool = False,
    max_steps: int = DEFAULT_MAX_STEPS,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Result:
    """Prove the problem's claim for every run of its closed loop, or find a run that fails.

    With the initial set R_0, it bounds the reachable sets R_(k+1) = f(R_k) + W, where f is one
    step of the loop and W the disturbance set. It shows that on each the QP has a solution and
    the constraints hold, and that they end in a set which no run leaves.

    Args:
        problem: From `load` or `define`.
        prove: "settling" or "safety", in place of the problem's own claim.
        engine: "auto", or one of the exact and slower "split" and "milp".
        sharpen: Go on until `k_lower` meets `k_star`, or time runs out.
        exact: Write a certificate and check it in exact arithmetic. That is always done where an
            obligation holds only within the tolerance, and by `Result.save`.
        max_steps: The most steps that the tube may take to reach an invariant set.
        time_limit: Seconds after which the verdict is `inconclusive`, unless it is known.
        memory_limit: The same in bytes, for this process; by default 80% of the machine's.
        jobs: How many local workers share the work; by default one a core.
        scheduler: The address of a Dask scheduler, whose workers then share it instead.
        checkpoint: A file that keeps the state of `auto`. If it exists, the run goes on from it.
        progress: Called often with a line on how far the work has got.
        should_stop: Polled often; once it is true the run ends as if time were up. Where blocks
            run side by side, it and `progress` are called from several threads.

    Raises:
        InputError: If the problem is ill-posed, or an option is out of range.

    Examples:
        >>> import zonoverify
        >>> result = zonoverify.certify(zonoverify.load("rendezvous.toml"))
        >>> result.verdict, result.k_star, result.checked
        ('certified', 5, 'float')
    """
    _require_problem(problem, engine, checkpoint)
    _require_count("max_steps", max_steps)
    require_jobs(jobs)
    _require_positive("time_limit", time_limit, "seconds")
    _require_positive("memory_limit", memory_limit, "bytes")
    problem = problem.proving(prove)
    seconds = time_limit if time_limit and math.isfinite(time_limit) else 0.0
    effort, reserve = math.inf if sharpen else 1.0, CERTIFICATE_SHARE * seconds
    options = Options(problem.claim, engine, int(max_steps), effort, reserve, exact)
    if exact:  # its import is no part of the time limit
        import_module("zonoverify.analysis.exact")
    started = time.monotonic()
    with (
        running(time_limit=time_limit, memory_limit=memory_limit, progress=progress),
        start_workers(jobs, scheduler) as workers,
    ):
        with running(should_stop=should_stop, workers=workers) as run:
            try:
                model = build_model(problem)
            except LimitReached as limit:
                return unfinished(problem, limit, started)
            analysis = _analysed(problem, model, options, checkpoint)
        if run.interrupted():  # that ended the sharpening; the verdict is still wanted
            soon = min(clock() + LAST_CHECK, run.deadline)
            run = replace(run, interrupted=lambda: False, deadline=soon)
        with using(run):
            return result_of(problem, analysis, started, exact or needs_exact_check(analysis))


def _analysed(
    problem: Problem, model: Model, options: Options, path: str | os.PathLike[str] | None
) -> Analysis:
    if path is None:
        return analyse(model, options)
    checkpoint = Checkpoint(Path(path), json.dumps(problem.to_dict(), sort_keys=True))
    checkpoint.write()  # a file that cannot be written should stop the run now, not later
    try:
        return analyse(model, options, checkpoint)
    finally:
        checkpoint.write()


def _require_problem(problem: object, engine: object, checkpoint: object) -> None:
    if not isinstance(problem, Problem):
        kind = type(problem).__name__
        raise InputError(f"expected a Problem from zonoverify.load, but got a {kind}", "problem")
    if engine not in ENGINES:
        raise InputError(f"expected one of {', '.join(ENGINES)}, but got {engine!r}", "engine")
    required = problem.require
    if engine == "milp" and required and (required.keep_out or required.between_samples):
        cause = "milp proves neither keep_out nor between_samples; use auto or split"
        raise InputError(cause, "engine")
    if checkpoint is not None and engine != "auto":
        raise InputError("only the auto engine keeps a checkpoint", "checkpoint")


def _require_count(name: str, value: object) -> None:
    if not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"expected a whole number from 0 up, but got {value!r}", name)


def _require_positive(name: str, value: object, unit: str) -> None:
    if value is not None and not (isinstance(value, Real) and float(value) > 0):
        raise InputError(f"expected a positive number of {unit}, but got {value!r}", name)
