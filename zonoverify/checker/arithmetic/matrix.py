"""Matrices of rational numbers, exact or enclosed.

An affine map of x is a matrix that acts on (x, 1). A *form* is one row of such a matrix, and as
a constraint it says that its value is not negative.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from itertools import chain, compress, starmap
from math import gcd, lcm
from operator import add, mul
from typing import Any

from ..refusal import require
from ..watch import watch

Number = int | float | Fraction | Decimal
LONG_WORK = 400  # entries of a matrix from which the work on it is watched, row by row


def rational(number: Number) -> Fraction:
    """A float stands for its shortest round-trip decimal, so 0.1 is one tenth."""
    return Fraction(*_ratio(number))


def _ratio(number: Number) -> tuple[int, int]:
    return (Decimal(repr(number)) if isinstance(number, float) else number).as_integer_ratio()


@dataclass(slots=True)
class Matrix:
    """Stands for a true matrix whose entries are within `radius` of `rows`, over `denominator`.

    Every operation keeps that so. With a radius of 0, the matrix is exact. None is ever changed.
    """

    rows: list[list[int]]
    width: int
    denominator: int = 1
    radius: int = 0
    _largest: int | None = field(default=None, init=False, compare=False, repr=False)

    @staticmethod
    def of(values: Iterable[Iterable[Number]], width: int, height: int | None = None) -> "Matrix":
        rows: list[list[Any]] = list(map(list, values))
        fits = height in (None, len(rows)) and set(map(len, rows)) <= {width}
        require(fits, "a vector or matrix has the wrong size")
        if set(map(type, chain(*rows))) <= {int}:
            return Matrix(rows, width)
        ratios = [[_ratio(value) if value else (0, 1) for value in row] for row in rows]
        common = lcm(*(bottom for _, bottom in chain(*ratios)))
        rows = [[top * (common // bottom) for top, bottom in row] for row in ratios]
        return Matrix(rows, width, common)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice | Iterable[int]) -> "Matrix":
        rows = self.rows[which] if isinstance(which, slice) else [self.rows[i] for i in which]
        return Matrix(rows, self.width, self.denominator, self.radius)

    def columns(self, which: slice | Iterable[int]) -> "Matrix":
        if isinstance(which, slice):
            rows, width = [row[which] for row in self.rows], len(range(self.width)[which])
        else:
            chosen = [range(self.width)[j] for j in which]
            rows, width = [[row[j] for j in chosen] for row in self.rows], len(chosen)
        return Matrix(rows, width, self.denominator, self.radius)

    def scaled_columns(self, factors: Sequence[Fraction]) -> "Matrix":
        scales = Matrix.of([factors], self.width)
        rows = [list(map(mul, row, scales.rows[0])) for row in self.rows]
        denominator = self.denominator * scales.denominator
        return Matrix(rows, self.width, denominator, self.radius * scales.largest())

    def felt(self) -> list[int]:
        """The columns in which some entry is not zero."""
        return [j for j, entries in enumerate(zip(*self.rows, strict=True)) if any(entries)]

    def _watched_rows(self, work: int) -> Iterable[list[int]]:
        return self.rows if work < LONG_WORK else map(_watched, self.rows)

    @property
    def T(self) -> "Matrix":
        rows = list(map(list, zip(*self.rows, strict=True))) or [[] for _ in range(self.width)]
        return Matrix(rows, len(self), self.denominator, self.radius)

    def largest(self) -> int:
        if self._largest is None:
            self._largest = max(map(abs, chain(*self.rows)), default=0)
        return self._largest

    def fractions(self) -> list[list[Fraction]]:
        return [[Fraction(entry, self.denominator) for entry in row] for row in self.rows]

    def floats(self) -> list[list[float]]:
        """The nearest floats. What is too large for one shows as 1e300."""
        is_narrow = self.radius << 80 <= max(self.largest(), self.denominator)
        require(is_narrow, "there are too few bits to show the gain or the witness")
        most = self.denominator * 10**300
        return [[max(-most, min(v, most)) / self.denominator for v in row] for row in self.rows]

    def __mul__(self, factor: int | Fraction) -> "Matrix":
        top, bottom = factor.as_integer_ratio()
        rows = [[entry * top for entry in row] for row in self.rows]
        return Matrix(rows, self.width, self.denominator * bottom, self.radius * abs(top))

    def __add__(self, other: "Matrix") -> "Matrix":
        return self._plus(other, 1)

    def __sub__(self, other: "Matrix") -> "Matrix":
        return self._plus(other, -1)

    def _plus(self, other: "Matrix", sign: int) -> "Matrix":
        common = lcm(self.denominator, other.denominator)
        a, b = common // self.denominator, sign * common // other.denominator
        if (len(self.rows), self.width) != (len(other.rows), other.width):
            raise ValueError("the sizes of two terms differ")
        pairs = map(zip, self.rows, other.rows)
        rows = [[a * x + b * y for x, y in pair] for pair in pairs]
        return Matrix(rows, self.width, common, a * self.radius + abs(b) * other.radius)

    def __neg__(self) -> "Matrix":
        return self * -1

    def __matmul__(self, other: "Matrix") -> "Matrix":
        if not isinstance(other, Matrix):
            return NotImplemented
        if self.width != len(other.rows):
            raise ValueError("the sizes of two factors differ")
        columns = list(zip(*other.rows, strict=True)) or [()] * other.width
        rows = [
            _sum_of_rows(row, other)
            if 2 * row.count(0) > self.width
            else [sum(map(mul, row, column)) for column in columns]
            for row in self._watched_rows(self.width * other.width)
        ]
        error = self.radius * other.radius
        error += self.radius and self.radius * other.largest()
        error += other.radius and other.radius * self.largest()
        return Matrix(rows, other.width, self.denominator * other.denominator, error * self.width)

    def rounded(self, bits: int) -> "Matrix":
        """An enclosure that keeps `bits` bits of the largest entry. With 0, nothing is lost."""
        if not bits:
            common = gcd(self.denominator, self.radius, *chain(*self.rows))
            rows = [[entry // common for entry in row] for row in self.rows]
            return Matrix(rows, self.width, self.denominator // common, self.radius // common)
        size = max(self.largest(), self.radius) or self.denominator
        shift = max(bits + self.denominator.bit_length() - size.bit_length(), 0)
        drop = self.denominator.bit_length() - 1 - shift
        if drop >= 0 and self.denominator.bit_count() == 1:
            rows = [[entry >> drop for entry in row] for row in self.rows]  # the same, but quicker
        else:
            rows = [[(entry << shift) // self.denominator for entry in row] for row in self.rows]
        return Matrix(rows, self.width, 1 << shift, (self.radius << shift) // self.denominator + 2)

    def short(self, unit: int) -> list[list[int]]:
        """Rows of integers up to `unit`, each within 2 of a positive multiple of its true row."""
        least, found = self.radius * unit or 1, []
        for row in self.rows:
            size = max(least, max(row), -min(row))
            found.append([entry * unit // size for entry in row])
        return found

    def widened(self, error: Fraction) -> "Matrix":
        """The enclosure with at least this much more radius."""
        more = -(-error.numerator * self.denominator // error.denominator)
        return Matrix(self.rows, self.width, self.denominator, self.radius + more)

    def primitive(self) -> "Matrix":
        """Of exact forms: the same constraints, each in the smallest integers."""
        divisors = [gcd(*row) or 1 for row in self._watched_rows(self.width * len(self))]
        pairs = zip(self.rows, divisors, strict=True)
        return Matrix([[v // d for v in row] if d > 1 else row for row, d in pairs], self.width)

    def balanced(self, bits: int = 0) -> "Matrix":
        """Of exact forms: the same constraints, all of about one size, and enclosed to `bits`."""
        lengths = [max(map(int.bit_length, row)) for row in self.rows]
        most, pairs = bits or max(lengths, default=0), zip(self.rows, lengths, strict=True)
        rows = [
            [v << most - n for v in row] if n <= most else [v >> n - most for v in row]
            for row, n in pairs
        ]
        return Matrix(rows, self.width, 1 << most, int(max(lengths, default=0) > most))


def _sum_of_rows(weights: list[int], matrix: Matrix) -> list[int]:
    """A row that is mostly zeros needs only a few rows of the other factor."""
    terms = compress(zip(weights, matrix.rows, strict=True), weights)
    weight, row = next(terms, (0, [0] * matrix.width))
    total = row if weight == 1 else [weight * entry for entry in row]
    for weight, row in terms:
        total = [part + weight * entry for part, entry in zip(total, row, strict=True)]
    return total


def _watched(row: list[int]) -> list[int]:
    watch()
    return row


def diagonal(values: Sequence[Number]) -> Matrix:
    size, entries = len(values), Matrix.of([values], len(values))
    rows = [[0] * i + [value] + [0] * (size - i - 1) for i, value in enumerate(entries.rows[0])]
    return Matrix(rows, size, entries.denominator)


def identity(size: int) -> Matrix:
    return Matrix([[0] * i + [1] + [0] * (size - i - 1) for i in range(size)], size)


def zeros(height: int, width: int) -> Matrix:
    return Matrix([[0] * width for _ in range(height)], width)


def column(values: Iterable[Number], height: int) -> Matrix:
    return Matrix.of([values], height).T


def stack(*parts: Matrix) -> Matrix:
    rows, width, common, radius = [], parts[0].width, parts[0].denominator, 0
    for part in parts:
        common = common if part.denominator == common else lcm(common, part.denominator)
    for part in parts:
        if part.width != width:
            raise ValueError("the widths of stacked matrices differ")
        scaled = part if part.denominator == common else part * (common // part.denominator)
        rows += scaled.rows
        radius = max(radius, scaled.radius)
    return Matrix(rows, width, common, radius)


def beside(*parts: Matrix) -> Matrix:
    common = lcm(*(part.denominator for part in parts))
    scaled = [p if p.denominator == common else p * (common // p.denominator) for p in parts]
    rows, width, radius = scaled[0].rows, scaled[0].width, scaled[0].radius
    for part in scaled[1:]:
        rows = list(starmap(add, zip(rows, part.rows, strict=True)))
        width, radius = width + part.width, max(radius, part.radius)
    return Matrix(rows, width, common, radius)


def block_diagonal(first: Matrix, second: Matrix) -> Matrix:
    upper = beside(first, zeros(len(first), second.width))
    return stack(upper, beside(zeros(len(second), first.width), second))


def with_one(affine: Matrix) -> Matrix:
    """Of a map (x, 1) -> y, the map (x, 1) -> (y, 1)."""
    rows = [*affine.rows, [0] * (affine.width - 1) + [affine.denominator]]
    return Matrix(rows, affine.width, affine.denominator, affine.radius)
