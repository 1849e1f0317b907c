"""What each island tells of itself, and the sums over all islands."""

import math
from collections import Counter
from collections.abc import Iterable

import msgspec
import numpy as np

from ..evaluation.record import Failure, FailureKind, most_telling
from ..serialization import Natural, Record


class Best(Record, frozen=True):
    """The best point that an island has evaluated."""

    point: np.ndarray
    score: float
    """By which it is ranked against the other islands' and the target. Without noise, the same as `seen`."""
    seen: float
    value: float
    """The objective's own, negated when maximising."""
    violation: float
    island: Natural
    generation: Natural
    call: Natural
    """The island's count of evaluations when it was found."""
    method: str = ""
    repeats: Natural = 0
    error: float | None = None
    """With noise, the standard error of `value`."""

    @property
    def rank(self) -> tuple[float, float, int, int]:
        # Ties go to the earlier find, whatever the order in which reports arrive.
        return self.score, self.seen, self.generation, self.island


class IslandStatus(Record, frozen=True):
    """The counts start at zero in each stint, which is one stay of the island in one process, and only grow."""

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


_LONGEST_HISTORY = 2000


class Improvement(Record, frozen=True):
    """A new best point, and when and where it was found."""

    nfev: int
    seconds: float
    value: float
    island: int
    method: str
    violation: float


class RunStatistics:
    """Adds up statuses. A status replaces the last one from the same process, so repeats count once."""

    def __init__(self) -> None:
        self.statuses: dict[tuple[str, int, int], IslandStatus] = {}
        self.latest: dict[int, IslandStatus] = {}
        self.nfev = 0
        self.inherited = 0
        """The evaluations made before the run was resumed."""
        self.exhausted = False
        self.best: Best | None = None
        self.first_failure: Failure | None = None
        self.history: list[Improvement] = []

    @property
    def score(self) -> float:
        return math.inf if self.best is None else self.best.score

    def add(self, process: str, status: IslandStatus, seconds: float) -> None:
        key = (process, status.id, status.stint)
        previous = self.statuses.get(key)
        self.nfev += status.nfev - (previous.nfev if previous else 0)
        self.statuses[key] = status
        if status.stint >= self.latest.get(status.id, status).stint:
            self.latest[status.id] = status
        if status.first_failure is not None:
            self.first_failure = most_telling(self.first_failure, status.first_failure)
        self.exhausted |= status.exhausted
        best = status.best
        if best is None or best is self.best:
            return
        if self.best is None or best.rank <= self.best.rank:
            if self.best is None or best.rank[:2] < self.best.rank[:2]:
                self._record(best, self.nfev - max(0, status.nfev - best.call), seconds)
            self.best = best
        elif best.repeats and best.island == self.best.island:
            # More repeats have shown a noisy best to be worse than it seemed.
            self.best = _best_of(self.latest.values())

    def restore(
        self, statuses: Iterable[tuple[str, IslandStatus]], history: Iterable[Improvement], best: Best | None
    ) -> None:
        """`best` may be newer than the statuses."""
        for process, status in statuses:
            self.add(process, status, 0)
        self.history, self.inherited = list(history), self.nfev
        if best is not None and (self.best is None or best.rank[:2] < self.best.rank[:2] or best.repeats):
            if not self.history or best.value != self.history[-1].value:
                seconds = self.history[-1].seconds if self.history else 0
                self.history.append(_improvement(best, self.nfev, seconds))
            self.best = best

    def failures(self) -> Counter[FailureKind]:
        return sum((Counter(status.failures) for status in self.statuses.values()), Counter())

    def spent(self) -> Counter[str]:
        return sum((Counter(status.spent) for status in self.statuses.values()), Counter())

    def by_island(self, islands: int) -> list[IslandStatus]:
        """One status per island, summed over the processes that have run it."""
        parts: list[list[IslandStatus]] = [[] for _ in range(islands)]
        for status in self.statuses.values():
            parts[status.id].append(status)
        return [self._sum(island, statuses) for island, statuses in enumerate(parts)]

    def _sum(self, island: int, statuses: list[IslandStatus]) -> IslandStatus:
        latest = self.latest.get(island, IslandStatus(island))
        return IslandStatus(
            id=island,
            nfev=sum(status.nfev for status in statuses),
            generation=latest.generation,
            flag=latest.flag,
            best=latest.best if latest.best and latest.best.repeats else _best_of(statuses),
            sent=sum(status.sent for status in statuses),
            received=sum(status.received for status in statuses),
            heard_from=tuple(sorted({other for status in statuses for other in status.heard_from})),
            failures=dict(sum((Counter(status.failures) for status in statuses), Counter())),
        )

    def _record(self, best: Best, nfev: int, seconds: float) -> None:
        # One entry per generation, however many pieces it was evaluated in.
        if self.best is not None and self.best.rank[2:] == best.rank[2:]:
            self.history.pop()
        if self.history:
            nfev = max(nfev, self.history[-1].nfev + 1)
        if len(self.history) >= _LONGEST_HISTORY:
            self._thin()
        self.history.append(_improvement(best, nfev, seconds))

    def _thin(self) -> None:
        """Keep entries that lie evenly on a logarithmic axis of evaluations."""
        width = math.log(self.history[-1].nfev + 1) / (_LONGEST_HISTORY // 2)
        bins = {int(math.log(max(1, entry.nfev)) / width): entry for entry in self.history}
        self.history = list(bins.values())


def _improvement(best: Best, nfev: int, seconds: float) -> Improvement:
    return Improvement(nfev, seconds, best.value, best.island, best.method, best.violation)


def _best_of(statuses: Iterable[IslandStatus]) -> Best | None:
    return min((status.best for status in statuses if status.best), key=lambda best: best.rank, default=None)
