"""The calls that the default search needs with steps and log-scaled integers, beside those with plain reals."""

import argparse
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np

import islands

CENTRE = np.array([1.2, -2.4, 0.8, 3.2, -0.4, 2.0])
TURN = np.linalg.qr(np.random.default_rng(5).normal(size=(6, 6)))[0]
SIZES = np.array([2, 7, 90, 1500])
STEPS = (None, 1e-4, 1e-3, 1e-2)
TARGET = 0.1


def ellipsoid(x: np.ndarray) -> float:
    return float(np.logspace(0, 3, 6) @ (TURN @ (x - CENTRE)) ** 2)


def rosenbrock(x: np.ndarray) -> float:
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


def rastrigin(x: np.ndarray) -> float:
    return float(((x - CENTRE[:3]) ** 2 + 3 - 3 * np.cos(2 * np.pi * (x - CENTRE[:3]))).sum())


def outside_a_ball(x: np.ndarray) -> dict[str, Any]:
    return {"value": ((x - CENTRE) ** 2).sum() - (np.linalg.norm(CENTRE) - 2) ** 2, "constraints": [x @ x - 4]}


def sizes(x: np.ndarray) -> float:
    errors = np.log(x / SIZES)
    return float(errors @ errors + 3 * errors.sum() ** 2)


def calls(function: Callable[..., Any], bounds: list[Any], budget: int, seeds: int) -> str:
    """The median, and how many runs missed the target."""
    runs = [islands.minimize(function, bounds, target=TARGET, max_evals=budget, seed=seed) for seed in range(seeds)]
    missed = sum(not run.success for run in runs)
    return f"{statistics.median(run.nfev for run in runs):,.0f}" + f" ({missed} missed)" * bool(missed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=2000)
    parser.add_argument("--seeds", type=int, default=11)
    options = parser.parse_args()
    print("step", *STEPS, sep=" | ")
    for function, count in ((ellipsoid, 6), (rosenbrock, 4), (outside_a_ball, 6), (rastrigin, 3)):
        spaces = ([islands.Real(-5, 5, step=step)] * count for step in STEPS)
        print(function.__name__, *(calls(function, own, options.budget, options.seeds) for own in spaces), sep=" | ")
    for variable in (islands.Real(1, 10**4, log=True), islands.Integer(1, 10**4, log=True), islands.Integer(1, 10**4)):
        print(repr(variable), calls(sizes, [variable] * len(SIZES), options.budget, options.seeds), sep=" | ")


if __name__ == "__main__":
    main()
