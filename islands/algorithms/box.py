"""The box that a search stays in, however wide or narrow it is."""

import numpy as np

from ..plain import Floats

LARGEST = float(np.finfo(np.float64).max)

quietly = np.errstate(all="ignore")
"""For arithmetic on huge boxes or values whose overflow is dealt with, as `Box.clip` does for points."""


class Box:
    @quietly
    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower = lower
        self.upper = upper
        self.dimension = len(lower)
        self.width: Floats = np.minimum(upper - lower, LARGEST)

    @quietly
    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Uniformly drawn points."""
        share = rng.random((count, self.dimension))
        return self.clip(self.lower * (1 - share) + self.upper * share)

    def clip(self, points: Floats) -> Floats:
        """Move `points` into the box, in place. A NaN goes to the upper bound."""
        np.fmin(points, self.upper, out=points)
        np.fmax(points, self.lower, out=points)
        return points
