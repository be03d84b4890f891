"""`zonoverify check`."""

import argparse
import os
from typing import Any

from zonoverify.cli.console import add_claim


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "check",
        help="re-check a certificate in exact arithmetic",
        description="Re-check a certificate, and say what it proves. Exit status: 0 valid, "
        "1 invalid, 2 unreadable.",
    )
    parser.add_argument("certificate", metavar="CERTIFICATE", help="a certificate.json.gz")
    parser.add_argument("--problem", metavar="FILE", help="confirm that it is of this problem")
    parser.add_argument(
        "--code", metavar="FILE", help="confirm that it is of this C file and its header"
    )
    add_claim(parser, "that it must imply")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--jobs", metavar="J", type=int, help="local workers (default one a core)")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from zonoverify.checker.command import report
    from zonoverify.runtime.workers import BYTES_A_PROCESS, require_jobs, start_workers

    path, jobs = arguments.certificate, arguments.jobs
    require_jobs(jobs, "--jobs")
    size = os.path.getsize(path) if os.path.isfile(path) else 0
    with start_workers(jobs) as workers:
        sharing = workers.python(size // BYTES_A_PROCESS)
        return report(
            path, arguments.problem, arguments.json, _load, sharing, arguments.prove, arguments.code
        )


def _load(path: str) -> dict[str, Any]:
    """The product's own reader knows more ways to write a problem than the checker's does."""
    from zonoverify.io.problem_file import load

    return load(path).to_dict()
