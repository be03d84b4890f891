"""Runs one script on an earlier release and on this tree, so that the two can take turns."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


@contextmanager
def both_versions(script, release):
    """The earlier version's process, and this one's. Each answers a line with a line of JSON."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    warm = os.environ | {"ZONOVERIFY_WAIT_FOR_KERNELS": "1"}
    servers = [
        subprocess.Popen([sys.executable, script], env=warm | {"PYTHONPATH": tree}, **pipes)
        for tree in (release, str(ROOT))
    ]
    try:
        yield servers
    finally:
        for server in servers:
            server.communicate()


def ask(server, *words):
    print(*words, file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())
