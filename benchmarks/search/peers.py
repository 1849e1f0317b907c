"""The other libraries. Each function makes one start; `solve` restarts it until the budget is spent.

Each imports its own library, so that a run of Islands alone needs none of them.
"""

import contextlib
import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .case import EQUALITY_TOLERANCE, Objective, Tally

FCMAES_LONGEST_START = 50_000
PYGMO_ISLANDS, PYGMO_POPULATION, PYGMO_GENERATIONS = 8, 20, 20


class FinishedError(Exception):
    """Stops a solver that has no exact budget or no target."""


def stopping(tally: Tally) -> Objective:
    def objective(x: np.ndarray) -> Any:
        if tally.finished:
            raise FinishedError
        return tally(x)

    return objective


def draw_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(1, 2**30))


class PygmoProblem:
    def __init__(self, tally: Tally) -> None:
        self.tally = tally

    def fitness(self, x: np.ndarray) -> tuple[float]:
        return (self.tally(x),)

    def get_bounds(self) -> tuple[np.ndarray, ...]:
        return tuple(np.transpose(self.tally.case.bounds))

    def __deepcopy__(self, memo: dict) -> "PygmoProblem":
        # pygmo copies its problem all the time, and every copy must count in one tally.
        return self


def pygmo_ring(tally: Tally, rng: np.random.Generator) -> None:
    """The islands take turns here: pygmo's archipelago would move a Python objective to other processes."""
    import pygmo

    problem = pygmo.problem(PygmoProblem(tally))
    populations = [pygmo.population(problem, PYGMO_POPULATION, seed=draw_seed(rng)) for _ in range(PYGMO_ISLANDS)]
    algorithms = [
        pygmo.algorithm(pygmo.sade(PYGMO_GENERATIONS, ftol=0, xtol=0, memory=True, seed=draw_seed(rng)))
        for _ in populations
    ]
    while True:
        for island, algorithm in enumerate(algorithms):
            if tally.finished:
                return
            populations[island] = algorithm.evolve(populations[island])
        migrants = [(population.champion_x, population.champion_f) for population in populations]
        for island, population in enumerate(populations):
            population.set_xf(population.worst_idx(), *migrants[island - 1])


def scipy_de(tally: Tally, rng: np.random.Generator) -> None:
    from scipy.optimize import NonlinearConstraint, differential_evolution

    objective = stopping(tally)
    if not tally.case.constrained:
        differential_evolution(objective, tally.case.bounds, tol=0, rng=rng)
        return

    # SciPy asks for the constraints and the value separately, but a point is charged once.
    @functools.cache
    def simulate(point: bytes) -> tuple[float, list[float]]:
        outcome = objective(np.frombuffer(point))
        misses = [abs(miss) - EQUALITY_TOLERANCE for miss in outcome["equalities"]]
        return outcome["value"], outcome["constraints"] + misses

    differential_evolution(
        lambda x: simulate(x.tobytes())[0],
        tally.case.bounds,
        constraints=NonlinearConstraint(lambda x: simulate(x.tobytes())[1], -np.inf, 0),
        tol=0,
        polish=False,  # with constraints it may leave the box
        rng=rng,
    )


def scipy_annealing(tally: Tally, rng: np.random.Generator) -> None:
    from scipy.optimize import dual_annealing

    dual_annealing(stopping(tally), tally.case.bounds, rng=rng)


def fcmaes_start(name: str, tally: Tally, rng: np.random.Generator) -> None:
    from fcmaes import optimizer
    from scipy.optimize import Bounds

    np.random.seed(draw_seed(rng))  # de_cma splits its budget by the global generator
    # A budget of a few calls would leave one of de_cma's stages with 0.
    evaluations = max(100, min(FCMAES_LONGEST_START, tally.remaining))
    search = getattr(optimizer, name)(evaluations, stop_fitness=tally.case.last_target)
    # As fcmaes's own `retry` draws them. Without step sizes, the CMA-ES stage of de_cma gives up at once.
    steps = [rng.uniform(0.05, 0.1)] * len(tally.case.bounds)
    search.minimize(tally, Bounds(*np.transpose(tally.case.bounds)), sdevs=steps, rg=rng)


def cma_bipop(tally: Tally, rng: np.random.Generator) -> None:
    import cma

    objective = stopping(tally)
    low, high = np.transpose(tally.case.bounds)
    width = high - low
    options = {"bounds": [0, 1], "seed": draw_seed(rng), "verbose": -9, "verb_log": 0, "verb_disp": 0}
    # In the unit cube, one σ₀ is the same share of every side.
    cma.fmin2(lambda u: objective(low + width * u), lambda: rng.random(len(low)), 0.2, options, restarts=9, bipop=True)


PEERS: dict[str, Callable[[Tally, np.random.Generator], None]] = {
    "pygmo": pygmo_ring,
    "scipy-de": scipy_de,
    "scipy-annealing": scipy_annealing,
    "fcmaes-biteopt": functools.partial(fcmaes_start, "Bite_cpp"),
    "fcmaes-de-cma": functools.partial(fcmaes_start, "de_cma"),
    "cma": cma_bipop,
}


def solve(name: str, tally: Tally) -> None:
    rng = np.random.default_rng([tally.case.seed, *tally.case.problem.encode()])
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(FinishedError):
        while not tally.finished:
            before = tally.evaluations
            PEERS[name](tally, rng)
            if tally.evaluations == before:
                raise RuntimeError(f"{name} made no evaluation of {tally.case.problem}")
