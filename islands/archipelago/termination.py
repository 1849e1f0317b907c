"""The decision to stop, and the test for stagnation that an island's flag shares with it."""

import math
from collections.abc import Collection
from typing import Literal, TypeAlias

from ..serialization import Stateful
from .plan import Description
from .settings import StopRules
from .statistics import RunStatistics

_FLAG_GENERATIONS = 50
_FLAG_EVALUATIONS = 1000
_FLAG_EVALUATIONS_PER_VARIABLE = 500


class Stagnation(Stateful):
    """|f(k) − f(k − Δk)| ≤ ε |f(k)|, tested once per window.

    This is the flag of Mühlenbein et al. (1991), 3.4, and inequality 1 of Wang et al. (2005).
    """

    def __init__(self, generations: int, tolerance: float, evaluations: int = 0) -> None:
        self._generations = generations
        self._evaluations = evaluations
        self._tolerance = tolerance
        self.holds = False
        self.generation = 0.0
        self.evaluations = 0
        self.score = math.inf

    @classmethod
    def flag(cls, stop: StopRules, dimension: int) -> "Stagnation":
        if stop.flag_generations is not None:
            return cls(stop.flag_generations, stop.tolerance)
        # Fifty generations are too few for an algorithm that makes one evaluation in each.
        return cls(
            _FLAG_GENERATIONS, stop.tolerance, max(_FLAG_EVALUATIONS, _FLAG_EVALUATIONS_PER_VARIABLE * dimension)
        )

    def note(self, generation: float, evaluations: int, score: float) -> None:
        """Take the best score after so many generations and evaluations in all."""
        if generation - self.generation >= self._generations and evaluations - self.evaluations >= self._evaluations:
            self.holds = abs(score - self.score) <= self._tolerance * abs(score)
            self.generation, self.evaluations, self.score = generation, evaluations, score


Reason: TypeAlias = Literal[
    "target",
    "max_evals",
    "max_time",
    "flags",
    "stagnation",
    "exhausted",
    "callback",
    "stopped",
    "running",
    "interrupted",
    "failed",
]

_HOPELESS_CALLS = 50


class Termination:
    def __init__(self, description: Description, statistics: RunStatistics) -> None:
        stop = description.stop
        self._stop = stop
        self._target = description.target_score
        self._budget = description.budget
        self._ends_on_flags = stop.ends_on_flags
        self._statistics = statistics
        self.lost = 0
        """Calls that a crash has left no trace of."""
        self.stagnation = None if stop.stagnation is None else Stagnation(stop.stagnation, stop.tolerance)

    @property
    def remaining(self) -> int | None:
        return None if self._budget is None else max(0, self._budget - self._statistics.nfev - self.lost)

    @property
    def on_target(self) -> bool:
        return self._target is not None and self._statistics.score <= self._target

    def out_of_time(self, seconds: float) -> bool:
        return self._stop.max_time is not None and seconds >= self._stop.max_time

    def always_fails(self, calls: int = _HOPELESS_CALLS) -> bool:
        """Whether at least `calls` were made and the objective has not returned from any."""
        statistics = self._statistics
        if (
            statistics.best is not None
            or statistics.first_failure is None
            or statistics.nfev - statistics.inherited < calls
        ):
            return False
        return not statistics.failures()["non-finite"]

    def urgent(self) -> Reason | None:
        """A reason after which no further call is of use."""
        if self.on_target:
            return "target"
        if self._statistics.best is None and self.always_fails():
            return "failed"
        return "exhausted" if self._statistics.exhausted else None

    def verdict(self, islands: Collection[int]) -> Reason | None:
        """The rule, other than time, that ends the run now. Only the flags of `islands` count."""
        statistics = self._statistics
        if reason := self.urgent():
            return reason
        if self._ends_on_flags and islands:
            latest = statistics.latest
            if all(island in latest and latest[island].flag for island in islands):
                return "flags"
        if self.stagnation is not None and statistics.latest:
            generation = sum(status.generation for status in statistics.latest.values()) / len(statistics.latest)
            self.stagnation.note(generation, statistics.nfev, statistics.score)
            if self.stagnation.holds:
                return "stagnation"
        return "max_evals" if self.remaining == 0 else None
