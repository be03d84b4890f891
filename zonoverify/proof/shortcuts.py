"""The checker's rounded steps, for many pieces at once, in floating point with error bounds.

`certify` checks its own certificate with these shortcuts. They only ever vouch: a piece of which
they are in any doubt goes to the checker. They rest on `regions.py`, `enclosure.py` and the balls
of `law.py`, and on nothing that the prover has found.
"""

from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from zonoverify.arrays import Array, Indices, Mask
from zonoverify.checker import Refusal, shortcuts
from zonoverify.checker.domain import TICKS, UNIT, Box
from zonoverify.checker.links import Block, Link
from zonoverify.checker.obligations import Obligations
from zonoverify.checker.reduction import Reduction
from zonoverify.checker.shapes import Table
from zonoverify.proof.enclosure import Affine, nearest_floats, round_off, unit_floats_of
from zonoverify.proof.errors import ProofError
from zonoverify.proof.law import Law
from zonoverify.proof.loop import ExactLoop
from zonoverify.proof.regions import BATCH, regions_of
from zonoverify.runtime.context import check_limits


class Shortcuts(shortcuts.Shortcuts):
    """`reduced` is a problem with its hints and its reduction, and `laws` have solved regions.

    Each is used only where the certificate has exactly the data that it was worked out from.
    """

    def __init__(
        self, reduced: tuple[Table, Reduction] | None = None, laws: list[Law] | None = None
    ) -> None:
        self._reduced, self._laws = reduced, laws or []
        self._last: tuple[Block, Law] | None = None

    def reduction(self, certificate: Table) -> Reduction | None:
        if self._reduced is None:
            return None
        stated, reduction = self._reduced
        return reduction if all(certificate[key] == stated[key] for key in stated) else None

    def vouched(self, block: Block, link: Link, cell: Table) -> Container[int]:
        entries, found = cell["misses"] + cell["pieces"], set[int]()
        for start in range(0, len(entries), BATCH):
            check_limits()
            # Whatever is out of shape or out of range is for the checker to refuse.
            with (
                suppress(ProofError, Refusal, ArithmeticError, LookupError, ValueError),
                np.errstate(all="ignore"),
            ):
                some = entries[start : start + BATCH]
                if link.relaxation:
                    holds = np.array([_relaxed_piece_holds(block, link, one) for one in some])
                else:
                    holds = _entries_hold(self._law_of(block), block, link, some)
                found.update((start + np.flatnonzero(holds)).tolist())
        return found

    def _law_of(self, block: Block) -> Law:
        if self._last is None or self._last[0] is not block:
            qp = block.loop.gradient, block.loop.slacks
            same = (law for law in self._laws if (law.gradient, law.slacks) == qp)
            self._last = block, next(same, None) or Law(ExactLoop(block.loop))
        return self._last[1]


@dataclass(frozen=True, eq=False)
class _Parts:
    """Polytopes within `boxes`, in one `whole` box, with `shared` facts and then their `own`.

    Or else the shared facts end in `pairs` pairs, which hold only in the cases of a proof.
    """

    whole: Array
    boxes: Array
    shared: Array
    own: Affine | None = None
    pairs: int = 0

    def hold(self, forms: Affine, asked: Mask, tables: list[Table], may_be_exact: bool) -> Mask:
        """For each part, whether its table of proofs shows the forms that are asked of it."""
        is_shown = forms.least(self.boxes) > 0.0
        if proofs := list(chain.from_iterable(map(dict.values, tables))):
            owners = np.repeat(np.arange(len(tables)), list(map(len, tables)))
            names = np.array(list(map(int, chain.from_iterable(tables))))
            if self.pairs:
                is_shown[owners, names] = self._by_cases(
                    forms[owners, names].unit_forms(-1), proofs
                )
                return np.asarray((is_shown | ~asked).all(axis=1))
            if dict in set(map(type, proofs)):
                is_exact = np.array([type(proof) is dict for proof in proofs])
                is_shown[owners[is_exact], names[is_exact]] = may_be_exact
                proofs = [proof for proof in proofs if type(proof) is not dict]
                owners, names = owners[~is_exact], names[~is_exact]
            targets = forms[owners, names].unit_forms(-1)
            is_shown[owners, names] = self.are_positive(owners, targets, proofs)
        return np.asarray((is_shown | ~asked).all(axis=1))

    def _by_cases(self, forms: Array, proofs: list[Any]) -> Mask:
        holds = np.zeros(len(forms), dtype=bool)
        for index, proof in enumerate(proofs):
            leaves, paths = _leaves(proof["cases"] if type(proof) is dict else [proof], self.pairs)
            owners = np.zeros(len(leaves), np.int64)
            holds[index] = self.are_positive(owners, forms[owners + index], leaves, paths).all()
        return holds

    def are_positive(
        self, owners: Indices, forms: Array, proofs: list[list[int]], paths: Indices | None = None
    ) -> Mask:
        """The rounded rule. Any weights that are not negative will do, so they may be rounded."""
        if not proofs:
            return np.zeros(0, dtype=bool)
        lengths = np.fromiter(map(len, proofs), np.int64, len(proofs))
        entries = np.fromiter(chain.from_iterable(proofs), np.float64, int(lengths.sum()))
        if not (lengths % 2).all() or not 0.0 <= entries.min() <= entries.max() < 1e100:
            raise ValueError("a proof is not well formed")
        starts, counts = np.cumsum(lengths) - lengths, lengths // 2
        pairs = np.delete(entries, starts).reshape(-1, 2)
        users = np.repeat(np.arange(len(proofs)), counts)
        numbers = np.minimum(pairs[:, 0], 1e9).astype(np.int64)
        if paths is not None:
            late = numbers >= (first := len(self.shared) - 2 * self.pairs)
            numbers[late] = first + paths[users[late], numbers[late] - first]
        facts = self._facts(owners[users], numbers)
        left, totals = forms * entries[starts, None], entries[starts]
        if len(pairs):
            used, firsts = counts > 0, (np.cumsum(counts) - counts)[counts > 0]
            left[used] -= np.add.reduceat(facts * pairs[:, 1:], firsts)
            totals[used] += np.add.reduceat(pairs[:, 1], firsts)
        corners = np.where(left[:, :-1] < 0.0, self.boxes[owners, 1], self.boxes[owners, 0])
        least = (left[:, :-1] * corners).sum(axis=1) + left[:, -1]
        return np.asarray(least > totals * round_off(self.whole, int(counts.max())))

    def _facts(self, owners: Indices, numbers: Indices) -> Array:
        if self.own is None:
            return self.shared[numbers]
        facts, is_own = (
            np.empty((len(numbers), self.whole.shape[1] + 1)),
            numbers >= len(self.shared),
        )
        facts[~is_own] = self.shared[numbers[~is_own]]
        facts[is_own] = self.own[owners[is_own], numbers[is_own] - len(self.shared)].unit_forms(1)
        return facts


def _leaves(steps: list[Any], pairs: int) -> tuple[list[list[int]], Indices]:
    """The proof of each leaf, and the cases on its path. Past its end, they are out of range."""
    leaves, paths, waiting = [], [], [list[int]()]
    for step in steps:
        path = waiting.pop()
        if type(step) is list:
            leaves.append(step)
            paths.append(path + [2 * pairs] * (pairs - len(path)))
        elif 0 <= step < pairs and len(path) < pairs:
            waiting += [[*path, 2 * step + 1], [*path, 2 * step]]
        else:
            raise ValueError("a split is out of range")
    if waiting:
        raise ValueError("a case is left open")
    return leaves, np.array(paths)


def _entries_hold(law: Law, block: Block, link: Link, entries: list[Table]) -> Mask:
    """Those of `Link.check_miss` and `Link.check_rounded_steps`. The misses come first."""
    actives, domain = [tuple(entry["active"]) for entry in entries], link.domain
    if any(list(active) != sorted(set(active)) for active in actives):
        raise ValueError("an active set is not in order")
    whole = _floats(domain.box)
    factors, shared = Affine.identity(whole), unit_floats_of(domain.forms.rows, domain.forms.width)
    z, forms = regions_of(law, actives, factors.mapped(nearest_floats(domain.seen)))
    cells = _Parts(whole, np.repeat(whole[None], len(entries), axis=0), shared, forms)
    proofs = [entry["proof"] for entry in entries if "proof" in entry]
    nothing = np.zeros((len(proofs), domain.forms.width))
    misses = cells.are_positive(np.arange(len(proofs)), nothing, proofs)
    if not (pieces := entries[len(proofs) :]):
        return misses
    if proofs:
        own = np.arange(len(proofs), len(entries))
        z, forms = z[own], forms[own]
    cells = _Parts(whole, cells.boxes[len(proofs) :], shared, forms)
    boxes, holds = _boxes(cells, factors, pieces)
    parts = _Parts(whole, boxes, shared, forms)
    if link.has_seed:
        asked, crossed = np.ones(forms.sizes.shape, dtype=bool), [one["crossed"] for one in pieces]
        owners = np.repeat(np.arange(len(pieces)), list(map(len, crossed)))
        asked[owners, list(chain.from_iterable(crossed))] = False
        holds &= parts.hold(forms, asked, [piece["strict"] for piece in pieces], False)
    signals = z.above(factors.mapped(nearest_floats(domain.given)))
    return np.append(misses, holds & _obligations_hold(block, link, parts, signals, pieces))


def _boxes(cells: _Parts, factors: Affine, pieces: list[Table]) -> tuple[Array, Mask]:
    """Each piece's box, and whether the piece is shown to lie in it."""
    (lower, upper), size = cells.whole, cells.whole.shape[1]
    ticks = np.array([piece["box"] for piece in pieces]).reshape(len(pieces), 2, size)
    # A side's terms are the ends of the cell's box, and both are within that factor's extent.
    boxes = (lower * (TICKS - ticks) + upper * ticks) / TICKS
    sides = np.zeros((len(pieces), 2 * size, size + 1))
    sides[:, :size, :size], sides[:, size:, :size] = np.eye(size), -np.eye(size)
    sides[:, :size, -1], sides[:, size:, -1] = -boxes[:, 0], boxes[:, 1]
    sizes = np.zeros(sides.shape[:2]) + np.concatenate([factors.sizes[:-1]] * 2)
    moved = (ticks != [[0], [TICKS]]).reshape(len(pieces), 2 * size)
    holds = cells.hold(Affine(sides, sizes, 0), moved, [one["sides"] for one in pieces], False)
    return boxes, holds & (ticks[:, 0] <= ticks[:, 1]).all(axis=1)


def _obligations_hold(
    block: Block, link: Link, parts: _Parts, signals: Affine, pieces: list[Table]
) -> Mask:
    owing: dict[tuple[str, Obligations], list[int]] = {}
    for index, piece in enumerate(pieces):
        for named in link.obligations(block, piece).items():
            owing.setdefault(named, []).append(index)
    holds = np.ones(len(pieces), dtype=bool)
    for (key, owed), indices in owing.items():
        asked = np.zeros((len(pieces), len(owed.maps) * len(owed.forms)), dtype=bool)
        asked[indices] = True
        asked[:, list(owed.implied)] = False
        if asked.any():
            maps = np.array([nearest_floats(one) for one in owed.maps])
            forms = signals.after_each(maps, unit_floats_of(owed.forms.rows, owed.forms.width))
            tables: list[Table] = [{}] * len(pieces)
            for index in indices:
                tables[index] = pieces[index][key]
            holds &= parts.hold(forms, asked, tables, link.relaxation is None)
    return holds


def _relaxed_piece_holds(block: Block, link: Link, piece: Table) -> bool:
    """The checker has its forms as short integers, whose error is less than one rounding."""
    relaxed = link.relaxation
    assert relaxed is not None and isinstance(relaxed.part.facts, list)
    if "proof" in piece:
        return False
    whole, exact = _floats(relaxed.part.box), relaxed.signals
    factors, width = Affine.identity(whole), exact.width
    facts = np.array([*relaxed.part.facts, *chain(*relaxed.part.pairs)], float) / UNIT
    parts = _Parts(whole, whole[None], facts.reshape(-1, width), pairs=len(relaxed.part.pairs))
    rows = np.zeros((1 + max((name for name, _ in relaxed.strict), default=0), width))
    asked = np.zeros((1, len(rows)), dtype=bool)
    for name, form in relaxed.strict:
        rows[name], asked[0, name] = np.array(form, float) / UNIT, True
    holds = parts.hold(factors.mapped(rows, 2 / UNIT)[None], asked, [piece["strict"]], False)
    signals = factors.mapped(nearest_floats(exact), exact.radius / exact.denominator)[None]
    return bool(holds[0] and _obligations_hold(block, link, parts, signals, [piece])[0])


def _floats(box: Box) -> Array:
    ends = [end / box.denominator for side in box.sides for end in side]
    return np.array(ends).reshape(-1, 2).T
