"""Markdown tables of runs."""

import math
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence

from .bbob import BUDGETS_PER_VARIABLE
from .compare import (
    BySolver,
    any_solvers_runs,
    bbob_by_dimension,
    in_common,
    share_of_targets,
    shared_budget_per_variable,
)
from .pgsa import PUBLISHED
from .runs import Run

Cell = Callable[[list[Run]], str]


def markdown(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    return "\n".join([title, "", *lines, ""])


def extent(common: BySolver) -> str:
    runs = any_solvers_runs(common)
    seeds = ", ".join(map(str, sorted({run.seed for run in runs})))
    return f"{len(runs)} runs per solver; {'instances' if runs[0].suite == 'bbob' else 'seeds'} {seeds}"


def by_problem(title: str, common: BySolver, cell: Cell, name: Callable[[Run], str] = lambda run: run.problem) -> str:
    rows = []
    for problem in dict.fromkeys(map(name, any_solvers_runs(common))):
        groups = [[run for run in runs if name(run) == problem] for runs in common.values()]
        rows.append([problem, str(len(groups[0])), *map(cell, groups)])
    return markdown(f"{title} ({extent(common)})", ["problem", "runs", *common], rows)


def solved(runs: list[Run], average: Callable[[list[int]], float] = statistics.median) -> str:
    counts = [run.hits[0] for run in runs if run.hits]
    return f"{len(counts)}/{len(runs)}" + (f" in {average(counts):,.0f}" if counts else "")


def median_best(runs: list[Run]) -> str:
    value = statistics.median(math.inf if run.best is None else run.best for run in runs)
    return f"{value:,.1f}" if abs(value) >= 1000 else f"{value:.3f}"


def bbob_tables(dimension: int, common: BySolver, detail: bool) -> Iterator[str]:
    largest = shared_budget_per_variable(common)
    budgets = [*(budget for budget in BUDGETS_PER_VARIABLE if budget < largest), largest]
    title = f"BBOB {dimension}-D: share of targets reached, by evaluations per variable"
    rows = [[solver, *(f"{share_of_targets(runs, b):.3f}" for b in budgets)] for solver, runs in common.items()]
    yield markdown(f"{title} ({extent(common)})", ["solver", *(f"{budget:,}" for budget in budgets)], rows)
    if detail:
        yield by_problem(
            f"{title}: {' / '.join(f'{budget:,}' for budget in budgets)}",
            common,
            lambda runs: " / ".join(f"{share_of_targets(runs, budget):.2f}" for budget in budgets),
        )


def nist_tables(common: BySolver, detail: bool) -> Iterator[str]:
    title = "NIST: runs solved, in their median evaluations"
    rows = [
        [solver, f"{statistics.fmean(bool(run.hits) for run in runs):.2f}", solved(runs)]
        for solver, runs in common.items()
    ]
    yield markdown(f"{title} ({extent(common)})", ["solver", "share", "solved"], rows)
    if detail:
        yield by_problem(title, common, solved)


def tables(runs: list[Run], detail: bool) -> Iterator[str]:
    def of_suite(suite: str) -> BySolver:
        return in_common(run for run in runs if run.suite == suite)

    for dimension, common in bbob_by_dimension(runs).items():
        yield from bbob_tables(dimension, common, detail)
    if common := of_suite("nist"):
        yield from nist_tables(common, detail)
    if common := of_suite("gtop"):
        yield by_problem("GTOP: median best value", common, median_best)
    if common := of_suite("cec2011"):
        yield by_problem("CEC 2011: median best value", common, median_best)
    if common := of_suite("cec2006"):
        yield by_problem("CEC 2006: runs solved, in their median evaluations", common, solved)
    if common := of_suite("pgsa"):
        yield by_problem(
            "PGSA's rows: runs solved, in their mean evaluations",
            common,
            lambda group: solved(group, statistics.fmean),
            lambda run: f"{run.problem}, n = {run.dimension:,} (paper: {PUBLISHED[run.problem][run.dimension]:,})",
        )
