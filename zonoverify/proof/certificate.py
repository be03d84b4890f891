"""Writes the certificate of a verdict."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from zonoverify.checker import Refusal
from zonoverify.checker.blocks import share_of
from zonoverify.checker.loop import Loop
from zonoverify.checker.reduction import Hints, Reduction, reduce_problem
from zonoverify.checker.schema import FORMAT, KIND
from zonoverify.checker.shapes import Table
from zonoverify.checker.watch import watched_by
from zonoverify.model.loop import Block
from zonoverify.problem.problem import Problem
from zonoverify.proof import witness
from zonoverify.proof.errors import ProofError
from zonoverify.proof.graph import GraphProver, first_step
from zonoverify.proof.hints import FoundHints
from zonoverify.proof.law import Law
from zonoverify.proof.loop import ExactLoop, block_shares
from zonoverify.proof.lyapunov import common_lyapunov
from zonoverify.proof.packing import pack
from zonoverify.proof.records import BlockRecord, CellRecord, ClaimRecord, Ending
from zonoverify.proof.shortcuts import Shortcuts
from zonoverify.proof.tail import ConstantGain
from zonoverify.reach.graph import Graph
from zonoverify.reach.outcome import Analysis
from zonoverify.runtime.context import check_limits


@dataclass(frozen=True)
class Certificate:
    """The bytes of certificate.json.gz, and what they claim. Only the checker can vouch for it.

    With the `shortcuts`, it does so several times more quickly.
    """

    data: bytes
    verdict: str
    reason: str | None = None
    k_star: int | None = None
    k_lower: int | None = None
    k_goal: int | None = None
    claim: str | None = None
    shortcuts: Shortcuts = field(default_factory=Shortcuts, compare=False, repr=False)


def prove(
    problem: Problem,
    analysis: Analysis,
    reduce: Callable[[Table, Hints], Reduction] = reduce_problem,
) -> Certificate:
    """The certificate of a certified or refuted analysis, whose graphs are the `auto` engine's.

    The same analysis gives the same bytes. Where floating point was too hopeful, `k_star` and
    `k_goal` are larger than the analysis has them, or `k_lower` is smaller. `reduce` gives the
    exact loop.

    Raises:
        ProofError: if the verdict cannot be proved.
        LimitReached: if the run context's time or memory runs out.
    """
    if analysis.verdict == "inconclusive":
        raise ProofError("an inconclusive verdict has no certificate")
    hints, stated, laws = FoundHints(), problem.to_dict(), list[Law]()
    try:
        with watched_by(check_limits):
            reduction = reduce(stated, hints)
            if analysis.verdict == "refuted":
                proof = _refutation(reduction.loop, analysis)
            else:
                proof = _certification(reduction.loop, analysis, laws)
    except Refusal as refusal:
        raise ProofError(str(refusal)) from None
    reduced = {"format": FORMAT, "problem": stated, **hints.closed()}
    document = {"kind": KIND, "format": FORMAT, "claim": proof["claim"]} | reduced | proof
    try:
        text = json.dumps(document, separators=(",", ":"), allow_nan=False, check_circular=False)
    except ValueError:
        raise ProofError("the proof needs a number that is too long for a certificate") from None
    shortcuts = Shortcuts((reduced, reduction) if reduce is reduce_problem else None, laws)
    return Certificate(pack(text.encode()), **proof["claim"], shortcuts=shortcuts)


def _refutation(loop: Loop, analysis: Analysis) -> dict[str, Any]:
    assert analysis.witness is not None
    law = Law(ExactLoop(loop))
    choices = witness.choices_of(law, analysis.model, analysis.witness)
    if (reason := analysis.reason) in ("between-samples", "keep-out"):
        run = witness.run_into_zone(law, choices, analysis.witness, cast(Ending, reason))
    else:
        run, reason = witness.failing_run(law, choices, analysis.reason)
    return {"claim": ClaimRecord(verdict="refuted", reason=reason), "witness": run, "blocks": []}


def _certification(loop: Loop, analysis: Analysis, laws: list[Law]) -> dict[str, Any]:
    """The law of each block is added to `laws`."""
    asked = analysis.options.claim
    planned, settles = analysis.model.blocks, asked == "settling" or analysis.k_star is not None
    shares = block_shares(loop, [block.states for block in planned])
    blocks = [
        _block(loop, block, outcome.graph, *share, settles, laws)
        for block, outcome, share in zip(planned, analysis.outcomes, shares, strict=True)
    ]
    claim = ClaimRecord(verdict="certified", claim=asked)
    proof: dict[str, Any] = {"claim": claim}
    if loop.goal is not None:
        claim["k_goal"] = _first_step(blocks, "the goal", lambda cell: "goal" in cell)
    if settles:
        k_star = _first_step(blocks, "one gain", lambda cell: "constant_gain" in cell["cover"])
        claim["k_star"], claim["k_lower"] = k_star, 0
    if settles and analysis.k_lower and analysis.witness is not None:
        with suppress(ProofError):  # a weaker k_lower must not cost the verdict
            law = Law(ExactLoop(loop))
            run = witness.late_run(law, witness.choices_of(law, analysis.model, analysis.witness))
            proof["witness"], claim["k_lower"] = run, min(len(run["steps"]), analysis.k_lower)
    return proof | {"blocks": blocks}


def _first_step(blocks: list[BlockRecord], what: str, holds: Callable[[CellRecord], bool]) -> int:
    steps = [first_step(block["cells"], holds) for block in blocks]
    if None in steps:
        raise ProofError(f"in exact arithmetic, the cells that recur do not all keep to {what}")
    return max(step or 0 for step in steps)


def _block(
    whole: Loop,
    block: Block,
    graph: Graph,
    variables: list[int],
    noise: list[int],
    settles: bool,
    laws: list[Law],
) -> BlockRecord:
    states, scales = block.states.tolist(), np.rint(np.log2(block.state_scale)).astype(int).tolist()
    share = share_of(whole, variables, states, noise, scales)
    laws.append(law := Law(ExactLoop(share.loop)))
    numbers = {row: number for number, row in enumerate(share.rows)}
    rows = [numbers.get(row, -1) for row in block.qp_rows.tolist()]
    prover = GraphProver(law, block.loop, graph, rows)
    cells, lyapunov = prover.prove(), _lyapunov(law) if settles else None
    record = BlockRecord(
        states=states,
        variables=variables,
        noise=noise,
        scales=scales,
        bits=law.bits,
        implied=prover.linker.implied_inputs,
        cells=cells,
    )
    if prover.fencer is not None:
        record["fences"] = prover.fencer.records
    if lyapunov is not None:
        record["lyapunov"] = lyapunov
    return record


def _lyapunov(law: Law) -> list[list[int]]:
    loop = law.loop.checked
    moving = np.setdiff1d(np.arange(loop.states), [*loop.held, *loop.exogenous()])
    return common_lyapunov(ConstantGain(law).A[:, moving[:, None], moving])
