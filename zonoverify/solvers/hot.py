"""Kernels that are compiled only once they have had enough work to pay for it."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from zonoverify.runtime.clock import standstill

Function = TypeVar("Function", bound=Callable[..., Any])

# The functions are interpreted until their arguments have had this many entries in all.
INTERPRETED_ENTRIES = 3000
_entries = 0


def compiled_when_hot(function: Function) -> Function:
    """So that a few small operations, as in reading a problem, never load the compiler.

    The arguments must be arrays, or tuples of them.
    """
    kernel = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal kernel
        global _entries
        if kernel is None:
            _entries += _size(arguments)
            if _entries < INTERPRETED_ENTRIES:
                return function(*arguments)
            kernel = _compiled(function, arguments)
        return kernel(*arguments)

    return cast(Function, call)


def _size(value: Any) -> int:
    return sum(map(_size, value)) if isinstance(value, tuple) else value.size


def _general_type(value: Any) -> Any:
    from numba import typeof, types

    if isinstance(value, tuple):
        return types.Tuple([_general_type(one) for one in value])
    return cast(Any, typeof(value)).copy(layout="A", readonly=True)


def _compiled(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Once, for arrays of any layout, whether they can be written or not."""
    from zonoverify.solvers.jit import strict_kernel

    kernel = cast(Any, strict_kernel(function)).compiled
    with standstill():
        kernel.compile(tuple(map(_general_type, arguments)))
    kernel.disable_compile()
    return kernel
