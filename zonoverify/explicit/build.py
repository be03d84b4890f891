"""Compiles a problem's controller, block by block."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context
from time import monotonic

import numpy as np
from numpy.typing import ArrayLike

from zonoverify.arrays import Array
from zonoverify.codegen.law import Law
from zonoverify.codegen.metadata import Metadata
from zonoverify.codegen.rounding import Frame, to_precision
from zonoverify.codegen.tables import NO_LAW, Step, Stored, Tables, Tree
from zonoverify.errors import InputError, LimitReached, ZonoverifyError
from zonoverify.explicit.bound import derive_bounds
from zonoverify.explicit.domain import Domain, Domains, told_on_graph
from zonoverify.explicit.inputs import clamp, fits_input_error, input_bounds, output_range
from zonoverify.explicit.layout import Layout
from zonoverify.explicit.limits import DEFAULT_MAX_REGIONS, RegionLimit, building, working_on
from zonoverify.explicit.partition import Partition
from zonoverify.explicit.step import step_maps
from zonoverify.explicit.tree import build_tree
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.model.derived import Derived
from zonoverify.model.loop import Model
from zonoverify.model.reduce import build_model, reduce_problem
from zonoverify.problem.problem import Problem
from zonoverify.reach.outcome import Options
from zonoverify.tolerances.explicit import SECOND_ORDER

_PRECISIONS: dict[str, np.dtype] = {"single": np.dtype(np.float32), "double": np.dtype(np.float64)}


@dataclass(frozen=True, eq=False)
class _Part:
    """One compiled block, in the user's coordinates. `box` and `clamp` are [lower; upper]."""

    tree: Tree
    regions: int
    box: Stored
    origin: Stored
    clamp: Stored
    error: Array
    band: Array


def compile_law(
    problem: Problem,
    *,
    domain: str = "box",
    box: tuple[ArrayLike, ArrayLike] | None = None,
    precision: str = "single",
    max_regions: int = DEFAULT_MAX_REGIONS,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Law:
    """Solve the problem's mpQP, build its search tree, and derive the bound on its error.

    The law's argument is what the controller is told: the state or its estimate, and then any
    previous input, set point, known load and estimated offsets.

    Args:
        problem: From `zonoverify.load` or `zonoverify.define`.
        domain: "box" for every feasible state of the box, or "tube" for a smaller law around
            the certified tube and the invariant set.
        box: (lower, upper) of the law's argument, in the user's coordinates. Its finite entries
            replace the problem's own bounds, or cut down those of the tube.
        precision: "single" or "double".
        max_regions: The most regions, summed over the blocks.
        time_limit: The most seconds.
        memory_limit: The most bytes that the process may hold.
        progress: Called with a line of text at each stage, and every second of a long one.

    Raises:
        InputError: for a bad option, an unbounded box, or a box with no feasible interior.
        LimitExceeded: if a limit is passed.
        Undecided: if round-off leaves a hole between the regions, or hides the bound.
        ZonoverifyError: if the domain is the tube and the problem is not certified.

    Examples:
        >>> import zonoverify
        >>> law = compile_law(zonoverify.load("double-integrator.toml"))
        >>> law.argument_names, bool(law.error_bound.max() < 1e-3)
        (('position', 'speed'), True)
    """
    check_choice("domain", domain, ("box", "tube"))
    real = real_type(precision)
    with building(max_regions, time_limit, memory_limit, progress) as limit, errors_of(problem):
        started = monotonic()
        builder = Builder(problem, *reduce_problem(problem), box, real, limit)
        whole = builder.domains
        found = (
            whole.around(_tube(problem, builder.model)) if domain == "tube" else whole.over_box()
        )
        return builder.build(found, domain, started)


def count_regions(
    problem: Problem,
    *,
    box: tuple[ArrayLike, ArrayLike] | None = None,
    max_regions: int = DEFAULT_MAX_REGIONS,
    time_limit: float | None = None,
    memory_limit: float | None = None,
) -> tuple[int, ...]:
    """The number of critical regions of each independent block. It builds no tree.

    Args:
        problem: From `zonoverify.load` or `zonoverify.define`.
        box: (lower, upper) of the law's argument, as in `compile_law`.
        max_regions: The most regions, summed over the blocks.
        time_limit: The most seconds.
        memory_limit: The most bytes that the process may hold.

    Raises:
        InputError: For an unbounded box, or one with no feasible interior.
        LimitExceeded: If a limit is passed.

    Examples:
        >>> import zonoverify
        >>> len(count_regions(zonoverify.load("rendezvous.toml")))
        2
    """
    with building(max_regions, time_limit, memory_limit) as limit, errors_of(problem):
        found = Domains(problem, build_model(problem), box).over_box()
        return tuple(len(partition.laws) for partition in _partitions(found, limit))


def check_choice(field: str, given: str, choices: tuple[str, ...]) -> None:
    if given not in choices:
        raise InputError(f"expected {' or '.join(map(repr, choices))}, not {given!r}", field=field)


def real_type(precision: str) -> np.dtype:
    check_choice("precision", precision, tuple(_PRECISIONS))
    return _PRECISIONS[precision]


@contextmanager
def errors_of(problem: Problem) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.in_file(problem.source) from None


def _tube(problem: Problem, model: Model) -> list[list[Polyhedron]]:
    from zonoverify.reach.decide import analyse

    analysis = analyse(model, Options(claim=problem.claim))
    working_on("finding the tube")
    if analysis.verdict != "certified":
        raise ZonoverifyError(
            f"there is no certified tube to compile over: the problem is {analysis.verdict} "
            f"({analysis.reason}); `zonoverify certify` says more"
        )
    pairs = zip(model.blocks, analysis.outcomes, strict=True)
    return [told_on_graph(block.loop, outcome.graph) for block, outcome in pairs]


def _partitions(domains: list[Domain], limit: RegionLimit) -> list[Partition]:
    partitions = []
    for number, domain in enumerate(domains, start=1):
        found = domain.partition(limit)
        partitions.append(found)
        limit = limit._replace(used=limit.used + len(found.laws))
        working_on(f"block {number} of {len(domains)}: {len(found.laws)} regions")
    return partitions


@dataclass(frozen=True, eq=False)
class Coverage:
    """What a proof needs of the code.

    It must accept each block's `enclosures` of the scaled p, though its own x is off by `doubts`.
    It clamps to `input_limits`, and its memory begins at `start`.
    """

    enclosures: list[list[Polyhedron]]
    doubts: Array
    input_limits: Array
    start: Array


class Builder:
    """Compiles one model in one precision."""

    def __init__(
        self,
        problem: Problem,
        model: Model,
        derived: Derived,
        box: tuple[ArrayLike, ArrayLike] | None,
        real: np.dtype,
        limit: RegionLimit,
    ) -> None:
        self.problem, self.model, self.real, self.limit = problem, model, real, limit
        self.domains, self.maps = Domains(problem, model, box), step_maps(problem, derived)

    def covering(self, coverage: Coverage, domain: str | None) -> Law:
        whole, enclosures, started = self.domains, coverage.enclosures, monotonic()
        domain = domain or ("box" if whole.is_bounded() else "tube")
        found = whole.around(enclosures) if domain == "tube" else whole.over_box(enclosures)
        return self.build(found, domain, started, coverage)

    def build(
        self, domains: list[Domain], kind: str, started: float, coverage: Coverage | None = None
    ) -> Law:
        try:
            pairs = zip(domains, _partitions(domains, self.limit), strict=True)
            parts = [self._part(domain, partition, coverage) for domain, partition in pairs]
        except LimitReached as stop:
            less = (
                "a smaller box or the tube as the domain" if kind == "box" else "fewer free moves"
            )
            advice = f"{stop.advice} The law has fewer regions with {less}."
            raise LimitReached(stop.reason, advice) from None
        state_order = np.argsort(np.concatenate([part.tree.states for part in parts]))
        input_order = np.argsort(np.concatenate([part.tree.inputs for part in parts]))
        error = _rounded_up(np.hstack([part.error for part in parts])[input_order])
        lower, upper = np.hstack([part.box for part in parts])[:, state_order]
        least, most = np.hstack([part.clamp for part in parts])[:, input_order]
        origin = np.hstack([part.origin for part in parts])[state_order]
        step = self.step(coverage.start if coverage else self.maps.start)
        tables = Tables(lower, upper, origin, least, most, tuple(one.tree for one in parts), step)
        metadata = Metadata(
            name=self.problem.name,
            state_names=self.domains.names,
            input_names=self.problem.plant.inputs,
            domain=kind,
            block_regions=tuple(part.regions for part in parts),
            error_bound=error,
            band=_rounded_up(np.hstack([part.band for part in parts])[state_order]),
            fits_input_error=None if coverage else fits_input_error(self.problem, np.array(error)),
            memory_names=self.maps.memory_names,
            measured_names=self.maps.measured_names,
        )
        return Law(tables, metadata, monotonic() - started)

    def step(self, start: Array) -> Step | None:
        if not len(start):
            return None
        told, kept = (to_precision(one, self.real) for one in (self.maps.told, self.maps.kept))
        return Step(start.astype(self.real), told, kept)

    def _part(self, domain: Domain, partition: Partition, coverage: Coverage | None) -> _Part:
        block, real = domain.block, self.real
        target = self.domains.origin[block.parameters]
        center = target + block.parameter_scale * partition.center
        half = block.parameter_scale * partition.half
        box = center + half * partition.feasible_box
        origin = to_precision(np.clip(target, *box), real)
        frame, tested = Frame(center, half, origin, partition.sliver_width), box
        if coverage is not None:
            last_place = frame.roundoff * np.abs(box).max(axis=0)
            doubt = SECOND_ORDER * coverage.doubts[block.parameters] + last_place
            frame, tested = replace(frame, doubt=doubt), box + doubt * [[-1], [1]]
        laws = partition.laws * block.input_scale[:, None]
        laws[:, :, -1] += self.model.target_input[block.inputs]

        layout = Layout(partition, frame, domain.enclosures, domain.tube)
        skeleton = build_tree(layout)
        if skeleton.root == NO_LAW:
            raise InputError("it holds no part of the tube", field="box")
        planes, nodes = layout.to_store(skeleton)
        tree = Tree(
            states=block.parameters,
            inputs=block.inputs,
            planes=frame.store_planes(planes),
            laws=frame.store_maps(laws[layout.law_regions[skeleton.laws]]),
            nodes=nodes,
            root=skeleton.root,
        )
        working_on(f"a tree of {len(tree.nodes)} nodes and depth {tree.depth}; bounding its error")
        error, band = derive_bounds(tree, partition, laws, frame)
        error += block.input_scale * partition.sliver_change
        limits = coverage.input_limits if coverage else input_bounds(self.problem)
        limits = reached = limits[:, block.inputs]
        if self.problem.qp is not None or (coverage and not np.isfinite(limits).all()):
            reached = output_range(partition, laws)
        if coverage is not None:  # a proof bounds the command by the clamp
            limits = np.where(np.isfinite(limits), limits, reached + error * [[-2], [2]])
        stored_clamp, error = clamp(limits, reached, error, real, always=coverage is not None)
        stored_box = to_precision(tested, real)
        return _Part(tree, layout.needed_count, stored_box, origin, stored_clamp, error, band)


def _rounded_up(values: Array) -> tuple[float, ...]:
    """To three digits, so that a budget copied from a message is enough."""
    context = Context(prec=3, rounding=ROUND_CEILING)
    return tuple(float(context.create_decimal(value)) for value in values.tolist())
