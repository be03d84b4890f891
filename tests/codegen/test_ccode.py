import subprocess

import numpy as np
import pytest

from tests.compiled_laws import STRICT, hard_states, run_c, same_bits
from tests.documents import problem_with
from zonoverify import InputError
from zonoverify.explicit import compile_law


@pytest.fixture(scope="module")
def law():
    return compile_law(problem_with())


def gcc(directory, *arguments):
    return subprocess.run(["gcc", *arguments], cwd=directory, capture_output=True, text=True)


def test_a_state_without_a_law_gets_a_status_and_leaves_u_alone(law, tmp_path):
    states = [[np.nan, 0], [0, np.inf], [-np.inf, 0], [1e300, 0], [10.001, 0], [0, -3e38], [10, 3]]
    inputs, status = run_c(law, states, tmp_path)
    assert status.tolist() == law.evaluate(states)[1].tolist() == [1, 1, 1, 1, 2, 2, 3]
    assert np.isnan(inputs).all()


def test_any_bit_pattern_is_safe(law, tmp_path):
    patterns = np.random.default_rng(0).integers(0, 2**32, (50_000, 2), dtype=np.uint32)
    states = patterns.view(np.float32)
    assert same_bits(run_c(law, states, tmp_path), law.evaluate(states))


def test_fused_arithmetic_stays_within_twice_the_bound(law, tmp_path):
    states = hard_states(problem_with(), 5000)
    inputs, status = run_c(law, states, tmp_path, ["-O3", "-march=native", "-ffp-contract=fast"])
    plain, plain_status = law.evaluate(states)
    both = (status == 0) & (plain_status == 0)
    assert both.mean() > 0.7 and (np.abs(inputs - plain)[both] <= 2 * law.error_bound).all()


@pytest.mark.parametrize("precision", ["single", "double"])
def test_the_object_holds_one_table_of_the_stated_size_and_needs_nothing(precision, tmp_path):
    law = compile_law(problem_with(), precision=precision)
    law.save(tmp_path, prefix="cart_2")
    more = ["-Wconversion", "-Wdouble-promotion", "-Wshadow", "-ffreestanding"]
    assert gcc(tmp_path, *STRICT, *more, "-c", "cart_2.c").stderr == ""
    listing = subprocess.check_output(["nm", "-S", "cart_2.o"], cwd=tmp_path, text=True)
    symbols = {fields[-1]: fields[:-1] for fields in map(str.split, listing.splitlines())}
    assert symbols.keys() == {"table", "cart_2_eval"}
    assert symbols["table"][2] == "r" and int(symbols["table"][1], 16) == law.bytes


@pytest.mark.parametrize(
    ("option", "complaint"),
    [
        ("-ffast-math", "Fast-math"),
        ("-funsafe-math-optimizations", "Reordered sums"),
        ("-fsingle-precision-constant", "whole_constants"),
    ],
)
def test_an_option_that_voids_the_bound_is_refused(option, complaint, tmp_path):
    compile_law(problem_with(), precision="double").save(tmp_path)
    done = gcc(tmp_path, option, "-c", "controller.c")
    assert done.returncode and complaint in done.stderr


def test_clang_is_not_left_free_to_reorder_sums(law, tmp_path):
    law.save(tmp_path)
    command = ["clang", "-O2", "-funsafe-math-optimizations", "-S", "-emit-llvm", "-o-"]
    code = subprocess.check_output([*command, "controller.c"], cwd=tmp_path, text=True)
    assert "fadd" in code or "fmuladd" in code
    assert "reassoc" not in code and '"unsafe-fp-math"="true"' not in code


def test_names_stay_comments(tmp_path):
    name = '*/ #error "x" /* ??/ é {0} \\'
    law = compile_law(
        problem_with(name=name, plant__states=["a*/b", "c/*/d"], plant__inputs=["??)"])
    )
    assert run_c(law, [[1, 1]], tmp_path, ["-O0"])[1] == 0


@pytest.mark.parametrize("prefix", ["", "2x", "a-b", "../up", "_x", "x\n", "float"])
def test_a_bad_prefix_writes_nothing(law, prefix, tmp_path):
    with pytest.raises(InputError, match="prefix"):
        law.save(tmp_path, prefix=prefix)
    assert not list(tmp_path.iterdir())
