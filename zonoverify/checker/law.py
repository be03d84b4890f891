"""The solution of a parametric QP on the critical region of an active set."""

from copy import copy
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from .arithmetic.elimination import definite_inverse, express
from .arithmetic.matrix import Matrix, identity, stack
from .arithmetic.screen import Screen
from .refusal import require

ActiveSet = tuple[int, ...]
DEPENDENT = "the rows of an active set are not shown to be independent"


class Optimality:
    """The KKT conditions of a QP: enclosed to `bits` bits, or exact if `bits` is 0."""

    def __init__(self, gradient: Matrix, slacks: Matrix, bits: int) -> None:
        size = len(gradient)
        self.bits, self.slacks = bits, slacks
        self.inverse = self._invert(gradient.columns(range(size)), "the cost is not shown convex")
        self.free = -(self.inverse @ gradient.columns(slice(size, None))).rounded(bits)
        self._rows: dict[int, tuple[Matrix, Matrix]] = {}

    def with_rows(self, slacks: Matrix) -> "Optimality":
        """The same cost under other rows."""
        other = copy(self)
        other.slacks, other._rows = slacks, {}
        return other

    def optimum(self, active: ActiveSet) -> tuple[Matrix, Matrix]:
        """The optimum z with these rows active, and their multipliers, as functions of (p, 1)."""
        require(list(active) == sorted(set(active)), "an active set is not in order")
        if not active:
            return self.free, self.free[:0]
        bits, normals = self.bits, self.slacks[active].columns(slice(len(self.free)))
        responses, shortfalls = (stack(*own) for own in zip(*map(self._row, active), strict=True))
        response = responses.rounded(bits).T
        coupling = self._invert(normals @ response, DEPENDENT)
        multipliers = (coupling @ shortfalls.rounded(bits)).rounded(bits)
        return (self.free + response @ multipliers).rounded(bits), multipliers

    def solve(self, active: ActiveSet, seen: Matrix) -> tuple[Matrix, Matrix]:
        """That optimum and the forms of its critical region, where (p, 1) is `seen` f.

        Each row of the QP has one form: its multiplier if it is active, and else its slack.
        """
        z, multipliers = self.optimum(active)
        z, count = (z @ seen).rounded(self.bits), len(self.slacks)
        forms = stack(self.slacks @ stack(z, seen), multipliers @ seen)
        return z, forms[(count + active.index(j) if j in active else j for j in range(count))]

    def _row(self, row: int) -> tuple[Matrix, Matrix]:
        """How z answers this row's multiplier, and by how much the free optimum breaks the row."""
        if row not in self._rows:
            slack, size = self.slacks[[row]], len(self.free)
            normal, rest = slack.columns(slice(size)), slack.columns(slice(size, None))
            self._rows[row] = normal @ self.inverse, -(normal @ self.free + rest)
        return self._rows[row]

    def _invert(self, matrix: Matrix, complaint: str) -> Matrix:
        if self.bits:
            return definite_inverse(matrix, self.bits, complaint)
        return require(express(identity(len(matrix)), matrix), complaint).rounded(0)


@dataclass
class Law:
    """The QP whose cost has the gradient `gradient` (z, p, 1), with `slacks` (z, p, 1) >= 0.

    Making one shows that the cost is strictly convex. Exact work is done on demand, and kept.
    """

    gradient: Matrix
    slacks: Matrix
    bits: int
    _exact: Optimality | None = None
    _optima: dict[ActiveSet, tuple[Matrix, Matrix]] = field(default_factory=dict)
    _solutions: dict[ActiveSet, tuple[Matrix, Matrix]] = field(default_factory=dict)
    _dependences: dict[tuple[ActiveSet, int], Matrix | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        size = Fraction(self.gradient.largest() or 1, self.gradient.denominator)
        self.enclosed = Optimality(
            self.gradient * (1 / size), self.slacks.balanced(self.bits), self.bits
        )

    @cached_property
    def screen(self) -> Screen:
        return Screen(self.enclosed.slacks)

    def exact(self, active: ActiveSet) -> tuple[Matrix, Matrix]:
        """`Optimality.solve` in exact arithmetic, as functions of (p, 1)."""
        if active not in self._solutions:
            self._exact = self._exact or Optimality(self.gradient, self.slacks.rounded(0), 0)
            self._solutions[active] = self._exact.solve(active, identity(self._exact.free.width))
        return self._solutions[active]

    def dependence(self, active: ActiveSet, row: int) -> Matrix | None:
        """The weights, up to positive factors, that make a row's normal from the active ones."""
        if (active, row) not in self._dependences:
            normals = self.slacks[(*active, row)].primitive().columns(range(len(self.gradient)))
            self._dependences[active, row] = express(normals[-1:], normals[:-1])
        return self._dependences[active, row]

    def exact_form(self, active: ActiveSet, row: int) -> Matrix:
        """One form of a region, on (p, 1). The slack of a dependent row needs no optimum."""
        weights = None if row in active else self.dependence(active, row)
        if weights is None:
            return self.exact(active)[1][[row]]
        return self.slack_left(active, row, weights)

    def slack_left(self, active: ActiveSet, row: int, weights: Matrix) -> Matrix:
        """A dependent row's slack less its weights times the active slacks, in which z cancels."""
        slacks = self.slacks[(*active, row)].primitive()
        return (slacks[-1:] - weights @ slacks[:-1]).columns(slice(len(self.gradient), None))

    def optimum(self, active: ActiveSet) -> tuple[Matrix, Matrix]:
        """`Optimality.optimum` in enclosures, for the few active sets that come up again."""
        if active not in self._optima:
            self._optima[active] = self.enclosed.optimum(active)
        return self._optima[active]

    def form_at(self, active: ActiveSet, row: int, seen: Matrix) -> Matrix:
        """An enclosure of one form of a region, at a point."""
        z, multipliers = self.optimum(active)
        if row in active:
            return multipliers[[active.index(row)]] @ seen
        return self.enclosed.slacks[[row]] @ stack((z @ seen).rounded(self.bits), seen)

    def require_optimal(self, active: ActiveSet, seen: Matrix) -> None:
        """The point `seen` lies in the region of this active set."""
        z, multipliers = self.optimum(active)
        near = seen.rounded(self.bits)
        solved = stack(z @ near, near).rounded(self.bits)
        rows = [row for row in self.screen.doubtful(solved) if row not in active]
        values = stack(self.enclosed.slacks[rows] @ solved, multipliers @ near)
        for row, (value,) in zip([*rows, *active], values.rows, strict=True):
            if value < values.radius:
                exact = self.exact_form(active, row) @ seen
                require(exact.rows[0][0] >= exact.radius, "the active set is not the optimal one")
