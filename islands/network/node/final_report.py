"""What a member leaves on its own host when no coordinator takes its final report."""

import contextlib
from pathlib import Path

from ...archipelago.plan import Description
from ...serialization import Record
from ...storage.files import framed, read_frames, write_atomically
from ..transport.wire import Report


class FinalReport(Record, frozen=True):
    """The last report of the member with this name."""

    name: str
    report: Report


def write_final_report(folder: Path, run: str, final_report: FinalReport) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"node-{run}-{final_report.name}.msgpack"
    write_atomically(path, framed(final_report))
    return path


def find_final_reports(folder: Path, run: str, description: Description) -> dict[Path, FinalReport]:
    paths = folder.glob(f"node-{run}-*.msgpack") if run.isalnum() else ()
    return {path: found for path in paths for found in read_frames(path, FinalReport, description)}


def remove_final_reports(paths: list[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()
