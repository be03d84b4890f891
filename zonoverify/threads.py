"""Threads that share work which frees the interpreter lock."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from functools import cache
from queue import SimpleQueue
from threading import Lock
from typing import Any


def map_alongside(
    threads: Executor, helpers: int, function: Callable[[Any], Any], items: Iterable[Any]
) -> Iterator[Any]:
    """`map` by the caller and up to `helpers` of the threads, each taking the next item in turn.

    Tasks are so short that a future for each, or a caller that sleeps, would cost much. As the
    caller needs no help to finish, several callers can share the threads.
    """
    waiting = deque(enumerate(items))
    count, done = len(waiting), {}
    finished: SimpleQueue[tuple[int, Any, BaseException | None]] = SimpleQueue()

    def take_one(caught: type[BaseException]) -> bool:
        try:
            index, item = waiting.popleft()
        except IndexError:
            return False
        try:
            finished.put((index, function(item), None))
        except caught as error:
            finished.put((index, None, error))
        return True

    def help_out() -> None:
        while take_one(BaseException):
            pass

    for _ in range(min(helpers, count - 1)):
        threads.submit(help_out)
    try:
        for wanted in range(count):
            while wanted not in done:
                if finished.empty():
                    take_one(Exception)  # Ctrl-C must not wait for its turn
                index, result, error = finished.get()
                done[index] = result, error
            result, error = done.pop(wanted)
            if error is not None:
                raise error
            yield result
    finally:
        waiting.clear()


class _SerialBlas:
    """BLAS threads spin between calls, on the cores that the workers need, and the matrices are
    too small for them. The setting is the whole process's, so the last user restores it.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._limit = Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.close()


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


serial_blas = _SerialBlas()
