"""The keys of a problem, in the notation of `conform.py`, and their defaults."""

from ..shapes import Table

VECTOR, MATRIX, STEPS = [float], [[float]], range(1, 2001)
CLAIMS = ("settling", "safety")
REASONS = ("state-constraint", "input-constraint", "infeasible", "between-samples", "keep-out")
SET_FORMS = (
    {"lower": [(float, "-inf")], "upper": [(float, "inf")]},
    {"A": MATRIX, "b": VECTOR},
    {"center": VECTOR, "generators": MATRIX},
    {"vertices": MATRIX},
)
BASIS = (
    {"kind": "standard"},
    {"kind": "control-horizon", "moves": STEPS, "tail": ("zero", "hold")},
    {"kind": "laguerre", "functions": STEPS, "pole": float},
    {"kind": "move-blocking", "blocks": [STEPS]},
)
ROWS = {"G": MATRIX, "g": VECTOR, "S": MATRIX}
ON_PREDICTIONS = tuple({**form, "steps?": [STEPS]} for form in SET_FORMS)
CHANGES = {"changes": (*SET_FORMS, "never", "any")}
SETPOINT = CHANGES | {"outputs": [str], "tolerance?": VECTOR}
LOAD = CHANGES | {"matrix": MATRIX, "known": ("no", "measured", "estimated")}
PROBLEM = {
    "format": range(1, 2),
    "name": str,
    "prove?": CLAIMS,
    "plant": {"A": MATRIX, "B": MATRIX, "C?": MATRIX, "time": ("discrete", "continuous")}
    | {"ts?": float, "states?": [str], "inputs?": [str], "outputs?": [str]}
    | {"corners?": [{"A": MATRIX, "B": MATRIX}], "delay?": range(1, 201), "hold?": "impulse"},
    "controller?": {"horizon": STEPS, "basis": BASIS, "target?": VECTOR, "knows_delay?": bool}
    | {"Q": MATRIX, "R": MATRIX, "output_weight?": MATRIX, "rate_weight?": MATRIX}
    | {"mixed_weight?": MATRIX, "terminal_weight": (MATRIX, "dare", "stage")}
    | {"tighten": (bool, "growing"), "tighten_by?": SET_FORMS, "points_between?": range(1, 51)}
    | {"soft?": {"weight": float, "allowance": (VECTOR, float), "shared?": bool, "linear?": float}},
    "qp?": {"H": MATRIX, "F": MATRIX, "linear_cost?": VECTOR, **ROWS, "equalities?": ROWS}
    | {"first_move": MATRIX, "feedthrough?": MATRIX, "offset?": VECTOR},
    "constraints": dict.fromkeys(("state?", "output?"), ON_PREDICTIONS)
    | dict.fromkeys(("input?", "rate?", "mixed?"), SET_FORMS)
    | {"terminal?": (*SET_FORMS, "invariant")},
    "initial": tuple({**form, "previous_input?": SET_FORMS} for form in SET_FORMS),
    **dict.fromkeys(("disturbance?", "measurement_error?", "input_error?", "goal?"), SET_FORMS),
    "setpoint?": tuple({**form, **SETPOINT} for form in SET_FORMS),
    "load?": tuple({**form, **LOAD} for form in SET_FORMS),
    "observer?": {"outputs": [str], "noise?": SET_FORMS, "initial_error?": SET_FORMS}
    | {"integrators?": "output", "gain?": MATRIX}
    | {"kalman?": {"process": MATRIX, "measurement": MATRIX}},
    "require?": {"state?": SET_FORMS, "output?": SET_FORMS, "keep_out?": [SET_FORMS]}
    | {"coast?": range(1, 201), "between_samples?": bool},
}


def asked_claim(problem: Table) -> str:
    """The claim that a problem asks for."""
    changes = [problem.get(key, {}).get("changes", "never") for key in ("setpoint", "load")]
    return str(problem.get("prove", "settling" if changes == ["never"] * 2 else "safety"))


def spelled_out(document: Table) -> Table:
    """A problem file's tables with the defaults filled in, and each weight as a full matrix."""
    found: Table = {"format": 1, "constraints": {}} | document
    plant = found["plant"] = _without(
        {"time": "discrete"} | found["plant"], delay=0, hold="zero-order"
    )
    if "corners" in plant:
        plant["corners"] = [{"A": plant["A"], "B": plant["B"]} | one for one in plant["corners"]]
    if "controller" in found:
        target = {} if "setpoint" in found else {"target": [0] * len(plant["A"])}
        found["controller"] = _spelled_out_controller(target | found["controller"], plant)
    if "qp" in found:
        found["qp"] = {"G": [], "g": [], "S": []} | found["qp"]
    # A set point and an observer choose outputs by name, and the C code's caller goes by the names.
    named = ("states", "x", plant["A"]), ("inputs", "u", plant["B"][0])
    for key, letter, entries in (*named, ("outputs", "y", plant.get("C"))):
        if entries:
            plant.setdefault(key, [f"{letter}{i + 1}" for i in range(len(entries))])
    if "setpoint" in found:
        table = {"changes": "never", "outputs": plant["outputs"]} | found["setpoint"]
        if isinstance(table.get("tolerance"), int | float):
            table["tolerance"] = [table["tolerance"]] * len(table["outputs"])
        found["setpoint"] = table
    if "load" in found:
        found["load"] = {"changes": "never", "known": "no"} | found["load"]
    if "observer" in found:
        found["observer"] = _spelled_out_observer(found)
    required = _without(found.get("require", {}), keep_out=[], coast=0, between_samples=False)
    return _without(found | {"require": required}, require={})


def _spelled_out_observer(problem: Table) -> Table:
    plant, load = problem["plant"], problem.get("load", {})
    table = _without({"outputs": plant["outputs"]} | problem["observer"], integrators="none")
    if "kalman" in table:
        size = len(plant["A"]) + len(table["outputs"]) * ("integrators" in table)
        size += len(load["matrix"][0]) if load.get("known") == "estimated" else 0
        sizes = {"process": size, "measurement": len(table["outputs"])}
        table["kalman"] = {key: _full(one, sizes[key]) for key, one in table["kalman"].items()}
    return table


def _without(table: Table, **defaults: object) -> Table:
    """A certificate leaves out a key that holds one of these defaults."""
    return {key: value for key, value in table.items() if (key, value) not in defaults.items()}


def _spelled_out_controller(given: Table, plant: Table) -> Table:
    n, m, outputs = len(plant["A"]), len(plant["B"][0]), len(plant.get("C", []))
    design: Table = {"Q": 0, "R": 0, "terminal_weight": "dare", "tighten": True}
    design |= {"basis": {"kind": "standard"}} | _without(given, knows_delay=False, points_between=0)
    if "soft" in design:
        design["soft"] = {"allowance": 0} | _without(design["soft"], shared=False, linear=0)
    if design["basis"]["kind"] == "control-horizon":
        design["basis"] = {"tail": "zero"} | design["basis"]
    sizes = {"Q": n, "R": m, "terminal_weight": n, "rate_weight": m, "output_weight": outputs}
    sizes["mixed_weight"] = n + m
    return design | {key: _full(design[key], size) for key, size in sizes.items() if key in design}


def _full(weight: object, size: int) -> object:
    """A weight may be written as a number or as its diagonal."""
    if isinstance(weight, int | float):
        weight = [weight] * size
    if isinstance(weight, list) and list not in map(type, weight):
        return [[v * (i == j) for j in range(len(weight))] for i, v in enumerate(weight)]
    return weight
