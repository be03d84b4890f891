"""The code that a valid certificate covers: in words, and beside the files on disk."""

from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

from ..refusal import require
from ..shapes import Table
from . import text
from .program import Program


@dataclass(frozen=True)
class Code:
    """`source` and `header` are the texts of the C files, and `function` is the one to call.

    The code's command is within `input_error` of the optimum of the QP, in which each row that
    `margins` names by its number is tightened by so much.
    """

    prefix: str
    function: str
    input_names: list[str]
    input_error: list[float]
    observer_error: list[float]
    margins: dict[int, float]
    source: str = field(repr=False)
    header: str = field(repr=False)

    def confirm(self, which: str, path: str, found: bytes) -> None:
        """A file must be the `source` or the `header` to the letter, but for its line ends."""
        lines = zip_longest(
            found.replace(b"\r\n", b"\n").split(b"\n"), getattr(self, which).encode().split(b"\n")
        )
        for number, (line, proved) in enumerate(lines, start=1):
            require(
                line == proved, f"{path} differs from the code that is proved, at line {number}"
            )

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("source", "header")}

    def __str__(self) -> str:
        pairs = zip(self.input_names, self.input_error, strict=True)
        errors = ", ".join(f"{name} {error}" for name, error in pairs)
        errors = "".join(c if c.isprintable() else "?" for c in errors)
        words = (
            f"That is the loop that runs the C function {self.function}, whose status is then "
            f"always 0.\nIts command is within this of the QP's optimum: {errors}."
        )
        if self.margins:
            count, most = len(self.margins), max(self.margins.values())
            words += (
                f"\nThe QP is the problem's, with {count} of its rows tightened by {most} or less."
            )
        return words


def code_of(table: Table) -> Code:
    program, rounding = Program(table["program"]), table["rounding"]
    return Code(
        prefix=program.prefix,
        function=f"{program.prefix}_{'step' if program.step else 'eval'}",
        input_names=[label["name"] for label in program.notes["inputs"]],
        input_error=rounding["input"],
        observer_error=rounding["observer"],
        margins={int(row): margin for row, margin in rounding["margins"].items()},
        source=text.source(program),
        header=text.header(program),
    )
