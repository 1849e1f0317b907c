"""Turns the calls of one process into entries of the log: slow ones singly, and cheap ones in groups."""

import time
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from ..problem.constraints import Limits
from .chunks import SLOW_SECONDS
from .log_entry import LogEntry, LoggedChunk, LogMark, raw_columns
from .record import NOT_BEGUN, Evaluations, Failure, Outputs, Trials, more_informative

_GROUP_SECONDS = 0.05
"""Results wait no longer than this for others to share an entry."""
_UNGROUPED_CALLS, _GROUP_SHARE = 1200, 0.02
"""A kill loses a whole group. So the first calls are not grouped, and a group is at most this share of the rest."""
_MEMORY = 0.9
"""The estimate of a call's time rises at once, and falls by this factor with each quicker chunk."""


class Recorder:
    """Writes the log of one process. It must be told of every chunk before it begins and after it ends.

    No call begins unless an entry has allowed for it. So after a kill, the log says how many calls can be missing.
    """

    def __init__(
        self, source: str, write: Callable[[LogEntry], None], vectorized: bool = False, workers: int = 1, host: str = ""
    ) -> None:
        self.mark = LogMark()
        """The mark of the last entry."""
        self._source, self._write, self._vectorized = source, write, vectorized
        self._workers, self._host = workers, host
        self._call_seconds: float | None = None
        self._begun = self._ended = self._allowed = 0
        self._due = 0.0
        self._chunks: list[LoggedChunk] = []
        self._columns: list[tuple[bytes, ...]] = []
        self._outputs: list[Outputs] = []
        self._failure: Failure | None = None
        self._shape: tuple[int, bool, tuple[Limits, ...], bool] = (0, False, (), False)
        """The number of constraint values in the group's rows, whether they have outputs, their limits, and whether
        they lack several objectives."""

    def began(self, trials: Trials) -> bool:
        """Note calls that are about to begin. Gives True if they are slow, so that others should be told first."""
        was_slow = self.mark.is_slow
        self._begun += len(trials.ids)
        if was_slow or (self._call_seconds or 0) >= SLOW_SECONDS:
            self._write_entry(trials)
            return True
        if self._begun > self._allowed:
            self._write_entry()
        return False

    def ended(self, evaluations: Evaluations, stint: int, method: str) -> None:
        if NOT_BEGUN in evaluations.status.tobytes():
            self._begun -= len(evaluations.ids) - evaluations.calls
            if not len(evaluations := evaluations.rows(np.flatnonzero(evaluations.status != NOT_BEGUN))):
                return
        rows, width = evaluations.constraints.shape
        shape = (width, bool(evaluations.outputs), evaluations.limits, evaluations.objectives is None)
        if shape != self._shape:
            self.flush()
            self._shape = shape
        seconds = evaluations.seconds.item(0) * (rows if self._vectorized else 1)
        self._call_seconds = max(_MEMORY * (self._call_seconds or 0), seconds)
        self._ended += rows
        self._chunks.append(LoggedChunk(rows, stint, method, time.time()))
        self._columns.append(raw_columns(evaluations))  # copies, since a search may reuse its arrays
        self._outputs += evaluations.outputs and evaluations.brief().outputs
        if evaluations.failure is not None:
            self._failure = more_informative(self._failure, evaluations.failure)
        if self.mark.is_slow or time.monotonic() >= self._due:
            self._write_entry()

    def flush_if_due(self) -> None:
        if self._chunks and time.monotonic() >= self._due:
            self._write_entry()

    def flush(self) -> None:
        if self._chunks:
            self._write_entry()

    def close(self) -> None:
        if self.mark.number and not self.mark.closed:
            self._write_entry(closed=True)

    def _write_entry(self, started: Trials | None = None, closed: bool = False) -> None:
        seconds, most = self._call_seconds, max(0, _GROUP_SHARE * (self._begun - _UNGROUPED_CALLS))
        ahead = 0 if seconds is None or closed else min(most, _GROUP_SECONDS / (seconds + 1e-9))
        self._allowed, self._due = self._begun + int(ahead), time.monotonic() + _GROUP_SECONDS
        self.mark = LogMark(self.mark.number + 1, max(0, self._allowed - self._ended), seconds, closed)
        if self._chunks:
            columns = map(b"".join, zip(*self._columns, strict=True))
            entry = LogEntry.of_columns(
                self._source, self.mark, self._chunks, columns, self._outputs, self._failure, self._shape[2]
            )
            self._chunks, self._columns, self._outputs, self._failure = [], [], [], None
        else:
            entry = LogEntry(self._source, self.mark)
        if started is not None:
            entry = replace(entry, started_ids=started.ids.tobytes(), started_points=started.points.tobytes())
        self._write(replace(entry, workers=self._workers, host=self._host) if self.mark.number == 1 else entry)
