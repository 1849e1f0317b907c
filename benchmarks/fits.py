"""`least_squares` on NIST's certified regressions and on simulated data: python -m benchmarks.fits --help"""

import argparse
import contextlib
import math
import statistics
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import islands

from .search.nist import EVALUATIONS_PER_VARIABLE, MODELS, Regression, read_regression
from .search.tables import markdown

BUDGETS = (50, 200, EVALUATIONS_PER_VARIABLE)
"""Evaluations per variable."""
HUGE = 1e50
"""For the peers, in the place of a residual that is not finite."""
Cases = list[tuple[Regression, int]]


class EndedError(Exception):
    """The regression is solved, or the budget spent."""


class Counter:
    """Counts the calls of the residuals, and notes the first that solves the regression."""

    def __init__(self, regression: Regression, budget: int, digits: int | None = None, target: float = 0.0) -> None:
        self.regression, self.budget, self.digits = regression, budget * len(regression.bounds), digits
        self.target, self.calls, self.solved_at = max(target, regression.target), 0, math.inf

    def __call__(self, x: np.ndarray) -> np.ndarray:
        self.calls += 1
        if self.regression.squares(x) <= self.target:
            self.solved_at = self.calls
        if self.calls >= min(self.budget, self.solved_at):
            raise EndedError
        model = self.regression.model(x)
        return self.regression.response - (model if self.digits is None else printed(model, self.digits))

    def finite(self, x: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self(x), nan=HUGE).clip(-HUGE, HUGE)


def printed(numbers: np.ndarray, digits: int) -> np.ndarray:
    return np.array([float(f"{number:.{digits}g}") for number in numbers.tolist()])


def ours(counter: Counter, seed: int, workers: int = 1) -> float:
    """The rounds that it takes on the simulated clock, on which all calls last equally long."""
    bounds, rounds = counter.regression.bounds, 0
    optimizer = islands.Optimizer(bounds, least_squares=True, max_evals=counter.budget, workers=workers, seed=seed)
    with contextlib.suppress(EndedError):
        while trials := [trial for _ in range(workers) if (trial := optimizer.ask())]:
            rounds += 1
            for trial in trials:
                optimizer.tell(trial, counter(trial.x))
    return rounds if counter.solved_at < math.inf else math.inf


def restarted(solve: Callable[[Counter, np.ndarray, np.ndarray, np.ndarray], object]) -> Callable[..., float]:
    def solver(counter: Counter, seed: int) -> float:
        rng, (low, high) = np.random.default_rng(seed), np.transpose(counter.regression.bounds)
        np.random.seed(seed)
        with contextlib.suppress(EndedError), warnings.catch_warnings(action="ignore"):
            while True:
                with contextlib.suppress(ValueError, np.linalg.LinAlgError):
                    solve(counter, rng.uniform(low, high), low, high)
        return counter.solved_at

    return solver


@restarted
def scipy(counter: Counter, start: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    from scipy.optimize import least_squares

    least_squares(counter.finite, start, bounds=(low, high), x_scale="jac")


@restarted
def dfols(counter: Counter, start: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    from dfols import solve

    solve(counter.finite, start, bounds=(low, high), scaling_within_bounds=True, do_logging=False)


def solved(cases: Cases, options: argparse.Namespace) -> Iterator[str]:
    rows = []
    for name in options.solvers:
        solver = {"islands": ours, "scipy": scipy, "dfols": dfols}[name]
        budgets = BUDGETS[:-1] if name == "dfols" else BUDGETS  # it takes milliseconds to choose a point
        calls = [solver(Counter(own, budgets[-1]), seed) / len(own.bounds) for own, seed in cases]
        shares = [f"{np.mean(np.array(calls) <= b):.2f}" if b in budgets else "not run" for b in BUDGETS]
        missed = {own.name for (own, _), needed in zip(cases, calls, strict=True) if needed == math.inf}
        rows.append([name, *shares, f"{statistics.median(calls):.1f}", ", ".join(sorted(missed))])
    header = ["solver", *map(str, BUDGETS), "median", "missed at times"]
    yield markdown("Share solved within so many evaluations per variable", header, rows)


def errors(cases: Cases, _: argparse.Namespace) -> Iterator[str]:
    """A model may exchange two of its terms, so each parameter is compared with the nearest certified one."""
    worst: dict[str, list[float]] = {}
    for own, seed in cases:
        result = islands.least_squares(own.residuals, own.bounds, max_evals=BUDGETS[1] * len(own.bounds), seed=seed)
        if result.fun <= own.target:
            nearest = (abs(abs(result.x[:, None]) - abs(own.parameters)) / abs(own.parameters)).argmin(axis=1)
            worst.setdefault(own.name, []).append(abs(result.x_errors / own.deviations[nearest] - 1).max())
    rows = [[name, str(len(misses)), f"{np.max(misses):.2%}"] for name, misses in worst.items()]
    yield markdown("x_errors against the certified deviations", ["regression", "runs solved", "largest miss"], rows)


def rounded(cases: Cases, _: argparse.Namespace) -> Iterator[str]:
    """The target is raised by three times the standard deviation that six digits add to the sum at the solution."""
    calls: dict[str, list[list[float]]] = {}
    for own, seed in cases:
        steps = 10.0 ** (np.floor(np.log10(abs(own.model(own.parameters)))) - 5) / math.sqrt(12)
        blur = 2 * np.linalg.norm(own.residuals(own.parameters) * steps) + steps @ steps
        pair = [ours(Counter(own, BUDGETS[-1], digits, own.target + 3 * blur), seed) for digits in (None, 6)]
        calls.setdefault(own.name, []).append(pair)
    yield ratios("Median evaluations", ["all digits", "six digits"], calls)


def workers(cases: Cases, _: argparse.Namespace) -> Iterator[str]:
    rounds: dict[str, list[list[float]]] = {}
    for own, seed in cases:
        many = len(own.bounds) + 1
        pair = [many * ours(Counter(own, BUDGETS[-1]), seed, many), ours(Counter(own, BUDGETS[-1]), seed)]
        rounds.setdefault(own.name, []).append(pair)
    yield ratios("Median rounds times workers", ["n + 1 workers", "one worker"], rounds)


def ratios(title: str, heads: list[str], pairs: dict[str, list[list[float]]]) -> str:
    medians = {name: np.median(own, axis=0) for name, own in pairs.items()}
    rows = [[name, f"{one:.0f}", f"{other:.0f}", f"{other / one:.2f}"] for name, (one, other) in medians.items()]
    rows.append(["median", "", "", f"{np.nanmedian([other / one for one, other in medians.values()]):.2f}"])
    return markdown(title, ["regression", *heads, "ratio"], rows)


def coverage(_: Cases, options: argparse.Namespace) -> Iterator[str]:
    """A decay on a background, with 60 points. The interval is x ± 1.96 x_errors."""
    t, truth = np.linspace(0, 6, 60), np.array([5.0, 0.7, 1.0])
    bounds, clean = [(0, 20), islands.Real(0.01, 10, log=True), (-5, 5)], truth[0] * np.exp(-truth[1] * t) + truth[2]
    kinds: dict[str, tuple[Callable[[np.random.Generator], np.ndarray], dict[str, object]]] = {
        "even noise": (lambda rng: 0.1 * rng.normal(size=len(t)), {}),
        "known sigma": (
            lambda rng: 0.04 * clean * rng.normal(size=len(t)),
            {"sigma": 0.04 * clean, "absolute_sigma": True},
        ),
        "outliers, soft_l1": (lambda rng: 0.1 * rng.standard_t(2, len(t)), {"loss": "soft_l1", "f_scale": 0.1}),
    }
    rows = []
    for name, (noise, settings) in kinds.items():
        held = []
        for seed in range(options.seeds[0], options.seeds[0] + options.fits):
            data = clean + noise(np.random.default_rng(seed))
            fit = islands.least_squares(
                lambda x, y: x[0] * np.exp(-x[1] * t) + x[2] - y, bounds, (data,), max_evals=120, seed=seed, **settings
            )
            held.append(abs(fit.x - truth) <= 1.96 * fit.x_errors)
        rows.append([name, *(f"{share:.1%}" for share in np.mean(held, axis=0))])
    yield markdown(f"95% intervals that hold the truth, of {options.fits}", ["data", "height", "rate", "floor"], rows)


def main() -> None:
    measures = {measure.__name__: measure for measure in (solved, errors, rounded, workers, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("folder", type=Path, nargs="?", help="with NIST's .dat files; coverage needs none")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--problems", nargs="+", default=list(MODELS), choices=MODELS, metavar="NAME")
    parser.add_argument("--solvers", nargs="+", default=["islands"], choices=("islands", "scipy", "dfols"))
    parser.add_argument("--fits", type=int, default=500)
    options = parser.parse_args()
    if options.folder is None and options.measure != "coverage":
        parser.error(f"{options.measure} needs the folder of NIST's files")
    regressions = [read_regression(options.folder / f"{name}.dat") for name in options.problems if options.folder]
    cases = [(regression, seed) for regression in regressions for seed in options.seeds]
    for table in measures[options.measure](cases, options):
        print(table, flush=True)


if __name__ == "__main__":
    main()
