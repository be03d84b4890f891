"""The loop that runs the code: its command and its observer are off by bounded errors."""

from dataclasses import dataclass, replace
from fractions import Fraction

from ..arithmetic.matrix import Matrix, beside, column, diagonal, identity, stack, zeros
from ..reduction.draft import QP, Draft
from ..reduction.signals import ONE, Signal, constant, joined, variable, zero
from ..refusal import require
from ..shapes import Shape, Table
from .names import Names, names_of

ON_COMMAND, ON_OBSERVER = "rounding of the command", "rounding in the observer"
OBSERVER = ("error", "integrators")  # the states of the loop that hold its prior


@dataclass(frozen=True)
class Wiring:
    """What the code has to do, in the user's coordinates. Each matrix acts on (u, s, v, 1).

    Here u is the command that the code gives, less the target's input.
    """

    arguments: Matrix  # the memory, and then what is measured
    told: Matrix  # the QP's parameter
    command: Matrix
    kept: Matrix  # the next memory, which starts with the observer's prior
    start: list[Fraction | None]  # the first memory; the caller gives what is None
    clamped: Matrix  # the limits on single inputs, which are claimed of the QP's command alone
    names: Names


class Rounding:
    """Amends a loop for the `rounding` table of a certificate, and then knows its `wiring`."""

    wiring: Wiring

    def __init__(self, table: Table) -> None:
        self.table = table
        amounts = [*table["input"], *table["observer"], *table["margins"].values()]
        require(min(amounts, default=0) >= 0, "a rounding error or a margin is negative")

    def __call__(self, draft: Draft, qp: QP) -> QP:
        error = _source(draft.noise, ON_COMMAND, self.table["input"], draft.B.width)
        clamped = _spare_single_inputs(draft, error)
        self.wiring = _wiring(draft, clamped)
        _disturb_observer(draft, self.table["observer"])
        margins = [0.0] * len(qp.slacks)
        for row, margin in self.table["margins"].items():
            margins[int(row)] = margin
        lowered = beside(zeros(len(margins), qp.slacks.width - 1), column(margins, len(margins)))
        return replace(qp, slacks=qp.slacks - lowered, rounding=error)


def _source(role: dict[str, Shape], name: str, bounds: list[float], size: int) -> Signal:
    require(len(bounds) == size, f"the {name} has the wrong size")
    image, placing = (beside(one, zeros(size, 1)) for one in (diagonal(bounds), identity(size)))
    role[name] = Shape(image, zeros(0, size + 1), placing)
    return variable(name, size)


def _spare_single_inputs(draft: Draft, error: Signal) -> Signal:
    """The code's clamp keeps a limit on one input, so that limit needs no room for the error."""
    spared = []
    for index, (forms, reason) in enumerate(draft.claims):
        layout = {"u": error.size} | {k: term.width for k, term in forms.without(ONE).terms.items()}
        rows = forms.slopes(layout).rows
        are_single = [sum(map(bool, row)) == 1 and any(row[: error.size]) for row in rows]
        if any(are_single):
            own = diagonal(are_single) @ forms
            draft.claims[index] = forms - own.slopes({"u": error.size}) @ error, reason
            spared.append(own)
    return joined(*spared)


def _disturb_observer(draft: Draft, bounds: list[float]) -> None:
    sizes = {name: draft.states[name] for name in OBSERVER if name in draft.states}
    if not sizes:
        require(not bounds, "there is no observer")
        return
    error = _source(draft.disturbances, ON_OBSERVER, bounds, sum(sizes.values()))
    parts = identity(error.size)[: sizes["error"]], identity(error.size)[sizes["error"] :]
    for following in (draft.next, *draft.corners, *draft.enclosing):
        for name, part in zip(sizes, parts, strict=True):
            if name in following:
                following[name] += part @ error


def _wiring(draft: Draft, clamped: Signal) -> Wiring:
    memory, start = _memory(draft)
    origins = [draft.origin.get(name, zeros(one.size, 1)) for name, one in draft.told.items()]
    noise = {name: len(shape.image) for name, shape in draft.noise.items()}
    layout = {"u": draft.B.width} | draft.states | noise
    return Wiring(
        arguments=joined(memory, _measured(draft)).on(layout),
        told=(joined(*draft.told.values()) + constant(stack(*origins))).on(layout),
        command=draft.absolute("u").on(layout),
        kept=memory.substituted(draft.next).on(layout),
        start=start,
        clamped=clamped.on(layout),
        names=names_of(draft),
    )


def _memory(draft: Draft) -> tuple[Signal, list[Fraction | None]]:
    """The prior, the last command, and those on their way if the controller knows of them."""
    parts, start, held = [], list[Fraction | None](), draft.origin["u"].T.fractions()[0]
    if "observer" in draft.problem:
        parts += [draft.absolute("x") + draft.deviation("error"), draft.deviation("integrators")]
        start += [None] * parts[0].size + [Fraction(0)] * parts[1].size
    if "u_prev" in draft.states:
        parts.append(draft.absolute("u_prev"))
        start += [None] * len(held) if "initial.previous_input" in draft.initial else held
    for command in draft.commands[:-1] if draft.design.get("knows_delay") else []:
        parts.append(command + constant(draft.origin["u"]))
        start += held
    return joined(*parts), start


def _measured(draft: Draft) -> Signal:
    """The state or the observer's outputs, with their noise; the set point; a measured load."""
    sensed, field = draft.absolute("x"), "measurement_error"
    if "observer" in draft.problem:
        sensed, field = draft.selection("observer") @ draft.C @ sensed, "observer.noise"
    if field in draft.noise:
        sensed += variable(field, sensed.size)
    load = draft.true_load if draft.table("load.known") == "measured" else zero(0)
    return joined(sensed, draft.told.get("r", zero(0)), load)
