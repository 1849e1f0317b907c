"""Reading the finished calls out of a run's log."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...evaluation.log_entry import LogEntry, LoggedChunk
from ...evaluation.record import CUT_SHORT, Evaluations
from ...problem.space import Space
from ...serialization import Floats


class Calls(NamedTuple):
    """The calls that gave a value or failed, in the order of the log."""

    evaluations: Evaluations
    methods: np.ndarray
    """The algorithm that proposed each."""
    ended: Floats
    """In seconds since 1970."""


def read_calls(entries: Iterable[LogEntry], space: Space) -> Calls:
    parts, chunks = [Evaluations.empty_of(len(space.lower))], list[LoggedChunk]()
    for entry in entries:
        if entry.chunks:
            parts.append(entry.ended())
            chunks += entry.chunks
    every, repeats = Evaluations.stacked(parts), np.array([chunk.rows for chunk in chunks], int)
    del parts
    rows = np.flatnonzero(every.status < CUT_SHORT)
    return Calls(
        every if len(rows) == len(every) else every.rows(rows),
        np.array([chunk.method for chunk in chunks], object).repeat(repeats)[rows],
        np.array([chunk.ended for chunk in chunks], float).repeat(repeats)[rows],
    )


def evenly(count: int, most: int) -> np.ndarray:
    """Up to `most` of the numbers below `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)
