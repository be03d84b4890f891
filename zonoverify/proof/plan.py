"""An engine's graph, as the plan that the proof follows."""

from dataclasses import dataclass, field

import numpy as np

from zonoverify.arrays import Array
from zonoverify.pqp.law_bound import Relaxation
from zonoverify.proof.cells.domain import Outline
from zonoverify.proof.cells.outlines import Rows, forms_of
from zonoverify.proof.cells.writing import CellProof
from zonoverify.proof.law import ActiveSet
from zonoverify.reach.graph import Graph


@dataclass(eq=False)
class Node:
    """A cell of the proof. One without `successors` goes on into the invariant set.

    The engine `planned` some forms for it; X0 and the sets of the tail have none. Its `outline` is
    made of those, rounded outward, and of `exact_rows` where rounding would break a limit.
    """

    step: int
    planned: Array | None
    box: Array | None = None  # round the planned forms, as [lower; upper]
    successors: dict[ActiveSet, "Node"] = field(default_factory=dict)
    parents: list["Node"] = field(default_factory=list)
    relaxation: Relaxation | None = None
    apex: Array | None = None  # of a cone, which has one law and is its own successor
    exact_rows: Rows = field(default_factory=list)
    outline: Outline | None = None
    enlargements: int = 0
    exits: list["Node"] = field(default_factory=list)
    proof: CellProof | None = None
    onward: "Node | None" = None  # where it goes if the tail does not quite hold its image

    @property
    def children(self) -> list["Node"]:
        return list(dict.fromkeys(self.successors.values()))


def plan_of(graph: Graph, rows: list[int], resting: ActiveSet) -> Node:
    """The node of X0. `rows` has the exact QP's number of each row of the engine's."""
    nodes = [
        Node(cell.step, None if cell.polyhedron is None else forms_of(cell.polyhedron))
        for cell in graph.cells
    ]
    for node, cell in zip(nodes, graph.cells, strict=True):
        node.relaxation, node.apex = cell.relaxation, cell.apex
        if node.planned is not None:
            axes = np.eye(cell.states.dimension)
            reach = cell.states.support(np.vstack([-axes, axes])).reshape(2, -1)
            node.box = reach * [[-1.0], [1.0]] if np.isfinite(reach).all() else None
        for active, index in sorted(cell.successors.items(), key=lambda pair: pair[1]):
            own = tuple(sorted(rows[row] for row in active)) if active else resting
            node.successors[own] = nodes[index]
        for child in node.children:
            child.parents.append(node)
    return nodes[0]
