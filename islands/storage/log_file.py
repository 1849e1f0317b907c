"""The file that holds a log of evaluations."""

import io
import re
import struct
import threading
import weakref
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..evaluation.log_entry import LogEntry
from .files import FRAME_HEAD, as_record, framed, payloads, write_all

_NUMBERS = struct.Struct("<4q")
_ENTRY_START = re.compile(rb"\x92[\x01-\x7f](?:[\x80-\x8f]|\xde..)\xa6source", re.DOTALL)
"""The msgpack bytes with which every entry begins: an array of the format and a map whose first key is "source"."""
_BLOCK_BYTES = 2**20


class LogHeader(NamedTuple):
    """The first frame of the file, which always has the same length."""

    sampled: int = 1
    """One in so many evaluations is kept."""
    improvements_sampled: int = 1
    """Likewise for those that improved on the best."""
    whole_from: int = 0
    """The position from which on nothing has been thinned."""
    thinned_bytes: int = 0
    """The length of the entries before that."""

    def frame(self) -> bytes:
        return framed(_NUMBERS.pack(*self))

    def offset(self, position: int) -> int:
        """Returns where in the file the entry at this position begins. It must not be in the thinned part."""
        return HEADER_BYTES + self.thinned_bytes + position - self.whole_from


HEADER_BYTES = len(LogHeader().frame())


class LogFile:
    """An open file, which stays readable when its name is removed or given to another. Threads may share it."""

    def __init__(self, stream: io.RawIOBase, path: Path) -> None:
        self.stream, self._path = stream, path
        self._lock = threading.Lock()
        # Not __del__: in a cycle of garbage, the stream may be finalised first, and then warns that it is open.
        weakref.finalize(self, stream.close).atexit = False

    def read(self, offset: int, size: int) -> bytes:
        with self._lock:
            self.stream.seek(offset)
            return self.stream.read(size) or b""

    def size(self) -> int:
        with self._lock:
            return self.stream.seek(0, io.SEEK_END)

    def append(self, content: bytes) -> None:
        with self._lock:
            self.stream.seek(0, io.SEEK_END)
            write_all(self.stream, content)

    def header(self) -> LogHeader | None:
        for packed in payloads(self.read(0, HEADER_BYTES)):
            return LogHeader(*_NUMBERS.unpack(as_record(packed, bytes, self._path, None)))
        return None

    def entries(self, offset: int, stop: int) -> Iterator[tuple[int, int, LogEntry]]:
        """Yields the whole entries between two offsets, each with the offsets at which it begins and ends."""
        while offset + FRAME_HEAD.size < stop and len(head := self.read(offset, FRAME_HEAD.size)) == FRAME_HEAD.size:
            length, checksum = FRAME_HEAD.unpack(head)
            end = offset + FRAME_HEAD.size + length
            if length and end <= stop and zlib.crc32(packed := self.read(end - length, length)) == checksum:
                yield offset, end, as_record(packed, LogEntry, self._path, None)
                offset = end
            else:
                offset = self._next_entry(offset, stop)

    def _next_entry(self, damaged: int, stop: int) -> int:
        """Returns the offset of the first entry after a damaged one."""
        for start in range(damaged + FRAME_HEAD.size + 1, stop, _BLOCK_BYTES):
            if found := _ENTRY_START.search(self.read(start, _BLOCK_BYTES + len(_ENTRY_START.pattern))):
                return start + found.start() - FRAME_HEAD.size
        return stop
