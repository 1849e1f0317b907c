"""The decision to stop, and the test for stagnation that an island's flag shares with it."""

from collections.abc import Collection
from typing import Literal, TypeAlias

from ..evaluation.sample import FAILED, Score
from ..problem.known import KNOWN
from ..serialization import Record
from .plan import Description
from .settings import StopRules
from .statistics import RunStatistics

_FLAG_GENERATIONS, _FLAG_EVALUATIONS, _FLAG_EVALUATIONS_PER_VARIABLE = 50, 1000, 500
"""By default, all of these must have passed between two tests of an island's flag."""


class StagnationState(Record, frozen=True):
    """The result of the last test for stagnation, and when it was made."""

    holds: bool = False
    generation: float = 0.0
    evaluations: int = 0
    score: Score = FAILED


class Stagnation:
    """Tests once per window whether |f(k) − f(k − Δk)| ≤ ε |f(k)|.

    This is the flag of Mühlenbein et al. (1991), 3.4, and inequality 1 of Wang et al. (2005). A hypervolume is a share
    already, so for it the test is not relative.
    """

    def __init__(self, generations: int, tolerance: float, evaluations: int = 0, is_relative: bool = True) -> None:
        self._generations = generations
        self._evaluations = evaluations
        self._tolerance, self._is_relative = tolerance, is_relative
        self.state = StagnationState()

    @classmethod
    def flag(cls, stop: StopRules, dimension: int, is_relative: bool = True) -> "Stagnation":
        if stop.flag_generations is not None:
            return cls(stop.flag_generations, stop.tolerance, 0, is_relative)
        # Fifty generations are too few for an algorithm that makes one evaluation in each.
        evaluations = max(_FLAG_EVALUATIONS, _FLAG_EVALUATIONS_PER_VARIABLE * dimension)
        return cls(_FLAG_GENERATIONS, stop.tolerance, evaluations, is_relative)

    def note(self, generation: float, evaluations: int, score: Score) -> None:
        """Take the best score after so many generations and evaluations in all."""
        last = self.state
        if generation - last.generation >= self._generations and evaluations - last.evaluations >= self._evaluations:
            now, before = score.on_scale_of(score), last.score.on_scale_of(score)
            holds = abs(now - before) <= self._tolerance * (abs(now) if self._is_relative else 1)
            self.state = StagnationState(holds, generation, evaluations, score)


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
_MOST_EXCUSED_CALLS = 10_000
"""Up to this many failures at points that break a constraint do not count towards giving up."""
_OVER_HARMLESS = 2
"""A run of failures is suspicious only if it is this many times as long as the longest that ended by itself."""
_LEAST_FAILING, _CHANCE = 12, 1e-6
"""So many failures in a row, and this unlikely at the earlier rate of failures, show that the objective has died."""


class Termination:
    """Applies the stop rules to the statistics of a run."""

    def __init__(self, description: Description, statistics: RunStatistics) -> None:
        stop = description.stop
        self._stop = stop
        self._target = description.target_value
        self._ends_on_flags = stop.ends_on_flags
        self._statistics = statistics
        self.hopeless_calls: float = _HOPELESS_CALLS
        """A run fails if the objective returns from none of its first so many calls."""
        self.stagnation = None if stop.stagnation is None else Stagnation(stop.stagnation, stop.tolerance)

    @property
    def on_target(self) -> bool:
        best = self._statistics.best
        return best is not None and best.reaches(self._target)

    def out_of_time(self, seconds: float) -> bool:
        return self._stop.max_time is not None and seconds >= self._stop.max_time

    def always_fails(self, calls: float) -> bool:
        """Whether at least `calls` were made and the objective has not returned from any."""
        statistics = self._statistics
        if (
            (statistics.best is not None and statistics.best.method != KNOWN)
            or statistics.first_failure is None
            or statistics.nfev - statistics.inherited < calls
        ):
            return False
        failures = statistics.failures()
        return not failures["non-finite"] and (statistics.best is None or failures.total() == statistics.nfev)

    def ends_in_failures(self) -> bool:
        """Whether the latest calls look like an outage. That decides if the run ends before a probe can."""
        statistics = self._statistics
        # A search that strays into a bad region stays there for a while.
        if (failing := statistics.failing) < max(_LEAST_FAILING, _OVER_HARMLESS * statistics.harmless_failing):
            return False
        rate = (statistics.failures().total() - failing + 1) / (statistics.nfev - failing + 2)
        return bool(rate**failing < _CHANCE)

    def urgent(self) -> Reason | None:
        """The reason to stop at once, if no further call can be of use."""
        best = self._statistics.best
        if self._target is not None and best is not None and self.on_target and not best.awaits_slopes:
            return "target"
        if self.always_fails(self.hopeless_calls) and self.always_fails(self.hopeless_calls + self._excused_calls()):
            return "failed"
        return "exhausted" if self._statistics.exhausted else None

    def _excused_calls(self) -> int:
        """A failure where a constraint is broken does not show that the objective always fails."""
        failures = sum(status.infeasible_failures for status in self._statistics.statuses.values())
        return min(failures, _MOST_EXCUSED_CALLS)

    def verdict(self, islands: Collection[int], remaining: int | None) -> Reason | None:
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
            self.stagnation.note(generation, statistics.nfev, statistics.searched_score)
            if self.stagnation.state.holds:
                return "stagnation"
        return "max_evals" if remaining == 0 else None
