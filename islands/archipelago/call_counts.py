"""How many calls an island has made, for what, and how many failed."""

from collections import Counter

from ..evaluation.record import OK, Evaluations, Failure, FailureKind, most_telling


class CallCounts:
    """The counts of one island in one process."""

    def __init__(self) -> None:
        self.nfev = self.infeasible_failures = 0
        self.spent: dict[str, int] = {}
        self.failures: dict[FailureKind, int] = {}
        self.first_failure: Failure | None = None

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
            self.first_failure = most_telling(self.first_failure, evaluations.failure)
            self.infeasible_failures += int((evaluations.constraints[evaluations.status != OK] > 0).any(axis=1).sum())
