"""The command line."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from . import bbob, cec2006, cec2011, gtop, nist, overhead, pgsa, rounds
from .peers import PEERS

FAST_PEERS = ("pygmo", "fcmaes-biteopt", "fcmaes-de-cma")


def numbers(text: str) -> list[int]:
    """From a text such as 1-3,7."""
    spans = [part.split("-") for part in text.split(",")]
    return [number for span in spans for number in range(int(span[0]), int(span[-1]) + 1)]


def add_solvers(command: argparse.ArgumentParser, peers: Sequence[str], default: Sequence[str] = ("islands",)) -> None:
    command.set_defaults(peers=peers)
    choices = ["islands", *(["peers", *peers] if peers else [])]
    command.add_argument("--solvers", nargs="+", choices=choices, default=default)
    command.add_argument("--algorithm", default="auto")
    command.add_argument("--n-islands", type=int)
    command.add_argument(
        "--set", nargs="+", default=[], metavar="NAME=VALUE", help="change constants of auto, on one worker"
    )
    command.add_argument("--label", help="the name of Islands in the results, to tell its versions apart")


def add_suite(command: argparse.ArgumentParser, peers: Sequence[str], seeds: str | None) -> None:
    add_solvers(command, peers)
    command.add_argument("--workers", type=int, default=1)
    command.add_argument("--results", type=Path, help="a JSON-lines file to append to; its runs are not repeated")
    command.add_argument("--detail", action="store_true", help="add a row per function")
    if seeds:
        command.add_argument("--seeds", type=numbers, default=seeds, help="default: %(default)s")
        command.add_argument("--problems", nargs="+", help="only those with these names")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.search")
    parser.set_defaults(problems=None, workers=1)
    commands = parser.add_subparsers(dest="command", required=True)

    command = commands.add_parser("bbob", help=bbob.__doc__)
    add_suite(command, list(PEERS), None)
    command.add_argument("--dimensions", type=numbers, default="10", help="such as 2,5,10")
    command.add_argument("--instances", type=numbers, default="1-3", help="report on 1-3; tune on 11 and up")
    command.add_argument("--functions", type=numbers, default="1-24")
    command.add_argument("--budget", type=int, default=10_000, help="evaluations per variable")
    command.set_defaults(cases=lambda o: bbob.cases(o.dimensions, o.instances, o.functions, o.budget))

    command = commands.add_parser("rounds", help=rounds.__doc__)
    command.add_argument("--solvers", nargs="+", choices=rounds.SOLVERS, default=["islands"])
    command.add_argument("--workers", type=numbers, default="16", help="such as 1,4,16")
    command.add_argument("--rounds", type=numbers, default="30,100")
    command.add_argument("--least-budget", type=int, default=0, help="so that few workers also reach --shares")
    command.add_argument("--shares", type=float, nargs="+", default=[0.4], help="of the targets, whose time is given")
    command.add_argument("--spread", type=float, default=0, help="σ of log-normal call times")
    command.add_argument("--dimensions", type=numbers, default="10")
    command.add_argument("--instances", type=numbers, default="1-3")
    command.add_argument("--functions", type=numbers, default="1-24")
    command.add_argument("--results", type=Path, help="a JSON-lines file to append to; its runs are not repeated")
    command.add_argument("--plot", type=Path, help="a picture of the speed-up, which needs islands on 1 worker")

    command = commands.add_parser("nist", help=nist.__doc__)
    command.add_argument("folder", type=Path, help="holds the 27 .dat files")
    add_suite(command, list(PEERS), "1-3")
    command.set_defaults(cases=lambda o: nist.cases(o.folder, o.seeds))

    command = commands.add_parser("gtop", help=gtop.__doc__)
    add_suite(command, FAST_PEERS, "1-11")
    command.set_defaults(cases=lambda o: gtop.cases(o.seeds))

    command = commands.add_parser("cec2006", help=cec2006.__doc__)
    add_suite(command, ["scipy-de"], "1-10")
    command.set_defaults(cases=lambda o: cec2006.cases(o.seeds))

    command = commands.add_parser("cec2011", help=cec2011.__doc__)
    add_suite(command, FAST_PEERS, "1-5")
    command.set_defaults(cases=lambda o: cec2011.cases(o.seeds))

    command = commands.add_parser("pgsa", help=pgsa.__doc__)
    add_suite(command, [], "1-3")
    command.add_argument("--largest-dimension", type=int, default=1_000)
    command.add_argument("--limit", type=float, default=2, help="the budget, in multiples of the paper's count")
    command.set_defaults(cases=lambda o: pgsa.cases(o.seeds, o.largest_dimension, o.limit))

    command = commands.add_parser("overhead", help=overhead.__doc__)
    add_solvers(command, list(PEERS), ["islands", *FAST_PEERS])
    command.add_argument("--calls", type=int, default=100_000)
    command.add_argument("--rounds", type=int, default=5)
    command.add_argument("--growth-calls", type=int, default=50_000, help="at n = 100 and 1,000; 0 leaves that out")

    table = commands.add_parser("table", help="Markdown tables of the runs that all solvers have.")
    table.add_argument("--detail", action="store_true", help="add a row per function")
    figure = commands.add_parser("plot", help="A figure of the BBOB runs that all solvers have.")
    figure.add_argument("--output", type=Path, default=Path("bbob.png"))
    for command in (table, figure):
        command.add_argument("files", type=Path, nargs="+", help="written by --results")
        command.add_argument("--solvers", nargs="+", help="only those with these names")
    return parser.parse_args()
