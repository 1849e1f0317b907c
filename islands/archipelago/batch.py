"""The points that an island is waiting on."""

import math

import numpy as np

from ..plain import Floats, Indices, State, Stateful

_NO_ROWS = np.empty(0, np.intp)


class Batch(Stateful):
    """Points that may be evaluated in pieces, in any order. A score is NaN until it is known."""

    def __init__(self) -> None:
        self.points: Floats = np.empty((0, 0))
        self.scores: Floats = np.empty(0)
        self._todo: Indices = _NO_ROWS
        self._missing = 0

    def begin(self, points: Floats) -> None:
        self.points = points
        self.scores = np.full(len(points), math.nan)
        self._todo = np.arange(len(points))
        self._missing = len(points)

    @property
    def complete(self) -> bool:
        return not self._missing

    @property
    def available(self) -> int:
        """Points that nobody has taken."""
        return len(self._todo)

    def take(self, limit: int) -> Indices:
        rows, self._todo = self._todo[:limit], self._todo[limit:]
        return rows

    def fill(self, rows: Indices, scores: Floats) -> None:
        """Take the scores of the first of `rows`. The other rows are to be taken again."""
        if len(scores) < len(rows):
            self._todo = np.sort(np.concatenate([rows[len(scores) :], self._todo]))
            rows = rows[: len(scores)]
        self.scores[rows] = scores
        self._missing -= len(scores)

    def state(self) -> State:
        return super().state() if self._missing else {}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._todo = np.flatnonzero(np.isnan(self.scores))
        self._missing = len(self._todo)
