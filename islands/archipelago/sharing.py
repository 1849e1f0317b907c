"""Evaluations that travel from island to island at once, so that all of them build on each."""

import numpy as np

from ..evaluation.sample import Sample
from ..serialization import Natural, Record
from .plan import Description

_MOST_ISLANDS = 128
"""Each island handles the calls of all, so among more of them none shares."""
_REMEMBERED = 4096
"""So many batches are known by their first id, so that each is taken and passed on once."""
MOST_WAITING = 2048
"""Batches that wait for the search. Beyond that, the oldest give way."""
MOST_NUMBERS = 2**13
"""Of a larger batch, only the best points are sent."""


class News(Record, frozen=True):
    """What marks migrants as a batch that is passed on to all islands."""

    first_id: Natural
    topic: Natural
    """As the search has given it."""
    constraints: np.ndarray

    def fits(self, sample: Sample) -> bool:
        shape = self.constraints.shape
        return self.constraints.dtype == np.float64 and len(shape) == 2 and 0 < shape[0] == len(sample)


def sharers(description: Description, island: int) -> set[int]:
    """The islands with this one's algorithm that leave their rate of migration to it."""
    name = description.islands[island].algorithm
    if description.graph.islands > _MOST_ISLANDS:
        return set()
    return {
        other
        for other, described in enumerate(description.islands)
        if described.algorithm == name and described.migration.interval is described.migration.probability is None
    }


class Recent:
    """The latest ids that an island has met."""

    def __init__(self, ids: tuple[int, ...] = ()) -> None:
        self.ids = dict.fromkeys(ids)

    def is_new(self, number: int) -> bool:
        """True only the first time."""
        if number in self.ids:
            return False
        self.ids[number] = None
        if len(self.ids) > _REMEMBERED:
            del self.ids[next(iter(self.ids))]
        return True
