"""What each island tells of itself, and the sums over all islands."""

import functools
import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np

from ..evaluation.record import Evaluations, Failure, FailureKind, Trials, more_informative
from ..evaluation.sample import FAILED, Sample, Score
from ..problem.constraints import Limits
from ..serialization import Natural, Record
from .plan import Description
from .slopes import Slopes
from .topology import Graph


class Best(Record, frozen=True):
    """The best point that an island has evaluated."""

    point: np.ndarray
    value: float
    """The objective's value, negated when maximising."""
    violation: float
    mean: float
    """With noise, the mean of the repeats by which the point was chosen. Otherwise the value."""
    bound: float
    """The number that is ranked and compared with the target. With noise it allows for the error of the mean."""
    island: Natural
    generation: Natural
    call: Natural
    """The island's count of evaluations when it was found."""
    id: int = -1
    """The id of its evaluation, or -1 for a known point or a mean of repeats."""
    method: str = ""
    repeats: Natural = 0
    error: float | None = None
    """With noise, the standard error of `value`."""
    constraints: Natural = 0
    """How many constraint values its call gave."""
    outputs: dict[str, Any] = msgspec.field(default_factory=dict)
    constraint_values: tuple[float, ...] = ()
    limits: tuple[Limits, ...] = ()
    """The constraint values and their limits are as in `Evaluations`, or empty if they are unknown."""
    slopes: Slopes | None = None
    """In a fit, the latest slopes that the island has measured. They may be those of an earlier best point."""
    awaits_slopes: bool = False
    """Whether it has reached the target, and the run is to go on until its error bars have been measured."""
    objectives: tuple[float, ...] = ()
    """Set if there are several objectives. An island's best point is then the best in the first of them."""

    @property
    def merit(self) -> tuple[float, float, float]:
        """Lower is better."""
        return self.violation, self.bound, self.mean

    @property
    def rank(self) -> tuple[float, float, float, int, int]:
        # Ties go to the earlier find, whatever the order in which reports arrive.
        return self.violation, self.bound, self.mean, self.generation, self.island

    def reaches(self, target: float | None) -> bool:
        return target is not None and not self.violation and self.bound <= target

    def fun(self, description: Description) -> Any:
        """The value with the user's sign: a number, or with several objectives an array."""
        objectives = description.objectives
        return description.sign * self.value if objectives is None else objectives.signs * self.objectives

    def as_sample(self) -> Sample:
        sample = Sample.of(self.point, Score(self.violation, self.mean))
        return msgspec.structs.replace(sample, objectives=np.array([self.objectives])) if self.objectives else sample

    def as_evaluation(self) -> Evaluations:
        bare = Evaluations.without_calls(Trials(np.zeros(1, np.int64), self.point[None]), self.as_sample())
        return msgspec.structs.replace(bare, constraints=np.array([self.constraint_values]), outputs=(self.outputs,))


class IslandStatus(Record, frozen=True):
    """What an island has done in one stint, which is one stay in one process. The counts only grow."""

    id: Natural
    stint: Natural = 0
    """Later stints have higher numbers."""
    nfev: Natural = 0
    generation: Natural = 0
    generation_evals: Natural = 0
    """Evaluations so far in the generation that is under way."""
    flag: bool = False
    exhausted: bool = False
    best: Best | None = None
    sent: Natural = 0
    received: Natural = 0
    heard_from: tuple[Natural, ...] = ()
    failures: dict[FailureKind, Natural] = msgspec.field(default_factory=dict)
    first_failure: Failure | None = None
    spent: dict[str, Natural] = msgspec.field(default_factory=dict)
    """The evaluations by algorithm."""
    restarted: bool = False
    """Whether its algorithm had to start afresh, because its stored state was of another version."""
    outage: bool = False
    """Whether it is waiting for the objective to work again."""
    outage_cause: Failure | None = None
    infeasible_failures: Natural = 0
    """The failed calls at points that break a constraint."""


LONGEST_HISTORY = 2000
DRIVER = ""
"""Stands for the driver where a node's name is expected: as the process of an island, or the holder of an account."""


class Improvement(Record, frozen=True):
    """A new best point, and when and where it was found."""

    nfev: int
    seconds: float
    value: float
    island: int
    method: str
    violation: float

    @property
    def score(self) -> Score:
        return Score(self.violation, self.value)


class RunStatistics:
    """Adds up statuses. A status replaces the last one from the same process, so repeats count once."""

    def __init__(self) -> None:
        self.statuses: dict[tuple[str, int, int], IslandStatus] = {}
        self.latest: dict[int, IslandStatus] = {}
        self.nfev = 0
        self.inherited = 0
        """The evaluations made before the run was resumed."""
        self.failing = 0
        """At least so many of the latest calls have all failed."""
        self.harmless_failing = 0
        """The most calls that have failed in a row without an outage."""
        self._was_down = self.exhausted = False
        self.best: Best | None = None
        self.first_failure: Failure | None = None
        self.history: list[Improvement] = []

    @property
    def score(self) -> Score:
        return _score(self.best)

    @property
    def searched_score(self) -> Score:
        """The best that the islands have now. After a kill, it is behind the run's best until they have caught up."""
        return _score(_best_of(self.latest.values()))

    def add(self, process: str, status: IslandStatus, seconds: float, improvements: Iterable[Improvement] = ()) -> None:
        """`improvements` are the island's own since its last status, each at the island's count of evaluations."""
        key = (process, status.id, status.stint)
        previous = self.statuses.get(key)
        if calls := status.nfev - (previous.nfev if previous else 0):
            self.nfev += calls
            failed = sum(status.failures.values()) - sum(previous.failures.values() if previous else ())
            self._was_down |= status.outage
            if failed < calls:
                self.harmless_failing = max(self.harmless_failing, 0 if self._was_down else self.failing)
                self._was_down = False
            self.failing = self.failing + calls if failed == calls else 0
        self.statuses[key] = status
        if status.stint >= self.latest.get(status.id, status).stint:
            self.latest[status.id] = status
        if status.first_failure is not None:
            self.first_failure = more_informative(self.first_failure, status.first_failure)
        self.exhausted |= status.exhausted
        best = status.best
        if best is None or best is self.best:
            return
        if self.best is None or best.rank <= self.best.rank:
            if self.best is None or best.merit < self.best.merit:
                final = _improvement(best, best.call, seconds)
                has_mean = self.best is not None and self.best.repeats > 0
                for step in improvements:
                    # With noise, single values count until the run has its first mean, even if that is worse.
                    is_step = (not has_mean and step.nfev < final.nfev) if best.repeats else final.score < step.score
                    if is_step and (not self.history or step.score < self.history[-1].score):
                        self._record(step, status, seconds)
                self._record(final, status, seconds)
            self.best = best
        elif best.repeats and best.island == self.best.island:
            # More repeats have shown a noisy best to be worse than it seemed.
            self.best = _best_of(self.latest.values())

    def restore(
        self,
        statuses: Iterable[tuple[str, IslandStatus]],
        history: Iterable[Improvement],
        best: Best | None,
        failing: int,
    ) -> None:
        """`best` may be newer than the statuses."""
        ended: dict[int, list[IslandStatus]] = {}
        for process, status in statuses:
            if process == DRIVER:
                ended.setdefault(status.id, []).append(status)
            else:
                self.add(process, status, 0)
        # A driver's earlier stints cannot report again, so one status stands for all, however often a run resumes.
        for stints in ended.values():
            self.add(DRIVER, _sum(stints), 0)
        self.history, self.inherited, self.failing = list(history), self.nfev, failing
        if best is not None and (self.best is None or best.merit < self.best.merit or best.repeats):
            if not self.history or best.value != self.history[-1].value:
                seconds = self.history[-1].seconds if self.history else 0
                self.history.append(_improvement(best, self.nfev, seconds))
            self.best = best

    def failures(self) -> Counter[FailureKind]:
        return sum((Counter(status.failures) for status in self.statuses.values()), Counter())

    def spent(self) -> Counter[str]:
        return sum((Counter(status.spent) for status in self.statuses.values()), Counter())

    def by_process(self) -> tuple[tuple[str, IslandStatus], ...]:
        return tuple((process, status) for (process, *_), status in self.statuses.items())

    def spent_by(self, process: str) -> int:
        return sum(status.nfev for (name, *_), status in self.statuses.items() if name == process)

    def by_island(self, graph: Graph) -> list[IslandStatus]:
        """One status per island that is in use, summed over the processes that have run it."""
        islands = max([len(graph.local), *(status.id + 1 for status in self.statuses.values())])
        parts = [[IslandStatus(island)] for island in range(islands)]
        for status in self.statuses.values():
            parts[status.id].append(status)
        return list(map(_sum, parts))

    def _record(self, step: Improvement, status: IslandStatus, seconds: float) -> None:
        nfev = self.nfev - max(0, status.nfev - step.nfev)
        if self.history:
            nfev = max(nfev, min(self.nfev, self.history[-1].nfev + 1))
        if len(self.history) >= LONGEST_HISTORY:
            self._thin()
        self.history.append(Improvement(nfev, seconds, step.value, step.island, step.method, step.violation))

    def _thin(self) -> None:
        """Keep entries that lie evenly on a logarithmic axis of evaluations."""
        width = math.log(self.history[-1].nfev + 1) / (LONGEST_HISTORY // 2)
        bins = {int(math.log(max(1, entry.nfev)) / width): entry for entry in self.history}
        self.history = list(bins.values())


def _sum(statuses: list[IslandStatus]) -> IslandStatus:
    """Add up the statuses of one island's stints."""
    latest = max(reversed(statuses), key=lambda status: status.stint)
    return msgspec.structs.replace(
        latest,
        nfev=sum(status.nfev for status in statuses),
        best=latest.best if latest.best and latest.best.repeats else _best_of(statuses),
        sent=sum(status.sent for status in statuses),
        received=sum(status.received for status in statuses),
        heard_from=tuple(sorted({other for status in statuses for other in status.heard_from})),
        failures=dict(sum((Counter(status.failures) for status in statuses), Counter())),
        first_failure=functools.reduce(more_informative, (status.first_failure for status in statuses)),
        spent=dict(sum((Counter(status.spent) for status in statuses), Counter())),
        infeasible_failures=sum(status.infeasible_failures for status in statuses),
        restarted=any(status.restarted for status in statuses),
    )


def _score(best: Best | None) -> Score:
    return FAILED if best is None else Score(best.violation, best.bound)


def _improvement(best: Best, nfev: int, seconds: float) -> Improvement:
    return Improvement(nfev, seconds, best.value, best.island, best.method, best.violation)


def _best_of(statuses: Iterable[IslandStatus]) -> Best | None:
    """Of equal points it takes that of the later stint, which may have more repeats or newer slopes."""
    latest_first = sorted(statuses, key=lambda status: -status.stint)
    return min((status.best for status in latest_first if status.best), key=lambda best: best.rank, default=None)
