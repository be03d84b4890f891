"""Where the regions are too many to list, `auto` bounds the law, and lists them if it must."""

import tomllib
from pathlib import Path

import pytest

from tests.plain_audit import Auditor, audit
from tests.random_plants import random_document
from tests.reach.test_checkpoint import after, everything, polls_of
from zonoverify import Problem, certify
from zonoverify.model.reduce import build_model
from zonoverify.reach import auto
from zonoverify.reach.dynamics import Dynamics
from zonoverify.reach.tube import Tube

PROBLEMS = Path(__file__).parents[1] / "problems"
SEEDS = range(40)


def document_of(name):
    return tomllib.loads((PROBLEMS / f"{name}.toml").read_text())


def relaxed_cells(result):
    graphs = (outcome.graph for outcome in result._analysis.outcomes)
    return sum(cell.relaxation is not None for graph in graphs for cell in graph.cells)


@pytest.fixture
def short_lists(monkeypatch):
    def shorten(most=1):
        monkeypatch.setattr("zonoverify.reach.tube.MOST_LISTED", most)
        monkeypatch.setattr("zonoverify.reach.tube.SHORT_LIST", most - 1)
        monkeypatch.setattr("zonoverify.reach.auto.SHARPENING_WORK", 0.0)

    return shorten


def assert_no_run_leaves_the_tube(document, result):
    loop = Auditor(document)
    for states, _ in loop.random_runs(3, len(result.tube) - 1, seed=1):
        assert all(one.contains(x[: loop.n]) for one, x in zip(result.tube, states, strict=False))


def test_six_saturated_inputs_are_certified(short_lists):
    short_lists(200)
    document = document_of("rooms-6")
    result = certify(Problem.from_dict(document), jobs=1)
    assert (result.verdict, result.k_lower) == ("certified", 7)
    assert result.k_star <= 8
    assert relaxed_cells(result) >= 6
    audit(document, result)
    assert_no_run_leaves_the_tube(document, result)


def test_a_failure_is_found_though_the_regions_cannot_be_listed(short_lists):
    short_lists(200)
    document = document_of("rooms-6")
    document["disturbance"] = {"lower": [-1.2] * 6, "upper": [1.2] * 6}
    result = certify(Problem.from_dict(document), jobs=1)
    assert result.verdict == "refuted"
    audit(document, result)


def test_random_verdicts_stay_as_they_are_with_lists(short_lists):
    documents = [random_document(seed) for seed in SEEDS]
    listed = [certify(Problem.from_dict(document), jobs=1) for document in documents]
    short_lists()
    relaxed = 0
    for document, expected in zip(documents, listed, strict=True):
        result = certify(Problem.from_dict(document), jobs=1)
        assert result.verdict == expected.verdict
        if result.verdict == "certified" and relaxed_cells(result):
            relaxed += 1
            assert result.k_lower <= expected.k_star
            assert result.k_star >= expected.k_lower
            assert_no_run_leaves_the_tube(document, result)
    assert relaxed >= 10


def test_a_cell_that_is_rebuilt_only_shrinks(short_lists, monkeypatch):
    # The cells after it rest on that, though a new search may stop at a looser bound.
    short_lists()
    dynamics = Dynamics(build_model(Problem.from_dict(document_of("masses-2"))).blocks[0].loop)
    tube = Tube(dynamics, dynamics.invariant_set())
    tube.grow(1)
    (node,) = tube.leaves()
    before, node.wrap.known = node.wrap.polyhedron(), None
    monkeypatch.setattr("zonoverify.pqp.law_bound.most_leaves", lambda factors: 1)
    tube.rebuild(node)
    assert (node.states.support(before.rows) <= before.offsets + 1e-8).all()


@pytest.mark.parametrize(
    ("name", "k_star"), [("integrator", 5), ("integrator-noisy", 9), ("cart-pole-wide", 16)]
)
def test_sharpening_lists_the_regions_in_the_end(name, k_star, short_lists):
    short_lists()
    result = certify(Problem.from_dict(document_of(name)), jobs=1, sharpen=True)
    assert (result.k_lower, result.k_star) == (k_star, k_star)


def test_workers_and_a_checkpoint_change_nothing(short_lists, tmp_path):
    short_lists(200)
    problem, path = Problem.from_dict(document_of("rooms-6")), tmp_path / "run.npz"
    whole, polls = polls_of(problem, jobs=1)
    stopped = certify(problem, jobs=1, checkpoint=path, should_stop=after(polls // 8))
    assert stopped.reason == "time-limit"
    assert everything(certify(problem, jobs=2, checkpoint=path)) == everything(whole)


def test_narrowing_stops_within_a_round_once_its_work_is_spent(monkeypatch):
    states, overdrawn, sharpen, rebuild = [], [], auto.sharpen, Tube.rebuild

    def watched(tube, node):
        overdrawn.extend(one.work > one.work_to_prove + 0.2 for one in states)
        rebuild(tube, node)

    monkeypatch.setattr(auto, "SHARPENING_SHARE", 0.0)
    monkeypatch.setattr(auto, "SHARPENING_WORK", 0.2)
    monkeypatch.setattr(
        auto, "sharpen", lambda one, *rest: (states.append(one), sharpen(one, *rest))
    )
    monkeypatch.setattr(Tube, "rebuild", watched)
    result = certify(Problem.from_dict(document_of("rooms-6")), jobs=1)
    assert (result.verdict, result.k_lower) == ("certified", 7)
    assert overdrawn and not any(overdrawn)
    assert any(node.stale for node in states[0].tube.root.subtree())
