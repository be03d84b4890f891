"""The verdict on a problem."""

import json
import os
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from zonoverify.analysis import regions, wording
from zonoverify.analysis.advice import advice_for
from zonoverify.analysis.witness import Witness, witness_of
from zonoverify.arrays import Array
from zonoverify.errors import LimitReached, Undecided
from zonoverify.problem.problem import Problem
from zonoverify.reach.outcome import Analysis, Verdict
from zonoverify.reach.tube_sets import block_tubes, tube_sets
from zonoverify.runtime.context import running
from zonoverify.runtime.files import write_atomically
from zonoverify.runtime.workers import start_workers
from zonoverify.sets import Box, Polytope, Set
from zonoverify.tolerances.reach import TOLERANCE

if TYPE_CHECKING:
    from zonoverify.checker import Proved
    from zonoverify.report import Report

RESULT_FORMAT = 1


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """What `certify` found. `print` it for the verdict in words.

    The fields are those of `result.json`. Sets are in the user's coordinates, over `state_names`.
    If a limit ended the run before its QP was built, the gain and its radius are NaN, and asking
    for a set raises `Undecided`.

    Attributes:
        problem: The problem that was decided.
        verdict: "certified", "refuted" or "inconclusive".
        reason: Why it is not certified, or None.
        k_star: The step from which no limit binds; None unless that was shown.
        k_lower: No step before this one would do for `k_star`.
        k_goal: The step from which the goal and the tolerance hold.
        spectral_radius: Of the loop where no limit binds.
        gain: K, where u = -K x in deviations while no limit binds.
        checked: "exact" if a certificate was written and checked, and else "float".
        seconds: How long it took.
        witness: The run that fails or, if certified, the one that shows `k_lower`.
        failure: The constraint that a failing witness breaks.
        advice: For an inconclusive verdict, what was shown and what to try.
    """

    problem: Problem
    verdict: Verdict
    reason: str | None
    k_star: int | None
    k_lower: int | None
    k_goal: int | None
    spectral_radius: float
    gain: Array
    checked: Literal["exact", "float"]
    seconds: float
    witness: Witness | None
    failure: str | None
    advice: str | None
    _found: Analysis | None = None
    _certificate: bytes | None = None
    _proved: "Proved | None" = None

    @property
    def claim(self) -> str:
        """What was to be proved: "settling" or "safety"."""
        return self.problem.claim

    @property
    def _analysis(self) -> Analysis:
        if self._found is None:
            raise Undecided("the run met its limit before the closed loop was built")
        return self._found

    @property
    def state_names(self) -> tuple[str, ...]:
        return self._analysis.model.state_names

    @property
    def blocks(self) -> tuple[tuple[int, ...], ...]:
        """The states of each part of the loop that nothing couples to the rest."""
        return tuple(tuple(block.states.tolist()) for block in self._analysis.model.blocks)

    @cached_property
    def constant_gain_region(self) -> Polytope:
        """C_T: the states in X at which no constraint of the QP binds."""
        return regions.constant_gain_region(self._analysis.model)

    @cached_property
    def invariant_set(self) -> Polytope | None:
        """The maximal robust invariant set in C_T; None if it is empty or the gain is unstable."""
        return regions.invariant_set(self._analysis)

    @cached_property
    def settling_box(self) -> Box | None:
        """A box around the set where the constant-gain loop settles; None if it does not."""
        return regions.settling_box(self._analysis)

    @cached_property
    def tube(self) -> tuple[Set, ...]:
        """For each step that the engine reached, a set that holds every state of that step.

        It is exact from the `split` and `milp` engines, and an outer bound from `auto`.
        """
        return tube_sets(self._analysis)

    @cached_property
    def block_tubes(self) -> tuple[tuple[Set, ...], ...]:
        """The tube of each of `blocks`, over that block's states. `tube` is their product."""
        return block_tubes(self._analysis)

    @cached_property
    def report(self) -> "Report":
        """The page and its plots. They are of the certificate, if this result has one."""
        from zonoverify.report.document import report_of

        return report_of(self.problem, self._found, self.to_dict(), self._proved, self._certificate)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints and `result.json` holds.

        Examples:
            >>> import zonoverify
            >>> found = zonoverify.certify(zonoverify.load("double-integrator.toml")).to_dict()
            >>> found["verdict"], found["state_names"]
            ('certified', ['position', 'speed'])
        """
        box = self.settling_box if self.verdict == "certified" else None
        return {
            "format": RESULT_FORMAT,
            "name": self.problem.name,
            "claim": self.claim,
            "verdict": self.verdict,
            "reason": self.reason,
            "k_star": self.k_star,
            "k_lower": self.k_lower,
            "k_goal": self.k_goal,
            "spectral_radius": self.spectral_radius if self._found else None,
            "gain": self.gain.tolist() if self._found else None,
            "checked": self.checked,
            "tolerance": TOLERANCE if self.checked == "float" else 0.0,
            "seconds": self.seconds,
            "state_names": list(self.state_names if self._found else self.problem.plant.states),
            "settling_box": box and {"lower": box.lower.tolist(), "upper": box.upper.tolist()},
            "witness": self.witness and {key: part.tolist() for key, part in self.witness.items()},
            "failure": self.failure,
            "advice": self.advice,
        }

    def save(self, directory: str | os.PathLike[str]) -> "Result":
        """Write `result.json`, `certificate.json.gz` and `report.html` in `directory`.

        A floating-point verdict is checked exactly first, so use the result that is returned: it
        is the one that was written. An inconclusive result has no certificate, and one that an
        earlier run left is renamed to `certificate.previous.json.gz`.

        Args:
            directory: It is made if need be.

        Raises:
            InputError: If the directory cannot be written.

        Examples:
            >>> import zonoverify
            >>> result = zonoverify.certify(zonoverify.load("double-integrator.toml"))
            >>> result.checked, result.save("out").checked
            ('float', 'exact')
        """
        saved, folder = self, Path(directory)
        if self._certificate is None and self.verdict != "inconclusive":
            with start_workers() as workers, running(workers=workers):
                started = time.monotonic() - self.seconds
                saved = result_of(self.problem, self._analysis, started, exact=True)
        contents: dict[Path, bytes | str | None] = {}
        certificate = folder / "certificate.json.gz"
        if saved._certificate is None and os.access(certificate, os.R_OK) and certificate.is_file():
            contents[folder / "certificate.previous.json.gz"] = certificate.read_bytes()
        contents[certificate] = saved._certificate
        contents[folder / "report.html"] = saved.report.html()
        contents[folder / "result.json"] = json.dumps(saved.to_dict(), indent=2) + "\n"
        write_atomically(contents)
        return saved

    def __str__(self) -> str:
        return wording.in_words(self.problem.name, self.verdict, self.reason, self._sentences())

    def _sentences(self) -> list[str]:
        if self.verdict == "inconclusive":
            return wording.inconclusive(self.advice)
        found = self.problem, self._analysis
        if self.verdict == "refuted":
            assert self.witness is not None
            lines = wording.refuted(*found, self.witness)
        else:
            lines = wording.certified(*found)
            lines += wording.settling(*found, self.settling_box, self.checked)
        return [*lines, wording.assurance(self.checked, self.seconds)]

    def _repr_html_(self) -> str:
        return self.report._repr_html_()

    def __repr__(self) -> str:
        detail = f"k_star={self.k_star}" if self.verdict == "certified" else self.reason
        return f"<Result {self.problem.name!r}: {self.verdict}, {detail}, {self.checked}>"


def unfinished(problem: Problem, limit: LimitReached, started: float) -> Result:
    """The result of a run that met a limit while its closed loop was being built."""
    return Result(
        problem=problem,
        verdict="inconclusive",
        reason=limit.reason,
        k_star=None,
        k_lower=None,
        k_goal=None,
        spectral_radius=np.nan,
        gain=np.full(problem.plant.B.T.shape, np.nan),
        checked="float",
        seconds=time.monotonic() - started,
        witness=None,
        failure=None,
        advice=f"{limit.advice} The controller's QP was not yet built.",
    )


def needs_exact_check(analysis: Analysis) -> bool:
    """Whether round-off could have decided the verdict."""
    is_tight = analysis.verdict == "certified" and any(one.tight for one in analysis.outcomes)
    return is_tight or any(block.loop.is_rough for block in analysis.model.blocks)


def result_of(problem: Problem, analysis: Analysis, started: float, exact: bool) -> Result:
    """The result of an analysis, checked exactly if that is asked for."""
    certificate = proved = None
    if exact and analysis.verdict != "inconclusive":
        from zonoverify.analysis.exact import check_exactly

        checked = check_exactly(problem, analysis)
        analysis, certificate, proved = checked.analysis, checked.certificate, checked.proved
    return Result(
        problem=problem,
        verdict=analysis.verdict,
        reason=analysis.reason,
        k_star=analysis.k_star,
        k_lower=analysis.k_lower,
        k_goal=analysis.k_goal,
        spectral_radius=analysis.model.loop.spectral_radius,
        gain=analysis.model.loop.gain,
        checked="float" if proved is None else "exact",
        witness=witness_of(problem, analysis.model, analysis.witness) if analysis.witness else None,
        failure=analysis.failure,
        advice=advice_for(problem, analysis) or None,
        seconds=time.monotonic() - started,
        _found=analysis,
        _certificate=certificate,
        _proved=proved,
    )
