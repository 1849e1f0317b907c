"""A batch of points while it is being evaluated."""

from typing import Literal, TypeAlias

import msgspec
import numpy as np

from ..evaluation.record import Evaluations, Trials
from ..serialization import Floats

Purpose: TypeAlias = Literal["starts", "algorithm", "repeats", "scout", "probe", "retries", "errors"]
WAITING, PENDING, FINISHED, CACHED, DROPPED, REFUSED = range(6)
"""The stages of a point. A cached one gets the value of an earlier copy, a dropped one is no longer needed,
and a refused one breaks a precondition."""


class Batch(msgspec.Struct, forbid_unknown_fields=True, eq=False):
    """Points that are handed out in pieces, come back in any order, and then are told to whoever proposed them."""

    purpose: Purpose
    key: int
    method: str
    """Both as in the search's `Proposal`."""
    ids: np.ndarray
    """In ascending order."""
    points: np.ndarray
    stages: np.ndarray
    waiting: int
    pending: int = 0
    parts: list[Evaluations] = msgspec.field(default_factory=list)
    refused: Evaluations | None = None

    def refuse(self, refused: Evaluations) -> None:
        """These waiting points are not to be evaluated."""
        self.stages[self.ids.searchsorted(refused.ids)] = REFUSED
        self.waiting, self.refused = self.waiting - len(refused), refused

    def trials(self, stage: int) -> Trials:
        rows = np.flatnonzero(self.stages == stage)
        return Trials(self.ids[rows], self.points[rows])

    def hand_out(self, limit: int) -> Trials:
        count = min(limit, self.waiting)
        self.waiting, self.pending = self.waiting - count, self.pending + count
        if count == len(self.ids):
            self.stages.fill(PENDING)
            return Trials(self.ids, self.points)
        rows = np.flatnonzero(self.stages == WAITING)[:count]
        self.stages[rows] = PENDING
        return Trials(self.ids[rows], self.points[rows])

    def claim(self, points: Floats, stages: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """Which of these points it has in one of these stages, and their ids. They are pending from now on."""
        candidates, found = (
            np.concatenate([np.flatnonzero(self.stages == s) for s in stages]),
            np.ones(len(points), bool),
        )
        if not np.array_equal(self.points[rows := candidates[: len(points)]], points):
            free: dict[bytes, list[int]] = {}
            for row in reversed(candidates.tolist()):
                free.setdefault(self.points[row].tobytes(), []).append(row)
            rows = np.array([(free.get(point.tobytes()) or [-1]).pop() for point in points])
            rows = rows[found := rows >= 0]
        count = int(np.count_nonzero(self.stages[rows] == WAITING))
        self.waiting, self.pending, self.stages[rows] = self.waiting - count, self.pending + count, PENDING
        return found, self.ids[rows]

    def take_back(self, ids: np.ndarray, finished: Evaluations) -> None:
        """Of the pending points with these ids, those that have not finished are handed out again."""
        if finished.ids is self.ids:
            self.stages.fill(FINISHED)
        else:
            self.stages[self.ids.searchsorted(ids)] = WAITING
            self.stages[self.ids.searchsorted(finished.ids)] = FINISHED
        self.waiting, self.pending = self.waiting + len(ids) - len(finished.ids), self.pending - len(ids)
        if len(finished.ids):
            self.parts.append(finished.brief() if finished.outputs else finished)

    def reopen(self, ids: np.ndarray) -> None:
        """Forget the results of the finished points with these ids, and hand them out again."""
        finished = self.evaluations()
        kept = np.flatnonzero(~np.isin(finished.ids, ids))
        self.parts = [finished.rows(kept)] if len(kept) else []
        self.stages[self.ids.searchsorted(ids)] = WAITING
        self.waiting += len(ids)

    def release(self) -> None:
        """Hand the pending points out again, since whoever had them is gone."""
        self.stages[self.stages == PENDING] = WAITING
        self.waiting, self.pending = self.waiting + self.pending, 0

    def disown(self) -> None:
        """Whoever proposed the batch is gone. What has been handed out counts as starting points."""
        self.stages[(self.stages == WAITING) | (self.stages == CACHED)] = DROPPED
        self.purpose, self.waiting, self.refused = "starts", 0, None

    def evaluations(self) -> Evaluations:
        """Those that have finished, which must be one or more, in the order of the batch."""
        if len(self.parts) > 1:
            self.parts = [Evaluations.in_order(self.parts)]
        return self.parts[0]

    def told(self) -> Evaluations | None:
        """The finished and the refused points, as a search is to see them. None if there are none."""
        finished = self.evaluations().for_search() if self.parts else None
        if finished is None or self.refused is None:
            return self.refused if finished is None else finished
        return Evaluations.in_order([finished, self.refused])

    def completed(self, whole: Evaluations) -> Evaluations:
        """Given what the cache has of the whole batch, that with what it lacks of the batch's own calls."""
        if (own := self.told()) is None or not (own.constraints.size or own.outputs):
            return whole
        return Evaluations.in_order([own, whole.rows(np.flatnonzero(self.stages == CACHED))])
