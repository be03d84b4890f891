import gzip
import json
import shutil

import numpy as np
import pytest

import zonoverify
from tests.certified_code import CASES, OFFSET_FREE, RIDING, certified
from tests.documents import box, problem_with
from tests.flown_code import SANITIZED, Flight, running_c, self_test
from zonoverify.analysis import code as code_module
from zonoverify.checker import Invalid, check
from zonoverify.explicit import allowance, compile_law, load_law
from zonoverify.proof.code.prover import CodeProver

BUILDS = {"gcc": SANITIZED, "clang": ["-O2", "-march=native", "-ffp-contract=fast"]}
needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")


@pytest.mark.parametrize("compiler", BUILDS)
@pytest.mark.parametrize("name", CASES)
def test_the_c_code_keeps_its_limits_and_its_tube(name, compiler, tmp_path):
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    problem, code = certified(name)
    code.save(tmp_path)
    with running_c(code.law, tmp_path, compiler, BUILDS[compiler]) as step:
        flight = Flight(problem, code, runs=40).fly(step, 40)
    assert flight.statuses == 0 and flight.worst_limit < 1e-9 and flight.worst_cell < 1e-9


@pytest.mark.parametrize("name", CASES)
def test_the_plain_checker_accepts_it(name):
    problem, code = certified(name)
    proved = check(code.certificate, problem=problem.to_dict())
    assert proved.code.function == f"controller_{'step' if code.law.memory_names else 'eval'}"
    assert 0 < min(proved.code.input_error) <= max(proved.code.input_error) < 1e-2


def test_the_same_law_without_room_for_its_rounding_passes_a_limit():
    problem, code = certified("riding")
    assert 0 < code.tightening["predicted x2 <= 0.7 at stage 1"] < 1e-3
    assert Flight(problem, code, runs=60).fly(code.law.step, 30).worst_limit < 1e-12
    plain = compile_law(problem)
    states, fastest = np.column_stack([np.linspace(698, 699, 200), np.zeros(200)]), 0.0
    for _ in range(10):
        inputs = plain.evaluate(states)[0]
        states = states @ np.transpose(RIDING["plant"]["A"]) + inputs @ problem.plant.B.T
        fastest = np.nanmax([fastest, *states[:, 1]])
    assert fastest > 0.7 + 1e-9


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("offset-free", {"setpoint": [20.0]}),
        ("observer", {}),
        ("delay-known", {}),
        ("load-measured", {"setpoint": [0.5], "load": [0.05]}),
    ],
)
def test_the_step_function_is_the_online_controller(name, told):
    problem, code = certified(name)
    law, online = code.law, zonoverify.Controller(problem)
    x = (problem.initial.lower + problem.initial.upper) / 2
    memory = law.start([*(x if problem.observer else []), *[3.5] * bool(problem.previous_input)])
    x, on_their_way = (
        x + 0.3 * (not problem.observer),
        [0 * online.target_input] * problem.plant.delay,
    )
    for _ in range(6):
        sensed = problem.plant.C @ x if problem.observer else x
        u, memory, status = law.step(memory, np.concatenate([sensed, *told.values()]))
        assert status == 0 and u == pytest.approx(online(sensed, **told), abs=1e-3)
        arriving, *on_their_way = *on_their_way, u
        x = online.A @ x + online.B @ arriving


@needs_gcc
@pytest.mark.parametrize("options", [{}, {"precision": "double", "domain": "tube"}])
@pytest.mark.parametrize("name", ["plain", "offset-free"])
def test_the_self_test_passes_and_python_has_the_same_bits(name, options, tmp_path):
    code = certified(name, **options)[1]
    code.save(tmp_path)
    done = self_test(tmp_path, "gcc", [*SANITIZED, "-ffp-contract=off"])
    assert (done.returncode, done.stdout) == (0, "0 of 256 cases fail; 256 agree exactly.\n")
    load_law(tmp_path / "law.npz").save(tmp_path / "again")
    assert (tmp_path / "again" / "controller.c").read_text() == code.proved.code.source


@needs_gcc
def test_the_self_test_notices_wrong_arithmetic(tmp_path):
    certified("plain")[1].save(tmp_path)
    source = tmp_path / "controller.c"
    source.write_text(source.read_text().replace("d[i] = x[i] -", "d[i] = x[i] * 1.0001f -"))
    assert self_test(tmp_path, "gcc", []).returncode == 1


def test_too_small_a_guess_at_the_rounding_is_raised(monkeypatch):
    monkeypatch.setattr(allowance, "INPUT_RESERVE", 0.01)
    monkeypatch.setattr(allowance, "OBSERVER_RESERVE", 0.01)
    assert zonoverify.certify_code(CASES["observer"]()).verdict == "certified"


def test_the_checker_refuses_too_little_room_for_the_observer(monkeypatch):
    monkeypatch.setattr(allowance, "OBSERVER_RESERVE", 0.01)
    monkeypatch.setattr(CodeProver, "_lost", lambda self, program: np.zeros(2))
    code = zonoverify.certify_code(CASES["observer"]())
    assert code.verdict == "inconclusive" and "the memory can be further off" in code.advice


def test_a_refuted_problem_gets_no_code(tmp_path):
    code = zonoverify.certify_code(problem_with(initial=box(10, 3)))
    assert code.verdict == "refuted" and code.law is None and code.refutation.witness
    with pytest.raises(zonoverify.Undecided):
        code.save(tmp_path)


def test_a_problem_with_no_room_for_single_precision_is_not_refuted():
    far = RIDING | {
        "controller": RIDING["controller"] | {"target": [7e5, 0]},
        "constraints": {"input": RIDING["constraints"]["input"]},
        "initial": {"lower": [7e5 - 1, 0], "upper": [7e5, 0]},
        "goal": {"lower": [7e5 - 0.01, -1], "upper": [7e5 + 0.01, 1]},
    }
    code = zonoverify.certify_code(zonoverify.define(**far))
    assert code.verdict == "inconclusive" and "--precision double" in code.advice
    assert zonoverify.certify_code(zonoverify.define(**far), precision="double").law


def test_a_box_that_cuts_the_tube_is_not_certified():
    code = zonoverify.certify_code(problem_with(), box=([-1, -3], [10, 3]))
    assert code.verdict == "inconclusive" and "outside its box" in code.advice


def test_a_loop_at_rest_on_a_limit_gets_room_in_one_later_row_and_one_copy_of_each_held_row():
    assert set(certified("resting")[1].tightening) == {
        "predicted level <= 12.5 at stage 1",
        "predicted level <= 12.5 at stage 6",
        "planned u1 <= 11 at stage 1",
        "planned u1 >= -11 at stage 1",
    }


def test_steep_laws_at_the_corners_of_the_invariant_set_get_a_second_try(monkeypatch):
    tried, with_bounds = [], code_module.with_bounds
    monkeypatch.setattr(
        code_module, "with_bounds", lambda *given: tried.append(given[2]) or with_bounds(*given)
    )
    guess = allowance.likely_errors
    monkeypatch.setattr(
        allowance,
        "likely_errors",
        lambda *given: [one * (1 if tried[-1] else 1e6) for one in guess(*given)],
    )
    assert zonoverify.certify_code(CASES["plain"]()).verdict == "certified"
    assert tried[0] is False and tried[-1] is True


def test_the_quick_check_reuses_no_loop_of_another_rounding(monkeypatch):
    kept, write = [], CodeProver.certificate
    monkeypatch.setattr(
        CodeProver, "certificate", lambda self, table: kept.append(self) or write(self, table)
    )
    document = json.loads(gzip.decompress(zonoverify.certify_code(CASES["plain"]()).certificate))
    assert kept[0].shortcuts.with_code(document)
    document["code"]["rounding"]["input"][0] *= 1e3
    with pytest.raises(Invalid, match="block 0: cell"):
        check(json.dumps(document).encode(), shortcuts=kept[0].shortcuts)


def test_a_tolerance_is_not_called_a_goal():
    setpoint = OFFSET_FREE["setpoint"] | {"tolerance": 0.5}
    code = zonoverify.certify_code(zonoverify.define(**OFFSET_FREE | {"setpoint": setpoint}))
    assert "within their tolerance" in str(code) and "goal" not in str(code)
    assert "observer.initial_error" in code.proved.code.header
    assert f"u1 {code.proved.code.input_error[0]}" in str(code.proved)
