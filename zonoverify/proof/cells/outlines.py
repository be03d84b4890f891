"""Turns polytopes in floating point into outlines with short integer rows."""

from math import ceil, floor

import numpy as np

from zonoverify.arrays import Array, Mask
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.proof.cells.domain import GRID, Outline
from zonoverify.proof.enclosure import peaks, unit_floats_of
from zonoverify.proof.errors import ProofError
from zonoverify.solvers.simplex import maximize, unit_box
from zonoverify.tolerances.proof import BOX_PADDING, ROW_PADDING, SAME_ROW

# No cell reaches this far, in scaled states.
FAR = 1e7

Rows = list[list[int]]


def forms_of(polyhedron: Polyhedron) -> Array:
    """Each with a largest slope of 1."""
    return even_forms(np.column_stack([-polyhedron.rows, polyhedron.offsets]))


def even_forms(forms: Array) -> Array:
    lengths = peaks(forms[:, :-1])[:, None]
    return forms / np.where(lengths > 0.0, lengths, 1.0)


def polyhedron_of(forms: Array) -> Polyhedron:
    return Polyhedron(-forms[:, :-1], forms[:, -1])


def float_forms(rows: Rows, size: int) -> Array:
    return even_forms(unit_floats_of(rows, size + 1))


def are_among(forms: Array, others: Array) -> Mask:
    """For each even form, whether it is nearly one of the others."""
    return peaks(forms[:, None] - others).min(axis=1, initial=np.inf) < SAME_ROW


def drafted(planned: Array, fixed: Rows, box: Array | None) -> Array:
    """The even forms of an outline: the sides of this box, the fixed rows, and the planned ones.

    With no box, the sides have an offset of minus infinity.
    """
    size = planned.shape[1] - 1
    exact, sides = float_forms(fixed, size), np.full((2 * size, size + 1), -np.inf)
    forms = planned[~are_among(planned, exact)]
    forms[:, :-1] = np.rint(forms[:, :-1] * GRID) / GRID
    sides[:size, :-1], sides[size:, :-1] = np.eye(size), -np.eye(size)
    if box is not None:
        sides[:, -1] = (box * [[-1.0], [1.0]] + BOX_PADDING * (box[1] - box[0])).ravel()
    return np.concatenate([sides, exact, forms])


def widened(forms: Array, fixed: Rows, offsets: Array) -> Outline:
    """The outline of drafted forms, with each that is not fixed moved out past this offset."""
    size = forms.shape[1] - 1
    moved = np.ceil((offsets + ROW_PADDING * np.maximum(1.0, np.abs(offsets))) * GRID)
    table = np.column_stack([forms[:, :-1] * GRID, moved])
    is_short = np.abs(table).max() < 2.0**63
    rows = table.astype(np.int64).tolist() if is_short else [list(map(int, row)) for row in table]
    lower, upper = [-row[-1] for row in rows[:size]], [row[-1] for row in rows[size : 2 * size]]
    return Outline(lower, upper, fixed + rows[2 * size + len(fixed) :])


def outline_of(rows: Rows, size: int) -> Outline:
    """The bounded polytope of these integer forms, with a box around it."""
    forms, axes = float_forms(rows, size), np.eye(size)
    box = FAR * unit_box(size)
    for _ in range(2):
        found = maximize(-forms[:, :-1], forms[:, -1] + ROW_PADDING, np.vstack([-axes, axes]), box)
        if not np.isfinite(found.values).all():
            raise ProofError("an invariant set is empty in exact arithmetic")
        lower, upper = -found.values[:size], found.values[size:]
        box = np.array([lower - 1.0, upper + 1.0])
    return _boxed(lower, upper, rows)


def hull(first: Outline, second: Outline) -> Outline:
    """Of two outlines whose rows have the same slopes, the least that holds both."""
    rows = list(map(max, first.rows, second.rows))
    lower, upper = map(min, first.lower, second.lower), map(max, first.upper, second.upper)
    return Outline(list(lower), list(upper), rows)


def rounded_rows(forms: Array) -> Rows:
    return [list(map(round, form)) for form in (even_forms(forms) * (16 * GRID)).tolist()]


def _boxed(lower: Array, upper: Array, rows: Rows) -> Outline:
    padding = BOX_PADDING * np.abs(upper - lower) + ROW_PADDING
    low, high = (lower - padding) * GRID, (upper + padding) * GRID
    return Outline(list(map(floor, low)), list(map(ceil, high)), rows)
