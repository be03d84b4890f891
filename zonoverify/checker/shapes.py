"""The sets of a problem, in each of the four ways to write them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import product
from operator import mul
from typing import Any

from .arithmetic.elimination import express
from .arithmetic.matrix import Matrix, beside, column, diagonal, identity, stack, with_one, zeros
from .refusal import require
from .watch import watch

Table = dict[str, Any]
# Given the forms of a set and a form to minimise on it, names the rows that meet at the minimum.
FindCorner = Callable[[Matrix, Matrix], list[int] | None]


class Corners:
    """Some vertices of the set where `forms` hold, each named by the rows that meet in it."""

    def __init__(self, forms: Matrix, named: list[list[int]], find: FindCorner) -> None:
        self.forms, self.find, self.size = forms, find, forms.width - 1
        self.vertices, self.normals = zeros(0, forms.width), list[Matrix]()
        for corner in named:
            self._add(corner)

    def least(self, form: Matrix) -> Fraction:
        """The minimum of one form. Only a prover can `find` a corner that was not named."""
        if (least := self._least_at_a_corner(form)) is None:
            if (corner := self.find(self.forms, form)) is not None:
                self._add(corner)
            least = self._least_at_a_corner(form)
        return require(least, "no listed corner of a set is extreme in a needed direction")

    def _add(self, corner: list[int]) -> None:
        normals, constants = self.forms[corner].T[: self.size], self.forms[corner].T[self.size :]
        point = require(express(-constants, normals), "the rows of a corner do not meet")
        vertex = inside(with_one(point.T).T.rows[0], self.forms)
        self.vertices = stack(self.vertices, vertex.T).rounded(0)
        self.normals.append(normals.T)

    def _least_at_a_corner(self, form: Matrix) -> Fraction | None:
        """A corner is the minimum if the slope is a non-negative sum of its normals."""
        values = (form @ self.vertices.T).fractions()[0]
        least = min(values, default=None)
        for normals, value in zip(self.normals, values, strict=True):
            weights = express(form.columns(slice(-1)), normals) if value == least else None
            if weights is not None and min(weights.rows[0], default=0) >= 0:
                return value
        return None


@dataclass(frozen=True)
class Shape:
    """The points p = `image` (f, 1) with |f| <= 1 and `rows` (f, 1) >= 0. It is never empty.

    Unless it is a zonotope, it has `corners`, or all its `vertices`, each a row (p, 1).
    A point p stands for `placing` (p, 1).
    """

    image: Matrix
    rows: Matrix
    placing: Matrix
    vertices: Matrix | None = None
    corners: Corners | None = None

    def least(self, forms: Matrix) -> Matrix:
        """The exact minimum of each form on (p, 1), as a column."""
        if self.corners is not None:
            return column((self.corners.least(forms[[i]]) for i in range(len(forms))), len(forms))
        if self.vertices is not None:
            values = forms @ self.vertices.T
            return Matrix([[min(row)] for row in values.rows], 1, values.denominator)
        return _least_on_unit_box(forms @ with_one(self.image))

    def least_along(self, slopes: Matrix) -> Matrix:
        """The same for some slopes on what the set stands for."""
        if self.corners is None and self.vertices is None:
            return _least_on_unit_box(slopes @ self._felt_points)
        return self.least(slopes @ self.placing)

    @cached_property
    def _felt_points(self) -> Matrix:
        points = self.points()
        return points.columns([*points.columns(slice(-1)).felt(), -1]).rounded(0)

    def mapped(self, affine: Matrix) -> "Shape":
        return replace(self, placing=affine @ with_one(self.placing))

    def points(self) -> Matrix:
        """The map from (f, 1) to what the set stands for."""
        return self.placing @ with_one(self.image)

    def point(self, factors: list[int]) -> Matrix:
        """The point p of the set at these factors."""
        return self.image @ inside(factors, self.rows, unit=True)


def _least_on_unit_box(forms: Matrix) -> Matrix:
    least = [[row[-1] - sum(map(abs, row[:-1]))] for row in forms.rows]
    return Matrix(least, 1, forms.denominator)


def inside(point: list[int], forms: Matrix, unit: bool = False) -> Matrix:
    """(f, 1), from the numerators of f and then their denominator, where the forms hold."""
    require(len(point) == forms.width and point[-1] > 0, "a point is not well formed")
    found = column(point, len(point)) * Fraction(1, point[-1])
    is_inside = all(sum(map(mul, form, point)) >= 0 for form in forms.rows)
    require(is_inside and (not unit or found.largest() == point[-1]), "a point is outside its set")
    return found


def worst_case(forms: Matrix, shapes: Iterable[Shape]) -> Matrix:
    """The forms of x that are the least of `forms` at x + s, for s in the sum of the shapes."""
    slopes, constants = forms.columns(slice(-1)), forms.columns(slice(-1, None))
    for shape in shapes:
        constants += shape.least_along(slopes)
    return beside(slopes, constants)


def read_shape(table: Table, size: int, corners: Callable[[Matrix], Corners]) -> Shape:
    """A bounded set. `corners` gives those of a set that is written as inequalities."""
    placing = beside(identity(size), zeros(size, 1))
    if "vertices" in table:
        return _hull(Matrix.of(table["vertices"], size), placing)
    if "A" in table:
        return _polytope(corners(inequalities(table, size)), placing)
    if "lower" in table:
        require(str not in map(type, table["lower"] + table["upper"]), "a set is unbounded")
        image = _box(column(table["lower"], size), column(table["upper"], size))
    else:
        generators = Matrix.of(table["generators"], max(map(len, table["generators"]), default=0))
        require(len(generators) == size, "a zonotope has the wrong size")
        image = beside(generators, column(table["center"], size))
    return Shape(image, zeros(0, image.width), placing)


def _box(lower: Matrix, upper: Matrix) -> Matrix:
    widths = (upper - lower).T.fractions()[0]
    require(min(widths) >= 0, "a set is empty")
    return beside(diagonal(widths), lower + upper) * Fraction(1, 2)


def _hull(points: Matrix, placing: Matrix) -> Shape:
    """Each vertex but the first has the weight (1 + f) / 2."""
    require(len(points) > 0, "a set has no vertices")
    edges, ones = len(points) - 1, column([1] * len(points), len(points))
    halves = (points[1:] - points[[0] * edges]).T * Fraction(1, 2)
    image = beside(halves, points[:1].T + halves @ ones[1:])
    return Shape(
        image, Matrix([[-1] * edges + [2 - edges]], edges + 1), placing, beside(points, ones)
    )


def _polytope(corners: Corners, placing: Matrix) -> Shape:
    """Its factors span the bounding box."""
    shape = Shape(placing, corners.forms, placing, corners=corners)
    image = _box(shape.least(placing), -shape.least(-placing))
    return replace(shape, image=image, rows=corners.forms @ with_one(image))


def inequalities(table: Table, size: int) -> Matrix:
    """The forms of a set that is written as a box, upper sides first, or as A x <= b."""
    if "A" in table:
        return beside(-Matrix.of(table["A"], size), column(table["b"], len(table["A"])))
    require(len(table["lower"]) == size == len(table["upper"]), "a box has the wrong size")
    unit = identity(size).rows
    upper = [[*a, -b] for a, b in zip(unit, table["upper"], strict=True) if b != "inf"]
    lower = [[*a, -b] for a, b in zip(unit, table["lower"], strict=True) if b != "-inf"]
    return stack(-Matrix.of(upper, size + 1), Matrix.of(lower, size + 1))


def confirm_facets(forms: Matrix, shape: Shape) -> None:
    """Show that the forms describe exactly the shape."""
    size = len(shape.placing)
    holds = all(least >= 0 for (least,) in shape.least(forms).rows)
    require(holds, "a stated facet cuts its set")
    below = [least // 1 - 1 for (least,) in shape.least(shape.placing).fractions()]
    for tight in _extreme_points(forms, below):
        named = Matrix([[tight >> size + 1 + i & 1 for i in range(len(forms))]], len(forms))
        is_vertex = tight % 2 ** (size + 1) == 0 and shape.least(named @ forms).largest() == 0
        require(is_vertex, "the stated facets leave room outside their set")


def _extreme_points(forms: Matrix, below: list[int]) -> list[int]:
    """Cut the orthant above `below` by the forms: the double description method.

    Each vertex or ray is told by a bit mask of what is tight there: the orthant's sides, then
    the plane at infinity, then the forms.
    """
    size = len(below)
    start = [*identity(size + 1).rows[:size], [*below, 1]]
    points = {2 ** (size + 1) - 1 - 2**i: point for i, point in enumerate(start)}
    for bit, form in enumerate(forms.rows, size + 1):
        value = {tight: sum(map(mul, form, point)) for tight, point in points.items()}
        kept = {t | (value[t] == 0) << bit: point for t, point in points.items() if value[t] >= 0}
        for a, b in product([t for t in value if value[t] > 0], [t for t in value if value[t] < 0]):
            watch()
            shared = a & b
            if shared.bit_count() >= size - 1 and sum(t & shared == shared for t in points) == 2:
                crossing = Matrix([[-value[b], value[a]]], 2) @ Matrix(
                    [points[a], points[b]], size + 1
                )
                kept[shared | 1 << bit] = crossing.primitive().rows[0]
        points = kept
    return list(points)
