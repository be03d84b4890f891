"""Puts the graph of cells, the stability of the gain and the witness together into the claim."""

from .arithmetic.elimination import is_definite
from .arithmetic.matrix import Matrix, identity, stack, with_one
from .blocks import Share, share_of
from .code.loop import Rounding
from .code.rules import check_code
from .links import Block
from .loop import Loop
from .parts import Mapper, check_links
from .proved import Proved, describe
from .reader import read
from .reduction import Hints, Reduction, reduce_problem
from .reduction.schema import asked_claim
from .refusal import require, within
from .same_problem import require_same
from .shapes import Table
from .shortcuts import Shortcuts
from .watch import watch
from .witness import Replay, replay


def check(
    data: bytes,
    *,
    problem: Table | None = None,
    map: Mapper = map,
    prove: str | None = None,
    shortcuts: Shortcuts | None = None,
) -> Proved:
    """Check the bytes of a certificate, and say what they prove.

    Args:
        data: The contents of the file.
        problem: A document with a problem file's keys, which the certificate must then be of.
        map: Runs the parts of the proof, which are independent and can be pickled.
        prove: The claim that a `certified` verdict must imply; by default that of `problem`.
        shortcuts: For `certify`, which checks what it has just written.

    Raises:
        Unreadable: if the data are not a certificate, or pass a limit.
        Invalid: if a step of the proof does not hold, or the problem or the claim is another.

    Examples:
        >>> import pathlib, zonoverify
        >>> _ = zonoverify.certify(zonoverify.load("double-integrator.toml")).save("out")
        >>> check(pathlib.Path("out/certificate.json.gz").read_bytes()).verdict
        'certified'
    """
    certificate, shortcuts = read(data), shortcuts or Shortcuts()
    claim = certificate["claim"]
    if problem is not None:
        require_same(certificate["problem"], problem)
        prove = prove or asked_claim(problem)
    is_enough = claim.get("claim") != "safety" or prove in (None, "safety")
    require(is_enough, f"the certificate proves safety, but {prove} is asked for")
    _check_outline(certificate)

    if "code" in certificate:
        rounding = Rounding(certificate["code"]["rounding"])
        at_hand = shortcuts.with_code(certificate)
        reduction, wiring = at_hand or (_reduced(certificate, rounding), rounding.wiring)
    else:
        reduction = shortcuts.reduction(certificate) or _reduced(certificate, None)
    if certificate["format"] == 1 and reduction.has_equalities and "k_lower" in claim:
        claim["k_lower"] = 0  # its witness may only show that an equality binds

    run = _check_witness(reduction.loop, certificate)
    blocks = []
    if claim["verdict"] == "certified":
        has_goal = reduction.loop.goal is not None
        require(("k_goal" in claim) == has_goal, "k_goal goes with a goal")
        blocks = _check_blocks(reduction.loop, certificate["blocks"], claim, map, shortcuts)
    if "code" in certificate:
        with within("code"):
            check_code(certificate, wiring, reduction, [share for share, _ in blocks])
    return describe(certificate, reduction, blocks, run)


def _reduced(certificate: Table, rounding: Rounding | None) -> Reduction:
    with within("problem"):
        hints = Hints(certificate["derived"], certificate["sets"])
        problem, is_current = certificate["problem"], certificate["format"] > 1
        reduction = reduce_problem(problem, hints, is_current, rounding)
        require(hints.used == set(certificate["derived"]), "it has no use for some stated data")
    return reduction


def _check_outline(certificate: Table) -> None:
    """All that can be judged before any work is done on the problem."""
    claim = certificate["claim"]
    require("witness" in certificate or not _needs_witness(claim), "witness: the claim needs one")
    require(not ("code" in certificate and _needs_witness(claim)), "no witness runs the code")
    if claim["verdict"] == "certified":
        require("k_star" in claim or claim["claim"] == "safety", "settling needs k_star")
        require(("k_lower" in claim) == ("k_star" in claim), "k_lower goes with k_star")
        for number, part in enumerate(require(certificate["blocks"] or None, "it has no block")):
            with within(f"block {number}"):
                _check_graph(part["cells"], claim)


def _needs_witness(claim: Table) -> bool:
    return bool(claim["verdict"] == "refuted" or claim.get("k_lower"))


def _check_witness(loop: Loop, certificate: Table) -> Replay | None:
    claim = certificate["claim"]
    if not _needs_witness(claim):
        return None
    with within("witness"):
        run = replay(loop, certificate["witness"])
        require(run.reason == claim.get("reason"), "it does not end as the claim says")
        require(claim.get("k_lower", 0) <= len(run.states), "it is too short to show k_lower")
    return run


def _check_blocks(
    loop: Loop, parts: list[Table], claim: Table, map: Mapper, shortcuts: Shortcuts
) -> list[tuple[Share, Block]]:
    for key, count in (("states", loop.states), ("variables", loop.variables)):
        listed = sorted(index for part in parts for index in part[key])
        is_partition = listed == list(range(count))
        require(is_partition, "the blocks do not share out the states and variables")
    blocks = []
    for number, part in enumerate(parts):
        with within(f"block {number}"):
            share = share_of(loop, part["variables"], part["states"], part["noise"], part["scales"])
            block = Block(share.loop, part["bits"], part["implied"], part.get("fences", []))
            if "k_star" in claim:
                _check_stable(block, require(part.get("lyapunov"), "it has no Lyapunov matrix"))
            blocks.append((share, block))
    for number, ((_, block), part) in enumerate(zip(blocks, parts, strict=True)):
        check_links(block, f"block {number}", part["cells"], map, shortcuts)
    return blocks


def _check_stable(block: Block, rows: list[list[int]]) -> None:
    """Under the constant gain, x'P x falls at each corner, where x is the regulated states."""
    loop, bits = block.loop, block.law.bits
    require(_held_states_stay(loop), "a held state can move")
    moving = sorted(set(range(loop.states)) - {*loop.held, *loop.exogenous()})
    P = Matrix.of(rows, len(moving), len(moving))
    require(P.rows == P.T.rows, "the Lyapunov matrix is not symmetric")
    require(is_definite(P, bits), "the Lyapunov matrix is not positive definite")
    z = block.law.enclosed.optimum(loop.resting)[0] @ with_one(loop.parameter)
    for corner in loop.corners:
        A = (corner[moving] @ stack(z, identity(z.width))).columns(moving)
        require(is_definite(P - A.T @ P @ A, bits), "the gain is not shown to be stable")


def _held_states_stay(loop: Loop) -> bool:
    unchanged = identity(loop.to_qp.width)[(loop.variables + state for state in loop.held)]
    changes = [corner[loop.held] - unchanged for corner in loop.corners]
    changes += [shape.points()[loop.held] for shape in loop.disturbances.values()]
    return not any(change.largest() for change in changes)


def _check_graph(cells: list[Table], claim: Table) -> None:
    """A run starts in cell 0, which is the initial set, and takes one exit a step."""
    starts = [index for index, cell in enumerate(cells) if "polytope" not in cell]
    exits = [{way["cell"] for way in cell["exits"]} for cell in cells]
    require(starts == [0] and 0 not in set().union(*exits), "cell 0, and no other, stands for X0")
    require(max(set().union(*exits), default=0) < len(cells), "an exit does not fit the cells")
    if "k_star" in claim:
        late = _from_step(exits, claim["k_star"])
        require(all("constant_gain" in cells[i]["cover"] for i in late), "k_star is not shown")
    if "k_goal" in claim:
        late = _from_step(exits, claim["k_goal"])
        require(all("goal" in cells[i] for i in late), "k_goal is not shown")


def _from_step(exits: list[set[int]], first: int) -> set[int]:
    """The cells that a run can be in at this step or later.

    A path with more steps than there are cells has a cycle, so later steps change nothing.
    """
    front = {0}
    for _ in range(min(first, len(exits))):
        watch()
        front = set().union(*(exits[i] for i in front))
    found: set[int] = set()
    while front:
        found |= front
        front = set().union(*(exits[i] for i in front)) - found
    return found
