"""The command line. It exits with 0 for valid, 1 for invalid and 2 for unreadable."""

import argparse
import json
import os
import sys
import tomllib
from collections.abc import Callable
from typing import Any

from .claims import check
from .parts import Mapper
from .reader import MAX_BYTES
from .reduction.schema import CLAIMS
from .refusal import Invalid, Refusal, Unreadable, require

UNCONFIRMED = "That is the problem inside the certificate; --problem compares it with a file."
CODE_UNCONFIRMED = "\nThat is the code inside the certificate; --code compares it with a C file."


def main() -> int:
    parser = argparse.ArgumentParser(prog="checker", description="Check a zonoverify certificate.")
    parser.add_argument("certificate")
    parser.add_argument("--problem", metavar="FILE")
    parser.add_argument("--code", metavar="FILE")
    parser.add_argument("--prove", choices=CLAIMS)
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    path, problem = arguments.certificate, arguments.problem
    asked = {"prove": arguments.prove, "code": arguments.code}
    return report(path, problem, arguments.json, _read_problem, **asked)


def report(
    path: str,
    problem: str | None,
    as_json: bool,
    load: Callable[[str], Any],
    map: Mapper = map,
    prove: str | None = None,
    code: str | None = None,
) -> int:
    try:
        data, document = _read(path), None if problem is None else load(problem)
        source = None if code is None else _read(code)
        proved = check(data, problem=document, map=map, prove=prove)
        if code is not None and source is not None:
            covered = require(proved.code, "the certificate covers no code")
            header = os.path.join(os.path.dirname(code), f"{covered.prefix}.h")
            covered.confirm("source", code, source)
            covered.confirm("header", header, _read(header))
    except Refusal as refusal:
        status = "invalid" if isinstance(refusal, Invalid) else "unreadable"
        print(f"{path}: {status}: {refusal}", file=sys.stderr)
        if as_json:
            print(json.dumps({"status": status, "message": str(refusal)}))
        return 1 if isinstance(refusal, Invalid) else 2
    if as_json:
        facts = {"status": "valid", "problem_confirmed": problem is not None}
        facts["code_confirmed"] = code is not None
        print(json.dumps(facts | proved.to_dict()))
    else:
        words = f"{proved}\n" + (f"It is the problem in {problem}." if problem else UNCONFIRMED)
        if proved.code:
            words += f"\nIt is the code in {code} and its header." if code else CODE_UNCONFIRMED
        encoding = sys.stdout.encoding or "ascii"
        print(words.encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _read(path: str) -> bytes:
    try:
        with open(path, "rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise Unreadable(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise Unreadable(f"{path} is larger than the limit of {MAX_BYTES >> 20} MB")
    return data


def _read_problem(path: str) -> dict[str, Any]:
    try:
        text = _read(path).decode("utf-8-sig")
        return json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"{path} is neither TOML nor JSON: {error}") from None
