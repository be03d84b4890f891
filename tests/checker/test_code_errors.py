"""The checker's bounds on rounding, beside what the arithmetic does on awkward numbers."""

from fractions import Fraction

import numpy as np
import pytest

from zonoverify.checker.code.errors import TreeArithmetic
from zonoverify.checker.code.program import FORMATS

SINGLE = FORMATS["single"]


def nearest(value):
    return Fraction(SINGLE.nearest(float(value)))


def flushed(value):
    return nearest(value) * (abs(value) >= SINGLE.tiny)


# How a product, and how any other result, is rounded.
PROCESSORS = {
    "plain": (nearest, nearest),
    "fused": (Fraction, nearest),
    "flushing": (flushed, flushed),
    "wide registers": (lambda value: Fraction(float(value)),) * 2,
}


@pytest.mark.parametrize("scale", [1.0, 1e-19, 1e15])
@pytest.mark.parametrize("processor", PROCESSORS)
def test_a_law_is_never_further_off_than_its_bound_and_can_come_near_it(processor, scale):
    (product, result), rng, shares = PROCESSORS[processor], np.random.default_rng(0), []
    for count in [1, 2, 3] * 60:
        # Just above a power of two, a rounding loses the largest share.
        sizes = rng.choice([-1, 1], (3, count + 1)) * (1 + 0.01 * rng.random((3, count + 1)))
        row, origin = (scale * sizes[:2]).astype(np.float32).tolist()
        true = [Fraction(one) for one in 2 * scale * sizes[2, :count]]
        d = [x - Fraction(shift) for x, shift in zip(true, origin, strict=False)]
        doubts = [SINGLE.roundoff * abs(x) for x in true]
        arithmetic = TreeArithmetic.of(SINGLE, origin[:count], list(map(abs, d)), doubts)
        found = exact = Fraction(0)
        for weight, x, shift, own in zip(map(Fraction, row), true, origin, d, strict=False):
            found = result(found + product(weight * result(nearest(x) - Fraction(shift))))
            exact += weight * own
        error = abs(nearest(result(found + Fraction(row[-1]))) - exact - Fraction(row[-1]))
        shares.append(error / arithmetic.error(row, adds_constant=True))
    assert max(shares) <= 1 and (scale < 1 or max(shares) > 0.2)
