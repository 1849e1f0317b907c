"""What the runs of one row came to, counted as its paper counts."""

import statistics
from collections.abc import Sequence

import numpy as np

from ...archipelago.plan import Plan
from ...problem.objective import Builtin
from ...serialization import Record
from ..runs import Trial
from .experiment import Row
from .row_plan import benchmark_of


class Measurement(Record, frozen=True):
    row: str
    runs: int
    paper: float | None
    doubtful: bool
    measured: float | None
    """The mean over the runs that succeeded; for AFE over all runs, with a failure at the limit."""
    spread: float | None
    """The standard deviation of the same runs."""
    ratio: float | None
    paper_success: float | None
    success: float
    max_evals: int | None
    evaluations: float
    """The mean of every call made, over all runs."""
    shortfall: float | None
    """The median of f − f* over the runs that failed."""
    noisy_value: float | None = None
    """For a noisy function: the mean of the best values as they were seen."""
    true_value: float | None = None
    """The mean at the same points without the noise."""


def measure(row: Row, plan: Plan, trials: Sequence[Trial]) -> Measurement:
    counted = [trial for trial in trials if trial.success or row.measure == "afe"]
    figures = [trial.nfev if row.measure == "evaluations" else trial.rounds for trial in counted]
    mean = statistics.fmean(figures) if figures else None
    benchmark = benchmark_of(row)
    lowest = benchmark.minimum(len(plan.description.space.variables))
    shortfalls = [trial.score - lowest for trial in trials if not trial.success]
    return Measurement(
        row=row.name,
        runs=len(trials),
        paper=row.paper,
        doubtful=row.doubtful,
        measured=mean,
        spread=statistics.stdev(figures) if len(figures) > 1 else None,
        ratio=None if mean is None or row.paper is None else mean / row.paper,
        paper_success=row.paper_success,
        success=statistics.fmean(trial.success for trial in trials),
        max_evals=plan.description.budget,
        evaluations=statistics.fmean(trial.nfev for trial in trials),
        shortfall=statistics.median(shortfalls) if shortfalls else None,
        noisy_value=statistics.fmean(trial.score for trial in trials) if benchmark.noisy else None,
        true_value=_mean_without_noise(row, plan, trials) if benchmark.noisy else None,
    )


def _mean_without_noise(row: Row, plan: Plan, trials: Sequence[Trial]) -> float:
    benchmark, objective = benchmark_of(row), plan.problem.objective
    assert isinstance(objective, Builtin)
    displacement = benchmark.optimum(objective.dimension, objective.shift) - benchmark.optimum(objective.dimension)
    return float(benchmark.formula(np.array([trial.point for trial in trials]) - displacement).mean())
