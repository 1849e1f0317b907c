"""Running several configurations at once, with results that do not depend on which of them ends first."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ...archipelago.plan import Plan
from ..process_pool import ProcessPool
from ..runs import RunOutcome, run_many

CANDIDATES_AT_ONCE = 4
"""So many candidates run side by side. With more, children would be bred from an older population."""
_FIRST_SHARE, _FEWEST_FIRST_RUNS = 10, 5
"""A candidate first gets one in so many of its runs, and at least so many."""
_JOBS_PER_WORKER = 2
"""Runs are cheaper together, so they are split into no more jobs than this for each worker."""


def count_first_runs(runs: int) -> int:
    """Give the number of runs after which a candidate may be dropped."""
    return min(runs, max(_FEWEST_FIRST_RUNS, runs // _FIRST_SHARE))


def count_jobs(runs: int, workers: int) -> int:
    """Give the number of jobs among which so many runs of one candidate are shared."""
    return min(runs, math.ceil(_JOBS_PER_WORKER * workers / CANDIDATES_AT_ONCE))


@dataclass(eq=False)
class RunSet:
    """The runs of one plan, one for each seed. If `should_drop` is true of the first few, the rest are left out."""

    plan: Plan
    seeds: Sequence[int]
    should_drop: Callable[[Sequence[RunOutcome]], bool] | None = None
    outcomes_by_seed: dict[int, RunOutcome] = field(default_factory=dict)
    begun: int = 0

    @property
    def outcomes(self) -> list[RunOutcome]:
        return [self.outcomes_by_seed[seed] for seed in self.seeds[: self.begun]]

    @property
    def is_running(self) -> bool:
        return len(self.outcomes_by_seed) < self.begun

    @property
    def is_partial(self) -> bool:
        return self.begun < len(self.seeds)


class Scheduler:
    """Runs several sets at once on a process pool, and hands them back in the order in which they were submitted."""

    def __init__(self, pool: ProcessPool) -> None:
        self._pool = pool
        self._submitted: deque[RunSet] = deque()
        self.nfev = 0
        """The evaluations of all runs that have come back."""

    def submit(self, runs: RunSet) -> None:
        self._submitted.append(runs)
        self._begin(runs, len(runs.seeds) if runs.should_drop is None else count_first_runs(len(runs.seeds)))

    def finish_oldest(self) -> RunSet:
        while self._submitted[0].is_running:
            (runs, seeds), outcomes = next(self._pool.results())
            self.nfev += sum(outcome.nfev for outcome in outcomes)
            runs.outcomes_by_seed.update(zip(seeds, outcomes, strict=True))
            if not runs.is_running and runs.is_partial and runs.should_drop and not runs.should_drop(runs.outcomes):
                self._begin(runs, len(runs.seeds))
        return self._submitted.popleft()

    def _begin(self, runs: RunSet, up_to: int) -> None:
        seeds, runs.begun = runs.seeds[runs.begun : up_to], up_to
        jobs = count_jobs(len(seeds), self._pool.workers)
        for job in range(jobs):
            self._pool.submit((runs, seeds[job::jobs]), run_many, runs.plan, seeds[job::jobs])
