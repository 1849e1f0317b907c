"""The calls that an island made after its stored state, which its search is told again without paying for them."""

from collections.abc import Iterable, Iterator, Mapping

import msgspec
import numpy as np
from msgspec.structs import replace

from ..evaluation.log_entry import LogEntry
from ..evaluation.record import OK, Evaluations, Trials

_MOST_SPARE = 1000
"""Only this many of the latest spare results are kept."""
_MOST_MISSES = 100
"""Spare results are dropped once so many batches in a row have had none of their points."""


class Backlog(msgspec.Struct, forbid_unknown_fields=True):
    """The logged chunks of one island, in the order of the log. The start of a chunk has the status `NOT_BEGUN`."""

    rows: Evaluations
    ends: np.ndarray
    """The row before which each chunk ends."""
    taken: int = 0
    """How many chunks the search has been told."""

    def __len__(self) -> int:
        return len(self.ends) - self.taken

    @staticmethod
    def of(chunks: list[Evaluations]) -> "Backlog":
        return Backlog(Evaluations.stacked(chunks), np.cumsum([len(chunk) for chunk in chunks]))

    def pop(self) -> Evaluations:
        start, self.taken = self.ends[self.taken - 1] if self.taken else 0, self.taken + 1
        return self.rows.rows(np.arange(start, self.ends[self.taken - 1]))

    def followed_by(self, later: "Backlog") -> "Backlog":
        rows = Evaluations.stacked([self.rows, later.rows])
        return Backlog(rows, np.concatenate([self.ends, later.ends + len(self.rows)]), self.taken)


class SpareResults(msgspec.Struct, forbid_unknown_fields=True):
    """Results that reached a search as migrants. It may yet propose their points, which then need no call."""

    rows: Evaluations
    misses: int = 0

    @staticmethod
    def added(spare: "SpareResults | None", results: Evaluations) -> "SpareResults":
        rows = results if spare is None else Evaluations.stacked([spare.rows, results])
        return SpareResults(rows.rows(np.flatnonzero(rows.status == OK)[-_MOST_SPARE:]))

    @property
    def is_spent(self) -> bool:
        return not len(self.rows) or self.misses > _MOST_MISSES

    def take(self, trials: Trials) -> Evaluations | None:
        """The results for those of these trials that it has, under their ids."""
        known = {point.tobytes(): row for row, point in enumerate(self.rows.points)}
        found = np.array([known.pop(point.tobytes(), -1) for point in trials.points], np.intp)
        self.misses = 0 if (found >= 0).any() else self.misses + 1
        if self.misses:
            return None
        taken, self.rows = self.rows.rows(found[found >= 0]), self.rows.rows(np.array(sorted(known.values()), np.intp))
        return replace(taken, ids=trials.ids[found >= 0])


def backlogs(entries: Iterable[tuple[int, LogEntry]], positions: Mapping[int, int], islands: int) -> dict[int, Backlog]:
    """For each island in `positions`, its chunks in the entries that begin at its position or later."""
    found: dict[int, list[Evaluations]] = {}
    for position, entry in entries:
        for chunk in _chunks(entry):
            if position >= positions.get(island := chunk.ids.item(0) % islands, position + 1):
                found.setdefault(island, []).append(chunk)
    return {island: Backlog.of(chunks) for island, chunks in found.items()}


def _chunks(entry: LogEntry) -> Iterator[Evaluations]:
    for _, chunk in entry.by_chunk():
        yield chunk
    if started := entry.started():
        yield Evaluations.without_calls(started)
