"""Time to an answer on BBOB, with imaginary workers and a simulated clock. The unit of time is the mean call."""

import heapq
import itertools
import math
import warnings
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

import islands

from .case import Case, Tally
from .ours import seed_of


class AskAndTell(Protocol):
    def ask(self) -> Any:
        """Something with an attribute `x`, or None if the solver must wait."""

    def tell(self, trial: Any, value: float) -> None: ...


def simulate(solver: AskAndTell, tally: Tally, workers: int, spread: float) -> None:
    """Call times are log-normal with this σ. Calls that end at the same time are all told before any begins."""
    rng, running, now, serials = np.random.default_rng(tally.case.seed), [], 0.0, itertools.count()
    while tally.best > tally.case.last_target:
        while len(running) < workers and (trial := solver.ask()) is not None:
            heapq.heappush(running, (now + rng.lognormal(-(spread**2) / 2, spread), next(serials), trial))
        if not running or (now := running[0][0]) > tally.case.budget / workers:
            return
        while running and running[0][0] == now:
            trial = heapq.heappop(running)[2]
            value = tally.objective(trial.x)
            # A hit is noted as the calls that workers which never idle would have made by now.
            tally.evaluations = math.ceil(now * workers) - 1
            tally.add(1, value)
            solver.tell(trial, value)


def ours(case: Case, workers: int) -> AskAndTell:
    return islands.Optimizer(case.bounds, workers=workers, max_evals=case.budget, seed=seed_of(case))


class Point:
    def __init__(self, x: np.ndarray) -> None:
        self.x, self.value = x, math.nan


class Generations:
    """Hands out the points of a solver that needs all values of one generation before it gives the next."""

    def __init__(self, propose: Callable[[], Any], learn: Callable[[list[np.ndarray], list[float]], None]) -> None:
        self.propose, self.learn = propose, learn
        self.points: list[Point] = []
        self.given = self.told = 0

    def ask(self) -> Point | None:
        if not self.points:
            self.points, self.given, self.told = [Point(x) for x in self.propose()], 0, 0
        if self.given == len(self.points):
            return None
        self.given += 1
        return self.points[self.given - 1]

    def tell(self, trial: Point, value: float) -> None:
        trial.value, self.told = value, self.told + 1
        if self.told == len(self.points):
            points, self.points = self.points, []
            self.learn([point.x for point in points], [point.value for point in points])


def pycma(case: Case, workers: int) -> AskAndTell:
    """The usual population, rounded up to fill the workers. It starts where Islands does, and again when it stops."""
    import cma

    rng, (low, high) = np.random.default_rng(seed_of(case)), np.transpose(case.bounds)
    population = workers * math.ceil((4 + int(3 * math.log(len(low)))) / workers)
    runs: list[Any] = []

    def propose() -> Any:
        if not runs or runs[-1].stop():
            shares = rng.random(len(low)) if runs else rng.uniform(0.4, 0.6, len(low))
            options = {"bounds": [low, high], "popsize": population, "seed": int(rng.integers(1, 2**30)), "verbose": -9}
            runs[:] = [cma.CMAEvolutionStrategy(low + shares * (high - low), 0.2 * (high - low).mean(), options)]
        return runs[-1].ask()

    return Generations(propose, lambda points, values: runs[-1].tell(points, values))


def dycors(tally: Tally, workers: int) -> None:
    """pySOT's, with a cubic radial basis function, on the simulated clock of its own controller."""
    from poap.controller import SimTeamController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant

    case, problem = tally.case, OptimizationProblem()
    problem.lb, problem.ub = np.transpose(case.bounds)
    problem.dim, problem.int_var, problem.cont_var = len(case.bounds), np.array([]), np.arange(len(case.bounds))
    np.random.seed(seed_of(case))
    controller = SimTeamController(tally, lambda _: 1.0, workers)
    design = SymmetricLatinHypercube(problem.dim, 2 * (problem.dim + 1) + workers)
    model = RBFInterpolant(problem.dim, problem.lb, problem.ub)
    controller.strategy = DYCORSStrategy(case.budget, problem, design, model, asynchronous=True)
    controller.run()


def solve(name: str, workers: int, spread: float, tally: Tally) -> None:
    with warnings.catch_warnings(action="ignore"):
        if name == "dycors":
            dycors(tally, workers)
        else:
            simulate({"islands": ours, "cma": pycma}[name](tally.case, workers), tally, workers, spread)
