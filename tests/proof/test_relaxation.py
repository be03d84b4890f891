"""A tube whose law was bounded without a list of regions has a certificate too."""

import dataclasses

import pytest

import zonoverify
from tests.proof.problems import CERTIFIED, RELAXED, analysis, certificate, problem
from tests.proof.test_prove import with_cells
from tests.random_plants import random_document
from zonoverify.checker import check
from zonoverify.proof import ProofError, prove


def unlisted(name):
    blocks = check(certificate(name).data).blocks
    return sum(not cell.pieces for block in blocks for cell in block.cells)


@pytest.mark.parametrize("name", CERTIFIED)
def test_each_kind_of_problem_is_proved(name):
    proved = check(certificate(RELAXED + name).data, problem=problem(name).to_dict())
    found = analysis(RELAXED + name)
    assert (proved.verdict, proved.k_lower) == (found.verdict, found.k_lower)
    assert proved.k_star <= found.k_star
    assert proved.k_lower <= analysis(name).k_lower <= analysis(name).k_star <= proved.k_star


def test_most_of_those_proofs_do_without_a_list():
    assert sum(unlisted(RELAXED + name) > 0 for name in CERTIFIED) > len(CERTIFIED) / 2


def test_bounds_that_do_not_hold_give_no_certificate():
    name = RELAXED + "repeated-limit"
    found = analysis(name)
    root, *rest = found.outcomes[0].graph.cells
    shrunk = dataclasses.replace(root.relaxation, caps=root.relaxation.caps / 10)
    found = with_cells(found, [dataclasses.replace(root, relaxation=shrunk), *rest])
    with pytest.raises(ProofError, match="a bound on the QP's multipliers fails"):
        prove(problem(name), found)


def test_six_saturated_inputs_are_proved_and_reported(monkeypatch, tmp_path):
    monkeypatch.setattr("zonoverify.reach.tube.MOST_LISTED", 100)
    monkeypatch.setattr("zonoverify.reach.tube.SHORT_LIST", 100)
    monkeypatch.setattr("zonoverify.reach.auto.SHARPENING_WORK", 0.0)
    monkeypatch.setattr("zonoverify.reach.auto.SHARPENING_SHARE", 0.0)
    result = zonoverify.certify(problem("rooms-6"), exact=True, jobs=1).save(tmp_path)
    assert (result.verdict, result.checked) == ("certified", "exact")
    assert "it is bounded as a whole" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("seed", [87, 358])
def test_a_tube_that_was_tightened_is_still_proved(seed, monkeypatch):
    monkeypatch.setattr("zonoverify.reach.tube.MOST_LISTED", 1)
    monkeypatch.setattr("zonoverify.reach.tube.SHORT_LIST", 0)
    monkeypatch.setattr("zonoverify.reach.auto.SHARPENING_WORK", 0.15)
    given = zonoverify.Problem.from_dict(random_document(seed))
    result = zonoverify.certify(given, exact=True, jobs=1)
    assert (result.verdict, result.checked) == ("certified", "exact")
