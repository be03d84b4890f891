"""Proves on each piece of a cell the claims on the input, and the rows of the next cell."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from zonoverify.arrays import Array, Indices, Mask
from zonoverify.checker.arithmetic.matrix import Matrix
from zonoverify.checker.shapes import worst_case
from zonoverify.proof.cells.cover import Cover, Pieces
from zonoverify.proof.cells.domain import Domain, Outline
from zonoverify.proof.cells.multipliers import Bounds, ProofTable
from zonoverify.proof.cells.outlines import Rows, float_forms
from zonoverify.proof.enclosure import nearest_floats, unit_floats_of
from zonoverify.proof.errors import ProofError
from zonoverify.proof.exact.lp import minimize
from zonoverify.proof.exact.rational import Exact, from_matrix, product, unit_rows
from zonoverify.proof.law import Law
from zonoverify.proof.records import Implied
from zonoverify.runtime.context import check_limits
from zonoverify.tolerances.proof import AMPLE_MARGIN, SAME_SLOPE

# For each batch of a cover, which of its pieces.
Chosen = list[Mask]


@dataclass(frozen=True, eq=False)
class ExitProof:
    """The proofs for the `chosen` pieces, batch by batch, of the next cell's sides and rows."""

    chosen: Chosen
    implied: Implied
    tables: list[ProofTable]


class Linker:
    """`implied_inputs` has the proofs of the claims on the input that are rows of the QP."""

    def __init__(self, law: Law) -> None:
        self.law, self.loop, loop = law, law.loop, law.loop.checked
        self._size = loop.variables + loop.states
        self._slopes = unit_rows((law.slack_floats @ nearest_floats(loop.to_qp))[:, : self._size])
        self._implying: dict[tuple[int, ...], dict[int, int]] = {}
        claims = loop.input_claims.forms
        found = self._implied(unit_floats_of(claims.rows, claims.width), lambda i: claims[[i]])
        self.implied_inputs: Implied = {str(name): {"rows": [row]} for name, row in found.items()}

    def show_inputs(self, cover: Cover) -> None:
        claims = self.loop.checked.input_claims.forms
        asked = np.array([str(name) not in self.implied_inputs for name in range(len(claims))])
        for pieces in cover.batches if asked.any() else []:
            table = self.shown(cover.domain, pieces, "a limit on the input", claims, asked)
            pieces.proofs["inputs"] = table

    def shown(
        self, domain: Domain, pieces: Pieces, what: str, forms: Matrix, asked: Mask | bool = True
    ) -> ProofTable:
        """Proofs of forms on (z, s, v, 1): those that are `asked`, by form or by piece and form.

        Raises:
            Breach: if one does not hold.
        """
        own = pieces.signals.mapped(unit_floats_of(forms.rows, forms.width))
        self.law.allow_for([], own)
        table = pieces.polytopes.prove(own, asked)
        return _completed(table, domain, pieces, what, lambda name: forms[[name]])

    def implying(self, rows: Rows) -> list[dict[int, int]]:
        """For each row of a next cell: by corner, the row of the QP that implies it, if any."""
        new = [row for row in rows if tuple(row) not in self._implying]
        if new:
            rounded = np.concatenate(float_forms(new, self.loop.states) @ self.loop.step_floats)
            self._implying |= {tuple(row): {} for row in new}
            for name, fact in self._implied(rounded, partial(self.exact_image, new)).items():
                self._implying[tuple(new[name % len(new)])][name // len(new)] = fact
        return [self._implying[tuple(row)] for row in rows]

    def exact_image(self, rows: Rows, name: int) -> Matrix:
        """One of a next cell's rows, numbered corner by corner, as a form on (z, s, v, 1)."""
        corner, row = divmod(name, len(rows))
        form = Matrix([rows[row]], self.loop.states + 1)
        return worst_case(form, self.loop.checked.disturbances.values()) @ self.loop.moves[corner]

    def _implied(self, rounded: Array, exact: Callable[[int], Matrix]) -> dict[int, int]:
        """For the forms on (z, s, v, 1) that one row of the QP implies, that row."""
        found: dict[int, int] = {}
        slopes = unit_rows(rounded[:, : self._size])
        pairs = np.argwhere(slopes @ self._slopes.T > 1 - SAME_SLOPE)
        gaps = np.abs(slopes[pairs[:, 0]] - self._slopes[pairs[:, 1]]).max(axis=1, initial=0.0)
        for name, row in pairs[gaps < SAME_SLOPE].tolist():
            check_limits()
            if name not in found and self._follows(exact(name), row):
                found[name] = row
        return found

    def _follows(self, form: Matrix, row: int) -> bool:
        (own,), (fact,) = form.rows, self.loop.checked.known([row]).rows
        lead = next((j for j in range(self._size) if fact[j]), 0)
        rest = [a * abs(fact[lead]) - b * abs(own[lead]) for a, b in zip(own, fact, strict=True)]
        if not fact[lead] or any(rest[: self._size]):
            return False
        on_noise = Matrix([rest[self._size :]], len(rest) - self._size)
        return worst_case(on_noise, self.loop.checked.noise.values()).rows[0][-1] >= 0


class Image:
    """How far the images of the chosen pieces reach along some forms of the next state.

    A form's constant is its offset. The least offset that holds them is found if it is larger.
    The `exact` rows are the first forms after a box's sides, and may follow from the QP's rows.
    """

    def __init__(
        self, linker: Linker, cover: Cover, chosen: Chosen, forms: Array, exact: Rows | None = None
    ) -> None:
        self.linker, self.cover, self.chosen, loop = linker, cover, chosen, linker.loop
        corners, self.planned = len(loop.step_floats), forms[:, -1]
        asked, self.implied = np.ones((corners, len(forms)), dtype=bool), Implied()
        for row, implying in enumerate(linker.implying(exact or []), 2 * loop.states):
            for corner, fact in implying.items():
                self.implied[str(corner * len(forms) + row)] = {"rows": [fact]}
                asked[corner, row] = False
        slopes = np.column_stack([forms[:, :-1], -loop.disturbance.support(-forms[:, :-1])])
        enough = np.concatenate([AMPLE_MARGIN - self.planned] * corners)
        self.found: list[tuple[Indices, Bounds]] = []
        self._errors: list[Array] = []
        for pieces, own in zip(cover.batches, chosen, strict=True):
            images = pieces.signals.after_each(loop.step_floats, slopes)
            is_hard = ~(images.least(pieces.polytopes.boxes) > enough)
            owners, names = np.nonzero(is_hard & asked.ravel() & own[:, None])
            hard = images[owners, names]
            self._errors.append(hard.errors)
            hard.values[:, -1] -= hard.errors
            self.found.append((names, pieces.polytopes.bound(owners, hard.values, enough[names])))

    def offsets(self) -> Array:
        offsets = self.planned.copy()
        for names, bounds in self.found:
            np.maximum.at(offsets, names % len(offsets), -bounds.least)
        if not np.isfinite(offsets).all():
            raise ProofError("the image of a piece could not be bounded")
        return offsets

    def excesses(self) -> list[Array]:
        """For each batch, by how much each piece passes the offsets, or 0."""
        excesses = [np.zeros(len(own)) for own in self.chosen]
        for excess, (names, bounds) in zip(excesses, self.found, strict=True):
            passed = -bounds.least - self.planned[names % len(self.planned)]
            np.maximum.at(excess, bounds.owners, passed)
        return excesses

    def proofs(self, target: Outline) -> ExitProof:
        """The target's sides and rows are the forms, with offsets that are no smaller.

        Raises:
            Breach: if it does not hold the images.
        """
        rows, loop, tables = target.all_rows(), self.linker.loop, []
        offsets = float_forms(rows, loop.states)[:, -1]
        loop.name_corners(rows)
        batches = zip(self.cover.batches, self.found, self._errors, strict=True)
        for pieces, (names, bounds), errors in batches:
            forms, own = bounds.forms.copy(), offsets[names % len(rows)]
            constants = np.maximum(np.abs(forms[:, -1] + errors + own), errors)
            sizes = np.maximum(np.abs(forms[:, :-1]).max(axis=1, initial=0.0), constants)
            forms[:, -1] += own - np.abs(own) * pieces.polytopes.family.round_off
            table = pieces.polytopes.rounded(replace(bounds, forms=forms), names, sizes)
            exact = partial(self.linker.exact_image, rows)
            table = _completed(table, self.cover.domain, pieces, "a row of the next cell", exact)
            tables.append(table.needed())
        return ExitProof(self.chosen, self.implied, tables)


def _completed(
    table: ProofTable, domain: Domain, pieces: Pieces, what: str, exact: Callable[[int], Matrix]
) -> ProofTable:
    """With a proof by the exact rule of each form that has no margin."""
    for index in table.failed():
        if pieces.is_relaxed:
            raise ProofError(f"{what} has no margin where the critical regions were not listed")
        owner, frame, own = table.owners[index], domain.frame, domain.count
        active, crossed = pieces.actives[owner], pieces.crossed[owner]
        form: Exact = from_matrix(exact(int(table.names[index])))
        facts = np.vstack([domain.forms, *(frame.exact_form(active, row) for row in crossed)])
        used = domain.confirm(what, minimize(product(form, frame.exact_signals(active))[0], facts))
        table.exact[index] = [i if i < own else own + crossed[i - own] for i in used]
    return table
