"""Ways to spoil a certificate. Each is caught by one rule, with the complaint that it names."""

import json
import math

from tests.proof.problems import RELAXED, box, document
from zonoverify.checker import check

CASES = {}


def check_document(contents, **options):
    return check(json.dumps(contents).encode(), **options)


def spoiled(case):
    name, spoil, _ = CASES[case]
    spoil(contents := document(name))
    return contents


def case(name, complaint):
    """Register a function that spoils the certificate of the problem `name`."""

    def register(spoil):
        CASES[spoil.__name__] = name, spoil, complaint

    return register


def setting(label, name, path, value, complaint):
    """Register a case that sets the entry at `path`, changes it by a function, or drops it."""

    def spoil(contents):
        if path.startswith("problem") and "k_lower" in contents["claim"]:
            # The witness for k_lower is checked first, and would hide the rule under test.
            contents["claim"]["k_lower"] = 0
        *outer, last = path.split("/")
        for key in outer:
            contents = contents[int(key) if isinstance(contents, list) else key]
        last = int(last) if isinstance(contents, list) else last
        if value is None:
            del contents[last]
        else:
            contents[last] = value(contents[last]) if callable(value) else value

    CASES[label] = name, spoil, complaint


def cells(contents):
    return contents["blocks"][0]["cells"]


def pieces(contents):
    return [piece for cell in cells(contents) for piece in cell["pieces"]]


def first_proof(contents, key, kind=list):
    return next(
        proof
        for piece in pieces(contents)
        for proof in piece[key].values()
        if isinstance(proof, kind) and len(proof) > (kind is list)
    )


def next_float(value):
    return math.nextafter(value, math.inf)


def plus(amount):
    return lambda value: value + amount


UNSHOWN = "the multipliers do not show the inequality"
CELLS = "blocks/0/cells"

# A claim that is more than was proved.
for arguments in [
    ("smaller_k_star", "plain", "claim/k_star", plus(-1), "k_star is not shown"),
    ("larger_k_lower", "plain", "claim/k_lower", plus(1), "too short to show k_lower"),
    ("smaller_k_goal", "goal", "claim/k_goal", plus(-1), "k_goal is not shown"),
    ("goal_left_unclaimed", "goal", "claim/k_goal", None, "k_goal goes with a goal"),
    ("k_lower_without_witness", "plain", "witness", None, "the claim needs one"),
    (
        "another_reason",
        "too-fast",
        "claim/reason",
        "state-constraint",
        "does not end as the claim says",
    ),
    ("larger_x0", "plain", "problem/initial/upper/0", plus(1e-6), f"cell 0: .*{UNSHOWN}"),
    ("larger_w", "untightened", "problem/disturbance/upper/1", plus(1e-6), "image row"),
    ("larger_v", "errors", "problem/measurement_error/upper/0", plus(0.01), "block 0"),
    ("larger_e", "errors", "problem/input_error/upper/0", plus(0.01), "block 0"),
    ("smaller_goal", "goal", "problem/goal/upper/0", 0.05, f"goal row 0: {UNSHOWN}"),
    ("smaller_u", "given-qp", "problem/constraints/input/upper/0", 0.99, "implied row 0"),
    ("unproved_u", "given-qp", "blocks/0/implied", {}, f"inputs row .: {UNSHOWN}"),
    ("smaller_x", "given-qp", "problem/constraints/state/upper/0", 3, "state limit 0"),
    ("another_gain", "given-qp", "problem/qp/F/0/0", plus(0.01), "block 0: cell"),
    ("unstable_gain", "given-qp", "problem/qp/F/0/0", -1.2, "gain is not shown to be stable"),
    ("concave_cost", "given-qp", "problem/qp/H/0/0", -3, "cost is not shown convex"),
    (
        "coupled_blocks",
        "two-blocks",
        "problem/constraints/state",
        {"A": [[1, 0, 1]], "b": [7]},
        "coupled",
    ),
    ("dropped_block", "two-blocks", "blocks/2", None, "do not share out"),
    (
        "untightened_qp",
        "ridden-limit",
        "problem/controller/tighten",
        False,
        "implied row .*negative",
    ),
]:
    setting(*arguments)


# The cover.
@case("plain", "the neighbour across a crossed row is not listed")
def dropped_piece(contents):
    cell = cells(contents)[0]
    cell["pieces"].pop()
    assert cell["cover"]["active"] in [piece["active"] for piece in cell["pieces"]]


@case("plain", f"strict row .*{UNSHOWN}")
def dropped_piece_and_its_crossings(contents):
    cell = cells(contents)[0]
    cell["pieces"] = cell["pieces"][:1]
    cell["pieces"][0]["crossed"] = []


@case("plain", f"active set .*: {UNSHOWN}")
def piece_called_empty(contents):
    cell = cells(contents)[0]
    cell["misses"].append({"active": cell["pieces"].pop()["active"], "proof": [0]})


@case("one-move", "an exchange with a dependent row is not listed")
def dropped_exchange(contents):
    contents["claim"]["k_lower"] = 0
    contents["problem"]["constraints"]["input"] = {"A": [[1], [-1], [2]], "b": [1, 1, 2]}
    cell = cells(contents)[0]
    (saturated,) = [piece for piece in cell["pieces"] if piece["active"] == [12]]
    cell["pieces"] = [saturated | {"crossed": [14]}]
    cell["cover"] = {"seed": [-1, -1, 1], "active": [12]}
    for settled in cells(contents)[2:]:
        settled["cover"]["constant_gain"]["14"] = settled["cover"]["constant_gain"]["12"]
    contents["blocks"][0]["implied"]["2"] = {"rows": [14]}


@case("integrator-edge", "cell 0: .*wall .*an exact multiplier is negative")
def x0_past_the_edge_by_a_hair(contents):
    contents["claim"]["k_lower"] = 0
    contents["problem"]["initial"] = box(8 + 1e-12, 2)


@case("plain", "rows of an active set are not shown to be independent")
def dependent_active_set(contents):
    cells(contents)[0]["misses"].append({"active": [12, 13], "proof": [0]})


@case("plain", "cell 0: active set")
def wrong_active_set(contents):
    first, second = cells(contents)[0]["pieces"][1:3]
    first["active"], second["active"] = second["active"], first["active"]


@case("plain", "seed: the active set is not the optimal one")
def seed_in_another_region(contents):
    cell = cells(contents)[0]
    cell["cover"]["active"] = cell["pieces"][-1]["active"]


@case("plain", f"QP row .*{UNSHOWN}")
def constant_gain_too_early(contents):
    cell = cells(contents)[contents["claim"]["k_star"] - 1]
    cell["cover"] = {"constant_gain": {}}
    cell["pieces"] = [piece for piece in cell["pieces"] if not piece["active"]]
    contents["claim"] |= {"k_star": contents["claim"]["k_star"] - 1, "k_lower": 0}


# The links.
@case("plain", "cell 0: .*image row")
def dropped_step(contents):
    chain = cells(contents)
    del chain[1]
    for cell in chain[1:]:
        cell["exits"][0]["cell"] -= 1
    contents["claim"] |= {"k_star": contents["claim"]["k_star"] - 1, "k_lower": 0}


@case("plain", "a multiplier is negative")
def negative_multiplier(contents):
    first_proof(contents, "image")[2] *= -1


@case("plain", "rounded multipliers are needed")
def exact_rule_for_a_strict_row(contents):
    strict = next(piece["strict"] for piece in pieces(contents) if piece["strict"])
    strict[next(iter(strict))] = {"rows": []}


@case("plain", f"side 0: {UNSHOWN}")
def box_that_cuts_its_piece(contents):
    ticks = pieces(contents)[0]["box"]
    ticks[0] = ticks[2]


@case("plain", "cell 0: .*image row")
def cell_that_is_too_small(contents):
    cells(contents)[1]["polytope"]["rows"][0][-1] -= 2**12


@case("plain", "image row")
def invariant_set_that_is_not(contents):
    last = cells(contents)[-1]["polytope"]
    last["upper"] = last["lower"]


SEED = f"{CELLS}/0/cover"
for arguments in [
    ("seed_outside", "plain", f"{SEED}/seed", [2, 0, 1], "seed: a point is outside its set"),
    ("seed_at_infinity", "plain", f"{SEED}/seed", [0, 0, 0], "a point is not well formed"),
    ("no_pieces", "plain", f"{CELLS}/0/pieces", [], "its active set is not listed"),
    ("repeated_row", "plain", f"{CELLS}/0/misses", [{"active": [1, 1], "proof": [0]}], "in order"),
    ("dead_end", "plain", f"{CELLS}/-1/pieces", [], "needs just one piece"),
    ("no_such_cell", "plain", f"{CELLS}/-1", None, "does not fit"),
    ("other_start", "plain", f"{CELLS}/0/polytope", box(1, 1) | {"rows": []}, "stands for X0"),
    ("wrong_implied_row", "plain", "blocks/0/implied/0/rows", [0], "do not span"),
    ("inside_out", "plain", f"{CELLS}/1/polytope/lower/0", 2**50, "inside out"),
    ("short_corner", "plain", f"{CELLS}/1/polytope/upper", [0], "differ in size"),
    ("flat_cell", "plain", f"{CELLS}/1/polytope/lower", [0], "wrong dimension"),
    ("short_row", "plain", f"{CELLS}/1/polytope/rows/0", [0, 1], "has the wrong size"),
    ("short_box", "plain", f"{CELLS}/0/pieces/0/box", [0, 256], "box has the wrong size"),
    ("no_scales", "plain", "blocks/0/scales", [], "a scale for each"),
    ("lopsided_lyapunov", "plain", "blocks/0/lyapunov/0/1", plus(1), "not symmetric"),
    (
        "negative_lyapunov",
        "plain",
        "blocks/0/lyapunov",
        [[-1, 0], [0, -1]],
        "not positive definite",
    ),
]:
    setting(*arguments)


@case("pushed-outside", "too few bits to show")
def blurred_run(contents):
    contents["witness"]["bits"] = 64


# The witness.
@case("pushed-outside", "the run does not break the named row")
def calmer_run(contents):
    for step in contents["witness"]["steps"]:
        step["factors"]["disturbance"] = [0, 0, 1]


@case("plain", "the run does not break the named row")
def run_that_ends_in_the_constant_gain(contents):
    witness = contents["witness"]
    witness["initial"]["initial"] = [0, 0, 1]
    for step in witness["steps"]:
        step["active"] = []


@case("too-fast", "a multiplier of the conflict is negative")
def conflict_of_a_row_with_itself(contents):
    contents["witness"]["row"] = contents["witness"]["steps"][-1]["active"][0]


STEP = "witness/steps/0"
for arguments in [
    ("start_outside_x0", "too-fast", "witness/initial/initial", [3, 3, 2], "outside its set"),
    (
        "start_in_the_box_of_x0",
        "inequalities",
        "witness/initial/initial",
        [1, 1, 1],
        "outside its set",
    ),
    ("no_start", "too-fast", "witness/initial", {}, "names no point of initial"),
    (
        "push_outside_w",
        "pushed-outside",
        f"{STEP}/factors/disturbance",
        [0, 2, 1],
        "outside its set",
    ),
    ("wrong_step", "pushed-outside", f"{STEP}/active", [], "not the optimal one"),
    ("no_conflict", "too-fast", "witness/steps/-1/active", [], "the rows do not conflict"),
    ("feasible_start", "too-fast", "witness/initial/initial", [0, 0, 1], "does not break"),
    ("wrong_last_input", "loose-qp", "witness/steps/-1/active", [], "not the optimal one"),
]:
    setting(*arguments)

# The data that are stated, and the problem itself.
FACETS, PLANT, CONTROLLER = "sets/0/facets", "problem/plant", "problem/controller"
for arguments in [
    ("other_weight", "plain", "derived/terminal_weight/0/0", next_float, "Riccati weight is not"),
    ("small_weight", "other-units", "derived/terminal_weight/0/0", plus(1e-15), "Riccati weight"),
    (
        "rank_in_doubt",
        "two-inputs",
        f"{PLANT}/B/1/1",
        plus(1e-13),
        "the target's input, is in doubt",
    ),
    ("no_weight", "plain", "derived/terminal_weight", None, "does not state terminal_weight"),
    ("singular_weight", "plain", "derived/terminal_weight", [[0, 0], [0, -0.1]], "is singular"),
    ("idle_weight", "plain", "derived/terminal_weight", [[0, 0], [0, 0]], "do not stabilise"),
    ("wild_gain", "invariant-terminal", "derived/lqr_gain", [[-1, -1]], "do not stabilise"),
    ("other_lqr_gain", "invariant-terminal", "derived/lqr_gain/0/0", next_float, "LQR gain"),
    ("short_terminal_set", "invariant-terminal", "derived/terminal/-1", None, "not complete"),
    ("dropped_terminal_row", "invariant-terminal", "derived/terminal/0", {"rows": []}, "span"),
    ("other_plant", "continuous", "derived/A/0/1", next_float, "sampled plant is not"),
    ("no_period", "continuous", f"{PLANT}/ts", None, "needs ts"),
    ("unused_data", "plain", "derived/A", [[7]], "no use for some stated data"),
    ("lopsided_weight", "plain", "derived/terminal_weight/0/1", plus(1), "Riccati weight is not"),
    ("far_weight", "plain", f"{CONTROLLER}/Q", [[0, 0], [0, 0]], "does not settle"),
    ("dropped_facet", "vertices", f"{FACETS}/0", None, "leave room outside"),
    ("moved_facet", "zonotopes", f"{FACETS}/0/-1", plus(1), "leave room outside"),
    ("added_facet", "vertices", FACETS, plus([[1, 0, 1]]), "a stated facet cuts its set"),
    ("dropped_corner", "inequalities", "sets/0/corners/0", None, "no listed corner"),
    ("no_corners", "inequalities", "sets", [], "no listed corner"),
    ("parallel_corner", "inequalities", "sets/0/corners/0", [0, 3], "do not meet"),
    ("corner_outside", "inequalities", "problem/disturbance/b/0", -1, "outside its set"),
    ("unbounded_x0", "plain", "problem/initial/upper/0", "inf", "a set is unbounded"),
    ("empty_x0", "plain", "problem/initial/upper/0", -4, "a set is empty"),
    ("no_vertices", "vertices", "problem/initial/vertices", [], "no vertices"),
    ("short_zonotope", "zonotopes", "problem/initial/generators/0", None, "zonotope has the wrong"),
    ("short_x", "plain", "problem/constraints/state/lower", [0], "a box has the wrong size"),
    ("no_controller", "plain", CONTROLLER, None, "needs one controller"),
    ("no_states", "plain", f"{PLANT}/A", [], "from 1 to 200 states"),
    ("long_blocks", "blocking", f"{CONTROLLER}/basis/blocks", [2, 2], "does not fit the horizon"),
    ("soft_zonotope", "zonotopes", f"{CONTROLLER}/soft", {"weight": 1, "allowance": 0}, "be rows"),
]:
    setting(*arguments)


# A cell whose regions are not listed.
BOUNDED, COVER = f"{RELAXED}repeated-limit", f"{CELLS}/0/cover"
FIRST = f"{COVER}/multipliers/0"
# One split, and then the proofs where the row has no multiplier and where it is tight.
BY_CASES = f"{CELLS}/0/pieces/0/image/1/cases"


def times(factor):
    return lambda value: value * factor


for arguments in [
    ("no_cap", f"{FIRST}/0/cap", 0, "a bound is not positive"),
    ("negative_room", f"{FIRST}/1/room", times(-1), "a bound is not positive"),
    ("small_cap", f"{FIRST}/0/cap", times(0.9), f"strict row .*{UNSHOWN}"),
    ("small_room", f"{FIRST}/0/room", times(0.99), f"strict row .*{UNSHOWN}"),
    ("tiny_room", f"{FIRST}/0/room", 1e-9, "at the point is not within the bounds"),
    ("point_outside", f"{COVER}/point", [2, 0, 1], "a point is outside its set"),
    ("saturated_point", f"{COVER}/point", [1, 1, 1], "at the point is not within the bounds"),
    ("three_sides", FIRST, lambda sides: sides + sides[:1], "one or two rows"),
    ("many_multipliers", f"{COVER}/multipliers", times(10**4), "over 500 multipliers"),
    ("no_sides", FIRST, [], "one or two rows"),
    ("other_side", f"{FIRST}/1/row", 0, "not the sides of one limit"),
    ("dropped_side", f"{FIRST}/1", None, "cell 0"),
    ("unproved_repeat", f"{COVER}/implied", {}, f"strict row .*{UNSHOWN}"),
    ("circular_repeat", f"{COVER}/implied/0", {"rows": [0]}, "rests on a row with no bounds"),
    ("false_repeat", f"{COVER}/implied/0", {"rows": []}, "implied QP row 0: .*do not span"),
    ("case_left_open", BY_CASES, lambda steps: steps[:-1], "a case is left open"),
    ("no_cases", BY_CASES, [], "a case is left open"),
    ("case_too_many", BY_CASES, lambda steps: steps + steps[-1:], "does not fit"),
    ("cases_swapped", BY_CASES, lambda steps: [steps[0], steps[2], steps[1]], UNSHOWN),
    ("case_of_another_pair", f"{BY_CASES}/0", lambda pair: 1 - pair, UNSHOWN),
    ("case_of_no_pair", f"{BY_CASES}/0", 2, "does not fit"),
    ("case_without_its_split", BY_CASES, lambda steps: steps[1:2], "does not fit"),
    ("endless_cases", BY_CASES, lambda steps: [0] * 10**4 + steps, "split too often"),
    ("exact_rule_among_cases", f"{CELLS}/0/pieces/0/image/1", {"rows": []}, "does not fit"),
    ("cases_with_no_pairs", f"{CELLS}/0/limits/0", {"cases": [[1]]}, "does not fit"),
    ("bounds_without_a_piece", f"{CELLS}/0/pieces", [], "needs just one piece"),
    ("wider_than_its_bounds", "problem/initial/upper/1", plus(0.1), f"cell 0: .*{UNSHOWN}"),
    ("pushed_past_its_bounds", "problem/disturbance/upper/0", plus(0.01), "image row"),
    ("bounded_gain_too_early", "claim/k_star", 0, "k_star is not shown"),
]:
    setting(arguments[0], BOUNDED, *arguments[1:])


@case(BOUNDED, "not the sides of one limit")
def sides_with_no_width(contents):
    contents["claim"]["k_lower"] = 0
    contents["problem"]["constraints"]["input"]["b"] = [1, -3, 2]
