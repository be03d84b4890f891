"""How the hot loops are compiled."""

import zlib
from collections.abc import Callable
from functools import cache
from numbers import Number
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted

from zonoverify import __version__
from zonoverify.solvers.tiers import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

# A kernel is compiled anew for each literal that it is called with, unless that is wrapped in this.
variable = cast(Callable[[int], int], np.int64)


def kernel(function: Function) -> Function:
    """Have `function` compiled once it is used, and keep the machine code on disk.

    Kernels release the interpreter lock, so threads can run them side by side. Sums may be
    reordered, but infinities and NaN keep their meaning.
    """
    return _compiled(function, error_model="numpy", fastmath={"reassoc", "contract"})


def inner_kernel(function: Function) -> Function:
    """A `kernel` that makes no array, and so need not count references to those that it is lent."""
    return _compiled(function, error_model="numpy", fastmath={"reassoc", "contract"}, _nrt=False)


def strict_kernel(function: Function) -> Function:
    """Like `kernel`, but sums run as written, so that their round-off can be bounded."""
    return _compiled(function, fastmath=False)


def _compiled(function: Function, **options: Any) -> Function:
    # numba's disk cache sees changes to a kernel's own file only, but it goes by this name.
    used = [_file_checksum(__file__), *_imported_by(function.__globals__)]
    # After an edit, the name still begins alike, and the kernel is compiled again at once.
    function.__qualname__ += f"_{zlib.crc32(f'{__version__} {numba.__version__}'.encode()):08x}"
    stem = f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}"
    function.__qualname__ += f"_{zlib.crc32(repr(used).encode()):08x}"
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    try:
        compiled = numba.jit(cache=True, **options)(function)
    except RuntimeError:  # no directory is writable
        compiled = numba.jit(**options)(function)
    return cast(Function, Kernel(compiled, stem) if is_jitted(compiled) else function)


def _imported_by(namespace: dict[str, Any]) -> list[tuple[str, object]]:
    """All that numba could freeze into a kernel of this module: constants, records and kernels."""
    package = namespace["__name__"].partition(".")[0]
    found: list[tuple[str, object]] = []
    for name, value in namespace.items():
        if name.startswith("__"):
            continue
        if isinstance(value, Number | str | tuple | np.ndarray):
            found.append((name, value.tolist() if isinstance(value, np.ndarray) else value))
        elif isinstance(value, type) and issubclass(value, tuple):
            found.append((name, getattr(value, "_fields", ())))
        elif isinstance(value, Kernel) and value.__module__ != namespace["__name__"]:
            function = value.compiled.py_func
            source = function.__globals__["__file__"]
            found.append((name, (function.__qualname__, _file_checksum(source))))
        elif isinstance(value, ModuleType) and value.__name__.startswith(f"{package}."):
            found.append((name, (_file_checksum(value.__file__), _imported_by(vars(value)))))
    return found


@cache
def _file_checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())
