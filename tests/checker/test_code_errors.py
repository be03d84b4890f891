"""The checker's bounds on rounding, beside what the arithmetic does on awkward numbers."""

from contextlib import nullcontext
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from zonoverify.checker import Invalid
from zonoverify.checker.arithmetic.matrix import beside, identity, zeros
from zonoverify.checker.code.errors import TreeArithmetic, exact, told_errors
from zonoverify.checker.code.program import FORMATS, NO_LAW, Tree
from zonoverify.checker.code.trees import Walker
from zonoverify.checker.domain import Box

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
        found = wanted = Fraction(0)
        for weight, x, shift, own in zip(map(Fraction, row), true, origin, d, strict=False):
            found = result(found + product(weight * result(nearest(x) - Fraction(shift))))
            wanted += weight * own
        error = abs(nearest(result(found + Fraction(row[-1]))) - wanted - Fraction(row[-1]))
        shares.append(error / arithmetic.error(row, adds_constant=True))
    assert max(shares) <= 1 and (scale < 1 or max(shares) > 0.2)


@pytest.mark.parametrize("scale", [1.0, 1e-22])
@pytest.mark.parametrize("processor", PROCESSORS)
def test_a_sum_of_the_step_function_is_never_further_off_than_its_bound(processor, scale):
    (product, result), rng = PROCESSORS[processor], np.random.default_rng(0)
    for count in [1, 2, 3] * 30:
        sizes = scale * (1 + 0.01 * rng.random((2, count)))
        row, true = [*sizes[0].astype(np.float32).tolist(), 0.0], list(map(Fraction, sizes[1]))
        arguments = beside(identity(count), zeros(count, 1))
        wiring = SimpleNamespace(arguments=arguments, told=exact([row], count + 1))
        (bound,) = told_errors(SINGLE, [row], wiring, [(x, x) for x in true])
        found = wanted = Fraction(0)
        for weight, x in zip(map(Fraction, row), true, strict=False):
            found, wanted = result(found + product(weight * nearest(x))), wanted + weight * x
        assert abs(nearest(found) - wanted) <= bound


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("gap", "doubt", "is_clear"), [(2**-22, 0, True), (2**-23, 0, False), (2**-22, 2**-22, False)]
)
def test_the_walk_takes_each_wrong_turn_that_rounding_allows(sign, gap, doubt, is_clear):
    """x is from -1 to 1, and the code refuses past a plane that is `gap` further out."""
    children, proofs = [1, NO_LAW][::sign], [[[], [1], [1]], [[1]]][::sign]
    tree = Tree([0], [0], [[1.0, sign * (1 + gap)]], [[[0.0, 0.0]]], [[0, *children]], root=2)
    vectors = {"origin": [0.0], "input_lower": [-1.0], "input_upper": [1.0]}
    program = SimpleNamespace(format=SINGLE, vectors=vectors)
    parameter = SimpleNamespace(entries=[0], inputs=[0], x=identity(2)[:1])
    walker = Walker(program, tree, parameter, [Fraction(1)], [Fraction(doubt)], [Fraction(1)])
    with nullcontext() if is_clear else pytest.raises(Invalid, match="multipliers do not show"):
        walker.walk(Box([-1], [1], 1), {}, 0, zeros(1, 2), iter([[1], [1], *proofs[0], *proofs[1]]))
