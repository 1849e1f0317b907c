"""Stepping many runs of one plan together, which is far quicker than one by one if the objective is cheap.

Each run is a lane of the same algorithms and memespace that a single run uses.
"""

import math
import time
from collections.abc import Sequence

import numpy as np

from ..algorithms.adapter import packed_scores, unpacked_scores
from ..algorithms.papers.lanes import LaneAlgorithm
from ..archipelago.memespace import Memespace, as_rows, from_rows
from ..archipelago.migration import DEFAULT_INTERVAL, roles
from ..archipelago.plan import Plan
from ..archipelago.seeds import OBJECTIVE_STREAM
from ..config.algorithms import count_members
from ..errors import ObjectiveError
from ..evaluation.interface import Workers
from ..evaluation.record import NON_FINITE
from ..evaluation.sample import Sample
from ..serialization import Floats, Indices
from .calls import evaluate

_MOST_NUMBERS = 50_000_000
"""The populations and memespaces of all lanes may hold so many numbers, which is 400 MB."""
_LEAST_LIVE_SHARE = 0.7
"""Finished lanes are dropped when the others make up less than this share."""


def can_batch(plan: Plan, runs: int) -> bool:
    """Whether so many runs of the plan can be stepped together. It must need nothing that only an `Island` offers."""
    description, stop = plan.description, plan.description.stop
    members = sum(map(count_members, plan.algorithms))
    return (
        description.graph.shape in ("star", "isolated")
        and all(issubclass(choice.kind, LaneAlgorithm) for choice in plan.algorithms)
        and all(
            island.migration.share is None and island.migration.count in (None, 1) for island in description.islands
        )
        and not (stop.ends_on_flags or stop.stagnation or description.starts)
        and not description.space.has_repeats
        and not (description.noisy or description.has_preconditions)
        and members <= (description.budget or 0)
        and runs * (members + 2 * description.memespace.size) * len(description.space.lower) <= _MOST_NUMBERS
    )


class BatchedRuns:
    """Steps many runs together, in rounds as in lock-step. Each ends after the round in which it reaches the target.

    Islands with the same algorithm and strategy form a group, which is one object with a lane per island and run.
    A time limit applies to all the runs together.
    """

    def __init__(self, plan: Plan, seeds: Sequence[int], worker: Workers) -> None:
        description, runs = plan.description, len(seeds)
        self._description = description
        self._worker = worker
        self._rng = np.random.default_rng(list(seeds))
        worker.configure([seeds[0], OBJECTIVE_STREAM], None)
        alike: dict[tuple[object, ...], list[int]] = {}
        for island, choice in enumerate(plan.algorithms):
            strategy = description.islands[island].migration.strategy
            alike.setdefault((choice.kind, repr(choice.settings), strategy), []).append(island)
        self._groups: list[tuple[LaneAlgorithm, list[int]]] = []
        for islands in alike.values():
            choice, space = plan.algorithms[islands[0]], description.space
            assert issubclass(choice.kind, LaneAlgorithm)
            algorithm = choice.kind(choice.settings, space.lower, space.upper, self._rng, len(islands) * runs)
            self._groups.append((algorithm, islands))
        self._memespace = Memespace(description, int(self._rng.integers(2**63)), runs)
        self._runs = np.arange(runs)
        """The run that each lane stands for."""
        self._live = np.ones(runs, bool)
        self.nfev = np.zeros(runs, np.int64)
        self.rounds = np.zeros(runs, np.int64)
        self.scores = np.full(runs, math.inf)
        """The best of each run, with value and violation packed into one number, as the algorithms take them."""
        self._constrained = False
        self.points = np.zeros((runs, len(description.space.lower)))

    def run(self) -> None:
        target, budget = self._description.target_value, self._description.budget or 0
        deadline = time.monotonic() + (self._description.stop.max_time or math.inf)
        nfev = generation = 0
        while True:
            nfev += self._step(budget - nfev)
            running = self._runs[self._live]
            self.nfev[running], self.rounds[running] = nfev, generation
            generation += 1
            if target is not None:
                self._live &= self.scores[self._runs] > target
            if nfev == budget or not self._live.any() or time.monotonic() >= deadline:
                return
            if self._description.graph.has_broker:
                self._migrate(generation)
            if self._live.mean() < _LEAST_LIVE_SHARE:
                self._drop_finished()

    def best(self) -> Sample:
        """Give the best point of each run."""
        return unpacked_scores(self.points, self.scores, self._constrained)

    def _step(self, allowance: int) -> int:
        """Make one generation on every island, and give the number of evaluations that each run made."""
        lanes, dimension, live = len(self._runs), len(self._description.space.lower), np.flatnonzero(self._live)
        batches = [
            algorithm.ask().reshape(len(islands), lanes, -1, dimension).swapaxes(0, 1).reshape(lanes, -1, dimension)
            for algorithm, islands in self._groups
        ]
        asked = np.concatenate(batches, axis=1)
        points = asked[live, :allowance]
        # What is not evaluated belongs to a run that has ended, or ends now.
        scores = np.full(asked.shape[:2], math.inf)
        scores[live, :allowance] = found = self._evaluate(points.reshape(-1, dimension)).reshape(len(live), -1)
        self._keep_best(self._runs[live], points, found)
        start = 0
        for (algorithm, islands), batch in zip(self._groups, batches, strict=True):
            own = scores[:, start : start + batch.shape[1]]
            algorithm.tell(own.reshape(lanes, len(islands), -1).swapaxes(0, 1).ravel())
            start += batch.shape[1]
        return int(points.shape[1])

    def _evaluate(self, points: Floats) -> Floats:
        parts, failure, returned = [], None, False
        for chunk in evaluate(self._worker, points):
            self._constrained |= chunk.constraints.size > 0
            parts.append(packed_scores(chunk) if self._constrained else chunk.values)
            failure = failure or chunk.failure
            returned |= bool((chunk.status <= NON_FINITE).any())
        if not returned and not self.nfev.any():
            raise ObjectiveError(f"all {len(points):,} calls of the objective failed, the first {failure}")
        return np.concatenate(parts)

    def _keep_best(self, runs: Indices, points: Floats, scores: Floats) -> None:
        lowest = scores.min(axis=1)
        better = np.flatnonzero(lowest < self.scores[runs])
        self.scores[runs[better]] = lowest[better]
        self.points[runs[better]] = points[better, scores[better].argmin(axis=1)]

    def _migrate(self, generation: int) -> None:
        description, lanes = self._description, len(self._runs)
        count = description.graph.islands
        chances = [
            generation % (rule.interval or DEFAULT_INTERVAL) == 0 if rule.probability is None else rule.probability
            for rule in (island.migration for island in description.islands)
        ]
        leaving, swapping = self._rng.random((2, count, lanes))
        by_island: dict[int, Floats] = {}
        for algorithm, islands in self._groups:
            rows = algorithm.pick(roles(description.islands[islands[0]].migration)[0])
            # The memespace only compares, so a packed score can stand for the value.
            sample = Sample(algorithm.points[rows], algorithm.values[rows], np.zeros(len(rows)))
            by_island.update(zip(islands, as_rows(sample, 0).reshape(len(islands), lanes, -1), strict=True))
        migrants = np.array([by_island[island] for island in range(count)])
        values = from_rows(migrants.reshape(count * lanes, -1)).values.reshape(count, lanes)
        due = (leaving < np.array(chances)[:, None]) & np.isfinite(values)
        swap_rate = description.memespace.swap_rate if description.memespace.is_split(count) else 0
        for island in range(count):
            if len(trading := due[island].nonzero()[0]):
                migrants[island, trading] = self._memespace.exchange(island, trading, migrants[island, trading])
            if swap_rate:
                self._memespace.swap((swapping[island] < swap_rate).nonzero()[0])
        for algorithm, islands in self._groups:
            arrived = due[islands]
            places = algorithm.pick(roles(description.islands[islands[0]].migration)[1])[arrived.ravel()]
            sample = from_rows(migrants[islands][arrived])
            algorithm.settle(places, sample.points, sample.values)

    def _drop_finished(self) -> None:
        live, lanes = np.flatnonzero(self._live), len(self._runs)
        for algorithm, islands in self._groups:
            algorithm.keep((lanes * np.arange(len(islands))[:, None] + live).ravel())
        self._memespace.keep(live)
        self._runs, self._live = self._runs[live], self._live[live]
