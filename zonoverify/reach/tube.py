"""The outer tube: a tree of convex cells, each holding the image of some pieces of its parent."""

from collections.abc import Callable

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.errors import Undecided
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.invariant.maximal import InvariantSet
from zonoverify.pqp.law_bound import LawBound
from zonoverify.pqp.regions import piece_seconds
from zonoverify.pqp.relaxation import Relaxer
from zonoverify.reach.dynamics import Dynamics, Step, TooManyRegions, excess
from zonoverify.reach.graph import ActiveSet, Cell, Graph
from zonoverify.reach.node import Node, weight
from zonoverify.reach.supports import places_of
from zonoverify.reach.wrap import Effort, Wrap
from zonoverify.runtime.context import report_progress
from zonoverify.tolerances.reach import SAME_ROW, TOLERANCE

# How often a cell is cut back by newly met facets of the feasible set before it raises an alarm.
EDGE_ROUNDS = 3
# More normals cure most false alarms, and cost less than more cells.
EFFORTS = (Effort(2, 32, 1e-2), Effort(4, 96, 2e-3))
# Past this weight of pieces, the law is bounded without listing them. Where that fails, or has
# proved too loose, a list may have this many. That limit then grows by a factor.
SHORT_LIST, MOST_LISTED, MORE_LISTED = 1500, 10_000, 4
# About the seconds that a cell takes besides its LPs.
CELL_SECONDS = 1e-3


class Unbounded(Undecided):
    """The regions that meet a cell are too many to list, and its law has no other bound."""

    def __init__(self, node: Node) -> None:
        super().__init__(f"too many critical regions meet the tube at step {node.depth}")
        self.node = node


class Tube:
    """Grows and rebuilds the tree. A cell has settled once it lies in the target.

    A tube that `is_resumed` starts from states that a step has led to, and takes at least one more.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        target: InvariantSet | Polyhedron | None = None,
        is_resumed: bool = False,
    ) -> None:
        self.dynamics, self.is_resumed = dynamics, is_resumed
        self.invariant = target if isinstance(target, InvariantSet) else None
        self.target = target.known_part if isinstance(target, InvariantSet) else target
        self.earliest = int(is_resumed)  # the first step at which a cell can settle
        self.normals = np.zeros((0, dynamics.states))  # that every cell is to have
        self.level = 0  # of EFFORTS
        self.random = np.random.default_rng(0)
        self.edges = Polyhedron.everything(len(dynamics.loop.parameter))  # of the feasible set
        self.work = 0.0  # about the seconds spent, by an estimate that is the same on every run
        self.most_listed = MOST_LISTED
        self.root = Node(0, None, np.zeros(0, np.int64), dynamics.loop.initial)
        if self.target is not None:
            self._locate(self.root, excess(self.root.states, self.target))

    def leaves(self) -> list[Node]:
        return [node for node in self.root.subtree() if not node.children]

    def grow(self, horizon: int, pause: Callable[[Node], bool] = lambda node: False) -> None:
        """Carry every open cell on, until it settles, raises an alarm or reaches `horizon`.

        `pause` is asked before each step, and can hold a cell back.
        """
        if self.root.step is None and not self.root.settled:
            self._examine(self.root, None)
        for node in self.leaves():
            while not node.settled and node.alarm is None and node.depth < horizon:
                if pause(node):
                    break
                assert node.step is not None
                pieces = "a great many" if node.relaxation else len(node.step.pieces)
                report_progress(f"step {node.depth}: {pieces} critical regions meet the tube")
                node.children = [self.child_of(node, node.step.everything)]
                node = node.children[0]

    def postpone(self, earliest: int) -> None:
        """Let no cell settle before this step."""
        self.earliest = earliest
        for leaf in self.leaves():
            if leaf.settled and leaf.depth < earliest:
                leaf.settled = False
                self._examine(leaf, None)

    def try_harder(self) -> bool:
        """Raise the effort on each cell and make them all stale, unless it is at its highest."""
        if self.level + 1 == len(EFFORTS):
            return False
        self.level += 1
        for node in self.root.subtree():
            node.stale = node is not self.root
        return True

    def is_worth_listing(self, lineage: list[Node]) -> bool:
        """Whether the work so far has matched what longer lists would take along a lineage."""
        relaxed = [node for node in lineage if node.relaxation]
        each = sum(piece_seconds(self.dynamics.qp, node.states) for node in relaxed)
        return bool(relaxed) and self.work > MORE_LISTED * self.most_listed * each

    def list_more(self, lineage: list[Node]) -> None:
        """Allow longer lists of regions, and go back to the first cell that did without one."""
        most = MORE_LISTED * self.most_listed
        if node := next((node for node in lineage if node.relaxation), None):
            report_progress(f"listing the critical regions at step {node.depth}")
            if step := self._listed(node, None, most):
                node.children = []
                self._take(node, step)
        self.most_listed = most

    def child_of(self, parent: Node, members: Indices, like: Node | None = None) -> Node:
        """A new cell for some pieces of `parent`, with the normals of `like` if that is given."""
        child = Node(parent.depth + 1, parent, members, parent.states)
        self._build(child, like)
        return child

    def rebuild(self, node: Node) -> None:
        """Shrink a cell to fit its parent as that is now. Its children become stale."""
        assert node.parent is not None
        report_progress(f"tightening the tube at step {node.depth}")
        before, fresh = node.step, self.child_of(node.parent, node.members, like=node)
        vars(node).update(
            vars(fresh),
            children=node.children,
            last_shortfall=node.last_shortfall,
            thinnings=node.thinnings,
        )
        if node.settled or node.alarm is not None:
            node.children = []
        elif node.children:
            assert before is not None and node.step is not None
            self._hand_over(node, before, node.step)

    def graph(self) -> Graph:
        nodes, cells = [self.root], []
        for node in nodes:  # which grows as it is walked, a step at a time
            successors: dict[ActiveSet, int] = {}
            names = node.step.pieces.active_sets() if node.step and node.children else []
            for child in node.children:
                successors |= {names[piece]: len(nodes) for piece in child.members.tolist()}
                nodes.append(child)
            polyhedron = node.wrap.polyhedron() if node.wrap else None
            cell = Cell(
                node.depth, node.states, polyhedron, successors, node.settled, node.relaxation
            )
            cells.append(cell)
        return Graph(tuple(cells), self.invariant)

    def is_tight(self) -> bool:
        """Whether some obligation holds only within the tolerance."""
        assert self.target is not None
        return any(
            node.excess > -TOLERANCE
            or (node.settled and self.dynamics.touches(self.target, node.outside, not node.depth))
            for node in self.root.subtree()
        )

    def _locate(self, node: Node, outside: Array) -> None:
        node.outside = outside
        node.settled = node.depth >= self.earliest and outside.max(initial=-np.inf) <= TOLERANCE

    def _build(self, node: Node, like: Node | None) -> None:
        parent, dynamics = node.parent, self.dynamics
        assert parent is not None and parent.step is not None
        earlier = like.wrap if like else None
        same = like is not None and like.members is node.members
        axes = earlier.axes if earlier and same else None
        known = earlier.known if earlier and same and parent.relaxation else None
        if known and parent.wrap:
            known = known.within(parent.wrap.polyhedron(), parent.wrap.cloud.mean(axis=0))
        wrap = Wrap(parent.step, node.members, dynamics.disturbance, axes, known)
        standing = self._standing_rows(earlier)
        offsets = wrap.add(standing.rows, standing.offsets)
        if self.target is not None:
            self._locate(node, offsets[: len(self.target)] - self.target.offsets)
        node.level = self.level
        if like and same and like.level == self.level:
            node.heritage = like.heritage
        elif not (node.settled and self.invariant):
            sides = np.vstack([np.eye(parent.states.factors), -np.eye(parent.states.factors)])
            forms = sides if parent.heritage is None else parent.heritage @ parent.states.generators
            node.heritage = wrap.carried(forms)
            wrap.add(node.heritage)
            wrap.tighten(EFFORTS[self.level], self.random)
        wrap.prune()
        node.wrap, node.states = wrap, wrap.factored()
        self.work += wrap.work + CELL_SECONDS
        if not node.settled:
            self._examine(node, like.step if like else None)

    def _standing_rows(self, earlier: Wrap | None) -> Polyhedron:
        """The normals that every cell has, the target's first, with any bounds already known."""
        dynamics, free = self.dynamics, np.vstack([self._on_state(self.edges), self.normals])
        free = free if self.target is None else np.vstack([self.target.rows, free])
        limits = dynamics.allowed.tightened(np.where(dynamics.state_limits.implied, 0.0, -np.inf))
        # No run takes a value out of its set, so that set bounds the target's rows.
        is_assumed = np.abs(free[:, None] - dynamics.assumed.rows).max(axis=2) <= SAME_ROW
        caps = np.where(is_assumed, dynamics.assumed.offsets, np.inf).min(axis=1, initial=np.inf)
        standing = Polyhedron(free, caps) & limits & dynamics.assumed
        if earlier is None:
            return standing
        # A search may stop at a looser bound than before, but the cell must only shrink.
        before = earlier.polyhedron()
        places = places_of(before.rows, standing.rows)
        offsets = standing.offsets.copy()
        np.minimum.at(offsets, places[places >= 0], before.offsets[places >= 0])
        return Polyhedron(standing.rows, offsets) & before[places < 0]

    def _on_state(self, edges: Polyhedron) -> Array:
        return edges.rows @ self.dynamics.loop.parameter[:, : self.dynamics.states]

    def _examine(self, node: Node, like: Step | None) -> None:
        for rounds_left in range(EDGE_ROUNDS, -1, -1):
            self._take(node, like := self._cut(node, like))
            if node.wrap is None or not len(like.pieces.edges) or not rounds_left:
                break
            normals = self._on_state(self._new_edges(like.pieces.edges))
            if not len(normals):
                break
            node.wrap.add(normals)
            node.states = node.wrap.factored()

    def _take(self, node: Node, step: Step) -> None:
        node.step = step
        is_first = not node.depth and not self.is_resumed
        node.excess, node.alarm = self.dynamics.check(node.states, step, is_first)
        if node.alarm is None and not len(step.pieces):
            raise Undecided(f"round-off emptied the tube at step {node.depth}")

    def _cut(self, node: Node, like: Step | None) -> Step:
        """The cell's step. `like` is that of a cell that held this one.

        The law is never bounded more loosely than there, since the cells that follow rest on it.
        """
        has_lists = self.most_listed > MOST_LISTED and not (node.parent and node.parent.relaxation)
        most = self.most_listed if has_lists else max(SHORT_LIST / weight(node.states), 1)
        if like is None:
            step = self._listed(node, None, most) or self._relaxed(node, Relaxer.relax)
        elif (known := like.relaxation) is not None:
            step = self._relaxed(node, lambda one: one.tighten(known))
        else:
            step = self._listed(node, like.pieces.active, np.inf)
        if step is None and not has_lists:
            step = self._listed(node, None, self.most_listed)
        if step is None:
            raise Unbounded(node)
        return step

    def _relaxed(self, node: Node, find: Callable[[Relaxer], LawBound | None]) -> Step | None:
        report_progress(f"bounding the law at step {node.depth}")
        graph = find(relaxer := self.dynamics.relaxer(node.states))
        self.work += relaxer.work
        return self.dynamics.relaxed(node.states, graph) if graph else None

    def _listed(self, node: Node, seeds: Indices | None, most: float) -> Step | None:
        each = piece_seconds(self.dynamics.qp, node.states)
        try:
            step = self.dynamics.cut(node.states, seeds, most)
        except TooManyRegions as overflow:
            self.work += overflow.listed * each
            return None
        self.work += len(step.pieces) * each
        return step

    def _new_edges(self, edges: Polyhedron) -> Polyhedron:
        known = len(self.edges)
        for index in np.flatnonzero(edges.rows.any(axis=1)).tolist():
            apart = np.abs(self.edges.rows - edges.rows[index]).max(axis=1)
            apart = np.maximum(apart, np.abs(self.edges.offsets - edges.offsets[index]))
            if apart.min(initial=1.0) > SAME_ROW:
                self.edges &= edges[[index]]
        return self.edges[known:]

    def _hand_over(self, node: Node, before: Step, after: Step) -> None:
        """Give each child the pieces with the active sets that it had.

        The cell only shrank, so the old pieces cover it. A new active set can thus go to any child.
        """
        heirs = {
            before.pieces.active[p].tobytes(): index
            for index, child in enumerate(node.children)
            for p in child.members.tolist()
        }
        owners = np.array([heirs.get(active.tobytes(), 0) for active in after.pieces.active])
        for index, child in enumerate(node.children):
            child.members, child.stale = np.flatnonzero(owners == index), True
        node.children = [child for child in node.children if len(child.members)]
