"""Replays one run of the whole loop, and shows how it ends."""

from dataclasses import dataclass
from fractions import Fraction

from .arithmetic.matrix import Matrix, beside, column, identity, rational, stack, with_one, zeros
from .law import Law
from .loop import Loop
from .refusal import require, within
from .shapes import Shape, Table
from .watch import watch


@dataclass(frozen=True)
class Replay:
    """Enclosures of a run's states, and its `reason` for refuting, or None if a row only binds."""

    states: list[Matrix]
    reason: str | None


def replay(loop: Loop, witness: Table) -> Replay:
    """Each of the witness's `steps` belongs to one state, and the last has no step after it."""
    *steps, last = require(witness["steps"] or None, "it has no state")
    law = _Regions(Law(loop.gradient, loop.slacks, witness["bits"]), witness["exact"])
    start = _sum_of(loop.initial, witness["initial"], loop.states)
    path, assumed = _Path(start, 0 if witness["exact"] else witness["bits"]), _Assumed(loop, start)
    zones = _zones(loop, witness)
    for index, step in enumerate(steps):
        watch()
        with within(f"step {index}"):
            given, is_coasting = _given(loop, step), index >= witness.get("coast_from", len(steps))
            optimum = zeros(loop.variables, len(loop.parameter) + 1)
            if not is_coasting:
                optimum = law.optimum(step, with_one(loop.parameter @ given @ path.states[-1]))
            signals = stack(optimum @ with_one(loop.parameter @ given), given)
            corners = loop.path.coasting.steps if loop.path and is_coasting else loop.corners
            corner = _corner(loop, corners, step)
            disturbance = _sum_of(loop.disturbances, step["factors"], loop.states)
            assumed.advance(corner, given, disturbance)
            path.advance(corner @ signals + beside(zeros(loop.states, loop.states), disturbance))
    with within("last step"):
        if zones is None:
            value, reason = _ending(loop, law, witness, _given(loop, last) @ path.states[-1])
            require(_is_negative(value), "the run does not break the named row")
        else:
            end = path.states[-1]
            if "share" in witness:
                share = rational(witness["share"])
                flow = _part_of(loop, steps[-1], is_coasting, share) @ signals
                end = with_one(flow @ path.states[-2] + disturbance * share)
            is_inside = any(_is_negative(zone @ end) for zone in zones)
            require(is_inside, "the run does not end in a zone")
            reason = witness["ending"]
    return Replay([state[:-1] for state in path.states], reason)


def _is_negative(values: Matrix) -> bool:
    return all(value + values.radius < 0 for (value,) in values.rows)


def _zones(loop: Loop, witness: Table) -> list[Matrix] | None:
    """Those that the run is to end in. Only such a run may coast, or end within a step."""
    steps, ending = len(witness["steps"]) - 1, witness["ending"]
    coasted = steps - witness.get("coast_from", steps)
    if ending not in ("keep-out", "between-samples"):
        require(not coasted and "share" not in witness, "the run leaves the samples")
        return None
    path = require(loop.path, "the problem has no claim on the path")
    require(0 <= coasted <= path.coast * (ending == "keep-out"), "the coast is too long")
    is_between = "share" in witness and steps > 0 and 0 < witness["share"] < 1
    require(is_between or ("share" not in witness and ending == "keep-out"), "it has no such time")
    return path.keep_out if ending == "keep-out" else path.limits


def _part_of(loop: Loop, step: Table, is_coasting: bool, share: Fraction) -> Matrix:
    """The map to the state within the last step, which takes one plant."""
    path, weights = loop.path, step.get("corners", [1])
    path = require(path if path and path.generators else None, "only the samples count")
    require(sum(map(bool, weights)) == 1, "the last step must take one corner")
    motion = path.coasting if is_coasting else path.commanded
    return path.state_at(motion, weights.index(max(weights)), share)


def _sum_of(sources: dict[str, Shape], factors: Table, size: int) -> Matrix:
    total = zeros(size, 1)
    for name, shape in sources.items():
        point = shape.point(require(factors.get(name), f"it names no point of {name}"))
        total += shape.placing @ with_one(point)
    return total


def _given(loop: Loop, step: Table) -> Matrix:
    """The map from (s, 1) to (s, v, 1), with this step's noise."""
    noise = _sum_of(loop.noise, step["factors"], loop.noises)
    state = identity(loop.states + 1)[:-1]
    return with_one(stack(state, beside(zeros(loop.noises, loop.states), noise)))


def _corner(loop: Loop, corners: list[Matrix], step: Table) -> Matrix:
    """The convex combination of the corners that this step takes."""
    weights = step.get("corners", [1])
    is_convex = len(weights) == len(loop.corners) and min(weights) >= 0 < sum(weights)
    require(is_convex, "the weights of the corners are not a convex combination")
    used = [corner for corner, weight in enumerate(weights) if weight]
    is_plant = loop.plants == len(weights) or (len(used) == 1 and used[0] < loop.plants)
    require(is_plant, "a combination of corners that only enclose the plants is no plant")
    terms = [corner * weight for corner, weight in zip(corners, weights, strict=True)]
    return sum(terms[1:], terms[0]) * Fraction(1, sum(weights))


class _Regions:
    """The law of each active set that the run meets, as a function of (p, 1)."""

    def __init__(self, law: Law, is_exact: bool) -> None:
        self.law, self.is_exact = law, is_exact

    def optimum(self, step: Table, seen: Matrix) -> Matrix:
        """The law of the step's active set, which is shown to be the optimal one at `seen`."""
        active = tuple(step["active"])
        self.law.require_optimal(active, seen)
        return (self.law.exact if self.is_exact else self.law.optimum)(active)[0]


class _Path:
    """The states (s, 1) of a run of affine steps, enclosed to `bits` bits or else exact.

    An enclosure widens by a factor with each product. So steps are composed in pairs, the pairs
    in pairs and so on, and a state is only about log2(k) products from the start.
    """

    def __init__(self, start: Matrix, bits: int) -> None:
        self.states, self.bits = [with_one(start)], bits
        self._spans: list[tuple[int, Matrix]] = []

    def advance(self, step: Matrix) -> None:
        length, span = 1, step.rounded(self.bits)
        while self.bits and self._spans and self._spans[-1][0] == length:
            length, span = 2 * length, (span @ with_one(self._spans.pop()[1])).rounded(self.bits)
        self._spans.append((length, span))
        self.states.append(with_one((span @ self.states[-length]).rounded(self.bits)))


class _Assumed:
    """Follows exactly the states of which something is assumed, since a run may ride that limit."""

    def __init__(self, loop: Loop, start: Matrix) -> None:
        self.loop, self.kept = loop, identity(loop.states)[loop.exogenous()]
        self._arrive(start)

    def advance(self, corner: Matrix, given: Matrix, disturbance: Matrix) -> None:
        """These states follow from themselves and the sources, so the others may be set to 0."""
        count = self.loop.variables
        self._arrive(corner @ stack(column([0] * count, count), given @ self.state) + disturbance)

    def _arrive(self, state: Matrix) -> None:
        self.state = with_one(self.kept.T @ (self.kept @ state)).rounded(0)
        values = (self.loop.assumed @ self.state).rows
        require(all(value >= 0 for (value,) in values), "the run leaves what is assumed")


def _ending(
    loop: Loop, regions: _Regions, witness: Table, given: Matrix
) -> tuple[Matrix, str | None]:
    """The value of the form that the last state makes negative, and what that refutes."""
    row, last, seen = witness["row"], witness["steps"][-1], with_one(loop.parameter @ given)
    if witness["ending"] == "state":
        return loop.state_claims.forms[[row]] @ given, loop.state_claims.reasons[row]
    if witness["ending"] == "input":
        signals = stack(regions.optimum(last, seen) @ seen, given)
        return loop.input_claims.forms[[row]] @ signals, loop.input_claims.reasons[row]
    if witness["ending"] == "binding":
        return regions.law.form_at(loop.resting, row, seen), None
    active = tuple(last["active"])
    weights = require(regions.law.dependence(active, row), "the rows do not conflict")
    require(max(weights.rows[0], default=0) <= 0, "a multiplier of the conflict is negative")
    return regions.law.slack_left(active, row, weights) @ seen, "infeasible"
