"""The optional CSV file, which follows the log of evaluations."""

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
    """Has each finished call once. After a crash it is cut back to a length that a checkpoint noted, and refilled."""

    def __init__(
        self, folder: RunFolder, description: Description, log: EvaluationLog, place: tuple[int, int] | None
    ) -> None:
        self.place = place or (0, 0)
        """A position of the log, and the length of the file with the entries before it."""
        self._folder, self._description, self._log = folder, description, log
        self._is_checked = False

    def catch_up(self) -> None:
        position, length = self.place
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
            self.place, self._is_checked = (self._log.end, file.seek(0, io.SEEK_END)), True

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
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(value, int | float):
        return value
    text = str(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
