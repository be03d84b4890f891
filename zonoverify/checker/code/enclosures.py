"""Polytopes that hold the QP's parameter on a block's cells, and the regions that cover them."""

from collections.abc import Iterator
from fractions import Fraction

from ..arithmetic.matrix import Matrix, beside, diagonal, with_one, zeros
from ..arithmetic.screen import Screen
from ..blocks import Share
from ..cover import check_seed, is_wall
from ..domain import NO_MULTIPLIERS, TICKS, Box, Domain, ShortForms, short
from ..law import ActiveSet, Law
from ..links import Region
from ..loop import polytope_forms
from ..reduction import Reduction
from ..refusal import require, within
from ..shapes import Table
from ..watch import watch
from .loop import Wiring


class Parameter:
    """A block's `entries` of the QP's parameter, each as 2^scale times a coordinate f.

    `part` is the block of the graph. `table` has the entries, their scales, the `inputs` that
    depend on them alone, and the bits for the regions.
    """

    def __init__(
        self, reduction: Reduction, wiring: Wiring, share: Share, part: Table, table: Table
    ) -> None:
        self.entries, self.inputs, self.loop = table["entries"], table["inputs"], share.loop
        self.law = Law(share.loop.gradient, share.loop.slacks, table["bits"])
        whole, units = reduction.loop, _powers(table["scales"])
        own = beside(diagonal(units), zeros(len(units), 1))
        origin = wiring.told.columns([-1]) - whole.parameter.columns([-1])
        self.x = beside(diagonal(units), origin[self.entries])  # in the user's coordinates

        given = [*part["states"], *(whole.states + entry for entry in part["noise"])]
        told = _restricted(whole.parameter[self.entries], given)
        told = told.scaled_columns(_powers(part["scales"] + [0] * (len(part["noise"]) + 1)))
        self.from_cell = with_one(diagonal([1 / unit for unit in units]) @ told)

        felt = own[map(self.entries.index, share.parameters)]
        self._seen = with_one(diagonal([1 / unit for unit in share.parameter_units]) @ felt)
        self._own = with_one(own)
        columns = [*part["variables"], *(whole.variables + entry for entry in self.entries)]
        command = _restricted(reduction.command[self.inputs], columns)
        held = wiring.command[self.inputs].columns([-1])
        self._command = command + beside(zeros(len(command), command.width - 1), held)
        self._regions: dict[ActiveSet, Region] = {}
        self._commands: dict[ActiveSet, Matrix] = {}
        self._cells: dict[str, Domain] = {}

    def cell(self, cell: Table) -> Domain:
        if (key := repr(polytope := cell.get("polytope"))) not in self._cells:
            self._cells[key] = self.loop.domain(polytope)
        return self._cells[key]

    def domain(self, polytope: Table) -> Domain:
        """In place of the state and the noise, it gives the entries of p."""
        box, rows = polytope_forms(polytope, len(self.entries))
        return Domain(box, rows, self._own, self._seen)

    def region(self, active: ActiveSet, domain: Domain) -> Region:
        """All enclosures have the same maps from f, so they share their regions."""
        if active not in self._regions:
            self._regions[active] = Region(self.law, active, domain)
        return self._regions[active]

    def command(self, region: Region) -> Matrix:
        """The QP's command on a region, in the user's coordinates."""
        if region.active not in self._commands:
            self._commands[region.active] = (self._command @ region.signals).rounded(self.law.bits)
        return self._commands[region.active]


def parameter_of(
    reduction: Reduction, wiring: Wiring, share: Share, part: Table, table: Table
) -> Parameter:
    """It is kept with the loop, like the share, so that a prover and its check work it out once."""
    own = [part[key] for key in ("variables", "states", "noise", "scales")]
    key = repr([*own, *(table[key] for key in ("entries", "scales", "inputs", "bits"))])
    if key not in reduction.loop.shares:
        reduction.loop.shares[key] = Parameter(reduction, wiring, share, part, table)
    parameter: Parameter = reduction.loop.shares[key]
    return parameter


class Enclosure:
    """A polytope of f, and the regions that are listed for it in its `table`."""

    def __init__(self, parameter: Parameter, table: Table) -> None:
        self.parameter, self.table = parameter, table
        self.domain = parameter.domain(table["polytope"])
        self._own, self._screen = short(self.domain.forms), Screen(self.domain.forms)

    def check_holds(self, cell: Table, proofs: Table) -> None:
        """At each point of the cell, and for each noise, the parameter is in here."""
        domain = self.parameter.cell(cell)
        through = self.parameter.from_cell @ domain.given
        rows = self._screen.doubtful(domain.box.on_unit_box(through))
        forms = zip(rows, short(self.domain.forms[rows] @ through), strict=True)
        domain.polytope.implies("side", forms, proofs)

    def checked_pieces(self) -> Iterator[tuple[Table, Region, Box, ShortForms]]:
        """Each piece with its region, box and facts. Together they hold all feasible points."""
        law, table, whole = self.parameter.law, self.table, self.domain.box
        listed = {tuple(one["active"]) for one in table["pieces"] + table["misses"]}
        check_seed(law, self.domain, table, listed)
        for miss in table["misses"]:
            with within(f"active set {miss['active']}"):
                whole.positive([0] * len(whole.center), self._part(miss)[1], miss["proof"])
        for piece in table["pieces"]:
            with within(f"active set {piece['active']}"):
                region, facts = self._part(piece)
                for row in piece["crossed"]:
                    is_wall(law, region.active, row, listed)  # past a wall nothing is feasible
                box, size = whole.part(piece["box"]), len(whole.sides)
                for index, side in enumerate(short(box.forms())):
                    if piece["box"][index] != (0 if index < size else TICKS):
                        whole.positive(side, facts, piece["sides"].get(str(index), NO_MULTIPLIERS))
                for row in set(region.doubtful(box)).difference(piece["crossed"]):
                    proof = piece["strict"].get(str(row), NO_MULTIPLIERS)
                    box.positive(region.forms[row], facts, proof)
            yield piece, region, box, facts

    def _part(self, entry: Table) -> tuple[Region, ShortForms]:
        """A listed region, and the facts of its part in here: these sides, and then its forms."""
        watch()
        region, own = self.parameter.region(tuple(entry["active"]), self.domain), self._own
        return region, ShortForms(lambda i: own[i] if i < len(own) else region.forms[i - len(own)])


def _restricted(affine: Matrix, columns: list[int]) -> Matrix:
    require(set(affine.felt()) <= {*columns, affine.width - 1}, "it is coupled to another block")
    return affine.columns([*columns, -1])


def _powers(scales: list[int]) -> list[Fraction]:
    return [Fraction(2) ** scale for scale in scales]
