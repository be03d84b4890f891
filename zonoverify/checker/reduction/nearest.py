"""Rounds a matrix that is not rational to the nearest doubles, from enclosures of it.

So the problem alone decides which loop is proved, and the certificate has no say in it.
"""

from collections.abc import Callable
from fractions import Fraction
from math import ceil
from typing import Any

from ..arithmetic.matrix import Matrix
from ..refusal import require

# Gives an enclosure that is worked out with so many bits, or None if they are too few.
Enclose = Callable[[int], Matrix | None]

PRECISIONS = (768, 1536, 3072, 6144, 12288)
LARGEST = 10**300
# Where all of a problem's numbers are within MODERATE of 1, a value below NEGLIGIBLE counts as 0.
MODERATE, NEGLIGIBLE = 1e30, Fraction(1, 2**500)


def nearest_doubles(enclose: Enclose, problem: Any, words: str) -> Matrix:
    """Rounding is monotone, so it is decided once both ends of an enclosure round alike."""
    negligible = NEGLIGIBLE if _is_moderate(problem) else Fraction(0)
    found = None
    for bits in PRECISIONS:
        if (enclosure := enclose(bits)) is not None:
            lower, upper = (_rounded_end(enclosure, side, negligible) for side in (-1, 1))
            if lower == upper and all(abs(entry) < 1e300 for row in lower for entry in row):
                found = Matrix.of(lower, enclosure.width)
                break
    return require(found, f"the {words} cannot be bounded closely enough")


def _rounded_end(enclosure: Matrix, side: int, negligible: Fraction) -> list[list[float]]:
    least, most = ceil(negligible * enclosure.denominator), LARGEST * enclosure.denominator

    def rounded(entry: int) -> float:
        end = entry + side * enclosure.radius
        return 0.0 if abs(end) < least else max(-most, min(end, most)) / enclosure.denominator

    return [list(map(rounded, row)) for row in enclosure.rows]


def _is_moderate(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(_is_moderate, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, float) or value == 0 or 1 / MODERATE <= abs(value) <= MODERATE
