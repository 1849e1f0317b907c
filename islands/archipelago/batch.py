"""The points that an island is waiting on."""

import math

import numpy as np

from ..evaluation.record import FIRST_EXCESS, VALUE, VIOLATION, Outcome
from ..serialization import Floats, Indices, State, Stateful

_NO_ROWS = np.empty(0, np.intp)


class Batch(Stateful):
    """Points that may be evaluated in pieces, in any order. A score is NaN until it is known."""

    def __init__(self) -> None:
        self.points: Floats = np.empty((0, 0))
        self.scores: Floats = np.empty(0)
        self.details: Floats | None = None
        """As in `Outcome`, with NaN for what is not known."""
        self._todo: Indices = _NO_ROWS
        self._missing = 0

    def begin(self, points: Floats, known: Floats | None = None) -> None:
        self.points, self.details = points, None
        if known is None:
            self.scores, self._todo = np.empty(len(points)), np.arange(len(points))
            self.scores.fill(math.nan)
        else:
            self.scores, self._todo = known, np.flatnonzero(np.isnan(known))
        self._missing = len(self._todo)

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

    def fill(self, rows: Indices, outcome: Outcome) -> None:
        """Take the scores of the first of `rows`. The other rows are to be taken again."""
        scores = outcome.scores
        if len(scores) < len(rows):
            self._todo = np.sort(np.concatenate([rows[len(scores) :], self._todo]))
            rows = rows[: len(scores)]
        self.scores[rows] = scores
        self._missing -= len(scores)
        if outcome.details is not None:
            self._fill_details(rows, outcome.details)

    def values_and_violations(self) -> tuple[Floats, Floats]:
        if self.details is None:
            return self.scores, np.zeros(len(self.scores))
        bare = np.isnan(self.details[:, VALUE]) | (self.scores == math.inf)
        return np.where(bare, self.scores, self.details[:, VALUE]), np.where(bare, 0, self.details[:, VIOLATION])

    def state(self) -> State:
        return super().state() if self._missing else {}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._todo = np.flatnonzero(np.isnan(self.scores))
        self._missing = len(self._todo)

    def _fill_details(self, rows: Indices, details: Floats) -> None:
        if self.details is None:
            self.details = np.full((len(self.points), details.shape[1]), math.nan)
        if details.shape[1] != self.details.shape[1]:
            self.details, details = self.details[:, :FIRST_EXCESS], details[:, :FIRST_EXCESS]
        self.details[rows] = np.where(self.scores[rows, None] < math.inf, details, math.nan)
