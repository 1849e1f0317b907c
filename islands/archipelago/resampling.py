"""Judging an island's best point on repeated evaluations, for a noisy objective."""

import math
from typing import Any

import msgspec
import numpy as np

from ..algorithms.bounds import LARGEST
from ..evaluation.record import Evaluations
from ..evaluation.sample import FAILED, NO_VALUE, Sample, Score
from ..serialization import Floats
from .statistics import Best

_SHARE, _SHARE_WITH_ESTIMATES = 0.25, 0.1
"""Each evaluation of the search earns this many repeats. A search that estimates its own minimum needs fewer."""
_LEAST = 8
"""A batch has at least this many repeats, and a challenger needs as many to become the incumbent."""
_PROOF_DIVISOR = 10
"""A challenger also needs as many repeats as the incumbent has, but at most one in this many of all repeats."""
_INCUMBENT_DIVISOR = 4
"""One in this many repeats of a batch goes to the incumbent."""
_MARGIN_IN_ERRORS = 2.0
"""A later estimate wins unless it is worse than the incumbent by this many standard errors."""
_CLOSING_SHARE = 0.04
"""This share of an island's budget goes to its last repeats."""
_LARGEST_VIOLATION = 1e100
"""Keeps the mean of the violations finite."""


def closing_repeats(budget: int) -> int:
    """How many of an island's last calls repeat the search's final estimate."""
    return max(_LEAST, int(_CLOSING_SHARE * budget))


class Candidate(msgspec.Struct, forbid_unknown_fields=True):
    """A point that is being repeated.

    Every second repeat decides between candidates, and the others give the value that is reported. So the reported
    value owes nothing to the luck by which the point was chosen.
    """

    point: np.ndarray
    count: int = 0
    means: list[float] = msgspec.field(default_factory=lambda: [0.0, 0.0])
    """The mean of the repeats that decide, and that of the repeats that are reported."""
    squares: float = 0.0
    """The sum of the squared deviations from those means."""
    violation: float = 0.0
    outputs: dict[str, Any] = msgspec.field(default_factory=dict)
    constraint_values: tuple[float, ...] = ()
    """The outputs and the constraint values are those of its latest repeat."""

    @classmethod
    def of(cls, best: Best) -> "Candidate":
        """The incumbent that gave this best."""
        squares = (best.error or 0) ** 2 * (best.repeats - 2) * (best.repeats // 2)
        return cls(
            best.point,
            best.repeats,
            [best.mean, best.value],
            squares,
            best.violation,
            best.outputs,
            best.constraint_values,
        )

    def add(self, value: float, violation: float) -> None:
        half = self.count % 2
        self.count += 1
        step = value - self.means[half]
        self.means[half] += step / ((self.count + 1 - half) // 2)
        self.squares += step * (value - self.means[half])
        self.violation += (min(violation, _LARGEST_VIOLATION) - self.violation) / self.count

    @property
    def value(self) -> float:
        return self.means[1]

    @property
    def error(self) -> float:
        """The standard error of `value`."""
        return math.sqrt(max(0.0, self.squares) / (self.count - 2) / (self.count // 2))

    @property
    def score(self) -> Score:
        return Score(self.violation, self.means[0])


class Resampler(msgspec.Struct, forbid_unknown_fields=True):
    """Repeats a challenger until it looks worse than the incumbent, or has stayed better for long enough."""

    incumbent: Candidate | None = None
    challenger: Candidate | None = None
    nominee: Sample | None = None
    """The best point of the search since the last repeats, which is the next challenger."""
    credit: float = 0.0
    """The repeats that the search has earned and that have not been made yet."""
    repeats: int = 0
    is_estimated: bool = False
    """Whether challengers are the search's own estimates. These rest on far more calls than the repeats do."""
    is_closing: bool = False
    """Whether the repeats that are under way are the last, so that they must give a verdict."""

    def see(self, batch: Sample, estimate: Floats | None) -> None:
        """Take note of a batch of the search, and of where the search takes the minimum to be."""
        row = batch.best()
        self.is_estimated |= estimate is not None
        self.credit += (_SHARE_WITH_ESTIMATES if self.is_estimated else _SHARE) * len(batch)
        if estimate is not None and np.median(batch.violations) == 0:
            self.nominee = Sample.of(estimate, Score(0.0, -LARGEST))
        elif batch.values[row] < NO_VALUE and batch.score(row) < (self.nominee.score(0) if self.nominee else FAILED):
            self.nominee = batch.take([row])

    def ask(self) -> Floats | None:
        """The points to repeat now, if it is time to: the challenger's rows, then the incumbent's."""
        if self.credit < (_LEAST if self.incumbent or self.is_estimated else 1):
            return None
        if self.challenger is None:
            if self.nominee is None:
                return None
            self.challenger = Candidate(self.nominee.points[0])
        # An old nominee would be a lucky one, from before the search moved on.
        self.nominee = None
        count = max(_LEAST, int(self.credit))
        self.credit -= count
        return np.array([candidate.point for candidate in self._candidates(count)])

    def close(self, count: int) -> Floats | None:
        """The last repeats of a run. Without them, the answer would be an estimate that the search has long left."""
        if not self.is_estimated or self.nominee is None:
            return None
        self.challenger, self.nominee, self.is_closing = Candidate(self.nominee.points[0]), None, True
        self.credit = 0.0
        return np.array([candidate.point for candidate in self._candidates(count)])

    def tell(self, repeats: Evaluations) -> None:
        incumbent, challenger = self.incumbent, self.challenger
        self.repeats += len(repeats)
        for row, candidate in enumerate(self._candidates(len(repeats))):
            if (score := repeats.score(row)).value < NO_VALUE:
                candidate.add(score.value, score.violation)
                candidate.outputs = repeats.outputs[row] if repeats.outputs else {}
                candidate.constraint_values = tuple(repeats.constraints[row].tolist())
        enough = max(_LEAST, min(incumbent.count if incumbent else 0, self.repeats // _PROOF_DIVISOR))
        enough = _LEAST // 2 if self.is_closing else enough
        if not challenger or not challenger.count or (incumbent and self._loses(challenger, incumbent)):
            self.challenger = None
        elif challenger.count >= enough:
            self.incumbent, self.challenger = challenger, None
        self.is_closing = False

    def _loses(self, challenger: Candidate, incumbent: Candidate) -> bool:
        margin = 0.0
        if self.is_estimated:
            margin = _MARGIN_IN_ERRORS * incumbent.error * math.sqrt(1 + incumbent.count / challenger.count)
        return Score(challenger.violation, challenger.score.value - margin) >= incumbent.score

    def _candidates(self, count: int) -> list[Candidate]:
        """The candidate that each repeat of a batch belongs to."""
        assert self.challenger is not None
        own = [self.incumbent] * (count // _INCUMBENT_DIVISOR) if self.incumbent else []
        return [self.challenger] * (count - len(own)) + own
