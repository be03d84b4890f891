"""The hard problems with their certificates, beside an earlier release, on one worker and on two.

Run `python benchmarks/hard_problems.py RELEASE [NAME[*MULTIPLE] ...]`, where RELEASE is a folder
with that version, or `-` to leave it out. A multiple scales X0 about its middle. Each run has a
process of its own, and `SECONDS_A_RUN` in the environment sets its time limit.
"""

import json
import os
import resource
import subprocess
import sys
import time

import numpy as np
from beside import ROOT
from certificates import path_of

NAMES = ["quadcopter", "scale-quadrotor", "scale-weak-masses", "scale-masses-saturated*0.7"]
SECONDS, MEMORY = float(os.environ.get("SECONDS_A_RUN", 300)), 4e9
HEADS = "problem | version | workers | verdict | k* | verdict (s) | in all (s) | MB | file (MB)"


def scaled(name):
    import zonoverify

    name, _, multiple = name.partition("*")
    document = zonoverify.load(path_of(name)).to_dict()
    if multiple:
        lower, upper = (np.array(document["initial"][side]) for side in ("lower", "upper"))
        middle, half = (upper + lower) / 2, float(multiple) * (upper - lower) / 2
        document["initial"] = {"lower": middle - half, "upper": middle + half}
    return zonoverify.Problem.from_dict(document)


def measure(name, jobs):
    import zonoverify

    for small in ("masses-2", "rooms-6"):  # they load the kernels
        zonoverify.certify(scaled(f"{small}*0.6"), exact=True, jobs=1)
    problem, marks = scaled(name), []

    def progress(line):
        if not marks and ("certified" in line or "certificate" in line):
            marks.append(time.perf_counter())

    limits = {"time_limit": SECONDS, "memory_limit": MEMORY}
    began = time.perf_counter()
    result = zonoverify.certify(problem, exact=True, jobs=jobs, progress=progress, **limits)
    seconds = time.perf_counter() - began
    return [
        f"{result.reason or result.verdict}, {result.checked}",
        f"{result.k_lower} to {result.k_star}" if result.k_star else "",
        f"{marks[0] - began:.1f}" if marks else "",
        f"{seconds:.1f}",
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000,
        f"{len(result._certificate) / 1e6:.1f}" if result._certificate else "",
    ]


def compare(release, names):
    print(f"| {HEADS} |\n|---|---|---:|---|---{'|---:' * 4}|")
    runs = [("now", str(ROOT), 2), ("now", str(ROOT), 1), ("earlier", release, 2)]
    for name in names:
        for version, tree, jobs in runs[: 2 if release == "-" else 3]:
            own = os.environ | {"PYTHONPATH": tree, "ZONOVERIFY_WAIT_FOR_KERNELS": "1"}
            command = [sys.executable, __file__, "--measure", name, str(jobs)]
            cells = json.loads(subprocess.check_output(command, env=own))
            print(f"| `{name}` | {' | '.join(map(str, [version, jobs, *cells]))} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1] == "--measure":
        print(json.dumps(measure(sys.argv[2], int(sys.argv[3]))))
    else:
        compare(sys.argv[1], sys.argv[2:] or NAMES)
