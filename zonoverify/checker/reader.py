"""Reads a certificate within fixed limits, and refuses whatever the format does not name."""

import json
import zlib
from itertools import chain
from typing import Any

from .refusal import Unreadable, within

KIND, FORMAT = "zonoverify certificate", 1
MAX_BYTES = 256 * 2**20  # of the file, and of the text that it holds
MAX_DIGITS = 4000  # in a row, anywhere
MAX_DEPTH = 10  # of lists and tables, which is as deep as the format goes

# A type stands for its values, a range for its integers, and a string for itself. [a] is a list
# of a, and (a, b) is a or b. A key that ends in ? is optional, and # stands for any indices.
COUNT, INTEGERS, VECTOR, MATRIX = range(10**7), [int], [float], [[float]]
STEPS, BITS = range(1, 2001), range(64, 2**14 + 1)
SET_FORMS = (
    {"lower": [(float, "-inf")], "upper": [(float, "inf")]},
    {"A": MATRIX, "b": VECTOR},
    {"center": VECTOR, "generators": MATRIX},
    {"vertices": MATRIX},
)
BASIS = (
    {"kind": "standard"},
    {"kind": "control-horizon", "moves": STEPS, "tail": ("zero", "hold")},
    {"kind": "laguerre", "functions": STEPS, "pole": float},
    {"kind": "move-blocking", "blocks": [STEPS]},
)
PROBLEM = {
    "format": range(1, 2),
    "name": str,
    "plant": {"A": MATRIX, "B": MATRIX, "C?": MATRIX, "time": ("discrete", "continuous")}
    | {"ts?": float, "states?": [str], "inputs?": [str], "outputs?": [str]},
    "controller?": {"horizon": STEPS, "basis": BASIS, "target": VECTOR, "tighten": bool}
    | {"Q": MATRIX, "R": MATRIX, "output_weight?": MATRIX, "rate_weight?": MATRIX}
    | {"terminal_weight": (MATRIX, "dare"), "tighten_by?": SET_FORMS}
    | {"soft?": {"weight": float, "allowance": (VECTOR, float)}},
    "qp?": dict.fromkeys(("H", "F", "G", "S", "first_move"), MATRIX) | {"g": VECTOR},
    "constraints": dict.fromkeys(("state?", "output?", "input?", "rate?"), SET_FORMS)
    | {"terminal?": (*SET_FORMS, "invariant")},
    "initial": tuple({**form, "previous_input?": SET_FORMS} for form in SET_FORMS),
    **dict.fromkeys(("disturbance?", "measurement_error?", "input_error?", "goal?"), SET_FORMS),
}
EXACT = {"rows": [COUNT]}
PROOFS = {"#": (INTEGERS, EXACT)}
PIECE: dict[str, Any] = {"active": [COUNT], "exit": COUNT, "box": [range(257)], "sides": PROOFS}
PIECE |= {"crossed": [COUNT], "strict": PROOFS, "walls": PROOFS, "inputs": PROOFS, "image": PROOFS}
RELAXED: dict[str, Any] = {"multipliers": [[{"row": COUNT, "cap": float, "room": float}]]}
RELAXED |= {"point": INTEGERS, "active": [COUNT], "implied": {"#": EXACT}}
CELL: dict[str, Any] = {
    "polytope?": {"lower": INTEGERS, "upper": INTEGERS, "rows": [INTEGERS]},
    "limits": PROOFS,
    "goal?": PROOFS,
    "cover": ({"constant_gain": PROOFS}, {"seed": INTEGERS, "active": [COUNT]}, RELAXED),
    "exits": [{"cell": COUNT, "implied": {"#": EXACT}}],
    "pieces": [PIECE],
    "misses": [{"active": [COUNT], "proof": INTEGERS}],
}
BLOCK: dict[str, Any] = {
    "states": [COUNT],
    "variables": [COUNT],
    "scales": [range(-1000, 1001)],
    "bits": BITS,
}
BLOCK |= {"lyapunov": [INTEGERS], "implied": {"#": EXACT}, "cells": [CELL]}
STEP = {"active": [COUNT], "measurement_error": INTEGERS}
STEP |= {"disturbance": INTEGERS, "input_error": INTEGERS}
WITNESS = {"initial": [INTEGERS], "steps": [STEP], "measurement_error": INTEGERS}
WITNESS |= {"active": [COUNT], "row": COUNT, "bits": BITS, "exact": bool}
CERTIFICATE = {
    "kind": KIND,
    "format": range(FORMAT, FORMAT + 1),
    "problem": PROBLEM,
    "derived": dict.fromkeys(("A?", "B?", "terminal_weight?", "lqr_gain?"), MATRIX)
    | {"terminal?": [("keep", EXACT)]},
    "sets": [{"field": str, "corners?": [[COUNT]], "facets?": [INTEGERS]}],
    "claim": (
        {"verdict": "certified", "k_star": COUNT, "k_lower": COUNT, "k_goal?": COUNT},
        {"verdict": "refuted", "reason": ("state-constraint", "input-constraint", "infeasible")},
    ),
    "blocks": [BLOCK],
    "witness?": WITNESS,
}


def read(data: bytes) -> dict[str, Any]:
    """The certificate in these bytes, which are JSON, compressed by gzip or not."""
    text = _unpacked(data) if data.startswith(b"\x1f\x8b") and len(data) <= MAX_BYTES else data
    if len(text) > MAX_BYTES:
        raise Unreadable(f"the certificate is larger than the limit of {MAX_BYTES >> 20} MB")
    if b"0" * (MAX_DIGITS + 1) in text.translate(bytes.maketrans(b"123456789", b"0" * 9)):
        raise Unreadable(f"a number is longer than the limit of {MAX_DIGITS} digits")
    try:
        document = json.loads(text.decode("utf-8-sig"), object_pairs_hook=_table)
    except ValueError as error:
        raise Unreadable(f"the certificate is not JSON: {error}") from None
    except RecursionError:
        raise Unreadable(f"the certificate is nested past the limit of {MAX_DEPTH}") from None
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise Unreadable("this is not a certificate of zonoverify")
    if type(found := document.get("format")) is int and found > FORMAT:
        raise Unreadable(f"this checker reads format {FORMAT}, but the file is newer; upgrade it")
    return conform(document, CERTIFICATE)


def _unpacked(data: bytes) -> bytes:
    stream = zlib.decompressobj(wbits=31)
    try:
        text = stream.decompress(data, MAX_BYTES + 1)
    except zlib.error as error:
        raise Unreadable(f"the gzip data is damaged ({error})") from None
    if len(text) <= MAX_BYTES and (not stream.eof or stream.unused_data):
        raise Unreadable("the gzip data is cut short, or other data follows it")
    return text


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(table := dict(pairs)) < len(pairs):
        raise Unreadable("a table repeats a key")
    return table


def conform(value: Any, form: Any) -> Any:
    """The value, if it has this form. A number of the problem comes back as a float."""
    kind = type(value)
    if isinstance(form, tuple):
        choices, form = form, next((one for one in form if _fits(value, one)), None)
        if form is None:
            raise Unreadable(f"expected {' or '.join(map(_describe, choices))}")
    elif not (kind is dict if isinstance(form, dict) else _fits(value, form)):
        raise Unreadable(f"expected {_describe(form)}")
    if kind is list and (form is not INTEGERS or set(map(type, value)) - {int}):
        return [conform(entry, form[0]) for entry in value]
    if kind is dict and not (form is PROOFS and _are_rounded(value)):
        return _conform_table(value, form)
    return float(value) if form is float else value


def _are_rounded(proofs: dict[str, Any]) -> bool:
    """A quick test for the tables that make up most of a certificate."""
    are_lists = all(map(str.isdecimal, proofs)) and set(map(type, proofs.values())) <= {list}
    return are_lists and set(map(type, chain(*proofs.values()))) <= {int}


def _conform_table(table: dict[str, Any], form: dict[str, Any]) -> dict[str, Any]:
    for key in form:
        if key[-1] not in "?#" and key not in table:
            raise Unreadable(f"{key} is missing")
    found = {}
    for key, value in table.items():
        own = form.get("#" if key.isdecimal() else key if key.isidentifier() else "")
        with within(ascii(key[:40])[1:-1]):
            if (own := own or form.get(f"{key}?")) is None:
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
        return "a table" if key[-1] in "?#" else f"a table with {key}{value}"
    names = {float: "a finite number", int: "an integer", str: "text", bool: "true or false"}
    return repr(form) if isinstance(form, str) else "a list" if type(form) is list else names[form]
