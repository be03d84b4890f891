"""How long the first commands take after an install, when no kernel has been compiled yet.

Run `python -m benchmarks.first_run [RELEASE]`, where RELEASE is a folder with an earlier version.
The CPU time is that of the command and what it waits for, without the process that compiles on.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]
API = "import sys, zonoverify as z; print(z.certify(z.load(sys.argv[1]), exact=True))"
# The problem, and what is done with it.
CASES = [
    ("examples/double-integrator", "certify"),
    ("examples/rendezvous", "certify"),
    ("examples/rendezvous", "certify --out out"),
    ("examples/rendezvous", "certify(exact=True)"),
    ("examples/double-integrator", "compile --out out"),
    ("tests/problems/masses-2", "certify"),
]


def timed(tree, cache, words):
    """Wall and CPU seconds."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(tree)}
    environment.pop("ZONOVERIFY_WAIT_FOR_KERNELS", None)
    started, before = time.monotonic(), resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, *words]
    subprocess.run(command, cwd=cache, env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.monotonic() - started, sum(after[:2]) - sum(before[:2])


def wait_for_the_compiler(cache):
    for marker in Path(cache).rglob("compiler.*.pid"):
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(int(marker.read_text()))
            while process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)


def main(trees):
    print("| version | problem | command | first: wall s | CPU s | later: wall s | CPU s |")
    print("|---|---|---|---:|---:|---:|---:|")
    for name, command in CASES:
        words = ["-c", API] if "(" in command else ["-m", "zonoverify", *command.split()]
        words.append(str(ROOT / f"{name}.toml"))
        for label, tree in trees.items():
            with tempfile.TemporaryDirectory() as cache:
                first = timed(tree, cache, words)
                wait_for_the_compiler(cache)
                figures = " | ".join(f"{one:.1f}" for one in (*first, *timed(tree, cache, words)))
            print(f"| {label} | `{Path(name).name}` | `{command}` | {figures} |", flush=True)


if __name__ == "__main__":
    main(dict(zip(("this", "earlier"), [ROOT, *map(Path, sys.argv[1:])], strict=False)))
