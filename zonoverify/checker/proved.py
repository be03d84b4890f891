"""What a valid certificate proves, as data and in words. Nothing here is part of the proof."""

import hashlib
import json
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any

from .links import Block
from .loop import polytope_forms
from .matrix import Matrix, beside, diagonal, identity, stack, with_one, zeros
from .shapes import Table
from .statement import Statement
from .witness import Run

ENDINGS = {
    "state-constraint": "is outside the state constraints",
    "input-constraint": "commands an input outside the input constraints",
    "infeasible": "finds that the QP has no solution",
}
DATA = {
    "A": "the sampled plant",
    "terminal_weight": "the Riccati weight",
    "lqr_gain": "the LQR gain behind the terminal set",
}
ERRORS = ("disturbance", "measurement_error", "input_error")


@dataclass(frozen=True)
class Cell:
    """The block's states x, in the user's coordinates, where each of `forms` (x, 1) is >= 0.

    Cell 0 is X0, and has no forms. A step later the state is in one of the cells `exits`. `pieces`
    counts its critical regions, and is 0 if the law was bounded without listing them.
    """

    forms: list[list[float]] | None
    exits: list[int]
    pieces: int
    has_constant_gain: bool
    is_in_goal: bool


@dataclass(frozen=True)
class Tube:
    """The cells of one block. One that is its own only exit is invariant."""

    states: list[int]
    scales: list[float]
    cells: list[Cell]


@dataclass(frozen=True)
class Proved:
    """The claim of a valid certificate. `gain` is K in u = -K x, in deviations from the target."""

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

    def to_dict(self) -> dict[str, Any]:
        """All but the bulky parts, ready for JSON."""
        found = {k: v for k, v in vars(self).items() if k not in ("problem", "derived", "blocks")}
        return found | {"witness": self.witness and asdict(self.witness)}

    def __str__(self) -> str:
        name = "".join(c if c.isprintable() else "?" for c in self.name[:200])
        lines = [f'The certificate is valid, and its verdict is "{self.verdict}".']
        lines += [f"Problem: {name}", f"SHA-256 of the problem: {self.sha256}"]
        if self.reason and self.witness:
            start, steps = self.witness.states[0], len(self.witness.disturbances)
            lines.append(f"At step {steps}, a run from {start} {ENDINGS[self.reason]}.")
        else:
            lines += self._guarantees()
        if self.taken_as_data:
            data = ", ".join(self.taken_as_data)
            lines.append(f"Exact, with these rounded to the nearest double: {data}.")
        return "\n".join(lines)

    def _guarantees(self) -> list[str]:
        errors = " and ".join(key.replace("_", " ") for key in ERRORS if key in self.problem)
        errors = f"for every allowed {errors}" if errors else "with no disturbance"
        limits = ", ".join(key for key in self.problem["constraints"] if key != "terminal")
        if "soft" in self.problem.get("controller", {}):
            limits += "; the soft ones widened by their allowance"
        lines = [
            f"From every initial state, {errors}, at every sampling instant:",
            "  - the QP has a solution;",
            f"  - the constraints hold ({limits or 'there are none'});",
            f"  - from step {self.k_star} on, its unconstrained optimum is the solution,",
            "    so the law is one fixed gain, and that gain is stable.",
        ]
        if self.k_lower:
            lines.append(f"A run shows that this cannot start before step {self.k_lower}.")
        if self.k_goal is not None:
            lines.append(f"From step {self.k_goal} on, the state is in the goal set.")
        return lines


def describe(
    certificate: Table, problem: Statement, first_move: Matrix, blocks: list[Block], run: Run | None
) -> Proved:
    gain, tubes = zeros(problem.inputs, problem.size), []
    for block, part in zip(blocks, certificate["blocks"], strict=False):
        states, free = part["states"], block.law.enclosed.free.columns(slice(-1))
        shrink = diagonal([Fraction(2) ** -scale for scale in part["scales"]])
        own = shrink @ identity(problem.size)[states]
        gain -= first_move.columns(part["variables"]) @ free @ own
        scaled = with_one(beside(shrink, -own @ problem.target))
        cells = [_cell(cell, scaled) for cell in part["cells"]]
        tubes.append(Tube(states, [2.0**scale for scale in part["scales"]], cells))
    text = json.dumps(problem.problem, sort_keys=True, separators=(",", ":"))
    return Proved(
        name=problem.problem["name"],
        sha256=hashlib.sha256(text.encode()).hexdigest(),
        taken_as_data=[DATA[key] for key in DATA if key in problem.used],
        gain=gain.floats() if blocks else None,
        witness=run,
        problem=problem.problem,
        derived=certificate["derived"],
        blocks=tubes,
        **certificate["claim"],
    )


def _cell(cell: Table, scaled: Matrix) -> Cell:
    forms = None
    if "polytope" in cell:
        box, rows = polytope_forms(cell["polytope"], len(scaled) - 1)
        forms = (stack(box.forms(), rows) @ scaled).balanced().floats()
    exits = sorted({way["cell"] for way in cell["exits"]})
    pieces = 0 if "multipliers" in cell["cover"] else len(cell["pieces"])
    return Cell(forms, exits, pieces, "constant_gain" in cell["cover"], "goal" in cell)
