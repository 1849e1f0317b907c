"""How many calls an island has made, for what, and how many failed."""

from collections import Counter

from ..evaluation.record import OK, Evaluations, Failure, FailureKind, more_informative
from .statistics import IslandStatus


class CallCounts:
    """The counts of one island in one process."""

    def __init__(self) -> None:
        self.nfev = self.infeasible_failures = 0
        self.spent: dict[str, int] = {}
        self.failures: dict[FailureKind, int] = {}
        self.first_failure: Failure | None = None

    @classmethod
    def of(cls, status: IslandStatus) -> "CallCounts":
        counts = cls()
        counts.nfev, counts.infeasible_failures = status.nfev, status.infeasible_failures
        counts.spent, counts.failures, counts.first_failure = status.spent.copy(), status.failures, status.first_failure
        return counts

    @property
    def has_a_success(self) -> bool:
        return self.nfev > sum(self.failures.values())

    def add(self, evaluations: Evaluations, method: str) -> None:
        calls = evaluations.calls
        self.nfev += calls
        self.spent[method] = self.spent.get(method, 0) + calls
        if not evaluations.all_ok:
            # A new dict, since statuses that were given out hold the old one.
            self.failures = dict(Counter(self.failures) + Counter(evaluations.failures()))
            self.first_failure = more_informative(self.first_failure, evaluations.failure)
            self.infeasible_failures += int((evaluations.constraints[evaluations.status != OK] > 0).any(axis=1).sum())
