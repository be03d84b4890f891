"""The two rules that show a form to be non-negative on a polytope."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import mul, neg
from typing import Any

from .arithmetic.elimination import express
from .arithmetic.matrix import Matrix, stack, with_one
from .refusal import require, within
from .watch import watch

UNIT = 2**60  # the largest entry of a short form
GRID = 2**40  # the sides of a cell's box are multiples of 1 / GRID
TICKS = 256  # the sides of a piece's box are multiples of 1 / TICKS of its cell's width
NO_MULTIPLIERS = [1]

Short = list[int]
Facts = Sequence[Short] | Mapping[int, Short]
Proof = Any  # [w, i, y, i, y, ...] for the rounded rule, or {"rows": [i, ...]} for the exact one


def short(forms: Matrix) -> list[Short]:
    """Integer rows, each less than 2 in every entry from a positive multiple of its true form."""
    return forms.short(UNIT)


class Box:
    """The points from `lower` to `upper`, both over `denominator`."""

    def __init__(self, lower: Sequence[int], upper: Sequence[int], denominator: int) -> None:
        require(len(lower) == len(upper), "the corners of a box differ in size")
        self.sides, self.denominator = list(zip(lower, upper, strict=True)), denominator
        require(all(low <= high for low, high in self.sides), "a box is inside out")
        self.center = [low + high for low, high in self.sides] + [2 * denominator]
        self.widths = [high - low for low, high in self.sides]
        self.error = 2 * (sum(map(abs, self.center)) + sum(self.widths))

    def forms(self) -> Matrix:
        """The lower sides, and then the upper ones."""
        size, rows = len(self.sides), []
        for sign, end in ((1, 0), (-1, 1)):
            for axis, ends in enumerate(self.sides):
                rows.append([0] * size + [-sign * ends[end]])
                rows[-1][axis] = sign * self.denominator
        return Matrix(rows, size + 1)

    def on_unit_box(self, signals: Matrix) -> Matrix:
        """A map of (f, 1) as one of (g, 1), where g runs from -1 to 1 as f crosses this box."""
        rows = [
            [*map(mul, row, self.widths), sum(map(mul, row, self.center))] for row in signals.rows
        ]
        denominator = signals.denominator * 2 * self.denominator
        return Matrix(rows, signals.width, denominator, signals.radius * self.error)

    def part(self, ticks: Sequence[int]) -> "Box":
        """The box with each side moved to its tick, lower sides first."""
        require(len(ticks) == 2 * len(self.sides), "a piece's box has the wrong size")
        pairs = zip(2 * self.sides, ticks, strict=True)
        ends = [low * TICKS + (high - low) * tick for (low, high), tick in pairs]
        return Box(ends[: len(self.sides)], ends[len(self.sides) :], self.denominator * TICKS)

    def positive(self, form: Short, facts: Facts, proof: Proof) -> None:
        """The rounded rule: the form is above 0 on the part of the box where the facts hold.

        It is enough that w form - sum(y fact) is above 0 on the whole box, with w, y >= 0.
        """
        weight = 1
        if proof is not NO_MULTIPLIERS:
            require(type(proof) is list and len(proof) % 2 == 1, "rounded multipliers are needed")
            require(min(proof) >= 0, "a multiplier is negative")
            weights = [proof[0], *map(neg, proof[2::2])]
            terms = zip(form, *map(facts.__getitem__, proof[1::2]), strict=True)
            form, weight = [sum(map(mul, weights, term)) for term in terms], sum(proof[::2])
        least = sum(map(mul, form, self.center)) - sum(map(mul, map(abs, form), self.widths))
        require(least > weight * self.error, "the multipliers do not show the inequality")


def exactly_implied(form: Matrix, facts: Matrix) -> None:
    """The exact rule: the form is a sum of the facts and of 1, with no negative weight."""
    weights = express(form.primitive(), with_one(facts.primitive()))
    weights = require(weights, "the named rows do not span the inequality")
    require(min(weights.rows[0]) >= 0, "an exact multiplier is negative")


@dataclass(frozen=True)
class Polytope:
    """The part of a box where some facts hold, and at least one of each of the `pairs`.

    `exact` gives a fact in exact arithmetic.
    """

    box: Box
    facts: Facts
    exact: Callable[[int], Matrix]
    pairs: Sequence[list[Short]] = ()

    def implies(
        self,
        name: str,
        forms: Iterable[tuple[int, Short]],
        proofs: dict[str, Proof],
        exact: Callable[[int], Matrix] | None = None,
    ) -> None:
        """Show each numbered form positive, or else not negative if it can be had in `exact`."""
        index = 0
        with within(lambda: f"{name} {index}"):
            for index, form in forms:
                proof = proofs.get(str(index), NO_MULTIPLIERS)
                if self.pairs and isinstance(proof, dict):
                    self.positive_by_cases(form, proof["cases"])
                elif exact and isinstance(proof, dict):
                    self.implies_exactly(exact(index), proof)
                else:
                    self.box.positive(form, self.facts, proof)

    def positive_by_cases(self, form: Short, steps: list[Proof]) -> None:
        """Each step takes the last open case, and closes it or splits it on a pair."""
        cases = [[self.facts[index] for index in range(len(self.facts))]]
        for step in steps:
            watch()
            facts = cases.pop()
            if type(step) is int:
                require(len(facts) < len(self.facts) + len(self.pairs), "cases are split too often")
                cases += [[*facts, fact] for fact in reversed(self.pairs[step])]
            else:
                self.box.positive(form, facts, step)
        require(not cases, "a case is left open")

    def implies_exactly(self, form: Matrix, proof: Proof) -> None:
        exactly_implied(form, stack(form[:0], *map(self.exact, proof["rows"])))


class ShortForms(dict[int, Short]):
    """Facts by number, each worked out when a proof first uses it."""

    def __init__(self, make: Callable[[int], Short]) -> None:
        self.make = make

    def __missing__(self, index: int) -> Short:
        self[index] = self.make(index)
        return self[index]


@dataclass(frozen=True)
class Domain:
    """The points f of a box where `rows` hold, and what each stands for.

    The state and the noise are (s, v, 1) = `given` (f, 1), and the QP's parameter is
    (p, 1) = `seen` (f, 1).
    """

    box: Box
    rows: Matrix
    given: Matrix
    seen: Matrix

    @cached_property
    def forms(self) -> Matrix:
        return stack(self.box.forms(), self.rows).primitive()

    @cached_property
    def polytope(self) -> Polytope:
        return Polytope(self.box, ShortForms(self._short_form), self._form)

    def _form(self, index: int) -> Matrix:
        return self.forms[[index]]

    def _short_form(self, index: int) -> Short:
        return short(self._form(index))[0]
