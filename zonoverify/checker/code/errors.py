"""Bounds what rounding does in the code of `text.py`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

from ..arithmetic.matrix import Matrix, beside, column, identity, stack, with_one, zeros
from ..refusal import require
from .loop import Wiring
from .program import Format, Row

Sides = list[tuple[Fraction, Fraction]]


def exact(rows: list[Row], width: int) -> Matrix:
    """A stored number stands for its binary value, and not for a decimal."""
    return Matrix.of([list(map(Decimal, row)) for row in rows], width)


def ranges(affine: Matrix, sides: Sides) -> Sides:
    """The least and the greatest value of each entry of an affine map on a box."""
    size, unsigned = len(sides) + 1, [list(map(abs, row)) for row in affine.rows]
    middle = affine @ column([*(low + high for low, high in sides), 2], size)
    spread = replace(affine, rows=unsigned) @ column(
        [*(high - low for low, high in sides), 0], size
    )
    pairs = zip(middle.fractions(), spread.fractions(), strict=True)
    return [((twice - width) / 2, (twice + width) / 2) for (twice,), (width,) in pairs]


def sizes(affine: Matrix, sides: Sides) -> list[Fraction]:
    return [max(-low, high) for low, high in ranges(affine, sides)]


def told_errors(
    real: Format, told: list[Row] | None, wiring: Wiring, sides: Sides
) -> list[Fraction]:
    """The most by which the code's x is off, while (u, s, v) is in this box.

    Without a step function, x is the argument itself.
    """
    size = len(wiring.told)
    rows = beside(identity(size), zeros(size, 1)).floats() if told is None else told
    return _sum_errors(real, rows, wiring.arguments, wiring.told, sides, spares_copies=False)


def kept_errors(real: Format, kept: list[Row], wiring: Wiring, sides: Sides) -> list[Fraction]:
    """The same of the next memory.

    The code holds each argument as its true value, or as that value rounded. So a row that only
    copies one loses nothing more.
    """
    terms = stack(wiring.arguments, wiring.command)
    return _sum_errors(real, kept, terms, wiring.kept, sides, spares_copies=True)


def _sum_errors(
    real: Format, rows: list[Row], terms: Matrix, wanted: Matrix, sides: Sides, spares_copies: bool
) -> list[Fraction]:
    """A term is rounded as an argument, by its product, and by each sum."""
    require(len(rows) == len(wanted), "the code has another argument or memory than the controller")
    stored, magnitudes = exact(rows, len(terms) + 1), [*sizes(terms, sides), Fraction(1)]
    errors = sizes(stored @ with_one(terms) - wanted, sides)
    for index, row in enumerate(stored.fractions()):
        used = [(abs(w), size) for w, size in zip(row, magnitudes, strict=True) if w]
        is_copy = len(used) == 1 and 1 in row[:-1]
        if not (is_copy and spares_copies):
            _require_in_range(real, [w for w, _ in used], [size for _, size in used])
            roundings = 1 if is_copy else len(used) + 1
            errors[index] += roundings * real.roundoff * sum(w * size for w, size in used)
            errors[index] += 4 * real.tiny * sum(w + 1 for w, _ in used)
    return errors


def _require_in_range(
    real: Format, weights: Sequence[Fraction | float], magnitudes: list[Fraction]
) -> None:
    huge, tiny = real.huge, float(real.tiny)
    require(all(one <= huge for one in [*weights, *magnitudes]), "a sum of the code could overflow")
    require(all(w == 0 or w >= tiny for w in weights), "a constant of the code is subnormal")


@dataclass(frozen=True)
class TreeArithmetic:
    """Bounds the error of a tree's sums, whose terms are weights times d = x - origin.

    The code's value of term j is off by at most `entry_errors[j]` times its weight.
    """

    format: Format
    entry_errors: list[Fraction]

    @staticmethod
    def of(
        real: Format, origin: Row, deviations: list[Fraction], doubts: list[Fraction]
    ) -> "TreeArithmetic":
        """The true d is within `deviations` of 0, and the code's x within `doubts` of the true x.

        Term j is rounded by the shift, by its product, and by each sum that it is in.
        """
        errors, count = [], len(origin)
        for j, (shift, size, doubt) in enumerate(zip(origin, deviations, doubts, strict=True)):
            _require_in_range(real, [abs(Fraction(shift))], [size + doubt])
            roundings = (shift != 0) + 1 + count + 1 - max(j, 1)
            errors.append(doubt + roundings * real.roundoff * (size + doubt) + 4 * real.tiny)
        return TreeArithmetic(real, errors)

    @cached_property
    def _losses(self) -> list[Matrix]:
        """What a row loses for each unit of its weights, and in underflow: a plane, then a law."""
        real, size = self.format, len(self.entry_errors) + 1
        lasts = ([of_constant, 4 * size * real.tiny] for of_constant in (0, real.roundoff))
        return [column([*self.entry_errors, *last], size + 1) for last in lasts]

    def error(self, row: Row, adds_constant: bool) -> Fraction:
        """Of a law's row, or of a plane, whose offset is only compared with the sum."""
        _require_in_range(self.format, weights := list(map(abs, row)), [])
        lost = exact([[*weights, 1.0]], len(row) + 1) @ self._losses[adds_constant]
        return lost.fractions()[0][0]
