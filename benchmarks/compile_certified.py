"""`compile --certify` beside `certify` and `compile` apart, and its code in closed loop.

Run `python -m benchmarks.compile_certified [NAME...]`. It needs gcc and clang. It exits with 1 if
any code is not proved or does not fly.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import zonoverify
from tests.documents import PROBLEMS
from tests.flown_code import SANITIZED, Flight, running_c, self_test
from zonoverify.checker import check
from zonoverify.explicit import LimitExceeded, compile_law

EXAMPLES = Path(__file__).parent.parent / "examples"
CASES = {path.stem: (path, {}) for path in sorted(EXAMPLES.glob("*.toml"))} | {
    "paper-11": (PROBLEMS / "rendezvous-matched.toml", {}),
    "paper-51-tube": (PROBLEMS / "rendezvous-n51-matched.toml", {"domain": "tube"}),
    "paper-51": (PROBLEMS / "rendezvous-n51-matched.toml", {}),
    "paper-11-5w": (PROBLEMS / "safety" / "safety-rendezvous-matched-5w.toml", {}),
    "wall": (PROBLEMS / "loops" / "loop-wall-growing.toml", {}),
    "masses": (PROBLEMS / "safety" / "safety-masses-terminal-equality.toml", {"domain": "tube"}),
}
BUILDS = {"gcc": SANITIZED, "clang": ["-O2", "-march=native", "-ffp-contract=fast"]}
COLUMNS = ["law", "domain", "bytes", "rounding", "tightening", "apart", "together", "ratio"]
COLUMNS += ["check", "flies"]
RUNS, STEPS = 100, 100
LONGEST_BUILD = 60


def timed(call, *arguments, **options):
    """What it gives, and its CPU time: the least of up to five runs, within about two seconds."""
    times = []
    while len(times) < 5 and sum(times) < 2.0:
        started = time.process_time()
        found = call(*arguments, **options)
        times.append(time.process_time() - started)
    return found, min(times)


def flights(problem, code):
    """Whether every status is 0, and no run passes a limit or leaves its cells."""
    found = []
    with tempfile.TemporaryDirectory() as name:
        code.save(folder := Path(name))
        for seed, (compiler, flags) in enumerate(BUILDS.items()):
            assert self_test(folder, compiler, flags).returncode == 0
            with running_c(code.law, folder, compiler, flags) as step:
                found.append(Flight(problem, code, RUNS, seed).fly(step, STEPS))
    excess = max(max(one.worst_limit, one.worst_cell) for one in found)
    return "yes" if excess < 1e-9 and not any(one.statuses for one in found) else f"NO ({excess:g})"


def row(name):
    path, options = CASES[name]
    problem = zonoverify.load(path)
    code, together = timed(zonoverify.certify_code, problem, **options)
    if code.law is None:
        return f"| {name} | {code.verdict} |"
    proof = timed(zonoverify.certify, problem, exact=True, jobs=1)[1]
    if code.law.domain == "tube":  # the same box, where a plain build has the whole invariant set
        options = {"domain": "tube", "box": (code.law._tables.lower, code.law._tables.upper)}
    try:
        build = timed(compile_law, problem, time_limit=LONGEST_BUILD, **options)[1]
        apart, ratio = f"{proof:.2f} + {build:.2f}", f"{together / (proof + build):.1f}"
    except LimitExceeded as stop:
        if stop.limit != "time":
            raise
        apart, ratio = f"{proof:.2f} + over {LONGEST_BUILD}", ""
    figures = [
        name,
        code.law.domain,
        f"{code.law.bytes:,}",
        f"{np.max(code.proved.code.input_error):.2g}",
        f"{max(code.tightening.values(), default=0):.2g}",
        apart,
        f"{together:.2f}",
        ratio,
        f"{timed(check, code.certificate)[1]:.1f}",
        flights(problem, code),
    ]
    return f"| {' | '.join(figures)} |"


if __name__ == "__main__":
    warm_up = zonoverify.load(CASES["double-integrator"][0])
    zonoverify.certify_code(warm_up), zonoverify.certify(warm_up, exact=True)
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    failures = 0
    for name in sys.argv[1:] or CASES:
        print(line := row(name), flush=True)
        failures += not line.endswith("| yes |")
    sys.exit(failures > 0)
