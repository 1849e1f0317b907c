"""What the local searches have in common: they go from one point to a better one, and then are done."""

import math
from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...serialization import Floats, Indices, Stateful
from ..bounds import quietly

Mask: TypeAlias = NDArray[np.bool_]


class LocalSearch(Stateful, ABC):
    """After `start`, call `ask` and `tell` in turn until `done`. `point` and `value` are the best of this start.

    The first batch is the starting point alone. An engine that is done asks for its best point again.
    """

    _axes: Indices

    def __init__(self, lower: Floats, upper: Floats, rng: np.random.Generator) -> None:
        self._lower = lower
        self._upper = upper
        self.rng = rng
        self.point = lower.copy()
        self.value = math.inf
        self.done = True
        self.begun = False
        self.batch: Floats = np.empty((0, len(lower)))
        self.lay_out(np.zeros(len(lower), bool))

    @abstractmethod
    def lay_out(self, whole: Mask) -> None:
        """Choose the axes, before the first `start`. `whole` marks those that the problem rounds."""

    def start(self, point: Floats, value: float | None = None) -> None:
        """Begin afresh from a point of the box. None means that it has not been evaluated."""
        self.point = point.copy()
        self.value = math.inf if value is None else float(value)
        self.done = not len(self._axes)
        self.begun = False

    @quietly
    def ask(self) -> Floats:
        self.batch = self._ask() if self.begun and not self.done else self.point[None].copy()
        return self.batch

    def note_constraints(self, values: Floats, excesses: Floats) -> None:
        """As `Algorithm.note_constraints`."""

    @quietly
    def tell(self, values: Floats) -> None:
        best = values.argmin()
        if values[best] < self.value:
            self.point, self.value = self.batch[best].copy(), float(values[best])
        if not self.done:
            if self.begun:
                self._tell(values)
            else:
                self.begun = True
                self._begin(float(values[0]))
        self.batch = np.empty((0, len(self.point)))

    @abstractmethod
    def _begin(self, value: float) -> None:
        """Take the value of the starting point."""

    @abstractmethod
    def _ask(self) -> Floats: ...

    @abstractmethod
    def _tell(self, values: Floats) -> None: ...
