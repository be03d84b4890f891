"""The tables of a certificate, as docs/certificates.md lays them out."""

from typing import Literal, NotRequired, TypedDict

Point = list[int]  # numerators, and then their denominator
Rounded = list[int]  # [w, i, y, i, y, ...]


class ExactProof(TypedDict):
    rows: list[int]


class ProofByCases(TypedDict):
    cases: list[int | Rounded]  # in prefix order: the pair to split on, or a leaf's proof


Proofs = dict[str, Rounded | ExactProof | ProofByCases]
Implied = dict[str, ExactProof]


class PolytopeRecord(TypedDict):
    lower: list[int]
    upper: list[int]
    rows: list[list[int]]


class PieceRecord(TypedDict):
    active: list[int]
    box: list[int]
    sides: Proofs
    crossed: list[int]
    strict: Proofs
    walls: Proofs
    inputs: Proofs
    exit: int
    image: Proofs
    fence: NotRequired[int]
    path: NotRequired[Proofs]


class MissRecord(TypedDict):
    active: list[int]
    proof: Rounded


class ExitRecord(TypedDict):
    cell: int
    implied: Implied


class Bound(TypedDict):
    row: int
    cap: float
    room: float


class CoverRecord(TypedDict, total=False):
    """It has one of the first two keys; or `seed` and `active`; or the last four."""

    constant_gain: Proofs
    one_region: Proofs
    seed: Point
    multipliers: list[list[Bound]]
    point: Point
    active: list[int]
    implied: Implied


class ApexRecord(TypedDict):
    point: Point
    optimum: Point


class CellRecord(TypedDict):
    apex: NotRequired[ApexRecord]
    polytope: NotRequired[PolytopeRecord]
    limits: Proofs
    goal: NotRequired[Proofs]
    fence: NotRequired[int]
    path: NotRequired[Proofs]
    cover: CoverRecord
    exits: list[ExitRecord]
    pieces: list[PieceRecord]
    misses: list[MissRecord]


class PlaneRecord(TypedDict):
    halvings: int
    weights: list[float]


class FenceRecord(TypedDict):
    bound: float
    planes: list[list[PlaneRecord]]


class BlockRecord(TypedDict):
    states: list[int]
    variables: list[int]
    noise: list[int]
    scales: list[int]
    bits: int
    lyapunov: NotRequired[list[list[int]]]
    implied: Implied
    fences: NotRequired[list[FenceRecord]]
    cells: list[CellRecord]


class StepRecord(TypedDict):
    active: list[int]
    factors: dict[str, Point]
    corners: NotRequired[list[int]]


Ending = Literal["state", "input", "infeasible", "binding", "between-samples", "keep-out"]


class WitnessRecord(TypedDict):
    initial: dict[str, Point]
    steps: list[StepRecord]
    ending: Ending
    row: int
    bits: int
    exact: bool
    coast_from: NotRequired[int]
    share: NotRequired[float]


class ClaimRecord(TypedDict, total=False):
    verdict: str
    reason: str
    claim: str
    k_star: int
    k_lower: int
    k_goal: int


def piece_record(active: tuple[int, ...], box: list[int], crossed: list[int]) -> PieceRecord:
    """A piece of which nothing is proved yet."""
    return PieceRecord(
        active=list(active),
        box=box,
        sides={},
        crossed=crossed,
        strict={},
        walls={},
        inputs={},
        exit=0,
        image={},
    )
