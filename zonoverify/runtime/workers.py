"""Where independent parts of a job run: here, on the local cores, or on a Dask cluster.

Each part's result depends on that part alone, and results come back in order, so they do not
depend on the number of workers.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from math import ceil
from numbers import Integral
from typing import Any

from zonoverify.errors import InputError
from zonoverify.runtime.processes import Helpers, set_up
from zonoverify.runtime.threads import map_alongside, serial_blas

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Sharing = Callable[[int], Mapper]

MOST_JOBS = 1024
# Seconds of work below which a task costs more to hand over than to do.
THREAD_GRAIN, CLUSTER_GRAIN = 1e-4, 0.02
# Seconds of work in one task at most, since the limits are looked at between tasks.
LONGEST_TASK = 0.5
# A process pays for its start with this many bytes of a certificate to check.
BYTES_A_PROCESS = 100_000


@dataclass(frozen=True)
class Workers:
    """`compiled` is a `map` for work that frees the interpreter lock.

    `python(most)` gives one for other work that is worth up to `most` more processes.
    Local ones start at once, so call it as early as the work is known.
    """

    compiled: Mapper = map
    python: Sharing = lambda most: map
    count: int = 1
    grain: float = LONGEST_TASK
    longest: float = LONGEST_TASK

    def in_batches(
        self, function: Callable[[Any], Any], items: Any, seconds: float, fewest: int = 1
    ) -> Iterable[Any]:
        """A compiled `function` on slices of `items`, which together take about `seconds`.

        The slices shrink toward the end, down to `fewest`, so that the workers finish together.
        """
        if seconds < 2 * self.grain or len(items) < 2 * fewest:
            return [function(items)]
        least, most = (ceil(len(items) * one / seconds) for one in (self.grain, self.longest))
        batches, start = [], 0
        while start < len(items):
            share = 2 * (len(items) - start) // (3 * self.count)
            size = max(min(share, most), least, fewest)
            batches.append(items[start : start + size])
            start += size
        return self.compiled(function, batches)


ALONE = Workers()


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def require_jobs(jobs: object, field: str = "jobs") -> None:
    if jobs is not None and not (isinstance(jobs, Integral) and 1 <= int(jobs) <= MOST_JOBS):
        raise InputError(f"expected a whole number from 1 to {MOST_JOBS}, but got {jobs!r}", field)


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
            from zonoverify.runtime.cluster import connect

            helpers = connect(scheduler, stack)
            remote = _sharing(lambda most: helpers)
            # Its tasks are all short, since the helpers join them as the clock suggests.
            yield Workers(helpers.map, remote, helpers.count + 1, CLUSTER_GRAIN, CLUSTER_GRAIN)
        elif jobs == 1:
            yield ALONE
        else:
            threads = ThreadPoolExecutor(jobs - 1)
            stack.callback(threads.shutdown, cancel_futures=True)
            alongside = partial(map_alongside, threads, jobs - 1)
            local = _sharing(partial(_processes, stack, jobs - 1))
            yield Workers(alongside, local, jobs, THREAD_GRAIN)


def _sharing(start: Callable[[int], Helpers]) -> Sharing:
    """The first work that is worth any helpers starts them, and later work finds them ready."""
    started: list[Helpers] = []

    def mapper(most: int) -> Mapper:
        if most > 0 and not started:
            started.append(start(most))
        return started[0].map if started else map

    return mapper


def _processes(stack: ExitStack, allowed: int, most: int) -> Helpers:
    # Unlike the standard pool, loky neither forks threads nor re-runs the user's script.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        count := min(allowed, most),
        initializer=set_up,
        initargs=(os.getpid(),),
        env=dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1"),
    )
    stack.callback(pool.shutdown, kill_workers=True)
    helpers = Helpers(pool, count)
    helpers.submit(int)  # the first task starts them all
    return helpers
