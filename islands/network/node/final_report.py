"""What a member leaves on its own host when no coordinator takes its final report."""

import contextlib
from pathlib import Path

from ...serialization import Record
from ...storage.files import framed, read_frames, write_atomically
from ..transport.wire import Report


class Testament(Record, frozen=True):
    name: str
    report: Report


def write_testament(folder: Path, run: str, testament: Testament) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"node-{run}-{testament.name}.msgpack"
    write_atomically(path, framed(testament))
    return path


def find_testaments(folder: Path, run: str) -> dict[Path, Testament]:
    paths = folder.glob(f"node-{run}-*.msgpack") if run.isalnum() else ()
    return {path: found for path in paths for found in read_frames(path, Testament)}


def remove_testaments(paths: list[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()
