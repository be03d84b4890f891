"""Proves the loop with its rounding, says what the code must do, and proves that it does."""

import gzip
import json
import math
from collections.abc import Container
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from zonoverify.arrays import Array
from zonoverify.checker import shortcuts
from zonoverify.checker.blocks import share_of
from zonoverify.checker.code.enclosures import parameter_of
from zonoverify.checker.code.errors import Sides, kept_errors, told_errors
from zonoverify.checker.code.loop import Rounding as ExactRounding
from zonoverify.checker.code.loop import Wiring
from zonoverify.checker.code.program import Format, Program, Row
from zonoverify.checker.code.rules import signal_box, walkers_of
from zonoverify.checker.code.trees import Walker
from zonoverify.checker.links import Block as ExactBlock
from zonoverify.checker.links import Link
from zonoverify.checker.reduction import Hints, Reduction, reduce_problem
from zonoverify.checker.reduction.draft import QP, Draft
from zonoverify.checker.shapes import Table
from zonoverify.checker.watch import without_collection
from zonoverify.model.loop import Block, Model
from zonoverify.model.wiring.rounding import Rounding
from zonoverify.problem.problem import Problem
from zonoverify.proof.certificate import prove
from zonoverify.proof.code.enclosures import Enclosures
from zonoverify.proof.code.forms import FloatTree, Part
from zonoverify.proof.errors import ProofError
from zonoverify.proof.packing import pack
from zonoverify.reach.outcome import Analysis
from zonoverify.runtime.context import check_limits, report_progress
from zonoverify.solvers.simplex import dense
from zonoverify.tolerances.proof import SAME_ROW

SPARE_BITS = 96  # beyond the graph's, since an enclosure meets more regions than its cells do


class TooLittleRounding(Exception):
    """The code needs these bounds on the command's and the observer's errors."""

    def __init__(self, on_input: Array, on_observer: Array) -> None:
        super().__init__(on_input, on_observer)
        self.input, self.observer = on_input, on_observer


class _ScaledRounding(ExactRounding):
    """Takes the engine's margins to the exact QP, in which a row may have another scale."""

    def __init__(self, rounding: Rounding, model: Model) -> None:
        bounds = {"input": rounding.input.tolist(), "observer": rounding.observer.tolist()}
        super().__init__(bounds | {"margins": {}})
        self._margins, self._offsets = rounding.margins, model.loop.qp.g + rounding.margins

    def __call__(self, draft: Draft, qp: QP) -> QP:
        for row in np.flatnonzero(self._margins).tolist():
            margin, offset = float(self._margins[row]), float(self._offsets[row])
            scale = qp.slacks.rows[row][-1] / qp.slacks.denominator / offset if offset else 1.0
            is_same = abs(offset) < SAME_ROW * margin or scale <= 0 or math.isclose(scale, 1)
            self.table["margins"][str(row)] = margin if is_same else margin * scale
        return super().__call__(draft, qp)


@dataclass(frozen=True)
class _Shortcuts(shortcuts.Shortcuts):
    """Those of the `graph`, and the reduction that was made of what is `stated` and `rounding`."""

    graph: shortcuts.Shortcuts
    stated: Table
    rounding: Table
    reduced: tuple[Reduction, Wiring]

    def with_code(self, certificate: Table) -> tuple[Reduction, Wiring] | None:
        is_same = all(certificate[key] == value for key, value in self.stated.items())
        return (
            self.reduced if is_same and certificate["code"]["rounding"] == self.rounding else None
        )

    def vouched(self, block: ExactBlock, link: Link, cell: Table) -> Container[int]:
        return self.graph.vouched(block, link, cell)


class CodeProver:
    """Making one writes the graph of cells for an analysis of the loop with this rounding."""

    def __init__(self, problem: Problem, analysis: Analysis, rounding: Rounding) -> None:
        self._rounding = _ScaledRounding(rounding, analysis.model)
        graph = prove(problem, replace(analysis, k_lower=0), self._reduce)
        self._text = gzip.decompress(graph.data)
        with without_collection():
            document = json.loads(self._text)
        self._parts: list[Table] = document["blocks"]
        self.wiring, self._tables = self._rounding.wiring, list[Table]()
        stated = {key: document[key] for key in ("format", "problem", "derived", "sets")}
        reduced = self._reduction, self.wiring
        self.shortcuts = _Shortcuts(graph.shortcuts, stated, self._rounding.table, reduced)
        report_progress("enclosing the controller's argument")
        pairs = zip(analysis.model.blocks, self._parts, strict=True)
        self.blocks = [self._enclosures(block, part) for block, part in pairs]

    def _reduce(self, stated: Table, hints: Hints) -> Reduction:
        self._reduction = reduce_problem(stated, hints, amend=self._rounding)
        return self._reduction

    def _enclosures(self, block: Block, part: Table) -> Enclosures | None:
        table = {
            "entries": block.parameters.tolist(),
            "scales": np.rint(np.log2(block.parameter_scale)).astype(int).tolist(),
            "inputs": block.inputs.tolist(),
            "bits": part["bits"] + SPARE_BITS,
        }
        self._tables.append(table | {"cells": [], "enclosures": []})
        if not table["entries"]:
            return None
        own = (part[key] for key in ("variables", "states", "noise", "scales"))
        share = share_of(self._reduction.loop, *own)
        parameter = parameter_of(self._reduction, self.wiring, share, part, table)
        found = Enclosures(parameter, block.loop.least_distance, part["cells"])
        self._tables[-1] |= {"cells": found.cells, "enclosures": [e.record for e in found.found]}
        return found

    def input_limits(self) -> Array:
        """[lower; upper] of each single input, rounded inward; infinite where there is none."""
        held = self.wiring.command.T.fractions()[-1]
        limits = np.outer([-np.inf, np.inf], np.ones(len(held)))
        for *slopes, constant in self.wiring.clamped.fractions():
            for index in (index for index in range(len(held)) if slopes[index]):
                end, sign = held[index] - constant / slopes[index], -1 if slopes[index] < 0 else 1
                near = float(end)
                near = (
                    near
                    if sign * (Fraction(near) - end) >= 0
                    else np.nextafter(near, sign * np.inf)
                )
                side = int(sign < 0)
                limits[side, index] = sign * max(sign * limits[side, index], sign * near)
        return limits

    def doubts(self, real: Format, told: list[Row] | None) -> list[Fraction]:
        """The most by which the code's x is off, with these rows in its step function."""
        unused = [(Fraction(0), Fraction(0))] * len(self.wiring.command)
        return told_errors(real, told, self.wiring, self._signal_box(unused))

    def _lost(self, program: Program) -> Array:
        """The most by which the code's next prior is off."""
        ends = zip(program.vectors["input_lower"], program.vectors["input_upper"], strict=True)
        sides = self._signal_box([(Fraction(low), Fraction(high)) for low, high in ends])
        kept = program.step.kept if program.step else []
        lost = kept_errors(program.format, kept, self.wiring, sides)
        return np.array(lost[: len(self._rounding.table["observer"])], dtype=float)

    def _signal_box(self, clamp: Sides) -> Sides:
        return signal_box(self.wiring, self._reduction.loop, self._parts, clamp)

    def arguments(self, count: int) -> Array:
        """Rows of [memory; measured] from all over the graph: at corners of cells, and inside."""
        loop, rng = self._reduction.loop, np.random.default_rng(0)
        known = np.zeros((count, loop.states + loop.noises))
        for block, part in zip(self.blocks, self._parts, strict=True):
            cells = np.arange(count) * len(part["cells"]) // count
            for index in np.unique(cells) if block else ():
                assert block is not None
                domain = block.parameter.cell(part["cells"][index])
                own, given = block.images[index].part, np.array(domain.given.floats())
                rows = np.flatnonzero(cells == index)
                corners = own.highest(rng.normal(size=(len(rows), own.box.shape[1])))[1]
                corners[1::2] = (corners[1::2] + corners[: len(rows) - 1 : 2]) / 2
                states = (corners @ given[:, :-1].T + given[:, -1])[:, : len(part["states"])]
                known[np.ix_(rows, part["states"])] = states * 2.0 ** np.array(part["scales"])
        middle = np.array(loop.domain(None).given.floats())[loop.states : -1]
        known[:, loop.states :] = middle @ np.append(Part.of(loop.domain(None)).depth()[1], 1)
        arguments = np.array(self.wiring.arguments.floats())[:, len(self.wiring.command) :]
        return np.asarray(known @ arguments[:, :-1].T + arguments[:, -1])

    def certificate(self, table: Table) -> bytes:
        """The whole certificate, with this program.

        Raises:
            TooLittleRounding: if the code can be further off than the loop allows.
        """
        program, allowed = Program(table), self._rounding.table
        doubts = self.doubts(program.format, program.step.told if program.step else None)
        lack, lost = np.zeros(program.inputs), self._lost(program)
        for block, own in zip(self.blocks, self._tables, strict=True):
            if block is not None:
                walkers = walkers_of(program, block.parameter, own["enclosures"], doubts, allowed)
                _walk_pieces(block, walkers, lack)
        if lack.any() or (lost > allowed["observer"]).any():
            raise TooLittleRounding(np.where(lack > 0, allowed["input"] + lack, 0.0), lost)
        code = {"program": table, "rounding": allowed, "blocks": self._tables}
        text = json.dumps({"code": code}, separators=(",", ":"), check_circular=False)
        return pack(self._text.rstrip()[:-1] + b"," + text[1:].encode())


def _walk_pieces(block: Enclosures, walkers: list[Walker], lack: Array) -> None:
    trees = list(map(_in_floats, walkers))
    for number, enclosure in enumerate(block.found, start=1):
        report_progress(f"following the code's trees: {number} of {len(block.found)} enclosures")
        for record, part in zip(enclosure.record["pieces"], enclosure.pieces, strict=True):
            check_limits()
            region = block.region(tuple(record["active"]))
            known = len(enclosure.forms) + len(region.rough)
            record["walk"] = []
            for walker, tree in zip(walkers, trees, strict=True):
                found = part.walk(tree, region.command[walker.rows], known)
                if found is None:
                    raise ProofError("the code may refuse a state that the loop can reach")
                record["walk"] += found[0]
                lack[walker.tree.inputs] = np.maximum(lack[walker.tree.inputs], found[1])


def _in_floats(walker: Walker) -> FloatTree:
    """The forms that `Walker` works out exactly."""
    tree, to_d = walker.tree, np.array(walker.to_d.floats())
    errors = np.array(walker.arithmetic.entry_errors, dtype=float)
    planes = np.array(tree.planes).reshape(-1, len(to_d))
    heights = np.column_stack([planes[:, :-1], -planes[:, -1]]) @ to_d
    sides = np.stack([-heights, heights], axis=1)
    sides[:, :, -1] += (np.abs(planes[:, :-1]) @ errors)[:, None]
    sides /= np.abs(sides).max(axis=2, keepdims=True)

    laws = np.array(tree.laws).reshape(len(tree.laws), len(tree.inputs), len(to_d))
    lost = np.abs(laws) @ np.append(errors, float(walker.arithmetic.format.roundoff))
    leaves = np.concatenate([-laws @ to_d, laws @ to_d], axis=1)
    leaves[:, :, -1] += np.tile(np.array(walker.bounds, dtype=float) - lost, 2)
    leaves = np.concatenate([np.reshape(walker.clamp.floats(), (1, *leaves.shape[1:])), leaves])
    nodes = np.array(tree.nodes, dtype=np.int64).reshape(-1, 3)
    return FloatTree(dense(sides), dense(leaves), nodes, tree.root, tree.depth)
