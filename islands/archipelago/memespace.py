"""The memespace of Britt (2007), 3.3.1 and 4.1.3: a store that gives one migrant for each that it gets."""

import math

import numpy as np

from ..serialization import Floats, Indices, Stateful
from .migration import Migrants
from .plan import Description
from .seeds import MEMESPACE_STREAM, generator

_ONLY_LANE = np.zeros(1, np.intp)


class Memespace(Stateful):
    """Two buffers for each of `lanes` independent runs. Without a cut point, only the first is used."""

    def __init__(self, description: Description, seed: int, lanes: int = 1) -> None:
        settings = description.memespace
        self._size = settings.size
        self._cut_point = settings.cut_point if settings.is_split(description.graph.islands) else math.inf
        self.rng = generator(seed, MEMESPACE_STREAM)
        # Buffer 2k + b belongs to lane k. A migrant is one row: its point, its score and its origin.
        self.migrants = np.full((2 * lanes, settings.size, len(description.space.lower) + 2), math.inf)
        self.filled = np.zeros(2 * lanes, np.int64)

    def trade(self, parcel: Migrants) -> list[Migrants]:
        """Store the parcel's migrants, and give its island as many in return."""
        returned = []
        for migrant in as_migrants(parcel.points, parcel.scores, parcel.origin):
            back = self.exchange(parcel.origin, _ONLY_LANE, migrant[None])
            returned.append(Migrants(int(back[0, -1]), parcel.origin, *from_migrants(back)))
        if parcel.swap:
            self.swap(_ONLY_LANE)
        return returned

    def exchange(self, island: int, lanes: Indices, migrants: Floats) -> Floats:
        """Trade one migrant of `island` in each of these lanes."""
        return self._exchange(2 * lanes + (island >= self._cut_point), migrants)

    def swap(self, lanes: Indices) -> None:
        """In each of these lanes, each buffer sends its best to the other."""
        buffers = np.concatenate([2 * lanes, 2 * lanes + 1])
        buffers = buffers[self.filled[buffers] > 0]
        self._exchange(buffers ^ 1, self.migrants[buffers, self.migrants[buffers, :, -2].argmin(axis=1)])

    def keep(self, lanes: Indices) -> None:
        """Drop all other lanes."""
        buffers = (2 * lanes[:, None] + (0, 1)).ravel()
        self.migrants, self.filled = self.migrants[buffers], self.filled[buffers]

    def _exchange(self, buffers: Indices, migrants: Floats) -> Floats:
        """A full buffer gives the migrant that the new one replaces. Any other stores first, then gives any."""
        filled = self.filled[buffers]
        growing = filled < self._size
        filled += growing
        slots = (self.rng.random(len(buffers)) * filled).astype(np.intp)
        if not growing.any():
            returned: Floats = self.migrants[buffers, slots]
            self.migrants[buffers, slots] = migrants
            return returned
        self.filled[buffers] = filled
        self.migrants[buffers[growing], filled[growing] - 1] = migrants[growing]
        returned = self.migrants[buffers, slots]
        self.migrants[buffers[~growing], slots[~growing]] = migrants[~growing]
        return returned


def as_migrants(points: Floats, scores: Floats, origin: int) -> Floats:
    migrants = np.empty((len(points), points.shape[1] + 2))
    migrants[:, :-2], migrants[:, -2], migrants[:, -1] = points, scores, origin
    return migrants


def from_migrants(migrants: Floats) -> tuple[Floats, Floats]:
    """Their points and their scores."""
    return migrants[:, :-2], migrants[:, -2]
