"""Confirms that a certificate is of a given problem file."""

from typing import Any

from .conform import conform
from .reduction.schema import PROBLEM, spelled_out
from .refusal import Unreadable, require, within
from .shapes import Table


def require_same(stated: Table, document: Table) -> None:
    """Every number, setting and name must be equal, but the file need not have a title."""
    with within("the problem file"):
        try:
            given = spelled_out(_named_infinities(document))
            given = conform({"name": stated["name"]} | given, PROBLEM)
        except (AttributeError, LookupError, RecursionError, TypeError):
            raise Unreadable("it lacks a table, or one is not well formed") from None
    fields = ", ".join(_differences(without_claim(stated), without_claim(given), ""))
    require(not fields, f"the certificate is of another problem, which differs in {fields}")


def without_claim(problem: Table) -> Table:
    """What is to be proved of a problem does not make it another."""
    return {key: value for key, value in problem.items() if key != "prove"}


def _differences(one: Any, other: Any, field: str) -> list[str]:
    if not (isinstance(one, dict) and isinstance(other, dict)):
        return [] if one == other else [field[1:]]
    return [
        at
        for key in one | other
        for at in _differences(one.get(key), other.get(key), f"{field}.{key}")
    ]


def _named_infinities(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _named_infinities(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return list(map(_named_infinities, value))
    return str(value) if value in (float("inf"), float("-inf")) else value
