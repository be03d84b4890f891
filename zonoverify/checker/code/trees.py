"""Follows a piece through one of the code's trees, on every way that rounding leaves open."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

from ..arithmetic.matrix import Matrix, Number, beside, column, stack, with_one, zeros
from ..domain import Box, Short, ShortForms, short
from ..refusal import require
from .enclosures import Parameter
from .errors import TreeArithmetic, exact
from .program import NO_LAW, Program, Tree


class Walker:
    """One tree, on the coordinates f of a block's parameter.

    For all entries of x, `reach` bounds the distance from the code's origin, and `doubts` the
    error of the code's x. For all inputs, `bounds` has the error that the loop allows.
    """

    def __init__(
        self,
        program: Program,
        tree: Tree,
        parameter: Parameter,
        reach: list[Fraction],
        doubts: list[Fraction],
        bounds: list[Fraction],
    ) -> None:
        self.tree, self.bounds = tree, [bounds[index] for index in tree.inputs]
        self.rows = [parameter.inputs.index(index) for index in tree.inputs]
        origin = [program.vectors["origin"][j] for j in tree.states]
        own_reach, own_doubts = ([one[j] for j in tree.states] for one in (reach, doubts))
        self.arithmetic = TreeArithmetic.of(program.format, origin, own_reach, own_doubts)
        x = parameter.x[map(parameter.entries.index, tree.states)]
        self.to_d = with_one(_raised(x, [-Fraction(entry) for entry in origin]))

        ends = (program.vectors[name] for name in ("input_lower", "input_upper"))
        lower, upper = ([Fraction(end[index]) for index in tree.inputs] for end in ends)
        room = [bound - low for bound, low in zip(self.bounds, lower, strict=True)]
        room += [bound + high for bound, high in zip(self.bounds, upper, strict=True)]
        self.clamp = _raised(zeros(len(room), x.width), room)
        self._sides: dict[int, list[tuple[Short, Short]]] = {}
        self._laws: dict[int, Matrix] = {}

    def walk(
        self, box: Box, facts: ShortForms, first: int, command: Matrix, proofs: Iterator[Short]
    ) -> None:
        """Where the facts hold in the box, the status is 0 and u is near the command.

        The clamp and each leaf take one of the `proofs` for each of their forms. Each side of a
        node takes one that no point goes there; or else [], and then what that side takes. Below
        it, the side is one more fact. Those are numbered from `first` on.
        """
        both_ways = stack(command[self.rows], -command[self.rows])
        for form in short(self.clamp + both_ways):
            box.positive(form, facts, next(proofs, []))
        gaps: dict[int, list[Short]] = {}

        def visit(code: int, number: int) -> None:
            require(code != NO_LAW, "the code can return a status")
            if code < self.tree.first_node:
                if code not in gaps:
                    gaps[code] = short(self._law(code) + both_ways)
                for form in gaps[code]:
                    box.positive(form, facts, next(proofs, []))
                return
            plane, *children = self.tree.nodes[code - self.tree.first_node]
            for (side, opposite), child in zip(self._plane(plane), children, strict=True):
                if proof := require(next(proofs, None), "the walk ends too soon"):
                    box.positive(opposite, facts, proof)
                else:
                    facts[number] = side
                    visit(child, number + 1)
                    del facts[number]

        visit(self.tree.root, first)

    def _plane(self, plane: int) -> list[tuple[Short, Short]]:
        """A form that holds wherever the code goes below the plane, and one for above.

        Each comes with its negative.
        """
        if plane not in self._sides:
            *normal, offset = row = self.tree.planes[plane]
            error, level = self.arithmetic.error(row, adds_constant=False), Fraction(offset)
            below: list[Number] = [*(Decimal(-weight) for weight in normal), error + level]
            above: list[Number] = [*map(Decimal, normal), error - level]
            sides = short(Matrix.of([below, above], len(row)) @ self.to_d)
            self._sides[plane] = [(side, [-entry for entry in side]) for side in sides]
        return self._sides[plane]

    def _law(self, code: int) -> Matrix:
        """Plus the command, and then minus it, these forms keep a leaf within the bounds."""
        if code not in self._laws:
            rows = self.tree.laws[code - 1]
            law = exact(rows, len(self.to_d)) @ self.to_d
            pairs = zip(self.bounds, rows, strict=True)
            room = [bound - self.arithmetic.error(row, adds_constant=True) for bound, row in pairs]
            self._laws[code] = _raised(stack(-law, law), room + room)
        return self._laws[code]


def _raised(forms: Matrix, amounts: list[Fraction]) -> Matrix:
    return forms + beside(zeros(len(forms), forms.width - 1), column(amounts, len(forms)))
