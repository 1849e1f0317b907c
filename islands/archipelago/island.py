"""An island: one algorithm, its batch, its traffic, its best point and its flag."""

import math

import msgspec

from ..evaluation.record import VALUE, VIOLATION, Failure, FailureKind, Outcome, most_telling
from ..problem.constraints import INFEASIBLE
from ..serialization import Indices, State, Stateful
from .batch import Batch
from .history import HistoryRecorder, IslandHistory
from .migration import Migration
from .plan import Plan
from .resampling import Candidate
from .search import Search
from .seeds import ALGORITHM_STREAM, generator
from .statistics import Best, IslandStatus
from .termination import Stagnation

_ERRORS_OF_DOUBT = 2
"""A noisy best is ranked, and held against the target, this many standard errors above its mean."""


class Island(Stateful):
    """A driver takes points from its batch and gives outcomes back, in pieces of any size.

    The search does not depend on the size of the pieces or on the order in which they come back.
    """

    fixed = ("id", "stint", "nfev")

    def __init__(self, island: int, plan: Plan, seed: int, stint: int = 0) -> None:
        description, choice = plan.description, plan.algorithms[island]
        space = description.space
        self.id = island
        self.stint = stint
        self.nfev = 0
        self.algorithm = choice.kind(
            choice.settings, space.lower, space.upper, generator(seed, ALGORITHM_STREAM, island)
        )
        self._name = description.islands[island].algorithm
        alike = [other for other, described in enumerate(description.islands) if described.algorithm == self._name]
        self.algorithm.situate(space.whole, description.noisy, (alike.index(island), len(alike)))
        self.harbour = Migration(island, description, self.algorithm, seed)
        self.search = Search(island, plan, self.algorithm, self.harbour)
        self.flag = Stagnation.flag(description.stop, len(space.lower))
        self.batch = Batch()
        self.batches = 0
        self.generation = 0
        self.generation_evals = 0
        self.evaluations = 0
        self.best: Best | None = None
        self.best_place = [0, 0]
        self.trail = HistoryRecorder(description)
        self._spent: dict[str, int] = {}
        self._failures: dict[FailureKind, int] = {}
        self._first_failure: Failure | None = None

    def available(self) -> int:
        """How many points could be taken now; none while the rest of the batch is being evaluated."""
        if self.batch.complete and not self.search.exhausted:
            self.batches += 1
            self.search.begin(self.batch, self.best.point if self.best else None)
        return self.batch.available

    def give(self, rows: Indices, outcome: Outcome) -> bool:
        """Take the outcome for rows of the batch. True if that ended a generation."""
        if len(outcome.scores):
            self._keep_best(rows, outcome)
        self.batch.fill(rows, outcome)
        self.nfev += outcome.calls
        method = self._method
        self._spent[method] = self._spent.get(method, 0) + outcome.calls
        self.generation_evals += len(outcome.scores)
        if outcome.failures:
            self._count_failures(outcome)
        return self.batch.complete and self._end_batch()

    def status(self) -> IslandStatus:
        harbour = self.harbour
        return IslandStatus(
            self.id,
            self.stint,
            self.nfev,
            self.generation,
            self.generation_evals,
            self.flag.holds,
            self.search.exhausted,
            self.best,
            harbour.sent,
            harbour.received,
            harbour.heard_from,
            self._failures,
            self._first_failure,
            self._spent.copy(),
        )

    def logbook(self) -> IslandHistory:
        return self.trail.logbook(self.id, self.best, self.harbour.arrivals, self.search.optima())

    def restore(self, state: State) -> None:
        super().restore(state)
        self.best = msgspec.convert(self.best, Best | None)

    @property
    def _method(self) -> str:
        """What the batch is credited to."""
        purpose = self.search.purpose
        return self.algorithm.method or self._name if purpose == "algorithm" else purpose

    def _end_batch(self) -> bool:
        search = self.search
        generation_ended = search.end(self.batch)
        if search.jury is not None and search.purpose == "repeats" and search.jury.champion.count:
            self._crown(search.jury.champion)
        if generation_ended:
            self.generation += 1
            self.evaluations += self.generation_evals
            self.generation_evals = 0
            if self.evaluations >= self.trail.due:
                self.trail.note(self.best, self.evaluations)
            self.flag.note(self.generation, self.evaluations, search.lowest)
            if not search.exhausted:
                self.harbour.load(self.generation)
        return generation_ended

    def _keep_best(self, rows: Indices, outcome: Outcome) -> None:
        position = int(outcome.scores.argmin())
        score, best = float(outcome.scores[position]), self.best
        if score == math.inf or (best is not None and (best.repeats or score > best.seen)):
            return
        place = [self.batches, int(rows[position])]
        if best is None or (score, place) < (best.seen, self.best_place):
            value, violation = score, 0.0
            if outcome.details is not None:
                value, violation = outcome.details[position, [VALUE, VIOLATION]].tolist()
            # One noisy value proves nothing, so it stands only until a point has been judged.
            standing = max(score, INFEASIBLE) if self.search.jury else score
            point, call = self.batch.points[place[1]].copy(), self.nfev + position + 1
            self.best = Best(point, standing, score, value, violation, self.id, self.generation, call, self._method)
            self.best_place = place
            self.trail.found_at = self.evaluations + self.generation_evals + position + 1

    def _crown(self, champion: Candidate) -> None:
        self.trail.found_at = self.evaluations + self.generation_evals
        self.best = Best(
            point=champion.point,
            score=champion.score(_ERRORS_OF_DOUBT),
            seen=champion.score(),
            value=champion.value,
            violation=champion.violation,
            island=self.id,
            generation=self.generation,
            call=self.nfev,
            method="repeats",
            repeats=champion.count,
            error=champion.error,
        )

    def _count_failures(self, outcome: Outcome) -> None:
        # A new dict, since statuses that were given out hold the old one.
        failures = self._failures = dict(self._failures)
        for kind in outcome.failures.values():
            failures[kind] = failures.get(kind, 0) + 1
        self._first_failure = most_telling(self._first_failure, outcome.first_failure)
