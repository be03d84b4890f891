"""An enclosure of the stabilising solution of a Riccati equation, and of its gain.

The next state is `plant` (u, x), and `stage` is the weight on (u, x). A gain K means u = -K x.
Newton's method only proposes a solution. Three definite matrices then bound the true one.
"""

from collections.abc import Callable
from fractions import Fraction

from ..refusal import require
from ..watch import watch
from .elimination import definite_inverse, express, is_definite
from .matrix import Matrix, block_diagonal, identity, stack, zeros

NEWTON_STEPS, DOUBLINGS = 16, 64
ROUGH = 6  # what needs no accuracy is first tried with this many times fewer bits
FADED = 12  # a Lyapunov matrix needs the powers of A only down to 2^-FADED

# From a gain, the plant, the stage weight and the bits: about the solution, and about its gain.
Propose = Callable[[Matrix, Matrix, Matrix, int], tuple[Matrix, Matrix]]


def riccati_solution(
    propose: Propose, gain: Matrix, plant: Matrix, stage: Matrix, bits: int
) -> Matrix | None:
    """From a stabilising gain that is near. It is None if `bits` are too few for a bound.

    The solution is at most the cost to go of any stabilising gain, and at least any P for which
    the stage cost exceeds the fall of x'P x over every step.
    """
    weight, gain = propose(gain, plant, stage, bits)
    size, feedback = len(plant), stack(-gain, identity(len(plant)))
    A = (plant @ feedback).rounded(bits + bits // 4)
    lyapunov = _symmetric(_summed(identity(size), A, max(bits // ROUGH, 128), FADED))
    spread = lyapunov * Fraction(1, 1 << bits * 3 // 4)
    upper, lower = weight + spread, weight - spread
    before = block_diagonal(zeros(len(gain), len(gain)), lower)
    definite = (
        lyapunov,
        lyapunov - A.T @ lyapunov @ A,
        upper - A.T @ upper @ A - feedback.T @ stage @ feedback,
        stage + plant.T @ lower @ plant - before,
    )
    if not all(is_definite(one, bits // ROUGH) or is_definite(one, bits) for one in definite):
        return None
    return weight.widened(Fraction(spread.largest(), spread.denominator))


def riccati_gain(
    propose: Propose, gain: Matrix, plant: Matrix, stage: Matrix, bits: int
) -> Matrix | None:
    """The gain of that solution."""
    if (weight := riccati_solution(propose, gain, plant, stage, bits)) is None:
        return None
    cost = (stage + plant.T @ weight @ plant)[: len(gain)]
    inverse = definite_inverse(cost.columns(range(len(gain))), bits, "the Riccati step is singular")
    return inverse @ cost.columns(slice(len(gain), None))


def best_gain(weight: Matrix, plant: Matrix, stage: Matrix, bits: int) -> Matrix:
    """About the gain that is best for one step with this cost to go."""
    inputs = plant.width - len(plant)
    cost = _near(stage + plant.T @ weight @ plant, bits).columns(range(inputs))
    gain = require(express(cost[inputs:], cost[:inputs]), "the Riccati step is singular")
    return _near(gain.T, bits)


def newton(gain: Matrix, plant: Matrix, stage: Matrix, bits: int) -> tuple[Matrix, Matrix]:
    """Each step squares the error, so one that moves the gain by 2^(-bits / 2) is the last."""
    for _ in range(NEWTON_STEPS):
        feedback = stack(-gain, identity(len(plant)))
        weight = _symmetric(_summed(feedback.T @ stage @ feedback, plant @ feedback, bits))
        gain, before = best_gain(weight, plant, stage, bits), gain
        if is_settled := _near(gain - before, bits).largest() < 1 << bits // 2:
            break
    require(is_settled, "the Riccati equation does not settle from the stated data")
    return weight, gain


def _summed(term: Matrix, A: Matrix, bits: int, faded: int = 0) -> Matrix:
    """About the sum over i of A^i' term A^i, by doubling until a power is below 2^-faded."""
    total, power = _near(term, bits), _near(A, bits)
    least = 1 << bits - (faded or bits)
    for _ in range(DOUBLINGS):
        watch()
        if not least <= power.largest() < 1 << 2 * bits:
            break
        total += _near(power.T @ (total @ power), bits)
        power = _near(power @ power, bits)
    require(power.largest() < least, "the stated data do not stabilise the plant")
    return total


def _symmetric(matrix: Matrix) -> Matrix:
    return (matrix + matrix.T) * Fraction(1, 2)


def _near(matrix: Matrix, bits: int) -> Matrix:
    """Rounded to the nearest multiple of 2^-bits, and taken as exact."""
    half = matrix.denominator
    rows = [[((v << bits + 1) + half) // (2 * half) for v in row] for row in matrix.rows]
    return Matrix(rows, matrix.width, 1 << bits)
