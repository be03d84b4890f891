"""Small problems of each kind of controller, each compiled and proved once."""

from functools import cache
from math import inf

import zonoverify
from tests.documents import PROBLEMS, box, problem_with

LOOPS = PROBLEMS / "loops"
# It runs at its speed limit for many steps, and nothing tightens its QP.
RIDING = {
    "plant": {"A": [[1, 0.1], [0, 1]], "B": [[0.005], [0.1]]},
    "controller": {"horizon": 4, "Q": [10, 0.1], "R": 0.1, "target": [700, 0]},
    "constraints": {
        "state": {"lower": [690, -0.7], "upper": [710, 0.7]},
        "input": {"lower": [-3.3], "upper": [3.3]},
    },
    "initial": {"lower": [698, -0.1], "upper": [699, 0.1]},
}
OFFSET_FREE = {
    "plant": {"A": [[0.9]], "B": [[0.5]], "C": [[1]], "delay": 2},
    "controller": {"horizon": 3, "output_weight": 1, "rate_weight": 2, "knows_delay": True}
    | {"terminal_weight": "stage"},
    "constraints": {"input": {"lower": [0], "upper": [8]}, "rate": box(1.5)},
    "initial": {"lower": [18], "upper": [19], "previous_input": {"lower": [3], "upper": [4]}},
    "setpoint": {"lower": [19], "upper": [22]},
    "observer": {"integrators": "output", "gain": [[0.4], [0.3]], "noise": box(0.01)},
    "require": {"state": {"lower": [10], "upper": [30]}},
}
TWO_BLOCKS = {
    "plant": {"A": [[1.1, 0], [0, 0.5]], "B": [[1, 0], [0, 1e3]]},
    "controller": {"horizon": 2, "Q": 1, "R": 1},
    "constraints": {"state": box(5, 4e3), "input": box(1, 0.1)},
    "initial": {"lower": [-4, 3e3], "upper": [4, 3e3]},
}
# Its set point is past a limit, so it comes to rest on that limit. Its second move is held.
RESTING = {
    "prove": "safety",
    "plant": {"A": [[0.5, 0], [0.3, 0.7]], "B": [0.5, 0.05], "C": [[0, 1]], "outputs": ["level"]},
    "controller": {"horizon": 6, "output_weight": 1, "R": 20, "terminal_weight": "stage"}
    | {"tighten": False, "basis": {"kind": "control-horizon", "moves": 2, "tail": "hold"}},
    "constraints": {"output": {"lower": [-inf], "upper": [12.5]}, "input": box(11)},
    "setpoint": {"lower": [14], "upper": [14]},
    "initial": {"lower": [4, 5], "upper": [5, 6]},
}
CASES = {
    "plain": lambda: problem_with(),
    "riding": lambda: zonoverify.define(**RIDING),
    "resting": lambda: zonoverify.define(**RESTING),
    "two-blocks": lambda: zonoverify.define(**TWO_BLOCKS),
    "uncontrolled": lambda: zonoverify.define(
        **TWO_BLOCKS
        | {"plant": {"A": [[1.1, 0], [0, 0.5]], "B": [1, 0]}}
        | {"constraints": {"state": box(5, 4e3), "input": box(1)}}
    ),
    "rate": lambda: problem_with(controller__rate_weight=1, controller__horizon=3),
    "offset-free": lambda: zonoverify.define(**OFFSET_FREE),
} | {
    name: lambda name=name: zonoverify.load(LOOPS / f"loop-{name}.toml")
    for name in ("observer", "delay-known", "setpoints-jump", "load-measured", "gain-error")
}


@cache
def certified(name, **options):
    problem = CASES[name]()
    code = zonoverify.certify_code(problem, **options)
    assert code.verdict == "certified", code.advice
    return problem, code
