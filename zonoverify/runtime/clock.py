"""The clock of time limits. It stands still while kernels are not ready."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from time import monotonic

_lock, _holders = Lock(), 0
# The seconds lost so far, and the time shown if it now stands. Threads read both in one step.
_state: tuple[float, float | None] = 0.0, None


def clock() -> float:
    lost, shown = _state
    return monotonic() - lost if shown is None else shown


def lost_seconds() -> float:
    lost, shown = _state
    return lost if shown is None else monotonic() - shown


@contextmanager
def standstill() -> Iterator[None]:
    global _holders, _state
    with _lock:
        _holders, _state = _holders + 1, (0.0, clock())
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _state = lost_seconds(), None
