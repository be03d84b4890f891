"""The `rdv-case` command."""

import argparse
import io
import os
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from rdv_case import Scenario, load_scenario, make_problem, match_alpha, measure_disturbance
from rdv_case.study import PARTS
from zonoverify import InputError, ZonoverifyError, __version__
from zonoverify.io import require_writable, write_atomically

REFUTED = 1
BAD_INPUT = 2
UNFINISHED = 3
# Each worker holds its own copy of the libraries, and the longest tasks set the time anyway.
MOST_DEFAULT_JOBS = 8
MOST_JOBS = 60  # Windows can wait on no more processes


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    # The tasks are timed and limited by processor time, which plain Python would use up.
    os.environ.setdefault("ZONOVERIFY_WAIT_FOR_KERNELS", "1")
    arguments = build_parser().parse_args(argv)
    source = arguments.settings
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return int(arguments.run(load_scenario(source) if source else Scenario(), arguments))
    except InputError as error:
        print(f"rdv-case: {error.in_file(source and str(source))}", file=sys.stderr)
        return BAD_INPUT
    except ZonoverifyError as error:
        print(f"rdv-case: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        advice = "; the same command resumes" if arguments.run is _study else ""
        print(f"rdv-case: interrupted{advice}", file=sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return UNFINISHED


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rdv-case", description="Design, certify and compile a spacecraft rendezvous."
    )
    parser.add_argument("--version", action="version", version=f"rdv-case {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, purpose: str, run: Callable[..., int]) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose)
        added.add_argument(
            "settings", nargs="?", type=Path, help="a settings file (default: the paper's mission)"
        )
        added.set_defaults(run=run)
        return added

    settings = command("settings", "write out every setting, with comments", _settings)
    problem = command("problem", "write the mission's problem file, with its measured W", _problem)
    for writer in (settings, problem):
        writer.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")
    problem.add_argument("--nominal", action="store_true", help="leave W out")
    problem.add_argument("--dock", action="store_true", help="make the docking box the goal")
    compiler = command("compile", "certify the mission's law, and compile it to C", _compile)
    compiler.add_argument("--out", type=Path, metavar="DIR", required=True)
    for designer in (problem, compiler):
        designer.add_argument("--match", action="store_true", help="match alpha to the delta-v")
    mission = command("mission", "certify and fly an approach with a safe abort", _mission)
    mission.add_argument("--out", type=Path, metavar="DIR", required=True)
    for name, purpose in {"study": "run all of the parts below", **PARTS}.items():
        part = command(name, purpose, _study)
        part.add_argument("--out", type=Path, metavar="DIR", required=True)
        part.add_argument("--quick", action="store_true", help="a few designs and runs only")
        part.add_argument("--jobs", type=_jobs, metavar="J", help="processes (default: the cores)")
        part.set_defaults(parts=[name] if name in PARTS else list(PARTS))
    return parser


def _jobs(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= MOST_JOBS:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to {MOST_JOBS}")
    return int(text)


def _settings(scenario: Scenario, arguments: argparse.Namespace) -> int:
    return _emit(scenario.to_toml(), arguments)


def _problem(scenario: Scenario, arguments: argparse.Namespace) -> int:
    if arguments.out is not None:
        require_writable(arguments.out.parent, "--out")
    scenario = _matched(scenario) if arguments.match else scenario
    disturbance = None if arguments.nominal else measure_disturbance(scenario)
    text = make_problem(scenario, disturbance=disturbance, dock=arguments.dock).to_toml()
    caveat = "# The disturbance is measured on a truth model, with a margin. It is not proved.\n"
    return _emit(text if arguments.nominal else caveat + text, arguments)


def _emit(text: str, arguments: argparse.Namespace) -> int:
    out, source = arguments.out, arguments.settings
    if out is None:
        sys.stdout.buffer.write(text.encode())  # TOML is UTF-8, whatever the locale
    elif source and out.exists() and out.samefile(source):
        raise InputError("--out would overwrite the settings file", file=str(out))
    else:
        write_atomically({out: text})
    return 0


def _matched(scenario: Scenario) -> Scenario:
    alpha = match_alpha(scenario)
    print(f"alpha = {alpha:g} spends about {scenario.matching.delta_v:g} m/s", file=sys.stderr)
    return scenario.updated({"controller": {"alpha": alpha}})


def _compile(scenario: Scenario, arguments: argparse.Namespace) -> int:
    from rdv_case.onboard import write_certified

    require_writable(arguments.out, "--out")
    scenario = _matched(scenario) if arguments.match else scenario
    disturbance, limit = measure_disturbance(scenario), scenario.study.proof_seconds
    result, code = write_certified(scenario, disturbance, arguments.out, limit)
    print(result)
    print(f"W is measured, not proved (m, then m/s): {disturbance.upper.tolist()}")
    assert code.law is not None
    print(f"The float32 law has {code.law.regions} regions in {code.law.bytes:,} bytes.\n{code}")
    print(f"The problem, the certificate and the C code are in {arguments.out}")
    return 0


def _mission(scenario: Scenario, arguments: argparse.Namespace) -> int:
    from rdv_case.mission.run import in_words, run_mission

    require_writable(arguments.out, "--out")
    result, findings = run_mission(scenario, arguments.out)
    print(result, in_words(findings), sep="\n\n")
    print(f"\nThe problem, its result and mission.json are in {arguments.out}")
    if result.verdict == "refuted" or findings["flights"]["kept"] < findings["flights"]["runs"]:
        return REFUTED
    return 0 if result.verdict == "certified" else UNFINISHED


def _study(scenario: Scenario, arguments: argparse.Namespace) -> int:
    from rdv_case.study.plan import quickened
    from rdv_case.study.run import run_study
    from rdv_case.study.summary import in_words

    jobs = arguments.jobs or min(os.cpu_count() or 1, MOST_DEFAULT_JOBS)
    started = time.monotonic()
    scenario = quickened(scenario) if arguments.quick else scenario
    results = run_study(scenario, arguments.parts, arguments.out, jobs)
    print(in_words(results))
    print(
        f"\nWrote results.json, {', '.join(results['files'])} in {arguments.out}\n"
        f"This run took {time.monotonic() - started:.0f} s. The tasks took "
        f"{sum(results['cpu_seconds'].values()):.0f} s of processor time, earlier runs included."
    )
    chains = [row["chain"] for row in results["chains"] if "chain" in arguments.parts]
    escaped = any(chain["in_tube"] < chain["runs"] for chain in chains)
    return UNFINISHED if results["errors"] or escaped else 0
