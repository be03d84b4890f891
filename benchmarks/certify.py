"""`certify` beside the Monte Carlo campaign that it replaces, and on every reference problem.

Each problem runs in a process of its own, with one worker. Times leave out imports and loading
the compiled kernels; memory is that process's peak, with them.
"""

import json
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from campaign import RUNS, campaign_seconds

import zonoverify

PROBLEMS = Path(__file__).parents[1] / "tests" / "problems"
AGAINST_CAMPAIGN = ("rendezvous", "rendezvous-5w", "rendezvous-n51")
REPEATS = 5


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def warm_up():
    os.environ["ZONOVERIFY_WAIT_FOR_KERNELS"] = "1"
    zonoverify.certify(zonoverify.load(PROBLEMS / "cart-pole.toml"), jobs=1)


def timed(problem, repeats=REPEATS, **options):
    """The result, and the median wall time of some runs. A slow one is not repeated."""
    times = []
    while len(times) < repeats and sum(times) < 10:
        began = time.perf_counter()
        result = zonoverify.certify(problem, **options)
        times.append(time.perf_counter() - began)
    return result, sorted(times)[len(times) // 2]


def measure(name):
    warm_up()
    problem = zonoverify.load(PROBLEMS / f"{name}.toml")
    result, seconds = timed(problem, jobs=1)
    peak = peak_megabytes()
    campaign = campaign_seconds(problem) if name in AGAINST_CAMPAIGN else None
    return result.to_dict(), seconds, peak, campaign


def main(names):
    found = {name: in_new_process(measure, name) for name in names}
    print(f"| problem | `certify` (s) | {RUNS:,} runs (s) | ratio | peak memory (MB) |")
    print("|---|---:|---:|---:|---:|")
    for name, (_, seconds, peak, campaign) in found.items():
        if campaign:
            ratio = campaign / seconds
            print(f"| `{name}` | {seconds:.3f} | {campaign:.2f} | {ratio:.0f} | {peak:.0f} |")
    print("\n| problem | verdict | `k_lower` | `k_star` | checked | seconds |")
    print("|---|---|---:|---:|---|---:|")
    for name, (result, seconds, _, _) in found.items():
        verdict = result["verdict"] + (f" ({result['reason']})" if result["reason"] else "")
        steps = " | ".join(str(result[key] or "") for key in ("k_lower", "k_star"))
        print(f"| `{name}` | {verdict} | {steps} | {result['checked']} | {seconds:.3f} |")


if __name__ == "__main__":
    expected = json.loads((PROBLEMS / "expected.json").read_text())
    main(sys.argv[1:] or [name for name, one in expected.items() if one["method"] != "sampled"])
