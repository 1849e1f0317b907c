"""The buffer in which a worker writes the results of a chunk, call by call."""

import math
import mmap
import os
import time
from typing import TypeAlias

import msgpack
import numpy as np

from ..serialization import Floats, pack, unpack
from .chunks import MAX_POINTS
from .record import CUT_SHORT, NON_FINITE, NOT_BEGUN, RAISED, Evaluations, Failure, Outputs, Trials

STARTED, FINISHED, BEGAN, _DETAIL_BYTES, _HEADER = range(5)
"""The header counts the calls that have started and finished, and has the time at which the latest began."""
_NUMBERS = _HEADER + 2 * MAX_POINTS
_BYTES = 8 * _NUMBERS + MAX_POINTS

Details: TypeAlias = tuple[int, Floats, Floats, list[Outputs]]
"""The first row of a call, then its violations, constraint values and outputs."""


class ResultBuffer:
    """Results in memory that is shared through `file`, so that they outlive a worker that crashes.

    Constraint values and outputs have no fixed size, so they are appended to the file. Without a file, the buffer
    is for this process alone.
    """

    def __init__(self, file: int = -1) -> None:
        if file >= 0 and os.fstat(file).st_size < _BYTES:
            os.ftruncate(file, _BYTES)
        self._file = file
        memory = mmap.mmap(file, _BYTES)
        # Single numbers are quicker to write through a memoryview than through an array.
        cells = memoryview(memory).cast("B")[: 8 * _NUMBERS].cast("d")
        self.header, self.value_cells, self.second_cells = cells, cells[_HEADER:], cells[_HEADER + MAX_POINTS :]
        self.values, self.seconds = np.split(np.frombuffer(memory, count=_NUMBERS)[_HEADER:], 2)
        self.raised = np.frombuffer(memory, bool, offset=8 * _NUMBERS)
        self._details: list[Details] = []

    def clear(self) -> None:
        self.header[STARTED] = self.header[FINISHED] = self.header[_DETAIL_BYTES] = 0.0
        self._details.clear()

    @property
    def finished(self) -> int:
        return int(self.header[FINISHED])

    @property
    def running_seconds(self) -> float | None:
        """For how long the call under way has run; None if there is none."""
        running = self.header[STARTED] > self.header[FINISHED]
        return time.perf_counter() - self.header[BEGAN] if running else None

    def has_a_value(self) -> bool:
        values = self.values[: self.finished].copy()
        self._gather_details(values, np.zeros(len(values)))
        return bool(np.isfinite(values).any())

    def add_details(self, details: Details) -> None:
        if self._file < 0:
            self._details.append(details)
            return
        rest = memoryview(msgpack.packb(pack(details)))
        end = int(self.header[_DETAIL_BYTES])
        while rest:
            written = os.pwrite(self._file, rest, _BYTES + end)
            rest, end = rest[written:], end + written
        self.header[_DETAIL_BYTES] = end

    def read(self, trials: Trials, failure: Failure | None, unfinished: int = CUT_SHORT) -> Evaluations:
        """The results so far. A call that has not returned gets the status `unfinished`."""
        count, started, finished = len(trials.ids), int(self.header[STARTED]), int(self.header[FINISHED])
        values, seconds = self.values[:count].copy(), self.seconds[:count].copy()
        violations, status = np.zeros(count), np.zeros(count, np.uint8)
        constraints, outputs = self._gather_details(values, violations)
        valid = np.isfinite(values)
        if finished < count or np.count_nonzero(valid) < count:
            valid[finished:] = False
            status[~valid] = np.where(self.raised[:count], RAISED, NON_FINITE)[~valid]
            status[finished:started], status[started:] = unfinished, NOT_BEGUN
            seconds[finished:started], seconds[started:] = self.running_seconds or 0.0, 0.0
            values[~valid] = violations[~valid] = math.inf
            constraints[~valid] = math.nan
            self.raised[:started] = False
        return Evaluations(
            trials.points, values, violations, trials.ids, status, seconds, constraints, outputs, failure
        )

    def _gather_details(self, values: Floats, violations: Floats) -> tuple[Floats, tuple[Outputs, ...]]:
        """Fills in the violations. A point whose constraints gave NaN loses its value."""
        details = self._stored_details() if self.header[_DETAIL_BYTES] else self._details
        if not details:
            return np.empty((len(values), 0)), ()
        constraints = np.full((len(values), max(table.shape[1] for _, _, table, _ in details)), math.nan)
        outputs: list[Outputs] = [{}] * len(values)
        for row, own_violations, table, own_outputs in details:
            violations[row : row + len(table)] = own_violations
            constraints[row : row + len(table), : table.shape[1]] = table
            outputs[row : row + len(own_outputs)] = own_outputs
        values[np.isnan(violations)] = math.nan
        return constraints, tuple(outputs) if any(outputs) else ()

    def _stored_details(self) -> list[Details]:
        with os.fdopen(self._file, "rb", closefd=False) as file:
            file.seek(_BYTES)
            frames = msgpack.Unpacker(max_buffer_size=0)
            frames.feed(file.read(int(self.header[_DETAIL_BYTES])))
        return [unpack(frame) for frame in frames]
