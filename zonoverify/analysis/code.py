"""Compiles a controller, and proves the claim for the loop that runs that very code."""

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zonoverify.analysis.advice import advice_for
from zonoverify.analysis.result import Result, result_of
from zonoverify.arrays import Array
from zonoverify.checker import Proved, Refusal, check
from zonoverify.checker.code.program import FORMATS
from zonoverify.checker.watch import watched_by
from zonoverify.codegen import ccode
from zonoverify.codegen.law import Law
from zonoverify.codegen.selftest import self_test
from zonoverify.codegen.tables import Stored
from zonoverify.errors import Undecided
from zonoverify.explicit import allowance
from zonoverify.explicit.build import Builder, Coverage, check_choice, errors_of, real_type
from zonoverify.explicit.domain import Domains, told_on_graph
from zonoverify.explicit.limits import DEFAULT_MAX_REGIONS, RegionLimit, building
from zonoverify.explicit.step import step_maps
from zonoverify.model.loop import Model
from zonoverify.model.reduce import reduce_problem
from zonoverify.model.wiring.rounding import Rounding
from zonoverify.problem.problem import Problem
from zonoverify.proof import ProofError
from zonoverify.proof.code.prover import CodeProver, TooLittleRounding
from zonoverify.reach.bounds import with_bounds
from zonoverify.reach.decide import analyse
from zonoverify.reach.dynamics import Dynamics
from zonoverify.reach.outcome import Analysis, Options, Verdict
from zonoverify.runtime.context import check_limits, report_progress
from zonoverify.runtime.files import write_atomically
from zonoverify.runtime.threads import serial_blas
from zonoverify.text import listed, printable, rounded_up

TRIES = 4  # at bounds on the code's rounding
RESERVE = 1.5  # over the bounds that the last try's code needed
TEST_CASES = 256
SHOWN_ROWS = 6
WIDE_MARGINS = 16.0  # for the observer's rounding too, as a multiple of the command's margins


@dataclass(frozen=True, eq=False, repr=False)
class CertifiedCode:
    """What `certify_code` found. Only a `certified` one has a law and a certificate.

    Attributes:
        verdict: "certified"; "refuted" if the problem itself is; or else "inconclusive".
        advice: why it is not certified.
        proved: what the checker found. Its `code` has the bounds on the code's rounding.
        tightening: by how much each row of the QP was tightened, by its label. The law is that
            of the tightened QP.
        refutation: the result of `certify`, with its witness, if the problem is refuted.
    """

    verdict: Verdict
    seconds: float
    advice: str | None = None
    law: Law | None = None
    certificate: bytes | None = None
    proved: Proved | None = None
    tightening: dict[str, float] | None = None
    refutation: Result | None = None
    _test_cases: tuple[Stored, Stored, Array] | None = None  # arguments, results, allowed errors

    def summary(self) -> dict[str, Any]:
        """As `zonoverify compile --certify --json` prints it.

        Examples:
            >>> import zonoverify
            >>> code = zonoverify.certify_code(zonoverify.load("double-integrator.toml"))
            >>> code.summary()["verdict"]
            'certified'
        """
        found = self.law.summary() if self.law else {}
        found |= {"verdict": self.verdict, "advice": self.advice, "seconds": self.seconds}
        if self.refutation is not None:
            found |= {key: self.refutation.to_dict()[key] for key in ("reason", "witness")}
        if self.proved and self.proved.code:
            found |= {key: getattr(self.proved, key) for key in ("claim", "k_star", "k_goal")}
            found |= {"function": self.proved.code.function, "tightening": self.tightening}
            found["rounding"] = self.proved.code.input_error
            found["observer_rounding"] = self.proved.code.observer_error
        return found

    def save(self, directory: str | os.PathLike[str]) -> None:
        """Write the C files, their self-test, `law.npz` and `certificate.json.gz`.

        Args:
            directory: It is made if need be.

        Raises:
            InputError: if a file cannot be written.
            Undecided: if the code is not certified, so that there is nothing to write.

        Examples:
            >>> import os, zonoverify
            >>> zonoverify.certify_code(zonoverify.load("double-integrator.toml")).save("flight")
            >>> {"controller.c", "certificate.json.gz"} <= set(os.listdir("flight"))
            True
        """
        if not (self.law and self.certificate and self.proved and self.proved.code):
            raise Undecided(f"there is no code to write: the verdict is {self.verdict}")
        prefix = self.proved.code.prefix
        assert self._test_cases is not None
        files = self.law._files(prefix)
        files[f"{prefix}_test.c"] = self_test(self.law._program(prefix), *self._test_cases)
        files["certificate.json.gz"] = self.certificate
        write_atomically({Path(directory, name): content for name, content in files.items()})

    def __str__(self) -> str:
        if not (self.law and self.proved and self.proved.code):
            return str(self.advice)
        proved, code = self.proved, self.proved.code
        errors = _named(dict(zip(self.law.input_names, code.input_error, strict=True)))
        words = f"Certified for {proved.claim}, in exact arithmetic, with {code.function} in the "
        words += "loop: its status is always 0, and every limit holds for ever."
        if proved.k_star is not None:
            words += f" From step {proved.k_star} on, the QP's law is one stable gain."
        if proved.k_goal is not None:
            words += f" From step {proved.k_goal} on, {_goals(proved.problem)}."
        words += f"\nWherever that loop goes, the code is within this of the QP's law: {errors}."
        if not self.tightening:
            return f"{words}\nThe QP was not tightened for that."
        largest = sorted(self.tightening.items(), key=lambda item: -item[1])[:SHOWN_ROWS]
        words += f"\nTo make room for that, {len(self.tightening)} of the QP's rows were tightened"
        words += ", most of all:" if len(self.tightening) > SHOWN_ROWS else ":"
        return words + "".join(f"\n  {printable(row)}, by {amount:g}" for row, amount in largest)

    def __repr__(self) -> str:
        return f"<CertifiedCode: {self.verdict}>"


@serial_blas()
def certify_code(
    problem: Problem,
    *,
    prove: str | None = None,
    domain: str | None = None,
    box: tuple[ArrayLike, ArrayLike] | None = None,
    precision: str = "single",
    prefix: str = "controller",
    max_regions: int = DEFAULT_MAX_REGIONS,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> CertifiedCode:
    """Compile the controller to C, and prove the problem's claim for the loop that runs that code.

    It finds a bound e on the code's rounding by itself, so that |code(x) - law(x)| <= e, and
    tightens the rows of the QP that the loop could ride by what that rounding can do to them.

    Args:
        problem: From `load` or `define`.
        prove: "settling" or "safety", in place of the problem's own claim.
        domain: "box" or "tube". By default it is the box, or the tube if the box is unbounded.
        box: (lower, upper) of the law's argument, as in `zonoverify.explicit.compile_law`.
        precision: "single" or "double".
        prefix: Of the C files and symbols, which the certificate fixes.
        max_regions: The most regions, summed over the blocks.
        time_limit: The most seconds.
        memory_limit: The most bytes that the process may hold.
        progress: Called with a line of text at each stage.

    Raises:
        InputError: For a bad option, or a problem that is ill-posed.
        LimitExceeded: If a limit is passed.

    Examples:
        >>> import zonoverify
        >>> zonoverify.certify_code(zonoverify.load("double-integrator.toml")).verdict
        'certified'
    """
    check_choice("domain", domain or "box", ("box", "tube"))
    ccode.check_prefix(prefix)
    problem, started = problem.proving(prove), time.monotonic()
    with building(max_regions, time_limit, memory_limit, progress) as limit, errors_of(problem):
        job = _Job(problem, domain, box, real_type(precision), prefix, limit)
        try:
            with watched_by(check_limits):
                found = job.run(started)
        except (ProofError, Refusal, Undecided) as failure:
            check_limits()
            advice = f"The proof of the code failed: {str(failure).rstrip('.')}."
            found = CertifiedCode("inconclusive", 0.0, advice)
    return replace(found, seconds=time.monotonic() - started)


@dataclass(eq=False)
class _Job:
    problem: Problem
    domain: str | None
    box: tuple[ArrayLike, ArrayLike] | None
    real: np.dtype
    prefix: str
    limit: RegionLimit
    is_close: bool = False  # as in `with_bounds`

    def run(self, started: float) -> CertifiedCode:
        problem = self.problem
        self.model, self.derived = reduce_problem(problem)
        domains = Domains(problem, self.model, self.box)
        exact = self._analysed(self.model)
        if exact.verdict != "certified":
            result = result_of(problem, exact, started, exact=False)
            refutation = result if result.verdict == "refuted" else None
            return CertifiedCode(result.verdict, 0.0, str(result), refutation=refutation)
        found = self._with_rounding(exact, domains)
        if found.verdict != "certified" and any(graph.bounds for graph in self.graphs):
            self.is_close = True  # the law can be very steep at a corner of the invariant set
            found = self._with_rounding(self._bounded(exact), domains)
        return found

    def _with_rounding(self, exact: Analysis, domains: Domains) -> CertifiedCode:
        self.graphs = [outcome.graph for outcome in exact.outcomes]
        pairs = zip(self.model.blocks, self.graphs, strict=True)
        told = [told_on_graph(block.loop, graph) for block, graph in pairs]
        maps = step_maps(self.problem, self.derived)
        errors = allowance.likely_errors(domains, told, maps, self.real)
        for _ in range(TRIES):
            try:
                return self._attempt(*map(_short, errors))
            except TooLittleRounding as needed:
                report_progress("the code rounds by more than was allowed for; trying again")
                errors = (
                    np.maximum(errors[0], RESERVE * needed.input),
                    np.maximum(errors[1], RESERVE * needed.observer),
                )
        raise ProofError("each bound on its rounding led to code that needs a larger one")

    def _analysed(self, model: Model, effort: float = 0.0) -> Analysis:
        analysis = analyse(model, Options(self.problem.claim, effort=effort))
        check_limits()
        return self._bounded(analysis) if analysis.verdict == "certified" else analysis

    def _bounded(self, analysis: Analysis) -> Analysis:
        """The whole invariant set may border on steep laws that no run comes near."""
        outcomes = (
            replace(one, graph=with_bounds(Dynamics(block.loop), one.graph, self.is_close))
            for block, one in zip(analysis.model.blocks, analysis.outcomes, strict=True)
        )
        return replace(analysis, outcomes=tuple(outcomes))

    def _attempt(self, on_input: Array, on_observer: Array) -> CertifiedCode:
        for margins in self._margins(on_input):
            rounding = Rounding(on_input, on_observer, _short(margins))
            model = reduce_problem(self.problem, rounding)[0]
            analysis = self._analysed(model, effort=float(model.loop.goal is not None))
            if analysis.verdict == "certified":
                return self._proved(analysis, rounding)
        return CertifiedCode("inconclusive", 0.0, self._no_room(analysis, on_input))

    def _margins(self, errors: Array) -> Iterator[Array]:
        """The ways to tighten the QP, the least first."""
        design, loop = self.problem.controller, self.model.loop
        margins = allowance.first_move_margins(loop, errors)
        margins += allowance.resting_margins(self.model, self.graphs, errors)
        margins += allowance.tie_breaks(self.model, self.graphs)
        if is_tried := design is None or design.tighten != "growing":
            yield margins
        growing = allowance.growing_margins(self.problem, loop, errors)
        if growing.any() or not is_tried:
            yield (margins := np.maximum(margins, growing))
        if self.problem.observer is not None:
            yield WIDE_MARGINS * margins

    def _proved(self, analysis: Analysis, rounding: Rounding) -> CertifiedCode:
        problem, model = self.problem, analysis.model
        try:
            prover = CodeProver(problem, analysis, rounding)
        except ProofError:
            if not any(one.graph.bounds for one in analysis.outcomes):
                raise
            whole = (
                replace(one, graph=replace(one.graph, bounds=None)) for one in analysis.outcomes
            )
            prover = CodeProver(problem, replace(analysis, outcomes=tuple(whole)), rounding)
        builder = Builder(problem, model, self.derived, self.box, self.real, self.limit)
        law = builder.covering(self._coverage(prover, builder), self.domain)
        data = prover.certificate(ccode.program_table(law._tables, law._metadata, self.prefix))
        report_progress("checking the certificate")
        proved = check(
            data, problem=problem.to_dict(), prove=problem.claim, shortcuts=prover.shortcuts
        )

        given = prover.arguments(TEST_CASES).astype(self.real)
        inputs, memory, _ = law._tables.advance(given)
        errors = np.concatenate([rounding.input, np.zeros(memory.shape[1])])
        errors[len(inputs.T) :][: len(rounding.observer)] = rounding.observer
        if law._tables.step is not None:  # the memory also feels the error of the command
            errors[len(inputs.T) :] += (
                np.abs(builder.maps.kept[:, len(given.T) : -1]) @ rounding.input
            )
        cases = given, np.hstack([inputs, memory]), 2 * errors
        pairs = zip(model.loop.qp_labels.tolist(), rounding.margins.tolist(), strict=True)
        tightening = {label: margin for label, margin in pairs if margin}
        return CertifiedCode("certified", 0.0, None, law, data, proved, tightening, None, cases)

    def _coverage(self, prover: CodeProver, builder: Builder) -> Coverage:
        blocks, limits = builder.model.blocks, prover.input_limits()
        enclosures = [
            [one.polyhedron() for one in own.found] if own else [] for own in prover.blocks
        ]
        start = np.array([np.nan if one is None else one for one in prover.wiring.start], float)
        step, real = builder.step(start), FORMATS["single" if self.real.itemsize == 4 else "double"]
        doubts = np.array(prover.doubts(real, step.told.tolist() if step else None), dtype=float)
        for block, own in zip(blocks, prover.blocks, strict=True):
            doubts[block.parameters] += 2 * own.padding * block.parameter_scale if own else 0.0
        return Coverage(enclosures, doubts, limits, start)

    def _no_room(self, analysis: Analysis, errors: Array) -> str:
        bounds = _named(dict(zip(self.problem.plant.inputs, errors.tolist(), strict=True)))
        words = "The problem is certified in floating point, but not with room for its code to "
        words += f"round by {bounds}. "
        if analysis.verdict == "refuted":
            words += f"Errors that large can break {analysis.failure}. "
        elif advice := advice_for(self.problem, analysis):
            words += f"{advice} "
        return words + ("Try --precision double." if self.real.itemsize == 4 else "")


def _goals(problem: dict[str, Any]) -> str:
    parts = ["the state is in the goal"] * ("goal" in problem)
    if "tolerance" in problem.get("setpoint", {}):
        parts.append("the outputs are within their tolerance of the set point")
    return listed(parts)


def _named(values: dict[str, float]) -> str:
    return ", ".join(f"{printable(name)} {value:g}" for name, value in values.items())


def _short(values: Array) -> Array:
    """Rounded up to few digits. The checker takes each for its decimal."""
    return np.array([float(rounded_up(value, 6)) for value in values.tolist()])
