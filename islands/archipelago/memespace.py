"""The memespace of Britt (2007), 3.3.1 and 4.1.3: a store that gives one migrant for each that it gets."""

import math

import msgspec
import numpy as np

from ..evaluation.sample import Sample
from ..serialization import Floats, Indices, Record, State, generator_state, pack, restore_generator, unpack
from .migration import Migrants
from .plan import Description
from .seeds import MEMESPACE_STREAM, generator
from .sharing import sharers

_ONLY_LANE = np.zeros(1, np.intp)
_VALUE, _VIOLATION, _ORIGIN = -3, -2, -1
"""A migrant is stored as one row: its point, its objectives if there are several, and these last three columns."""
_LAST_COLUMNS = 3


class MemespaceState(Record, frozen=True):
    """What is stored of the memespace."""

    rng: State
    migrants: np.ndarray
    filled: np.ndarray


class Memespace:
    """The store at the centre of a star, which gives one migrant for each that it gets.

    It has two buffers for each of `lanes` independent runs. Without a cut point, only the first is used.
    """

    def __init__(self, description: Description, seed: int, lanes: int = 1) -> None:
        settings = description.memespace
        self._description, self._size = description, settings.size
        self._cut_point = settings.cut_point if settings.is_split(description.graph.islands) else math.inf
        self.rng = generator(seed, MEMESPACE_STREAM)
        self._objectives = len(description.objectives or ())
        width = len(description.space.lower) + self._objectives + _LAST_COLUMNS
        # Lane k has the buffers 2k and 2k + 1.
        self.migrants = np.full((2 * lanes, settings.size, width), math.inf)
        self.filled = np.zeros(2 * lanes, np.int64)

    def trade(self, arrived: Migrants) -> list[Migrants]:
        """Store these migrants, and give their island as many in return. News goes on to all other islands."""
        if arrived.news is not None:
            others = sorted(sharers(self._description, arrived.origin) - {arrived.origin})
            return [msgspec.structs.replace(arrived, to=to) for to in others]
        returned = []
        for migrant in as_rows(arrived.sample, arrived.origin, self._objectives):
            back = self.exchange(arrived.origin, _ONLY_LANE, migrant[None])
            returned.append(Migrants(int(back[0, _ORIGIN]), arrived.origin, from_rows(back, self._objectives)))
        if arrived.swap:
            self.swap(_ONLY_LANE)
        return returned

    def exchange(self, island: int, lanes: Indices, migrants: Floats) -> Floats:
        """Trade one migrant of `island` in each of these lanes."""
        return self._exchange(2 * lanes + (island >= self._cut_point), migrants)

    def swap(self, lanes: Indices) -> None:
        """In each of these lanes, each buffer sends its best to the other."""
        buffers = np.concatenate([2 * lanes, 2 * lanes + 1])
        buffers = buffers[self.filled[buffers] > 0]
        best = np.lexsort((self.migrants[buffers, :, _VALUE], self.migrants[buffers, :, _VIOLATION]))[:, 0]
        self._exchange(buffers ^ 1, self.migrants[buffers, best])

    def keep(self, lanes: Indices) -> None:
        """Drop all other lanes."""
        buffers = (2 * lanes[:, None] + (0, 1)).ravel()
        self.migrants, self.filled = self.migrants[buffers], self.filled[buffers]

    def state(self) -> bytes:
        return pack(MemespaceState(generator_state(self.rng), self.migrants, self.filled))

    def restore(self, packed: bytes) -> None:
        state = msgspec.convert(unpack(packed), MemespaceState)
        restore_generator(self.rng, state.rng)
        self.migrants, self.filled = state.migrants, state.filled

    def _exchange(self, buffers: Indices, migrants: Floats) -> Floats:
        """A full buffer gives the migrant that the new one replaces. Any other stores it and gives a random one."""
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


def as_rows(sample: Sample, origin: int, objectives: int = 0) -> Floats:
    points = np.hstack([sample.points, sample.objective_table(objectives)]) if objectives else sample.points
    rows = np.empty((len(sample), points.shape[1] + _LAST_COLUMNS))
    rows[:, :_VALUE], rows[:, _ORIGIN] = points, origin
    rows[:, _VALUE], rows[:, _VIOLATION] = sample.values, sample.violations
    return rows


def from_rows(rows: Floats, objectives: int = 0) -> Sample:
    end = _VALUE - objectives
    table = rows[:, end:_VALUE] if objectives else None
    return Sample(rows[:, :end], rows[:, _VALUE], rows[:, _VIOLATION], objectives=table)
