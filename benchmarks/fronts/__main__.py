"""Measures the hypervolume that solvers reach, the speed-up on many workers, or the time for each evaluation."""

import argparse
import bisect
import functools
import itertools
import time
import zlib
from multiprocessing import Pool

import numpy as np

from .problems import SUITES, Problem, problem
from .solvers import SOLVERS, Tally, auto, on_clock, pymoo_nsga2

ALONE = 3000
"""The evaluations of one worker whose hypervolume many are to reach."""


def tally_of(name: str, instance: int, budget: int, seed: int, factor: float = 1.0) -> Tally:
    return Tally(problem(name, instance), budget, zlib.crc32(f"{name} {instance} {seed}".encode()), factor)


def one_run(solver: str, budget: int, factor: float, case: tuple[str, int, int]) -> tuple[float, float]:
    name, instance, seed = case
    SOLVERS[solver](tally := tally_of(name, instance, budget, seed, factor))
    return tally.hypervolume(budget), tally.hypervolume(budget // 10)


def cases(suite: str, options: argparse.Namespace) -> list[tuple[str, int, int]]:
    return list(itertools.product(SUITES[suite], options.instances, range(options.seeds)))


def quality(options: argparse.Namespace, pool) -> None:
    for suite, budget, solver in itertools.product(options.suites, options.budgets, options.solvers):
        runs = pool.map(functools.partial(one_run, solver, budget, options.factor), cases(suite, options), 1)
        by_problem = np.reshape(runs, (len(SUITES[suite]), -1, 2))
        means = by_problem.mean(axis=0)
        error = f" ± {means[:, 0].std(ddof=1) / len(means) ** 0.5:.3f}" if len(means) > 1 else ""
        whole, tenth = means.mean(axis=0)
        print(f"{suite:12}{budget:>7,}  {solver:9}{whole:.3f}{error}   after a tenth: {tenth:.3f}", flush=True)
        if options.detail:
            print(
                "   ",
                *(f"{name} {own:.3f}" for name, own in zip(SUITES[suite], by_problem[..., 0].mean(1), strict=True)),
            )


def race(workers: int, spread: float, rounds: np.ndarray, case: tuple[str, int, int]) -> list[float]:
    """One worker's hypervolume at the end, and then that of many after each of these times."""
    name, instance, seed = case
    auto(alone := tally_of(name, instance, ALONE, seed))
    ends = on_clock(many := tally_of(name, instance, int(workers * rounds[-1]), seed), workers, spread)
    return [alone.hypervolume(ALONE), *(many.hypervolume(max(1, bisect.bisect(ends, now))) for now in rounds)]


def speed_up(options: argparse.Namespace, pool) -> None:
    """The time at which the mean hypervolume of many workers reaches the mean of one."""
    rounds = np.linspace(0, 2.2 * ALONE / options.workers, 45)[1:]
    for suite in options.suites:
        runs = pool.map(functools.partial(race, options.workers, options.spread, rounds), cases(suite, options), 1)
        goal, *curve = np.mean(runs, axis=0)
        reached = rounds[np.array(curve) >= goal]
        gain = f"{ALONE / reached[0]:.1f}" if len(reached) else f"below {ALONE / rounds[-1]:.1f} (at {curve[-1]:.3f})"
        print(f"{suite:12}one worker reaches {goal:.3f}; {options.workers} have a speed-up of {gain}", flush=True)


def overhead(options: argparse.Namespace, pool) -> None:
    """On ZDT1 and DTLZ2 in NumPy. pymoo is given whole generations, which is its quickest way."""
    import islands

    def zdt1(x):
        g = 1 + 9 * x[..., 1:].sum(axis=-1) / 29
        return x[..., 0], g - np.sqrt(x[..., 0] * g)

    def dtlz2(x):
        radius, (a, b) = 1 + ((x[..., 2:] - 0.3) ** 2).sum(axis=-1), np.moveaxis(x[..., :2], -1, 0) * np.pi / 2
        return radius * np.cos(a) * np.cos(b), radius * np.cos(a) * np.sin(b), radius * np.sin(a)

    def seconds(function, *arguments, **keywords) -> float:
        began = time.process_time()
        function(*arguments, **keywords)
        return time.process_time() - began

    for (function, n, m), budget in itertools.product([(zdt1, 30, 2), (dtlz2, 12, 3)], options.budgets):
        bounds, points = np.array([(0.0, 1.0)] * n), np.random.default_rng(0).random((budget, n))
        whole = Problem(bounds, lambda x, f=function: (np.column_stack(f(x)), x[:, :0]), np.zeros(m), np.ones(m))
        ours, theirs = [], []
        for seed in range(options.seeds):
            spent = seconds(islands.minimize, function, bounds, objectives=m, max_evals=budget, seed=seed)
            ours.append(spent - seconds(list, map(function, points)))
            theirs.append(seconds(pymoo_nsga2, Tally(whole, budget, seed)))
        each = [1e6 * min(own) / budget for own in (ours, theirs)]
        print(
            f"{function.__name__:6}{budget:>8,}  auto {each[0]:.0f} µs, pymoo {each[1]:.0f} µs: {each[0] / each[1]:.2f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=["quality", "speed-up", "overhead"])
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=["pairs", "classics", "shifted"])
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=["auto"])
    parser.add_argument("--budgets", nargs="+", type=int, default=[1000, 10_000])
    parser.add_argument("--instances", nargs="+", type=int, default=[1], help="of the pairs, and of the shifts")
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    parser.add_argument("--factor", type=float, default=1.0, help="by which the last objective is multiplied")
    parser.add_argument("--workers", type=int, default=16)
    parser.add_argument("--spread", type=float, default=0.0, help="the σ of the calls' log-normal times")
    parser.add_argument("--detail", action="store_true", help="show each problem")
    arguments = parser.parse_args()
    with Pool() as processes:
        {"quality": quality, "speed-up": speed_up, "overhead": overhead}[arguments.command](arguments, processes)
