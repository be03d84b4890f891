"""A verdict that is saved, or that has no margin, stands only with its certificate."""

import json
from pathlib import Path

import pytest

import zonoverify
from zonoverify.analysis import exact
from zonoverify.checker import check
from zonoverify.proof import Certificate
from zonoverify.runtime.clock import clock
from zonoverify.runtime.context import current

PROBLEMS = Path(__file__).parents[1] / "problems"


def load(name):
    return zonoverify.load(PROBLEMS / f"{name}.toml")


def test_a_verdict_without_margin_is_checked_exactly_unasked():
    assert zonoverify.certify(load("integrator")).checked == "float"
    assert zonoverify.certify(load("integrator-edge")).checked == "exact"


@pytest.mark.parametrize(("name", "share"), [("integrator", 1), ("integrator-edge", 0.5)])
def test_narrowing_leaves_time_for_a_check_that_comes_unasked(name, share, monkeypatch):
    left = []
    monkeypatch.setattr(
        "zonoverify.reach.decide._BlockRun.sharpen",
        lambda *_: left.append(current().deadline - clock()),
    )
    zonoverify.certify(load(name), time_limit=10_000)
    assert left == [pytest.approx(10_000 * share, rel=0.1)]


@pytest.mark.parametrize("engine", ["auto", "split"])
def test_a_hair_past_the_edge_is_not_certified(engine):
    document = load("integrator-edge").to_dict()
    document["initial"]["upper"][0] += 1e-12
    result = zonoverify.certify(zonoverify.Problem.from_dict(document), engine=engine)
    assert result.verdict != "certified"
    assert result.k_star is None


@pytest.mark.parametrize("engine", ["auto", "split"])
def test_saving_checks_the_verdict(engine, tmp_path):
    saved = zonoverify.certify(load("integrator"), engine=engine).save(tmp_path)
    assert (saved.checked, saved.k_lower, saved.k_star) == ("exact", 5, 5)
    assert json.loads((tmp_path / "result.json").read_text()) == saved.to_dict()
    assert check((tmp_path / "certificate.json.gz").read_bytes()).k_star == 5


def test_a_verdict_whose_certificate_fails_is_inconclusive(monkeypatch, tmp_path):
    other = zonoverify.certify(load("integrator-noisy"), exact=True)._certificate
    monkeypatch.setattr(exact, "prove", lambda *_: Certificate(other, "certified"))
    saved = zonoverify.certify(load("integrator")).save(tmp_path)
    assert (saved.verdict, saved.reason, saved.k_star) == ("inconclusive", "numerical", None)
    assert not (tmp_path / "certificate.json.gz").exists()


def test_an_earlier_certificate_is_set_aside(tmp_path):
    problem = load("integrator")
    zonoverify.certify(problem).save(tmp_path)
    earlier = (tmp_path / "certificate.json.gz").read_bytes()
    zonoverify.certify(problem, max_steps=1).save(tmp_path)
    assert not (tmp_path / "certificate.json.gz").exists()
    assert (tmp_path / "certificate.previous.json.gz").read_bytes() == earlier
