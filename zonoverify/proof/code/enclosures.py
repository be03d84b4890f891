"""Encloses the QP's parameter on a block's cells, and covers each enclosure with regions."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from zonoverify.arrays import Array, Indices
from zonoverify.checker.arithmetic.matrix import Matrix
from zonoverify.checker.code.enclosures import Parameter
from zonoverify.checker.domain import GRID, TICKS, short
from zonoverify.checker.law import ActiveSet
from zonoverify.checker.links import Region
from zonoverify.checker.shapes import Table
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.pqp.least_distance import LeastDistanceQP
from zonoverify.proof.code.forms import Part, Proof, over_box, unit_forms
from zonoverify.proof.code.hulls import ROW_UNIT, Grouping, Hull, Image
from zonoverify.proof.errors import ProofError
from zonoverify.runtime.context import check_limits
from zonoverify.tolerances.proof import AMPLE_MARGIN, SAME_ROW, THIN_POLYTOPE

MAX_PIVOTS = 5000
POINT_UNIT = 2**60
PADDINGS = 16.0 ** np.arange(4)


@dataclass(eq=False)
class Enclosure:
    """`record` is its table in the certificate, and `pieces` has a part for each piece there."""

    record: Table
    part: Part
    forms: Array  # all of the checker's, with the sides of the box first
    middle: Array  # a point of a cell, where the QP is feasible
    pieces: list[Part] = field(default_factory=list)

    def polyhedron(self) -> Polyhedron:
        """The lower sides come first, and then the upper ones."""
        return Polyhedron(-self.forms[:, :-1], self.forms[:, -1]).normalised()


class _Region:
    """The checker's region in floating point. Its `rough` forms may have lost digits."""

    def __init__(self, region: Region, command: Matrix, slacks: Array) -> None:
        self._forms, self.command = region.forms, np.reshape(command.floats(), (-1, command.width))
        solved = np.array(region.solved.floats())
        rough, sizes = slacks @ solved, np.abs(slacks) @ np.abs(solved).max(axis=1)
        self.rough = rough / np.where(sizes > 0, sizes, 1.0)[:, None]
        self.rough[list(region.active)] = self._exact(region.active)

    def near(self, part: Part) -> tuple[Indices, Array]:
        """The rows whose forms the part's box does not show to be positive, and those forms."""
        rows = np.flatnonzero(over_box(self.rough, part.box) < AMPLE_MARGIN)
        forms = self._exact(rows.tolist())
        kept = part.may_fail(forms)
        return rows[kept], forms[kept]

    def _exact(self, rows: Iterable[int]) -> Array:
        return unit_forms([self._forms[row] for row in rows], self.rough.shape[1])


class Enclosures:
    """Those of one block. `cells` says in which one each cell lies, and why."""

    def __init__(self, parameter: Parameter, qp: LeastDistanceQP, cells: list[Table]) -> None:
        self.parameter, self.size = parameter, len(parameter.entries)
        self.found: list[Enclosure] = []
        self.cells: list[Table] = []
        self.padding = 0.0  # the most by which an enclosure's box passes its cells
        self._regions: dict[ActiveSet, _Region] = {}
        self._slacks = np.array(parameter.law.enclosed.slacks.floats())
        self.images = images = list(map(self._image, cells))
        for hull in Grouping(qp, images).hulls():
            self._enclose(hull, images[hull.members.start : hull.members.stop])
            self._cover(self.found[-1])

    def region(self, active: ActiveSet) -> "_Region":
        if active not in self._regions:
            region = self.parameter.region(active, self._domain)
            self._regions[active] = _Region(region, self.parameter.command(region), self._slacks)
        return self._regions[active]

    def _image(self, cell: Table) -> Image:
        loop = self.parameter.loop
        domain = self.parameter.cell(cell)
        through = np.array((self.parameter.from_cell @ domain.given).floats())
        own = len(domain.given[: loop.states].columns(slice(-1)).felt())
        return Image(Part.of(domain), through, own)

    def _enclose(self, hull: Hull, images: list[Image]) -> None:
        """The hull in integers, moved out until each of its cells is shown to lie inside."""
        for padding in hull.padding * PADDINGS:
            box = np.ceil((hull.box * [[-1], [1]] + padding) * GRID) * [[-1], [1]]
            sides = hull.sides.tightened(-padding * np.abs(hull.sides.rows).sum(axis=1))
            rows = np.ceil(np.column_stack([-sides.rows, sides.offsets]) * ROW_UNIT)
            lower, upper, *own = ([int(entry) for entry in row] for row in (*box, *rows))
            record = {"lower": lower, "upper": upper, "rows": own}
            self._domain = domain = self.parameter.domain(record)
            forms = unit_forms(short(domain.forms), self.size + 1)
            proofs = [_inside(image, forms) for image in images]
            if None not in proofs:
                self.cells += [{"enclosure": len(self.found), "proofs": one} for one in proofs]
                middle = images[0].extremes[1]
                self.found.append(Enclosure({"polytope": record}, Part.of(domain), forms, middle))
                self.padding = max(self.padding, float(padding))
                return
        raise ProofError("round-off hides where the controller's argument lies on a cell")

    def _cover(self, enclosure: Enclosure) -> None:
        """Follow every pivot that cannot be ruled out. The seed is the deepest point of a piece."""
        record = enclosure.record
        record["pieces"], record["misses"] = [], []
        order, deepest = [self._optimal(enclosure.middle)], 0.0
        listed = set(order)
        for active in order:
            check_limits()
            own = enclosure.part
            near, forms = self.region(active).near(own)
            part = own.with_facts(forms, len(enclosure.forms) + near)
            depth, point, emptiness = part.depth()
            if emptiness:
                record["misses"].append({"active": list(active), "proof": emptiness})
                continue
            part = replace(part, give=max(0.0, THIN_POLYTOPE - 2 * depth))
            piece, part = _piece(active, part, near, forms, len(enclosure.forms))
            record["pieces"].append(piece)
            enclosure.pieces.append(part)
            if depth > deepest:
                deepest, record["active"] = depth, list(active)
                inner = point.clip(*own.box)
                record["seed"] = [*(int(entry * POINT_UNIT) for entry in inner), POINT_UNIT]
            for row in piece["crossed"]:
                order += [one for one in self._pivots(active, row) if one not in listed]
                listed.update(order[len(listed) :])
        if not deepest > THIN_POLYTOPE:
            raise ProofError("the QP is feasible only on a flat part of a cell's neighbourhood")

    def _pivots(self, active: ActiveSet, row: int) -> list[ActiveSet]:
        toggled = set(active) ^ {row}
        is_known = row in active or tuple(sorted(toggled)) in self._regions
        weights = None if is_known else self.parameter.law.dependence(active, row)
        if weights is None:
            return [tuple(sorted(toggled))]
        pairs = zip(active, weights.rows[0], strict=True)
        return [tuple(sorted(toggled - {leaving})) for leaving, weight in pairs if weight > 0]

    def _optimal(self, point: Array) -> ActiveSet:
        """The criss-cross method, from the known region that is nearest."""

        def values(active: ActiveSet) -> Array:
            return self.region(active).rough @ np.append(point, 1.0)

        known = self._regions or [self.parameter.loop.resting]
        active, seen = max(known, key=lambda one: values(one).min(initial=0.0)), set()
        for _ in range(MAX_PIVOTS):
            check_limits()
            broken = np.flatnonzero(values(active) < -THIN_POLYTOPE).tolist()
            if active not in seen:  # the least index cannot cycle, but it is slow
                broken.sort(key=lambda row: (row not in active, values(active)[row]))
            seen.add(active)
            if not broken or not (choices := self._pivots(active, broken[0])):
                return active
            active = next((one for one in choices if one not in seen), choices[0])
        raise ProofError("the QP could not be solved in the middle of a cell")


def _inside(image: Image, sides: Array) -> dict[str, Proof] | None:
    forms = sides @ image.through
    forms /= np.abs(forms).max(axis=1, keepdims=True).clip(SAME_ROW**2)
    proofs = image.part.prove(forms)
    return None if None in proofs else _table(range(len(forms)), proofs)


def _table(names: Iterable[int], proofs: list[Proof | None]) -> dict[str, Proof]:
    """What the box alone shows needs no entry."""
    pairs = zip(names, proofs, strict=True)
    return {str(name): proof for name, proof in pairs if proof and len(proof) > 1}


def _piece(
    active: ActiveSet, part: Part, rows: Indices, forms: Array, first: int
) -> tuple[Table, Part]:
    """A piece's record, and the piece in its own box with just the facts that it needs."""
    ticks, sides, part = _boxed(part)
    proofs = part.prove(forms)
    crossed = [row for row, proof in zip(rows.tolist(), proofs, strict=True) if proof is None]
    record = {"active": list(active), "box": ticks, "sides": sides, "crossed": crossed}
    record["strict"] = _table(rows.tolist(), proofs)
    kept = np.isin(part.names - first, crossed) | (part.names < first)
    kept &= over_box(part.facts, part.box) < 0
    return record, replace(part, facts=part.facts[kept], names=part.names[kept])


def _boxed(part: Part) -> tuple[list[int], dict[str, Proof], Part]:
    """A box around the part, in ticks of the one that it has, and the proofs of its sides."""
    (lower, upper), size = part.box, part.box.shape[1]
    tick, axes = np.tile(upper - lower, 2) / TICKS, np.vstack([np.eye(size), -np.eye(size)])
    whole, signs = np.repeat([0, TICKS], size), np.repeat([1, -1], size)
    gaps = (np.append(-lower, upper) - part.highest(-axes)[0]) / tick
    ticks = whole + signs * np.clip(np.floor(gaps - 0.25), 0, TICKS).astype(int)
    ticks[size:] = np.maximum(ticks[size:], ticks[:size])
    forms = np.column_stack([axes, -signs * (np.tile(lower, 2) + ticks * tick)])
    proofs = part.prove(forms / np.abs(forms).max(axis=1, keepdims=True))
    ticks = np.where([proof is None for proof in proofs], whole, ticks)
    box = lower + (ticks * tick).reshape(2, size)
    return ticks.tolist(), _table(range(2 * size), proofs), replace(part, box=box)
