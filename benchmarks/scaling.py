"""Time and memory of `certify` against the horizon, the steps, the states and the workers.

Name some of the parts `horizon`, `steps`, `states`, `unlisted`, `narrowing`, `workers` and `limits`
to run only those. Each row runs in a process of its own.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from certify import PROBLEMS, in_new_process, peak_megabytes, timed, warm_up
from scipy.linalg import block_diag, fractional_matrix_power

import zonoverify
from zonoverify.model.reduce import build_model
from zonoverify.reach import tube
from zonoverify.reach.decide import analyse
from zonoverify.reach.outcome import Options


def load(name):
    return zonoverify.load(PROBLEMS / f"{name}.toml")


def rendezvous(horizon=51, heavier=1):
    """The same manoeuvre in `horizon` steps, with the same disturbance a second."""
    document = load("rendezvous-n51").to_dict()
    share = 51 / horizon
    A = fractional_matrix_power(np.array(document["plant"]["A"]), share).real
    cross_track = np.arange(6) % 3 == 1
    A[cross_track[:, None] != cross_track] = 0.0
    document["plant"] |= {"A": A, "B": A[:, 3:], "ts": 61 * share}
    R = heavier * np.array(document["controller"]["R"])
    document["controller"] |= {"horizon": horizon, "R": R}
    bounds = document["disturbance"].items()
    document["disturbance"] = {side: share * np.array(bound) for side, bound in bounds}
    return zonoverify.Problem.from_dict(document)


def twice(name):
    """Two copies of a problem whose sets are boxes, which nothing couples."""
    document = load(name).to_dict()
    for table, keys in (("plant", "AB"), ("controller", "QR")):
        document[table] |= {key: block_diag(*[document[table][key]] * 2) for key in keys}
    for box in (*document["constraints"].values(), document["initial"], document["disturbance"]):
        box |= {side: 2 * box[side] for side in ("lower", "upper")}
    document["controller"]["target"] *= 2
    del document["plant"]["states"], document["plant"]["inputs"]
    return zonoverify.Problem.from_dict(document)


def always_listed(name):
    tube.SHORT_LIST = tube.MOST_LISTED = np.inf
    return load(name)


def measure(make, arguments, options):
    warm_up()
    problem = make(*arguments)
    result, seconds = timed(problem, **options)
    return {
        "verdict": result.reason or result.verdict,
        "k*": f"{result.k_lower} to {result.k_star}" if result.k_star else "",
        "checked": result.checked,
        "seconds": seconds,
        "MB": round(peak_megabytes()),
        "states": len(result.state_names),
        "QP rows": len(build_model(problem).loop.qp.g),
        "steps": result.k_star,
    }


def row(make, *arguments, **options):
    return in_new_process(measure, make, arguments, {"jobs": 1, "repeats": 11} | options)


def show(rows, *columns):
    print("| " + " | ".join(columns) + " |\n|" + "---|" * len(columns))
    for found in rows:
        cells = (found[column] for column in columns)
        print(
            "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |"
        )
    print(flush=True)


def first_proof(horizon):
    """The time to `certified` with no work on narrowing k*, and the steps of that proof."""
    warm_up()
    problem, began = rendezvous(horizon), time.perf_counter()
    analysis = analyse(build_model(problem), Options(effort=0))
    return time.perf_counter() - began, analysis.k_star


def horizon():
    rows = [{"N": N} | row(rendezvous, N) for N in (11, 51, 101, 510)]
    for found in rows:
        seconds, steps = in_new_process(first_proof, found["N"])
        found |= {
            "proof (s)": seconds,
            "µs a row and step": 1e6 * seconds / found["QP rows"] / steps,
        }
    show(rows, "N", "QP rows", "proof (s)", "µs a row and step", "k*", "seconds", "MB")


def steps():
    rows = [{"R times": times} | row(rendezvous, 51, times) for times in (1, 4, 16, 32)]
    show(rows, "R times", "verdict", "k*", "seconds", "MB")


def states(names=("integrator", "masses-2", "masses-3", "masses-4")):
    rows = [
        {"problem": f"`{name}`"} | row(load, name, jobs=None, exact=exact)
        for name in names
        for exact in (False, True)
    ]
    show(rows, "problem", "states", "verdict", "k*", "checked", "seconds", "MB")


def unlisted():
    ways = (
        ("listed", always_listed, {"time_limit": 60, "repeats": 1}),
        ("bounded", load, {}),
        ("bounded", load, {"exact": True}),
    )
    rows = [
        {"problem": f"`{name}`", "law": law} | row(make, name, jobs=None, **options)
        for name in ("rooms-6", "rooms-12")
        for law, make, options in ways
    ]
    show(rows, "problem", "law", "verdict", "k*", "checked", "seconds", "MB")


def proof_and_narrowing(make, arguments):
    warm_up()
    problem, marks = make(*arguments), []

    def progress(line):
        if "certified" in line:
            marks.append(time.perf_counter())

    began = time.perf_counter()
    result = zonoverify.certify(problem, jobs=1, progress=progress)
    ended = time.perf_counter()
    proved = min(marks, default=ended)
    return {
        "k*": f"{result.k_lower} to {result.k_star}",
        "verdict (s)": proved - began,
        "narrowing (s)": ended - proved,
        "ratio": (ended - proved) / (proved - began),
    }


def narrowing():
    cases = {f"`{name}`": (load, (name,)) for name in ("masses-2", "cart-pole-wide", "rooms-6")}
    cases |= {f"the rendezvous, N = 51, R times {r}": (rendezvous, (51, r)) for r in (16, 32)}
    cases["the rendezvous, N = 510"] = rendezvous, (510,)
    rows = [
        {"problem": label} | in_new_process(proof_and_narrowing, *case)
        for label, case in cases.items()
    ]
    show(rows, *rows[0])


def seconds_of(make, name, options):
    return timed(make(name), repeats=1, **options)[1]


def workers():
    """The machine's speed drifts, so the three ways to run take turns."""
    cases = (
        ("`masses-4`", load, "masses-4", True, 9),
        ("`rooms-6`", load, "rooms-6", False, 3),
        ("`rooms-12`", load, "rooms-12", False, 3),
        ("`rooms-12`", load, "rooms-12", True, 1),
        ("`rooms-6`, as two blocks", twice, "rooms-6", False, 1),
        ("the rendezvous, N = 510", rendezvous, 510, False, 1),
    )
    rows = []
    with ProcessPoolExecutor(2, get_context("spawn"), initializer=warm_up) as pool:
        for label, make, name, exact, turns in cases:

            def side_by_side(runs, jobs, make=make, name=name, exact=exact):
                task = seconds_of, make, name, {"jobs": jobs, "exact": exact}
                return np.mean([one.result() for one in [pool.submit(*task) for _ in range(runs)]])

            times = [[side_by_side(*way) for way in ((2, 1), (1, 1), (1, 2))] for _ in range(turns)]
            both, one, two = np.median(times, axis=0)
            rows.append(
                {"problem": label, "checked": "exact" if exact else "float"}
                | {"1 worker (s)": one, "2 workers (s)": two, "ratio": one / two}
                | {"two separate runs": 2 * one / both}
            )
    show(rows, *rows[0])


def limits():
    rows = [
        {"limit": "5 s"} | row(always_listed, "rooms-6", time_limit=5, repeats=1),
        {"limit": "300 MB"} | row(always_listed, "rooms-6", memory_limit=300e6, repeats=1),
    ]
    show(rows, "limit", "verdict", "seconds", "MB")


if __name__ == "__main__":
    every = horizon, steps, states, unlisted, narrowing, workers, limits
    parts = {part.__name__: part for part in every}
    for name in sys.argv[1:] or parts:
        began = time.perf_counter()
        parts[name]()
        print(f"{name} took {time.perf_counter() - began:.0f} s", file=sys.stderr)
