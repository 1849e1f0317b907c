"""The batches on which an island is working, and the ids of their points."""

from collections.abc import Generator, Iterator

import numpy as np
from msgspec.structs import replace

from ..evaluation.record import Evaluations
from ..serialization import Floats
from .batch import PENDING, Batch, Purpose


class OpenBatches(list[Batch]):
    """The batches that have not ended, in the order in which their points go out.

    Island i of n has the ids i, i + n, i + 2n and so on.
    """

    def __init__(self, island: int, islands: int) -> None:
        self._island, self._islands = island, islands
        self.proposed = 0
        """How many ids have been given to points."""

    @property
    def next_id(self) -> int:
        return self.proposed * self._islands + self._island

    @property
    def has_waiting(self) -> bool:
        return any(batch.waiting for batch in self)

    def open(self, points: Floats, purpose: Purpose, key: int, method: str) -> Batch:
        first, count = self.next_id, len(points)
        ids = np.arange(first, first + count * self._islands, self._islands)
        self.append(batch := Batch(purpose, key, method, ids, points, np.zeros(count, np.uint8), count))
        self.proposed += count
        return batch

    def skip_past(self, trial: int) -> None:
        """Give only higher ids from now on."""
        self.proposed = max(self.proposed, trial // self._islands + 1)

    def holding(self, trial: int) -> Batch | None:
        for batch in self:
            if batch.ids.item(0) <= trial <= batch.ids.item(-1):
                return batch
        return None

    def parts_of(self, evaluations: Evaluations) -> Iterator[tuple[Batch, Evaluations]]:
        """Each batch that has any of these points, with their rows in its order."""
        ids, first = evaluations.ids, self.holding(evaluations.ids.item(0))
        if first is not None and (ids is first.ids or len(ids) == 1):
            yield first, evaluations
            return
        for batch in self:
            if len(rows := np.flatnonzero((ids >= batch.ids[0]) & (ids <= batch.ids[-1]))):
                yield batch, evaluations.rows(rows[ids[rows].argsort()])

    def match(
        self, chunk: Evaluations, stages: tuple[int, int]
    ) -> Generator[tuple[Batch, Evaluations], None, Evaluations]:
        """Like `parts_of`, but it goes by the points and replaces the ids. Returns the rows that no batch has."""
        for batch in self.copy():
            found, ids = batch.hand_out_matching(chunk.points, stages)
            if len(ids):
                yield batch, replace(chunk.rows(np.flatnonzero(found)), ids=ids).rows(ids.argsort())
                if not len(chunk := chunk.rows(np.flatnonzero(~found))):
                    break
        return chunk

    def has_finished(self, trial: int) -> bool:
        unfinished = any((batch.stages[batch.ids == trial] <= PENDING).any() for batch in self)
        return 0 <= trial // self._islands < self.proposed and not unfinished
