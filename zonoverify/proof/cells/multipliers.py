"""Rounded multipliers, for the inequalities that hold with a margin on some polytopes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from zonoverify.arrays import Array, Indices, Mask
from zonoverify.proof.cells.cases import Leaves, bound_by_cases
from zonoverify.proof.enclosure import Affine, round_off
from zonoverify.proof.records import Proofs, Rounded
from zonoverify.runtime.batches import by_workers
from zonoverify.solvers.cost import lp_seconds
from zonoverify.solvers.multipliers import Family, bound_each, round_each
from zonoverify.solvers.simplex import dense
from zonoverify.tolerances.proof import AMPLE_MARGIN, ROUND_OFF_RESERVE, THIN_POLYTOPE

SCALES = 2.0 ** np.array([0, 2, 3, 4, 6, 8, 10, 13, 16, 19, 23, 26, 29, 33, 36, 39, 43, 52])


@dataclass(frozen=True, eq=False)
class Bounds:
    """For each of some forms on its owner: what `bound_each` found.

    If the bounds go by cases, then the facts and their weights are those of the `leaves`.
    """

    owners: Indices
    forms: Array
    least: Array
    points: Array
    used: Indices
    weights: Array
    leaves: Leaves | None = None


@dataclass(frozen=True, eq=False)
class ProofTable:
    """Proofs of the forms with these `names` on their owners, in order of owner.

    One whose scale is 0 has failed, unless it has an `exact` proof under its index. A proof by
    cases has an entry for each leaf, and `splits` has the steps that come before each.
    """

    owners: Indices
    names: Indices
    scales: Array
    facts: Indices
    weights: Array
    exact: dict[int, list[int]] = field(default_factory=dict)
    splits: dict[int, list[int]] = field(default_factory=dict)

    @staticmethod
    def joined(tables: list["ProofTable"]) -> "ProofTable":
        """Of tables with no owner in common."""
        starts = np.cumsum([0] + [len(table.owners) for table in tables]).tolist()
        pairs = list(zip(starts, tables, strict=False))
        exact = {start + i: rows for start, table in pairs for i, rows in table.exact.items()}
        splits = {start + i: own for start, table in pairs for i, own in table.splits.items()}
        arrays = ((t.owners, t.names, t.scales, t.facts, t.weights) for t in tables)
        return ProofTable(*map(np.concatenate, zip(*arrays, strict=True)), exact, splits)  # type: ignore[call-arg,arg-type]

    def failed(self) -> list[int]:
        return [i for i in (self.scales == 0.0).nonzero()[0].tolist() if i not in self.exact]

    def only(self, kept: Mask) -> "ProofTable":
        places = (np.cumsum(kept) - 1).tolist() if self.exact or self.splits else []
        exact, splits = (
            {places[index]: own for index, own in one.items() if kept[index]}
            for one in (self.exact, self.splits)
        )
        arrays = self.owners, self.names, self.scales, self.facts, self.weights
        return ProofTable(*(array[kept] for array in arrays), exact, splits)  # type: ignore[call-arg,arg-type]

    def needed(self) -> "ProofTable":
        """Without the proofs that the box alone gives."""
        is_needed = self.weights.any(axis=1) | (self.scales == 0.0)
        is_needed[list(self.splits)] = True
        return self.only(is_needed)

    def mark_used(self, used: Mask) -> None:
        used[self.facts[(self.weights > 0.0) & (self.scales > 0.0)[:, None]]] = True
        for rows in self.exact.values():
            used[rows] = True

    def write(self, tables: list[Proofs], numbers: Indices) -> None:
        """Add each proof to its owner's table, with each fact under its new number."""
        if not len(self.owners):
            return
        is_used = (self.weights > 0.0) & (self.scales > 0.0)[:, None]
        facts = np.where(is_used, numbers[self.facts * is_used], len(numbers))
        order = np.arange(len(facts))[:, None], facts.argsort(axis=1)
        entries = np.empty((len(facts), 1 + 2 * facts.shape[1]))
        entries[:, 0], entries[:, 1::2], entries[:, 2::2] = (
            self.scales,
            facts[order],
            self.weights[order],
        )
        lengths = 1 + 2 * is_used.sum(axis=1)
        entries = entries[np.arange(entries.shape[1]) < lengths[:, None]]
        is_short = entries.max() < 2.0**63
        flat = entries.astype(np.int64).tolist() if is_short else list(map(int, entries))
        ends, names, start = np.cumsum(lengths).tolist(), list(map(str, self.names.tolist())), 0
        owners, trees = self.owners.tolist(), dict[tuple[int, str], list[int | Rounded]]()
        for owner, name, end in zip(owners, names, ends, strict=True):
            tables[owner][name], start = flat[start:end], end
        for index, splits in self.splits.items():
            leaf = flat[ends[index - 1] if index else 0 : ends[index]]
            trees.setdefault((owners[index], names[index]), []).extend([*splits, leaf])
        for (owner, name), steps in trees.items():
            tables[owner][name] = {"cases": steps}
        for index, rows in self.exact.items():
            tables[self.owners[index]][names[index]] = {"rows": numbers[rows].tolist()}


@dataclass(frozen=True, eq=False)
class Polytopes:
    """Parts of one box. `names` has the number that the certificate gives each of their facts.

    A single part may end in `pairs` pairs of facts, of each of which just one is known to hold.
    """

    family: Family
    names: Indices
    pairs: int = 0

    @staticmethod
    def one(box: Array, facts: Array, names: Indices) -> "Polytopes":
        """The facts are unit forms, and `box` is [lower; upper]."""
        doubt = ROUND_OFF_RESERVE * round_off(box, box.shape[1])
        starts = np.array([len(facts), len(facts)])
        return Polytopes(Family(dense(facts), starts, dense(box[None]), np.zeros(1), doubt), names)

    @property
    def boxes(self) -> Array:
        return self.family.boxes

    def by_cases(self, pairs: Array) -> "Polytopes":
        """This one polytope, where one form holds of each two. A case can be flat."""
        facts, gives = np.vstack([self.family.facts, pairs]), np.array([THIN_POLYTOPE])
        family = self.family._replace(facts=facts, gives=gives)
        return Polytopes(family, self.names, len(pairs) // 2)

    def cut(self, forms: Affine, chosen: Mask, first_name: int) -> "Polytopes":
        """The parts of this one polytope where the chosen forms of each piece hold."""
        own, (owners, rows) = self.family, np.nonzero(chosen)
        facts = np.concatenate([own.facts, forms[owners, rows].unit_forms(1)])
        starts = len(own.facts) + np.searchsorted(owners, np.arange(len(chosen) + 1))
        boxes, gives = np.repeat(own.boxes, len(chosen), axis=0), np.zeros(len(chosen))
        names = np.concatenate([self.names, first_name + rows])
        return Polytopes(Family(facts, starts, boxes, gives, own.round_off), names)

    def within(self, boxes: Array, gives: Array) -> "Polytopes":
        return replace(self, family=self.family._replace(boxes=dense(boxes), gives=dense(gives)))

    def bound(self, owners: Indices, forms: Array, enough: Array | float = np.inf) -> Bounds:
        """Lower bounds that a proof can reach. One above `enough` may be loose."""
        if not self.pairs or not len(owners):
            return _bound(self.family, owners, forms, enough)
        return Bounds(owners, forms, *bound_by_cases(self.family, self.pairs, forms, enough))

    def rounded(self, bounds: Bounds, names: Indices, sizes: Array) -> ProofTable:
        """The shortest proofs that the forms are positive, from the weights that bound them.

        The checker divides each form by its largest entry. `sizes` has those of the true forms,
        since one that was lowered by its error has another.
        """
        own = slice(None) if bounds.leaves is None else bounds.leaves.forms
        owners, sizes = bounds.owners[own], sizes[own, None]
        forms, weights = bounds.forms[own] / sizes, bounds.weights / sizes
        solve = partial(_on_some, _round_each, self.family, (owners, forms, bounds.used, weights))
        seconds = len(owners) * lp_seconds(len(SCALES), forms.shape[1])
        scales, whole = by_workers(solve, range(len(owners)), seconds, 64)
        if bounds.leaves is None:
            facts = self.names[bounds.used] if len(self.names) else bounds.used
            return ProofTable(owners, names, scales, facts, whole)
        # The certificate numbers a leaf's cases after the facts, in the order of its path.
        numbers = np.append(self.names, self.names[-1] + 1 + np.arange(self.pairs))
        facts = numbers[bounds.leaves.places]
        return ProofTable(owners, names[own], scales, facts, whole, splits=bounds.leaves.splits)

    def prove(self, forms: Affine, asked: Mask | bool = True) -> ProofTable:
        """Each piece's forms, but for those that its box alone shows to be positive."""
        owners, rows = np.nonzero(~(forms.least(self.boxes) > forms.errors) & asked)
        if not len(owners):
            none = np.zeros((0, self.boxes.shape[2]))
            return ProofTable(owners, rows, np.zeros(0), none.astype(np.int64), none)
        bounds = self.bound(owners, forms[owners, rows].unit_forms(-1), AMPLE_MARGIN)
        return self.rounded(bounds, rows, np.ones(len(rows)))

    def depths(self) -> tuple[Array, Array, ProofTable]:
        """How far inside its facts a point of each can be, that point, and proofs of emptiness."""
        own, (count, _, size) = self.family, self.boxes.shape
        facts, boxes = np.empty((len(own.facts), size + 2)), np.empty((count, 2, size + 1))
        facts[:, :size], facts[:, size], facts[:, -1] = own.facts[:, :-1], -1.0, own.facts[:, -1]
        boxes[:, :, :size], boxes[:, 1, size] = own.boxes, 1.0
        boxes[:, 0, size] = -3.0 - np.abs(own.boxes[0]).max(axis=0).sum()
        forms, everyone = np.zeros((count, size + 2)), np.arange(count)
        forms[:, size] = -1.0
        lifted = own._replace(facts=facts, boxes=boxes)
        found = _bound(lifted, everyone, forms, np.inf)
        # A proof of emptiness weighs the facts alone, so their extra column is put to 0.
        facts[:, size] = forms[:, size] = 0.0
        nothing = replace(found, forms=forms)
        emptiness = Polytopes(lifted, self.names).rounded(nothing, everyone, np.ones(count))
        return -found.least, found.points[:, :size], emptiness


def _bound(family: Family, owners: Indices, forms: Array, enough: Array | float) -> Bounds:
    owners, forms = np.ascontiguousarray(owners), dense(forms)
    solve = partial(_on_some, bound_each, family, (owners, forms, np.zeros(len(owners)) + enough))
    each = 4 * lp_seconds(family.starts[0] + 20, forms.shape[1] + 1)
    return Bounds(owners, forms, *by_workers(solve, range(len(owners)), each * len(owners), 64))


def _round_each(
    family: Family, owners: Indices, forms: Array, used: Indices, weights: Array
) -> tuple[Array, Array]:
    return round_each(family, owners, forms, used, weights, SCALES)


def _on_some(
    kernel: Callable[..., Any], family: Family, columns: tuple[Any, ...], some: range
) -> Any:
    return kernel(family, *(column[some.start : some.stop] for column in columns))
