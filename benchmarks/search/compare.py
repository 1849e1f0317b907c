"""Choosing the runs on which solvers can be compared."""

from collections.abc import Iterable

from .bbob import PRECISIONS
from .runs import Run

BySolver = dict[str, list[Run]]


def in_common(runs: Iterable[Run]) -> BySolver:
    """Each solver's runs of the cases that all solvers have. Of two budgets for one case, the larger counts."""
    found: dict[str, dict[tuple[str, int, int], Run]] = {}
    for run in runs:
        own, case = found.setdefault(run.solver, {}), (run.problem, run.dimension, run.seed)
        if case not in own or run.budget >= own[case].budget:
            own[case] = run
    shared = [case for case in next(iter(found.values()), {}) if all(case in own for own in found.values())]
    return {solver: [own[case] for case in shared] for solver, own in found.items()} if shared else {}


def bbob_by_dimension(runs: list[Run]) -> dict[int, BySolver]:
    bbob = [run for run in runs if run.suite == "bbob"]
    dimensions = sorted({run.dimension for run in bbob})
    return {n: common for n in dimensions if (common := in_common(run for run in bbob if run.dimension == n))}


def any_solvers_runs(common: BySolver) -> list[Run]:
    return next(iter(common.values()))


def shared_budget_per_variable(common: BySolver) -> int:
    return min(run.budget // run.dimension for runs in common.values() for run in runs)


def share_of_targets(runs: list[Run], per_variable: float) -> float:
    reached = sum(hit <= per_variable * run.dimension for run in runs for hit in run.hits)
    return reached / (len(runs) * len(PRECISIONS))
