"""Files that are whole or absent, whenever the machine stops."""

import contextlib
import json
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from ..archipelago.plan import Description
from ..errors import InputError
from ..serialization import pack, unpack
from .migrations import FORMAT, upgrade

T = TypeVar("T")


class UnreadableError(InputError):
    """A file may be there and whole, but the system does not let it be read."""


def write_atomically(path: Path, content: bytes, previous: Path | None = None, durable: bool = True) -> None:
    """With `previous`, what `path` held moves there."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("wb") as stream:
            stream.write(content)
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        if previous is not None and path.exists():
            path.replace(previous)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise
    if durable and os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        with contextlib.suppress(OSError):  # some network file systems cannot
            os.fsync(folder)
        os.close(folder)


def exists(path: Path) -> bool:
    """Raises `UnreadableError` if that cannot be found out."""
    with _unless_absent(path):
        path.stat()
        return True
    return False


def read_bytes(path: Path, size: int = -1) -> bytes:
    """The file, or its first `size` bytes. Empty if it is absent, and an `UnreadableError` if it cannot be read."""
    with _unless_absent(path), path.open("rb") as stream:
        return stream.read(size)
    return b""


@contextlib.contextmanager
def _unless_absent(path: Path) -> Iterator[None]:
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
    """Raises `UnreadableError`, or another `ValueError` if it is missing or damaged."""
    if not (content := read_bytes(path)):
        raise ValueError("it has no content")
    data = json.loads(content)
    if not isinstance(data, dict):
        raise ValueError("it holds no JSON object")
    upgraded: dict[str, Any] = upgrade(path.name, data, data.pop("format", None), path)
    return upgraded


def framed(record: Any) -> bytes:
    """The record after its length and its CRC-32, each of four bytes, little-endian."""
    packed = pack([FORMAT, record])
    return len(packed).to_bytes(4, "little") + zlib.crc32(packed).to_bytes(4, "little") + packed


def read_frames(path: Path, kind: type[T], description: Description) -> list[T]:
    """The records of a file up to the first that is torn; none if there is no such file."""
    rest = memoryview(read_bytes(path))
    records = []
    while (length := int.from_bytes(rest[:4], "little")) and len(rest) >= 8 + length:
        packed = rest[8 : 8 + length]
        if zlib.crc32(packed) != int.from_bytes(rest[4:8], "little"):
            break
        version, record = unpack(bytes(packed))
        records.append(msgspec.convert(upgrade(kind.__name__, record, version, path, description), kind))
        rest = rest[8 + length :]
    return records
