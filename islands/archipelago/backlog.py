"""The calls that an island made after its stored state, which its search is told again without paying for them."""

from collections.abc import Iterable, Iterator, Mapping

import msgspec
import numpy as np

from ..evaluation.log_entry import LogEntry
from ..evaluation.record import Evaluations


class Backlog(msgspec.Struct, forbid_unknown_fields=True):
    """Chunks in the order in which they began and ended. One that begins has the status `NOT_BEGUN`."""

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
