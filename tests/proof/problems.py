"""Small problems that between them use every key of the problem file, and their certificates."""

import copy
import functools
import gzip
import json
from pathlib import Path
from unittest import mock

import zonoverify
from zonoverify.model.reduce import build_model
from zonoverify.proof import prove
from zonoverify.reach.decide import analyse
from zonoverify.reach.outcome import Options

REFERENCE = Path(__file__).parents[1] / "problems"
INF = float("inf")
# Before a name, this has the law bounded without a list of regions wherever that will do.
RELAXED = "relaxed "


def box(*radii):
    return {"lower": [-radius for radius in radii], "upper": list(radii)}


INTEGRATOR = {
    "plant": {"A": [[1, 1], [0, 1]], "B": [[0.5], [1]]},
    "controller": {"horizon": 3, "Q": [1, 1], "R": 0.1},
    "constraints": {"state": box(10, 3), "input": box(1)},
    "initial": box(3, 1),
    "disturbance": box(0.02, 0.02),
}


def changed(document, **changes):
    """A copy with some fields set, where `a__b` is the key b of the table a. None drops one."""
    document = copy.deepcopy(document)
    for name, value in changes.items():
        *tables, key = name.split("__")
        table = functools.reduce(dict.__getitem__, tables, document)
        table.pop(key, None)
        if value is not None:
            table[key] = value
    return document


def integrator(**changes):
    return changed(INTEGRATOR, **changes)


def diamond(a, b):
    return {"A": [[b, a], [b, -a], [-b, a], [-b, -a]], "b": [a * b] * 4}


def given_qp(bound, **changes):
    """One step ahead, with the input within `bound`."""
    qp = {"H": [[3]], "F": [[1.2, 3.3]], "G": [[1], [-1]], "g": [bound] * 2, "S": [[0, 0]] * 2}
    return integrator(controller=None, qp=qp | {"first_move": [[1]]}, **changes)


CERTIFIED = {
    "plain": INTEGRATOR,
    "fast-swing": integrator(
        plant={"A": [[-1.5, 37.8], [-37.8, -1.5]], "B": [[0], [1]], "time": "continuous", "ts": 1},
        initial=box(0.05, 1),
        require={"state": box(1.1, INF), "between_samples": True},
    ),
    "nominal": integrator(disturbance=None),
    "unconstrained": integrator(constraints=None),
    "only-input-limits": integrator(constraints__state=None),
    "half-open": integrator(constraints__state={"lower": [-INF, -3], "upper": [10, INF]}),
    "settled-at-once": integrator(initial=box(0.1, 0.1)),
    "point-start": integrator(initial={"lower": [4, 0], "upper": [4, 0]}, disturbance=None),
    "flat-start": integrator(initial=box(4, 0)),
    "start-on-limit": integrator(initial={"lower": [-10, 0], "upper": [-8, 1]}),
    "ridden-limit": integrator(constraints__state=box(10, 1.2), initial=box(6, 0.5)),
    "zonotopes": integrator(
        initial={"center": [1, 0], "generators": [[2, 1, 0.3], [0, 0.5, -0.3]]},
        disturbance={"center": [0, 0], "generators": [[0.01], [0.02]]},
        constraints__state={"center": [0, 0], "generators": [[9, 1, 2], [0, 2, -1]]},
        constraints__input={"center": [0], "generators": [[0.5, 0.5]]},
    ),
    "vertices": integrator(
        initial={"vertices": [[3, 1], [-3, 0], [0, -1], [0, 0]]},
        disturbance={"vertices": [[0.02, 0], [-0.01, 0.02], [-0.01, -0.02]]},
        constraints__state={"vertices": [[10, 3], [10, -3], [-10, 2], [-9, -3], [0, 0]]},
        constraints__terminal={"vertices": [[6, 2], [6, -2], [-6, 2], [-6, -2]]},
    ),
    "inequalities": integrator(
        initial=diamond(4, 1), disturbance=diamond(0.03, 0.02), constraints__state=diamond(12, 4)
    ),
    "flat-inequalities": integrator(
        initial={"A": [[1, 3], [-1, -3], [1, 0], [-1, 0]], "b": [0.1, -0.1, 4, 4]}
    ),
    "duplicate-rows": integrator(
        constraints__input={"A": [[1], [2], [-1], [-1]], "b": [1, 2, 1, 1]},
        constraints__terminal=box(10, 2.98),
    ),
    "terminal-line": integrator(
        constraints__terminal={"vertices": [[-8, 0], [8, 0]]},
        constraints__state=None,
        controller__terminal_weight=[0, 0],
        controller__basis={"kind": "control-horizon", "moves": 2},
        initial={"lower": [0, 0], "upper": [0, 0]},
        disturbance=None,
    ),
    "invariant-terminal": integrator(constraints__terminal="invariant", controller__horizon=5),
    "continuous": integrator(
        plant={"A": [[0, 1], [-0.2, 0]], "B": [[0], [1]], "time": "continuous", "ts": 0.7}
    ),
    "stated-weight": integrator(controller__terminal_weight=[[3, 1], [1, 2]]),
    "laguerre": integrator(controller__basis={"kind": "laguerre", "functions": 2, "pole": 0.4}),
    "blocking": integrator(controller__basis={"kind": "move-blocking", "blocks": [1, 2]}),
    "held-tail": integrator(
        controller__basis={"kind": "control-horizon", "moves": 2, "tail": "hold"}
    ),
    "one-move": integrator(controller__basis={"kind": "control-horizon", "moves": 1}),
    "target": integrator(
        plant__A=[[1, 1], [-0.15, 0.9]], plant__B=[[0], [0.7]], controller__target=[1, 0]
    ),
    "drifting-target": integrator(controller__target=[1, 1e-11]),
    "target-on-limit": {
        "plant": {"A": [[0.5]], "B": [[1]]},
        "controller": {"horizon": 2, "Q": 1, "R": 1},
        "constraints": {"state": {"lower": [0], "upper": [10]}, "input": box(1)},
        "initial": {"lower": [0], "upper": [9]},
        "goal": {"lower": [-1], "upper": [0.1]},
    },
    "cone-of-no-last-side": integrator(
        controller__horizon=5,
        constraints__state={"lower": [-10, -3], "upper": [0, 3]},
        initial={"lower": [-5, 0], "upper": [-4, 0]},
        disturbance=None,
    ),
    "twin-actuators": integrator(
        plant={"A": [[-0.3, 1], [0, -0.2]], "B": [[0, 0], [1, 0.3]], "time": "continuous", "ts": 1},
        constraints__input=box(0.5, 0.5),
        controller__target=[1, 0.3],
    ),
    "two-inputs": integrator(
        plant={"A": [[0.5, 0], [0, 0.8]], "B": [[1, 1], [0.4, 0.4]]},
        constraints__input=box(0.5, 0.5),
        controller__target=[1, 1],
    ),
    "outputs": integrator(
        plant__C=[[1, 2]], controller__output_weight=0.5, constraints__output=box(6)
    ),
    "rate": integrator(
        controller__rate_weight=0.5,
        constraints__rate=box(0.8),
        initial=box(2, 0.5) | {"previous_input": box(0.2)},
    ),
    "rate-and-target": integrator(
        plant__A=[[1, 1], [-0.15, 0.9]],
        plant__B=[[0], [0.7]],
        controller__target=[1, 0],
        constraints__rate=box(0.9),
        constraints__terminal="invariant",
        controller__horizon=4,
        initial=box(1, 0.3),
    ),
    "tighten-by": integrator(
        controller__tighten_by=box(0.1, 0.1), constraints__state=box(10, 1.2), initial=box(5, 0.5)
    ),
    "untightened": integrator(controller__tighten=False),
    "soft": integrator(
        controller__soft={"weight": 1e4, "allowance": [0, 0.01, 0, 0.01]},
        constraints__state=box(10, 1.2),
        initial=box(5, 0.5),
    ),
    "goal": integrator(goal=box(0.1, 0.1)),
    "errors": integrator(
        measurement_error=box(0.02, 0.01),
        input_error=box(0.01),
        constraints__state=box(10, 1.3),
        initial=box(5, 0.5),
        goal=box(0.5, 0.5),
    ),
    "given-qp": given_qp(1),
    "repeated-limit": integrator(
        plant__A=[[0.8, 0.3], [0, 0.8]],
        constraints__input={"A": [[1], [-3], [2]], "b": [1, 3, 2]},
    ),
    "two-blocks": {
        "plant": {"A": [[1.1, 0, 0], [0, 0.5, 0], [0, 0, 0.9]], "B": [[1, 0], [0, 0], [0, 1]]},
        "controller": {"horizon": 2, "Q": 1, "R": 1},
        "constraints": {"state": box(5, 5, 5), "input": box(1, 1)},
        "initial": box(4, 4, 3),
        "disturbance": box(0.1, 0.1, 0.1),
    },
    "other-units": integrator(
        plant={"A": [[1, 1e12], [0, 1]], "B": [[5e10], [0.1]]},
        controller__Q=[1e-12, 1e12],
        controller__R=1e9,
        constraints={"state": box(1e7, 3e-6), "input": box(1e-5)},
        initial=box(3e6, 1e-6),
        disturbance=box(2e4, 2e-8),
    ),
}


def scalar(**changes):
    """Its disturbance keeps saturating the input, and holds the state near 2 if it likes."""
    design = {"horizon": 1, "Q": 1, "R": 0.01, "tighten": False}
    document = {"prove": "safety", "plant": {"A": [[0.9]], "B": [[1]], "C": [[1]]}}
    document |= {"controller": design, "constraints": {"state": box(9), "input": box(1)}}
    return changed(document | {"initial": box(5), "disturbance": box(1.2)}, **changes)


def tracking(changes, **more):
    setpoint = box(1) | {"changes": changes, "tolerance": 0.5}
    return scalar(disturbance=box(0.05), setpoint=setpoint, **more)


CALM = {"prove": None, "disturbance": box(0.05)}
GAINS = [{"B": [[0.8]]}, {"B": [[1.2]]}]
LAG = {"A": [[-0.1]], "B": [[1]], "time": "continuous", "ts": 1}
KALMAN = {"kalman": {"process": 1, "measurement": 1}, "noise": box(0.05), "initial_error": box(0.1)}
# Certified problems that need what format 2 adds.
LOOPS = {
    "cycling": scalar(goal=box(2.5)),
    "spreading": scalar(initial=box(0)),
    "corners": scalar(**CALM, plant__corners=GAINS),
    "cycling-corners": scalar(plant__corners=GAINS),
    "continuous-corners": scalar(**CALM, plant=LAG | {"corners": [{"A": [[-0.3]]}, {"A": [[0]]}]}),
    "held": tracking("never", prove=None),
    "ramping": tracking(box(0.1)),
    "loaded": scalar(**CALM, load=box(0.2) | {"matrix": [[1]], "known": "measured"}),
    "observer": scalar(**CALM, observer=KALMAN, goal=box(0.5)),
    "delay": scalar(**CALM, plant__delay=1, controller__knows_delay=True, goal=box(0.5)),
    "equality": integrator(
        constraints__terminal=box(0, 0), controller__horizon=5, initial=box(2, 0.5)
    ),
}
# Refuted ones, whose witness needs it.
FAILING_LOOPS = {
    "weak-corner": scalar(plant__corners=[{"B": [[0.1]]}, {"B": [[1]]}]),
    "weak-continuous-corner": scalar(plant=LAG | {"corners": [{"A": [[0.1]]}, {"A": [[-0.1]]}]}),
    "ramping-away": tracking(box(0.5), initial=box(0), require={"state": box(0.9)}),
}
REFUTED = {
    "starts-outside": (integrator(initial=box(11, 0.1)), "state-constraint"),
    "pushed-outside": (
        integrator(controller__tighten=False, constraints__state=box(10, 1.2), initial=box(6, 0.5)),
        "state-constraint",
    ),
    "too-fast": (integrator(initial=box(9, 2.9)), "infeasible"),
    "too-fast-with-errors": (
        integrator(
            initial={"center": [0, 0], "generators": [[5, 1, 0], [1, 1, 0.9]]},
            measurement_error=diamond(0.05, 0.05),
            input_error={"vertices": [[-0.02], [0.03]]},
        ),
        "infeasible",
    ),
    "swing-between-corners": (
        integrator(
            plant={"A": [[0, 1], [0, 0]], "B": [[0], [1]], "time": "continuous", "ts": 1}
            | {"corners": [{"B": [[0], [0.9]]}, {}]},
            initial=box(3, 0.5),
            require={"state": box(3.1, 3), "between_samples": True},
        ),
        "between-samples",
    ),
    "loose-qp": (given_qp(1.5), "input-constraint"),
}


@functools.cache
def problem(name):
    name = name.removeprefix(RELAXED)
    if name in LOOPS | FAILING_LOOPS:
        return zonoverify.Problem.from_dict((LOOPS | FAILING_LOOPS)[name])
    if name in CERTIFIED or name in REFUTED:
        return zonoverify.Problem.from_dict(CERTIFIED.get(name) or REFUTED[name][0])
    return zonoverify.load(REFERENCE / f"{name}.toml")


@functools.cache
def analysis(name):
    if name.startswith(RELAXED):
        with mock.patch.multiple("zonoverify.reach.tube", MOST_LISTED=1, SHORT_LIST=0):
            return analyse(build_model(problem(name)), Options(effort=0))
    return analyse(build_model(problem(name)), Options(problem(name).claim))


@functools.cache
def certificate(name):
    return prove(problem(name), analysis(name))


def document(name):
    """A fresh copy of the certificate's contents, to tamper with."""
    return json.loads(gzip.decompress(certificate(name).data))
