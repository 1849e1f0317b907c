"""A batch of points while it is being evaluated."""

from typing import Literal, TypeAlias

import msgspec
import numpy as np

from ..evaluation.record import Evaluations, Trials
from ..serialization import Floats

Purpose: TypeAlias = Literal["starts", "algorithm", "repeats", "scout", "probe", "retries", "errors"]
"""What the points of a batch are for.

starts: the user's starting points.
algorithm: points that the search has proposed.
repeats: further calls at the best points of a noisy objective.
scout: a new point, when the search proposes only cached or refused ones.
probe: a point that has worked, which shows whether the objective still does.
retries: points from an outage or from the log, which the search is not waiting for.
errors: points around the best of a fit, from which its error bars follow.
"""
WAITING, PENDING, FINISHED, CACHED, DROPPED, REFUSED = range(6)
"""The stages of a point. A cached one gets the value of an earlier copy, a dropped one is no longer needed,
and a refused one breaks a precondition."""


class Batch(msgspec.Struct, forbid_unknown_fields=True, eq=False):
    """Points that are handed out in chunks, come back in any order, and then are told to whoever proposed them."""

    purpose: Purpose
    key: int
    method: str
    """The key and the method are those of the search's `Proposal`."""
    ids: np.ndarray
    """The ids are in ascending order."""
    points: np.ndarray
    stages: np.ndarray
    waiting: int
    pending: int = 0
    parts: list[Evaluations] = msgspec.field(default_factory=list)
    """The results that have come back so far."""
    refused: Evaluations | None = None

    def refuse(self, refused: Evaluations) -> None:
        """Mark these waiting points as breaking a precondition."""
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

    def hand_out_matching(self, points: Floats, stages: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """Find these points in either stage and make them pending. Gives a mask of those found, and their ids."""
        candidates = np.concatenate([np.flatnonzero(self.stages == stage) for stage in stages])
        found = np.ones(len(points), bool)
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
        """Drop the points that were not handed out, and treat the rest as starting points. Their search is gone."""
        self.stages[(self.stages == WAITING) | (self.stages == CACHED)] = DROPPED
        self.purpose, self.waiting, self.refused = "starts", 0, None

    def evaluations(self) -> Evaluations:
        """The results so far, in the order of the batch. There must be at least one."""
        if len(self.parts) > 1:
            self.parts = [Evaluations.in_order(self.parts)]
        return self.parts[0]

    def own_results(self) -> Evaluations | None:
        """The finished and the refused points, as a search is to see them. None if there are none."""
        finished = self.evaluations().for_search() if self.parts else None
        if finished is None or self.refused is None:
            return self.refused if finished is None else finished
        return Evaluations.in_order([finished, self.refused])

    def results_with(self, cached: Evaluations) -> Evaluations:
        """`cached` has a row for every point, but may lack constraints and outputs. The batch's own rows add these."""
        if (own := self.own_results()) is None or not (own.constraints.size or own.outputs):
            return cached
        return Evaluations.in_order([own, cached.rows(np.flatnonzero(self.stages == CACHED))])
