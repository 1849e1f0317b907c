"""The two parts of a tuning's time: the calls of the objective, and the search's own work between them."""

import contextlib
import logging
import random
import statistics
import time
from dataclasses import replace

import numpy as np
from msgspec import structs

from ...archipelago.plan import Plan
from ...archipelago.preconditions import Preconditions
from ...archipelago.seeds import ALGORITHM_STREAM, OBJECTIVE_STREAM, PRECONDITION_STREAM, generator
from ...evaluation.pool import single_worker
from ...evaluation.record import Evaluations
from ...problem.objective import Given
from ...problem.problem import Problem
from ...serialization import Floats
from ..batched import can_batch
from ..calls import evaluate
from ..estimate import Cost, time_runs

log = logging.getLogger(__name__)

_ENOUGH_CALLS = 5
"""The median of so many calls that gave a value is not misled by a first call that loads or compiles something."""
_MOST_CALLS = 20
"""The limit if most calls fail."""
_MOST_SECONDS = 10
"""No call begins that is expected to end later than this, so a slow objective is called only once."""


def time_objective(problem: Problem, seed: int, points_per_call: int) -> Cost:
    """Time a few calls of the objective. A vectorised one gets one point first, and then `points_per_call` at once."""
    size = points_per_call if problem.vectorized else 1
    points = _points_to_time(problem, seed, _MOST_CALLS * size)
    working: list[float] = []
    failed: list[float] = []
    with contextlib.closing(single_worker(problem)) as worker:
        worker.configure([seed, OBJECTIVE_STREAM], None)
        began, nfev = time.monotonic(), 0
        while nfev < len(points) and len(working) < _ENOUGH_CALLS and len(working + failed) < _MOST_CALLS:
            call = Evaluations.stacked(list(evaluate(worker, points[nfev : nfev + (size if nfev else 1)])))
            nfev += len(call)
            seconds = float(call.seconds.mean())
            (working if np.isfinite(call.values).any() else failed).append(seconds)
            if time.monotonic() - began + seconds * size > _MOST_SECONDS:
                break
    if not working:
        log.warning("no call that was timed gave a value, so the estimate may be far too low")
    return Cost(statistics.median_low(working or failed), nfev)


def _points_to_time(problem: Problem, seed: int, count: int) -> Floats:
    """Give the starting points, where the objective is most likely to work, and then random ones."""
    space = problem.space
    points = generator(seed, ALGORITHM_STREAM).uniform(space.lower, space.upper, (count, len(space.lower)))
    if problem.starts is not None:
        points = np.vstack([problem.starts, points])
    if not problem.preconditions:
        return points
    preconditions = Preconditions(problem, generator(seed, PRECONDITION_STREAM))
    passing = points[preconditions.passes(points)]
    return passing if len(passing) else preconditions.first_point[np.newaxis]


def time_search(plan: Plan, runs: int) -> Cost:
    """Time the search's own work for one evaluation. It searches random numbers, and does not call the objective."""
    stop = plan.description.stop
    stop = structs.replace(stop, target=None, max_evals=plan.description.budget, flags=stop.ends_on_flags)
    problem = Problem(Given(_random_value), plan.problem.space, starts=plan.problem.starts)
    stand_in = replace(plan.described(stop=stop, fit=None), problem=problem)
    return Cost(time_runs(stand_in, runs if can_batch(plan, runs) else 1).seconds, nfev=0)


def _random_value(x: object) -> float:
    return random.random()
