"""The public functions, against plain iterations with Qhull and SciPy's LPs."""

import pickle
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection
from scipy.spatial.distance import pdist

from tests.sets import oracle
from tests.sets.oracle import examples, worlds
from zonoverify import InputError, Undecided, testing
from zonoverify.invariant import (
    maximal_control_invariant_set,
    maximal_invariant_set,
    minimal_invariant_set,
    predecessor,
)
from zonoverify.sets import Box, Polytope, VertexPolytope, Zonotope

UNIT, SQUARE = Box([-1], [1]), Box([-1, -1], [1, 1])


def highest(direction, rows, offsets):
    found = linprog(-direction, rows, offsets, bounds=(None, None), options={"presolve": False})
    if found.status == 4:
        found = linprog(-direction, rows, offsets, bounds=(None, None), method="highs-ipm")
    return {2: -np.inf, 3: np.inf}[found.status] if found.status else -found.fun


def in_units(matrix, world):
    return matrix * world.units[:, None] / world.units


def draw_polyhedron(data, world):
    bounded = data.draw(st.booleans())
    drawn = data.draw(testing.polytopes(world.dimension, units=world.units, bounded=bounded))
    return drawn, drawn.A * world.units, drawn.b


def tightened(rows, offsets, cloud):
    return offsets - (rows @ cloud.T).max(axis=1, initial=-np.inf)


@examples(50)
@given(worlds(), worlds([1, 2]), st.data())
def test_predecessors(world, moves, data):
    target, rows, offsets = draw_polyhedron(data, world)
    inputs, (corners,) = moves.draw(data, testing.convex_sets, empty=False)
    noise, (cloud,) = world.draw(data, testing.convex_sets, empty=False)
    n, m = world.dimension, moves.dimension
    A, B = data.draw(testing.matrices(n, n)), data.draw(testing.matrices(n, m))
    scaled = in_units(A, world), B * world.units[:, None] / moves.units
    found = predecessor(target, *scaled, inputs, noise * 0.0625)
    total = np.append(np.zeros(n), np.ones(len(corners)))
    lifted = np.vstack(
        [np.c_[rows @ A, rows @ B @ corners.T], -np.eye(len(total))[n:], total, -total]
    )
    limits = np.r_[tightened(rows, offsets, cloud / 16), np.zeros(len(corners)), 1, -1]
    for row in world.directions()[::2]:
        expected = highest(np.append(row, np.zeros(len(corners))), lifted, limits)
        for form in (found, Polytope(found.A, found.b)):
            assert world.support(form, row) == pytest.approx(expected, abs=1e-6)


def test_predecessors_of_other_kinds():
    pair = Box([-3], [-2]) | Box([2], [3])
    assert predecessor(pair, [[2]], [[1]], UNIT) == Box([-2], [-0.5]) | Box([0.5], [2])
    assert predecessor(SQUARE, [[1, 0], [0, 1]], [[0], [1]]) == Box([-1, -np.inf], [1, np.inf])
    assert predecessor(UNIT, [[0]], disturbance=2 * UNIT).is_empty()
    assert predecessor(UNIT, [[1]], [[1]], Polytope.empty(1)).is_empty()


@examples(80)
@given(worlds(), st.integers(1, 2), st.data())
def test_maximal_sets(world, count, data):
    allowed, rows, offsets = draw_polyhedron(data, world)
    noise, (cloud,) = world.draw(data, testing.convex_sets, empty=False)
    corners = [data.draw(testing.matrices(world.dimension, world.dimension)) for _ in range(count)]
    corners = [A / (2.5 * np.linalg.norm(A, 2) or 1.0) for A in corners]
    offsets = offsets + 2 * data.draw(st.integers(0, 2))
    steps = [(rows, offsets)]
    for _ in range(12 if count == 1 else 7):
        rows, offsets = steps[-1]
        offsets = tightened(rows, offsets, cloud / 32)
        steps.append((np.vstack([rows @ A for A in corners]), np.tile(offsets, count)))
    rows, offsets = map(np.concatenate, zip(*steps, strict=True))
    scaled, allowed = [in_units(A, world) for A in corners], Polytope(allowed.A, steps[0][1])
    try:
        found = maximal_invariant_set(scaled, allowed, noise * (1 / 32))
    except Undecided as doubt:
        assert len(allowed.rays()) and doubt.outer_bound.is_subset_of(allowed)
        return
    if found.is_empty():
        assert highest(np.zeros(world.dimension), rows, offsets - 1e-3) == -np.inf
        return
    window = np.vstack([np.eye(world.dimension), -np.eye(world.dimension)])
    near = found & Box(-9 * world.units, 9 * world.units)
    for row in world.directions()[::2]:
        expected = highest(row, np.r_[rows, window], np.r_[offsets, np.full(len(window), 9)])
        assert world.support(near, row) == pytest.approx(expected, abs=1e-5)


@examples(60)
@given(worlds(), st.sampled_from([1e-3, 0.1, 1e-6]), st.data())
def test_minimal_sets(world, accuracy, data):
    noise, shape = world.draw(data, empty=False)
    A = data.draw(testing.stable_matrices(world.dimension, radius=0.6))
    found, rows = minimal_invariant_set(in_units(A, world), noise, accuracy), world.directions()
    cloud, exact, pulled = np.vstack(shape), 0, rows
    for _ in range(200):
        exact, pulled = exact + (pulled @ cloud.T).max(axis=1), pulled @ A
    radius = exact[: 2 * len(A)].reshape(2, -1).mean(axis=0)
    reach = found.support(rows / world.units)
    assert (reach >= exact - 1e-9).all()
    assert (reach <= exact + accuracy * np.abs(rows) @ radius + 1e-8).all()
    assert (
        found.support(rows @ A / world.units) + (rows @ cloud.T).max(axis=1) <= reach + 1e-9
    ).all()


def two_masses():
    flow = np.zeros((6, 6))
    flow[:2, 2:4], flow[2:4, :2], flow[2:4, 4:] = np.eye(2), [[-2, 1], [1, -2]], np.eye(2)
    return np.hsplit(expm(0.5 * flow)[:4], [4])


def test_a_minimal_set_is_seen_to_be_invariant():
    A, noise = 0.9 * two_masses()[0], Zonotope([0, 0, 1, 0], [[0], [0], [1], [0.5]])
    found = minimal_invariant_set(A, noise)
    assert (A @ found + noise).is_subset_of(found)


def control_invariant_by_qhull(A, B, limits, moves, noise):
    """Vertices, for a set that keeps the origin inside."""
    box = np.c_[np.vstack([np.eye(len(A)), -np.eye(len(A))]), -np.tile(limits, 2)]

    def vertices_of(sides):
        return HalfspaceIntersection(sides, np.zeros(len(A)), qhull_options="Q12").intersections

    sides, before = box, None
    for _ in range(200):
        vertices = vertices_of(sides)
        if before is not None and (before @ sides[:, :-1].T + sides[:, -1]).max() < 1e-9:
            return vertices
        eroded = np.c_[sides[:, :-1], sides[:, -1] + np.abs(sides[:, :-1]) @ noise]
        summed = oracle.sums([vertices_of(eroded)], [-moves @ B.T])[0]
        found = ConvexHull(summed, qhull_options="Q12 Qt C-1e-11").equations
        found = found[np.unique(found.round(8), axis=0, return_index=True)[1]]
        sides, before = np.vstack([np.c_[found[:, :-1] @ A, found[:, -1]], box]), vertices
    raise AssertionError("the reference does not converge")


def test_the_control_invariant_set_of_two_masses():
    (A, B), limits, noise = two_masses(), np.full(4, 4.0), np.array([0, 0, 0.005, 0.005])
    inputs = 0.5 * SQUARE
    found = maximal_control_invariant_set(A, B, Box(-limits, limits), inputs, Box(-noise, noise))
    vertices = control_invariant_by_qhull(A, B, limits, inputs.extreme_points(), noise)
    directions = np.vstack([found.A, np.random.default_rng(0).normal(size=(1000, 4))])
    expected = (directions @ vertices.T).max(axis=1)
    assert found.support(directions) == pytest.approx(expected, abs=1e-6)
    assert found.b == pytest.approx(expected[: len(found.b)], abs=1e-6)
    assert len(found.b) < 1000 and pdist(found.A / found.b[:, None]).min() > 1e-6


def test_the_same_steps_by_projection_stay_as_small():
    (A, B), states, inputs = two_masses(), 4 * SQUARE.cartesian_product(SQUARE), 0.5 * SQUARE
    both, found = states.cartesian_product(inputs), states
    for _ in range(4):
        expected = (states & predecessor(found, A, B, inputs)).without_redundancy()
        found = both.intersect(found, through=np.c_[A, B]).project(range(4)).to_polytope()
        # A few near copies of a facet may stay, depending on the BLAS.
        assert found == expected and len(found.b) <= 1.03 * len(expected.b)


@pytest.mark.parametrize(("units", "inputs"), list(product([(1, 1), (1e-5, 1e4)], range(3))))
def test_control_invariant_sets_in_any_units(units, inputs):
    A, B, units = np.array([[1, 1], [0, 1]]), np.array([[0.5, 0.1], [1, 0]]), np.array(units)
    triangle = VertexPolytope([[1, 0], [-1, 1], [-0.5, -1]])
    inputs = [SQUARE.to_polytope(), triangle, Box([-1, 0], [0.5, 0])][inputs]
    limits, noise, scale = np.array([9.0, 4]), np.array([0.1, 0.05]), np.diag(units)
    sets = scale @ Box(-limits, limits), inputs, scale @ Box(-noise, noise)
    found = maximal_control_invariant_set(scale @ A / units, scale @ B, *sets)
    vertices = control_invariant_by_qhull(A, B, limits, inputs.extreme_points(), noise)
    oracle.assert_same_points(found.extreme_points() / units, oracle.extreme(vertices.round(10)))


@examples(25)
@given(worlds([2, 1]), st.data())
def test_control_invariant_sets(world, data):
    """Without a disturbance no feedback is needed, so the reference is one LP over a run."""
    (allowed, rows, offsets), n, steps = draw_polyhedron(data, world), world.dimension, 40
    A, B = data.draw(testing.stable_matrices(n, radius=0.5)), data.draw(testing.matrices(n, 1))
    inputs, offsets = data.draw(testing.boxes(1)), offsets + 2 * data.draw(st.integers(0, 2))
    scaled = in_units(A, world), B * world.units[:, None]
    state, lifted = np.eye(n, n + steps), []
    for move in np.eye(n + steps)[n:]:
        lifted += [rows @ state, move[None], -move[None]]
        state = A @ state + B * move
    limits = np.tile(np.r_[offsets, inputs.upper, -inputs.lower], steps)
    window = np.vstack([np.eye(n, n + steps), -np.eye(n, n + steps)])
    lifted, limits = np.vstack([*lifted, window]), np.append(limits, np.full(2 * n, 9))
    found = maximal_control_invariant_set(*scaled, Polytope(allowed.A, offsets), inputs)
    near = found & Box(-9 * world.units, 9 * world.units)
    for row in world.directions()[::2]:
        expected = highest(np.append(row, np.zeros(steps)), lifted, limits)
        assert world.support(near, row) == pytest.approx(expected, abs=1e-5)


def test_control_invariant_sets_that_are_flat_empty_or_unbounded():
    A, B, free = [[1, 1], [0, 1]], [[0], [1]], Box([-np.inf], [np.inf])
    line, strip = Box([0, -1], [0, 1]), Box([-1, -np.inf], [1, np.inf])
    assert maximal_control_invariant_set(A, B, line, UNIT) == 0 * SQUARE
    assert maximal_control_invariant_set(A, B, SQUARE, UNIT, 0.9 * SQUARE).is_empty()
    assert maximal_control_invariant_set(A, B, strip, free) == strip.cut([[1, 1], [-1, -1]], [1, 1])
    wide = maximal_control_invariant_set([[2]], [[1]], 1e9 * UNIT, 1e-3 * UNIT)
    assert float(wide.support([1])) == pytest.approx(1e-3, rel=1e-7)


def test_loops_that_are_not_stable():
    turn = [[0, -1], [1, 0]]
    assert maximal_invariant_set(turn, Box([-1, -2], [3, 4])) == SQUARE
    assert maximal_invariant_set(turn, SQUARE, 0.01 * SQUARE).is_empty()
    assert maximal_invariant_set([[2]], Box([1], [np.inf])) == Box([1], [np.inf])
    assert maximal_invariant_set([[2]], Box([1], [9])).is_empty()
    held = maximal_invariant_set([[0.5, 1], [0, 1]], Box([-1, -9], [1, 9]))
    assert held == Box([-1, -0.5], [1, 0.5])
    with pytest.raises(InputError, match="A: must be stable"):
        minimal_invariant_set(turn, SQUARE)


def test_a_limit_far_away_loses_no_row():
    found = maximal_invariant_set([[0, 2], [0, 0]], Box([-1e-3, -1e12], [1e-3, 1e12]))
    assert found == 1e-3 * Box([-1, -0.5], [1, 0.5])


TURN = [[np.cos(1), -np.sin(1)], [np.sin(1), np.cos(1)]]
UNFINISHED = {
    "shrinks for ever": lambda: maximal_invariant_set([[1.5]], UNIT),
    "cannot be steered": lambda: maximal_control_invariant_set([[3]], [[0]], UNIT, UNIT),
    "has endless rows": lambda: maximal_invariant_set(np.diag([0.5, 0.9]), Polytope([[1, 1]], [1])),
    "is a disc": lambda: maximal_invariant_set(TURN, SQUARE, time_limit=0.2),
    "is a disc again": lambda: maximal_control_invariant_set(
        TURN, [[0], [0]], SQUARE, UNIT, time_limit=0.2
    ),
    "has no time": lambda: minimal_invariant_set([[0.5]], UNIT, time_limit=0),
}


@pytest.mark.parametrize("name", UNFINISHED)
def test_what_has_not_converged_is_only_an_outer_bound(name):
    with pytest.raises(Undecided) as caught:
        UNFINISHED[name]()
    bound = pickle.loads(pickle.dumps(caught.value)).outer_bound
    assert np.zeros(bound.dimension) in bound
    if "disc" in name:
        assert [0.7, 0.7] in bound


REFUSED = [
    (lambda: maximal_invariant_set(np.eye(3), SQUARE), "A: expected 2 rows"),
    (lambda: maximal_invariant_set([np.eye(2), np.eye(3)], SQUARE), r"A\[1\]: expected 2 rows"),
    (lambda: maximal_invariant_set([], SQUARE), "A: expected"),
    (lambda: maximal_invariant_set([[0]], UNIT | UNIT), "constraints: must be convex"),
    (lambda: maximal_invariant_set([[0]], UNIT, SQUARE), r"disturbance: expected a set in R\^1"),
    (lambda: maximal_invariant_set([[0]], UNIT, Polytope([[1]], [0])), "disturbance: .* unbounded"),
    (lambda: minimal_invariant_set([[0]], UNIT, accuracy=0), "accuracy"),
    (lambda: minimal_invariant_set([[np.nan]], UNIT), "A: contains NaN"),
    (lambda: predecessor(UNIT, [[1]], inputs=UNIT), "B: is needed"),
    (lambda: predecessor(UNIT, [[1]], [[1]], SQUARE), r"inputs: expected a set in R\^1"),
    (lambda: predecessor([0, 1], [[1]]), "target: expected a set"),
]


@pytest.mark.parametrize(("call", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_bad_input_names_the_field_and_the_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
