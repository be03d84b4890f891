"""Parses the command line and turns errors into exit statuses."""

import argparse
import importlib
import io
import os
import sys
import traceback
from collections.abc import Sequence

from zonoverify import __version__
from zonoverify.errors import InputError, ZonoverifyError
from zonoverify.text import printable_lines

BAD_INPUT = 2
UNFINISHED = 3

# Each names a module of this package with `register(commands)`. The module sets the parser's
# default `run`, and imports what is heavy inside it, so that `--help` stays quick.
COMMANDS: tuple[str, ...] = (
    "certify",
    "check",
    "report",
    "compile",
    "margin",
    "simulate",
    "example",
)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="zonoverify", description="Prove what a linear MPC controller will do."
    )
    parser.add_argument("--version", action="version", version=f"zonoverify {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in COMMANDS:
        importlib.import_module(f"zonoverify.cli.{name}").register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # its encoding may lack a letter of a name
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except ZonoverifyError as error:
        print(f"zonoverify: {printable_lines(str(error))}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else UNFINISHED
    except KeyboardInterrupt:
        print("zonoverify: interrupted", file=sys.stderr)
        return UNFINISHED
    except MemoryError:
        print("zonoverify: out of memory", file=sys.stderr)
        return UNFINISHED
    except BrokenPipeError:
        # Python flushes standard output again at exit, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return UNFINISHED
    except Exception:
        # Python's own exit status for a crash is 1, which here would read as "refuted".
        traceback.print_exc()
        print("zonoverify: internal error", file=sys.stderr)
        return UNFINISHED
