"""The nodes of a search tree, with equal subtrees stored once."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from zonoverify.arrays import Indices
from zonoverify.codegen.tables import NO_LAW

FIRST_CAPACITY = 256
# A subtree with more laws and boundaries than this is not offered for another cell.
MOST_LABELS = 60


@dataclass(frozen=True, eq=False)
class Skeleton:
    """`Tree`'s nodes and root, and which of the builder's planes and laws they number."""

    planes: Indices
    laws: Indices
    nodes: Indices
    root: int


class NodeTable:
    """Hands out `Tree`'s codes, as if every one of `law_count` laws were used.

    A subtree's labels are its laws, and -1 - k for each boundary k that it tests.
    """

    def __init__(self, law_count: int, boundary_count: int) -> None:
        self._first_node, self._boundary_count = law_count + 1, boundary_count
        self._codes: dict[tuple[int, int, int], int] = {}
        self.table = np.zeros((FIRST_CAPACITY, 3), np.int64)
        self.heights = [0] * self._first_node
        self._labels = [frozenset[int](), *(frozenset([law]) for law in range(law_count))]
        self._with_label: dict[int, set[int]] = defaultdict(set)

    @staticmethod
    def leaf(law: int) -> int:
        return law + 1

    def node(self, plane: int, below: int, above: int) -> int:
        if below == above:
            return below
        code = self._codes.setdefault((plane, below, above), len(self.heights))
        if code == len(self.heights):
            self._add(plane, below, above)
        return code

    def _add(self, plane: int, below: int, above: int) -> None:
        code = len(self.heights)
        if code - self._first_node == len(self.table):
            self.table = np.vstack([self.table, self.table])
        self.table[code - self._first_node] = plane, below, above
        self.heights.append(1 + max(self.heights[below], self.heights[above]))
        labels = self._labels[below] | self._labels[above]
        self._labels.append(labels | {-1 - plane} if plane < self._boundary_count else labels)
        if len(labels) <= MOST_LABELS:
            for label in self._labels[code]:
                self._with_label[label].add(code)

    def having(self, labels: set[int], most_height: int) -> list[int]:
        """The small subtrees that have all of these labels, the lowest first."""
        if len(labels) > MOST_LABELS:
            return []
        found = set.intersection(*sorted(map(self._with_label.__getitem__, labels), key=len))
        low = sorted(code for code in found if self.heights[code] <= most_height)
        return sorted(low, key=self.heights.__getitem__)

    def skeleton(self, root: int) -> Skeleton:
        """The tree, numbered afresh without the planes and laws that no node uses."""
        nodes = self.table[: len(self._codes)].copy()
        planes, nodes[:, 0] = np.unique(nodes[:, 0], return_inverse=True)
        own_codes = self._first_node + np.arange(len(nodes))
        codes = np.unique(np.concatenate([[NO_LAW, root], nodes[:, 1:].ravel(), own_codes]))
        nodes[:, 1:] = np.searchsorted(codes, nodes[:, 1:])
        laws = codes[(codes > NO_LAW) & (codes < self._first_node)] - 1
        return Skeleton(planes, laws, nodes, int(np.searchsorted(codes, root)))
