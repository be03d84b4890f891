import json
import re
import tomllib

import pytest

import zonoverify
from tests.certified_code import certified
from tests.documents import box, changed, written
from zonoverify.cli import main
from zonoverify.explicit import load_law


@pytest.fixture
def run(tmp_path, capsys):
    def run(*options, **changes):
        problem = written(changed(**changes), tmp_path)
        try:
            status = main(["compile", str(problem), "--out", str(tmp_path / "out"), *options])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_json_and_files(run, tmp_path):
    status, out, _ = run("--json", "--flash", "1 KiB", "--period", "1e-3")
    printed, law = json.loads(out), load_law(tmp_path / "out" / "law.npz")
    assert status == 0 and printed["seconds"] > 0
    assert printed["written"] is printed["fits_flash"] is printed["fits_period"] is True
    assert all(
        printed[name] == getattr(law, name) for name in ("regions", "laws", "depth", "bytes")
    )
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert names == {"controller.c", "controller.h", "law.npz"}


def test_the_options_reach_the_law(run, tmp_path):
    options = "--prefix cart --precision double --domain tube --box x1=-8: --box x2=-2.5:2.5"
    assert run(*options.split())[0] == 0
    header = (tmp_path / "out" / "cart.h").read_text()
    assert "int cart_eval(const double x[], double u[]);" in header
    law = load_law(tmp_path / "out" / "law.npz")
    assert law.domain == "tube" and law.evaluate([[0, 0], [0, 2.6]])[1].tolist() == [0, 2]


def test_the_budget_that_it_names_is_enough(run, tmp_path):
    status, out, _ = run(input_error=box(1e-9))
    assert status == 1 and "does not fit" in out and not (tmp_path / "out").exists()
    named = tomllib.loads(out[out.index("[input_error]") : out.index("Nothing")])
    status, out, _ = run(**named)
    assert status == 0 and "That fits the problem's input error." in out


def test_no_certificate_is_claimed_for_a_problem_that_fails(run):
    status, out, _ = run(input_error=box(0.01), initial=box(10, 3))
    assert status == 0 and "No certificate covers this code" in out


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--flash 100", 1, "do not fit 100 bytes"),
        ("--period 1e-3 --speed 1e4", 1, "does not fit the period"),
        ("--max-regions 10", 3, "limit of 10 regions"),
        ("--time-limit 1e-6", 3, "time limit"),
        ("--memory-limit 1MB", 3, "memory limit"),
        ("--max-regions 0", 2, "--max-regions: must be positive"),
        ("--prefix a.b", 2, "--prefix: 'a.b' is not a C name"),
        ("--box x3=0:1", 2, "--box: 'x3' is not one of the law's arguments: x1, x2"),
        ("--box x1=0", 2, "--box: expected STATE=LOW:HIGH"),
        ("--box x1=nan:1", 2, "--box: contains NaN"),
        ("--flash lots", 2, "expected a size"),
        ("--period 0", 2, "expected a positive number"),
    ],
)
def test_a_failure_leaves_the_earlier_output(run, options, status, message, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "controller.c").write_text("earlier")
    found, out, err = run(*options.split())
    assert found == status and message in out + err and "Traceback" not in err
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["earlier"]


def checked(folder, *options):
    return main(["check", str(folder / "certificate.json.gz"), "--jobs", "1", *map(str, options)])


def test_certify_proves_the_code_that_it_writes(run, tmp_path, capsys):
    status, out, _ = run("--certify", "--prefix", "cart")
    assert status == 0 and "Certified for settling" in out and "at stage 1, by " in out
    folder = tmp_path / "out"
    names = {"cart.c", "cart.h", "cart_test.c", "law.npz", "certificate.json.gz"}
    assert {path.name for path in folder.iterdir()} == names
    assert checked(folder) == 0 and "--code compares" in capsys.readouterr().out
    assert checked(folder, "--code", folder / "cart.c", "--json") == 0
    assert json.loads(capsys.readouterr().out)["code_confirmed"]
    for name in ("cart.c", "cart.h"):  # as git checks them out on Windows
        (folder / name).write_bytes((folder / name).read_bytes().replace(b"\n", b"\r\n"))
    assert checked(folder, "--code", folder / "cart.c") == 0
    assert checked(folder, "--code", folder / "none.c") == 2


@pytest.mark.parametrize(
    ("name", "pattern", "replacement"),
    [
        (
            "controller.c",
            r"(slopes_0 = .*?0x1\.\w{5})(\w)",
            lambda m: f"{m[1]}{int(m[2], 16) ^ 2:x}",
        ),
        ("controller.c", r"(nodes_0 = \{\s*\{)(\d+)", lambda m: f"{m[1]}{int(m[2]) ^ 1}"),
        ("controller.c", "height <= table", "height < table"),
        ("controller.c", r"\Z", "#pragma weak controller_eval\n"),
        ("controller.h", "CONTROLLER_OK 0", "CONTROLLER_OK 3"),
    ],
)
def test_check_refuses_edited_code(name, pattern, replacement, tmp_path, capsys):
    certified("plain")[1].save(tmp_path)
    text = (tmp_path / name).read_text()
    (tmp_path / name).write_text(re.sub(pattern, replacement, text, count=1, flags=re.S))
    assert checked(tmp_path, "--code", tmp_path / "controller.c") == 1
    assert f"{name} differs from the code that is proved, at line" in capsys.readouterr().err


def test_check_refuses_other_code_and_a_certificate_without_code(tmp_path, capsys):
    problem, code = certified("plain")
    code.save(tmp_path)
    certified("gain-error")[1].save(tmp_path / "other")
    assert checked(tmp_path, "--code", tmp_path / "other" / "controller.c") == 1
    zonoverify.certify(problem, jobs=1).save(tmp_path)
    assert checked(tmp_path, "--code", tmp_path / "controller.c") == 1
    assert "covers no code" in capsys.readouterr().err


def test_certify_writes_nothing_unless_it_is_proved(run, tmp_path):
    status, out, _ = run("--certify", "--json", initial=box(10, 3))
    assert status == 1 and json.loads(out)["verdict"] == "refuted"
    assert run("--certify", "--box", "x1=-1:")[0] == 3
    assert run("--certify", "--flash", "100")[0] == 1
    assert not (tmp_path / "out").exists()
