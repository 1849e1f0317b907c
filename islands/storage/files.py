"""Files that are whole or absent, whenever the machine stops."""

import contextlib
import json
import os
import zlib
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from ..errors import InputError
from ..serialization import pack, unpack

T = TypeVar("T")

FORMAT = 1
"""The version of everything that a run stores. docs/run-folder.md describes it."""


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


def as_json(data: dict[str, Any]) -> bytes:
    return json.dumps({"format": FORMAT} | data).encode() + b"\n"


def read_json(path: Path) -> dict[str, Any]:
    """Raises `OSError` or `ValueError` if it is missing or damaged."""
    data = json.loads(path.read_bytes())
    if not isinstance(data, dict):
        raise ValueError("it holds no JSON object")
    _check_format(data.pop("format", None), path)
    return data


def framed(record: Any) -> bytes:
    """The record after its length and its CRC-32, each of four bytes, little-endian."""
    packed = pack([FORMAT, record])
    return len(packed).to_bytes(4, "little") + zlib.crc32(packed).to_bytes(4, "little") + packed


def read_frames(path: Path, kind: type[T]) -> list[T]:
    """The records of a file up to the first that is torn; none if there is no such file."""
    try:
        rest = memoryview(path.read_bytes())
    except OSError:
        return []
    records = []
    while (length := int.from_bytes(rest[:4], "little")) and len(rest) >= 8 + length:
        packed = rest[8 : 8 + length]
        if zlib.crc32(packed) != int.from_bytes(rest[4:8], "little"):
            break
        version, record = unpack(bytes(packed))
        _check_format(version, path)
        records.append(msgspec.convert(record, kind))
        rest = rest[8 + length :]
    return records


def _check_format(version: Any, path: Path) -> None:
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path} has format {version}, from a newer Islands; this one reads up to {FORMAT}. Upgrade it"
        )
    if version != FORMAT:
        raise ValueError("it has no format version")
