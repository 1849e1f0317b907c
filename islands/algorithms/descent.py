"""A descent to the nearest minimum, by the method that suits the problem's size and constraints."""

import math

import numpy as np

from ..plain import Floats
from .box import Box
from .conjugate import ConjugateBFGS
from .engine import Engine, Mask
from .limited_memory import LimitedBFGS

_MOST_DENSE = 100


class Descent(Engine):
    """Axes of whole numbers stay as they are at the start."""

    def __init__(self, lower: Floats, upper: Floats, rng: np.random.Generator, whole: Mask | None = None) -> None:
        self.dense = ConjugateBFGS(Box(lower, upper))
        self.limited = LimitedBFGS(Box(lower, upper))
        super().__init__(lower, upper, rng, whole)

    def _lay_out(self) -> None:
        self._axes = np.flatnonzero((self._lower < self._upper) & ~self.whole)
        self.dense._box = self.limited._box = Box(self._lower[self._axes], self._upper[self._axes])

    @property
    def _method(self) -> ConjugateBFGS | LimitedBFGS:
        return self.dense if len(self._axes) <= _MOST_DENSE else self.limited

    def _begin(self, value: float) -> None:
        self.done = not math.isfinite(value)
        if not self.done:
            self._method.start(self.point[self._axes], value)

    def _ask(self) -> Floats:
        moved = self._method.ask()
        if len(self._axes) == len(self.point):
            return moved
        points = np.repeat(self.point[None], len(moved), axis=0)
        points[:, self._axes] = moved
        return points

    def _tell(self, values: Floats) -> None:
        method = self._method
        method.tell(values)
        self.done = method.done
