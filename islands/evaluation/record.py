"""What comes back from evaluating points."""

from typing import Literal, NamedTuple, TypeAlias

from ..serialization import Floats, Record

FailureKind: TypeAlias = Literal["non-finite", "raised", "timeout", "crashed"]


class Failure(Record, frozen=True):
    """A call that gave no value."""

    kind: FailureKind
    point: str
    detail: str

    def __str__(self) -> str:
        return f"at x = {self.point}:\n{self.detail}"


def most_telling(earlier: Failure | None, later: Failure | None) -> Failure | None:
    """The earlier one, unless it is a mere NaN and the later has a cause to show."""
    if earlier is None or (later is not None and earlier.kind == "non-finite" != later.kind):
        return later
    return earlier


VALUE, VIOLATION, FIRST_EXCESS = range(3)
"""The columns of `Outcome.details`."""


class Outcome(NamedTuple):
    scores: Floats
    """For the first points, in order; `inf` where a call failed. The other points are still to do."""
    calls: int
    """Exceeds the number of scores if calls were cut short."""
    failures: dict[int, FailureKind]
    """By row."""
    first_failure: Failure | None
    details: Floats | None = None
    """With constraints, for each score: the value, the violation and, if all calls gave as many, the excesses."""

    def part(self, start: int, stop: int) -> "Outcome":
        failures = {row - start: kind for row, kind in self.failures.items() if start <= row < stop}
        explained = self.first_failure is not None and self.first_failure.kind in failures.values()
        return Outcome(
            self.scores[start:stop],
            max(0, min(self.calls, stop) - start),
            failures,
            self.first_failure if explained else None,
            None if self.details is None else self.details[start:stop],
        )
