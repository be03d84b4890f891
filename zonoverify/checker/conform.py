"""Holds a JSON value to a form, and refuses whatever the form does not name.

A type stands for its values, a range for its integers, and a string for itself. [a] is a list of
a, and (a, b) is a or b. A key that ends in ? is optional, # stands for any indices, and * for any
other keys.
"""

from itertools import chain
from typing import Any

from .refusal import Unreadable, within
from .watch import watch

COUNT, INTEGERS = range(10**7), [int]
EXACT = {"rows": [COUNT]}
STEPS = [(COUNT, INTEGERS)]  # of a proof by cases
PROOFS = {"#": (INTEGERS, EXACT, {"cases": STEPS})}


def conform(value: Any, form: Any) -> Any:
    """The value, if it has this form. A number of the problem comes back as a float."""
    kind = type(value)
    if isinstance(form, tuple):
        choices, form = form, next((one for one in form if _fits(value, one)), None)
        if form is None:
            raise Unreadable(f"expected {' or '.join(map(_describe, choices))}")
    elif not (kind is dict if isinstance(form, dict) else _fits(value, form)):
        raise Unreadable(f"expected {_describe(form)}")
    if kind is list and not _is_plain(value, form):
        watch()
        return [conform(entry, form[0]) for entry in value]
    if kind is dict and not _is_plain(value, form):
        return _conform_table(value, form)
    return float(value) if form is float else value


def _is_plain(value: Any, form: Any) -> bool:
    """A quick test for the lists of numbers and tables of proofs that make up most of a file."""
    if form is PROOFS and type(value) is dict:
        are_lists = all(map(str.isdecimal, value)) and set(map(type, value.values())) <= {list}
        return are_lists and set(map(type, chain(*value.values()))) <= {int}
    if form is STEPS and type(value) is list:
        leaves = [step for step in value if type(step) is not int or step not in COUNT]
        return set(map(type, leaves)) <= {list} and set(map(type, chain(*leaves))) <= {int}
    if form == [float] and type(value) is list and set(map(type, value)) == {float}:
        return sum(map(abs, value)) < 1e308
    if form == [INTEGERS] and type(value) is list and set(map(type, value)) == {list}:
        return set(map(type, chain(*value))) <= {int}
    if form == [str] and type(value) is list:
        return set(map(type, value)) <= {str}
    if type(form) is not list or type(value) is not list or set(map(type, value)) - {int}:
        return False
    if type(form[0]) is range and value:
        return min(value) in form[0] and max(value) in form[0]
    return form[0] is int or not value


def _conform_table(table: dict[str, Any], form: dict[str, Any]) -> dict[str, Any]:
    for key in form:
        if key not in table and key[-1] not in "?#*":
            raise Unreadable(f"{key} is missing")
    watch()
    found = dict(table)
    for key, value in table.items():
        own = form.get("#" if key.isdecimal() else key if key.isidentifier() else "")
        own = own or form.get(f"{key}?") or form.get("*")
        if not _is_plain(value, own):
            with within(ascii(key[:40])[1:-1]):
                if own is None:
                    raise Unreadable("unknown key")
                found[key] = conform(value, own)
    return found


def _fits(value: Any, form: Any) -> bool:
    """Whether the value's outside has this form. Tables of a choice differ by kind or first key."""
    if isinstance(form, dict) and type(value) is dict:
        key, first = next(iter(form.items()))
        return key in value and (not isinstance(first, str) or value[key] == first)
    if form is float:
        return type(value) in (int, float) and abs(value) < 1e308
    if isinstance(form, range):
        return type(value) is int and value in form
    if isinstance(form, str):
        return bool(value == form)
    return type(value) is (form if isinstance(form, type) else type(form))


def _describe(form: Any) -> str:
    if isinstance(form, range):
        return f"an integer from {form[0]} to {form[-1]}"
    if isinstance(form, dict):
        key, first = next(iter(form.items()))
        value = f" = {first!r}" if isinstance(first, str) else ""
        return "a table" if key[-1] in "?#*" else f"a table with {key}{value}"
    names = {float: "a finite number", int: "an integer", str: "text", bool: "true or false"}
    return repr(form) if isinstance(form, str) else "a list" if type(form) is list else names[form]
