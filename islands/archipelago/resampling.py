"""Judging an island's best point on repeated evaluations, for a noisy objective."""

import math

import numpy as np

from ..problem.constraints import scores_of
from ..serialization import Floats, Stateful

_SHARE = 0.25
"""Repeats for each evaluation of the search."""
_LEAST = 8
"""Repeats before a verdict, and in each sitting."""


class Candidate(Stateful):
    """Every second repeat decides between candidates, and the others give the value that is reported.

    So the reported value owes nothing to the luck by which the point was chosen.
    """

    def __init__(self) -> None:
        self.begin(np.empty(0))

    def begin(self, point: Floats) -> None:
        self.point = point
        self.count = 0
        self.means = [0.0, 0.0]
        self.squares = 0.0
        self.violation = 0.0

    def add(self, value: float, violation: float) -> None:
        half = self.count % 2
        self.count += 1
        step = value - self.means[half]
        self.means[half] += step / ((self.count + 1 - half) // 2)
        self.squares += step * (value - self.means[half])
        self.violation += (min(violation, 1e100) - self.violation) / self.count

    @property
    def value(self) -> float:
        return self.means[1]

    @property
    def error(self) -> float:
        """The standard error of `value`."""
        return math.sqrt(max(0.0, self.squares) / (self.count - 2) / (self.count // 2))

    def score(self, errors: float = 0) -> float:
        return float(scores_of(self.means[0] + (errors and errors * self.error), self.violation))


class Resampler(Stateful):
    """A challenger is repeated until it looks worse than the champion, or has stayed better for long enough."""

    def __init__(self) -> None:
        self.champion = Candidate()
        self.challenger = Candidate()
        self.nominee: Floats = np.empty(0)
        self.nominee_score = math.inf
        self.credit = 0.0
        self.repeats = 0

    def watch(self, points: Floats, scores: Floats) -> None:
        """See a batch of the search. Its best points are the next challengers."""
        self.credit += _SHARE * len(scores)
        best = int(scores.argmin())
        if scores[best] < self.nominee_score:
            self.nominee, self.nominee_score = points[best].copy(), float(scores[best])

    def ask(self) -> Floats | None:
        """The points to repeat now, if it is time to: the challenger's rows, then the champion's."""
        if self.credit < (_LEAST if self.champion.count else 1):
            return None
        if not len(self.challenger.point):
            if self.nominee_score == math.inf:
                return None
            self.challenger.begin(self.nominee)
        # An old nominee would be a lucky one, from before the search moved on.
        self.nominee_score = math.inf
        count = max(_LEAST, int(self.credit))
        self.credit -= count
        own = self._champions_part(count)
        return np.array([self.challenger.point] * (count - own) + [self.champion.point] * own)

    def tell(self, values: Floats, violations: Floats) -> None:
        champion, challenger = self.champion, self.challenger
        own = self._champions_part(len(values))
        self.repeats += len(values)
        for row in np.flatnonzero(np.isfinite(values)):
            (challenger if row < len(values) - own else champion).add(float(values[row]), float(violations[row]))
        if not challenger.count or (champion.count and challenger.score() >= champion.score()):
            challenger.begin(np.empty(0))
        elif challenger.count >= max(_LEAST, min(champion.count, self.repeats // 10)):
            champion.restore(challenger.state())
            challenger.begin(np.empty(0))

    def _champions_part(self, repeats: int) -> int:
        return repeats // 4 if self.champion.count else 0
