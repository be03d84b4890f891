"""Forged certificates of code. Each changes one thing in a valid one, and must be refused."""

import ast
import gzip
import json
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import zonoverify.checker.code
from tests.certified_code import certified
from tests.checker.test_rules import rule_of
from zonoverify.checker import Invalid, check, command
from zonoverify.checker.claims import _reduced
from zonoverify.checker.code.errors import told_errors
from zonoverify.checker.code.loop import Rounding
from zonoverify.checker.code.program import Program
from zonoverify.checker.code.proved import code_of
from zonoverify.checker.code.rules import signal_box
from zonoverify.checker.domain import GRID


def document_of(name):
    return json.loads(gzip.decompress(certified(name)[1].certificate))


def times(row, index, factor):
    row[index] = float(np.float32(float.fromhex(row[index]) * factor)).hex()


def put(table, key, value):
    table[key] = value


def tree(code):
    return code["program"]["trees"][0]


def enclosure(code):
    return max(code["blocks"][0]["enclosures"], key=lambda one: len(one["pieces"]))


def steepest_law(code):
    return max((law[0] for law in tree(code)["laws"]), key=lambda row: row[-1] == "0x0.0p+0")


def swap_children(code):
    tree(code)["nodes"][-1][1:] = tree(code)["nodes"][-1][:0:-1]


def refuse_a_law(code):
    central = [law[0] for law in tree(code)["laws"]].index(steepest_law(code)) + 1
    for node in tree(code)["nodes"]:
        node[1:] = [0 if child == central else child for child in node[1:]]


def drop_a_piece(code):
    own = enclosure(code)
    own["pieces"].remove(next(one for one in own["pieces"] if one["active"] != own["active"]))


def hide_a_piece(code):
    own = enclosure(code)
    own["misses"].append({"active": own["pieces"].pop()["active"], "proof": [0, 0, 1]})


def skip_the_tree(code):
    for piece in enclosure(code)["pieces"]:
        piece["walk"] = [proof or [1] for proof in piece["walk"]]


def shrink_an_enclosure(code):
    polytope = enclosure(code)["polytope"]
    polytope["upper"][0] = (9 * polytope["upper"][0] + polytope["lower"][0]) // 10


def touch_the_box(code):
    """The true x stays in the code's box, but the rounded one may not."""
    end = float.fromhex(code["program"]["upper"][0]) / 2 ** code["blocks"][0]["scales"][0]
    enclosure(code)["polytope"]["upper"][0] = int(end * GRID)


def move_the_seed(code):
    own = enclosure(code)
    own["active"] = next(one["active"] for one in own["pieces"] if one["active"] != own["active"])


def shrink_a_piece(code):
    piece = enclosure(code)["pieces"][0]
    piece["box"][0] = piece["box"][len(piece["box"]) // 2]


def stop_at_the_root(code):
    del enclosure(code)["pieces"][0]["walk"][2:]


def deepen(code):
    own = tree(code)
    for _ in range(500):
        own["nodes"].append([0, own["root"], own["root"]])
        own["root"] += 1


def add_an_argument(code):
    program = code["program"]
    for values in (
        program["lower"],
        program["upper"],
        program["origin"],
        program["notes"]["states"],
    ):
        values.append(values[0])


def forget_a_command(code):
    """Its column stays, as if it were measured."""
    step, notes = code["program"]["step"], code["program"]["notes"]
    step["start"].pop(), step["kept"].pop()
    notes["measured"].append(notes["memory"].pop())


def scale(values, factor):
    values[:] = [value * factor for value in values]


EMPTY_BLOCK = {key: [] for key in ("entries", "scales", "inputs", "cells", "enclosures")}
EMPTY_BLOCK["bits"] = 64
PLAIN = {
    "a gain that is off by 1e-4": (lambda c: times(steepest_law(c), 0, 1.0001), "multipliers"),
    "a plane that has turned": (
        lambda c: times(tree(c)["planes"][tree(c)["nodes"][-1][0]], 0, 1.1),
        "multipliers",
    ),
    "swapped children": (swap_children, "code: block"),
    "a leaf that refuses": (refuse_a_law, "can return a status"),
    "a tree with a cycle": (lambda c: put(tree(c)["nodes"][0], 1, tree(c)["root"]), "index"),
    "a node without a plane": (lambda c: put(tree(c)["nodes"][0], 0, 10**6), "no plane"),
    "a tree that reads past x": (lambda c: put(tree(c)["states"], 1, 2), "past the end"),
    "swapped states": (lambda c: tree(c)["states"].reverse(), "code: block"),
    "an input with no tree": (lambda c: c["program"]["trees"].clear(), "share out the inputs"),
    "an origin that has moved": (lambda c: put(c["program"]["origin"], 0, "0x1p-8"), "multipliers"),
    "a narrow box": (lambda c: times(c["program"]["upper"], 0, 0.5), "outside its box"),
    "no room between an enclosure and the box": (touch_the_box, "outside its box"),
    "a wide clamp": (lambda c: times(c["program"]["input_upper"], 0, 1 + 2**-23), "the clamp"),
    "a narrow clamp": (lambda c: times(c["program"]["input_upper"], 0, 0.99), "multipliers"),
    "a number that is no float": (
        lambda c: put(c["program"]["upper"], 0, (10.1).hex()),
        "no float",
    ),
    "a NaN": (lambda c: put(c["program"]["upper"], 0, "nan"), "no float"),
    "a subnormal constant": (lambda c: put(steepest_law(c), 2, "0x1p-140"), "subnormal"),
    "a constant that could overflow": (lambda c: put(steepest_law(c), 0, "0x1p+100"), "overflow"),
    "a prefix that holds code": (lambda c: put(c["program"], "prefix", "a;b"), "no C name"),
    "no room for rounding": (lambda c: scale(c["rounding"]["input"], 0.01), "multipliers"),
    "more rounding than the graph has": (
        lambda c: scale(c["rounding"]["input"], 1e3),
        "block 0: cell",
    ),
    "a negative error": (lambda c: scale(c["rounding"]["input"], -1), "negative"),
    "a loosened QP": (lambda c: put(c["rounding"]["margins"], "0", -1.0), "negative"),
    "a piece left out": (drop_a_piece, "not listed"),
    "a piece passed off as empty": (hide_a_piece, "multipliers"),
    "rows that are said not to be crossed": (
        lambda c: enclosure(c)["pieces"][0]["crossed"].clear(),
        "multipliers",
    ),
    "a piece in too small a box": (shrink_a_piece, "multipliers"),
    "a seed of another region": (move_the_seed, "seed"),
    "a walk that skips the tree": (skip_the_tree, "multipliers"),
    "a walk that is cut short": (
        lambda c: enclosure(c)["pieces"][0]["walk"].clear(),
        "code: block",
    ),
    "an enclosure that misses a cell": (shrink_an_enclosure, "cell"),
    "a cell left out": (lambda c: c["blocks"][0]["cells"].pop(), "index or a size"),
    "a block too many": (lambda c: c["blocks"].append(EMPTY_BLOCK), "other blocks"),
    "an observer that is not there": (lambda c: c["rounding"]["observer"].append(0), "no observer"),
    "a prefix that hides float.h": (lambda c: put(c["program"], "prefix", "float"), "hides"),
    "a box that could overflow": (lambda c: put(c["program"]["upper"], 0, "0x1p+99"), "too wide"),
    "a name left out": (lambda c: c["program"]["notes"]["states"].pop(), "names do not fit"),
    "swapped names": (lambda c: c["program"]["notes"]["states"].reverse(), "other names"),
    "another problem's name": (lambda c: put(c["program"]["notes"], "name", "?"), "other names"),
    "a short plane": (lambda c: tree(c)["planes"][0].pop(), "a table has the wrong size"),
    "a law without a row": (lambda c: tree(c)["laws"][0].clear(), "a law has the wrong size"),
    "a very deep tree": (deepen, "deeper than"),
    "one more argument": (add_an_argument, "other arguments"),
    "a subnormal clamp": (lambda c: put(c["program"]["input_upper"], 0, "0x1p-140"), "subnormal"),
    "a clamp inside out": (lambda c: put(c["program"]["input_upper"], 0, "-0x1p+1"), "inside out"),
    "a walk that stops at the root": (stop_at_the_root, "ends too soon"),
    "a block left out": (lambda c: c["blocks"].clear(), "share out the entries"),
}
WHOLE = {
    "another observer gain": (lambda c: times(c["program"]["step"]["kept"][1], 5, 1.01), "memory"),
    "another estimate": (lambda c: times(c["program"]["step"]["told"][0], 0, 1.001), "code: block"),
    "commands out of order": (lambda c: c["program"]["step"]["kept"].reverse(), "memory"),
    "a last command that is not copied": (
        lambda c: times(c["program"]["step"]["kept"][2], -2, 1 + 2**-23),
        "memory",
    ),
    "another first memory": (lambda c: put(c["program"]["step"]["start"], 1, "0x1p-20"), "starts"),
    "a first prior that is not asked for": (
        lambda c: put(c["program"]["step"]["start"], 0, "0x1p+4"),
        "the caller gives",
    ),
    "a memory that is not renewed": (lambda c: c["program"]["step"]["kept"].pop(), "wrong size"),
    "a memory too short": (forget_a_command, "code: "),
    "a set point named as an output": (
        lambda c: c["program"]["notes"]["measured"].reverse(),
        "other names",
    ),
    "commands named out of order": (
        lambda c: c["program"]["notes"]["memory"].reverse(),
        "other names",
    ),
    "no step function": (lambda c: c["program"].pop("step"), "code: "),
    "more rounding in the observer than the graph has": (
        lambda c: scale(c["rounding"]["observer"], 1e4),
        "block 0: cell",
    ),
    "no bound for the observer": (lambda c: c["rounding"]["observer"].clear(), "wrong size"),
}


@cache
def refusal(forgery):
    document = document_of("plain" if forgery in PLAIN else "offset-free")
    (PLAIN | WHOLE)[forgery][0](document["code"])
    with pytest.raises(Invalid) as caught:
        check(json.dumps(document).encode())
    return caught.value


@pytest.mark.parametrize("forgery", [*PLAIN, *WHOLE])
def test_a_forgery_is_refused(forgery):
    assert (PLAIN | WHOLE)[forgery][1] in str(refusal(forgery))


def swapped_blocks():
    """Each of two independent blocks claims the other's input."""
    document = document_of("two-blocks")
    first, second = document["code"]["blocks"]
    first["inputs"], second["inputs"] = second["inputs"], first["inputs"]
    with pytest.raises(Invalid, match="coupled to another block") as caught:
        check(json.dumps(document).encode())
    return caught.value


def test_every_rule_is_the_one_that_refuses_some_case():
    rules = {
        (str(path), node.lineno)
        for path in Path(zonoverify.checker.code.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "require"
    }
    with pytest.raises(Invalid) as other_text:
        certified("plain")[1].proved.code.confirm("header", "controller.h", b"")
    errors = [*map(refusal, PLAIN | WHOLE), swapped_blocks(), other_text.value]
    assert rules - set(map(rule_of, errors)) == set()


def test_a_loop_that_rides_a_limit_needs_its_margins():
    document = document_of("riding")
    document["code"]["rounding"]["margins"].clear()
    with pytest.raises(Invalid, match="block 0"):
        check(json.dumps(document).encode())


def test_the_step_function_is_bounded_on_all_cells_and_with_the_sensors_noise():
    document = document_of("offset-free")
    rounding, (part,) = Rounding(document["code"]["rounding"]), document["blocks"]
    loop, program = _reduced(document, rounding).loop, Program(document["code"]["program"])
    sides = signal_box(rounding.wiring, loop, [part], [(Fraction(0), Fraction(8))])
    for own, (state, power) in enumerate(zip(part["states"], part["scales"], strict=True)):
        ends = [
            one["polytope"][end][own] for one in part["cells"][1:] for end in ("lower", "upper")
        ]
        (low, high), unit = sides[1 + state], Fraction(2) ** power / GRID
        assert low <= min(ends) * unit and max(ends) * unit <= high
    # A wiring that left out the noise would be off by a share of it, which is 0.01.
    assert max(told_errors(program.format, program.step.told, rounding.wiring, sides)) < 1e-4


def test_the_code_of_one_problem_does_not_fit_the_graph_of_another():
    document = document_of("plain") | {"code": document_of("gain-error")["code"]}
    with pytest.raises(Invalid):
        check(json.dumps(document).encode())


def test_no_witness_is_taken_for_a_run_of_the_code():
    document = document_of("plain")
    document["claim"]["k_lower"] = 1
    document["witness"] = {"initial": {}, "steps": [], "ending": "binding", "row": 0}
    document["witness"] |= {"bits": 64, "exact": False}
    with pytest.raises(Invalid, match="no witness runs the code"):
        check(json.dumps(document).encode())


def test_the_notes_cannot_end_a_comment():
    table = document_of("offset-free")["code"]
    honest, notes, attack = code_of(table), table["program"]["notes"], "*/ int hidden; /*??/\n"
    notes["name"] = notes["version"] = attack
    for key in ("states", "inputs", "memory", "measured"):
        notes[key][0]["name"] = attack
    code = code_of(table)
    for mark in ("/*", "*/", "??", "\n"):
        assert (code.header + code.source).count(mark) == (honest.header + honest.source).count(
            mark
        )
    assert str(code).count("\n") == str(honest).count("\n")


def test_a_problem_without_names_does_not_let_the_certificate_choose_them():
    """A caller who went by this header would pass the two states the wrong way round."""
    document = document_of("plain")
    plant, notes = document["problem"]["plant"], document["code"]["program"]["notes"]
    unnamed = document["problem"] | {"plant": {key: plant[key] for key in ("A", "B")}}
    assert check(json.dumps(document).encode(), problem=unnamed).code
    for names in (plant["states"], notes["states"], notes["measured"]):
        names.reverse()
    with pytest.raises(Invalid, match=r"differs in plant\.states"):
        check(json.dumps(document).encode(), problem=unnamed)


def test_no_code_hides_past_the_limit_on_reading(tmp_path, monkeypatch, capsys):
    """A certificate can pad its code to any length, and so to just the part that is read."""
    certified("plain")[1].save(tmp_path)
    data, source = tmp_path / "certificate.json.gz", tmp_path / "controller.c"
    document = document_of("plain")
    tree(document["code"])["nodes"] += [[0, 0, 0]] * data.stat().st_size
    data.write_bytes(gzip.compress(json.dumps(document).encode()))
    code = code_of(document["code"])
    source.write_bytes(f"{code.source}#pragma weak controller_eval\n".encode())
    (tmp_path / "controller.h").write_bytes(code.header.encode())
    monkeypatch.setattr(command, "MAX_BYTES", len(code.source) - 1)
    assert command.report(str(data), None, False, dict, code=str(source)) == 2
    assert "controller.c is larger than the limit" in capsys.readouterr().err
