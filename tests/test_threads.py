"""Threads share a map, and give what the plain `map` would."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from zonoverify.threads import map_alongside, serial_blas


@pytest.fixture
def threads():
    with ThreadPoolExecutor(2) as pool:
        yield pool


def test_results_come_in_order_though_the_first_ends_last(threads):
    last_done = threading.Event()

    def square(number):
        if number == 0:
            assert last_done.wait(60)
        if number == 9:
            last_done.set()
        return number**2

    assert list(map_alongside(threads, 2, square, range(10))) == [n**2 for n in range(10)]


def test_the_first_error_in_order_is_raised(threads):
    def fail_from_three(number):
        if number >= 3:
            raise ValueError(number)
        return number

    results = map_alongside(threads, 2, fail_from_three, range(50))
    assert [next(results) for _ in range(3)] == [0, 1, 2]
    with pytest.raises(ValueError, match=r"^3$"):
        next(results)


def test_the_caller_finishes_alone_when_the_threads_are_busy(threads):
    release = threading.Event()
    for _ in range(2):
        threads.submit(release.wait, 60)
    doers = set(map_alongside(threads, 2, lambda _: threading.get_ident(), range(5)))
    release.set()
    assert doers == {threading.get_ident()}


def test_work_that_is_no_longer_wanted_is_dropped():
    release, done = threading.Event(), []
    with ThreadPoolExecutor(1) as threads:
        threads.submit(release.wait, 60)
        results = map_alongside(threads, 1, done.append, range(5))
        next(results)
        results.close()
        release.set()
    assert done == [0]


def blas_threads():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


def test_the_last_run_to_end_gives_blas_its_threads_back():
    np.linalg.svd(np.eye(2))
    with threadpool_limits(2, user_api="blas"):
        before = blas_threads()
        if before != {2}:
            pytest.skip("this BLAS has no threads to limit")
        first, second = serial_blas(), serial_blas()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert 1 in blas_threads()
        second.__exit__(None, None, None)
        assert blas_threads() == before
