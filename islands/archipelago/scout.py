"""Finding a point for an island whose search proposes only points that are known or refused."""

import numpy as np

from ..errors import InputError
from ..evaluation.record import Trials
from ..serialization import Floats
from .cache import EvaluationCache
from .preconditions import Preconditions

_MOST_UNSEEN = 10_000
"""New points of a discrete space that are held against the preconditions one by one. So a small space is complete."""


def scout(
    best: Floats | None, cache: EvaluationCache | None, preconditions: Preconditions | None, rng: np.random.Generator
) -> Floats | None:
    """A table with one new point that may be evaluated. None if a discrete space seems to have no more."""
    if preconditions is None:
        assert cache is not None
        return cache.unseen(best)
    near = best if best is not None and preconditions.passes(best[None])[0] else preconditions.first_point
    if cache is None:
        if (point := preconditions.another_point(near, rng, lambda point: True)) is None:
            raise InputError("the preconditions now refuse a point that had passed; they must depend on x alone")
        return point[None]
    if cache.is_new(near):
        return near[None].copy()
    for _ in range(_MOST_UNSEEN):
        if (points := cache.unseen(near)) is None:
            return None
        if (refused := preconditions.refusals(Trials(np.zeros(1, np.intp), points), 0)) is None:
            return points
        cache.learn(refused)
    point = preconditions.another_point(near, rng, cache.is_new)
    return None if point is None else point[None]
