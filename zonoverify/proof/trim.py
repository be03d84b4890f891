"""Drops the rows of a cell that none of its proofs uses, and with them their own proofs."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

Entry = dict[str, Any]


def trim(cell: Entry, parent: Entry, way: int, factors: int) -> None:
    """Change, in place, a cell and the one whose exit number `way` alone leads to it.

    The cell has so many `factors`. Trim later cells first: each row that they lose can free rows
    of this one.
    """
    rows = cell["polytope"]["rows"]
    first_fact, first_goal = 2 * factors, 2 * len(cell["polytope"]["lower"])
    proofs = list(_proofs(cell))
    used = set(chain.from_iterable(map(_facts, proofs)))
    kept = [row for row in range(len(rows)) if first_fact + row in used]
    if not (lost := len(rows) - len(kept)):
        return
    facts = {i: i if i < first_fact else i - lost for i in used}
    facts |= {first_fact + old: first_fact + new for new, old in enumerate(kept)}
    for proof in proofs:
        if isinstance(proof, dict):
            proof["rows"] = [facts[i] for i in proof["rows"]]
        else:
            proof[1::2] = map(facts.__getitem__, proof[1::2])
    cell["polytope"] = cell["polytope"] | {"rows": [rows[row] for row in kept]}

    order = [*range(first_goal), *(first_goal + row for row in kept)]
    goals = {str(old): str(new) for new, old in enumerate(order)}
    parent["exits"][way]["implied"] = _renumbered(parent["exits"][way]["implied"], goals)
    for piece in parent["pieces"]:
        if piece["exit"] == way:
            piece["image"] = _renumbered(piece["image"], goals)


def _proofs(cell: Entry) -> Iterator[Any]:
    """Those that draw on the cell's facts."""
    for table in (cell["limits"], cell.get("goal", {}), cell["cover"].get("constant_gain", {})):
        yield from table.values()
    for piece in cell["pieces"]:
        for key in ("sides", "strict", "walls", "inputs", "image"):
            yield from piece[key].values()
    for miss in cell["misses"]:
        yield miss["proof"]


def _facts(proof: Any) -> list[int]:
    return proof["rows"] if isinstance(proof, dict) else proof[1::2]


def _renumbered(proofs: Entry, names: dict[str, str]) -> Entry:
    return {names[old]: proof for old, proof in proofs.items() if old in names}
