"""The CPU time that it takes to choose a point, beside pycma's model-assisted search, and as a run grows tenfold."""

import time
from collections.abc import Callable

import cma
import cocoex
import numpy as np
from threadpoolctl import threadpool_limits

import islands

FUNCTIONS = (6, 8, 15, 17)
Objective = Callable[[np.ndarray], float]


def ours(objective: Objective, size: int, budget: int) -> None:
    islands.minimize(objective, [(-5, 5)] * size, max_evals=budget, seed=1)


def pycma(objective: Objective, size: int, budget: int) -> None:
    options = {"maxfevals": budget, "bounds": [-5, 5], "seed": 1, "verbose": -9, "verb_log": 0, "verb_disp": 0}
    cma.fmin_lq_surr2(objective, np.full(size, 0.5), 2, options)


def milliseconds(solver: Callable[[Objective, int, int], None], size: int, budget: int) -> float:
    calls, began = [], time.process_time()
    for function in FUNCTIONS:
        problem = cocoex.BareProblem("bbob", function, size, 1)
        solver(lambda x, problem=problem: calls.append(0) or problem(x), size, budget)
    return 1e3 * (time.process_time() - began) / len(calls)


if __name__ == "__main__":
    threadpool_limits(1)
    for size in (2, 5, 10, 20):
        short, long = (milliseconds(ours, size, per_variable * size) for per_variable in (100, 1000))
        peer = milliseconds(pycma, size, 100 * size)
        print(f"{size}-D: {short:.2f} ms in 100 per variable, {long:.2f} in 1,000; pycma {peer:.2f} in 100", flush=True)
