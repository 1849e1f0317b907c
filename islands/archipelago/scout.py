"""Finding a point for an island whose search proposes only points that are known or refused."""

import numpy as np

from ..errors import InputError
from ..evaluation.record import Trials
from ..serialization import Floats
from .cache import EvaluationCache
from .preconditions import Preconditions

_SMALL_SPACE, _TRIES = 10_000, 100
"""Every point of a small discrete space is held against the preconditions, and so many new ones of a larger space."""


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
    for _ in range(_SMALL_SPACE if cache.size <= _SMALL_SPACE else _TRIES):
        if (points := cache.unseen(near)) is None:
            return None
        if (refused := preconditions.refusals(Trials(np.zeros(1, np.intp), points), 0)) is None:
            return points
        cache.learn(refused)
    point = preconditions.another_point(near, rng, cache.is_new)
    return None if point is None else point[None]
