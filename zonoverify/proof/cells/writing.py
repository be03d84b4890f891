"""Writes down a cell's proofs, without the rows that none of them uses."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from zonoverify.arrays import Indices, Mask
from zonoverify.proof.cells.cover import Cover, Pieces
from zonoverify.proof.cells.links import ExitProof
from zonoverify.proof.cells.multipliers import ProofTable
from zonoverify.proof.records import (
    CellRecord,
    MissRecord,
    PieceRecord,
    Proofs,
    Rounded,
    piece_record,
)


@dataclass(frozen=True, eq=False)
class CellProof:
    """`proofs` has those about the whole cell, by the key of their table in the certificate."""

    cover: Cover
    proofs: dict[str, ProofTable]
    exits: list[ExitProof]
    fence: int | None = None


def written(
    cell: CellProof, targets: list[tuple[int, Mask]], may_trim: bool
) -> tuple[CellRecord, Mask]:
    """Its record, and which of its sides and rows it keeps.

    `targets` has the number of each exit's cell, and the sides and rows that that one keeps.
    """
    cover, domain = cell.cover, cell.cover.domain
    exits = [_trimmed(way, kept) for way, (_, kept) in zip(cell.exits, targets, strict=True)]
    own = slice(
        domain.box.size, domain.box.size + len(domain.outline.rows if domain.outline else [])
    )
    # A relaxation's own facts are at most three for each row of the QP.
    is_kept = np.ones(domain.count + 3 * len(domain.law.slack_floats), dtype=bool)
    if may_trim:
        is_kept[own] = False
        for table in _tables(cell, exits):
            table.mark_used(is_kept)
    numbers = np.cumsum(is_kept) - 1

    record = CellRecord(
        limits={},
        cover=cover.record.copy(),
        exits=[
            {"cell": to, "implied": way.implied}
            for (to, _), way in zip(targets, exits, strict=True)
        ],
        pieces=[],
        misses=[miss for some in cover.misses for miss in _misses(*some, numbers)],
    )
    for batch, pieces in enumerate(cover.batches):
        record["pieces"] += _pieces(pieces, batch, exits, numbers)
    for key, table in cell.proofs.items():
        record[key] = _written(table, 1, numbers)[0]  # type: ignore[literal-required]
    if cell.fence is not None:
        record["fence"] = cell.fence
    if cover.apex is not None:
        record["apex"] = cover.apex
    if cover.in_one_region is not None:
        (proofs,) = _written(cover.in_one_region, 1, numbers)
        is_resting = cover.batches[0].actives == [domain.law.loop.resting]
        record["cover"] = {"constant_gain": proofs} if is_resting else {"one_region": proofs}
    if (outline := domain.outline) is not None:
        rows = [row for row, flag in zip(outline.rows, is_kept[own].tolist(), strict=True) if flag]
        record["polytope"] = replace(outline, rows=rows).record()
    return record, np.append(np.ones(2 * domain.law.loop.states, dtype=bool), is_kept[own])


def _trimmed(way: ExitProof, kept: Mask) -> ExitProof:
    """Without the proofs of the rows that the next cell has dropped."""
    if kept.all():
        return way
    places, count = np.cumsum(kept) - 1, int(kept.sum())

    def renamed(names: Indices) -> Indices:
        return np.asarray(names // len(kept) * count + places[names % len(kept)])

    tables = [table.only(kept[table.names % len(kept)]) for table in way.tables]
    implied = {
        str(renamed(np.array(int(name)))): proof
        for name, proof in way.implied.items()
        if kept[int(name) % len(kept)]
    }
    return ExitProof(way.chosen, implied, [replace(t, names=renamed(t.names)) for t in tables])


def _tables(cell: CellProof, exits: list[ExitProof]) -> list[ProofTable]:
    cover = cell.cover
    return [
        *cell.proofs.values(),
        *([] if cover.in_one_region is None else [cover.in_one_region]),
        *(table for pieces in cover.batches for table in pieces.proofs.values()),
        *(table for _, table in cover.misses),
        *(table for way in exits for table in way.tables),
    ]


def _pieces(
    pieces: Pieces, batch: int, exits: list[ExitProof], numbers: Indices
) -> list[PieceRecord]:
    records = list(map(piece_record, pieces.actives, pieces.ticks, pieces.crossed))
    for key, table in pieces.proofs.items():
        table.write([record.setdefault(key, {}) for record in records], numbers)  # type: ignore[misc]
    for record, fence in zip(records, pieces.fences, strict=False):
        record["fence"] = fence
    for number, way in enumerate(exits):
        way.tables[batch].write([record["image"] for record in records], numbers)
        for index in np.flatnonzero(way.chosen[batch]).tolist() if number else []:
            records[index]["exit"] = number
    return records


def _misses(
    actives: list[tuple[int, ...]], table: ProofTable, numbers: Indices
) -> list[MissRecord]:
    (proofs,) = _written(replace(table, owners=0 * table.owners), 1, numbers)
    pairs = zip(actives, cast(Iterable[Rounded], proofs.values()), strict=True)
    return [{"active": list(active), "proof": [0, *proof[1:]]} for active, proof in pairs]


def _written(table: ProofTable, owners: int, numbers: Indices) -> list[Proofs]:
    tables: list[Proofs] = [{} for _ in range(owners)]
    table.write(tables, numbers)
    return tables
