"""Critical regions in high precision, and in exact arithmetic where a decision hangs on a zero."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import chain
from math import ceil, log2
from threading import RLock
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx, fmpq, fmpq_mat, fmpz_mat

from zonoverify.arrays import Array
from zonoverify.checker.arithmetic.matrix import Matrix
from zonoverify.proof.enclosure import EPSILON, Affine, peaks, unit_floats_of
from zonoverify.proof.errors import ProofError
from zonoverify.proof.exact.rational import Exact, from_flint, from_matrix, product, to_flint, zeros
from zonoverify.proof.loop import ExactLoop
from zonoverify.runtime.context import check_limits
from zonoverify.tolerances.proof import PLAINLY_POSITIVE, SUSPECT_ZERO

ActiveSet = tuple[int, ...]
Rows = list[int] | slice

# What the checker's enclosures need before any loss to conditioning: 60 bits for its short forms,
# and a reserve for the sizes of the matrices. It errs toward more precision.
BASE_BITS = 150
# A gain with active rows is solved like a region, but is shown to more bits than a short form has.
RESTING_BITS = 32
# The bits of the balls, and those that are first tried for a region that is wanted in floats.
_OWN_BITS, _FEW_BITS = 512, 128
_GREEDY_PIVOTS, _MAX_PIVOTS = 500, 20_000
# FLINT has one precision for the whole process, and a cluster's worker may have several threads.
_PRECISION = RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """All work in balls goes inside this."""
    with _PRECISION:
        before, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = before


@dataclass(frozen=True)
class Loss:
    """The bits that the checker loses to nearly dependent rows, and to small forms."""

    to_rows: int = 0
    to_forms: int = 0

    def __or__(self, other: "Loss") -> "Loss":
        return Loss(max(self.to_rows, other.to_rows), max(self.to_forms, other.to_forms))


@dataclass(frozen=True, eq=False)
class Optimum:
    """The optimal active set at a point, or else a `conflict`: a row that it cannot keep.

    The signs of the `unsure` rows cannot be told without exact arithmetic.
    """

    active: ActiveSet
    conflict: int | None
    unsure: list[int]


@dataclass(frozen=True, eq=False)
class Solution:
    """A region's maps of (p, 1). No entry is off by more than `radius` and one rounding."""

    z: Array
    multipliers: Array
    radius: float
    loss: Loss


class Kkt:
    """The optimality conditions, over FLINT's exact matrices or its balls."""

    def __init__(self, gradient: Matrix, slacks: Callable[[Rows], Matrix], lift: Any) -> None:
        self.lift, self.slacks, self.count = lift, slacks, len(gradient)
        self.inverse = lift(gradient.columns(slice(self.count))).inv()
        self.free = -self.inverse * lift(gradient.columns(slice(self.count, None)))
        self._rows: dict[int, list[list[Any]]] = {}

    def solve(self, active: ActiveSet) -> tuple[Any, Any, Any]:
        """The optimum and the multipliers as maps of (p, 1), and the inverse that gives them."""
        kind, rows = type(self.free), list(map(self.row, active))
        normals, responses, shortfalls = (
            kind(len(rows), width, list(chain.from_iterable(row[part] for row in rows)))
            for part, width in enumerate((self.count, self.count, self.free.ncols()))
        )
        responses = responses.transpose()
        coupling = (normals * responses).inv()
        multipliers = coupling * shortfalls
        return self.free + responses * multipliers, multipliers, coupling

    def row(self, row: int) -> list[list[Any]]:
        """Its normal, how z answers its multiplier, and by how much the free optimum breaks it."""
        if row not in self._rows:
            normal, rest = self._split(self.slacks([row]))
            found = normal, normal * self.inverse, -(normal * self.free + rest)
            self._rows[row] = [one.entries() for one in found]
        return self._rows[row]

    def slacks_at(self, z: Any, seen: Any, rows: list[int] | None = None) -> Exact:
        """Those of these rows, or else of all, where (p, 1) is `seen`."""
        normals, rest = self._split(self.slacks(slice(None) if rows is None else rows))
        return from_flint(normals * z + rest * seen)

    def _split(self, slacks: Matrix) -> list[Any]:
        parts = slice(self.count), slice(self.count, None)
        return [self.lift(slacks.columns(part)) for part in parts]


class Law:
    """The control law of a loop. `bits` is the precision that the checker needs, given `loss`.

    As in the checker, the gradient's largest entry is made 1, and so is about each slack's.
    """

    def __init__(self, loop: ExactLoop) -> None:
        self.loop, self.variables = loop, loop.variables
        self.gradient, self.slacks = loop.checked.gradient, loop.checked.slacks
        scaled = replace(self.gradient, denominator=self.gradient.largest() or 1)
        self.precision = _OWN_BITS
        with self.precise():
            self.balls = Kkt(scaled, partial(_balanced, self.slacks), matrix_ball)
        self._flatness = magnitude(self.balls.inverse)
        self.precision += 4 * self._flatness
        if 4 * self._flatness > _FEW_BITS:
            with self.precise():
                self.balls = Kkt(scaled, partial(_balanced, self.slacks), matrix_ball)
        self.loss = Loss()
        self._solved: dict[ActiveSet, tuple[Any, Any]] = {}
        self._in_floats: dict[ActiveSet, Solution] = {}
        self._exact_regions: dict[ActiveSet, tuple[Exact, Exact]] = {}
        self._dependences: dict[tuple[ActiveSet, int], Exact | None] = {}

    @property
    def bits(self) -> int:
        base = BASE_BITS + RESTING_BITS * bool(self.loop.resting)
        return base + 4 * self._flatness + self.loss.to_rows + self.loss.to_forms

    @cached_property
    def slack_floats(self) -> Array:
        """Each is a positive multiple of a row of the QP."""
        return unit_floats_of(self.slacks.rows, self.slacks.width)

    def precise(self, bits: int | None = None) -> AbstractContextManager[None]:
        return precision(bits or self.precision)

    def allow_for(self, actives: Iterable[ActiveSet], forms: Affine) -> None:
        """Count these regions and forms in `loss`. A form that may be zero is of no use anyway."""
        sizes = peaks(forms.values)
        least = sizes[sizes > forms.errors].min(initial=1.0)
        to_rows = max((self.in_floats(active).loss.to_rows for active in actives), default=0)
        self.loss |= Loss(to_rows, ceil(-log2(least)))

    def solve(self, active: ActiveSet) -> tuple[Any, Any, Loss]:
        """`Kkt.solve` in balls, for rows that are independent. Call it inside `precise`."""
        try:
            z, multipliers, coupling = self.balls.solve(active)
        except ZeroDivisionError:
            raise ProofError(f"the QP's rows {active} are too nearly dependent") from None
        largest = max([1.0, *(float(coupling[i, i]) for i in range(len(active)))])
        return z, multipliers, Loss(to_rows=2 * ceil(log2(largest)))

    def solved(self, active: ActiveSet) -> tuple[Any, Any]:
        """The same, kept for later and counted in `loss`."""
        if active not in self._solved:
            z, multipliers, loss = self.solve(active)
            self._solved[active] = z, multipliers
            self.loss |= loss
        return self._solved[active]

    def in_floats(self, active: ActiveSet) -> Solution:
        """The same in floating point. That it can be had shows that the rows are independent."""
        if (found := self._in_floats.get(active)) is None:
            with self.precise():
                for row in active:
                    self.balls.row(row)
            with suppress(ProofError):
                found = self._rounded(active, _FEW_BITS)
            if found is None or found.radius > EPSILON**1.5 * np.abs(found.z).max(initial=0.0):
                found = self._rounded(active, self.precision)
            self._in_floats[active] = found
        return found

    def _rounded(self, active: ActiveSet, bits: int) -> Solution:
        with self.precise(bits):
            z, multipliers, loss = self.solve(active)
            entries, width = z.entries() + multipliers.entries(), z.ncols()
            # The radius of a sum is at least that of each term.
            radius = 2 * float(
                (arb_mat(1, len(entries), entries) * _ones(len(entries)))[0, 0].rad()
            )
        values = np.fromiter(map(float, entries), np.float64, len(entries)).reshape(-1, width)
        return Solution(values[: self.variables], values[self.variables :], radius, loss)

    def are_independent(self, active: ActiveSet) -> bool:
        with suppress(ProofError):
            return min(active, default=0) >= 0 and self.in_floats(active) is not None
        return False

    @cached_property
    def _exact(self) -> Kkt:
        return Kkt(self.gradient, self.slacks.__getitem__, _rational)

    def exact(self, active: ActiveSet) -> tuple[Exact, Exact]:
        """The optimum and the multipliers, on (p, 1)."""
        if active not in self._exact_regions:
            z, multipliers, _ = self._exact.solve(active)
            self._exact_regions[active] = from_flint(z), from_flint(multipliers)
        return self._exact_regions[active]

    def exact_form(self, active: ActiveSet, row: int) -> Exact:
        """One form of a region, on (p, 1). The slack of a dependent row needs no optimum."""
        if row in active:
            return np.asarray(self.exact(active)[1][active.index(row)])
        weights, slacks = self.dependence(active, row), from_matrix(self.slacks[(*active, row)])
        normals, rest = np.split(slacks, [self.variables], axis=1)
        if weights is None:
            return rest[-1] + product(normals[-1:], self.exact(active)[0])[0]
        return rest[-1] - product(weights[None], rest[:-1])[0]

    def dependence(self, active: ActiveSet, row: int) -> Exact | None:
        """The weights that make a row's normal of the active ones, if any do."""
        if (active, row) not in self._dependences:
            count, weights = len(active), None
            normals = _whole(self.slacks[(*active, row)].columns(slice(self.variables)))
            echelon, divisor, rank = normals.transpose().rref()
            if rank == count:
                weights = zeros(count) + [fmpq(echelon[i, count], divisor) for i in range(count)]
            self._dependences[active, row] = weights
        return self._dependences[active, row]

    def neighbours(self, active: ActiveSet, row: int) -> list[ActiveSet]:
        """The sets that a pivot on this row leads to. With none, it bounds the feasible set."""
        toggled = set(active) ^ {row}
        weights = None if row in active else self.dependence(active, row)
        if weights is None:
            return [tuple(sorted(toggled))]
        pairs = zip(active, weights, strict=True)
        return [tuple(sorted(toggled - {leaving})) for leaving, weight in pairs if weight > 0]

    def doubtful_values(self, active: ActiveSet, point: Any) -> dict[int, Any]:
        """By row, those of the region's forms at (p, 1) that are not plainly positive, as balls."""
        with self.precise():
            z, multipliers = self.solved(active)
            z, multipliers = z * point, multipliers * point
            solved = np.array([float(entry) for entry in z.entries() + point.entries()])
            is_plain = self.slack_floats @ solved > PLAINLY_POSITIVE * (
                np.abs(self.slack_floats) @ np.abs(solved)
            )
            rows = [row for row in np.flatnonzero(~is_plain).tolist() if row not in active]
            values = [*self.balls.slacks_at(z, point, rows)[:, 0], *multipliers.entries()]
        return dict(sorted(zip([*rows, *active], values, strict=True)))

    def optimum(self, point: Any, active: ActiveSet = ()) -> Optimum:
        """Solve the QP at (p, 1), a column of balls, by the criss-cross method from `active`."""
        for pivots in range(_MAX_PIVOTS):
            check_limits()
            values = self.doubtful_values(active, point)
            broken = [row for row, value in values.items() if value < 0]
            if not broken:
                return Optimum(active, None, [j for j, value in values.items() if not value > 0])
            # The least-index rule cannot cycle, but it is slow.
            greedy = pivots < _GREEDY_PIVOTS
            row = (
                min(broken, key=lambda j: (j not in active, float(values[j])))
                if greedy
                else broken[0]
            )
            choices = self.neighbours(active, row)
            if not choices:
                return Optimum(active, row, [])
            active = choices[pivots % len(choices) if greedy else 0]
        raise ProofError("the QP could not be solved at a point of the proof")


def unit_forms(forms: Exact) -> tuple[Array, Loss]:
    """Forms of balls as floats, each over its largest entry. One that may be zero is made zero."""
    found = forms.astype(float)
    sizes = np.abs(found).max(axis=1)
    for row in np.flatnonzero(sizes < SUSPECT_ZERO):
        if all(0 in entry for entry in forms[row]):
            found[row], sizes[row] = 0.0, 1.0
    return found / sizes[:, None], Loss(to_forms=ceil(-log2(sizes.min(initial=1.0))))


def ball(matrix: Exact) -> arb_mat:
    return arb_mat(to_flint(matrix))


def matrix_ball(matrix: Matrix) -> arb_mat:
    """Of one of the checker's exact matrices."""
    return arb_mat(_whole(matrix)) * (1 / arb(matrix.denominator))


def _balanced(slacks: Matrix, rows: Rows) -> Matrix:
    return slacks[rows].balanced()


def _rational(matrix: Matrix) -> fmpq_mat:
    return fmpq_mat(_whole(matrix)) / matrix.denominator


def _whole(matrix: Matrix) -> fmpz_mat:
    return fmpz_mat(len(matrix), matrix.width, list(chain.from_iterable(matrix.rows)))


@lru_cache(maxsize=256)
def _ones(count: int) -> arb_mat:
    return arb_mat(count, 1, [1] * count)


def magnitude(matrix: arb_mat) -> int:
    """How many bits the largest entry has before the point."""
    return ceil(log2(max([1.0, *(abs(float(entry)) for entry in matrix.entries())])))
