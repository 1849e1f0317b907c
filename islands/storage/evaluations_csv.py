"""The optional table of every evaluated point."""

import csv
import io
from typing import Any

import msgspec
import numpy as np

from ..archipelago.plan import Description
from ..evaluation.record import FAILURE_KINDS, Evaluations
from .folder import EVALUATIONS, RunFolder


def for_the_table(evaluations: Evaluations) -> Evaluations:
    """The finished calls, without what the table has no column for."""
    finished = evaluations.finished()
    return msgspec.structs.replace(finished, constraints=np.empty((len(finished), 0)), outputs=(), failure=None)


def append_evaluations(folder: RunFolder, description: Description, evaluations: Evaluations) -> None:
    space, text = description.space, io.StringIO()
    writer, islands = csv.writer(text), (evaluations.ids % description.graph.islands).tolist()
    for row, x in enumerate(space.arguments(evaluations.points)):
        score, failure = evaluations.score(row), FAILURE_KINDS.get(evaluations.status.item(row))
        outcome = ["", "", failure] if failure else [description.sign * score.value, score.violation, ""]
        writer.writerow([islands[row], *outcome, *(map(_as_cell, x.values()) if isinstance(x, dict) else x.tolist())])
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
