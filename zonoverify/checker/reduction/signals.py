"""Vectors that are affine in named variables, so that a feature reads as its formula."""

from dataclasses import dataclass
from itertools import starmap

from ..arithmetic.matrix import Matrix, beside, identity, stack, zeros

ONE = "1"  # the variable that is always 1
Layout = dict[str, int]  # the size of each variable, in the order of a matrix's columns


@dataclass(frozen=True)
class Signal:
    """The sum of each term's matrix times its variable. Write `A @ x + B @ u`."""

    size: int
    terms: dict[str, Matrix]

    def __add__(self, other: "Signal") -> "Signal":
        if self.size != other.size:
            raise ValueError("the sizes of two signals differ")
        both = {
            name: self.terms[name] + term
            for name, term in other.terms.items()
            if name in self.terms
        }
        return Signal(self.size, self.terms | other.terms | both)

    def __neg__(self) -> "Signal":
        return Signal(self.size, {name: -term for name, term in self.terms.items()})

    def __sub__(self, other: "Signal") -> "Signal":
        return self + -other

    def __rmatmul__(self, matrix: Matrix) -> "Signal":
        if matrix.width != self.size:
            raise ValueError("a matrix does not fit a signal")
        return Signal(len(matrix), {name: matrix @ term for name, term in self.terms.items()})

    def substituted(self, values: dict[str, "Signal"]) -> "Signal":
        """With these variables replaced, all at once."""
        total = self.without(*values)
        for name, term in self.terms.items():
            if name in values:
                total += term @ values[name]
        return total

    def without(self, *names: str) -> "Signal":
        """With these variables at zero."""
        return Signal(self.size, {k: term for k, term in self.terms.items() if k not in names})

    def slopes(self, layout: Layout) -> Matrix:
        """Its weights on these variables, whatever else it feels."""
        return beside(*starmap(self.term, layout.items())) if layout else zeros(self.size, 0)

    def term(self, name: str, size: int) -> Matrix:
        return self.terms[name] if name in self.terms else zeros(self.size, size)

    def on(self, layout: Layout) -> Matrix:
        """The matrix that gives it from these variables and 1. It must feel no others."""
        if any(term.largest() for term in self.without(*layout, ONE).terms.values()):
            raise ValueError("a signal feels a variable that is not laid out")
        return self.slopes(layout | {ONE: 1})


def variable(name: str, size: int) -> Signal:
    return Signal(size, {name: identity(size)})


def constant(value: Matrix) -> Signal:
    return Signal(len(value), {ONE: value})


def zero(size: int) -> Signal:
    return Signal(size, {})


def joined(*parts: Signal) -> Signal:
    """One below the other."""
    layout = {name: term.width for part in parts for name, term in part.terms.items()}
    terms = {
        name: stack(*(part.term(name, size) for part in parts)) for name, size in layout.items()
    }
    return Signal(sum(part.size for part in parts), terms)
