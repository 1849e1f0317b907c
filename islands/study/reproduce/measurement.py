"""The figures of one row, counted as its paper counts them."""

import statistics
from collections.abc import Sequence

import numpy as np

from ...archipelago.plan import Plan
from ...problem.objective import Builtin
from ...serialization import Record
from ..runs import RunOutcome
from .experiment import Row
from .timing import Timing


class Measurement(Record, frozen=True):
    """Our figures for one row of a paper's table, beside the paper's own."""

    row: str
    runs: int
    paper: float | None
    doubtful: bool
    measured: float | None
    """The mean over the runs that succeeded. AFE is over all runs, and a failure counts the limit."""
    median: float | None
    """The median of the same runs."""
    spread: float | None
    """The standard deviation of the same runs."""
    ratio: float | None
    paper_success: float | None
    success: float
    max_evals: int | None
    evaluations: float
    """The mean number of evaluations over all runs, solved or not."""
    shortfall: float | None
    """The median of f − f* over the runs that failed."""
    noisy_value: float | None = None
    """The mean of the best values as they were seen, if the function is noisy."""
    true_value: float | None = None
    """The mean at the same points without the noise."""
    clock: Timing | None = None
    """The figures from the simulated clock, if the row is timed."""


def measure(row: Row, plan: Plan, outcomes: Sequence[RunOutcome]) -> Measurement:
    counted = [outcome for outcome in outcomes if outcome.success or row.measure == "afe"]
    figures = [outcome.nfev if row.measure == "evaluations" else outcome.rounds for outcome in counted]
    mean = statistics.fmean(figures) if figures else None
    lowest = row.benchmark.minimum(len(plan.description.space.variables))
    shortfalls = [outcome.score.value - lowest for outcome in outcomes if not outcome.success]
    return Measurement(
        row=row.name,
        runs=len(outcomes),
        paper=row.paper,
        doubtful=row.doubtful,
        measured=mean,
        median=statistics.median(figures) if figures else None,
        spread=statistics.stdev(figures) if len(figures) > 1 else None,
        ratio=None if mean is None or row.paper is None else mean / row.paper,
        paper_success=row.paper_success,
        success=statistics.fmean(outcome.success for outcome in outcomes),
        max_evals=plan.description.budget,
        evaluations=statistics.fmean(outcome.nfev for outcome in outcomes),
        shortfall=statistics.median(shortfalls) if shortfalls else None,
        noisy_value=statistics.fmean(outcome.score.value for outcome in outcomes) if row.benchmark.noisy else None,
        true_value=_mean_without_noise(row, plan, outcomes) if row.benchmark.noisy else None,
    )


def _mean_without_noise(row: Row, plan: Plan, outcomes: Sequence[RunOutcome]) -> float:
    benchmark, objective = row.benchmark, plan.problem.objective
    assert isinstance(objective, Builtin)
    displacement = benchmark.optimum(objective.dimension, objective.shift) - benchmark.optimum(objective.dimension)
    return float(benchmark.formula(np.array([outcome.point for outcome in outcomes]) - displacement).mean())
