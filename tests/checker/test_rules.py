"""Every false claim is refused, and every rule has a case that gets past the rules before it."""

import ast
import functools
import re
import traceback
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from unittest import mock

import pytest

import zonoverify.checker
from tests.checker import forged_loops, forged_paths  # noqa: F401 (they add to CASES)
from tests.checker.tampering import CASES, check_document, spoiled
from tests.proof.problems import INTEGRATOR, document, integrator
from zonoverify.checker import Invalid
from zonoverify.checker.arithmetic import bernstein
from zonoverify.checker.arithmetic.least_norm import least_norm
from zonoverify.checker.arithmetic.matrix import Matrix
from zonoverify.checker.claims import _check_stable
from zonoverify.checker.law import Optimality
from zonoverify.checker.links import Block
from zonoverify.checker.reduction import Hints, reduce_problem


@functools.cache
def refusal(case):
    with pytest.raises(Invalid) as caught:
        check_document(spoiled(case))
    return caught.value


def rule_of(error):
    """The file and line of the call of `require` that raised it."""
    while error.__context__ is not None:
        error = error.__context__
    caller = traceback.extract_tb(error.__traceback__)[-2:][0]
    return caller.filename, caller.lineno


def another_problem():
    with pytest.raises(Invalid, match=r"differs in initial\.lower, initial\.upper") as caught:
        wider = {"lower": [-4, -1], "upper": [4, 1]}
        check_document(document("plain"), problem=integrator(initial=wider))
    return caught.value


def part_left_out():
    def forgetful(function, items):
        return map(function, items[:-1] if isinstance(items[0], list) else items)

    with pytest.raises(Invalid, match="left unchecked") as caught:
        check_document(document("plain"), map=forgetful)
    return caught.value


def safety_for_settling():
    with pytest.raises(Invalid, match="proves safety, but settling is asked") as caught:
        check_document(document("cycling"), prove="settling")
    return caught.value


def reduced(name):
    contents = document(name)
    return reduce_problem(contents["problem"], Hints(contents["derived"], contents["sets"])).loop


def moving_state_called_held():
    """No problem reduces to such a loop, nor to the next. The rules do not take that on trust."""
    block = Block(replace(reduced("held"), held=[0, 1]), 200, {}, [])
    with pytest.raises(Invalid, match="a held state can move") as caught:
        _check_stable(block, [])
    return caught.value


def plant_state_assumed():
    with pytest.raises(Invalid, match="depends on the others") as caught:
        replace(reduced("held"), assumed=Matrix([[1, 0, 9]], 3)).exogenous()
    return caught.value


def blurred_control_points():
    series, corners = bernstein._series, [Matrix.of([[rate]], 1) for rate in (-0.3, -0.1)]
    with (
        mock.patch.object(bernstein, "_series", lambda *given: series(*given[:-1], 20)),
        pytest.raises(Invalid, match="cannot be enclosed closely enough") as caught,
    ):
        bernstein.control_points(corners, [[Fraction(1, 2**54)]], [Matrix([[1]], 1)] * 2)
    return caught.value


def singular_in_exact_arithmetic():
    with pytest.raises(Invalid, match="convex") as caught:
        Optimality(Matrix([[0, 1, 0]], 3), Matrix([], 3), bits=0)
    return caught.value


@pytest.mark.parametrize("case", CASES)
def test_a_spoiled_certificate_is_refused_by_its_rule(case):
    assert re.search(CASES[case][2], str(refusal(case)))


def test_every_rule_is_the_one_that_refuses_some_case():
    """So the test above fails if any rule is removed, and a new rule needs a new case.

    The rules about the code have their cases in test_code_rules.py and cli/test_compile.py.
    """
    rules = {
        (str(path), node.lineno)
        for path in Path(zonoverify.checker.__file__).parent.rglob("*.py")
        if path.parent.name != "code"
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "require"
        if not ast.unparse(node).endswith(" code')")
    }
    errors = [
        *map(refusal, CASES),
        another_problem(),
        part_left_out(),
        safety_for_settling(),
        moving_state_called_held(),
        plant_state_assumed(),
        singular_in_exact_arithmetic(),
        blurred_control_points(),
        forged_paths.overflowing_flow(),
    ]
    assert len(rules) > 50
    assert rules - set(map(rule_of, errors)) == set()


def test_a_weaker_claim_is_still_valid():
    contents = document("goal")
    contents["claim"] |= {"k_star": 10**6, "k_lower": 1, "k_goal": 50}
    assert check_document(contents).k_star == 10**6


def test_the_problem_may_be_written_briefly_but_not_named_otherwise():
    assert check_document(document("plain"), problem=INTEGRATOR).k_star == 4
    with pytest.raises(Invalid, match="differs in name"):
        check_document(document("plain"), problem=INTEGRATOR | {"name": "Other"})


def test_a_rank_that_round_off_gives_does_not_move_the_targets_input():
    B = Matrix.of([[0.1, 0.1], [0.3, 0.30000000000000004]], 2)
    held = least_norm(B, Matrix.of([[0.1], [0.3000000000000004]], 1))
    assert held.T.floats()[0] == pytest.approx([0.5, 0.5])


def test_a_row_that_only_looks_like_round_off_still_counts():
    B = Matrix.of([[1, 0], [1, 1], [0, 1e14]], 2)
    assert least_norm(B, Matrix.of([[0], [1], [1e14]], 1)).fractions() == [[0], [1]]
