"""Affine maps in floating point, each with a rigorous bound on its error over a box.

A sum of products that has been through k roundings is off by at most k u / (1 - k u) times the
same sum with every sign dropped, in any order of summation, where u is 2^-53.
"""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.checker.arithmetic.matrix import Matrix

EPSILON = 2.0**-52  # twice u, which also pays for the rounding of the bounds themselves
TINY = 1e-280  # added to every size, to pay for any underflow
KEPT_BITS = 1000  # of a row that is too long for doubles; what it loses is far below TINY


@dataclass(frozen=True, eq=False)
class Affine:
    """Rows that act on (f, 1). There may be a first axis, with one map for each of some pieces.

    `sizes` bounds the sum of the magnitudes of each row's terms, anywhere on the box.
    """

    values: Array
    sizes: Array
    roundings: int

    @staticmethod
    def identity(box: Array) -> "Affine":
        """(f, 1) itself. `box` is [lower; upper]."""
        extents = np.append(np.maximum(np.abs(box).max(axis=0), 1.0), 1.0)
        return Affine(np.eye(len(extents)), extents, 0)

    def __getitem__(self, index: Indices | tuple[Indices, Indices] | None) -> "Affine":
        if isinstance(index, tuple):  # the same as below, in a third of the time
            flat = np.ravel_multi_index(index, self.sizes.shape)
            values = self.values.reshape(self.sizes.size, self.values.shape[-1]).take(flat, axis=0)
            return Affine(values, self.sizes.take(flat), self.roundings)
        return Affine(self.values[index], self.sizes[index], self.roundings)

    def mapped(self, matrix: Array, radius: Array | float = 0.0) -> "Affine":
        """The matrix may be off by three roundings, and by `radius` more."""
        sizes = (np.abs(matrix) + (radius / EPSILON + TINY)) @ self.sizes[..., None]
        roundings = self.roundings + matrix.shape[-1] + 3
        return Affine(matrix @ self.values, sizes[..., 0] + TINY, roundings)

    def above(self, other: "Affine") -> "Affine":
        """The rows of one map for each piece, and then those of a map that all share."""
        count, own = self.sizes.shape
        values = np.empty((count, own + len(other.values), other.values.shape[1]))
        sizes = np.empty(values.shape[:2])
        values[:, :own], values[:, own:] = self.values, other.values
        sizes[:, :own], sizes[:, own:] = self.sizes, other.sizes
        return Affine(values, sizes, max(self.roundings, other.roundings))

    def flattened(self) -> "Affine":
        """Where each piece has several maps, their rows one after the other."""
        count, maps, rows, width = self.values.shape
        values = self.values.reshape(count, maps * rows, width)
        return Affine(values, self.sizes.reshape(count, maps * rows), self.roundings)

    def after_each(self, maps: Array, forms: Array) -> "Affine":
        """For each piece, the forms after the first of the maps, then after the second, ..."""
        spread = Affine(self.values[:, None], self.sizes[:, None], self.roundings)
        return spread.mapped(maps).mapped(forms).flattened()

    @property
    def errors(self) -> Array:
        """Those of each row's value, even once it has been scaled and bounded on a box."""
        return self.sizes * (EPSILON * (self.roundings + self.values.shape[-1] + 8))

    def least(self, boxes: Array) -> Array:
        """A lower bound on each true row, over its piece's part of the box."""
        ends = np.ones((2, len(boxes), boxes.shape[2] + 1, 1))
        ends[:, :, :-1, 0] = boxes.swapaxes(0, 1)
        center, half = (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2
        return (self.values @ center - np.abs(self.values) @ half)[..., 0] - self.errors

    def unit_forms(self, side: int) -> Array:
        """Each over its largest entry, and moved to be above the true row (1) or below it (-1)."""
        errors = self.errors
        scales = np.maximum(peaks(self.values), errors)
        forms = self.values / scales[..., None]
        forms[..., -1] += side * errors / scales
        return forms


def peaks(forms: Array, least: float = 0.0) -> Array:
    """The largest magnitude in each form. NumPy is slow to reduce a short last axis."""
    return np.asarray(np.abs(forms.T, order="C").max(axis=0, initial=least).T)


def round_off(box: Array, terms: int) -> float:
    """What a sum of so many unit forms may lose on the box, for each unit of their weights."""
    extent = 2.0 + float(np.maximum(np.abs(box).max(axis=0), 1.0).sum())
    return EPSILON * (terms + box.shape[1] + 10) * extent


def nearest_floats(matrix: Matrix) -> Array:
    """Raises: OverflowError: if an entry is past the doubles."""
    values = [entry / matrix.denominator for row in matrix.rows for entry in row]
    return np.array(values).reshape(len(matrix), matrix.width)


def unit_floats_of(rows: list[list[int]], width: int) -> Array:
    """Integer forms, each over its largest entry."""
    try:
        forms = np.fromiter(chain.from_iterable(rows), np.float64, len(rows) * width)
    except OverflowError:
        return unit_floats_of(list(map(_shortened, rows)), width)
    forms = forms.reshape(len(rows), width)
    return forms / peaks(forms, 1.0)[:, None]


def _shortened(row: list[int]) -> list[int]:
    drop = max(max(map(int.bit_length, row)) - KEPT_BITS, 0)
    return [entry >> drop for entry in row]
