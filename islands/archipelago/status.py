"""What an island tells of itself."""

import msgspec
import numpy as np

from ..evaluation.outcome import Failure, FailureKind
from ..plain import Natural, Record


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
