"""A relaxation holds the QP's optimum everywhere on its set, or there is none."""

import numpy as np
import pytest

from tests.plain_mpc import solve_qp
from tests.plain_sets import highest
from tests.pqp.test_regions import integrator, qp_of, within
from tests.random_plants import random_document
from zonoverify.pqp.least_distance import LeastDistanceQP
from zonoverify.pqp.qp import ParametricQP
from zonoverify.pqp.regions import critical_pieces
from zonoverify.pqp.relaxation import Relaxer
from zonoverify.solvers.simplex import maximize


def relaxed(qp, domain):
    form = LeastDistanceQP.of(qp, np.eye(len(qp.H)))
    return form, Relaxer(form, domain).relax()


def span(form, graph, domain, factors, direction):
    """The least and the most of direction z that the graph allows at one state."""
    own = domain.factors
    rows, offsets = (
        graph.polytope.rows[:, own:],
        graph.polytope.offsets - graph.polytope.rows[:, :own] @ factors,
    )
    axes = np.eye(rows.shape[1])
    rows, offsets = np.vstack([rows, axes, -axes]), np.r_[offsets + 1e-9, np.ones(2 * len(axes))]
    along = direction @ form.moves @ graph.optimum
    middle = along[-1] - direction @ form.gain @ domain.at(factors)
    if not len(axes):
        return middle, middle
    return [middle + s * highest(s * along[own:-1], rows, offsets)[0] for s in (-1, 1)]


def assert_holds_the_optimum(qp, domain, form, graph):
    random = np.random.default_rng(0)
    inside = random.uniform(-1, 1, (6, domain.factors))
    for factors in [*inside, *np.sign(inside)]:
        x, direction = domain.at(factors), random.normal(size=len(qp.H))
        z = solve_qp(qp.H, qp.F @ x, qp.G, qp.g + qp.S @ x)
        assert z is not None
        least, most = span(form, graph, domain, factors, direction)
        assert least - 1e-6 <= direction @ z <= most + 1e-6


def test_random_problems_are_held_wherever_a_relaxation_is_found():
    saturated = refused = 0
    for seed in range(30):
        qp = qp_of(random_document(seed))
        for radius in (0.5, 2, 8):
            domain = within(*[radius] * qp.F.shape[1])
            form, graph = relaxed(qp, domain)
            refused += graph is None
            if graph is not None:
                assert_holds_the_optimum(qp, domain, form, graph)
                saturated += graph.relaxation.caps.any()
    assert min(saturated, refused) >= 15


def test_branching_bounds_the_law_nearly_as_a_list_of_regions_does():
    random, loose = np.random.default_rng(0), 0
    for seed in range(30):
        qp = qp_of(random_document(seed))
        domain = within(*[2] * qp.F.shape[1])
        form, graph = relaxed(qp, domain)
        if graph is None:
            continue
        pieces, directions = critical_pieces(form, domain), random.normal(size=(4, len(qp.H)))
        directions = np.vstack([directions, -directions])
        laws = pieces.laws @ domain.homogeneous()
        listed = pieces.support(laws, np.arange(len(pieces)), directions)[0]
        output = form.moves @ graph.optimum
        output[:, [*range(domain.factors), -1]] += form.free_output @ domain.homogeneous()
        forms, widths = directions @ output, np.tile(listed[:4] + listed[4:], 2)
        values, points, *_ = graph.maxima(forms)
        assert (listed - 1e-7 <= values).all() and (values <= listed + 0.01 * widths + 1e-7).all()
        assert (np.sum(forms[:, :-1] * points, axis=1) + forms[:, -1] <= listed + 1e-7).all()
        whole = maximize(graph.polytope.rows, graph.polytope.offsets, forms[:, :-1]).values
        loose += (whole + forms[:, -1] > listed + 0.05 * widths).any()
    assert loose >= 5


def test_one_saturated_input_gets_the_hull_of_its_graph():
    # z = -x, held to [-1, 1], for x in [-3, 3]. The hull spans -1/2 to 1/2 at x = 0.
    one, sides = np.ones((1, 1)), np.array([[1.0], [-1.0]])
    qp, domain = ParametricQP(one, one, sides, np.ones(2), 0 * sides), within(3)
    form, graph = relaxed(qp, domain)
    assert graph.polytope.rows.shape[1] == 2
    assert span(form, graph, domain, np.zeros(1), one[0]) == pytest.approx([-0.5, 0.5], abs=0.01)
    assert span(form, graph, domain, np.ones(1), one[0]) == pytest.approx([-1, -1], abs=0.01)


def test_no_multiplier_is_left_where_no_row_is_active():
    _, graph = relaxed(integrator(), within(0.1, 0.1))
    assert graph.polytope.rows.shape[1] == 2
    assert graph.maxima(np.array([[1.0, 1.0, 0.0]]))[0] == pytest.approx([2])


@pytest.mark.parametrize("guess", [1e-3, 1.5, 1e3])
def test_a_set_with_an_infeasible_corner_has_none(guess, monkeypatch):
    monkeypatch.setattr("zonoverify.pqp.relaxation.GUESS", guess)
    qp = integrator()
    assert solve_qp(qp.H, qp.F @ [9, 3], qp.G, qp.g + qp.S @ [9, 3]) is None
    assert relaxed(qp, within(9, 3))[1] is None


def test_an_infeasible_corner_that_no_sample_meets_is_not_passed_over():
    # z >= x1 - 0.9 and z <= 0.9 - x2 conflict only near (1, 1), where neither is passed most.
    G, S = np.array([[-1.0], [1.0]]), -np.eye(2)
    qp = ParametricQP(np.ones((1, 1)), np.array([[-2.0, 2.0]]), G, np.full(2, 0.9), S)
    assert relaxed(qp, within(0.8, 0.8))[1] is not None
    assert relaxed(qp, within(1, 1))[1] is None


def test_a_guess_that_is_too_small_is_not_trusted(monkeypatch):
    qp, domain = integrator(), within(3, 0.5)
    needed = relaxed(qp, domain)[1].samples
    monkeypatch.setattr("zonoverify.pqp.relaxation.GUESS", 0.3)
    form, graph = relaxed(qp, domain)
    assert np.abs(graph.samples).max() <= 1 and graph.samples.shape == needed.shape
    assert_holds_the_optimum(qp, domain, form, graph)
