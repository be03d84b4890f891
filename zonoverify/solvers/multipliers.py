"""Multipliers that bound forms from below, on many polytopes that share most of their facts.

A form (a, b) has the value a f + b, and a fact is a form that is not negative on the polytope.
"""

from typing import NamedTuple

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.solvers.branching import Search, branch
from zonoverify.solvers.jit import inner_kernel, kernel, variable
from zonoverify.solvers.simplex import (
    DUALS,
    PIVOTS,
    POINT,
    RESIDUAL,
    shared_columns,
    solve_by_columns,
    workspace,
)


class Family(NamedTuple):
    """Polytope i lies in `boxes[i]`, which is [lower; upper].

    Its facts are those before `starts[0]`, and those from `starts[i]` to `starts[i + 1]`. LPs relax
    each by `gives[i]`. A sum of facts is in doubt by `round_off` times its weights.
    """

    facts: Array
    starts: Indices
    boxes: Array
    gives: Array
    round_off: float


@kernel
def bound_each(
    family: Family, owners: Indices, forms: Array, enough: Array
) -> tuple[Array, Array, Indices, Array]:
    """A lower bound on each form over its owner, the minimiser, and the facts and their weights.

    A bound above `enough` may be loose. A fact of -1 stands for none. Keep each owner's together.
    """
    count, n, facts = len(forms), forms.shape[1] - 1, family.facts
    least, points = np.empty(count), np.empty((count, n))
    used, weights = np.empty((count, n), np.int64), np.empty((count, n))
    rows, offsets, lengths = np.empty((len(facts), n)), np.empty(len(facts)), np.empty(len(facts))
    numbers, cost, scratch = np.empty(len(facts), np.int64), np.empty(n), np.empty(n + 1)
    work, basis = workspace(n)
    first, last, columns = variable(0), variable(0), work[:0]
    for k in range(count):
        box = family.boxes[owners[k]]
        if k == 0 or owners[k] != owners[k - 1]:
            last = lay_out(family, owners[k], rows, offsets, lengths, numbers)
            columns = shared_columns(rows, offsets, first, last, work)
        for j in range(n):
            cost[j] = -forms[k, j]
        cutoff = forms[k, n] - enough[k]
        solve_by_columns(rows, offsets, first, last, box, cost, cutoff, work, basis, columns)
        for j in range(n):
            points[k, j], used[k, j], weights[k, j] = work[n + POINT, j], -1, 0.0
            if basis[j] >= 0 and work[n + DUALS, j] > 0.0:
                used[k, j] = numbers[basis[j]]
                weights[k, j] = work[n + DUALS, j] / lengths[basis[j]]
        least[k] = _margin(family, box, forms[k], 1.0, used[k], weights[k], scratch)
    return least, points, used, weights


@kernel
def leaf_bounds(
    family: Family, search: Search, numbers: Indices, lengths: Array, form: Array, enough: float
) -> tuple[float, Array, Indices, Array, Indices]:
    """A lower bound on the form by cases, and the minimiser. Then each leaf's facts and weights.

    `numbers` and `lengths` are those of the facts behind the search's rows, and then its cases.
    The last array has the facts again, with a case as its depth past the family's own facts.
    """
    n, box, count = len(form) - 1, family.boxes[0], search.fixed
    cost, nothing, scratch, reach = np.empty(n), np.zeros(n + 1), np.empty(n + 1), abs(form[n])
    for j in range(n):
        cost[j] = -form[j]
        reach += abs(form[j]) * max(-box[0, j], box[1, j])
    best, leaves = branch(search, box, cost, form[n] - enough, variable(0), len(search.bounds))
    used, places = np.empty((leaves, n + 1), np.int64), np.empty((leaves, n + 1), np.int64)
    least, weights = np.inf, np.zeros((leaves, n + 1))
    for leaf in range(leaves):
        work, is_empty = search.works[leaf], search.bounds[leaf] == -np.inf
        for j in range(n + 1):
            used[leaf, j] = places[leaf, j] = -1
            row, weight = int(work[n + RESIDUAL, 0]) if is_empty else -1, 1.0
            if j < n:
                row, weight = search.bases[leaf, j], work[n + (PIVOTS if is_empty else DUALS), j]
            if row >= 0 and weight > 0.0:
                own = row if row < count else count + search.paths[leaf, row - count]
                used[leaf, j], weights[leaf, j] = numbers[own], weight / lengths[own]
                places[leaf, j] = numbers[row] if row < count else family.starts[0] + row - count
        if is_empty:  # enough of the ray outweighs any form
            gap = _margin(family, box, nothing, 1.0, used[leaf], weights[leaf], scratch)
            wanted = 4 * (reach + (abs(enough) if enough < np.inf else 0.0))
            for j in range(n + 1 if gap > 0.0 else 0):
                weights[leaf, j] *= wanted / gap
        least = min(least, _margin(family, box, form, 1.0, used[leaf], weights[leaf], scratch))
    for j in range(n):
        cost[j] = search.works[best, n + POINT, j]
    return least, cost, used, weights, places


@kernel
def round_each(
    family: Family, owners: Indices, forms: Array, used: Indices, weights: Array, scales: Array
) -> tuple[Array, Array]:
    """For each unit form, the first scale at which whole weights show it positive, or else 0."""
    count, n = weights.shape
    found, whole, scratch = np.zeros(count), np.zeros((count, n)), np.empty(forms.shape[1])
    for k in range(count):
        box = family.boxes[owners[k]]
        for scale in scales:
            for j in range(n):
                whole[k, j] = np.rint(scale * weights[k, j])
            if _margin(family, box, forms[k], scale, used[k], whole[k], scratch) > 0.0:
                found[k] = scale
                break
    return found, whole


@kernel
def lay_out(
    family: Family, owner: int, rows: Array, offsets: Array, lengths: Array, numbers: Indices
) -> int:
    """The owner's facts that cut its box, as unit rows of an LP. Returns how many there are."""
    facts, starts, box, n, count = (
        family.facts,
        family.starts,
        family.boxes[owner],
        rows.shape[1],
        0,
    )
    for place in range(starts[0] + starts[owner + 1] - starts[owner]):
        fact = place if place < starts[0] else place - starts[0] + starts[owner]
        least, squares = facts[fact, n], 0.0
        for j in range(n):
            least += facts[fact, j] * box[int(facts[fact, j] < 0.0), j]
            squares += facts[fact, j] ** 2
        if least < 0.0:
            length = np.sqrt(squares) if squares > 0.0 else 1.0
            for j in range(n):
                rows[count, j] = -facts[fact, j] / length
            offsets[count] = (facts[fact, n] + family.gives[owner]) / length
            lengths[count], numbers[count] = length, fact
            count += 1
    return count


@inner_kernel
def _margin(
    family: Family,
    box: Array,
    form: Array,
    scale: float,
    used: Indices,
    weights: Array,
    left: Array,
) -> float:
    """The least on the box of the scaled form less the weighted facts, less all doubt."""
    n, total = len(form) - 1, 0.0
    for j in range(n + 1):
        left[j] = scale * form[j]
        total = max(total, abs(left[j]))
    for i in range(len(used)):
        if weights[i] > 0.0:
            total += weights[i]
            for j in range(n + 1):
                left[j] -= weights[i] * family.facts[used[i], j]
    least = left[n] - family.round_off * total
    for j in range(n):
        least += left[j] * box[int(left[j] < 0.0), j]
    return least
