"""Comparing configurations by their runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ...problem.constraints import INFEASIBLE
from ..runs import Trial

Rank: TypeAlias = tuple[float, ...]
"""Lower is better."""

_HOPELESS_SHARE = 0.2
_RESAMPLES = 1000
_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Performance:
    """The means over the runs of one configuration."""

    runs: int
    success_rate: float | None
    """The share of runs that reached the target, or None if there is no target."""
    nfev: float
    """Evaluations of a run. One that misses the target counts as its whole budget."""
    fun: float
    """The best value of a run; infinite if one found no feasible point."""

    def __str__(self) -> str:
        if self.success_rate is None:
            return f"mean best value {self.fun:.6g}"
        return f"{self.success_rate:.0%} success, mean {self.nfev:,.0f} evaluations, mean best value {self.fun:.4g}"


@dataclass(frozen=True)
class Ranking:
    """By success rate, then evaluations, then best value; without a target, by best value alone."""

    has_target: bool
    budget: int
    sign: float = 1.0
    """Turns scores into the user's values."""

    def performance(self, trials: Sequence[Trial]) -> Performance:
        runs = len(trials)
        success_rate = sum(trial.success for trial in trials) / runs if self.has_target else None
        # Otherwise a run that gives up early, on flags or stagnation, would look thrifty.
        nfev = sum(self.budget if self.has_target and not trial.success else trial.nfev for trial in trials) / runs
        score = math.inf if any(trial.score > INFEASIBLE for trial in trials) else _mean_score(trials)
        return Performance(runs, success_rate, nfev, self.sign * score)

    def rank(self, trials: Sequence[Trial]) -> Rank:
        means, score = self.performance(trials), _mean_score(trials)
        return (score,) if means.success_rate is None else (-means.success_rate, means.nfev, score)

    def is_hopeless(self, first: Sequence[Trial], leader: Sequence[Trial]) -> bool:
        """Whether a candidate's `first` runs leave it no real chance against all runs of the `leader`."""
        if self.has_target:
            failures, allowed = (sum(not trial.success for trial in trials) for trials in (first, leader))
            if failures > allowed:
                return True
            if failures / len(first) < allowed / len(leader):
                return False  # However slow it is, it may be the more reliable.
        ours, theirs = ([self.rank([trial]) for trial in trials] for trials in (first, leader))
        wins = sum((our < their) + (our == their) / 2 for our in ours for their in theirs)
        return wins < _HOPELESS_SHARE * len(ours) * len(theirs)

    def is_clearly_better(self, one: Sequence[Trial], other: Sequence[Trial], rng: np.random.Generator) -> bool:
        """Whether `one` ranks first in nearly all bootstrap samples of the two."""

        def resampled(trials: Sequence[Trial]) -> Rank:
            return self.rank([trials[index] for index in rng.integers(len(trials), size=len(trials))])

        return sum(resampled(one) < resampled(other) for _ in range(_RESAMPLES)) >= _CONFIDENCE * _RESAMPLES


def _mean_score(trials: Sequence[Trial]) -> float:
    return math.fsum(trial.score / len(trials) for trial in trials)
