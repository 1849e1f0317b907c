"""Each solver spends a budget on a problem, and a `Tally` keeps what it has evaluated."""

import heapq
import itertools
import warnings

import numpy as np

import islands

from .problems import Problem


class Tally:
    """The objective as a solver sees it. With `factor`, the solver sees the last objective in another unit."""

    def __init__(self, problem: Problem, budget: int, seed: int, factor: float = 1.0) -> None:
        self.problem, self.budget, self.seed = problem, budget, seed
        self.units = np.append(np.ones(len(problem.ideal) - 1), factor)
        self.rows: list[np.ndarray] = []

    def table(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        objectives, constraints = self.problem.evaluate(np.atleast_2d(points))
        self.rows += list(np.where((constraints > 0).any(axis=1)[:, None], np.inf, objectives))
        return objectives * self.units, constraints

    def answer(self, x: np.ndarray) -> dict:
        objectives, constraints = self.table(x)
        return {"value": objectives[0]} | ({"constraints": constraints[0]} if constraints.size else {})

    def hypervolume(self, evaluations: int) -> float:
        """Calls beyond the budget earn nothing."""
        return self.problem.hypervolume(np.array(self.rows[: min(evaluations, self.budget)]))

    @property
    def options(self) -> dict:
        return {
            "bounds": self.problem.bounds,
            "objectives": len(self.units),
            "max_evals": self.budget,
            "seed": self.seed,
        }


def auto(tally: Tally) -> None:
    islands.minimize(tally.answer, **tally.options)


def nsga2(tally: Tally) -> None:
    islands.minimize(tally.answer, algorithm="nsga2", n_islands=1, **tally.options)


def on_clock(tally: Tally, workers: int, spread: float = 0.0) -> list[float]:
    """With imaginary workers, whose calls take a log-normal time with a mean of 1. Gives when each ended."""
    optimizer, rng = islands.Optimizer(workers=workers, **tally.options), np.random.default_rng(tally.seed)
    running, ends, serials = [], [0.0], itertools.count()
    while True:
        while len(running) < workers and (trial := optimizer.ask()) is not None:
            heapq.heappush(running, (ends[-1] + rng.lognormal(-(spread**2) / 2, spread), next(serials), trial))
        if not running:
            return ends[1:]
        now = running[0][0]
        while running and running[0][0] == now:
            trial = heapq.heappop(running)[2]
            optimizer.tell(trial, tally.answer(trial.x))
            ends.append(now)


def with_pymoo(tally: Tally, algorithm) -> None:
    from pymoo.core.problem import Problem as PymooProblem
    from pymoo.optimize import minimize

    class Wrapped(PymooProblem):
        def _evaluate(self, points, out):
            out["F"], out["G"] = tally.table(points)

    low, high = tally.problem.bounds.T
    wrapped = Wrapped(n_var=len(low), n_obj=len(tally.units), n_ieq_constr=tally.problem.constraints, xl=low, xu=high)
    minimize(wrapped, algorithm, ("n_evals", tally.budget), seed=tally.seed)


def pymoo_nsga2(tally: Tally) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2

    with_pymoo(tally, NSGA2())


def sms_emoa(tally: Tally) -> None:
    from pymoo.algorithms.moo.sms import SMSEMOA

    with_pymoo(tally, SMSEMOA())


def mode(tally: Tally) -> None:
    from fcmaes.modecpp import MODE_C
    from scipy.optimize import Bounds

    bounds, rng = Bounds(*tally.problem.bounds.T.copy()), np.random.default_rng(tally.seed)
    solver = MODE_C(len(tally.units), tally.problem.constraints, bounds, rg=rng)
    while len(tally.rows) < tally.budget:
        solver.tell(np.hstack(tally.table(solver.ask())))


def optuna_default(tally: Tally) -> None:
    """Whatever sampler `create_study` picks. Only a sampler that is made by hand can be told of constraints."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    directions = ["minimize"] * len(tally.units)

    def objective(trial):
        x = [trial.suggest_float(f"x{index}", *pair) for index, pair in enumerate(tally.problem.bounds.tolist())]
        objectives, constraints = tally.table(np.array(x))
        trial.set_user_attr("constraints", constraints[0].tolist())
        return objectives[0].tolist()

    limits = {"constraints_func": lambda trial: trial.user_attrs["constraints"]} if tally.problem.constraints else {}
    with warnings.catch_warnings(action="ignore"):
        sampler = type(optuna.create_study(directions=directions).sampler)(seed=tally.seed, **limits)
        optuna.create_study(directions=directions, sampler=sampler).optimize(objective, n_trials=tally.budget)


SOLVERS = {
    "auto": auto,
    "auto-16": lambda tally: on_clock(tally, 16),
    "auto-64": lambda tally: on_clock(tally, 64),
    "nsga2": nsga2,
    "pymoo": pymoo_nsga2,
    "sms-emoa": sms_emoa,
    "mode": mode,
    "optuna": optuna_default,
}
