"""The runs of several configurations at once, with results that do not depend on which ends first."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ...archipelago.plan import Plan
from ..process_pool import ProcessPool
from ..runs import RunOutcome, run_many

AT_ONCE = 4
"""The candidates that run side by side. More would be bred from an older population."""
_FIRST_SHARE, _FEWEST_FIRST_RUNS = 10, 5
"""A candidate first gets one in so many of its runs, and at least so many."""
_JOBS_PER_WORKER = 2
"""Runs are cheaper together, so they are split into no more jobs than this for each worker."""


def first_runs(runs: int) -> int:
    """The number of runs after which a candidate may be dropped."""
    return min(runs, max(_FEWEST_FIRST_RUNS, runs // _FIRST_SHARE))


def count_jobs(runs: int, workers: int) -> int:
    """The number of jobs among which so many runs of one candidate are shared."""
    return min(runs, math.ceil(_JOBS_PER_WORKER * workers / AT_ONCE))


@dataclass(eq=False)
class Race:
    """The runs of one plan, one for each seed. `cull` sees the first few, and may say that they are enough."""

    plan: Plan
    seeds: Sequence[int]
    cull: Callable[[Sequence[RunOutcome]], bool] | None = None
    outcomes_by_seed: dict[int, RunOutcome] = field(default_factory=dict)
    begun: int = 0

    @property
    def outcomes(self) -> list[RunOutcome]:
        return [self.outcomes_by_seed[seed] for seed in self.seeds[: self.begun]]

    @property
    def is_running(self) -> bool:
        return len(self.outcomes_by_seed) < self.begun

    @property
    def was_dropped(self) -> bool:
        return self.begun < len(self.seeds)


class Races:
    """Runs several races at once on a process pool, and hands them back in the order in which they were entered."""

    def __init__(self, pool: ProcessPool) -> None:
        self._pool = pool
        self._entered: deque[Race] = deque()
        self.nfev = 0
        """The evaluations of all runs that have come back."""

    def enter(self, race: Race) -> None:
        runs = len(race.seeds)
        self._entered.append(race)
        self._begin(race, runs if race.cull is None else first_runs(runs))

    def finish_oldest(self) -> Race:
        while self._entered[0].is_running:
            (race, seeds), outcomes = next(self._pool.results())
            self.nfev += sum(outcome.nfev for outcome in outcomes)
            race.outcomes_by_seed.update(zip(seeds, outcomes, strict=True))
            if not race.is_running and race.was_dropped and race.cull and not race.cull(race.outcomes):
                self._begin(race, len(race.seeds))
        return self._entered.popleft()

    def _begin(self, race: Race, runs: int) -> None:
        seeds, race.begun = race.seeds[race.begun : runs], runs
        pieces = count_jobs(len(seeds), self._pool.workers)
        for piece in range(pieces):
            self._pool.submit((race, seeds[piece::pieces]), run_many, race.plan, seeds[piece::pieces])
