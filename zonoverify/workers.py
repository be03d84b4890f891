"""Where independent parts of a job run: here, on the local cores, or on a Dask cluster.

Each part's result depends on that part alone, and results come back in order, so they do not
depend on the number of workers.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from math import ceil
from typing import Any

from zonoverify.errors import InputError
from zonoverify.threads import map_alongside, serial_blas

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

MOST_JOBS = 1024
# Seconds to wait for a Dask scheduler to answer.
CONNECTION_PATIENCE = 10
# Seconds of work below which a task costs more to hand over than to do.
THREAD_GRAIN, CLUSTER_GRAIN = 1e-4, 5e-3
# Seconds of work in one task at most, since the limits are looked at between tasks.
LONGEST_TASK = 0.2


@dataclass(frozen=True)
class Workers:
    """Two kinds of `map`: `compiled` for work that frees the interpreter lock, and `python`."""

    compiled: Mapper = map
    python: Mapper = map
    count: int = 1
    grain: float = LONGEST_TASK

    def in_batches(
        self, function: Callable[[Any], Any], items: Any, seconds: float
    ) -> Iterable[Any]:
        """A compiled `function` on slices of `items`, which together take about `seconds`.

        The slices get shorter toward the end, so that the workers finish together.
        """
        if seconds < 2 * self.grain or len(items) < 2:
            return [function(items)]
        least, most = (ceil(len(items) * one / seconds) for one in (self.grain, LONGEST_TASK))
        batches, start = [], 0
        while start < len(items):
            size = min(max((len(items) - start) // (2 * self.count), least), most)
            batches.append(items[start : start + size])
            start += size
        return self.compiled(function, batches)


ALONE = Workers()


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def start_workers(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """`jobs` local workers, by default one a core, or those of the Dask cluster at `scheduler`.

    Raises:
        InputError: if the cluster cannot be used.
    """
    jobs = local_cores() if jobs is None else jobs
    with ExitStack() as stack:
        stack.enter_context(serial_blas())
        if scheduler is not None:
            executor, count = _cluster(scheduler, stack)
            yield Workers(_mapper(executor), _mapper(executor), count, CLUSTER_GRAIN)
        elif jobs == 1:
            yield ALONE
        else:
            threads = ThreadPoolExecutor(jobs - 1)
            stack.callback(threads.shutdown, cancel_futures=True)
            alongside = partial(map_alongside, threads, jobs - 1)
            yield Workers(alongside, _process_mapper(jobs, stack), jobs, THREAD_GRAIN)


def _mapper(executor: Executor) -> Mapper:
    def mapped(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterable[Any]:
        items = list(items)
        return executor.map(function, items) if len(items) > 1 else map(function, items)

    return mapped


def _process_mapper(jobs: int, stack: ExitStack) -> Mapper:
    started: list[Executor] = []

    def mapped(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterable[Any]:
        if not started:
            # Unlike the standard pool, loky neither forks threads nor re-runs the user's script.
            from loky import ProcessPoolExecutor

            started.append(pool := ProcessPoolExecutor(jobs))
            stack.callback(pool.shutdown, kill_workers=True)
        return _mapper(started[0])(function, items)

    return mapped


def _cluster(address: str, stack: ExitStack) -> tuple[Executor, int]:
    """The executor of a Dask cluster, and how many tasks it can run at once."""
    try:
        from distributed import Client
    except ImportError:
        cause = 'needs Dask: install the extra with pip install ".[cluster]"'
        raise InputError(cause, "scheduler") from None
    try:
        client = Client(address, timeout=CONNECTION_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}", "scheduler") from None
    stack.callback(client.close)
    return client.get_executor(pure=False), max(sum(client.nthreads().values()), 1)
