import numpy as np
import pytest

import zonoverify
from tests.compiled_laws import agreement, exact_inputs, hard_states, run_c, same_bits
from tests.documents import INTEGRATOR, PROBLEMS, box, changed, problem_with
from zonoverify import Controller, InputError, ZonoverifyError
from zonoverify.codegen.tables import NO_LAW
from zonoverify.explicit import LimitExceeded, compile_law, count_regions, tree
from zonoverify.model.reduce import build_model

FAR = {"lower": [7e6 - 10, -3], "upper": [7e6 + 10, 3]}
TWO_CARTS = changed(
    plant={"A": np.kron([[1, 1], [0, 1]], np.eye(2)), "B": np.kron([[0.5], [1]], np.eye(2))},
    controller__Q=1,
    constraints={"state": box(10, 8, 3, 3), "input": box(1, 0.5)},
    initial={"center": [0, 0, 0, 0], "generators": [[1], [1], [0], [0]]},
    disturbance=None,
)


def imported_qp(input_limit):
    loop = build_model(problem_with()).loop
    data = {name: getattr(loop.qp, name) for name in "HFGgS"} | {"first_move": loop.first_move}
    return changed(controller=None, qp=data, constraints__input=box(input_limit))


VARIANTS = {
    "target": changed(controller__target=[3.1, 0]),
    "far target": changed(controller__target=[7e6, 0], constraints__state=FAR, initial=FAR),
    "rate": changed(controller__rate_weight=1, constraints__rate=box(0.7), controller__horizon=3),
    "soft": changed(controller__soft={"weight": 1e3, "allowance": 0.1}, controller__horizon=3),
    "terminal equality": changed(constraints__terminal=box(0, 0)),
    "slanted X": changed(constraints__state={"vertices": [[-9, -2], [9, -3], [7, 3], [-8, 2]]}),
    "measurement error": changed(measurement_error=box(0.05, 0.05)),
    "imported": imported_qp(1),
    "imported, passing U": imported_qp(0.5),
    "two blocks": TWO_CARTS,
    "uncontrolled block": changed(
        plant={"A": [[1, 1, 0], [0, 1, 0], [0, 0, -0.5]], "B": [[0.5], [1], [0]]},
        controller__Q=1,
        constraints__state={"lower": [-10, -3, -4], "upper": [10, 3, 1]},
        initial=box(1, 1, 1),
        disturbance=None,
    ),
}


def reference(name):
    return zonoverify.load(PROBLEMS / f"{name}.toml")


def assert_agrees(problem, law, count, directory):
    states = hard_states(problem, count)
    result = run_c(law, states, directory)
    assert same_bits(result, law.evaluate(states))
    found = agreement(problem, states, result)
    assert found.compared > count / 4 and found.wrongly_refused == 0
    assert (found.errors <= law.error_bound).all()
    return found


def test_the_c_agrees_with_the_online_qp_on_100000_states(tmp_path):
    problem = reference("integrator")
    law = compile_law(problem)
    found = assert_agrees(problem, law, 100_000, tmp_path)
    assert law.error_bound < 20 * found.errors


@pytest.mark.parametrize("name", VARIANTS)
def test_every_kind_of_controller(name, tmp_path):
    problem = problem_with(VARIANTS[name])
    law = compile_law(problem)
    assert_agrees(problem, law, 600, tmp_path)
    assert law.error_bound.max() < (3 if name == "far target" else 1e-3)


def test_double_precision(tmp_path):
    problem = problem_with(VARIANTS["far target"])
    law = compile_law(problem, precision="double")
    assert_agrees(problem, law, 600, tmp_path)
    assert law.error_bound < 1e-5


def test_the_long_rendezvous_is_small_and_accurate(tmp_path):
    problem = reference("rendezvous-n51-matched")
    law = compile_law(problem)
    assert law.block_regions == pytest.approx((1124, 151), abs=8)
    assert law.bytes <= 130_000 and law.operations < 291
    assert (law.error_bound < [2e-3, 2e-7, 2e-3]).all()
    assert_agrees(problem, law, 4000, tmp_path)


@pytest.mark.parametrize("name", ["rendezvous-n51-matched", "integrator-edge", "cart-pole"])
def test_the_tube_holds_every_run(name):
    problem = reference(name)
    law, controller = compile_law(problem, domain="tube"), Controller(problem)
    assert law.bytes < 20_000 and law.operations < 291
    rng = np.random.default_rng(0)

    def corners(given):
        return np.where(rng.random((20, given.dimension)) < 0.5, given.lower, given.upper)

    states = corners(problem.initial)
    for _ in range(75):
        inputs, status = law.evaluate(states)
        exact = exact_inputs(problem, states)
        assert not status.any() and (np.abs(inputs - exact) <= law.error_bound).all()
        states = states @ controller.A.T + exact @ controller.B.T
        states += 0 if problem.disturbance is None else corners(problem.disturbance)
    anywhere = hard_states(problem, 2000)
    found = agreement(problem, anywhere, law.evaluate(anywhere))
    assert (found.errors <= law.error_bound).all()


def test_a_tree_that_tests_its_boundaries_first_keeps_its_bound(monkeypatch):
    monkeypatch.setattr(tree, "CROWDED_BOUNDARIES", 0)
    problem = reference("integrator-edge")
    law = compile_law(problem, domain="tube")
    (own,) = law._tables.trees
    assert NO_LAW in own.nodes[own.root - own.first_node, 1:]
    assert law.evaluate([problem.initial.lower, problem.initial.upper])[1].tolist() == [0, 0]
    anywhere = hard_states(problem, 2000)
    found = agreement(problem, anywhere, law.evaluate(anywhere))
    assert found.compared and (found.errors <= law.error_bound).all()


def test_the_tube_needs_a_certified_problem():
    with pytest.raises(ZonoverifyError, match=r"no certified tube.*refuted"):
        compile_law(reference("integrator-past-edge"), domain="tube")


def test_blocks_stay_apart_when_only_the_initial_set_ties_them():
    assert len(count_regions(problem_with(TWO_CARTS))) == 2


def test_a_change_of_units_changes_no_count():
    units = np.array([1e5, 1e-4])
    rescaled = problem_with(
        plant={"A": [[1, 1e9], [0, 1]], "B": [[5e4], [1e-4]]},
        controller__Q=1 / units**2,
        constraints__state=box(*(units * [10, 3])),
        initial=box(*units),
        disturbance=box(*(0.02 * units)),
    )
    law, plain = compile_law(rescaled), compile_law(problem_with())
    assert (law.regions, law.laws) == (plain.regions, plain.laws)
    assert law.error_bound == pytest.approx(plain.error_bound, rel=0.5)


def test_the_output_never_leaves_bounds_that_float32_cannot_hold():
    problem = problem_with(constraints__input={"lower": [-0.3], "upper": [0.1]})
    inputs, status = compile_law(problem).evaluate(hard_states(problem, 2000))
    accepted = inputs[status == 0].astype(float)
    assert -0.3 <= accepted.min() < -0.2999999 and 0.0999999 < accepted.max() <= 0.1


def test_the_target_gets_exactly_its_input():
    law = compile_law(problem_with(controller__target=[3, 0]))
    assert law.evaluate([3, 0])[0] == 0


def test_an_unbounded_state_needs_a_box():
    problem = problem_with(constraints__state=box(np.inf, 3))
    with pytest.raises(InputError, match=r"constraints\.state.*--box x1="):
        compile_law(problem)
    law = compile_law(problem, box=([-4, -np.inf], [6, np.inf]))
    assert law.evaluate([[6, 3], [-4, -3], [6.001, 0], [0, 3.001]])[1].tolist() == [0, 0, 2, 2]


def test_the_budget_is_met_by_the_bound_and_not_by_less():
    needed = compile_law(problem_with(input_error=box(1e-4))).error_bound[0]
    fits = [
        compile_law(problem_with(input_error=budget, controller__tighten_by=box(0.02, 0.02)))
        for budget in (box(1e-4), box(needed / 2), {"lower": [0], "upper": [1]})
    ]
    assert [law.fits_input_error for law in fits] == [True, False, False]
    assert compile_law(problem_with(INTEGRATOR)).fits_input_error is None


@pytest.mark.parametrize(
    ("options", "limit"),
    [({"max_regions": 20}, "regions"), ({"time_limit": 1e-6}, "time")],
)
def test_limits(options, limit):
    with pytest.raises(LimitExceeded) as raised:
        compile_law(problem_with(), **options)
    assert raised.value.limit == limit


def test_a_huge_law_is_given_up_early():
    with pytest.raises(LimitExceeded, match="2,000 regions"):
        count_regions(reference("masses-4"), max_regions=2000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"domain": "hull"}, "domain: expected 'box' or 'tube'"),
        ({"precision": "half"}, "precision: expected"),
        ({"box": ([0], [1])}, "box: expected 2 entries"),
        ({"box": ([0, 1], [1, 1])}, "box: the lower bound of x2"),
        ({"box": ([50, 2], [60, 3])}, "feasible at no point"),
        ({"memory_limit": np.nan}, "memory_limit: must be positive"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        compile_law(problem_with(), **options)


def test_boundaries_that_meet_at_a_sharp_corner_keep_the_band_narrow():
    law = compile_law(
        zonoverify.load(PROBLEMS.parent.parent / "examples/rendezvous-navigation.toml")
    )
    assert law.error_bound.max() < 2e-3 and law.band.max() < 0.05


def test_a_box_off_the_tube_is_refused():
    slanted = {"center": [0, 0], "generators": [[8], [-2.5]]}
    with pytest.raises(InputError, match="box: it holds no part of the tube"):
        compile_law(problem_with(initial=slanted), domain="tube", box=([7, 0], [7.5, 0.5]))
