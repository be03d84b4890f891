"""The problem with a multiple of one of its sets, for `margin`."""

from dataclasses import replace

from zonoverify.arrays import Array
from zonoverify.errors import InputError
from zonoverify.model.uncertainty import contains_zero, factored
from zonoverify.problem.multiples import multiple
from zonoverify.problem.problem import Problem
from zonoverify.problem.schema import Corner, GivenSet

# What can be scaled, and how a sentence calls it.
SUBJECTS = {
    "disturbance": "W",
    "initial": "X0 (about its centre)",
    "setpoint": "the set points",
    "load": "the loads",
    "noise": "the sensor noise",
    "corners": "the corners' spread about the plant",
}


def scaled(problem: Problem, of: str, factor: float) -> Problem:
    """X0 grows about its centre, and so does a set that lacks 0. The others grow about 0."""
    if of == "corners":
        plant = problem.plant
        corners = tuple(
            Corner(A=plant.A + factor * (one.A - plant.A), B=plant.B + factor * (one.B - plant.B))
            for one in plant.corners or ()
        )
        return problem if factor == 1 else replace(problem, plant=replace(plant, corners=corners))
    given = _given(problem, of)
    assert given is not None
    about_centre = of == "initial" or not contains_zero(given, factored(given, of))
    grown = multiple(given, factor, _centre(given) if about_centre else None)
    match of:
        case "initial":
            return replace(problem, initial=grown)
        case "disturbance":
            return replace(problem, disturbance=grown if factor else None)
        case "noise" if problem.observer is None:
            return replace(problem, measurement_error=grown)
        case "noise" if problem.observer is not None:
            return replace(problem, observer=replace(problem.observer, noise=grown))
    return replace(problem, **{of: replace(getattr(problem, of), values=grown)})


def is_scalable(problem: Problem, of: str) -> bool:
    """Whether the problem has this set, with more than one point."""
    given = _given(problem, of)
    return given is not None and bool(factored(given, of).generators.any())


def require_scalable(problem: Problem, of: str) -> None:
    plant = problem.plant
    if of == "corners":
        if all(
            (one.A == plant.A).all() and (one.B == plant.B).all() for one in plant.corners or ()
        ):
            cause = "no corner differs from the plant, so there is no spread to scale"
            raise InputError(cause, "plant.corners", problem.source)
        return
    if is_scalable(problem, of):
        return
    given = _given(problem, of)
    cause = "is a single point, so its multiples are the same"
    if given is None or of in ("disturbance", "noise"):
        others = ("disturbance", "initial", "setpoint", "load", "noise")
        named = " or ".join(f"`{one}`" for one in others if is_scalable(problem, one))
        cause = f"there is no {of} to scale; give one"
        cause += f", or ask for the margin of {named}" if named else ""
    raise InputError(cause, of, problem.source)


def _given(problem: Problem, of: str) -> GivenSet | None:
    observer = problem.observer
    return {
        "initial": problem.initial,
        "disturbance": problem.disturbance,
        "setpoint": problem.setpoint.values if problem.setpoint else None,
        "load": problem.load.values if problem.load else None,
        "noise": observer.noise if observer else problem.measurement_error,
    }[of]


def _centre(given: GivenSet) -> Array:
    """A box's or zonotope's centre. For a polytope, the mean of its extreme points by axis."""
    return factored(given, "initial").middle()
