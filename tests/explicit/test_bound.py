"""The bound is derived from the stored tables, so it must follow them when they are spoiled."""

from dataclasses import replace

import numpy as np
import pytest

from tests.documents import problem_with
from zonoverify.codegen.rounding import Frame
from zonoverify.codegen.tables import NO_LAW, Tree
from zonoverify.explicit.bound import derive_bounds
from zonoverify.explicit.layout import Layout
from zonoverify.explicit.limits import RegionLimit
from zonoverify.explicit.partition import solve_partition
from zonoverify.explicit.shapes import polyhedron_of
from zonoverify.explicit.tree import build_tree
from zonoverify.model.reduce import build_model
from zonoverify.pqp.qp import ParametricQP


class Compiled:
    """One QP over a box about the origin, taken through the steps of a build."""

    def __init__(self, qp, output, half):
        self.half = half = np.array(half, dtype=float)
        self.partition = solve_partition(qp, output, -half, half, RegionLimit())
        self.frame = Frame(
            0 * half, half, np.zeros(len(half), np.float32), self.partition.sliver_width
        )
        layout = Layout(self.partition, self.frame, None)
        skeleton = build_tree(layout)
        planes, nodes = layout.to_store(skeleton)
        self.tree = Tree(
            states=np.arange(len(half)),
            inputs=np.arange(len(output)),
            planes=self.frame.store_planes(planes),
            laws=self.frame.store_maps(self.partition.laws[layout.law_regions[skeleton.laws]]),
            nodes=nodes,
            root=skeleton.root,
        )

    def bounds(self, tree):
        return derive_bounds(tree, self.partition, self.partition.laws, self.frame)

    def exact(self, states):
        """The law of the region that each state is least outside, and by how much it is."""
        points, partition = states / self.half, self.partition
        regions = (polyhedron_of(partition.shapes, k) for k in range(len(partition.laws)))
        excess = np.array([one.excess(points).max(axis=1) for one in regions])
        laws = partition.laws[excess.argmin(axis=0)]
        return np.einsum("kij,kj->ki", laws[..., :-1], points) + laws[..., -1], excess.min(axis=0)

    def coded(self, tree, states):
        codes = tree.locate(states.astype(np.float32))
        return tree.apply(codes, states.astype(np.float32)), codes != NO_LAW


@pytest.fixture(scope="module")
def integrator():
    loop = build_model(problem_with()).loop
    return Compiled(loop.qp, loop.first_move, [10, 3])


def test_the_bound_follows_each_spoiled_table(integrator):
    tree = integrator.tree
    states = np.random.default_rng(0).uniform(-1, 1, (50_000, 2)) * integrator.half
    exact, excess = integrator.exact(states)
    for table in ("planes", "laws"):
        for index in range(len(getattr(tree, table))):
            values = getattr(tree, table).copy()
            values[index, ..., -1] += 0.02
            spoiled = replace(tree, **{table: values})
            inputs, accepted = integrator.coded(spoiled, states)
            seen = np.abs(inputs - exact)[accepted & (excess <= 0)].max()
            bounds = integrator.bounds(spoiled)
            assert seen <= bounds.error[0]
            assert excess[accepted].max() <= np.linalg.norm(bounds.band / integrator.half)
            assert table == "planes" or bounds.error[0] == pytest.approx(0.02, rel=0.01)


def test_in_the_band_the_input_is_that_of_a_feasible_state_nearby(integrator):
    error, band = integrator.bounds(integrator.tree)
    rng, boundaries = np.random.default_rng(0), integrator.partition.boundaries
    rays = rng.normal(size=(20_000, 2))
    edge = rays / (rays @ boundaries[:, :-1].T / boundaries[:, -1]).max(axis=1, keepdims=True)
    edge = edge[np.abs(edge).max(axis=1) < 0.999] * integrator.half
    states = edge * (1 + 10.0 ** rng.uniform(-8, -4, (len(edge), 1)))
    inputs, accepted = integrator.coded(integrator.tree, states)
    assert integrator.coded(integrator.tree, edge)[1].all() and 0.1 < accepted.mean() < 0.9
    assert (np.abs(states - edge)[accepted] <= band).all()
    assert (np.abs(inputs - integrator.exact(edge)[0])[accepted] <= error).all()


@pytest.mark.parametrize("angle", [1e-3, 1e-5, 1e-7, 1e-9])
def test_slivers_and_cuts_at_a_fine_angle(angle):
    """z is the largest of a fan of nearly equal planes, and of some across them."""
    turns = angle * np.arange(-6, 7)
    fan = np.column_stack([1 + turns, 1 - turns, -angle * np.arange(-6, 7) ** 2 / 20])
    floors = np.vstack([fan, [[3, -1, -1], [-1, 3, -1]]])
    qp = ParametricQP(
        np.eye(1), np.zeros((1, 2)), -np.ones((len(floors), 1)), -floors[:, 2], -floors[:, :2]
    )
    compiled = Compiled(qp, np.eye(1), [1, 1])
    rng = np.random.default_rng(0)
    along = rng.uniform(-0.99, 0.99, (20_000, 1))
    states = along * [1, -1] + rng.normal(size=(20_000, 2)) * 10 ** rng.uniform(-9, -3, along.shape)
    states = np.vstack([states, rng.uniform(-1, 1, (20_000, 2))])
    exact = np.maximum((states @ floors[:, :2].T + floors[:, 2]).max(axis=1), 0)
    inputs, accepted = compiled.coded(compiled.tree, states)
    error = compiled.bounds(compiled.tree).error[0]
    assert accepted.all() and np.abs(inputs[:, 0] - exact).max() <= error < 2e-5
    assert compiled.tree.depth <= 10
