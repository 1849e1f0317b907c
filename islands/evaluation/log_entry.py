"""The entries of the log of evaluations. A change to these records is a change of the stored format."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from ..problem.constraints import Limits
from ..problem.space import Space
from ..serialization import Natural, Record, pack, unpack
from .chunks import SLOW_SECONDS
from .record import NOT_BEGUN, Evaluations, Failure, Outputs, Trials

_DURABLE_SECONDS = 1.0
"""Beside a call of this length, it costs nothing to wait for the disk."""


class LogMark(Record, frozen=True):
    """Where the log of one process stands."""

    number: Natural = 0
    """The number of its last entry, counted from 1."""
    unfinished: Natural = 0
    """The most calls that it can have begun beyond those in its entries, unless it has written a further one."""
    call_seconds: float | None = None
    """How long its calls take; None until one has ended."""
    closed: bool = False
    """Whether it is known to have written no further entry."""

    @property
    def is_slow(self) -> bool:
        """Whether each call is logged and reported before it begins."""
        return self.call_seconds is None or self.call_seconds >= SLOW_SECONDS

    @property
    def is_durable(self) -> bool:
        """Whether this entry and the next are forced to the disk, so that they outlive a power cut."""
        return self.call_seconds is None or self.call_seconds >= _DURABLE_SECONDS


class LoggedChunk(Record, frozen=True, array_like=True):
    """Some rows of an entry, which one island handed out together."""

    rows: Natural
    stint: Natural
    method: str
    ended: float
    """When the chunk ended, in seconds since 1970."""


class LogEntry(Record, frozen=True, omit_defaults=True):
    """The calls that one process has ended since its last entry, and then those that it is about to begin.

    The columns are those of `Evaluations`, as raw little-endian bytes.
    """

    source: str
    """The name of the process."""
    mark: LogMark
    chunks: tuple[LoggedChunk, ...] = ()
    ids: bytes = b""
    points: bytes = b""
    values: bytes = b""
    violations: bytes = b""
    status: bytes = b""
    seconds: bytes = b""
    constraints: bytes = b""
    outputs: bytes = b""
    failure: Failure | None = None
    started_ids: bytes = b""
    started_points: bytes = b""
    limits: tuple[Limits, ...] = ()
    objectives: bytes = b""
    workers: Natural = 0
    """The number of workers of the process. Only its first entry has this number and, for a node, the host."""
    host: str = ""

    @staticmethod
    def of(source: str, mark: LogMark, chunks: Sequence[LoggedChunk], ended: Evaluations) -> "LogEntry":
        return LogEntry.of_columns(source, mark, chunks, raw_columns(ended), ended.outputs, ended.failure, ended.limits)

    @staticmethod
    def of_columns(
        source: str,
        mark: LogMark,
        chunks: Sequence[LoggedChunk],
        columns: Iterable[bytes],
        outputs: Sequence[Outputs],
        failure: Failure | None,
        limits: tuple[Limits, ...],
    ) -> "LogEntry":
        ids, points, values, violations, status, seconds, constraints, objectives = columns
        packed = pack(outputs) if outputs else b""
        return LogEntry(
            source,
            mark,
            tuple(chunks),
            ids,
            points,
            values,
            violations,
            status,
            seconds,
            constraints,
            packed,
            failure,
            limits=limits,
            objectives=objectives,
        )

    @property
    def size(self) -> int:
        """About the bytes that its rows take."""
        return (
            len(self.points) + 4 * len(self.values) + len(self.constraints) + len(self.outputs) + len(self.objectives)
        )

    def ended(self) -> Evaluations:
        """The calls that have ended, in read-only arrays. The entry must have chunks."""
        count = len(self.status)
        return Evaluations(
            np.frombuffer(self.points).reshape(count, -1),
            np.frombuffer(self.values),
            np.frombuffer(self.violations),
            np.frombuffer(self.ids, np.int64),
            np.frombuffer(self.status, np.uint8),
            np.frombuffer(self.seconds),
            np.frombuffer(self.constraints).reshape(count, len(self.constraints) // (8 * count)),
            tuple(unpack(self.outputs)) if self.outputs else (),
            self.failure,
            self.limits,
            objectives=np.frombuffer(self.objectives).reshape(count, -1) if self.objectives else None,
        )

    def started(self) -> Trials | None:
        ids = np.frombuffer(self.started_ids, np.int64)
        return Trials(ids, np.frombuffer(self.started_points).reshape(len(ids), -1)) if len(ids) else None

    def by_chunk(self) -> Iterator[tuple[LoggedChunk, Evaluations]]:
        if self.chunks:
            ended, start = self.ended(), 0
            for chunk in self.chunks:
                yield chunk, ended if len(self.chunks) == 1 else ended.rows(slice(start, start + chunk.rows))
                start += chunk.rows

    def only(self, kept: np.ndarray) -> "LogEntry":
        """An entry with just those of the ended calls that this mask marks."""
        owners = np.repeat(np.arange(len(self.chunks)), [chunk.rows for chunk in self.chunks])[kept]
        numbers, counts = np.unique(owners, return_counts=True)
        chunks = [replace(self.chunks[n], rows=rows) for n, rows in zip(numbers.tolist(), counts.tolist(), strict=True)]
        return LogEntry.of(self.source, self.mark, chunks, self.ended().rows(np.flatnonzero(kept)))

    def fits(self, space: Space, objectives: int) -> bool:
        """Whether it could have come from a search of `space` with so many objectives."""
        try:
            ended, started = self.ended() if self.chunks else None, self.started()
        except (ValueError, TypeError, ZeroDivisionError):
            return False
        if ended is not None and not (
            ended.fits(space, objectives)
            and sum(chunk.rows for chunk in self.chunks) == len(ended)
            and all(chunk.rows for chunk in self.chunks)
            and ended.status.max() < NOT_BEGUN
            and len(ended.outputs) in (0, len(ended))
            and all(isinstance(outputs, dict) for outputs in ended.outputs)
        ):
            return False
        return started is None or space.contains(started.points)


def raw_columns(ended: Evaluations) -> tuple[bytes, ...]:
    return (
        ended.ids.tobytes(),
        ended.points.tobytes(),
        ended.values.tobytes(),
        ended.violations.tobytes(),
        ended.status.tobytes(),
        ended.seconds.tobytes(),
        ended.constraints.tobytes(),
        b"" if ended.objectives is None else ended.objectives.tobytes(),
    )
