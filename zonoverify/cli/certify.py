"""`zonoverify certify`."""

import argparse
import json
from pathlib import Path
from typing import Any

from zonoverify.cli.console import (
    Progress,
    add_claim,
    interruption,
    load_with_options,
    named_as_flags,
)
from zonoverify.cli.quantities import memory_size
from zonoverify.errors import InputError, LimitReached
from zonoverify.runtime.files import require_writable

EXIT_STATUS = {"certified": 0, "refuted": 1, "inconclusive": 3}
OPTIONS = (
    "prove",
    "engine",
    "sharpen",
    "max_steps",
    "time_limit",
    "memory_limit",
    "jobs",
    "scheduler",
    "checkpoint",
)


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "certify",
        help="prove a controller safe, or find a trajectory that fails",
        description="Decide a problem. Exit status: 0 certified, 1 refuted, 2 bad input, "
        "3 inconclusive.",
    )
    parser.add_argument("file", metavar="FILE", help="the problem, in TOML or JSON")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument(
        "--out", metavar="DIR", type=Path, help="write the result, its certificate and a report"
    )
    add_claim(parser, "to prove")
    parser.add_argument("--engine", choices=("auto", "split", "milp"), default="auto")
    parser.add_argument(
        "--sharpen", action="store_true", help="go on until k_lower meets k_star or time runs out"
    )
    parser.add_argument("--max-steps", metavar="K", type=int, help="of the tube (default 1000)")
    parser.add_argument("--time-limit", metavar="SECONDS", type=float, help="(default none)")
    parser.add_argument(
        "--memory-limit",
        metavar="SIZE",
        type=memory_size,
        help="such as 500M or 4G; a bare number is in MB (default 80%% of the machine's)",
    )
    parser.add_argument("--jobs", metavar="J", type=int, help="local workers (default one a core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="share the work on a Dask cluster")
    parser.add_argument(
        "--checkpoint", metavar="FILE", help="keep the run's state here, and go on from it"
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    with interruption() as interrupted:
        if arguments.out is not None:
            require_writable(arguments.out, "--out")
        from zonoverify.analysis.certify import certify

        try:
            problem, options = load_with_options(arguments, *OPTIONS, should_stop=interrupted)
        except LimitReached as limit:
            if arguments.json:
                print(json.dumps(_unread(limit)))
            raise
        options["exact"] = arguments.out is not None
        with named_as_flags(*options):
            result = certify(problem, **options, progress=Progress(), should_stop=interrupted)
        try:
            if arguments.out is not None:
                result = result.save(arguments.out)
        except InputError:
            if not arguments.json:  # a long run's verdict is not lost to a full disk
                print(result)
            raise
    print(json.dumps(result.to_dict()) if arguments.json else result)
    return EXIT_STATUS[result.verdict]


def _unread(limit: LimitReached) -> dict[str, Any]:
    """The result of a run that met a limit before it had a problem."""
    unknown = dict.fromkeys(("k_star", "k_lower", "k_goal", "spectral_radius", "gain", "witness"))
    return {"verdict": "inconclusive", "reason": limit.reason, **unknown, "advice": limit.advice}
