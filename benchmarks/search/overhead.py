"""What a solver itself costs on a shifted Rastrigin function, in the CPU time of this process."""

import time
import tracemalloc
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from .case import Case, Objective, Tally
from .runs import Solver
from .tables import markdown

DIMENSION = 30
SMALL, LARGE = 100, 1_000
REACH = 5.12


def rastrigin(dimension: int) -> Objective:
    """For one point, or for one per row."""
    optimum = np.random.default_rng(0).uniform(-3, 3, dimension)

    def objective(x: np.ndarray) -> np.ndarray:
        z = x - optimum
        return 10 * dimension + (z * z - 10 * np.cos(2 * np.pi * z)).sum(axis=-1)

    return objective


def rastrigin_case(dimension: int, calls: int, vectorized: bool = False) -> Case:
    bounds = [(-REACH, REACH)] * dimension
    return Case("overhead", "rastrigin", 1, bounds, calls, partial(rastrigin, dimension), vectorized=vectorized)


def bare_loop(tally: Tally) -> None:
    points = list(np.random.default_rng(1).uniform(-REACH, REACH, (200, len(tally.case.bounds))))
    while not tally.finished:
        for x in points:
            tally(x)


def microseconds(solver: Solver, case: Case) -> float:
    tally, began = Tally(case), time.process_time()
    solver(tally)
    return 1e6 * (time.process_time() - began) / tally.evaluations


def best_of(rounds: int, timings: Mapping[str, Callable[[], float]]) -> dict[str, float]:
    """Taken in turn, so that all see the same load."""
    measured = [{name: timing() for name, timing in timings.items()} for _ in range(rounds)]
    return {name: min(times[name] for times in measured) for name in timings}


def peak_megabytes(solver: Solver, case: Case) -> float:
    tracemalloc.start()
    try:
        solver(Tally(case))
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def speed_table(solvers: Mapping[str, Solver], ours: str, calls: int, rounds: int) -> str:
    for solver in solvers.values():
        solver(Tally(rastrigin_case(DIMENSION, 200)))  # imports stay out of the timings
    case = rastrigin_case(DIMENSION, calls)
    timings = {
        name: partial(microseconds, solver, case) for name, solver in {"bare loop": bare_loop, **solvers}.items()
    }
    if ours in solvers:
        timings[f"{ours}, vectorized"] = partial(microseconds, solvers[ours], rastrigin_case(DIMENSION, calls, True))
    times = best_of(rounds, timings)
    rows = [
        [name, f"{each:.1f}", f"{each - times['bare loop']:.1f}" if name in solvers else "", f"{1e6 / each:,.0f}"]
        for name, each in times.items()
    ]
    title = f"{DIMENSION}-D Rastrigin: {calls:,} evaluations, best of {rounds} rounds"
    return markdown(title, ["solver", "µs per evaluation", "µs added", "evaluations per CPU second"], rows)


def growth_table(solver: Solver, name: str, calls: int) -> str:
    cases = [rastrigin_case(dimension, calls) for dimension in (SMALL, LARGE)]
    totals = [microseconds(solver, case) for case in cases]
    figures = {
        "µs per evaluation": totals,
        "µs added": [total - microseconds(bare_loop, case) for total, case in zip(totals, cases, strict=True)],
        "peak MB allocated": [peak_megabytes(solver, case) for case in cases],
    }
    rows = [[what, f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}"] for what, (small, large) in figures.items()]
    return markdown(
        f"{name} on Rastrigin: {calls:,} evaluations", ["", f"n = {SMALL}", f"n = {LARGE:,}", "ratio"], rows
    )


def tables(solvers: Mapping[str, Solver], ours: str, calls: int, rounds: int, growth_calls: int) -> Iterator[str]:
    yield speed_table(solvers, ours, calls, rounds)
    if ours in solvers and growth_calls:
        yield growth_table(solvers[ours], ours, growth_calls)
