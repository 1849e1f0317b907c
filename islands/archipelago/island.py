"""An island: one algorithm, its batch, its traffic and its flag."""

import math

import msgspec
import numpy as np

from ..errors import IslandsError
from ..evaluation.outcome import Failure, FailureKind, Outcome
from ..plain import Floats, Indices, State, Stateful
from .batch import Batch
from .flag import Stagnation
from .harbour import Harbour
from .migration import Parcel
from .plan import Plan
from .seeds import ALGORITHM_STREAM, generator
from .status import Best, IslandStatus


class Island(Stateful):
    """A driver takes points from it and gives outcomes back, in pieces of any size.

    The search does not depend on the size of the pieces or on the order in which they come back.
    """

    fixed = ("id", "nfev")

    def __init__(self, island: int, plan: Plan, seed: int) -> None:
        choice, space = plan.algorithms[island], plan.description.space
        self.id = island
        self.nfev = 0
        rng = generator(seed, ALGORITHM_STREAM, island)
        self.algorithm = choice.kind(choice.settings, space.lower, space.upper, rng)
        self.harbour = Harbour(island, plan.description, self.algorithm, seed)
        self.flag = Stagnation.flag(plan.description.stop)
        self.batch = Batch()
        self.batches = 0
        self.generation = 0
        self.generation_evals = 0
        self.evaluations = 0
        self.lowest = math.inf
        """The best score that it has seen, immigrants included."""
        self.best: Best | None = None
        self.best_place = [0, 0]
        self.starting = island == 0 and plan.problem.starts is not None
        self._starts = plan.problem.starts
        self._space = space
        self._failures: dict[FailureKind, int] = {}
        self._first_failure: Failure | None = None
        # Our own algorithms are held to the contract by tests, and need not pay for a check.
        self._trusted = choice.kind.__module__.startswith("islands.")

    def available(self) -> int:
        """How many points could be taken now; none while the rest of the batch is being evaluated."""
        if self.batch.complete:
            self.batches += 1
            self.batch.begin(self._ask())
        return self.batch.available

    def give(self, rows: Indices, outcome: Outcome) -> bool:
        """Take the outcome for rows of the batch. True if that ended a generation."""
        scores = outcome.scores
        if len(scores):
            self._keep_best(rows, scores)
        self.batch.fill(rows, scores)
        self.nfev += outcome.calls
        self.generation_evals += len(scores)
        if outcome.failures:
            self._count_failures(outcome)
        return self.batch.complete and self._tell()

    def status(self) -> IslandStatus:
        harbour = self.harbour
        return IslandStatus(
            self.id,
            self.nfev,
            self.generation,
            self.generation_evals,
            self.flag.holds,
            self.best,
            harbour.sent,
            harbour.received,
            harbour.heard_from,
            self._failures,
            self._first_failure,
        )

    def restore(self, state: State) -> None:
        super().restore(state)
        self.best = msgspec.convert(self.best, Best | None)

    def _ask(self) -> Floats:
        if self.starting and self._starts is not None:
            return self._starts
        if self.harbour.inbox and self.generation and not self.algorithm.mid_generation:
            self.lowest = min(self.lowest, self.harbour.unload())
        points = self.algorithm.ask()
        if not self._trusted:
            points = np.array(points, float)
            if not self._space.contains(points) or not len(points):
                raise IslandsError(
                    f"{type(self.algorithm).__name__}.ask() gave an array of shape {points.shape}; it must "
                    f"give one or more rows of {len(self._space.lower)} numbers between lower and upper"
                )
        return points

    def _tell(self) -> bool:
        points, scores = self.batch.points, self.batch.scores
        if self.starting:
            # Starting points join the first population as migrants do, so every algorithm can use them.
            self.starting = False
            valid = np.isfinite(scores)
            self.harbour.inbox.append(Parcel(self.id, self.id, points[valid], scores[valid]))
            return False
        self.algorithm.tell(scores)
        if self.algorithm.mid_generation:
            return False
        self.generation += 1
        self.evaluations += self.generation_evals
        self.generation_evals = 0
        self.flag.note(self.generation, self.evaluations, self.lowest)
        self.harbour.load(self.generation)
        return True

    def _keep_best(self, rows: Indices, scores: Floats) -> None:
        position = int(scores.argmin())
        score = float(scores[position])
        if score == math.inf or (self.best is not None and score > self.best.score):
            return
        place = [self.batches, int(rows[position])]
        if self.best is None or (score, place) < (self.best.score, self.best_place):
            point = self.batch.points[place[1]].copy()
            self.best = Best(point, score, self.id, self.generation, self.nfev + position + 1)
            self.best_place = place
            self.lowest = min(self.lowest, score)

    def _count_failures(self, outcome: Outcome) -> None:
        # A new dict, since statuses that were given out hold the old one.
        failures = self._failures = dict(self._failures)
        for kind in outcome.failures.values():
            failures[kind] = failures.get(kind, 0) + 1
        self._first_failure = self._first_failure or outcome.first_failure
