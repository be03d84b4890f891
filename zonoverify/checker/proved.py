"""What a valid certificate proves, as data and in words. Nothing here is part of the proof."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from functools import cached_property
from operator import mul
from typing import Any

from .arithmetic.matrix import diagonal, identity
from .blocks import Share
from .code.proved import Code, code_of
from .links import Block
from .loop import polytope_forms
from .reduction import Reduction
from .same_problem import without_claim
from .schema import FORMAT
from .shapes import Table
from .witness import Replay

ENDINGS = {
    "state-constraint": "is outside the state constraints",
    "input-constraint": "commands an input outside the input constraints",
    "infeasible": "finds that the QP has no solution",
    "between-samples": "is outside a set that must hold at all times",
    "keep-out": "is inside a keep-out zone",
}


@dataclass(frozen=True)
class Run:
    """A run in the user's coordinates, rounded for display. It has one state more than steps.

    `sources` has the points that it takes of each set, by field: one of an initial set, one a
    state of a noise, and one a step of a disturbance. `corners` has their weights at each step.
    """

    states: list[list[float]]
    disturbances: list[list[float]]
    input_errors: list[list[float]]
    measurement_errors: list[list[float]]
    sources: dict[str, list[list[float]]] = field(default_factory=dict)
    corners: list[list[float]] = field(default_factory=list)
    coast_from: int | None = None  # the input is dead from this step on
    share: float | None = None  # it fails at this share of its last step


@dataclass(frozen=True)
class Cell:
    """The block's states x, in the user's coordinates, where each of `forms` (x, 1) is >= 0.

    Cell 0 is X0, and has no forms. A step later the state is in one of the cells `exits`. `pieces`
    counts its critical regions, and is 0 if the law was bounded without listing them.
    """

    exits: list[int]
    pieces: int
    has_constant_gain: bool
    is_in_goal: bool
    _polytope: Table | None = field(repr=False)
    _units: list[float] = field(repr=False)
    _origin: list[float] = field(repr=False)

    @cached_property
    def forms(self) -> list[list[float]] | None:
        if self._polytope is None:
            return None
        box, rows = polytope_forms(self._polytope, len(self._units))
        forms = box.forms().rows + rows.rows
        return [_in_users_units(form, self._units, self._origin) for form in forms]


@dataclass(frozen=True)
class Tube:
    """The cells of one block. One that is its own only exit is invariant."""

    states: list[int]
    scales: list[float]
    cells: list[Cell]


@dataclass(frozen=True)
class Proved:
    """The claim of a valid certificate.

    `claim` is "settling" or "safety", and None for a refutation, which refutes both. `gain` is K
    in u = -K p, where p is what the controller is told, in deviations from the target.
    """

    name: str
    sha256: str
    taken_as_data: list[str]
    gain: list[list[float]] | None
    witness: Run | None
    problem: Table
    derived: Table
    blocks: list[Tube]
    verdict: str
    reason: str | None = None
    k_star: int | None = None
    k_lower: int | None = None
    k_goal: int | None = None
    claim: str | None = None
    format: int = FORMAT
    code: Code | None = None
    _words: "_Words | None" = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """All but the bulky parts, ready for JSON.

        Examples:
            >>> import pathlib, zonoverify.checker
            >>> _ = zonoverify.certify(zonoverify.load("double-integrator.toml")).save("out")
            >>> data = pathlib.Path("out/certificate.json.gz").read_bytes()
            >>> zonoverify.checker.check(data).to_dict()["claim"]
            'settling'
        """
        bulky = ("problem", "derived", "blocks", "_words")
        found = {key: value for key, value in vars(self).items() if key not in bulky}
        found["code"] = self.code and self.code.to_dict()
        return found | {"witness": self.witness and asdict(self.witness)}

    def __str__(self) -> str:
        name = "".join(c if c.isprintable() else "?" for c in self.name[:200])
        verdict = f'"{self.verdict}"' + (f", for {self.claim}" if self.claim else "")
        lines = [f"The certificate is valid, and its verdict is {verdict}."]
        lines += [f"Problem: {name}", f"SHA-256 of the problem: {self.sha256}"]
        if self.reason and self.witness:
            start, steps = self.witness.states[0], len(self.witness.states) - 1
            share, dead = self.witness.share, self.witness.coast_from
            when = f"At step {steps}" if share is None else f"After {steps - 1 + share:.6g} steps"
            when += "" if dead is None else f", with no input from step {dead} on"
            ending = ENDINGS[self.reason]
            if self.reason == "state-constraint" and "require" in self.problem:
                ending += " or a required set"
            lines.append(f"{when}, a run from about {start} {ending}.")
        elif self._words:
            lines += self._guarantees(self._words)
        if self.code:
            lines.append(str(self.code))
        if self.taken_as_data:
            data = ", ".join(self.taken_as_data)
            lines.append(
                f"Exact, with these rounded to the nearest double (or to 0, below 1e-150): {data}."
            )
        return "\n".join(lines)

    def _guarantees(self, words: "_Words") -> list[str]:
        choices = " and ".join(filter(None, [", ".join(words.choices[:-1]), *words.choices[-1:]]))
        choices = f"for every allowed {choices}" if choices else "with no disturbance"
        lines = [
            f"From every initial state, {choices}, at every sampling instant:",
            "  - the QP has a solution;",
            f"  - the constraints hold ({', '.join(words.limits) or 'there are none'})",
        ]
        for line in _on_the_path(self.problem.get("require", {})):
            lines[-1:] = lines[-1] + ";", f"  - {line}"
        if self.k_star is None:
            lines[-1] += "."
            lines.append("Nothing is claimed of the gain or of its stability.")
        else:
            lines[-1] += ";"
            lines.append(f"  - from step {self.k_star} on, {words.idle} changes its solution,")
            lines.append(f"    so the law is one fixed gain, and that gain is {words.stable}.")
        if self.k_lower:
            lines.append(f"A run shows that this cannot start before step {self.k_lower}.")
        if self.k_goal is not None:
            lines.append(f"From step {self.k_goal} on, {' and '.join(words.goals)}.")
        return lines


@dataclass(frozen=True)
class _Words:
    choices: list[str]
    limits: list[str]
    goals: list[str]
    stable: str
    idle: str


def _on_the_path(required: Table) -> list[str]:
    lines, zones = [], required.get("keep_out")
    if zones:
        lines.append("the state is in no keep-out zone")
    if zones and "coast" in required:
        lines.append(f"nor is it for {required['coast']} more steps if the input is zero from then")
    if required.get("between_samples"):
        sets = [f"the required {key}" for key in ("state", "output") if key in required]
        sets += ["the keep-out zones"] * bool(zones)
        lines.append(f"so it is between the instants too, for {' and '.join(sets) or 'the set X'}")
    return lines


def problem_hash(problem: Table) -> str:
    text = json.dumps(without_claim(problem), sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def describe(
    certificate: Table, reduction: Reduction, blocks: list[tuple[Share, Block]], run: Replay | None
) -> Proved:
    problem, claim = certificate["problem"], certificate["claim"]
    parts = certificate["blocks"] if blocks else []
    return Proved(
        name=problem["name"],
        sha256=problem_hash(problem),
        taken_as_data=reduction.rounded,
        gain=_gain(reduction, blocks, parts) if "k_star" in claim else None,
        witness=None if run is None else _run(reduction, certificate["witness"], run),
        problem=problem,
        derived=certificate["derived"],
        blocks=[_tube(reduction, part) for part in parts],
        format=certificate["format"],
        code=code_of(certificate["code"]) if "code" in certificate else None,
        _words=_words(reduction),
        **claim,
    )


def _words(reduction: Reduction) -> _Words:
    loop = reduction.loop
    sources = [one for one in (*loop.disturbances, *loop.noise) if not one.startswith("rounding")]
    sources += [name for name in loop.initial if not name.startswith("initial")]
    choices = [name.replace("_", " ").replace(".", " ") for name in sources]
    stable = "stable about each equilibrium" if loop.held or loop.assumed else "stable"
    if len(loop.corners) > 1:
        choices.append("plant")
        stable += " under every sequence of plants"
    idle = "no limit but its equalities" if reduction.has_equalities else "no limit"
    return _Words(choices, reduction.limits, reduction.goals, stable, idle)


def _gain(
    reduction: Reduction, blocks: list[tuple[Share, Block]], parts: list[Table]
) -> list[list[float]]:
    command, loop = reduction.command, reduction.loop
    gain = -command.columns(slice(loop.variables, -1))
    for (share, block), part in zip(blocks, parts, strict=True):
        z = block.law.enclosed.optimum(share.loop.resting)[0].columns(slice(-1))
        shrink = diagonal([1 / unit for unit in share.parameter_units])
        parameters = shrink @ identity(len(loop.parameter))[share.parameters]
        gain -= command.columns(part["variables"]) @ z @ parameters
    return gain.floats()


def _run(reduction: Reduction, witness: Table, run: Replay) -> Run:
    loop, steps = reduction.loop, witness["steps"]
    chosen = [step["factors"] for step in steps]
    roles = (loop.initial, [witness["initial"]]), (loop.noise, chosen)
    sources = {
        name: [shape.point(factors[name]).T.floats()[0] for factors in tables]
        for shapes, tables in (*roles, (loop.disturbances, chosen[:-1]))
        for name, shape in shapes.items()
    }
    n, m = reduction.plant_states, len(reduction.command)
    weights = [step["corners"] for step in steps[:-1]] if len(loop.corners) > 1 else []
    return Run(
        states=[(state + reduction.origin).T.floats()[0] for state in run.states],
        disturbances=sources.get("disturbance", [[0.0] * n for _ in steps[1:]]),
        input_errors=sources.get("input_error", [[0.0] * m for _ in steps[1:]]),
        measurement_errors=sources.get("measurement_error", [[0.0] * n for _ in steps]),
        sources=sources,
        corners=[[weight / sum(step) for weight in step] for step in weights],
        coast_from=witness.get("coast_from"),
        share=witness.get("share"),
    )


def _tube(reduction: Reduction, part: Table) -> Tube:
    units = [2.0**scale for scale in part["scales"]]
    origin = reduction.origin[part["states"]].T.floats()[0]
    return Tube(part["states"], units, [_cell(cell, units, origin) for cell in part["cells"]])


def _in_users_units(form: list[int], units: list[float], origin: list[float]) -> list[float]:
    """Its largest entry is 1."""
    size = max(map(abs, form)) or 1
    slopes = [entry / size / unit for entry, unit in zip(form, units, strict=False)]
    found = [*slopes, form[-1] / size - sum(map(mul, slopes, origin))]
    most = max(map(abs, found)) or 1.0
    return [entry / most for entry in found]


def _cell(cell: Table, units: list[float], origin: list[float]) -> Cell:
    exits = sorted({way["cell"] for way in cell["exits"]})
    pieces = 0 if "multipliers" in cell["cover"] else len(cell["pieces"])
    has_gain = "constant_gain" in cell["cover"]
    return Cell(exits, pieces, has_gain, "goal" in cell, cell.get("polytope"), units, origin)
