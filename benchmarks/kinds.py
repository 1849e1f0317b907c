"""The default search on BBOB functions that are noisy, partly whole-numbered, or printed with few digits."""

import argparse
import statistics
from collections.abc import Callable, Iterator

import cocoex
import numpy as np

import islands

FUNCTIONS = range(1, 25)
LEVELS = (2, 2, 4, 4, 8, 8, 16, 16)
ROUNDINGS: dict[str, Callable[[float], float]] = {
    "six digits": lambda value: float(f"{value:g}"),
    "float32": lambda value: float(np.float32(value)),
}


def share(distance: float, targets: int) -> float:
    """Of the targets 10², 10^1.8 and so on."""
    return float((distance <= 10 ** (2 - np.arange(targets) / 5)).mean())


def noisy(function: int, instance: int, budget: int) -> float:
    """In 5-D. What counts is the true value of the answer."""
    problem, rng = cocoex.BareProblem("bbob", function, 5, instance), np.random.default_rng([function, instance])

    def objective(x: np.ndarray) -> float:
        return (problem(x) - problem.best_value()) * rng.lognormal(0, 0.3) + rng.normal(0, 0.1)

    result = islands.minimize(objective, [(-5, 5)] * 5, max_evals=budget, noisy=True, seed=100 * function + instance)
    return share(problem(result.x) - problem.best_value(), 26)


def mixed(function: int, instance: int, budget: int) -> float:
    """In 10-D, with eight variables of 2 to 16 levels. As in COCO's suite, one level of each lies on the optimum."""
    problem = cocoex.BareProblem("bbob", function, 10, instance)
    grids = [np.linspace(-4, 4, count + 2)[1:-1] for count in LEVELS]
    for grid, best in zip(grids, problem.best_parameter(), strict=False):
        grid += best - grid[np.abs(grid - best).argmin()]

    def objective(x: np.ndarray) -> float:
        levels = [grid[int(level)] for grid, level in zip(grids, x, strict=False)]
        return problem([*levels, *x[len(grids) :]]) - problem.best_value()

    bounds = [islands.Integer(0, count - 1) for count in LEVELS] + [(-5, 5)] * 2
    return share(
        islands.minimize(objective, bounds, max_evals=budget, target=1e-8, seed=100 * function + instance).fun, 51
    )


def rounded(instances: list[int]) -> Iterator[str]:
    """Evaluations to come within 0.01 of a minimum of 10, with few digits over those with all."""
    for function in (1, 2, 6, 8, 9, 10, 11, 12, 13, 14):
        counts = {}
        for name, rounding in {"all": float, **ROUNDINGS}.items():
            runs = []
            for instance in instances:
                problem = cocoex.BareProblem("bbob", function, 10, instance)
                objective = lambda x, f=problem, r=rounding: r(f(x) - f.best_value() + 10)  # noqa: E731
                runs.append(islands.minimize(objective, [(-5, 5)] * 10, max_evals=10_000, target=10.01, seed=instance))
            counts[name] = statistics.median(run.nfev for run in runs)
        ratios = (f"{name} {counts[name] / counts['all']:.2f} times" for name in ROUNDINGS)
        yield f"f{function}: {counts['all']:,.0f} evaluations; {', '.join(ratios)}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["noisy", "mixed", "rounded"])
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3])
    options = parser.parse_args()
    if options.kind == "rounded":
        print(*rounded(options.instances), sep="\n")
    else:
        run, budgets = (noisy, (500, 5000)) if options.kind == "noisy" else (mixed, (1000, 10_000))
        for budget in budgets:
            shares = [run(function, instance, budget) for function in FUNCTIONS for instance in options.instances]
            print(f"{budget:,} evaluations: {statistics.fmean(shares):.3f}", flush=True)
