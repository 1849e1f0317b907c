"""A search for the best length of a step, by parabolas, a few lengths at a time."""

import math
from bisect import bisect

from .. import parameters as p
from ..state import Stateful

_ROUNDS = 8


class LineSearch(Stateful):
    """Looks for the best length of a step along one direction.

    `trials` are the lengths to evaluate next. When there are none, `length` and `value` are the answer.
    """

    def __init__(self) -> None:
        self.begin(0.0, 0.0, 0.0, [], math.inf)

    def begin(self, value: float, slope: float, noise: float, trials: list[float], wall: float) -> None:
        """`wall` is the length at which the path first meets a bound and bends."""
        self.lengths = [0.0]
        self.values = [value]
        self.length = 0.0
        self.value = value
        self.slope = slope
        self.noise = noise
        self.wall = wall
        self.rounds = 0
        self.trials = self._with_wall(trials)

    def tell(self, values: list[float]) -> None:
        for length, value in zip(self.trials, values, strict=True):
            place = bisect(self.lengths, length)
            self.lengths.insert(place, length)
            self.values.insert(place, value)
        self.value = min(self.values)
        best = self.values.index(self.value)
        self.length = self.lengths[best]
        self.rounds += 1
        trials = [] if self.rounds >= _ROUNDS else self._refine(best) if best else self._retreat()
        self.trials = self._with_wall([length for length in trials if 0 < length < 1e100])

    def scatter(self) -> float:
        """How much the values differ however short the step is, if the trials show that; else 0."""
        if not self.rounds or (longer := bisect(self.lengths, p.SCATTER_SPAN * self.lengths[1])) == len(self.lengths):
            return 0.0
        near, far = abs(self.values[1] - self.values[0]), abs(self.values[longer] - self.values[0])
        return near if near > p.SCATTER_SHARE * far else 0.0

    def _with_wall(self, trials: list[float]) -> list[float]:
        # Without a trial on the bound, a search in a narrow valley creeps towards it for ever.
        if trials and self.wall < max(trials):
            trials = [*trials, self.wall]
        return sorted(set(trials).difference(self.lengths))

    def _retreat(self) -> list[float]:
        shortest = self.lengths[1]
        promised = -self.slope * shortest
        if not promised > self.noise:
            return []
        share = 0.5 * promised / (self.values[1] - self.values[0] + promised)
        share = share if share > 0.1 else 0.1
        return [shortest * share] if self.rounds == 1 and share > 0.1 else [shortest * share, shortest * share * 0.1]

    def _refine(self, best: int) -> list[float]:
        lengths, values, here = self.lengths, self.values, self.length
        last = best == len(lengths) - 1
        before = (values[best] - values[best - 1]) / (here - lengths[best - 1])
        if not last:
            after = (values[best + 1] - values[best]) / (lengths[best + 1] - here)
            if after == 0:
                return []
            bend = (after - before) / (lengths[best + 1] - lengths[best - 1])
        elif best == 1:
            bend = (before - self.slope) / here
        else:
            earlier = (values[best - 1] - values[best - 2]) / (lengths[best - 1] - lengths[best - 2])
            bend = (before - earlier) / (here - lengths[best - 2])
        if not 0 < bend < math.inf:
            return [3 * here, 10 * here] if last else []
        shift = -0.5 * (before / bend + here - lengths[best - 1])
        if bend * shift * shift <= max(p.LINE_LEAST_GAIN * (values[0] - self.value), self.noise):
            return []
        return [here + min(shift, 30 * here)]
