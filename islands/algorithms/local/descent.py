"""A descent to the nearest minimum, by the method that suits the problem's size and constraints."""

import math

import numpy as np

from ...serialization import Floats
from ..bounds import Box
from .base import LocalSearch, Mask
from .bfgs import ConjugateBFGS
from .lbfgs import LimitedBFGS
from .sqp import SQP

_MOST_DENSE = 100
_LARGEST_JACOBIAN = 2**24


class Descent(LocalSearch):
    """Axes of whole numbers stay as they are at the start."""

    def __init__(self, lower: Floats, upper: Floats, rng: np.random.Generator) -> None:
        self.dense = ConjugateBFGS(Box(lower, upper))
        self.limited = LimitedBFGS(Box(lower, upper))
        self.sqp = SQP(Box(lower, upper))
        self.constrained = False
        self.results: Floats = np.empty((0, 1))
        super().__init__(lower, upper, rng)

    def lay_out(self, whole: Mask) -> None:
        self._axes = np.flatnonzero((self._lower < self._upper) & ~whole)
        self.dense._box = self.limited._box = self.sqp._box = Box(self._lower[self._axes], self._upper[self._axes])

    @property
    def _large(self) -> bool:
        return len(self._axes) > _MOST_DENSE

    @property
    def _unconstrained(self) -> ConjugateBFGS | LimitedBFGS:
        return self.limited if self._large else self.dense

    def start(self, point: Floats, value: float | None = None) -> None:
        """A point without a value is taken to be far from a minimum, and the first probes are wide."""
        super().start(point, value)
        self.unseen = value is None
        self.results = self.results[:0]

    def note_constraints(self, values: Floats, excesses: Floats) -> None:
        # An excess of -inf holds by a wide margin, and must not look like a failure.
        self.results = np.column_stack([values, np.maximum(excesses, -1e100)])

    def _take_results(self, count: int) -> Floats:
        results, self.results = self.results, self.results[:0]
        return results if len(results) == count else np.full((count, results.shape[1]), np.nan)

    def _begin(self, value: float) -> None:
        self.constrained = self.results.shape[1] > 1
        if self.constrained:
            result = self._take_results(1)[0]
            self.done = not np.isfinite(result).all() or len(result) * len(self._axes) > _LARGEST_JACOBIAN
            if not self.done:
                self.sqp.start(self.batch[0, self._axes], result, self._large)
        else:
            self.done = not math.isfinite(value)
            if not self.done:
                self._unconstrained.start(self.batch[0, self._axes], value, wide=self.unseen)

    def _ask(self) -> Floats:
        moved = self.sqp.ask() if self.constrained else self._unconstrained.ask()
        if len(self._axes) == len(self.point):
            return moved
        points = np.repeat(self.point[None], len(moved), axis=0)
        points[:, self._axes] = moved
        return points

    def _tell(self, values: Floats) -> None:
        if self.constrained:
            self.sqp.tell(self._take_results(len(values)))
            self.done = self.sqp.done
        else:
            method = self._unconstrained
            method.tell(values)
            self.done = method.done
