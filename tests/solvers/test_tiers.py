"""Kernels run as plain Python until another process has compiled them."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import zonoverify
from tests.documents import changed, written
from zonoverify.solvers.tiers import WAIT

LOOPS = """
from zonoverify.solvers.jit import kernel
@kernel
def inner(x): return x - x
@kernel
def outer(x): return 1.0 / inner(x), 1.0 / x
"""
UNTIL_COMPILED = """
import json, time
from loops import outer
from zonoverify.runtime.clock import lost_seconds
from zonoverify.solvers import tiers
{setting}
first, was_compiled, lost = outer(0.0), bool(outer.compiled.signatures), lost_seconds()
while not outer.compiled.signatures:
    assert outer(0.0) == first and set(map(type, first)) == {{float}}
    time.sleep(0.05)
print(json.dumps([was_compiled, bool(outer.compiled.stats.cache_hits), lost > 0, outer(0.0)]))
"""


@pytest.fixture
def fresh(tmp_path):
    """Runs Python with no kernel compiled, and gives its output as JSON."""
    cache, root = tmp_path / "cache", Path(zonoverify.__file__).parents[1]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(root), WAIT: ""}

    def run(*words):
        command = [sys.executable, *map(str, words)]
        return json.loads(subprocess.check_output(command, env=environment, cwd=tmp_path))

    yield run
    for marker in cache.rglob("compiler.*.pid"):
        with suppress(psutil.NoSuchProcess):
            psutil.Process(int(marker.read_text())).kill()


@pytest.mark.parametrize("setting", ["tiers.PATIENCE = 60", "tiers.PATIENCE = 0"])
def test_a_kernel_is_compiled_by_another_process_unless_patience_ends(fresh, tmp_path, setting):
    (tmp_path / "loops.py").write_text(LOOPS)
    waits = setting.endswith("= 0")
    found = fresh("-c", UNTIL_COMPILED.format(setting=setting))
    assert found == [waits, not waits, True, [float("inf")] * 2]


def test_the_first_proved_code_does_not_wait_for_the_kernels(fresh, tmp_path):
    file = written(changed(), tmp_path)
    found = fresh("-m", "zonoverify", "compile", file, "--certify", "--out", "out", "--json")
    assert found["verdict"] == "certified" and found["written"]
    assert any(tmp_path.rglob("*.wanted"))
