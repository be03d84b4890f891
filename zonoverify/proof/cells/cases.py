"""Bounds forms on a polytope by cases, where one fact of each of some pairs is known to hold."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.runtime.context import check_limits, current
from zonoverify.solvers.branching import search_of
from zonoverify.solvers.cost import most_leaves, search_seconds
from zonoverify.solvers.multipliers import Family, lay_out, leaf_bounds

# The cell is a little larger than the engine's, and its ties break otherwise. So a search may take
# this many times the leaves.
MORE_LEAVES = 8


@dataclass(frozen=True, eq=False)
class Leaves:
    """Each leaf's form, in prefix order, and the `places` of its facts. Its cases come last.

    `splits` has the pairs that are split just before each leaf, for the forms that have several.
    """

    forms: Indices
    places: Indices
    splits: dict[int, list[int]]


def bound_by_cases(
    family: Family, pairs: int, forms: Array, enough: Array | float
) -> tuple[Array, Array, Indices, Array, Leaves]:
    """What `bound_each` gives, but with the facts and the weights of each leaf."""
    asked = np.column_stack([forms, np.zeros(len(forms)) + enough])
    seconds = len(forms) * search_seconds(
        family.starts[0], forms.shape[1] // 2, pairs, forms.shape[1]
    )
    found: list[Any] = []
    for part in current().workers.in_batches(partial(_trees, family, pairs), asked, seconds):
        found += part
        check_limits()
    least, points, used, weights, places, before = zip(*found, strict=True)
    leaves = Leaves(
        np.repeat(np.arange(len(forms)), list(map(len, used))),
        np.concatenate(places),
        {
            index: splits
            for index, splits in enumerate(one for tree in before for one in tree)
            if splits is not None
        },
    )
    return np.array(least), np.array(points), np.concatenate(used), np.concatenate(weights), leaves


def _trees(family: Family, pairs: int, asked: Array) -> list[Any]:
    """Each row of `asked` is a form, and then the bound that is enough."""
    count, n = len(family.facts) - 2 * pairs, family.facts.shape[1] - 1
    rows, (offsets, lengths) = np.empty((count, n)), np.empty((2, count))
    numbers = np.empty(count, np.int64)
    laid = lay_out(family, 0, rows, offsets, lengths, numbers)
    sizes = np.linalg.norm(family.facts[count:, :n], axis=1)
    sizes[sizes == 0.0] = 1.0
    cases = np.column_stack([-family.facts[count:, :n], family.facts[count:, n] + family.gives[0]])
    search = search_of(
        rows[:laid], offsets[:laid], cases / sizes[:, None], MORE_LEAVES * most_leaves(n)
    )
    numbers, lengths = (
        np.append(numbers[:laid], count + np.arange(2 * pairs)),
        np.append(lengths[:laid], sizes),
    )
    trees = []
    for one in asked:
        least, point, used, weights, places = leaf_bounds(
            family, search, numbers, lengths, one[:-1].copy(), one[-1]
        )
        depths = search.depths[: len(used)].tolist()
        paths = [
            path[:depth]
            for path, depth in zip(search.paths[: len(used)].tolist(), depths, strict=True)
        ]
        order = sorted(range(len(used)), key=paths.__getitem__)
        splits = [_splits_before(paths[leaf]) for leaf in order] if len(used) > 1 else [None]
        trees.append((least, point, used[order], weights[order], places[order], splits))
    return trees


def _splits_before(path: list[int]) -> list[int]:
    """The pairs at the end of a path of which it takes the first case."""
    start = len(path)
    while start and not path[start - 1] % 2:
        start -= 1
    return [case // 2 for case in path[start:]]
