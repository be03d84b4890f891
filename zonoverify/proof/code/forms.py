"""Finds the multipliers of the checker's rounded rule, for single forms and along a whole tree."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.checker.domain import UNIT, Domain, Short
from zonoverify.proof.enclosure import unit_floats_of
from zonoverify.solvers.jit import kernel, variable
from zonoverify.solvers.simplex import DUALS, dense, maximize, solve, workspace
from zonoverify.tolerances.proof import AMPLE_MARGIN, ROUND_OFF, THIN_POLYTOPE

Proof = list[int]
FINEST = 2.0**60  # the largest weight of the form itself
# What a walk can end in.
WALKED, REFUSED, NO_ROOM = 0, 1, 2


def unit_forms(forms: list[Short], width: int) -> Array:
    return np.array(forms, dtype=float).reshape(-1, width) / UNIT


def over_box(forms: Array, box: Array) -> Array:
    """The least value of each form on [lower; upper]."""
    return forms[:, -1] + np.minimum(forms[:, :-1] * box[0], forms[:, :-1] * box[1]).sum(axis=1)


class FloatTree(NamedTuple):
    """The checker's forms of a tree: two `sides` a plane, and those of the clamp and each law."""

    sides: Array
    leaves: Array
    nodes: Indices
    root: int
    depth: int


@dataclass(frozen=True, eq=False)
class Part:
    """The points of `box` where the `facts` hold. Each has its number in `names`.

    The LPs relax each fact by `give`, so that a flat part is not taken for an empty one.
    """

    box: Array
    facts: Array
    names: Indices
    give: float = 0.0

    @staticmethod
    def of(domain: Domain) -> "Part":
        box = np.array(domain.box.sides, dtype=float).reshape(-1, 2).T / domain.box.denominator
        facts = unit_floats_of(domain.forms.rows, domain.forms.width)
        return Part(dense(box), facts[box.size :], np.arange(box.size, len(facts)))

    def with_facts(self, facts: Array, names: Indices) -> "Part":
        return replace(
            self, facts=np.vstack([self.facts, facts]), names=np.append(self.names, names)
        )

    def may_fail(self, forms: Array) -> Indices:
        """The forms that the box alone does not show."""
        return np.flatnonzero(over_box(forms, self.box) <= ROUND_OFF * _extent(self.box))

    def highest(self, slopes: Array) -> tuple[Array, Array]:
        """The maximum in each direction, and a point that has it."""
        found = maximize(-self.facts[:, :-1], self.facts[:, -1] + self.give, slopes, self.box)
        return found.values, found.points

    def prove(self, forms: Array) -> list[Proof | None]:
        """For each form, a proof that it is positive, if there is one."""
        proofs = np.zeros((len(forms), 2 * self.box.shape[1] + 1))
        _prove_each(*self._table(0), self.box, dense(forms), proofs)
        return [proof or None for proof in _written(proofs, self.names)]

    def depth(self) -> tuple[float, Array, Proof | None]:
        """How far inside all facts a point can be, that point, and a proof of emptiness if any."""
        size, extent = self.box.shape[1], _extent(self.box)
        rows = np.column_stack([-self.facts[:, :-1], np.ones(len(self.facts))])
        box = np.column_stack([self.box, [-1.0 - extent, 1.0]])
        found = maximize(rows, self.facts[:, -1], np.eye(size + 1)[-1:], box)
        depth, proofs = float(found.values[0]), np.zeros((1, 2 * size + 3))
        if depth < 0.0:
            weights, nothing = found.multipliers[0], np.zeros(size + 1)
            _round(self.facts, self.box, nothing, found.bases[0], weights, proofs[0])
        proof = _written(proofs, self.names)[0]
        return depth, found.points[0, :-1], [0, *proof[1:]] if proof else None

    def walk(self, tree: FloatTree, command: Array, known: int) -> tuple[list[Proof], Array] | None:
        """The proofs along the tree, and by how much each input's bound falls short.

        There is none if the code can refuse a point. The checker has `known` facts at the root.
        """
        both_ways, capacity = dense(np.vstack([command, -command])), 1024
        while True:
            proofs, lack = np.zeros((capacity, 2 * self.box.shape[1] + 1)), np.zeros(len(both_ways))
            table = self._table(tree.depth)
            end, count = _walk(tree, *table, len(self.facts), self.box, both_ways, proofs, lack)
            if end != NO_ROOM:
                break
            capacity *= 8
        names = np.append(self.names, known + np.arange(tree.depth))
        shortfall = lack.reshape(2, len(command)).max(axis=0)
        return (_written(proofs[:count], names), shortfall) if end == WALKED else None

    def _table(self, spare: int) -> tuple[Array, Array, Array]:
        """The facts, and the same as rows and offsets of an LP, with room for more."""
        facts = np.zeros((len(self.facts) + spare, self.facts.shape[1]))
        facts[: len(self.facts)] = self.facts
        return facts, dense(-facts[:, :-1]), facts[:, -1] + self.give


def _written(proofs: Array, names: Indices) -> list[Proof]:
    """Each row of [weight, fact, weight, ...] without its padding, and with the facts' names."""
    if len(names):
        proofs[:, 1::2] = names[proofs[:, 1::2].astype(np.int64)]
    lengths = (proofs[:, 0] > 0) + 2 * np.count_nonzero(proofs[:, 2::2], axis=1)
    is_short = proofs.max(initial=0.0) < 2.0**63
    rows = proofs.astype(np.int64).tolist() if is_short else [list(map(int, one)) for one in proofs]
    return [row[:length] for row, length in zip(rows, lengths.tolist(), strict=True)]


@kernel
def _extent(box: Array) -> float:
    total = 1.0
    for j in range(box.shape[1]):
        total += max(abs(box[0, j]), abs(box[1, j]))
    return total


@kernel
def _round(
    facts: Array, box: Array, form: Array, basis: Indices, weights: Array, proof: Array
) -> float:
    """Write the shortest rounding of these multipliers that holds, and give its margin."""
    n, scale, margin = box.shape[1], 1.0, 0.0
    while scale <= FINEST:
        used, total = 0, 1.0
        for i in range(len(basis)):
            weight = np.rint(weights[i] * scale) if basis[i] >= 0 else 0.0
            if weight > 0.0:
                proof[2 * used + 1], proof[2 * used + 2] = basis[i], weight
                used, total = used + 1, total + weight / scale
        margin = -ROUND_OFF * _extent(box) * total
        for j in range(n + 1):
            left = form[j]
            for i in range(used):
                left -= proof[2 * i + 2] / scale * facts[int(proof[2 * i + 1]), j]
            margin += left if j == n else min(left * box[0, j], left * box[1, j])
        if margin > 0.0:
            proof[0] = scale
            return margin
        scale *= 16.0
    for i in range(len(proof)):
        proof[i] = 0.0
    return margin


@kernel
def _prove(
    facts: Array,
    rows: Array,
    offsets: Array,
    count: int,
    box: Array,
    form: Array,
    work: Array,
    basis: Indices,
    proof: Array,
) -> float:
    """The margin by which a form is shown positive on the first facts. Else the proof is zero."""
    n = box.shape[1]
    cost = np.empty(n)
    for j in range(n):
        cost[j] = -form[j]
    cutoff = float(form[n]) - AMPLE_MARGIN
    bound = solve(rows, offsets, variable(0), count, box, cost, cutoff, work, basis)
    margin = _round(facts, box, form, basis, work[n + DUALS], proof)
    if margin <= 0.0 and bound < form[n]:
        # The bound may be from an earlier try than the multipliers. This cutoff stops at that try.
        cutoff = (bound + float(form[n])) / 2
        solve(rows, offsets, variable(0), count, box, cost, cutoff, work, basis)
        margin = _round(facts, box, form, basis, work[n + DUALS], proof)
    return margin


@kernel
def _prove_each(
    facts: Array, rows: Array, offsets: Array, box: Array, forms: Array, proofs: Array
) -> None:
    work, basis = workspace(box.shape[1])
    for k in range(len(forms)):
        _prove(facts, rows, offsets, len(facts), box, forms[k], work, basis, proofs[k])


@kernel
def _walk(
    tree: FloatTree,
    facts: Array,
    rows: Array,
    offsets: Array,
    own: int,
    box: Array,
    both_ways: Array,
    proofs: Array,
    lack: Array,
) -> tuple[int, int]:
    """In the checker's order. The clamp's forms are those of the leaf with the code 0."""
    n, first_node, written = box.shape[1], len(tree.leaves), 0
    work, basis = workspace(n)
    form = np.empty(n + 1)
    # The sides still to take: their node, which of the two, and the facts before them.
    waiting, left = np.empty((tree.depth + 2, 3), np.int64), 0
    code, count, is_clamp = variable(0), own, True
    while True:
        if written + len(both_ways) + 2 * tree.depth + 2 > len(proofs):
            return NO_ROOM, written
        if code >= first_node:
            for side in range(1, -1, -1):
                waiting[left, 0], waiting[left, 1] = code - first_node, side
                waiting[left, 2], left = count, left + 1
        elif code == 0 and not is_clamp:
            return REFUSED, written
        else:
            for i in range(len(both_ways)):
                size = 1e-300
                for j in range(n + 1):
                    form[j] = tree.leaves[code, i, j] + both_ways[i, j]
                    size = max(size, abs(form[j]))
                for j in range(n + 1):
                    form[j] /= size
                margin = _prove(
                    facts, rows, offsets, count, box, form, work, basis, proofs[written]
                )
                if margin <= 0.0:
                    lack[i] = max(lack[i], (ROUND_OFF - margin) * size)
                written += 1
        if is_clamp:
            code, is_clamp = tree.root, False
            continue
        code = -1
        while code < 0:
            if left == 0:
                return WALKED, written
            left -= 1
            node, side, count = waiting[left, 0], waiting[left, 1], waiting[left, 2]
            for j in range(n + 1):
                form[j] = -tree.sides[tree.nodes[node, 0], side, j]
            margin = _prove(facts, rows, offsets, count, box, form, work, basis, proofs[written])
            written += 1
            if margin <= 0.0:
                for j in range(n + 1):
                    facts[count, j] = -form[j]
                for j in range(n):
                    rows[count, j] = form[j]
                offsets[count] = -form[n] + (THIN_POLYTOPE if margin > -THIN_POLYTOPE else 0.0)
                code, count = tree.nodes[node, 1 + side], count + 1
