"""What comes back from evaluating points, and the sheet on which it is written call by call."""

import math
import mmap
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ..plain import Floats, Record

FailureKind: TypeAlias = Literal["non-finite", "raised", "timeout", "crashed"]

CAPACITY = 65_536
"""The most points that are evaluated in one go."""

STARTED, FINISHED, _HEADER = range(3)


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
    failures: dict[int, FailureKind]
    """By row."""
    first_failure: Failure | None

    def part(self, start: int, stop: int) -> "Outcome":
        failures = {row - start: kind for row, kind in self.failures.items() if start <= row < stop}
        explained = self.first_failure is not None and self.first_failure.kind in failures.values()
        calls = max(0, min(self.calls, stop) - start)
        return Outcome(self.scores[start:stop], calls, failures, self.first_failure if explained else None)


class Sheet:
    """Counters and results in one buffer. In shared memory, it outlives the process that fills it."""

    BYTES = 8 * (_HEADER + CAPACITY) + CAPACITY

    def __init__(self, buffer: bytearray | mmap.mmap) -> None:
        cells = memoryview(buffer).cast("d")
        self.counters = cells[:_HEADER]
        self.values = cells[_HEADER : _HEADER + CAPACITY]
        self.array: Floats = np.frombuffer(buffer, count=CAPACITY, offset=8 * _HEADER)
        self.raised = np.frombuffer(buffer, bool, offset=self.BYTES - CAPACITY)

    def clear(self) -> None:
        self.counters[STARTED] = self.counters[FINISHED] = 0.0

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
        failures: dict[int, FailureKind] = {}
        finite = np.isfinite(scores)
        if np.count_nonzero(finite) < finished:
            rows = np.flatnonzero(~finite)
            scores[rows] = math.inf
            failures = {row: "raised" if self.raised[row] else "non-finite" for row in rows.tolist()}
        if failures or calls > finished:
            self.raised[:calls] = False
        if cut_short and calls > finished:
            scores = np.append(scores, np.full(calls - finished, math.inf))
            failures |= dict.fromkeys(range(finished, calls), cut_short)
        return Outcome(scores, calls, failures, first_failure)
