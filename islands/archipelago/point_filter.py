"""Keeps an island from paying for points that it already knows, or that break a precondition."""

import numpy as np

from ..errors import InputError
from ..evaluation.record import Evaluations, Trials
from ..evaluation.sample import Sample
from ..serialization import Floats
from .batch import CACHED, WAITING, Batch
from .cache import EvaluationCache
from .preconditions import Preconditions
from .statistics import Best

_SMALL_SPACE = 10_000
"""In a discrete space of up to this many points, `scout` tests every one against the preconditions."""
_TRIES = 100
"""In a larger space it tests this many new points, and then searches for one that passes."""


class PointFilter:
    """Takes the cached and the refused points out of a batch, and puts them back into its results.

    A search can get stuck on such points. `scout` then finds a new one for the island to evaluate.
    """

    def __init__(
        self, cache: EvaluationCache | None, preconditions: Preconditions | None, rng: np.random.Generator
    ) -> None:
        self.cache, self.preconditions, self._rng = cache, preconditions, rng
        self.is_needed = cache is not None or preconditions is not None
        self.found_nothing = False
        """Whether `scout` has just failed to find a new point that passes the preconditions."""

    def passes(self, point: Floats) -> bool:
        return self.preconditions is None or bool(self.preconditions.passes(point[None])[0])

    def learn(self, sample: Sample) -> None:
        if self.cache is not None:
            self.cache.learn(sample)

    def apply(self, batch: Batch, best: Best | None) -> None:
        """Mark the points of a new batch that are not to be evaluated."""
        if self.cache is not None and batch.purpose not in ("probe", "retries", "errors"):
            new = self.cache.claim(batch.points)
            batch.stages[~new], batch.waiting = CACHED, int(np.count_nonzero(new))
        if self.preconditions is not None and batch.purpose in ("algorithm", "errors") and batch.waiting:
            width = len(best.constraint_values) if best else 0
            if (refused := self.preconditions.refusals(batch.trials(WAITING), width)) is not None:
                batch.refuse(refused)
                self.learn(refused)

    def results(self, batch: Batch) -> Evaluations | None:
        """A row for each point of a batch whose calls have finished.

        Gives None while the batch waits for a point that another batch is evaluating.
        """
        if self.cache is None:
            return batch.own_results()
        if batch.parts:
            self.cache.learn(batch.evaluations().for_search())
        if CACHED not in batch.stages.tobytes():
            return batch.own_results()
        cached = self.cache.look_up(Trials(batch.ids, batch.points))
        return None if cached is None else batch.results_with(cached)

    def scout(self, best: Best | None) -> Floats | None:
        """A table with one new point that may be evaluated, or None if a discrete space seems to have no more."""
        near = best.point if best else None
        if self.preconditions is None:
            assert self.cache is not None
            return self.cache.unseen(near)
        if near is None or not self.passes(near):
            near = self.preconditions.first_point
        point = self._new_passing_point(near, self.preconditions)
        self.found_nothing = point is None
        return point

    def _new_passing_point(self, near: Floats, preconditions: Preconditions) -> Floats | None:
        if (cache := self.cache) is None:
            if (point := preconditions.another_point(near, self._rng, lambda point: True)) is None:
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
        point = preconditions.another_point(near, self._rng, cache.is_new)
        return None if point is None else point[None]
