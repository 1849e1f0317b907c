"""The base of the algorithms of Britt (2007), which make one evaluation in each generation."""

from abc import abstractmethod

import numpy as np

from ...serialization import Floats, Indices
from ..base import Algorithm
from ..bounds import Box, without_float_warnings
from ..search import Emigrant, Replaced


class LaneAlgorithm(Algorithm):
    """Steps several independent searches, called lanes, together. An island has one, and a study has hundreds.

    One point is too little work for a NumPy call, so many lanes cost little more than one. With a population of m, the
    members of lane k are rows k·m to (k + 1)·m of `points`. Every batch is ordered by lane too.
    """

    per_member: tuple[str, ...] = ("points", "values")
    """The attributes that have a row for each member."""

    def __init__(
        self, settings: object, lower: Floats, upper: Floats, rng: np.random.Generator, lanes: int = 1
    ) -> None:
        super().__init__(settings, lower, upper, rng)
        self._box = Box(lower, upper)
        self._population: int = getattr(settings, "population", 1)
        self._first = np.arange(lanes) * self._population
        self.trials: Floats = np.empty((0, len(lower)))

    @abstractmethod
    def _propose(self) -> Floats:
        """Return one new point for each lane."""

    @abstractmethod
    def _accept(self, values: Floats) -> None:
        """Take the values of `trials`."""

    def _begin(self) -> None:
        """Called when the first population has its values."""

    @without_float_warnings
    def ask(self) -> Floats:
        if len(self.values):
            self.trials = self._box.clip(self._propose())
        else:
            self.trials = self._box.sample(len(self._first) * self._population, self.rng)
        return self.trials

    def tell(self, values: Floats) -> None:
        if len(self.values):
            self._accept(values)
        else:
            self.points, self.values = self.trials.copy(), values.copy()
            self._begin()

    def pick(self, choice: Emigrant | Replaced) -> Indices:
        """Return the row of one member of each lane."""
        if choice == "random":
            return self._first + self._random_integers(self._population)
        table = self.values.reshape(-1, self._population)
        rows: Indices = self._first + (table.argmin(axis=1) if choice == "best" else table.argmax(axis=1))
        return rows

    def keep(self, lanes: Indices) -> None:
        """Keep these lanes, and drop all others."""
        rows = (self._first[lanes, None] + np.arange(self._population)).ravel()
        for name in self.per_member:
            setattr(self, name, getattr(self, name)[rows])
        self._first = self._first[: len(lanes)]

    def _random_integers(self, limit: int, *shape: int) -> Indices:
        """Draw integers below `limit`, with the lanes along the last axis. This is quicker than `rng.integers`."""
        return (self.rng.random((*shape, len(self._first))) * limit).astype(np.intp)
