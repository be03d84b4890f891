"""The run context: the limits, the progress report and the workers of the call in progress.

A public call sets it once, with `running`, and every long loop beneath calls `check_limits`.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from zonoverify.errors import LimitReached, Undecided
from zonoverify.runtime.clock import clock
from zonoverify.runtime.workers import ALONE, Workers

# Seconds between looks at the memory in use.
MEMORY_PERIOD = 0.02
# Without a limit, a run may take this share of the machine's memory.
MACHINE_SHARE = 0.8


class MemoryWatch:
    """Holds this process to `limit` bytes, or else to most of the machine's memory."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = limit
        self._due = clock() + (2.0 if limit is None else 0.0)  # a short run is small

    def check(self, more: float = 0.0) -> None:
        if more < 1e7 and clock() < self._due:
            return
        import psutil

        limit = self.limit or MACHINE_SHARE * psutil.virtual_memory().total
        if psutil.Process().memory_info().rss + more > limit:
            raise LimitReached(
                "memory-limit",
                f"The run needs more than {limit / 1e6:,.0f} MB. Allow more with --memory-limit.",
            )
        self._due = clock() + MEMORY_PERIOD


@dataclass(frozen=True)
class RunContext:
    """`deadline` is a value of `clock()`."""

    deadline: float = math.inf
    memory: MemoryWatch = field(default_factory=MemoryWatch)
    report: Callable[[str], None] = field(default=lambda message: None)
    interrupted: Callable[[], bool] = field(default=lambda: False)
    workers: Workers = ALONE


_UNLIMITED = RunContext()
_current = ContextVar("run", default=_UNLIMITED)


def current() -> RunContext:
    return _current.get()


def check_limits(more_bytes: float = 0.0) -> None:
    """Raise `LimitReached` if the run has to stop, or has no room for so many more bytes."""
    run = _current.get()
    if run.interrupted():
        raise LimitReached("time-limit", "The run was interrupted.")
    if clock() > run.deadline:
        raise LimitReached("time-limit", "Time ran out. Allow more with --time-limit.")
    run.memory.check(more_bytes)


def report_progress(message: str) -> None:
    _current.get().report(message)


@contextmanager
def using(run: RunContext) -> Iterator[RunContext]:
    """Work under exactly this context, even where it allows more than the present one."""
    token = _current.set(run)
    try:
        yield run
    finally:
        _current.reset(token)


@contextmanager
def running(
    *,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    workers: Workers | None = None,
) -> Iterator[RunContext]:
    """Work under these limits and under those of the present context."""
    outer = current()
    run = replace(outer, report=progress or outer.report, workers=workers or outer.workers)
    if time_limit is not None:
        run = replace(run, deadline=min(outer.deadline, clock() + time_limit))
    if memory_limit is not None:
        run = replace(run, memory=MemoryWatch(min(memory_limit, outer.memory.limit or math.inf)))
    elif outer is _UNLIMITED:
        run = replace(run, memory=MemoryWatch())
    if should_stop is not None:
        run = replace(run, interrupted=lambda: should_stop() or outer.interrupted())
    with using(run):
        yield run


class undecided_after:
    """Turn the end of this time limit into `Undecided`. An enclosing limit stays what it is.

    It wraps queries of a few microseconds, for which `running` would be most of the time.
    """

    def __init__(self, time_limit: float | None) -> None:
        self._seconds = math.inf if time_limit is None else time_limit

    def __enter__(self) -> None:
        outer, run = _current.get(), object.__new__(RunContext)
        vars(run).update(vars(outer), deadline=min(outer.deadline, clock() + self._seconds))
        if outer is _UNLIMITED:
            vars(run)["memory"] = MemoryWatch()
        self._token = _current.set(run)

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        _current.reset(self._token)
        if isinstance(error, LimitReached) and error.reason == "time-limit":
            check_limits()
            raise Undecided("the time limit was reached") from None
