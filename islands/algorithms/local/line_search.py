"""A search for the best length of a step, by parabolas, a few lengths at a time."""

import math
from bisect import bisect

from .. import parameters as p
from ..state import Stateful

_LONGEST = 1e100
"""Longer trials are dropped, since arithmetic on them could overflow."""


class LineSearch(Stateful):
    """Looks for the best length of a step along one direction.

    `trials` are the lengths to evaluate next. When there are none, `length` and `value` are the answer.
    """

    def __init__(self) -> None:
        self.begin(0.0, 0.0, 0.0, [], math.inf)

    def begin(self, value: float, slope: float, noise: float, trials: list[float], wall: float) -> None:
        """Start from a value and a slope. `wall` is the length at which the path first meets a bound and bends."""
        self.lengths = [0.0]
        self.values = [value]
        self.length = 0.0
        self.value = value
        self.slope = slope
        self.noise = noise
        self.wall = wall
        self.rounds = 0
        self.trials = self._with_bound(trials)

    def tell(self, values: list[float]) -> None:
        for length, value in zip(self.trials, values, strict=True):
            place = bisect(self.lengths, length)
            self.lengths.insert(place, length)
            self.values.insert(place, value)
        self.value = min(self.values)
        best = self.values.index(self.value)
        self.length = self.lengths[best]
        self.rounds += 1
        trials = [] if self.rounds >= p.LINE_ROUNDS else self._refine(best) if best else self._retreat()
        self.trials = self._with_bound([length for length in trials if 0 < length < _LONGEST])

    def scatter(self) -> float:
        """Return by how much the values differ however short the step is, or 0 if the trials do not show that."""
        if not self.rounds or (longer := bisect(self.lengths, p.SCATTER_SPAN * self.lengths[1])) == len(self.lengths):
            return 0.0
        near, far = abs(self.values[1] - self.values[0]), abs(self.values[longer] - self.values[0])
        return near if near > p.SCATTER_SHARE * far else 0.0

    def _with_bound(self, trials: list[float]) -> list[float]:
        # Without a trial on the bound, a search in a narrow valley creeps towards it for ever.
        if trials and self.wall < max(trials):
            trials = [*trials, self.wall]
        return sorted(set(trials).difference(self.lengths))

    def _retreat(self) -> list[float]:
        """No trial has gained, so return shorter ones."""
        shortest = self.lengths[1]
        promised = -self.slope * shortest
        if not promised > self.noise:
            return []
        share = 0.5 * promised / (self.values[1] - self.values[0] + promised)
        is_moderate = share > p.LINE_RETREAT
        length = shortest * (share if is_moderate else p.LINE_RETREAT)
        return [length] if self.rounds == 1 and is_moderate else [length, length * p.LINE_RETREAT]

    def _refine(self, best: int) -> list[float]:
        """Return the minimum of a parabola around the best trial, if that promises enough."""
        lengths, values, here = self.lengths, self.values, self.length
        last = best == len(lengths) - 1
        before = (values[best] - values[best - 1]) / (here - lengths[best - 1])
        if not last:
            after = (values[best + 1] - values[best]) / (lengths[best + 1] - here)
            if after == 0:
                return []
            curvature = (after - before) / (lengths[best + 1] - lengths[best - 1])
        elif best == 1:
            curvature = (before - self.slope) / here
        else:
            earlier = (values[best - 1] - values[best - 2]) / (lengths[best - 1] - lengths[best - 2])
            curvature = (before - earlier) / (here - lengths[best - 2])
        if not 0 < curvature < math.inf:
            return [factor * here for factor in p.LINE_ADVANCES] if last else []
        shift = -0.5 * (before / curvature + here - lengths[best - 1])
        if curvature * shift * shift <= max(p.LINE_LEAST_GAIN * (values[0] - self.value), self.noise):
            return []
        return [here + min(shift, p.LINE_LONGEST_ADVANCE * here)]
