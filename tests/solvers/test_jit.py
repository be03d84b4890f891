"""The disk cache of a kernel follows all that the kernel uses, and nothing else."""

import os
import subprocess
import sys
from pathlib import Path

import zonoverify

HEAD = "from zonoverify.solvers.jit import kernel\n"
FILES = {
    "tolerances": "STEP = 1\nUNUSED = 1\n",
    "inner": HEAD + "from loops.tolerances import STEP\n@kernel\ndef step(x): return x + STEP\n",
    "middle": HEAD + "from loops.inner import step\n@kernel\ndef twice(x): return step(step(x))\n",
    "factors": "SCALE = 1\n",
    "outer": HEAD + "from loops import factors\nfrom loops.middle import twice\n"
    "@kernel\ndef run(x): return scaled(x)\n"
    "@kernel\ndef scaled(x): return factors.SCALE * twice(x)\n",
}
EDITS = [
    ("tolerances", "UNUSED = 1", "UNUSED = 2", "2 cached"),
    ("tolerances", "STEP = 1", "STEP = 3", "6 compiled"),
    ("inner", "x + STEP", "x - STEP", "-6 compiled"),
    ("factors", "SCALE = 1", "SCALE = 2", "-12 compiled"),
]
SCRIPT = (
    "from loops.outer import run; "
    "print(run(0), 'cached' if run.compiled.stats.cache_hits else 'compiled')"
)


def test_a_kernel_is_compiled_again_just_when_something_that_it_uses_changes(tmp_path):
    def outcome():
        path = os.pathsep.join([str(tmp_path), str(Path(zonoverify.__file__).parents[1])])
        command, environment = [sys.executable, "-B", "-c", SCRIPT], {"PYTHONPATH": path}
        return subprocess.check_output(command, env=os.environ | environment, text=True).strip()

    (package := tmp_path / "loops").mkdir()
    for name, text in FILES.items():
        (package / f"{name}.py").write_text(text)
    assert outcome() == "2 compiled"
    for name, old, new, expected in EDITS:
        file = package / f"{name}.py"
        file.write_text(file.read_text().replace(old, new))
        assert outcome() == expected, new
