"""A kernel that runs as plain Python until its machine code is on disk.

After an install, compiling takes far longer than a small problem does. So another process compiles
each kernel that is called, and each is taken up as soon as it is there.
"""

import os
import pkgutil
import sys
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import update_wrapper
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from numba import typeof

from zonoverify.runtime.clock import lost_seconds, standstill
from zonoverify.runtime.context import report_progress
from zonoverify.solvers.compiler import request

# If this is set in the environment, a kernel is compiled at its first call, by the caller.
WAIT = "ZONOVERIFY_WAIT_FOR_KERNELS"
# Seconds that a process may lose to plain Python before it does the same.
PATIENCE = 20.0
# Seconds between looks at the disk.
LOOK_PERIOD = 0.2
MESSAGE = "the numerical kernels are being compiled, which only the first run needs"

_is_interpreting = ContextVar("is_interpreting", default=False)


class Kernel:
    """Other kernels see it as `compiled`, whose files on disk begin with `stem`."""

    def __init__(self, compiled: Any, stem: str) -> None:
        update_wrapper(self, compiled.py_func)
        self.compiled, self._stem, self._numba_type_ = compiled, stem, typeof(compiled)
        self._is_loaded, self._next_look = False, 0.0

    def __reduce__(self) -> tuple[Callable[[str], Any], tuple[str]]:
        return pkgutil.resolve_name, (f"{self.__module__}:{self.compiled.__name__}",)

    def __call__(self, *arguments: Any) -> Any:
        is_inner = _is_interpreting.get()
        if not self._is_loaded and monotonic() >= self._next_look:
            self._look(arguments)
        if self._is_loaded:
            found = self.compiled(*arguments)
            return _as_numpy(found) if is_inner else found
        if is_inner:
            return self.compiled.py_func(*arguments)
        token = _is_interpreting.set(True)
        try:
            with standstill(), np.errstate(all="ignore"):
                return _as_python(self.compiled.py_func(*map(_as_numpy, arguments)))
        finally:
            _is_interpreting.reset(token)

    def _look(self, arguments: tuple[Any, ...]) -> None:
        """Load the machine code, or else see that it is on its way. If it cannot be, compile it."""
        with standstill():
            types, folder = tuple(map(typeof, arguments)), self.compiled.stats.cache_path
            with suppress(OSError):
                if folder and not any(map(self._is_own, os.listdir(folder))):
                    report_progress(MESSAGE)
                    if not os.environ.get(WAIT) and lost_seconds() < PATIENCE:
                        request(Path(folder), self, types)
                        self._next_look = monotonic() + LOOK_PERIOD
                        return
            self.compiled.compile(types)
            self._is_loaded = True

    def _is_own(self, name: str) -> bool:
        python = f".py{sys.version_info.major}{sys.version_info.minor}"
        return name.startswith(self._stem) and name.endswith(".nbc") and python in name


def _as_numpy(value: Any) -> Any:
    """Python's own floats raise an error where machine code gives an infinity."""
    if type(value) is tuple:
        return tuple(map(_as_numpy, value))
    return np.float64(value) if type(value) is float else value


def _as_python(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_as_python, value))
    return value.item() if isinstance(value, np.generic) else value
