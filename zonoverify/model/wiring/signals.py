"""Vectors that are affine in named variables, so that a feature reads as its formula."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from zonoverify.arrays import Array

ONE = "1"  # the variable that is always 1
Layout = dict[str, int]  # the size of each variable, in the order of a matrix's columns


@dataclass(frozen=True, eq=False)
class Signal:
    """The sum of each term's matrix times its variable. Write `A @ x + B @ u + constant`."""

    size: int
    terms: dict[str, Array]
    __array_ufunc__ = None  # so that NumPy leaves `A @ x` to this class

    @staticmethod
    def variable(name: str, size: int) -> "Signal":
        return Signal(size, {name: np.eye(size)})

    @staticmethod
    def constant(value: Array) -> "Signal":
        return Signal(len(value), {ONE: value[:, None]})

    def __add__(self, other: "Signal | Array") -> "Signal":
        other = other if isinstance(other, Signal) else Signal.constant(other)
        sums = {name: self.terms.get(name, 0.0) + term for name, term in other.terms.items()}
        return Signal(self.size, self.terms | sums)

    def __neg__(self) -> "Signal":
        return Signal(self.size, {name: -term for name, term in self.terms.items()})

    def __sub__(self, other: "Signal | Array") -> "Signal":
        return self + -other

    def __rmatmul__(self, matrix: Array) -> "Signal":
        return Signal(len(matrix), {name: matrix @ term for name, term in self.terms.items()})

    def __getitem__(self, entries: slice) -> "Signal":
        return self.__rmatmul__(np.eye(self.size)[entries])

    def substituted(self, name: str, value: "Signal") -> "Signal":
        rest = Signal(self.size, {key: term for key, term in self.terms.items() if key != name})
        return rest + self.terms[name] @ value if name in self.terms else rest

    def on(self, layout: Layout) -> Array:
        """Its weights on these variables, whatever else it feels."""
        weights, start = np.zeros((self.size, sum(layout.values()))), 0
        for name, size in layout.items():
            if name in self.terms:
                weights[:, start : start + size] = self.terms[name]
            start += size
        return weights


# A formula on these serves both the loop, with signals, and the online controller, with numbers.
Value = TypeVar("Value", Signal, Array)


def zero(size: int) -> Signal:
    return Signal(size, {})


def joined(*parts: Signal) -> Signal:
    """One below the other."""
    layout = {name: term.shape[1] for part in parts for name, term in part.terms.items()}
    terms = {
        name: np.concatenate([part.on({name: size}) for part in parts])
        for name, size in layout.items()
    }
    return Signal(sum(part.size for part in parts), terms)
