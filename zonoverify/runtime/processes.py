"""Other processes, local or on a cluster, that share the caller's work."""

import io
import os
import pickle
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import cached_property, lru_cache
from threading import Thread
from time import monotonic, sleep
from typing import Any

# Seconds of work below which a batch costs more to hand over than to do, and in one at most.
SHORTEST_BATCH, LONGEST_BATCH = 0.004, 0.25
# Seconds for which the caller works ahead of a result that is late, since its own caller looks at
# the limits only between results.
PATIENCE = 1.0
# Seconds between a helper's looks at whether its caller is still there.
WATCH_PERIOD = 0.25

Function = Callable[[Any], Any]
# A pickled function, and by their persistent names the objects that the executor sends apart.
Parcel = tuple[bytes, dict[str, Any]]


def _pack_whole(function: Function) -> Parcel:
    return pickle.dumps(function), {}


class Helpers:
    """`count` processes that work beside the caller.

    The caller never waits. It does whatever a helper has not done in time, or has failed at, so
    helpers may be slow to start or be lost, and each exception is raised here, in its turn.
    """

    def __init__(
        self, executor: Executor, count: int, pack: Callable[[Function], Parcel] = _pack_whole
    ) -> None:
        self._executor, self.count, self.pack = executor, count, pack
        self._busy: list[Future[Any]] = []

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            self._busy.append(future := self._executor.submit(function, *arguments))
        except Exception as error:  # the pool is broken, or the scheduler is gone
            self.count, future = 0, Future()
            future.set_exception(error)
        return future

    def have_room(self) -> bool:
        """Each has a second batch at hand, since the caller is often busy when the first ends."""
        self._busy = [future for future in self._busy if not future.done()]
        return len(self._busy) < 2 * self.count

    def map(self, function: Function, items: Iterable[Any]) -> Iterator[Any]:
        """An item may be done twice, so the function must change nothing but its own caches."""
        job = _Job(self, function, list(items))
        return (job.result(index) for index in range(len(job.items)))


class _Job:
    """One `map`. The items from `untaken` on have been given to no one."""

    def __init__(self, helpers: Helpers, function: Function, items: list[Any]) -> None:
        self.helpers, self.function, self.items = helpers, function, items
        self.untaken, self.own_count, self.own_seconds = 0, 0, 0.0
        self.sent: dict[Future[Any], range] = {}
        self.done: dict[int, tuple[Any, Exception | None]] = {}

    def result(self, wanted: int) -> Any:
        late = monotonic() + PATIENCE
        self._collect(wanted)
        while wanted not in self.done:
            index = self._meanwhile(wanted) if monotonic() < late else wanted
            self.untaken = max(self.untaken, index + 1)
            self._hand_out()
            self._do(index)
            self._collect(wanted)
        result, error = self.done.pop(wanted)
        if error is not None:
            raise error
        return result

    def _meanwhile(self, wanted: int) -> int:
        """The best item for the caller: that which the helpers would come to last, or never."""
        if not any(wanted in batch for batch in self.sent.values()):
            return wanted
        if self.untaken < len(self.items):
            return self.untaken
        return max(i for batch in self.sent.values() for i in batch if i not in self.done)

    def _do(self, index: int) -> None:
        started = monotonic()
        try:
            self.done[index] = self.function(self.items[index]), None
        except Exception as error:
            self.done[index], self.untaken = (None, error), len(self.items)
        self.own_count += 1
        self.own_seconds += monotonic() - started

    def _hand_out(self) -> None:
        """Batches get shorter toward the end, so that all finish together."""
        while self.own_seconds and self.helpers.have_room():
            left, each = len(self.items) - self.untaken, self.own_seconds / self.own_count
            share = min(left // (2 * self.helpers.count + 2), int(LONGEST_BATCH / each))
            size = max(share, int(SHORTEST_BATCH / each) + 1)
            if size > left or self._parcel is None:
                return
            batch = range(self.untaken, self.untaken + size)
            items = pickle.dumps(self.items[batch.start : batch.stop])
            self.sent[self.helpers.submit(_run_batch, *self._parcel, items)] = batch
            self.untaken = batch.stop

    @cached_property
    def _parcel(self) -> Parcel | None:
        try:
            return self.helpers.pack(self.function)
        except OSError:  # no worker is left to take it, or the scheduler is gone
            return None

    def _collect(self, wanted: int) -> None:
        for future in [future for future in self.sent if future.done()]:
            batch = self.sent.pop(future)
            if not future.cancelled() and future.exception() is None:
                for index, result in zip(batch, pickle.loads(future.result()), strict=False):
                    if index >= wanted:
                        self.done.setdefault(index, (result, None))


def set_up(caller: int) -> None:
    """Make a fresh local process ready."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller to act on
    Thread(target=_end_with, args=(caller,), daemon=True).start()


def _end_with(caller: int) -> None:
    """A caller that is killed cannot end its helpers, so they watch it."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(caller)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            sleep(WATCH_PERIOD)
    os._exit(1)


def _run_batch(function: bytes, apart: dict[str, Any], items: bytes) -> bytes:
    """The results up to the first item that fails."""
    if not (kept := _last_function(function)):
        kept.append(_Unpacker(function, apart).load())
    results, run, own = [], kept[0], pickle.loads(items)
    with suppress(Exception):
        for item in own:
            results.append(run(item))
    return pickle.dumps(results)


@lru_cache(maxsize=1)
def _last_function(function: bytes) -> list[Function]:
    """Where a function is kept, with its caches, from one batch to the next."""
    return []


class _Unpacker(pickle.Unpickler):
    def __init__(self, data: bytes, apart: dict[str, Any]) -> None:
        super().__init__(io.BytesIO(data))
        self._apart = apart

    def persistent_load(self, name: str) -> Any:
        return self._apart[name]
