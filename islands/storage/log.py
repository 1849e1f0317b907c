"""A run's log of evaluations. It is in the run folder or, without one, in memory and then in a temporary file."""

import contextlib
import io
import itertools
import logging
import math
import os
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from ..evaluation.log_entry import LogEntry
from .files import FRAME_HEAD, as_record, draft_of, framed, sync_folder, unless_absent, write_all
from .folder import LOG, RunFolder
from .log_file import HEADER_BYTES, LogFile, LogHeader
from .thinning import thinned

log = logging.getLogger(__name__)

MOST_BYTES = 2**28
"""The log's cap. Beyond it, older entries are thinned to a sample."""
_THINNED_SHARE, _RECENT_SHARE = 0.55, 0.125
"""The shares of the cap for the thinned entries, and for the newest ones, which a resume needs whole."""
_LEAST_GAIN = 0.25
"""If a sparser sample saves less than this share, the improvements are what fills the log."""
_IN_MEMORY_BYTES = 2**23
"""A log without a folder stays in memory up to this size.

A log with a folder gives its results a copy in memory up to this size, since a program may hold more results than it
can have open files.
"""
_RETRY_SECONDS = 1.0
_MOST_UNWRITTEN_BYTES = 2**26
"""While the disk is full, entries wait in memory. Those beyond this are lost."""


@dataclass(frozen=True)
class StoredEntries:
    """The entries of a log at one moment. They are read when they are needed."""

    file: LogFile | None
    stop: int
    """The offset in the file at which the entries end."""
    frames: list[bytes]
    count: int
    """The number of `frames` that follow the file's entries. The log may append more to that list."""
    sampled: int

    def __iter__(self) -> Iterator[LogEntry]:
        in_file = (entry for *_, entry in self.file.entries(HEADER_BYTES, self.stop)) if self.file else ()
        entries = itertools.chain(in_file, map(_entry, self.frames[: self.count]))
        return entries if self.sampled == 1 else thinned(entries, self.sampled)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class EvaluationLog:
    """Appends entries to a run's log, reads them back, and thins the log when it passes its cap.

    An entry is named by its position, which is the number of bytes appended before it, and which thinning does not
    change. Nothing reaches a file before `flush`, so a folder can be read and recovered without being changed.
    """

    def __init__(self, folder: RunFolder | None = None) -> None:
        """Makes an empty log, which replaces the folder's when it is first flushed."""
        self.needed_from = math.inf if folder is None else 0
        """Entries from this position on are not thinned."""
        self._folder = folder
        self._file: LogFile | None = None
        self._copy: LogFile | None = None
        self._header = LogHeader()
        self.dropped, self._retry_at = 0, 0.0
        self._written = self.end = 0
        self._frames: list[bytes] = []
        self._is_writable = self._must_sync = self._has_failed = self._has_warned = False
        self._durable: dict[str, bool] = {}
        self._thin_at = MOST_BYTES

    @classmethod
    def read(cls, folder: RunFolder, checked: int) -> "EvaluationLog":
        """Opens the folder's log, and ignores an incomplete end. An entry is known to end at the position `checked`."""
        self, path = cls(folder), folder.path / LOG
        with unless_absent(path):
            file = LogFile(path.open("rb", buffering=0), path)
            size = file.size()
            self._file, self._header = file, (header := file.header() or LogHeader())
            start = checked if header.whole_from <= checked and header.offset(checked) <= size else header.whole_from
            ends = [header.offset(start), *(end for _, end, _ in file.entries(header.offset(start), size))]
            self._written = self.end = start + ends[-1] - ends[0]
        return self

    @property
    def sampled(self) -> int:
        return self._header.sampled

    @property
    def is_written(self) -> bool:
        return not self._frames

    @property
    def is_over_its_cap(self) -> bool:
        """Whether it is too large. It stays so until `needed_from` has moved on and it can be thinned."""
        return self._header.offset(self._written) > self._thin_at

    def append(self, entry: LogEntry) -> None:
        if self.end - self._written < _MOST_UNWRITTEN_BYTES or not self._has_failed:
            self._frames.append(frame := framed(entry))
            self.end += len(frame)
        else:
            self.dropped += len(entry.status)
        self._must_sync |= entry.mark.is_durable or self._durable.get(entry.source, False)
        self._durable[entry.source] = entry.mark.is_durable

    def cut(self, position: int) -> None:
        """Forgets the entries from this position on. It may be called only before anything is appended."""
        self._written = self.end = min(self.end, max(position, self._header.whole_from))

    def flush(self, durably: bool = False) -> None:
        if self._folder is None and self._file is None and self.end < _IN_MEMORY_BYTES:
            return
        if durably or (self._frames and not (self._has_failed and time.monotonic() < self._retry_at)):
            with self._folder.guarded() if self._folder else self._guarded_temporary_file():
                self._write(durably or self._must_sync)
                self._must_sync = False
                if self.is_over_its_cap:
                    self._thin()

    def entries(self, start: int) -> Iterator[tuple[int, LogEntry]]:
        header, position = self._header, self._written
        if self._file is not None and start < position:
            first = header.offset(max(start, header.whole_from))
            for offset, _, entry in self._file.entries(first, header.offset(position)):
                yield offset - header.offset(0), entry
        for frame in self._frames:
            if position >= start:
                yield position, _entry(frame)
            position += len(frame)

    def view(self) -> StoredEntries:
        stop = self._header.offset(self._written)
        file = self._file
        if self._file is not None and stop <= _IN_MEMORY_BYTES:
            file = self._copy = self._copy or LogFile(cast(io.RawIOBase, io.BytesIO()), Path(LOG))
            file.append(self._file.read(copied := file.size(), max(0, stop - copied)))
        return StoredEntries(file, stop, self._frames, len(self._frames), self.sampled)

    def _write(self, durably: bool) -> None:
        # The write counts as failed until its last line is reached.
        self._has_failed, self._retry_at = True, time.monotonic() + _RETRY_SECONDS
        if self._folder is not None:
            self._folder.check_lock()
        if not self._is_writable:
            self._make_writable()
        assert self._file is not None
        self._is_writable = False  # so that a partial write is cut off before the next
        self._file.append(b"".join(self._frames))
        if durably and self._folder is not None:
            os.fsync(self._file.stream.fileno())
        self._is_writable, self._has_failed, self._written, self._frames = True, False, self.end, []

    def _make_writable(self) -> None:
        """Opens the file for appending, and cuts off an incomplete end."""
        if self._file is None or self._folder is not None:
            self._file = self._open(LOG)
        stream = self._file.stream
        if self._written or self._header.thinned_bytes:
            stream.truncate(self._header.offset(self._written))
        else:
            stream.truncate(0)
            self._file.append(self._header.frame())

    def _open(self, name: str, mode: str = "a+b") -> LogFile:
        if self._folder is None:
            return LogFile(cast(io.RawIOBase, tempfile.TemporaryFile(mode, buffering=0)), Path(name))
        path = self._folder.path / name
        return LogFile(cast(io.RawIOBase, path.open(mode, buffering=0)), path)

    def _thin(self) -> None:
        """Halves the sample of the older entries until they fit their share of the cap."""
        keep_from = int(min(self.needed_from, self.end - _RECENT_SHARE * MOST_BYTES))
        if keep_from - self._header.whole_from < _RECENT_SHARE * MOST_BYTES:
            return  # until the next checkpoint
        self._thin_at = 2 * self._header.offset(self.end)  # so that a failure is not repeated at once
        sampled, improvements_sampled = max(2, self.sampled), self._header.improvements_sampled
        before = math.inf
        while (size := self._rewrite(keep_from, sampled, improvements_sampled)) > _THINNED_SHARE * MOST_BYTES:
            if size >= before and improvements_sampled >= sampled:
                break  # one entry is that large
            if size > (1 - _LEAST_GAIN) * before:
                improvements_sampled *= 2
            sampled, before = 2 * sampled, size
        self._thin_at = max(MOST_BYTES, self._header.offset(self.end) + int(_RECENT_SHARE * MOST_BYTES))

    def _rewrite(self, keep_from: int, sampled: int, improvements_sampled: int) -> int:
        """Replaces the file with one whose entries before `keep_from` are thinned, and returns their length."""
        old, header, name = self._file, self._header, draft_of(Path(LOG)).name
        assert old is not None
        boundary = stop = header.offset(self.end)

        def older() -> Iterator[LogEntry]:
            nonlocal boundary
            for offset, end, entry in old.entries(HEADER_BYTES, stop):
                if end > header.offset(keep_from):
                    boundary = offset
                    return
                yield entry

        new = self._open(name, "w+b")
        try:
            new.stream.seek(HEADER_BYTES)
            for entry in thinned(older(), sampled, improvements_sampled):
                write_all(new.stream, framed(entry))
            size = new.stream.tell() - HEADER_BYTES
            for offset in range(boundary, stop, _IN_MEMORY_BYTES):
                write_all(new.stream, old.read(offset, min(_IN_MEMORY_BYTES, stop - offset)))
            new_header = LogHeader(sampled, improvements_sampled, boundary - header.offset(0), size)
            new.stream.seek(0)
            write_all(new.stream, new_header.frame())
            if self._folder is not None:
                os.fsync(new.stream.fileno())
                (self._folder.path / name).replace(self._folder.path / LOG)
        finally:
            if self._folder is not None:
                (self._folder.path / name).unlink(missing_ok=True)
        self._file, self._copy, self._header, self._is_writable = new, None, new_header, False
        if self._folder is not None:
            sync_folder(self._folder.path)
        return size

    @contextlib.contextmanager
    def _guarded_temporary_file(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if not self._has_warned:
                log.warning("the table of evaluations may lack rows, as a temporary file failed: %s", error.strerror)
            self._has_warned = True


def _entry(frame: bytes) -> LogEntry:
    return as_record(frame[FRAME_HEAD.size :], LogEntry, Path(LOG), None)
