"""Covers a cell with one piece, from the bounds that the engine found for its multipliers."""

from dataclasses import replace
from typing import Any

import numpy as np

from zonoverify.arrays import Indices
from zonoverify.model.loop import Loop
from zonoverify.pqp.law_bound import Relaxation
from zonoverify.proof.cells.cover import Cover, Pieces, solved_seed
from zonoverify.proof.cells.domain import Domain
from zonoverify.proof.cells.multipliers import Polytopes
from zonoverify.proof.enclosure import Affine
from zonoverify.proof.errors import ProofError
from zonoverify.proof.exact.rational import (
    Exact,
    exact,
    eye,
    floats,
    from_flint,
    integers,
    product,
    to_matrix,
    zeros,
)
from zonoverify.proof.law import Law, Loss, ball, magnitude, unit_forms
from zonoverify.proof.loop import ExactLoop
from zonoverify.proof.records import Bound, CoverRecord, Implied
from zonoverify.tolerances.proof import SAME_ROW

# While a search is stuck at a tight bound, it cannot tell which case to split. So one that is not
# shown grows by this factor, up to so many times.
WIDENING, MOST_WIDENINGS = 1.2, 4


class Relaxations:
    """Proves the relaxations that the engine found for `planned`, the same loop in floats.

    `rows` has the exact QP's number of each row of the engine's.
    """

    def __init__(self, law: Law, planned: Loop, rows: list[int]) -> None:
        self.law, self.loop = law, law.loop
        self.rows = np.array(rows)[planned.least_distance.origins]
        constant = np.eye(planned.parameter.shape[1])[-1]
        self._free = planned.least_distance.bounds @ np.vstack([planned.parameter, constant])
        self._looks = law.slack_floats

    def cover(self, domain: Domain, planned: Relaxation) -> Cover:
        """Raises: ProofError: if the bounds do not prove themselves."""
        rows, implied = self._rows_of(np.flatnonzero(planned.caps))
        slacks = self.loop.slacks[list(rows)]
        slacks = slacks / np.abs(slacks[:, : self.law.variables]).max(axis=1, initial=0)[:, None]
        groups = _shared_multipliers(slacks)
        order = [index for group in groups for index in group]
        slacks, bounds = slacks[order], self._bounds(slacks, rows, planned)
        multipliers = [[bounds[index] for index in group] for group in groups]
        for _ in range(MOST_WIDENINGS):
            piece = self._piece(domain, slacks, multipliers, implied)
            strict = piece.proofs["strict"]
            failed = np.unique(strict.names[strict.failed()]) - len(self.loop.slacks)
            if not len(failed) or failed[0] < 0:
                break
            for index, side in zip(*np.divmod(failed, 2), strict=True):
                bounds[order[index]]["room" if side else "cap"] *= WIDENING
        if len(failed):
            raise ProofError("in exact arithmetic, a bound on the QP's multipliers fails")
        point, active = self._point(domain, slacks)
        record = CoverRecord(multipliers=multipliers, point=point, active=active, implied=implied)
        return Cover(domain, record, [piece])

    def _rows_of(self, planned: Indices) -> tuple[dict[int, int], Implied]:
        """Rows of the exact QP, each with the planned one that it is; and proofs of repeats."""
        implied: Implied = {}
        rows, slacks = {}, self.loop.slacks
        for row in planned.tolist():
            distances = np.abs(self._looks - self._looks[self.rows[row]]).max(axis=1)
            alike = np.flatnonzero(distances <= SAME_ROW).tolist()
            best = max(alike, key=lambda i: sum(_implies(slacks[i], slacks[j]) for j in alike))
            rows[best] = row
            repeats = (j for j in alike if j != best and _implies(slacks[best], slacks[j]))
            implied |= {str(j): {"rows": [best]} for j in repeats}
        return rows, implied

    def _bounds(self, slacks: Exact, rows: dict[int, int], planned: Relaxation) -> list[Bound]:
        """In the engine's units a multiplier adds just itself to its own slack."""
        law, own = self.law, list(rows.values())
        with law.precise():
            normals, rest = map(ball, np.split(slacks, [law.variables], axis=1))
            free = from_flint((normals * law.balls.free + rest) * ball(self.loop.parameter))
            coupling = from_flint(normals * law.balls.inverse * normals.transpose())
        # One factor serves all rows, and the row that is furthest from zero shows it best.
        lengths = np.sqrt(coupling.diagonal().astype(float))
        sizes = np.abs(self._free[own]).max(axis=1, initial=0.0)
        units = lengths * (np.abs(free.astype(float)).max(axis=1) / lengths).max(initial=0.0)
        units /= sizes.max(initial=0.0) or 1.0
        caps, rooms = planned.caps[own] * units / lengths**2, planned.rooms[own] * units
        found = zip(rows, caps.tolist(), rooms.tolist(), strict=True)
        return [{"row": row, "cap": cap, "room": room} for row, cap, room in found]

    def _piece(
        self, domain: Domain, slacks: Exact, groups: list[list[Bound]], implied: Implied
    ) -> Pieces:
        law, frame, cell = self.law, domain.frame, domain.polytope
        bounds, count = [bound for group in groups for bound in group], len(groups)
        factors = eye(domain.box.shape[1] + count + 1)
        one, pick = factors[-1], np.delete(factors, np.s_[-count - 1 : -1], axis=0)
        signed, shares = _multipliers(groups, factors[-count - 1 : -1], one)
        leads = np.cumsum([0, *map(len, groups)])[:-1]
        rooms = exact([[bound["room"]] for bound in bounds]).reshape(-1, 1)
        with law.precise():
            seen = ball(product(frame.exact_seen, pick))
            response = law.balls.inverse * ball(slacks[leads, : law.variables]).transpose()
            z = law.balls.free * seen + response * ball(signed)
            on_z, on_rest = map(ball, np.split(slacks / rooms, [law.variables], axis=1))
            used = from_flint(on_z * z + on_rest * seen)
            below = _interleaved(one - shares, one - used)
            facts, on_facts = unit_forms(_interleaved(used, one - shares - used))
            pairs, on_pairs = unit_forms(_interleaved(-shares, -used))
            strict, on_strict = unit_forms(np.vstack([law.balls.slacks_at(z, seen), below]))
            to_rows = 2 * (magnitude(ball(slacks)) + magnitude(z))
        law.loss |= Loss(to_rows=to_rows) | on_facts | on_pairs | on_strict

        box = np.hstack([domain.box, np.outer([-1.0, 1.0], np.ones(count))])
        part = Polytopes.one(
            box,
            np.vstack([np.insert(cell.family.facts, [-1] * count, 0.0, axis=1), facts]),
            np.concatenate([cell.names, domain.count + np.arange(len(facts))]),
        ).by_cases(pairs)
        own, asked = Affine.identity(box), np.ones(len(strict), dtype=bool)
        asked[[*(bound["row"] for bound in bounds), *map(int, implied)]] = False
        proofs = part.prove(own.mapped(strict)[None], asked)
        signals = own.mapped(np.vstack([floats(from_flint(z)), frame.given @ floats(pick)]))[None]
        return Pieces([self.loop.resting], part, signals, [[]], [[]], {"strict": proofs}, True)

    def _point(self, domain: Domain, slacks: Exact) -> tuple[list[int], list[int]]:
        reduced = Law(ExactLoop(replace(self.loop.checked, slacks=to_matrix(slacks))))
        point, active = solved_seed(domain, reduced)
        self.law.loss |= reduced.loss
        return point, list(active)


def _shared_multipliers(slacks: Exact) -> list[list[int]]:
    """The rows in groups: one alone, or the two sides of a limit."""
    groups: list[list[int]] = []
    alone: dict[tuple[Any, ...], list[int]] = {}
    for index, form in enumerate(slacks):
        group = alone.pop(tuple(-form[:-1]), None)
        if group is not None and slacks[group[0], -1] + form[-1] > 0:
            group.append(index)
        else:
            groups.append([index])
            alone[tuple(form[:-1])] = groups[-1]
    return groups


def _multipliers(groups: list[list[Bound]], factors: Exact, one: Exact) -> tuple[Exact, Exact]:
    """Each group's signed multiplier, and each row's share of its cap, as forms of the factors."""
    signed, shares = zeros(len(groups), len(one)), [zeros(0, len(one))]
    for index, group in enumerate(groups):
        upper, lower = exact([*(bound["cap"] for bound in group), 0][:2])
        signed[index] = (factors[index] * (upper + lower) + one * (upper - lower)) / 2
        shares += [signed[[index]] / cap for cap in (upper, -lower) if cap]
    return signed, np.vstack(shares)


def _interleaved(first: Exact, second: Exact) -> Exact:
    return np.hstack([first, second]).reshape(-1, first.shape[1])


def _implies(fact: Exact, goal: Exact) -> bool:
    """Whether the goal is a positive multiple of the fact, or looser than one."""
    if not fact[:-1].any() or integers(fact[:-1]) != integers(goal[:-1]):
        return False
    lead = np.flatnonzero(fact)[0]
    return bool(goal[-1] >= fact[-1] * goal[lead] / fact[lead])
