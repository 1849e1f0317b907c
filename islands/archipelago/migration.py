"""Migrants on their way, and the rule that says when they leave."""

import math
from typing import cast

import numpy as np

from ..algorithms.base import Emigrant, Replaced, Side
from ..plain import Natural, Record
from ..problem.space import Space
from .settings import Migration

DEFAULT_INTERVAL = 10


class Parcel(Record, frozen=True):
    """Evaluated points from island `origin`: migrants or, with `side`, the border of a tile."""

    origin: Natural
    to: int
    points: np.ndarray
    scores: np.ndarray
    side: Side | None = None
    """The side of the receiving tile at which the border lies."""
    steps: np.ndarray | None = None
    swap: bool = False
    """Makes the memespace's two buffers trade their best, after these migrants, if any, are stored."""

    def fits(self, space: Space) -> bool:
        """Whether this could have come from an island that searches `space`."""
        if not space.contains(self.points):
            return False
        if self.scores.dtype != np.float64 or self.scores.shape != (len(self.points),):
            return False
        if self.side is None:
            return bool(np.isfinite(self.scores).all())
        # A border is complete, so it may hold cells whose evaluation failed.
        return self.steps is not None and bool((self.scores > -math.inf).all())


def is_due(migration: Migration, generation: int, rng: np.random.Generator) -> bool:
    if migration.probability is not None:
        return bool(rng.random() < migration.probability)
    return generation % (migration.interval or DEFAULT_INTERVAL) == 0


def migrant_count(migration: Migration, population: int) -> int:
    if migration.share is not None:
        # Rounded up, as in Wang et al. (2005), 3.3.4; the margin keeps 0.07 × 100 at 7.
        return max(1, math.ceil(migration.share * population - 1e-9))
    return migration.count or 1


def roles(migration: Migration) -> tuple[Emigrant, Replaced]:
    """Who leaves, and who is replaced."""
    emigrant, _, replaced = migration.strategy.split("-")
    return cast(Emigrant, emigrant), cast(Replaced, replaced)
