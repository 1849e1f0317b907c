"""Writes evaluations.csv, the optional copy of the log of evaluations as text."""

import csv
import io
from collections.abc import Iterable
from typing import Any

from ..archipelago.plan import Description
from ..evaluation.log_entry import LogEntry
from ..evaluation.record import FAILURE_KINDS
from .files import write_all
from .folder import EVALUATIONS, RunFolder
from .log import EvaluationLog


class EvaluationsCsv:
    """Writes each finished call once. After a crash, the file is cut back to a checkpoint's length and refilled."""

    def __init__(
        self, folder: RunFolder, description: Description, log: EvaluationLog, position: tuple[int, int] | None
    ) -> None:
        self.position = position or (0, 0)
        """A position in the log, and the length that the file has with all entries before that position."""
        self._folder, self._description, self._log = folder, description, log
        self._is_checked = False

    def catch_up(self) -> None:
        """Appends the rows of the entries that the file lacks."""
        position, length = self.position
        if self._is_checked and position == self._log.end:
            return
        with self._folder.guarded(), (self._folder.path / EVALUATIONS).open("a+b", buffering=0) as file:
            self._folder.check_lock()
            entries: Iterable[LogEntry] = (entry for _, entry in self._log.entries(position))
            file.seek(max(0, length - 1))
            if not length or file.read(1) != b"\n":  # it is new, or has been changed or lost
                length, entries = 0, self._log.view()
            file.truncate(length)
            if not length:
                labels = map(self._description.space.label, range(len(self._description.space.variables)))
                names = self._description.objectives.names if self._description.objectives else ["fun"]
                write_all(file, as_csv([["island", *names, "violation", "failure", *labels]]))
            for entry in entries:
                write_all(file, as_csv(self._rows(entry)))
            self.position, self._is_checked = (self._log.end, file.seek(0, io.SEEK_END)), True

    def _rows(self, entry: LogEntry) -> Iterable[list[Any]]:
        if not entry.chunks:
            return
        description, finished = self._description, entry.ended().finished()
        names, values = description.space.names, description.values_of(finished).tolist()
        islands = (finished.ids % description.graph.islands).tolist()
        for row, x in enumerate(description.space.arguments(finished.points)):
            score, failure = finished.score(row), FAILURE_KINDS.get(finished.status.item(row))
            outcome = [*[""] * len(values[row]), "", failure] if failure else [*values[row], score.violation, ""]
            yield [islands[row], *outcome, *(x.tolist() if names is None else (x.get(name, "") for name in names))]


def as_csv(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(as_cell, row) for row in rows)
    return text.getvalue().encode(errors="replace")


def as_cell(value: Any) -> Any:
    """Puts an apostrophe before text that starts like a formula, which a spreadsheet would otherwise run."""
    if isinstance(value, int | float):
        return value
    text = str(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
