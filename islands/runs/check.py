"""Trying a topology file with one call of its objective."""

import contextlib
import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..archipelago.plan import Description, Plan
from ..archipelago.preconditions import Preconditions
from ..archipelago.seeds import ALGORITHM_STREAM, OBJECTIVE_STREAM, PRECONDITION_STREAM, generator
from ..config.file import read_plan
from ..config.known import with_known
from ..errors import ObjectiveError
from ..evaluation.pool import single_worker
from ..evaluation.record import Evaluations, Outputs, Trials
from ..network.settings import NetworkSettings
from ..problem.external.outputs import Fitted
from ..problem.external.program import Program
from ..problem.fit import RESIDUALS, further_outputs
from ..problem.objective import Builtin
from ..results.constraints import constraint_results
from ..results.rows import ConstraintResult
from ..serialization import Floats
from .drive import count_workers

_WAIT_SECONDS = 0.05


@dataclass(frozen=True)
class Call:
    """The outcome of one call of the objective: a `value` or a `failure`."""

    seconds: float = 0.0
    value: float | dict[str, float] | None = None
    """Several objectives are given by name."""
    violation: float | None = None
    """None without constraints."""
    failure: str | None = None
    outputs: Outputs = field(default_factory=dict)
    constraints: dict[str, ConstraintResult] = field(default_factory=dict)
    residuals: int | None = None
    """Their number, if the problem is a fit."""


@dataclass(frozen=True)
class Check:
    """What `islands check` found: a topology file as it was read, and one call of its objective."""

    plan: Plan
    network: NetworkSettings
    point: Floats
    is_x0: bool
    call: Call
    workers: int

    @property
    def fitted(self) -> list[Fitted]:
        """The outputs of an external program that are fitted to data."""
        objective = self.plan.problem.objective
        return objective.fitted if isinstance(objective, Program) else []

    @property
    def expected_seconds(self) -> float | None:
        """For the whole budget, if every call is like this one and all workers are busy."""
        if self.call.failure is not None:
            return None
        description = self.plan.description
        calls = math.inf if description.budget is None else -(-description.budget // self.workers)
        return min(calls * self.call.seconds, description.stop.max_time or math.inf)


def check(file: str | Path, workers: int = -1) -> Check:
    """Raises `InputError` if the file cannot be used or its objective cannot be imported."""
    count = count_workers(workers)
    plan, network = read_plan(file, workers=count)
    with_known(plan)
    plan.warn_of_bias()
    seed, space, starts = plan.description.seed or 0, plan.problem.space, plan.problem.starts
    point = generator(seed, ALGORITHM_STREAM).uniform(space.lower, space.upper) if starts is None else starts[0]
    try:
        if plan.problem.preconditions:
            preconditions = Preconditions(plan.problem, generator(seed, PRECONDITION_STREAM))
            point, starts = preconditions.first_point, None if starts is None else preconditions.passing_starts(starts)
        call = _call_once(plan, point, seed)
    except ObjectiveError as error:
        call = Call(failure=str(error))
    return Check(plan, network, point, starts is not None, call, count)


def _call_once(plan: Plan, point: Floats, seed: int) -> Call:
    # A user's code gets a process of its own, as in a run on workers, so that a crash can be reported.
    problem = replace(plan.problem, external=not isinstance(plan.problem.objective, Builtin))
    with contextlib.closing(single_worker(problem)) as pool:
        pool.configure([seed, OBJECTIVE_STREAM], None)
        while not pool.idle:  # loading is no part of a call's time
            pool.collect(_WAIT_SECONDS)
        pool.submit(None, Trials(np.zeros(1, np.intp), point[None]))
        while not (done := pool.collect(_WAIT_SECONDS)):
            pass
        return _read(done[0][1], plan.description)


def _read(evaluation: Evaluations, description: Description) -> Call:
    seconds, score, is_fit = evaluation.seconds.item(0), evaluation.score(0), description.fit is not None
    if evaluation.failure is not None:
        return Call(seconds, failure=evaluation.failure.detail)
    if not len(evaluation.finished()):
        return Call(seconds, failure="the objective's process ended before the call")
    if evaluation.failures():
        return Call(seconds, failure="the objective gave NaN or infinity, or a constraint gave NaN")
    given = {name: own for row in evaluation.outputs for name, own in row.items()}
    outputs = further_outputs(given, is_fit)
    constraints = constraint_results(evaluation.constraints[0].tolist(), evaluation.limits, outputs)
    violation = score.violation if constraints else None
    residuals = len(given[RESIDUALS]) if is_fit and RESIDUALS in given else None
    values, objectives = description.values_of(evaluation)[0].tolist(), description.objectives
    value = values[0] if objectives is None else dict(zip(objectives.names, values, strict=True))
    return Call(seconds, value, violation, None, outputs, constraints, residuals)
