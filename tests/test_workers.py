"""The result does not depend on who does the work."""

import threading
from pathlib import Path

import psutil
import pytest
from distributed import Client, LocalCluster

import zonoverify
from zonoverify import processes
from zonoverify.workers import start_workers

PROBLEMS = Path(__file__).parent / "problems"


def outcome(result):
    return result.to_dict() | {"seconds": None, "certificate": result._certificate}


@pytest.fixture(scope="module")
def masses():
    return zonoverify.load(PROBLEMS / "masses-3.toml")


@pytest.fixture(scope="module")
def alone(masses):
    return zonoverify.certify(masses, jobs=1)


def test_six_states_are_decided_sharply(alone):
    assert (alone.verdict, alone.k_lower, alone.k_star) == ("certified", 6, 6)


def test_threads_give_the_same_result(masses, alone):
    assert outcome(zonoverify.certify(masses, jobs=3)) == outcome(alone)


def test_threads_do_share_the_work():
    meeting = threading.Barrier(2, timeout=60)
    with start_workers(2) as workers:
        assert sorted(workers.compiled(lambda _: meeting.wait(), range(2))) == [0, 1]


@pytest.fixture(scope="module")
def proved_alone(masses):
    return zonoverify.certify(masses, exact=True, jobs=1)


@pytest.fixture
def helped(monkeypatch):
    """The modules of the functions for which a helper's result has come back."""
    modules, collect = set(), processes._Job._collect

    def noting(job, wanted):
        before = len(job.done)
        collect(job, wanted)
        if len(job.done) > before:
            modules.add(getattr(job.function, "func", job.function).__module__.split(".")[1])

    monkeypatch.setattr(processes._Job, "_collect", noting)
    return modules


def test_processes_write_and_check_the_same_certificate(masses, proved_alone, helped):
    shared = zonoverify.certify(masses, exact=True, jobs=2)
    assert (shared.checked, "checker" in helped) == ("exact", True)
    assert outcome(shared) == outcome(proved_alone)


def test_a_small_certificate_starts_no_process(monkeypatch):
    monkeypatch.setattr("zonoverify.workers._processes", pytest.fail)
    problem = zonoverify.load(PROBLEMS / "rendezvous.toml")
    assert zonoverify.certify(problem, exact=True, jobs=4).checked == "exact"


def test_a_cluster_writes_the_same_certificate_though_it_loses_a_worker(
    masses, proved_alone, helped
):
    options = {"n_workers": 2, "threads_per_worker": 2, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        lost = []

        def lose_a_worker(message):
            if helped and not lost:
                lost.append(message)
                psutil.Process(cluster.workers[0].pid).kill()

        address = cluster.scheduler_address
        result = zonoverify.certify(masses, exact=True, scheduler=address, progress=lose_a_worker)
    assert (lost, helped) == (["writing the certificate"], {"proof", "checker"})
    assert outcome(result) == outcome(proved_alone)


def test_a_cluster_gives_the_same_result_though_it_loses_a_worker(masses, alone, monkeypatch):
    monkeypatch.setattr("zonoverify.workers.CLUSTER_GRAIN", 3e-4)  # these tasks are short
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        done_at_loss = []

        def tasks_done():
            return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

        def lose_a_worker(message):
            if "step 2" in message and not done_at_loss:
                done_at_loss.append(tasks_done())
                psutil.Process(cluster.workers[0].pid).kill()

        address = cluster.scheduler_address
        result = zonoverify.certify(masses, scheduler=address, progress=lose_a_worker)
        assert 0 < done_at_loss[0] < tasks_done()
    assert outcome(result) == outcome(alone)


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"jobs": 0}, "jobs"),
        ({"jobs": 1.5}, "jobs"),
        ({"memory_limit": -1}, "memory_limit"),
        ({"scheduler": "nonsense://"}, "scheduler"),
    ],
)
def test_a_bad_option_is_named(masses, options, field):
    with pytest.raises(zonoverify.InputError) as error:
        zonoverify.certify(masses, **options)
    assert error.value.field == field
