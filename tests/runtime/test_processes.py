"""Helpers change who does the work, and nothing else."""

import os
import subprocess
import sys
import time
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import partial

import psutil
import pytest

from zonoverify.runtime import processes
from zonoverify.runtime.processes import Helpers
from zonoverify.runtime.workers import start_workers


class StandIn(Executor):
    """Ends each task at once, in one of the ways that a helper can."""

    def __init__(self, fate):
        self.fate, self.tasks = fate, 0

    def submit(self, function, *arguments):
        self.tasks, future = self.tasks + 1, Future()
        if self.fate == "done":
            future.set_result(function(*arguments))
        elif self.fate == "lost":
            future.set_exception(OSError())
        elif self.fate == "cancelled":
            future.cancel()
        elif self.fate == "broken":
            raise RuntimeError
        return future


FATES = ["done", "lost", "cancelled", "broken", "stuck"]


@pytest.fixture
def any_batch_pays(monkeypatch):
    monkeypatch.setattr(processes, "SHORTEST_BATCH", 0.0)


def square(failing, number):
    if number in failing:
        raise ValueError(number)
    return number**2


def who(_):
    time.sleep(0.01)
    return os.getpid()


@pytest.mark.parametrize("fate", FATES)
def test_every_result_comes_in_order(fate, any_batch_pays):
    helpers = Helpers(executor := StandIn(fate), 2)
    assert list(helpers.map(partial(square, ()), range(99))) == [n**2 for n in range(99)]
    assert executor.tasks


@pytest.mark.parametrize("fate", FATES)
def test_the_first_failure_is_raised_in_its_turn(fate, any_batch_pays):
    for first in range(40):
        found, failing = [], (first, first + 3, 39)
        with pytest.raises(ValueError, match=f"^{first}$"):
            found.extend(Helpers(StandIn(fate), 2).map(partial(square, failing), range(40)))
        assert found == [n**2 for n in range(first)]


def test_a_stuck_helper_does_not_hold_up_the_results(monkeypatch, any_batch_pays):
    monkeypatch.setattr(processes, "PATIENCE", 0.0)
    done = []
    for count, _ in enumerate(Helpers(StandIn("stuck"), 1).map(done.append, range(50)), start=1):
        assert len(done) == count


def test_a_process_takes_a_share_and_may_be_lost():
    with start_workers(2) as workers:
        mapper, found = workers.python(1), set()
        for _ in range(200):
            if found := set(mapper(who, range(30))) - {os.getpid()}:
                break
        (helper,) = found
        results = mapper(who, range(60))
        first = [next(results) for _ in range(5)]
        psutil.Process(helper).kill()
        assert len([*first, *results]) == 60
        assert set(mapper(who, range(10))) == {os.getpid()}


def test_helpers_end_when_their_caller_is_killed():
    script = """
import os, time
from zonoverify.runtime.workers import start_workers
with start_workers(2) as workers:
    helpers = workers.python(1).__self__
    print(helpers.submit(os.getpid).result(), flush=True)
    helpers.submit(time.sleep, 100).result()
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as caller:
        helper = psutil.Process(int(caller.stdout.readline()))
        caller.kill()
    with suppress(psutil.NoSuchProcess):
        for _ in range(300):
            if helper.status() == psutil.STATUS_ZOMBIE:
                return
            time.sleep(0.1)
        helper.kill()
        pytest.fail("the helper is still alive")
