"""Reads and writes the files of a run folder, so that each is whole or absent whenever the machine stops."""

import contextlib
import functools
import io
import json
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from ..archipelago.plan import Description
from ..errors import InputError
from ..evaluation.log_entry import LogEntry
from ..serialization import pack, unpack
from .migrations import FORMAT, upgrade

T = TypeVar("T")
FRAME_HEAD = struct.Struct("<II")
"""The length and the CRC-32 of a frame's content."""


class UnreadableError(InputError):
    """A file may be there and whole, but the system does not let it be read."""


def draft_of(path: Path) -> Path:
    """Returns the hidden file beside `path` that is written first, and then renamed to it."""
    return path.with_name(f".{path.name}.draft")


def write_atomically(path: Path, content: bytes, previous: Path | None = None, durable: bool = True) -> None:
    """Replaces the file in one step. With `previous`, the old file moves there. With `durable`, it is synced."""
    draft = draft_of(path)
    try:
        with draft.open("wb") as stream:
            stream.write(content)
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        if previous is not None and path.exists():
            path.replace(previous)
        draft.replace(path)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise
    if durable:
        sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Forces the names in a folder to the disk."""
    if os.name == "posix":
        folder = os.open(path, os.O_RDONLY)
        with contextlib.suppress(OSError):  # some network file systems cannot
            os.fsync(folder)
        os.close(folder)


@functools.cache
def boot_id() -> str | None:
    """Returns an id of this boot of this machine. While it is the same, no write can have been lost to a power cut."""
    with contextlib.suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return None


def remove_files(paths: Iterable[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()


def write_all(file: io.RawIOBase, content: bytes) -> None:
    rest = memoryview(content)
    while rest:
        rest = rest[file.write(rest) :]


def exists(path: Path) -> bool:
    """Raises `UnreadableError` if that cannot be found out."""
    with unless_absent(path):
        path.stat()
        return True
    return False


def read_bytes(path: Path, size: int = -1) -> bytes:
    """Returns the file, or its first `size` bytes. A file that is absent is taken to be empty."""
    with unless_absent(path), path.open("rb") as stream:
        return stream.read(size)
    return b""


@contextlib.contextmanager
def unless_absent(path: Path) -> Iterator[None]:
    """Skips the rest of the block if the file is absent, and raises `UnreadableError` for any other failure."""
    # A run that took an unreadable file for an absent one would go on without it, and then overwrite it.
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError as error:
        raise UnreadableError(
            f"cannot read {path}: {error.strerror}; check its permissions and its file system, and try again"
        ) from None


def as_json(data: dict[str, Any]) -> bytes:
    return json.dumps({"format": FORMAT} | data).encode() + b"\n"


def read_json(path: Path) -> dict[str, Any]:
    """Returns the file's data in the current format. Raises a `ValueError` if it is missing, damaged or unreadable."""
    if not (content := read_bytes(path)):
        raise ValueError("it has no content")
    data = json.loads(content)
    if not isinstance(data, dict):
        raise ValueError("it holds no JSON object")
    upgraded: dict[str, Any] = upgrade(path.name, data, data.pop("format", None), path)
    return upgraded


def framed(record: Any) -> bytes:
    """Returns the record as one frame of a msgpack file."""
    # An entry has no arrays, so the quicker encoder will do.
    packed = msgspec.msgpack.encode([FORMAT, record]) if isinstance(record, LogEntry) else pack([FORMAT, record])
    return FRAME_HEAD.pack(len(packed), zlib.crc32(packed)) + packed


def payloads(content: bytes) -> Iterator[bytes]:
    """Yields the content of each frame, up to the first that is incomplete or damaged."""
    start = 0
    while start + FRAME_HEAD.size < len(content):
        length, checksum = FRAME_HEAD.unpack_from(content, start)
        packed = content[start + FRAME_HEAD.size : (start := start + FRAME_HEAD.size + length)]
        if not length or len(packed) < length or zlib.crc32(packed) != checksum:
            return
        yield packed


def as_record(packed: bytes, kind: type[T], path: Path, description: Description | None) -> T:
    """Decodes the content of a frame, and brings it up to the current format."""
    version, record = unpack(packed)
    return msgspec.convert(upgrade(kind.__name__, record, version, path, description), kind)


def read_frames(path: Path, kind: type[T], description: Description) -> list[T]:
    """Returns the records of a file up to the first that is damaged, and none if there is no such file."""
    return [as_record(packed, kind, path, description) for packed in payloads(read_bytes(path))]
