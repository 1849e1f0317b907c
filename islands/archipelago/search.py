"""What an island evaluates next: starting points, the algorithm's batches, repeats, or a point it has not seen."""

import logging
import math
from typing import Literal

import numpy as np

from ..algorithms.base import Algorithm
from ..errors import IslandsError
from ..evaluation.record import FIRST_EXCESS, VALUE
from ..serialization import Floats, Stateful
from .batch import Batch
from .cache import EvaluationCache
from .migration import Migration
from .plan import Plan
from .resampling import Resampler
from .sample import Sample

log = logging.getLogger(__name__)

_FREE_BATCHES = 30
"""After this many batches of known points in a row, the algorithm is stuck and the island looks elsewhere."""


class Search(Stateful):
    """Every batch that it begins has a point to evaluate, unless the space is exhausted."""

    def __init__(self, island: int, plan: Plan, algorithm: Algorithm, harbour: Migration) -> None:
        description = plan.description
        self._algorithm = algorithm
        self._harbour = harbour
        self._space = space = description.space
        self._starts = plan.problem.starts
        # Our own algorithms are held to the contract by tests, and need not pay for a check.
        self._trusted = type(algorithm).__module__.startswith("islands.")
        discrete = space.size is not None and not description.noisy
        self.memo = EvaluationCache(space, description.graph.islands, harbour.rng) if discrete else None
        self.jury = Resampler() if description.noisy else None
        self.purpose: Literal["starts", "algorithm", "repeats", "scout"] = "algorithm"
        self.starting = island == 0 and self._starts is not None
        self.has_population = False
        self.lowest = math.inf
        """The best score that the island has seen, immigrants included."""

    @property
    def exhausted(self) -> bool:
        return self.memo is not None and self.memo.exhausted

    def begin(self, batch: Batch, best: Floats | None) -> None:
        if self.starting and self._starts is not None:
            self.purpose, self.starting = "starts", False
            batch.begin(self._starts, self.memo.look_up(self._starts) if self.memo else None)
        elif self.jury is not None and (repeats := self.jury.ask()) is not None:
            self.purpose = "repeats"
            batch.begin(repeats)
        elif self.memo is None:
            self.purpose = "algorithm"
            batch.begin(self._ask())
        else:
            self._begin_with_new_points(batch, self.memo, best)

    def end(self, batch: Batch) -> bool:
        """Take a complete batch. True if that ended a generation."""
        points, scores = batch.points, batch.scores
        if self.memo is not None:
            scores = self.memo.learn(points, scores)
        if self.jury is not None:
            if self.purpose == "repeats":
                self.jury.tell(*batch.values_and_violations())
                return False
            self.jury.watch(points, scores)
        lowest = float(scores[scores.argmin()])
        if self.purpose == "algorithm":
            if batch.details is not None and batch.details.shape[1] > FIRST_EXCESS:
                self._algorithm.note_constraints(batch.details[:, VALUE], batch.details[:, FIRST_EXCESS:])
            self._tell(scores)
        elif self.purpose == "starts" or lowest < self.lowest:
            # They join the population as migrants do, so every algorithm can use them.
            self._harbour.bring(points, scores)
        self.lowest = min(self.lowest, lowest)
        return self.exhausted or (
            self.purpose != "starts" and self.has_population and not self._algorithm.mid_generation
        )

    def optima(self) -> Sample:
        """Empty if a user's algorithm cannot give them, which must not cost the run its checkpoint."""
        try:
            sample = Sample(*(np.asarray(array, float) for array in self._algorithm.optima()))
            if sample.fits(self._space):
                return sample
        except Exception:
            if self._trusted:
                raise
            log.debug("%s.optima() failed", type(self._algorithm).__name__, exc_info=True)
        return Sample.empty(self._space)

    def _begin_with_new_points(self, batch: Batch, memo: EvaluationCache, best: Floats | None) -> None:
        self.purpose = "algorithm"
        for _ in range(_FREE_BATCHES):
            points = self._ask()
            batch.begin(points, memo.look_up(points))
            if not batch.complete:
                return
            self._tell(batch.scores)
        self.purpose = "scout"
        batch.begin(memo.unseen(best))

    def _ask(self) -> Floats:
        algorithm = self._algorithm
        if self._harbour.inbox and self.has_population and not algorithm.mid_generation:
            self.lowest = min(self.lowest, self._harbour.unload())
        points = algorithm.ask()
        if not self._trusted:
            points = np.array(points, float)
            if not self._space.contains(points) or not len(points):
                raise IslandsError(
                    f"{type(algorithm).__name__}.ask() gave an array of shape {points.shape}; it must "
                    f"give one or more rows of {len(self._space.lower)} numbers between lower and upper"
                )
        return points

    def _tell(self, scores: Floats) -> None:
        self._algorithm.tell(scores)
        self.has_population = self.has_population or not self._algorithm.mid_generation
