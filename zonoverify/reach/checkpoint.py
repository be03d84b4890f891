"""Keeps the state of the auto engine in a file, from which a stopped run goes on.

The file is a NumPy archive of plain arrays and one JSON description of the objects that hold
them. Only the classes in `CLASSES` are ever built from it, and nothing is unpickled.
"""

import hashlib
import io
import json
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from zonoverify.errors import InputError
from zonoverify.geometry.factored import FactorSet
from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.invariant.maximal import InvariantSet
from zonoverify.pqp.law_bound import LawBound, Relaxation, WholePiece
from zonoverify.pqp.regions import Pieces
from zonoverify.reach.anchor import Anchor
from zonoverify.reach.auto import State
from zonoverify.reach.closure import Closure
from zonoverify.reach.dynamics import Dynamics, Obligation, Step
from zonoverify.reach.graph import Cell, Graph
from zonoverify.reach.node import Node
from zonoverify.reach.outcome import BlockOutcome
from zonoverify.reach.runs import Choices
from zonoverify.reach.supports import Supports
from zonoverify.reach.tube import Tube
from zonoverify.reach.witness import WitnessSearch
from zonoverify.reach.wrap import Wrap
from zonoverify.runtime.files import write_atomically

FORMAT = 1
# Seconds between writes during a run.
PERIOD = 30.0
# A long tube takes long to describe, so that is given at most this share of the time.
KEEPING_SHARE = 0.1

CLASSES = (
    *(BlockOutcome, Cell, Choices, FactorSet, Graph, InvariantSet, Node, Obligation, Pieces),
    *(Anchor, Closure, Polyhedron, Relaxation, State, Step, Tube, WitnessSearch, Wrap),
    *(LawBound, Supports, WholePiece),
)

Kept = TypeVar("Kept")
Flat = tuple[dict[str, Any], dict[str, np.ndarray]]


class Checkpoint:
    """The latest state of each block's engine, for the problem whose text is `problem`.

    Raises:
        InputError: if the file exists but is not a checkpoint of this problem and this engine.
    """

    def __init__(self, path: Path, problem: str) -> None:
        self.path = path
        self._header = {"format": FORMAT, "engine": _engine_digest(), "problem": _digest(problem)}
        self._blocks: dict[str, Flat] = self._read() if path.exists() else {}
        self._written = time.monotonic()
        self._due: dict[int, float] = {}
        self._keeping = Lock()  # blocks run side by side

    def resume(
        self, block: int, fresh: Kept, dynamics: Dynamics
    ) -> tuple[Kept, Callable[[], None]]:
        """The state that was kept for a block, or else `fresh`, and a function that keeps it."""
        state, shared = fresh, [dynamics, dynamics.qp, dynamics.disturbance]
        if str(block) in self._blocks:
            try:
                state = _Builder(*self._blocks[str(block)], shared).root
            except (KeyError, IndexError, TypeError, ValueError):
                raise self._refusal("it is damaged") from None
        return state, lambda: self._keep(block, state, shared)

    def _keep(self, block: int, state: Any, shared: list[Any]) -> None:
        """Its arrays are not copied, so they must never be changed in place."""
        if (begun := time.monotonic()) < self._due.get(block, 0.0):
            return
        flattener = _Flattener(block, shared)
        with self._keeping:
            self._blocks[str(block)] = flattener.describe(state), flattener.arrays
            self._due[block] = begun + (time.monotonic() - begun) / KEEPING_SHARE
            if time.monotonic() - self._written > PERIOD:
                self.write()

    def write(self) -> None:
        blocks = {block: flat[0] for block, flat in self._blocks.items()}
        text = json.dumps(self._header | {"blocks": blocks})
        arrays: dict[str, Any] = {"description": np.frombuffer(text.encode(), np.uint8)}
        for _, own in self._blocks.values():
            arrays |= own
        np.savez(archive := io.BytesIO(), **arrays)
        write_atomically({self.path: archive.getvalue()})
        self._written = time.monotonic()

    def _read(self) -> dict[str, Flat]:
        try:
            with np.load(self.path, allow_pickle=False) as archive:
                arrays = dict(archive)
            found = json.loads(arrays.pop("description").tobytes())
            header, blocks = {key: found[key] for key in self._header}, dict(found["blocks"])
        except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
            raise self._refusal("it is damaged, or is some other kind of file") from None
        if header["problem"] != self._header["problem"]:
            raise self._refusal("it belongs to another problem")
        if header != self._header:
            raise self._refusal("it was written by another version of zonoverify")
        return {
            block: (flat, {key: arrays[key] for key in arrays if key.startswith(f"{block}-")})
            for block, flat in blocks.items()
        }

    def _refusal(self, cause: str) -> InputError:
        advice = "name another file to start afresh"
        return InputError(f"cannot resume: {cause}; {advice}", "checkpoint", str(self.path))


class _Flattener:
    def __init__(self, block: int, shared: list[Any]) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self._block = block
        self._known = {id(one): ["shared", index] for index, one in enumerate(shared)}
        self._objects: list[Any] = []

    def describe(self, root: Any) -> dict[str, Any]:
        top, objects = self._value(root), []
        for one in self._objects:  # which grows as it is walked, so a long tube needs no recursion
            objects.append([type(one).__name__, self._value(vars(one))])
        return {"root": top, "objects": objects}

    def _value(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if value is None or isinstance(value, int | float | str):
            return value
        if isinstance(value, dict):
            return ["dict", [[self._value(k), self._value(v)] for k, v in value.items()]]
        if isinstance(value, list | tuple | set):
            return [type(value).__name__, [self._value(item) for item in value]]
        if isinstance(value, np.random.Generator):
            return ["random", value.bit_generator.state]
        if id(value) not in self._known:
            if isinstance(value, np.ndarray):
                self.arrays[name := f"{self._block}-{len(self.arrays)}"] = value
                self._known[id(value)] = ["array", name]
            else:
                self._known[id(value)] = ["object", len(self._objects)]
                self._objects.append(value)
        return self._known[id(value)]


class _Builder:
    def __init__(
        self,
        description: dict[str, Any],
        arrays: dict[str, np.ndarray],
        shared: list[Any],
    ) -> None:
        by_name = {one.__name__: one for one in CLASSES}
        objects: list[Any] = [object.__new__(by_name[name]) for name, _ in description["objects"]]
        self._tables: dict[str, Any] = {"shared": shared, "array": arrays, "object": objects}
        for one, (_, fields) in zip(objects, description["objects"], strict=True):
            vars(one).update(self._value(fields))
        self.root = self._value(description["root"])

    def _value(self, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        kind, content = value
        if kind in self._tables:
            return self._tables[kind][content]
        if kind == "dict":
            return {self._value(key): self._value(item) for key, item in content}
        if kind == "random":
            generator = np.random.default_rng()
            generator.bit_generator.state = content
            return generator
        return {"list": list, "tuple": tuple, "set": set}[kind](map(self._value, content))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _engine_digest() -> str:
    """A state means something only to the very code that made it."""
    package = Path(__file__).parents[1]
    parts = ("reach", "model", "pqp", "invariant", "geometry", "solvers", "tolerances")
    sources = sorted(path for part in parts for path in (package / part).glob("*.py"))
    return _digest("".join(path.read_text(encoding="utf-8") for path in sources))
