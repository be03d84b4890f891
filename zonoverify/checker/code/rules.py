"""Shows that the code keeps within the errors that the graph of cells allows for."""

from fractions import Fraction
from itertools import chain

from ..arithmetic.matrix import rational
from ..blocks import Share
from ..domain import GRID
from ..loop import Loop
from ..reduction import Reduction
from ..refusal import require, within
from ..shapes import Table
from ..watch import watch
from .enclosures import Enclosure, Parameter, parameter_of
from .errors import Sides, kept_errors, ranges, told_errors
from .loop import Wiring
from .program import Program
from .trees import Walker


def check_code(
    certificate: Table, wiring: Wiring, reduction: Reduction, shares: list[Share]
) -> None:
    """The certificate's graph has been checked for the loop with its rounding."""
    code, parts = certificate["code"], certificate["blocks"]
    program, tables = Program(code["program"]), code["blocks"]
    sizes = len(wiring.told), len(wiring.command)
    require((program.states, program.inputs) == sizes, "it has other arguments or inputs")
    for key, count in (("entries", program.states), ("inputs", program.inputs)):
        listed = sorted(index for table in tables for index in table[key])
        require(listed == list(range(count)), f"the blocks do not share out the {key}")
    doubts = _check_step(program, wiring, reduction.loop, parts, code["rounding"]["observer"])
    names = {key: [label["name"] for label in program.notes[key]] for key in wiring.names}
    is_named = names == wiring.names and program.notes["name"] == certificate["problem"]["name"]
    require(is_named, "the header has other names than the problem")
    require(len(tables) == len(parts), "it has other blocks than the graph")
    for number, (share, part, table) in enumerate(zip(shares, parts, tables, strict=True)):
        if table["entries"] or table["inputs"]:
            with within(f"block {number}"):
                parameter = parameter_of(reduction, wiring, share, part, table)
                enclosures = table["enclosures"]
                walkers = walkers_of(program, parameter, enclosures, doubts, code["rounding"])
                _check_block(parameter, walkers, part["cells"], table)


def _check_block(
    parameter: Parameter, walkers: list[Walker], cells: list[Table], table: Table
) -> None:
    enclosures = [Enclosure(parameter, one) for one in table["enclosures"]]
    for index, (cell, place) in enumerate(zip(cells, table["cells"], strict=True)):
        watch()
        with within(f"cell {index}"):
            enclosures[place["enclosure"]].check_holds(cell, place["proofs"])
    for index, enclosure in enumerate(enclosures):
        with within(f"enclosure {index}"):
            first = len(enclosure.domain.forms) + len(parameter.law.slacks)
            for piece, region, box, facts in enclosure.checked_pieces():
                with within(f"active set {piece['active']}"):
                    command, proofs = parameter.command(region), iter(piece["walk"])
                    for walker in walkers:
                        walker.walk(box, facts, first, command, proofs)


def _check_step(
    program: Program, wiring: Wiring, loop: Loop, parts: list[Table], allowed: list[float]
) -> list[Fraction]:
    """The clamp and the memory are as the loop has them. Gives the most by which x is off."""
    real, ends = program.format, (program.vectors["input_lower"], program.vectors["input_upper"])
    clamp = [(Fraction(low), Fraction(high)) for low, high in zip(*ends, strict=True)]
    require(not any(0 < abs(end) < real.tiny for end in chain(*clamp)), "the clamp is subnormal")
    sides = signal_box(wiring, loop, parts, clamp)
    require(all(low <= high for low, high in sides), "the clamp is inside out")
    kept = all(low >= 0 for low, _ in ranges(wiring.clamped, sides))
    require(kept, "the clamp does not keep the limits on single inputs")

    step = program.step
    doubts = told_errors(real, step.told if step else None, wiring, sides)
    lost = kept_errors(real, step.kept if step else [], wiring, sides)
    bounds = [*map(rational, allowed), *[Fraction(0)] * (len(lost) - len(allowed))]
    is_allowed = all(error <= bound for error, bound in zip(lost, bounds, strict=True))
    require(is_allowed, "the memory can be further off than the loop allows")
    for stored, true in zip(step.start if step else [], wiring.start, strict=True):
        if stored is None or true is None:
            require(stored is true, "the caller gives another part of the first memory")
        else:
            is_near = abs(Fraction(stored) - true) <= real.roundoff * abs(true) + real.tiny
            require(is_near, "the memory starts elsewhere than the loop")
    return doubts


def signal_box(wiring: Wiring, loop: Loop, parts: list[Table], clamp: Sides) -> Sides:
    """A box that holds (u, s, v) at every step: from the clamp, X0, the cells and the noise."""
    held = wiring.command.T.fractions()[-1]
    first = loop.domain(None)
    given = ranges(first.given[:-1], _over_grid(first.box.sides))
    for part in parts:
        polytopes = [cell["polytope"] for cell in part["cells"][1:]]
        for own, (state, scale) in enumerate(zip(part["states"], part["scales"], strict=True)):
            unit, (least, most) = Fraction(2) ** scale / GRID, given[state]
            ends = [one[side][own] for one in polytopes for side in ("lower", "upper")]
            if ends:
                given[state] = min(least, min(ends) * unit), max(most, max(ends) * unit)
    return [(low - u, high - u) for (low, high), u in zip(clamp, held, strict=True)] + given


def walkers_of(
    program: Program,
    parameter: Parameter,
    enclosures: list[Table],
    doubts: list[Fraction],
    rounding: Table,
) -> list[Walker]:
    """The block's trees, once the code's test of the box is shown to pass on its enclosures."""
    reach = [Fraction(0)] * program.states
    lower, upper, origin = (
        list(map(Fraction, program.vectors[name])) for name in ("lower", "upper", "origin")
    )
    for enclosure in enclosures:
        box = _over_grid(parameter.domain(enclosure["polytope"]).box.sides)
        for j, (low, high) in zip(parameter.entries, ranges(parameter.x, box), strict=True):
            is_inside = lower[j] + doubts[j] <= low and high + doubts[j] <= upper[j]
            require(is_inside, f"the code can find x[{j}] outside its box")
            reach[j] = max(reach[j], high - origin[j], origin[j] - low)
    bounds = list(map(rational, rounding["input"]))
    # Each tree reads an entry, so it has one block. It is refused if it also needs another.
    trees = [tree for tree in program.trees if tree.states[0] in parameter.entries]
    return [Walker(program, tree, parameter, reach, doubts, bounds) for tree in trees]


def _over_grid(sides: list[tuple[int, int]]) -> Sides:
    return [(Fraction(low, GRID), Fraction(high, GRID)) for low, high in sides]
