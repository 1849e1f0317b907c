"""Comparing configurations by their runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..runs import RunOutcome

Rank: TypeAlias = tuple[float, ...]
"""What configurations are sorted by. A lower rank is better."""

_LEAST_SHARE_OF_WINS = 0.2
"""A candidate is hopeless if it wins fewer of the comparisons between one of its runs and one of the best's."""
_RESAMPLES, _CONFIDENCE = 1000, 0.95
"""A configuration is clearly better if, of so many bootstrap samples, it ranks first in this share."""


@dataclass(frozen=True)
class Performance:
    """How well one configuration did, averaged over its runs.

    Attributes:
        runs: The number of runs.
        success_rate: The share of them that reached the target, or None if there is no target.
        nfev: The mean number of evaluations. A run that missed the target counts as its whole budget.
        fun: The mean of their best values. It is infinite if a run found no feasible point.
    """

    runs: int
    success_rate: float | None
    nfev: float
    fun: float

    def __str__(self) -> str:
        if self.success_rate is None:
            return f"mean best value {self.fun:.6g}"
        return f"{self.success_rate:.0%} success, mean {self.nfev:,.0f} evaluations, mean best value {self.fun:.4g}"


@dataclass(frozen=True)
class Ranking:
    """Orders configurations by the outcomes of their runs.

    The success rate counts first, then the evaluations, then the best value. Without a target, only the value counts.
    """

    has_target: bool
    budget: int
    sign: float = 1.0
    """Turns the minimised values into the user's values."""

    def performance(self, outcomes: Sequence[RunOutcome]) -> Performance:
        runs = len(outcomes)
        success_rate = sum(outcome.success for outcome in outcomes) / runs if self.has_target else None
        # Otherwise a run that gives up early, on flags or stagnation, would look thrifty.
        nfev = (
            sum(self.budget if self.has_target and not outcome.success else outcome.nfev for outcome in outcomes) / runs
        )
        return Performance(runs, success_rate, nfev, self.sign * _mean_score(outcomes)[1])

    def rank(self, outcomes: Sequence[RunOutcome]) -> Rank:
        performance, score = self.performance(outcomes), _mean_score(outcomes)
        return score if performance.success_rate is None else (-performance.success_rate, performance.nfev, *score)

    def is_hopeless(self, first: Sequence[RunOutcome], best: Sequence[RunOutcome]) -> bool:
        """Whether a candidate's `first` runs leave it no real chance against the runs of the `best` so far."""
        if self.has_target:
            failures, allowed = (sum(not outcome.success for outcome in outcomes) for outcomes in (first, best))
            if failures > allowed:
                return True
            if failures / len(first) < allowed / len(best):
                return False  # However slow it is, it may be the more reliable.
        ours, theirs = ([self.rank([outcome]) for outcome in outcomes] for outcomes in (first, best))
        wins = sum((our < their) + (our == their) / 2 for our in ours for their in theirs)
        return wins < _LEAST_SHARE_OF_WINS * len(ours) * len(theirs)

    def is_clearly_better(
        self, one: Sequence[RunOutcome], other: Sequence[RunOutcome], rng: np.random.Generator
    ) -> bool:
        """Whether `one` ranks first in nearly all bootstrap samples of the two."""

        def resampled(outcomes: Sequence[RunOutcome]) -> Rank:
            return self.rank([outcomes[index] for index in rng.integers(len(outcomes), size=len(outcomes))])

        return sum(resampled(one) < resampled(other) for _ in range(_RESAMPLES)) >= _CONFIDENCE * _RESAMPLES


def _mean_score(outcomes: Sequence[RunOutcome]) -> tuple[float, float]:
    """Give the mean violation, and the mean value, which is infinite unless every run found a feasible point."""
    violation = math.fsum(outcome.score.violation / len(outcomes) for outcome in outcomes)
    return violation, math.inf if violation else math.fsum(outcome.score.value / len(outcomes) for outcome in outcomes)
