"""A process that compiles kernels into their disk cache, and may outlive the one that asked.

Requests are files in the cache's folder, so that commands which follow each other share it.
"""

import os
import pickle
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from threading import Lock
from typing import Any

# Seconds for which it waits for another request before it ends.
LINGER = 2.0
_CODE = "import sys; from zonoverify.solvers.compiler import serve; serve(sys.argv[1])"
_TAG = sys.implementation.cache_tag
_requesting = Lock()
_started: list[subprocess.Popen[bytes]] = []  # Python warns of one that is dropped as it runs


def request(folder: Path, kernel: Any, types: tuple[Any, ...]) -> None:
    """Raises: OSError: if the folder cannot be written or the process cannot run."""
    path = folder / f"{kernel.__module__}.{kernel.__name__}.{_TAG}.wanted"
    with _requesting:
        (draft := path.with_suffix(f".{os.getpid()}")).write_bytes(pickle.dumps((kernel, types)))
        draft.replace(path)
        if _started and _started[-1].poll():
            raise ChildProcessError("the compiler has failed")
        if not _is_running(marker := folder / f"compiler.{_TAG}.pid"):
            marker.write_text(str(_start(folder)))


def _is_running(marker: Path) -> bool:
    import psutil

    with suppress(OSError, ValueError, psutil.Error):
        return _CODE in psutil.Process(int(marker.read_text())).cmdline()
    return False


def _start(folder: Path) -> int:
    nowhere = subprocess.DEVNULL
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _CODE, str(folder)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdin=nowhere,
        stdout=nowhere,
        stderr=nowhere,
        process_group=0,  # out of reach of Ctrl-C; in a new session, Linux would ignore its nice
    )
    _started.append(process)
    return process.pid


def serve(folder: str) -> None:
    """The kernel that was last used comes first. Whoever asked meets any error on its own."""
    if hasattr(os, "nice"):
        os.nice(5)  # on one core, the verdict comes first
    end = time.monotonic() + LINGER
    while time.monotonic() < end:
        if not (waiting := list(Path(folder).glob(f"*.{_TAG}.wanted"))):
            time.sleep(0.05)
            continue
        path = max(waiting, key=os.path.getmtime)
        with suppress(Exception):
            kernel, types = pickle.loads(path.read_bytes())
            kernel.compiled.compile(types)
        path.unlink(missing_ok=True)
        end = time.monotonic() + LINGER
