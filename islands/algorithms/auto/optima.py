"""An island's own memespace: the best point, and good local optima that lie apart."""

import math

import numpy as np

from ...serialization import Floats, Stateful
from ..bounds import UnitCube

_CAPACITY = 40
_APART = 0.02
"""Two points are the same optimum if they differ by less than this share of the width, as a root mean square."""


class Optima(Stateful):
    def __init__(self, cube: UnitCube, rng: np.random.Generator) -> None:
        self._cube = cube
        self._rng = rng
        self.best: Floats = np.empty(0)
        self.lowest = math.inf
        self.points: Floats = np.empty((0, cube.dimension))
        """In order of their values."""
        self.values: Floats = np.empty(0)

    def see(self, point: Floats, value: float) -> bool:
        """True if it is the new best."""
        if value < self.lowest:
            self.best, self.lowest = point.copy(), value
            return True
        return False

    def apart(self, points: Floats, point: Floats) -> np.ndarray:
        offsets = (points / 2 - point / 2) / self._cube.width
        return np.asarray(np.vecdot(offsets, offsets) > len(point) * (_APART / 2) ** 2)

    def add(self, point: Floats, value: float) -> int | None:
        """Keep where a search ended, unless a better point is kept nearby. Gives its rank if it is a new optimum."""
        if value == math.inf:
            return None
        near = ~self.apart(self.points, point)
        if (self.values[near] <= value).any():
            return None
        points, values = np.vstack([self.points[~near], point]), np.append(self.values[~near], value)
        order = values.argsort(kind="stable")[:_CAPACITY]
        self.points, self.values = points[order], values[order]
        return None if near.any() else int(np.count_nonzero(values < value))

    def has_better_within(self, shares: Floats, value: float, reach: float) -> bool:
        """Whether a search that has shrunk to `reach` around this point of the unit cube will only find a known one."""
        offsets = self._cube.from_box(self.points[self.values <= value]) - shares
        return bool((np.vecdot(offsets, offsets) < len(shares) * reach**2).any())

    def pair(self) -> Floats:
        """Two different optima, the better ones more often and the better one first, in the unit cube."""
        chances = 1 / (2 + np.arange(len(self.values)))
        rows = np.sort(self._rng.choice(len(chances), 2, replace=False, p=chances / chances.sum()))
        return self._cube.from_box(self.points[rows])
