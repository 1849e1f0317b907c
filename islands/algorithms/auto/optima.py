"""An island's own memespace: the best point, and good local optima that lie apart."""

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
        """From best to worst."""

    def see(self, point: Floats, score: Score) -> bool:
        """True if it is the new best."""
        if score < self.best:
            self.best_point, self.best = point.copy(), score
            return True
        return False

    def apart(self, points: Floats, point: Floats) -> np.ndarray:
        offsets = (points / 2 - point / 2) / self._cube.width
        return np.asarray(np.vecdot(offsets, offsets) > len(point) * (p.OPTIMA_DISTANCE / 2) ** 2)

    def add(self, point: Floats, score: Score) -> None:
        """Keep where a search ended, unless a better point is kept nearby."""
        if score == FAILED:
            return
        near = ~self.apart(self.kept.points, point)
        rank = bisect.bisect_right(range(len(self.kept)), score, key=self.kept.score)
        if near[:rank].any():
            return
        kept = Sample.joined([self.kept.take(~near), Sample.of(point, score)])
        self.kept = kept.take(kept.order()[: p.STORED_OPTIMA])

    def pair(self) -> Floats:
        """Two different optima, the better ones more often and the better one first, in the unit cube."""
        chances = 1 / (2 + np.arange(len(self.kept)))
        rows = np.sort(self._rng.choice(len(chances), 2, replace=False, p=chances / chances.sum()))
        return self._cube.from_box(self.kept.points[rows])
