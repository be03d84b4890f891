"""Supports of a cell's image that took a search each, kept for when the cell has shrunk."""

from dataclasses import dataclass

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.pqp.law_bound import GAP


@dataclass(frozen=True, eq=False)
class Supports:
    """Upper bounds along some directions, with the best point for each and the state it is from."""

    directions: Array
    values: Array
    points: Array
    sources: Array

    @classmethod
    def none(cls, states: int) -> "Supports":
        empty = np.zeros((0, states))
        return cls(empty, np.zeros(0), empty, empty)

    def __and__(self, other: "Supports") -> "Supports":
        return Supports(
            *map(np.concatenate, zip(*(vars(self).values(), vars(other).values()), strict=True))
        )

    def within(self, cell: Polyhedron, middle: Array) -> "Supports":
        """Those that a search would hardly lower, since their source is still about in the cell."""
        limits = cell.offsets + GAP * np.abs(cell.offsets - cell.rows @ middle)
        kept = (self.sources @ cell.rows.T <= limits).all(axis=1)
        return Supports(*(part[kept] for part in vars(self).values()))


def places_of(rows: Array, table: Array) -> Indices:
    """Where each row first stands in the table, or -1."""
    places = {one.tobytes(): place for place, one in reversed(list(enumerate(table)))}
    return np.array([places.get(one.tobytes(), -1) for one in rows], np.int64)
