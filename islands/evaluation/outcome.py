"""What comes back from evaluating points, and the sheet on which it is written call by call."""

import math
import mmap
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ..plain import Floats, Record

FailureKind: TypeAlias = Literal["non-finite", "raised", "timeout", "crashed"]

CAPACITY = 65_536
"""The most points that are evaluated in one go."""

STARTED, FINISHED, RAISED, _HEADER = range(4)


class Failure(Record, frozen=True):
    """A call that gave no value."""

    kind: FailureKind
    point: str
    detail: str

    def __str__(self) -> str:
        return f"at x = {self.point}:\n{self.detail}"


class Outcome(NamedTuple):
    scores: Floats
    """For the first points, in order; `inf` where a call failed. The other points are still to do."""
    calls: int
    """Exceeds the number of scores if calls were cut short."""
    failures: dict[FailureKind, int]
    first_failure: Failure | None


class Sheet:
    """Counters and values in one buffer. In shared memory, it outlives the process that fills it."""

    BYTES = 8 * (_HEADER + CAPACITY)

    def __init__(self, buffer: bytearray | mmap.mmap) -> None:
        cells = memoryview(buffer).cast("d")
        self.counters = cells[:_HEADER]
        self.values = cells[_HEADER:]
        self.array: Floats = np.frombuffer(buffer, offset=8 * _HEADER)

    def clear(self) -> None:
        self.counters[STARTED] = self.counters[FINISHED] = self.counters[RAISED] = 0.0

    @property
    def started(self) -> int:
        return int(self.counters[STARTED])

    @property
    def finished(self) -> int:
        return int(self.counters[FINISHED])

    def outcome(self, first_failure: Failure | None, cut_short: FailureKind | None = None) -> Outcome:
        """Read the sheet. With `cut_short`, the calls that did not return have failed in that way."""
        calls, finished = self.started, self.finished
        scores = self.array[:finished].copy()
        failures: dict[FailureKind, int] = {}
        finite = np.isfinite(scores)
        if invalid := finished - int(np.count_nonzero(finite)):
            scores[~finite] = math.inf
            raised = min(invalid, int(self.counters[RAISED]))
            failures = {"raised": raised, "non-finite": invalid - raised}
        if cut_short and calls > finished:
            scores = np.append(scores, np.full(calls - finished, math.inf))
            failures[cut_short] = calls - finished
        return Outcome(scores, calls, failures, first_failure)
