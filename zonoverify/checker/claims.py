"""Puts the links, the stability of the gain and the witness together into the claim."""

from .elimination import definite_inverse
from .links import Block
from .loop import Loop, close_loop
from .matrix import Matrix, identity, stack
from .parts import Mapper, check_links
from .proved import Proved, describe
from .reader import read
from .refusal import require, within
from .same_problem import require_same
from .shapes import Table
from .statement import Statement
from .witness import replay


def check(data: bytes, *, problem: Table | None = None, map: Mapper = map) -> Proved:
    """Check the bytes of a certificate, and say what they prove.

    `problem` is a document with a problem file's keys, which the certificate must then be of.
    `map` runs the parts of the links, which are independent and can be pickled.

    Raises:
        Unreadable: if the data are not a certificate, or pass a limit.
        Invalid: if a step of the proof does not hold, or the problem is another.
    """
    certificate = read(data)
    if problem is not None:
        require_same(certificate["problem"], problem)
    with within("problem"):
        statement = Statement(certificate)
        loop, first_move = close_loop(statement)
        require(statement.used == set(certificate["derived"]), "it has no use for some stated data")
    claim, run, blocks = certificate["claim"], None, []
    if claim["verdict"] == "refuted" or claim["k_lower"] > 0:
        with within("witness"):
            witness = require(certificate.get("witness"), "the claim needs one")
            run = replay(statement, loop, witness, claim.get("reason", "active"))
            require(claim.get("k_lower", 0) <= len(run.states), "it is too short to show k_lower")
    if claim["verdict"] == "certified":
        require(("k_goal" in claim) == ("goal" in statement.problem), "k_goal goes with a goal")
        blocks = _check_blocks(loop, certificate["blocks"], claim, map)
    return describe(certificate, statement, first_move, blocks, run)


def _check_blocks(loop: Loop, parts: list[Table], claim: Table, map: Mapper) -> list[Block]:
    for key, count in (("states", len(loop.step)), ("variables", len(loop.gradient))):
        listed = sorted(index for part in parts for index in part[key])
        require(
            listed == list(range(count)), "the blocks do not share out the states and variables"
        )
    blocks = []
    for number, part in enumerate(parts):
        with within(f"block {number}"):
            own = loop.block(part["variables"], part["states"], part["scales"])
            blocks.append(Block(own, part["bits"], part["implied"]))
            _check_stable(blocks[-1], part["lyapunov"])
            _check_steps(part["cells"], claim)
    for number, (block, part) in enumerate(zip(blocks, parts, strict=True)):
        check_links(block, f"block {number}", part["cells"], map)
    return blocks


def _check_stable(block: Block, rows: list[list[int]]) -> None:
    size, bits = len(block.loop.step), block.law.bits
    P = Matrix.of(rows, size, size)
    require(P.rows == P.T.rows, "the Lyapunov matrix is not symmetric")
    A = (block.loop.step @ stack(block.law.enclosed.free, identity(size + 1))).columns(range(size))
    definite_inverse(P, bits, "the Lyapunov matrix is not positive definite")
    definite_inverse(P - A.T @ P @ A, bits, "the gain is not shown to be stable")


def _check_steps(cells: list[Table], claim: Table) -> None:
    """A run starts in cell 0, which is X0, and takes one exit a step."""
    starts = [index for index, cell in enumerate(cells) if "polytope" not in cell]
    exits = [{way["cell"] for way in cell["exits"]} for cell in cells]
    require(starts == [0] and 0 not in set().union(*exits), "cell 0, and no other, stands for X0")
    require(max(set().union(*exits), default=0) < len(cells), "an exit does not fit the cells")
    late = _from_step(exits, claim["k_star"])
    require(all("constant_gain" in cells[i]["cover"] for i in late), "k_star is not shown")
    late = _from_step(exits, claim["k_goal"]) if "k_goal" in claim else set()
    require(all("goal" in cells[i] for i in late), "k_goal is not shown")


def _from_step(exits: list[set[int]], first: int) -> set[int]:
    """The cells that a run can be in at this step or later. That stops changing in time."""
    front = {0}
    for _ in range(min(first, len(exits))):
        front = set().union(*(exits[i] for i in front))
    found: set[int] = set()
    while front:
        found |= front
        front = set().union(*(exits[i] for i in front)) - found
    return found
