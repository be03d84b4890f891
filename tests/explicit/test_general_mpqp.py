"""`solve_mpqp` and `kkt_graph` with equalities, a constant cost, and fixed or unbounded entries."""

import numpy as np
import pytest

from tests.documents import INTEGRATOR, box, changed
from tests.own_controllers import in_keys, in_sparse_form
from tests.plain_loop import WholeLoop
from zonoverify import InputError, ParametricQP, Problem, kkt_graph
from zonoverify.explicit import count_regions, solve_mpqp
from zonoverify.sets import Box

SHORT = changed(controller__horizon=2)
EVERYWHERE = box(np.inf, np.inf)


def sparse_table(document=SHORT):
    table = in_sparse_form(document).to_dict()["qp"]
    del table["first_move"]
    return table


def repeated(equalities):
    """With a copy of one, a multiple of another, and a rounded sum of all."""
    count = len(equalities["g"])
    weights = np.vstack([np.eye(count), np.eye(count)[[2, 3]] * [[1], [-3]], np.full(count, 1 / 3)])
    return {key: weights @ value for key, value in equalities.items()}


def optimiser(table, x):
    plant = {"A": np.eye(len(x)), "B": np.ones((len(x), 1))}
    qp = table | {"first_move": np.eye(len(table["H"]))}
    return WholeLoop({"plant": plant, "qp": qp}).given_law(np.array(x, dtype=float))


def assert_solves(solution, table, points):
    for x, z in zip(points, solution.evaluate(points), strict=True):
        expected = optimiser(table, x)
        assert np.isnan(z).all() if expected is None else z == pytest.approx(expected, abs=1e-6)


def test_equalities_and_a_constant_cost():
    table = sparse_table()
    table["linear_cost"] = np.linspace(-1, 1, len(table["H"]))
    points = np.random.default_rng(0).uniform(-1, 1, (80, 2)) * [10, 4]
    assert_solves(solve_mpqp(**table, **box(10, 4)), table, points)


def test_repeating_an_equality_changes_no_region_count():
    table = sparse_table(INTEGRATOR)
    again = table | {"equalities": repeated(table["equalities"])}
    counts = {len(solve_mpqp(**one, **box(10, 3)).regions) for one in (table, again)}
    document = in_sparse_form(INTEGRATOR).to_dict()
    for qp in (table, again):
        counts |= {*count_regions(Problem.from_dict(document | {"qp": document["qp"] | qp}))}
    assert counts == set(count_regions(in_keys(INTEGRATOR)))


def test_a_fixed_entry_gives_a_slice():
    table = sparse_table()
    solution = solve_mpqp(**table, lower=[-10, 1.5], upper=[10, 1.5])
    assert_solves(solution, table, np.column_stack([np.linspace(-10, 10, 41), np.full(41, 1.5)]))
    assert np.isnan(solution.evaluate([0, 1.4])).all()
    point = solve_mpqp(**table, lower=[4, 1.5], upper=[4, 1.5])
    assert len(point.regions) == 1
    assert_solves(point, table, [[4, 1.5]])


@pytest.mark.parametrize("upper", [[10, 3], [np.inf, 3], [np.inf, np.inf]])
def test_an_unbounded_parameter_gives_every_region(upper):
    table = sparse_table(changed(controller__horizon=3, constraints__state=box(*upper)))
    solution = solve_mpqp(**table, **EVERYWHERE)
    assert len(solution.regions) == len(solve_mpqp(**table, **box(1e4, 1e4)).regions)
    points = np.random.default_rng(0).normal(size=(120, 2)) * np.geomspace(0.1, 1e5, 120)[:, None]
    assert_solves(solution, table, points)


def test_a_region_that_begins_far_away_is_found():
    """z = x, held below 1 + x / 2 and below 5000."""
    solution = solve_mpqp(
        [[1]], [[-1]], [[1], [1]], [1, 5e3], [[0.5], [0]], lower=[0], upper=[np.inf]
    )
    assert len(solution.regions) == 3
    assert solution.evaluate([[1], [100], [1e8]]).ravel() == pytest.approx([1, 51, 5e3])
    assert np.isnan(solution.evaluate([-1])).all()


@pytest.mark.parametrize("over", [Box([-4, -1], [4, 1]), Box([-4, 1], [4, 1]), Box(**EVERYWHERE)])
def test_the_kkt_graph_holds_just_the_optimisers(over):
    table = sparse_table()
    table |= {"equalities": repeated(table["equalities"]), "linear_cost": np.full(8, 0.25)}
    graph = kkt_graph(ParametricQP(**table), over=over)
    for x in ([-3.5, 1], [-0.8, 1], [3, 1]):
        z = optimiser(table, x).round(12)  # where the graph is flat, it has no room for round-off
        assert np.r_[x, z] in graph and np.r_[x, z + 0.01] not in graph


def test_equalities_may_leave_nothing_to_choose():
    table = {"H": [[0]], "F": [[0]], "G": [[1]], "g": [3], "S": [[0]]}
    table["equalities"] = {"G": [[2]], "g": [1], "S": [[4]]}
    found = solve_mpqp(**table, **box(2)).evaluate([[1], [1.5]])
    assert found[0] == pytest.approx(2.5) and np.isnan(found[1])
    graph = kkt_graph(ParametricQP(**table), over=Box([-2], [2]))
    assert [1, 2.5] in graph and [1.5, 3.5] not in graph


def test_a_cost_that_is_flat_where_the_equalities_hold_is_refused():
    equalities = {"G": [[1, -1]], "g": [0], "S": [[0]]}
    with pytest.raises(InputError, match=r"H: .* where the equalities hold"):
        solve_mpqp([[1, -1], [-1, 1]], [[0], [0]], [], [], [], **box(1), equalities=equalities)
