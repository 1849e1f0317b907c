"""The store of an island's best point, and of good local optima that lie apart from each other."""

import bisect

import numpy as np

from ...evaluation.sample import FAILED, Sample, Score
from ...serialization import Floats
from .. import parameters as p
from ..bounds import UnitCube
from ..state import Stateful


class Optima(Stateful):
    """The best point that an island knows, and the points at which its searches ended."""

    def __init__(self, cube: UnitCube, rng: np.random.Generator) -> None:
        self._cube = cube
        self._rng = rng
        self.best_point: Floats = np.empty(0)
        self.best = FAILED
        self.kept = Sample.empty(cube.dimension)
        """The optima, from best to worst."""

    def update_best(self, point: Floats, score: Score) -> bool:
        """Keep the point if it is better than the best, and return whether it is."""
        if score < self.best:
            self.best_point, self.best = point.copy(), score
            return True
        return False

    def are_apart(self, points: Floats, point: Floats) -> np.ndarray:
        """Return for each of `points` whether it is far enough from `point` to be another optimum."""
        offsets = (points / 2 - point / 2) / self._cube.width
        return np.asarray(np.vecdot(offsets, offsets) > len(point) * (p.OPTIMA_DISTANCE / 2) ** 2)

    def add(self, point: Floats, score: Score) -> None:
        """Keep the point at which a search ended, unless a better point is kept nearby."""
        if score == FAILED:
            return
        near = ~self.are_apart(self.kept.points, point)
        rank = bisect.bisect_right(range(len(self.kept)), score, key=self.kept.score)
        if near[:rank].any():
            return
        kept = Sample.joined([self.kept.take(~near), Sample.of(point, score)])
        self.kept = kept.take(kept.order()[: p.STORED_OPTIMA])

    def draw_pair(self) -> Floats:
        """Draw two different optima, the better ones more often. Return them in the unit cube, the better one first."""
        chances = 1 / (p.OPTIMA_RANK_OFFSET + np.arange(len(self.kept)))
        rows = np.sort(self._rng.choice(len(chances), 2, replace=False, p=chances / chances.sum()))
        return self._cube.from_box(self.kept.points[rows])
