"""A verdict keeps its certificate over long approaches, under threads, and within its limits."""

from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest
from flint import ctx

import zonoverify
from tests.proof.problems import REFERENCE, analysis, box, certificate, problem
from zonoverify.analysis import exact
from zonoverify.checker import check
from zonoverify.checker.watch import watched_by
from zonoverify.errors import LimitReached
from zonoverify.proof import ProofError, prove, witness
from zonoverify.runtime.context import check_limits, running


def approach(steps):
    return zonoverify.define(
        plant={"A": [[1]], "B": [[1]]},
        controller={"horizon": 1, "Q": 1, "R": 1},
        constraints={"input": box(1)},
        initial=box(steps + 1.3),
    )


@pytest.mark.parametrize("steps", [50, 300, 1000])
def test_a_long_approach_keeps_its_certificate_and_its_k_lower(steps):
    result = zonoverify.certify(approach(steps), exact=True, max_steps=steps + 1, jobs=1)
    assert (result.checked, result.k_star, result.k_lower) == ("exact", steps, steps)
    assert check(result._certificate).k_lower == steps


def no_run(*_):
    raise ProofError("no run")


def blurred(*given, late_run=witness.late_run):
    return late_run(*given) | {"row": 0, "ending": "state"}


@pytest.mark.parametrize("late_run", [no_run, blurred])
def test_a_witness_that_is_not_shown_costs_only_k_lower(late_run, monkeypatch):
    monkeypatch.setattr(witness, "late_run", late_run)
    found = exact.check_exactly(problem("plain"), analysis("plain")).analysis
    assert (found.verdict, found.k_star, found.k_lower, found.witness) == ("certified", 4, 0, None)


def test_threads_do_not_disturb_each_others_precision():
    """The two problems need different precisions, and FLINT has one for the whole process."""
    names, before = ["other-units", "plain", "soft", "too-fast"] * 3, ctx.prec
    expected = [certificate(name).data for name in names]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda name: prove(problem(name), analysis(name)).data, names))
    assert found == expected
    assert ctx.prec == before


@pytest.mark.parametrize("phase", ["prove", "check"])
def test_the_work_can_be_stopped_all_along(phase):
    written, found = certificate("errors"), analysis("errors")

    def work(stop_at):
        looks = count()
        with running(should_stop=lambda: next(looks) == stop_at), watched_by(check_limits):
            prove(problem("errors"), found) if phase == "prove" else check(written.data)
        return next(looks)

    total = work(None)
    assert total > 150
    for stop_at in (0, total // 3, total - 10):
        with pytest.raises(LimitReached):
            work(stop_at)


def test_a_limit_that_ends_the_proof_leaves_no_verdict():
    with running(memory_limit=1e6):
        found = exact.check_exactly(problem("plain"), analysis("plain")).analysis
    assert (found.verdict, found.reason, found.k_star) == ("inconclusive", "memory-limit", None)


def test_a_cone_about_a_target_on_a_soft_limit_is_proved():
    given = zonoverify.load(REFERENCE / "safety" / "safety-pendulum-on-limit.toml")
    result = zonoverify.certify(given, exact=True, jobs=1)
    assert (result.verdict, result.checked) == ("certified", "exact")
