"""Runs on a simulated clock: each island is a processor, and each call takes one unit of time.

No island waits for another. Migrants arrive at the moment at which they are sent, and the search's own work is free.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..archipelago.island import Island
from ..archipelago.plan import Plan
from ..archipelago.seeds import OBJECTIVE_STREAM
from ..evaluation.inline import InlineWorker
from ..evaluation.record import Evaluations
from ..evaluation.sample import FAILED
from .runs import RunOutcome, count_rounds


@dataclass(frozen=True)
class TimedOutcome(RunOutcome):
    """How one run on the simulated clock ended."""

    time: int
    """When the first call that reached the target ended, or else when the budget was spent."""


def run_timed(plan: Plan, seeds: Sequence[int]) -> list[TimedOutcome]:
    """Make one run for each seed. It is meant for the test functions, and its only stop rules are target and budget."""
    description = plan.description
    assert not (description.graph.has_broker or description.noisy or description.space.has_repeats)
    with contextlib.closing(InlineWorker(plan.problem)) as worker:
        return [_Simulation(plan, seed, worker).run() for seed in seeds]


class _Simulation:
    """Moves the clock from the end of one batch to the end of the next, on whichever island that is.

    A batch is evaluated whole when it begins, for speed, but its island learns the values only when it ends.
    """

    def __init__(self, plan: Plan, seed: int, worker: InlineWorker) -> None:
        description = plan.description
        assert description.budget is not None and description.target_value is not None
        self._islands = [Island(number, plan, seed) for number in range(description.graph.islands)]
        self._target = description.target_value
        self._worker = worker
        worker.configure([seed, OBJECTIVE_STREAM], None)
        self._now = 0
        self._end = description.budget // len(self._islands)
        """When the run ends, as far as is known. A call that reaches the target brings it forward."""
        self._batches: dict[Island, tuple[int, Evaluations]] = {}
        """The batches that are under way, each with the time at which it ends."""

    def run(self) -> TimedOutcome:
        free = self._islands
        while self._now < self._end:
            for island in free:
                self._begin_batch(island)
            self._now = min(self._end, *(ends for ends, _ in self._batches.values()))
            free = [island for island in self._islands if min(self._batches[island][0], self._end) == self._now]
            # All send before any begins again, so that no island gets its migrants sooner for its number.
            for island in free:
                self._end_batch(island)
        return self._outcome()

    def _begin_batch(self, island: Island) -> None:
        trials = island.ask(self._end - self._now)
        assert trials is not None
        self._worker.submit(None, trials)
        ((_, evaluations),) = self._worker.collect()
        self._batches[island] = self._now + len(evaluations), evaluations
        if len(hits := np.flatnonzero((evaluations.values <= self._target) & (evaluations.violations == 0))):
            self._end = self._now + hits.item(0) + 1

    def _end_batch(self, island: Island) -> None:
        ends, evaluations = self._batches.pop(island)
        # At the end of the run, the calls that lie in the future never happen.
        island.tell(evaluations if ends == self._now else evaluations.rows(slice(self._now - ends)))
        for migrants in island.dispatch():
            self._islands[migrants.to].receive(migrants)

    def _outcome(self) -> TimedOutcome:
        islands = self._islands
        best = min((island.best for island in islands if island.best), key=lambda best: best.rank, default=None)
        return TimedOutcome(
            success=best is not None and best.reaches(self._target),
            nfev=sum(island.nfev for island in islands),
            rounds=count_rounds(islands),
            score=FAILED if best is None else best.as_sample().score(0),
            point=None if best is None else best.point,
            time=self._now,
        )
