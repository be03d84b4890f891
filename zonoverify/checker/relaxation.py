"""Covers a cell with one piece, over its factors and the multipliers of some rows of the QP.

Each such row has a cap on its multiplier and a bound on its slack. One of the two is 0, so their
shares of cap and bound sum to at most 1, and a proof may take the two cases in turn. If no point of
the piece reaches a cap or a bound, and the optimum is in it somewhere, then it is in it everywhere.
"""

from fractions import Fraction

from .arithmetic.matrix import Matrix, identity, rational, stack
from .domain import Box, Domain, Polytope, Short, exactly_implied, short
from .law import Law
from .refusal import require, within
from .shapes import Table, inside

HALF = Fraction(1, 2)
MAX_MULTIPLIERS = 500


class Relaxation:
    """The piece is `part`, and `signals` maps it to (z, s, v, 1). `strict` must be positive."""

    def __init__(self, law: Law, domain: Domain, cover: Table) -> None:
        groups, own, count = cover["multipliers"], len(domain.box.sides), len(law.gradient)
        require(len(groups) <= MAX_MULTIPLIERS, f"a cell has over {MAX_MULTIPLIERS} multipliers")
        bounds = [bound for group in groups for bound in group]
        require(
            all(one["cap"] > 0 and one["room"] > 0 for one in bounds), "a bound is not positive"
        )
        factors = identity(own + len(groups) + 1)
        one, pick = factors[-1:], factors[[*range(own), -1]]
        rows: list[Matrix] = []
        leads, signed, shares = [], [], []
        for index, group in enumerate(groups):
            sides = _sides(law, [bound["row"] for bound in group])
            upper, lower = [*(rational(bound["cap"]) for bound in group), Fraction(0)][:2]
            multiplier = (factors[[own + index]] * (upper + lower) + one * (upper - lower)) * HALF
            shares += [multiplier * (1 / cap) for cap in (upper, -lower) if cap]
            leads.append(len(rows))
            rows += [side.rounded(law.bits) for side in sides]
            signed.append(multiplier)
        kept, seen = stack(law.slacks[:0].rounded(law.bits), *rows), domain.seen @ pick
        response = (law.enclosed.inverse @ kept[leads].columns(range(count)).T).rounded(law.bits)
        z = (law.enclosed.free @ seen + response @ stack(one[:0], *signed)).rounded(law.bits)
        self.signals = stack(z, domain.given @ pick).rounded(law.bits)
        _check_point(law, kept, bounds, domain.seen @ inside(cover["point"], domain.forms), cover)

        others = _unproved(law, {bound["row"] for bound in bounds}, cover["implied"])
        solved = stack(z, seen)
        forms = short(law.enclosed.slacks[others] @ solved)
        self.strict: list[tuple[int, Short]] = list(zip(others, forms, strict=True))
        facts, pairs, slacks = short(domain.forms @ pick), [], kept @ solved
        for index, (bound, share) in enumerate(zip(bounds, shares, strict=True)):
            used = slacks[[index]] * (1 / rational(bound["room"]))
            facts += short(used) + short(one - share - used)
            pairs.append(short(share * -1) + short(used * -1))
            number = len(law.slacks) + 2 * index
            self.strict += enumerate(short(one - share) + short(one - used), number)
        unit = domain.box.denominator
        ends = [*domain.box.sides, *[(-unit, unit)] * len(groups)]
        box = Box([low for low, _ in ends], [high for _, high in ends], unit)
        self.part = Polytope(box, facts, domain.polytope.exact, pairs)


def _sides(law: Law, rows: list[int]) -> list[Matrix]:
    """The slack of one row, or of each side of one limit, over its largest weight on z."""
    sides = [law.slacks[[row]] for row in rows[:2]]
    sizes = [side.columns(range(len(law.gradient))).largest() for side in sides]
    require(len(rows) in (1, 2) and all(sizes), "a multiplier needs one or two rows that feel z")
    sides = [Matrix(side.rows, side.width, size) for side, size in zip(sides, sizes, strict=True)]
    if len(rows) == 2:
        *slopes, width = (sides[0] + sides[1]).rows[0]
        require(width > 0 and not any(slopes), "two rows are not the sides of one limit")
    return sides


def _check_point(law: Law, kept: Matrix, bounds: list[Table], seen: Matrix, cover: Table) -> None:
    """With just the `kept` rows, the optimum at this point is within the bounds."""
    active = tuple(cover["active"])
    values = law.enclosed.with_rows(kept).solve(active, seen)[1]
    for index, (bound, (value,)) in enumerate(zip(bounds, values.rows, strict=True)):
        most = rational(bound["cap" if index in active else "room"]) * values.denominator
        is_within = values.radius <= value < most - values.radius
        require(is_within, "the optimum at the point is not within the bounds")


def _unproved(law: Law, bounded: set[int], implied: Table) -> list[int]:
    """The rows that have no bounds, and do not follow from those that have."""
    others = [row for row in range(len(law.slacks)) if row not in bounded]
    for row in (row for row in others if str(row) in implied):
        with within(f"implied QP row {row}"):
            facts = implied[str(row)]["rows"]
            require(bounded.issuperset(facts), "it rests on a row with no bounds")
            exactly_implied(law.slacks[[row]], law.slacks[facts])
    return [row for row in others if str(row) not in implied]
