"""Evaluated points, and the choice of good ones that lie apart."""

from collections.abc import Iterable

import numpy as np

from ..problem.space import Space
from ..serialization import Floats, Record

OPTIMA_APART = 0.05
"""Two points stand for different optima if a variable differs by this share of its range, or by a whole step."""
POINTS_APART = 1e-6
"""Closer points are copies of each other."""


class Sample(Record, frozen=True):
    points: np.ndarray
    scores: np.ndarray

    @classmethod
    def empty(cls, space: Space) -> "Sample":
        return cls(np.empty((0, len(space.lower))), np.empty(0))

    @classmethod
    def joined(cls, samples: Iterable["Sample"]) -> "Sample":
        points, scores = zip(*((sample.points, sample.scores) for sample in samples), strict=True)
        return cls(np.concatenate(points), np.concatenate(scores))

    def fits(self, space: Space) -> bool:
        scores = self.scores
        return space.contains(self.points) and scores.dtype == np.float64 and scores.shape == (len(self.points),)

    def distinct(self, space: Space, apart: float, most: int) -> "Sample":
        """The best point, then the best that lies apart from it, and so on. Of equal ones, the first."""
        left = np.argsort(self.scores, kind="stable")
        left = left[np.isfinite(self.scores[left])]
        points, chosen = space.rounded(self.points), list[int]()
        gap: Floats = np.where(space.whole, 0.5, apart * space.upper - apart * space.lower)
        with np.errstate(over="ignore"):
            while len(left) and len(chosen) < most:
                chosen.append(left[0])
                left = left[(abs(points[left] - points[left[0]]) > gap).any(axis=1)]
        return Sample(self.points[chosen], self.scores[chosen])
