"""The buffer in which a worker writes the results of a chunk, call by call."""

import functools
import math
import mmap
import os
import time
from typing import TypeAlias

import msgpack
import msgspec
import numpy as np

from ..problem.constraints import Limits
from ..problem.objectives import MOST_OBJECTIVES
from ..serialization import Floats, pack, unpack
from .chunks import MAX_POINTS
from .record import CUT_SHORT, NON_FINITE, NOT_BEGUN, RAISED, Evaluations, Failure, Outputs, Trials

_POINTS, RUNNING, _DETAIL_BYTES, _OBJECTIVES, _HEADER = range(5)
"""The header counts the chunk's points, those being evaluated now, the bytes of details, and the objectives."""
_NUMBERS = _HEADER + 2 * MAX_POINTS + 1
_OBJECTIVES_AT = 8 * _NUMBERS + MAX_POINTS
_BYTES = _OBJECTIVES_AT + 8 * MOST_OBJECTIVES * (MAX_POINTS + 1)
"""Only the pages that are written to take memory."""

Details: TypeAlias = tuple[int, Floats, Floats, list[Outputs], tuple[Limits, ...] | None]
"""The first row of a call, its violations, constraint values and outputs, and what the constraint values stand for."""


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
        self.header, self.value_cells, self.time_cells = cells, cells[_HEADER:], cells[_HEADER + MAX_POINTS :]
        self.values, self.times = np.split(np.frombuffer(memory, count=_NUMBERS)[_HEADER:], [MAX_POINTS])
        """The times are when the first call began, and when each ended. Writing one completes a row."""
        self.raised = np.frombuffer(memory, bool, MAX_POINTS, 8 * _NUMBERS)
        self._objectives = np.frombuffer(memory, offset=_OBJECTIVES_AT)
        self._details: list[Details] = []

    def clear(self, points: int) -> None:
        """Prepare for a chunk of this many points."""
        header = self.header
        header[_POINTS], header[RUNNING], header[_DETAIL_BYTES], self.time_cells[0] = points, 0.0, 0.0, math.inf
        self._details.clear()

    @property
    def finished(self) -> int:
        """The number of complete rows. Rows that are left from earlier chunks are known by their earlier times."""
        points, times = int(self.header[_POINTS]), self.time_cells
        return points if times[points] >= times[0] else int(np.count_nonzero(self.times[1 : points + 1] >= times[0]))

    @property
    def running_seconds(self) -> float | None:
        """For how long the call under way has run; None if there is none."""
        is_running = self.header[RUNNING] and (finished := self.finished) < self.header[_POINTS]
        return time.perf_counter() - self.time_cells[finished] if is_running else None

    def complete(self, start: int, stop: int) -> None:
        """Note that a call has ended. If it was for several rows, each gets a share of its time."""
        now = time.perf_counter()
        if stop - start > 1:
            began = self.time_cells[start]
            self.times[start + 1 : stop] = began + np.arange(1, stop - start) * ((now - began) / (stop - start))
        self.time_cells[stop], self.header[RUNNING] = now, 0.0

    def has_a_value(self) -> bool:
        values = self.values[: self.finished].copy()
        self._gather_objectives(values)
        self._gather_details(values, np.zeros(len(values)))
        return bool(np.isfinite(values).any())

    def table_for(self, signs: Floats) -> Floats:
        """The table in which a worker writes several objectives, with the user's signs.

        The value of a point then only says, by being finite, that the point has objectives.
        """
        count = self.header[_OBJECTIVES] = len(signs)
        self._objectives[:count] = signs
        return self._objectives[count : count * (MAX_POINTS + 1)].reshape(MAX_POINTS, count)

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
        count, finished, header = len(trials.ids), self.finished, self.header
        values, seconds = self.values[:count].copy(), self.times[1 : count + 1] - self.times[:count]
        objectives = self._gather_objectives(values)
        is_plain = finished == count and not header[_DETAIL_BYTES] and not self._details
        if is_plain and b"\0" not in np.isfinite(values).tobytes():  # twice as quick as all()
            violations, status, constraints = _zeros(count)
            columns = (trials.points, values, violations, trials.ids, status, seconds, constraints)
            return Evaluations(*columns, (), failure, objectives=objectives)
        started = finished + int(header[RUNNING])
        violations, status = np.zeros(count), np.zeros(count, np.uint8)
        constraints, outputs, limits = self._gather_details(values, violations)
        valid = np.isfinite(values)
        if finished < count or not valid.all():
            valid[finished:] = False
            status[~valid] = np.where(self.raised[:count], RAISED, NON_FINITE)[~valid]
            status[finished:started], status[started:] = unfinished, NOT_BEGUN
            seconds[finished:started], seconds[started:] = self.running_seconds or 0.0, 0.0
            values[~valid] = violations[~valid] = math.inf
            constraints[finished:] = math.nan
            if objectives is not None:
                objectives[~valid] = math.inf
            self.raised[:started] = False
        columns = (trials.points, values, violations, trials.ids, status, seconds, constraints)
        return Evaluations(*columns, outputs, failure, limits, objectives=objectives)

    def _gather_objectives(self, values: Floats) -> Floats | None:
        """Also writes the first objective into `values`, or NaN for a point that lacks any of its objectives."""
        if not (count := int(self.header[_OBJECTIVES])):
            return None
        table = self._objectives[: (len(values) + 1) * count].reshape(-1, count)
        objectives: Floats = table[1:] * table[0]
        values[:] = np.where(np.isfinite(values) & np.isfinite(objectives).all(axis=1), objectives[:, 0], math.nan)
        return objectives

    def _gather_details(
        self, values: Floats, violations: Floats
    ) -> tuple[Floats, tuple[Outputs, ...], tuple[Limits, ...]]:
        """Fills in the violations. A point whose constraints gave NaN loses its value."""
        details = self._stored_details() if self.header[_DETAIL_BYTES] else self._details
        if not details:
            return np.empty((len(values), 0)), (), ()
        constraints = np.full((len(values), max(table.shape[1] for _, _, table, *_ in details)), math.nan)
        outputs: list[Outputs] = [{}] * len(values)
        limits: tuple[Limits, ...] = ()
        for row, own_violations, table, own_outputs, described in details:
            limits = limits if described is None else msgspec.convert(described, tuple[Limits, ...])
            violations[row : row + len(table)] = own_violations
            constraints[row : row + len(table), : table.shape[1]] = table
            outputs[row : row + len(own_outputs)] = own_outputs
        values[np.isnan(violations)] = math.nan
        return constraints, tuple(outputs) if any(outputs) else (), limits

    def _stored_details(self) -> list[Details]:
        with os.fdopen(self._file, "rb", closefd=False) as file:
            file.seek(_BYTES)
            frames = msgpack.Unpacker(max_buffer_size=0)
            frames.feed(file.read(int(self.header[_DETAIL_BYTES])))
        return [unpack(frame) for frame in frames]


@functools.lru_cache(maxsize=256)
def _zeros(count: int) -> tuple[Floats, np.ndarray, Floats]:
    """The violations, statuses and constraints of calls that all gave a bare number. Many records share them."""
    columns = np.zeros(count), np.zeros(count, np.uint8), np.empty((count, 0))
    for column in columns:
        column.flags.writeable = False
    return columns
