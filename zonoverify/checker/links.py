"""One link of the tube: on a cell the QP is feasible, the limits hold, and the image is caught."""

from dataclasses import replace
from functools import partial

from .cover import check_crossings, check_forms, check_seed
from .domain import TICKS, Domain, Polytope, Short, exactly_implied, short
from .law import ActiveSet, Law
from .loop import Loop, polytope_forms
from .matrix import Matrix, identity, stack, with_one, zeros
from .refusal import require, within
from .relaxation import Relaxation
from .shapes import Table, worst_case


class Goals:
    """Forms of `through` (z, x, 1), which must not be negative when z is the optimum at x + v.

    Those that follow from the QP's own rows are shown here, once. The others are left `open`.
    """

    def __init__(self, loop: Loop, forms: Matrix, through: Matrix, implied: Table, bits: int):
        count, size = len(loop.gradient), len(loop.step)
        unseen = loop.error.mapped(stack(zeros(count, size + 1), -identity(size + 1)[:size]))
        self.forms, self.through, self.bits = forms, through, bits
        self.open = [index for index in range(len(forms)) if str(index) not in implied]
        own = forms[self.open].balanced()
        is_short = own.largest().bit_length() <= bits  # then rounding would only lengthen it
        self.enclosed = own if is_short else own.rounded(bits), through.rounded(bits)
        for index in sorted(set(range(len(forms))) - set(self.open)):
            with within(f"implied row {index}"):
                as_seen = worst_case(forms[[index]] @ through, [unseen])
                exactly_implied(as_seen, loop.slacks[implied[str(index)]["rows"]])

    def on(self, signals: Matrix) -> "zip[tuple[int, Short]]":
        """The open goals as forms of (f, 1), given the map from there to (z, x, 1)."""
        forms, through = self.enclosed
        return zip(self.open, short(forms @ (through @ signals).rounded(self.bits)), strict=True)


class Block:
    """A block's loop and law, with the region that was last worked out."""

    def __init__(self, loop: Loop, bits: int, implied: Table) -> None:
        self.loop, self.law = loop, Law(loop.gradient, loop.slacks, bits)
        self.inputs = Goals(loop, loop.input_limits, identity(loop.step.width), implied, bits)
        self._last: dict[tuple[ActiveSet, bool], tuple[Matrix, list[Short]]] = {}

    def region(self, active: ActiveSet, domain: Domain, first: bool) -> tuple[Matrix, list[Short]]:
        """The map from (f, 1) to (z, x, 1), and the forms of the region on (f, 1).

        All cells but the first have the same maps from f, so they share these.
        """
        if (found := self._last.get((active, first))) is None:
            z, forms = self.law.enclosed.solve(active, domain.seen)
            found = stack(z, domain.state).rounded(self.law.bits), short(forms)
            self._last = {(active, first): found}
        return found


class Link:
    """A cell of a block, with the polytope that each of its exits leads to.

    Making one checks all but the cell's pieces and misses, of which `head` has just the active
    sets. The link holds once each of them has passed `check_piece` or `check_miss`.
    """

    def __init__(self, block: Block, place: str, head: Table, targets: list[Table]) -> None:
        self.place, self.listed = place, set(head["pieces"] + head["misses"])
        self.is_first, self.has_seed = "polytope" not in head, "seed" in head["cover"]
        self.domain = domain = block.loop.domain(head.get("polytope"))
        _keeps(domain, "state limit", block.loop.state_limits, head["limits"])
        if "goal" in head:
            _keeps(domain, "goal row", block.loop.goal, head["goal"])
        self.exits = [_exit(block, *pair) for pair in zip(head["exits"], targets, strict=True)]
        self.relaxation = None
        require(self.has_seed or head["pieces"] == [()], "the cell needs just the empty active set")
        if self.has_seed:
            check_seed(block.law, domain, head["cover"], self.listed)
        elif "multipliers" in head["cover"]:
            self.relaxation = Relaxation(block.law, domain, head["cover"])
        else:
            rows, proofs = range(len(block.loop.slacks)), head["cover"]["constant_gain"]
            check_forms(domain, self._part(block, ()), "QP row", rows, proofs)

    def check_miss(self, block: Block, miss: Table) -> None:
        if self.has_seed:
            part = self._part(block, tuple(miss["active"]))
            part.box.positive([0] * len(part.box.center), part.facts, miss["proof"])

    def check_piece(self, block: Block, piece: Table) -> None:
        active = tuple(piece["active"])
        tables = {"inputs": block.inputs, "image": self.exits[piece["exit"]]}
        if relaxed := self.relaxation:
            relaxed.part.implies("strict row", relaxed.strict, piece["strict"])
            for name, goals in tables.items():
                relaxed.part.implies(f"{name} row", goals.on(relaxed.signals), piece[name])
            return
        part = self._part(block, active)
        if self.has_seed:
            check_crossings(block.law, self.domain, part, piece, self.listed)
        box, size = part.box.part(piece["box"]), len(part.box.sides)
        sides = enumerate(short(box.forms()))
        moved = ((i, side) for i, side in sides if piece["box"][i] != (0 if i < size else TICKS))
        part.implies("side", moved, piece["sides"])
        part = replace(part, box=box)
        signals, region = block.region(active, self.domain, self.is_first)
        if self.has_seed:
            crossed = set(piece["crossed"])
            strict = ((j, form) for j, form in enumerate(region) if j not in crossed)
            part.implies("strict row", strict, piece["strict"])
        for name, goals in tables.items():
            exact = partial(self._exact_goal, block, active, goals)
            part.implies(f"{name} row", goals.on(signals), piece[name], exact)

    def _part(self, block: Block, active: ActiveSet) -> Polytope:
        """The part of the cell in this region, whose rows are shown to be independent.

        Its facts are the cell's, and then the region's.
        """
        own = self.domain.polytope

        def exact(index: int) -> Matrix:
            if index < len(own.facts):
                return own.exact(index)
            return block.law.exact_form(active, index - len(own.facts)) @ self.domain.seen

        forms = block.region(active, self.domain, self.is_first)[1]
        return Polytope(own.box, own.facts + forms, exact)

    def _exact_goal(self, block: Block, active: ActiveSet, goals: Goals, index: int) -> Matrix:
        z = block.law.exact(active)[0] @ self.domain.seen
        return goals.forms[[index]] @ goals.through @ stack(z, self.domain.state)


def _exit(block: Block, way: Table, target: Table) -> Goals:
    loop = block.loop
    box, rows = polytope_forms(target, len(loop.step))
    forms = worst_case(stack(box.forms(), rows), loop.pushes)
    return Goals(loop, forms, with_one(loop.step), way["implied"], block.law.bits)


def _keeps(domain: Domain, name: str, forms: Matrix, proofs: Table) -> None:
    forms = forms @ domain.state
    domain.polytope.implies(name, enumerate(short(forms)), proofs, lambda index: forms[[index]])
