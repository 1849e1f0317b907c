"""How many calls the default search needs, and whether the report's verdict on more budget comes true."""

import argparse
import itertools
from collections import defaultdict
from multiprocessing import Pool

import cocoex
import numpy as np

import islands
from islands.results.analysis.gains import REAL_GAIN, value_gains

KINDS = {"one optimum": (1, 2, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14), "many optima": (3, 4, *range(15, 25))}
CALLS_PER_VARIABLE = (10, 30, 100, 200)
LEFT = 0.01
"""A run counts once it has left only this share of the way from a usual value down to the minimum."""


def run(case: tuple[int, int, int, int]) -> tuple[list[bool], list[tuple[str, bool]]]:
    """Whether it counts after each budget; and the verdicts, each with whether twice the calls gave a real gain."""
    function, size, instance, workers = case
    problem = cocoex.BareProblem("bbob", function, size, instance)
    least, budget = problem.best_value(), CALLS_PER_VARIABLE[-1] * size
    usual = np.median([problem(x) for x in np.random.default_rng(0).uniform(-5, 5, (200, size))]) - least
    optimizer = islands.Optimizer([(-5, 5)] * size, max_evals=budget, workers=workers, seed=instance)
    while trials := [trial for _ in range(workers) if (trial := optimizer.ask())]:
        for trial in trials:
            optimizer.tell(trial, problem(trial.x) - least + usual)  # a minimum of the size that a user's might have
    history = optimizer.result().history

    def until(calls: int) -> list:
        return [entry for entry in history if entry.nfev <= calls] or history[:1]

    verdicts = []
    for calls in (25 * size, 50 * size, 100 * size):
        best, later = until(calls)[-1].fun, until(2 * calls)[-1].fun
        verdicts.append((value_gains(until(calls), calls, 2 * usual, 0).outlook, best - later > REAL_GAIN * best))
    return [until(each * size)[-1].fun - usual <= LEFT * usual for each in CALLS_PER_VARIABLE], verdicts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dimensions", nargs="+", type=int, default=[5, 10])
    parser.add_argument("--instances", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--workers", nargs="+", type=int, default=[1, 16])
    options, outcomes = parser.parse_args(), defaultdict(list)
    print("Runs that got there, by calls per variable:", *CALLS_PER_VARIABLE)
    with Pool() as pool:
        for (kind, functions), workers in itertools.product(KINDS.items(), options.workers):
            runs = pool.map(run, itertools.product(functions, options.dimensions, options.instances, [workers]), 1)
            print(f"{kind}, {workers} workers:", *(f"{own:.0%}" for own in np.mean([own for own, _ in runs], axis=0)))
            for outlook, has_gained in (verdict for _, verdicts in runs for verdict in verdicts):
                outcomes[outlook].append(has_gained)
    for outlook, gained in outcomes.items():
        print(f"After the verdict {outlook}, twice the calls gave a real gain in {sum(gained)} of {len(gained)} cases")
