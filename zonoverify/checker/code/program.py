"""The tables of the C code, and the floating-point format that they are in."""

import re
import struct
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import chain
from math import isfinite

from ..refusal import require
from ..shapes import Table

GIVEN = "given"  # in place of a number of `start`: the caller gives this entry of the memory
NO_LAW = 0
VECTORS = ("lower", "upper", "origin", "input_lower", "input_upper")
MAX_TERMS = 2**10  # of one sum
MAX_DEPTH = 400  # of a tree

Row = list[float]


@dataclass(frozen=True)
class Format:
    """An IEEE 754 format, by its C type, its significant bits and its largest exponent."""

    type: str
    macro: str
    letter: str  # for `struct`
    digits: int
    exponent: int

    @cached_property
    def roundoff(self) -> Fraction:
        """So many roundings, up to twice MAX_TERMS, lose at most so many of these shares."""
        return Fraction(2**10 + 1, 2 ** (10 + self.digits))

    @cached_property
    def tiny(self) -> Fraction:
        """The least normal number. An operation that underflows loses less than it."""
        return Fraction(2) ** (1 - self.exponent)

    @property
    def huge(self) -> int:
        """A sum of products of numbers up to this cannot overflow."""
        return 1 << self.exponent // 2 - 7

    def nearest(self, value: float) -> float:
        return float(struct.unpack(self.letter, struct.pack(self.letter, value))[0])

    def read(self, texts: list[str], size: int) -> Row:
        try:
            row, layout = list(map(float.fromhex, texts)), self.letter * len(texts)
            are_stored = struct.unpack(layout, struct.pack(layout, *row)) == tuple(row)
            are_stored &= all(map(isfinite, row))
        except OverflowError:
            are_stored = False
        require(are_stored, f"a number is no {self.type}")
        require(len(row) == size <= MAX_TERMS, "a table has the wrong size")
        return row


FORMATS = {
    "single": Format("float", "FLT", "f", 24, 127),
    "double": Format("double", "DBL", "d", 53, 1023),
}


@dataclass(frozen=True)
class Tree:
    """The search tree that gives some `inputs` from d = (x - origin)[states].

    A place in it has a code: NO_LAW, then one for each law, then one for each node. A node is
    (plane, below, above). A plane is its normal and its offset, and a law's row is its gain and
    its constant.
    """

    states: list[int]
    inputs: list[int]
    planes: list[Row]
    laws: list[list[Row]]
    nodes: list[list[int]]
    root: int

    @property
    def first_node(self) -> int:
        return len(self.laws) + 1

    @cached_property
    def depth(self) -> int:
        """Any node that leads to itself or to a later one is refused, as an index that is unfit."""
        depths = [0] * self.first_node
        for plane, below, above in self.nodes:
            require(plane < len(self.planes), "a node has no plane")
            depths.append(1 + max(depths[below], depths[above]))
        return depths[self.root]

    @cached_property
    def slopes(self) -> dict[tuple[str, ...], int]:
        """The distinct normals and gains, in hexadecimal, each with its number. Many are shared."""
        rows = dict.fromkeys(map(_slope, chain(self.planes, *self.laws)))
        return {row: number for number, row in enumerate(rows)}

    def slope_of(self, row: Row) -> int:
        return self.slopes[_slope(row)]

    @property
    def index_bytes(self) -> int:
        largest = max(self.first_node + len(self.nodes), len(self.planes), len(self.slopes)) - 1
        return next(size for size in (1, 2, 4) if largest < 256**size)


def _slope(row: Row) -> tuple[str, ...]:
    return tuple(map(float.hex, row[:-1]))


@dataclass(frozen=True)
class Step:
    """With a = (memory, measured), x is `told` (a, 1), and the next memory is `kept` (a, u, 1).

    The memory starts at `start`, where None stands for the caller's next value.
    """

    start: list[float | None]
    told: list[Row]
    kept: list[Row]


class Program:
    """All that the C files are written from. Making one checks that the tables fit together."""

    def __init__(self, table: Table) -> None:
        self.prefix, self.notes = table["prefix"], table["notes"]
        require(re.fullmatch("[A-Za-z][A-Za-z0-9_]*", self.prefix), "the prefix is no C name")
        require(self.prefix.lower() not in ("float", "stdint"), "the prefix hides a header")
        self.format = FORMATS[table["precision"]]
        self.states, self.inputs = len(table["origin"]), len(table["input_lower"])
        self.vectors = {
            name: self.format.read(table[name], self.inputs if "input" in name else self.states)
            for name in VECTORS
        }
        sizes = [abs(end) for end in self.vectors["lower"] + self.vectors["upper"]]
        require(max(sizes, default=0) <= self.format.huge, "the box is too wide")
        named = len(self.notes["states"]), len(self.notes["inputs"])
        require(named == (self.states, self.inputs), "the names do not fit the tables")
        self.trees = [self._tree(one) for one in table["trees"]]
        given = sorted(index for tree in self.trees for index in tree.inputs)
        require(given == list(range(self.inputs)), "the trees do not share out the inputs")
        self.step = self._step(table["step"]) if "step" in table else None

    def _tree(self, table: Table) -> Tree:
        width, count = len(table["states"]) + 1, len(table["inputs"])
        require(max(table["states"]) < self.states, "a tree reads past the end of x")
        require(all(len(law) == count for law in table["laws"]), "a law has the wrong size")
        planes = [self.format.read(row, width) for row in table["planes"]]
        laws = [[self.format.read(row, width) for row in law] for law in table["laws"]]
        tree = Tree(table["states"], table["inputs"], planes, laws, table["nodes"], table["root"])
        require(tree.depth <= MAX_DEPTH, f"a tree is deeper than {MAX_DEPTH}")
        return tree

    def _step(self, table: Table) -> Step:
        start = [None if one == GIVEN else self.format.read([one], 1)[0] for one in table["start"]]
        fits = len(table["told"]) == self.states and len(table["kept"]) == len(start) > 0
        require(
            fits and len(start) == len(self.notes["memory"]), "the step function has the wrong size"
        )
        width = len(start) + len(self.notes["measured"]) + 1
        told = [self.format.read(row, width) for row in table["told"]]
        kept = [self.format.read(row, width + self.inputs) for row in table["kept"]]
        return Step(start, told, kept)
