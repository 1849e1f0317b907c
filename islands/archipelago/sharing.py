"""Evaluations that travel from island to island at once, so that all of them build on each."""

import numpy as np

from ..evaluation.sample import Sample
from ..serialization import Natural, Record
from .plan import Description

_MOST_ISLANDS = 128
"""With more islands nothing is shared, since each would have to handle the calls of all."""
_REMEMBERED = 4096
"""An island remembers the first ids of this many batches, so that it takes and passes on each batch only once."""
MOST_WAITING = 2048
"""At most this many shared batches wait for the search. Beyond that, the oldest are dropped."""
MOST_NUMBERS = 2**13
"""If a batch has more coordinates and constraint values than this, only its best points are sent."""


class News(Record, frozen=True):
    """What marks migrants as a batch that is passed on to all islands."""

    first_id: Natural
    topic: Natural
    """A number from the sending search, which tells the receiving one what kind of batch this is."""
    constraints: np.ndarray

    def fits(self, sample: Sample) -> bool:
        shape = self.constraints.shape
        return self.constraints.dtype == np.float64 and len(shape) == 2 and 0 < shape[0] == len(sample)


def sharers(description: Description, island: int) -> set[int]:
    """The islands that have the same algorithm as this one, and for which the user has set no rate of migration."""
    name = description.islands[island].algorithm
    if description.graph.islands > _MOST_ISLANDS:
        return set()
    return {
        other
        for other, described in enumerate(description.islands)
        if described.algorithm == name and described.migration.interval is described.migration.probability is None
    }


class RecentIds:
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
