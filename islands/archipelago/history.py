"""What an island remembers of its progress: for the report, and for a search that has to start afresh."""

import math

import numpy as np

from ..evaluation.sample import Sample
from ..problem.space import Space
from ..serialization import Record
from .plan import Description
from .statistics import Best

OPTIMA_APART = 0.05
"""Two points stand for different optima if a variable differs by this share of its range, or by a whole step."""
POINTS_APART = 1e-6
"""Closer points are copies of each other."""
_MOST_POINTS, _MOST_NUMBERS = 256, 50_000
"""Each kind of sample has at most this many points and coordinates, summed over all islands."""
_LEAST_POINTS_PER_ISLAND, _MOST_POINTS_PER_ISLAND = 2, 64
_LEAST_GROWTH, _MOST_GROWTH, _GROWTH_DIVISOR = 0.05, 0.5, 100
"""The best point is noted whenever the evaluations have grown by a share of √islands / divisor, within these limits."""


class IslandHistory(Record, frozen=True):
    """What an island has found in its whole life, in whichever processes."""

    curve: np.ndarray
    """Rows of the island's count of evaluations, and the value and violation of the best point found then."""
    found_at: int
    """The count at which it found its present best, which the curve may not have yet."""
    due: float
    """The count at which the best is noted next."""
    recent: Sample
    """The last of the best points that were noted."""
    good: Sample
    """The best distinct points, from which a search starts afresh."""
    optima: Sample
    """The distinct points at which the island's searches stand or have ended."""

    def fits(self, space: Space, objectives: int) -> bool:
        return self.curve.shape[1:] == (3,) and all(own.fits(space, objectives) for own in (self.good, self.optima))

    def curve_to(self, best: Best | None) -> np.ndarray:
        if best is None or (len(self.curve) and self.curve[-1, 0] == self.found_at):
            return self.curve
        return np.vstack([self.curve, [self.found_at, best.value, best.violation]])


class HistoryRecorder:
    """Notes an island's best point ever more rarely, so that the notes grow only with the run's logarithm."""

    def __init__(self, description: Description) -> None:
        islands, self._space = description.graph.islands, description.space
        self._growth = 1 + min(_MOST_GROWTH, max(_LEAST_GROWTH, math.sqrt(islands) / _GROWTH_DIVISOR))
        share = max(_LEAST_POINTS_PER_ISLAND, _MOST_POINTS // islands)
        self._room = min(_MOST_POINTS_PER_ISLAND, share, _MOST_NUMBERS // (islands * len(self._space.lower)))
        self._curve: list[list[float]] = []
        self._recent = Sample.empty(len(self._space.lower))
        self.found_at = 0
        self.due = 0.0

    def note(self, best: Best | None, evaluations: int) -> None:
        self.due = evaluations * self._growth
        if best is not None and (not self._curve or self._curve[-1][0] != self.found_at):
            self._curve.append([self.found_at, best.value, best.violation])
            recent = Sample.joined([self._recent, best.as_sample()])
            self._recent = recent.take(slice(max(0, len(recent) - self._room), None))

    def keep(self, points: Sample) -> None:
        """Let the best of these be the recent points, so that they outlive the search that found them."""
        self._recent = points.distinct(self._space, POINTS_APART, self._room).take(slice(None, None, -1))

    def state(self, optima: Sample) -> IslandHistory:
        """`optima` are the points at which the island's searches stand or have ended."""
        good = Sample.joined([optima, self._recent]).distinct(self._space, POINTS_APART, self._room)
        optima = optima.distinct(self._space, OPTIMA_APART, self._room)
        curve = np.array(self._curve, float).reshape(-1, 3)
        return IslandHistory(curve, self.found_at, self.due, self._recent, good, optima)

    def restore(self, state: IslandHistory) -> None:
        self._curve, self._recent = state.curve.tolist(), state.recent
        self.found_at, self.due = state.found_at, state.due
