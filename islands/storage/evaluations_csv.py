"""The optional table of every evaluated point."""

import csv
import io
from typing import Any

import numpy as np

from ..archipelago.plan import Description
from ..evaluation.record import VALUE, VIOLATION, FailureKind, Outcome
from ..serialization import Floats, Natural, Record
from .folder import EVALUATIONS, RunFolder


class Evaluated(Record, frozen=True):
    """Some rows of the table."""

    island: Natural
    points: np.ndarray
    values: np.ndarray
    violations: np.ndarray
    failures: tuple[tuple[int, FailureKind], ...]

    @classmethod
    def of(cls, island: int, points: Floats, outcome: Outcome) -> "Evaluated":
        scores, details = outcome.scores, outcome.details
        values, violations = (scores, np.zeros(len(scores))) if details is None else details[:, [VALUE, VIOLATION]].T
        return cls(island, points[: len(scores)], values, violations, tuple(outcome.failures.items()))

    def fits(self, description: Description) -> bool:
        columns = (self.values, self.violations)
        return description.space.contains(self.points) and all(
            column.shape == (len(self.points),) for column in columns
        )


def append_evaluations(folder: RunFolder, description: Description, evaluated: Evaluated) -> None:
    space, text = description.space, io.StringIO()
    writer, failures = csv.writer(text), dict(evaluated.failures)
    for row, x in enumerate(space.arguments(evaluated.points)):
        value, violation = description.sign * float(evaluated.values[row]), float(evaluated.violations[row])
        outcome = ["", "", failures[row]] if row in failures else [value, violation, ""]
        writer.writerow(
            [evaluated.island, *outcome, *(map(_as_cell, x.values()) if isinstance(x, dict) else x.tolist())]
        )
    with (
        folder.guarded(),
        (folder.path / EVALUATIONS).open("a", encoding="utf-8", errors="replace", newline="") as stream,
    ):
        if not stream.tell():
            labels = [_as_cell(space.label(index)) for index in range(len(space.variables))]
            csv.writer(stream).writerow(["island", "fun", "violation", "failure", *labels])
        stream.write(text.getvalue())


def _as_cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(value, int | float):
        return value
    text = str(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
