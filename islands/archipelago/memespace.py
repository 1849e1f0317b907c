"""The memespace of Britt (2007), section 3.3.1: a store that gives one migrant for each that it gets."""

import numpy as np

from ..plain import Stateful
from .migration import Parcel
from .plan import Description
from .seeds import MEMESPACE_STREAM, generator


class Memespace(Stateful):
    def __init__(self, description: Description, seed: int) -> None:
        size = description.memespace.size
        self.rng = generator(seed, MEMESPACE_STREAM)
        self.points = np.zeros((size, len(description.space.lower)))
        self.scores = np.zeros(size)
        self.origins = np.zeros(size, np.int64)
        self.filled = 0

    def trade(self, parcel: Parcel) -> list[Parcel]:
        """Store the parcel's migrants, and give its island as many in return."""
        returned = []
        for point, score in zip(parcel.points, parcel.scores, strict=True):
            full = self.filled == len(self.scores)
            if not full:
                self._store(self.filled, point, score, parcel.origin)
                self.filled += 1
            slot = int(self.rng.integers(self.filled))
            returned.append(Parcel(int(self.origins[slot]), parcel.origin, self.points[[slot]], self.scores[[slot]]))
            if full:
                self._store(slot, point, score, parcel.origin)
        return returned

    def _store(self, slot: int, point: np.ndarray, score: float, origin: int) -> None:
        self.points[slot], self.scores[slot], self.origins[slot] = point, score, origin
