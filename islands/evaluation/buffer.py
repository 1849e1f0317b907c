"""The buffer on which a chunk's results are written call by call."""

import math
import mmap
from typing import Any

import numpy as np

from ..problem.constraints import scores_of
from ..serialization import Floats
from .record import VALUE, VIOLATION, Failure, FailureKind, Outcome

CAPACITY = 65_536
"""The most points that are evaluated in one go."""

STARTED, FINISHED, _CONSTRAINED, _WIDTH, _HEADER = range(5)
_EXCESSES = 16 * CAPACITY
_NUMBERS = _HEADER + 2 * CAPACITY + _EXCESSES


class ResultBuffer:
    """In shared memory, it outlives the process that fills it. Pages that are never written take no memory."""

    BYTES = 8 * _NUMBERS + CAPACITY

    def __init__(self, buffer: mmap.mmap) -> None:
        # Single numbers are quicker to write through a memoryview than through an array.
        cells = memoryview(buffer).cast("d")
        self.counters, self.cells = cells[:_HEADER], cells[_HEADER : _HEADER + CAPACITY]
        numbers = np.frombuffer(buffer, count=_NUMBERS)[_HEADER:]
        self.values, self.violations, self._excesses = np.split(numbers, [CAPACITY, 2 * CAPACITY])
        self.raised = np.frombuffer(buffer, bool, offset=8 * _NUMBERS)

    def clear(self) -> None:
        self.counters[STARTED] = self.counters[FINISHED] = 0.0

    @property
    def started(self) -> int:
        return int(self.counters[STARTED])

    @property
    def finished(self) -> int:
        return int(self.counters[FINISHED])

    def valid(self, start: int, stop: int) -> Any:
        """For each of these finished rows, whether its call gave a value."""
        return _are_valid(self.values[start:stop], self.violations[start:stop])

    def constrain(self, row: int, excesses: Floats) -> None:
        """Write the excesses of the points from `row` on, one row each."""
        (count, width), counters = excesses.shape, self.counters
        self.violations[row : row + count] = np.maximum(excesses, 0).sum(axis=1)
        if not counters[_CONSTRAINED]:
            counters[_CONSTRAINED], counters[_WIDTH] = 1.0, width
        if counters[_WIDTH] == width and (row + count) * width <= _EXCESSES:
            self._excesses[row * width : (row + count) * width] = excesses.ravel()
        else:
            counters[_WIDTH] = 0.0

    def outcome(self, first_failure: Failure | None, cut_short: FailureKind | None = None) -> Outcome:
        """Read the sheet. With `cut_short`, the calls that did not return have failed in that way."""
        counters = self.counters
        calls, finished = int(counters[STARTED]), int(counters[FINISHED])
        count = calls if cut_short else finished
        scores, details = self.values[:count].copy(), None
        if cut_short:
            scores[finished:] = math.nan
        if counters[_CONSTRAINED]:
            details = self._details(scores, calls)
            values, violations = details[:, VALUE], details[:, VIOLATION]
            scores = np.where(_are_valid(values, violations), scores_of(values, violations), math.nan)
        failures: dict[int, FailureKind] = {}
        finite = np.isfinite(scores)
        if np.count_nonzero(finite) < count:
            scores[~finite] = math.inf
            for row in np.flatnonzero(~finite).tolist():
                failures[row] = (
                    cut_short if cut_short and row >= finished else "raised" if self.raised[row] else "non-finite"
                )
        if failures or calls > finished:
            self.raised[:calls] = False
        return Outcome(scores, calls, failures, first_failure, details)

    def _details(self, values: Floats, calls: int) -> Floats:
        count, width = len(values), int(self.counters[_WIDTH])
        if count * width > _EXCESSES:
            width = 0
        details = np.column_stack(
            [values, self.violations[:count], self._excesses[: count * width].reshape(count, width)]
        )
        # A call that returns a bare number writes neither.
        self.violations[:calls] = self._excesses[: calls * width] = self.counters[_CONSTRAINED] = 0.0
        return details


def _are_valid(values: Floats, violations: Floats) -> Any:
    return np.isfinite(values) & ~np.isnan(violations)
