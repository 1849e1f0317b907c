"""Runs a suite, or reports on the runs in files."""

import argparse
import ast
import sys
from functools import partial

from islands.algorithms import parameters

from . import overhead, peers, rounds
from .compare import bbob_by_dimension
from .options import parse
from .ours import Islands
from .plot import plot
from .runs import Run, Solver, read_runs, run_all
from .tables import tables


def print_tables(runs: list[Run], detail: bool) -> None:
    print("\n".join(tables(runs, detail)) or "There is no case that all of these solvers have run.")


def report(options: argparse.Namespace) -> None:
    runs = [run for path in options.files for run in read_runs(path)]
    runs = [run for run in runs if not options.solvers or run.solver in options.solvers]
    if options.command == "table":
        print_tables(runs, options.detail)
    elif by_dimension := bbob_by_dimension(runs):
        plot(by_dimension, options.output)
    else:
        sys.exit("There is no BBOB case that all of these solvers have run.")


def measure(options: argparse.Namespace) -> None:
    for name, _, value in (change.partition("=") for change in options.set):
        if not hasattr(parameters, name):
            sys.exit(f"There is no constant {name} in islands/algorithms/parameters.py.")
        setattr(parameters, name, ast.literal_eval(value))
    ours = Islands(options.algorithm, options.workers, options.n_islands)
    label = options.label or ",".join([ours.label, *options.set])
    solvers: dict[str, Solver] = {label: ours.solve} if "islands" in options.solvers else {}
    solvers |= {name: partial(peers.solve, name) for name in options.peers if {name, "peers"} & set(options.solvers)}
    if options.command == "overhead":
        print("\n".join(overhead.tables(solvers, label, options.calls, options.rounds, options.growth_calls)))
        return
    cases = (case for case in options.cases(options) if not options.problems or case.problem in options.problems)
    print_tables(run_all(cases, solvers, options.results), options.detail)


if __name__ == "__main__":
    arguments = parse()
    if arguments.command == "rounds":
        for table in rounds.measure(arguments):
            print(table, flush=True)
    else:
        (report if arguments.command in ("table", "plot") else measure)(arguments)
