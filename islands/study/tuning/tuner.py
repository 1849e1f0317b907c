"""The steps of one tuning: the estimate, the search, and the confirmation of the winner."""

import logging
import math
import time
from collections.abc import Callable

import numpy as np

from ...archipelago.plan import Plan
from ...archipelago.seeds import seed_or_fresh
from ...config.algorithms import name_of
from ...errors import ObjectiveError
from ...interrupts import Interrupts
from ...results.words import duration
from ..batched import can_batch
from ..estimate import announce
from ..process_pool import ProcessPool
from ..runs import RunOutcome
from .costs import time_objective, time_search
from .genome import Configuration, Genome
from .ranking import Ranking
from .result import Tuning
from .scheduler import CANDIDATES_AT_ONCE, RunSet, Scheduler, count_first_runs, count_jobs
from .search import Candidate, MetaSearch
from .tuned_file import TunedFile

log = logging.getLogger(__name__)

_FEWEST_FRESH_RUNS = 10
"""The winner and the given file each get at least so many runs when they are compared."""
_SECONDS_BETWEEN_LINES = 5
"""Progress is logged no more often than this, unless there is a new best."""


class Tuner:
    """Carries out one tuning: searches, writes the best so far, and confirms the winner on fresh seeds."""

    def __init__(
        self, start: Plan, genome: Genome, ranking: Ranking, file: TunedFile, candidates: int, runs: int, workers: int
    ) -> None:
        self._start = start
        self._genome = genome
        self._ranking = ranking
        self._file = file
        self._candidates = candidates
        self._seed = seed_or_fresh(start.description.seed)
        self._rng = np.random.default_rng(self._seed)
        first = int(self._rng.integers(2**32))
        self._seeds = range(first, first + runs)
        self._fresh_seeds = range(first + runs, first + runs + max(runs, _FEWEST_FRESH_RUNS))
        self._max_evals = (candidates * runs + 2 * len(self._fresh_seeds)) * ranking.budget
        self._pool = ProcessPool(workers)
        self._scheduler = Scheduler(self._pool)
        self._judged = self._dropped = self._estimate_nfev = 0
        self._estimated_seconds: float | None = None
        self._best: Configuration | None = None

    @property
    def _nfev(self) -> int:
        return self._estimate_nfev + self._scheduler.nfev

    def run(self, ask: Callable[[float], None] | None = None) -> Tuning:
        """`ask` gets the estimated seconds before the search begins, and may raise an error to prevent it."""
        try:
            with Interrupts() as interrupts, self._pool:
                interrupts.interrupt_call = _interrupt
                self._estimated_seconds = self._estimate()
                if ask is not None:
                    ask(self._estimated_seconds)
                tuning = self._confirm(self._search())
        except KeyboardInterrupt:
            tuning = self._result()
        self._warn_of_bias()
        return tuning

    def _estimate(self) -> float:
        """Say how many evaluations and how much time the tuning may take, and give the seconds."""
        log.info("timing the objective, to estimate how long the tuning will take")
        runs, fresh_runs, budget = len(self._seeds), len(self._fresh_seeds), self._ranking.budget
        workers, typical = self._pool.workers, self._genome.plan(self._genome.mixture())
        first_runs = count_first_runs(runs)
        runs_per_job = runs // (count_jobs(first_runs, workers) + count_jobs(runs - first_runs, workers))
        points_per_call = runs_per_job * len(typical.algorithms) if can_batch(typical, runs_per_job) else 1
        self._pool.submit("call", time_objective, self._start.problem, self._seed, points_per_call)
        self._pool.submit("candidate", time_search, typical, runs_per_job)
        self._pool.submit("start", time_search, self._start, fresh_runs // count_jobs(fresh_runs, workers))
        costs = dict(self._pool.results())
        call, candidate, start = (costs[name].seconds for name in ("call", "candidate", "start"))
        self._estimate_nfev = costs["call"].nfev
        self._max_evals += self._estimate_nfev
        log.info(
            f"tuning may spend up to {self._max_evals:,} evaluations: {self._candidates:,} candidates × {runs:,} runs "
            f"and 2 × {fresh_runs:,} to confirm, of {budget:,} each, and {self._estimate_nfev:,} for the estimate "
            f"(seed {self._seed})"
        )

        def seconds_for(plans: int, runs: int, seconds_each: float) -> float:
            busy_workers = min(workers, min(plans, CANDIDATES_AT_ONCE) * count_jobs(runs, workers))
            return plans * runs * budget * seconds_each / busy_workers

        seconds = seconds_for(self._candidates, runs, call + candidate)
        seconds += seconds_for(2, fresh_runs, call + (candidate + start) / 2)
        basis = f"the objective takes {duration(call)} for each of up to {self._max_evals:,} evaluations"
        announce(seconds, workers, basis)
        return seconds

    def _search(self) -> Configuration:
        search = MetaSearch(self._genome, self._ranking, self._scheduler, self._seeds, self._rng)
        next_line = -math.inf
        for candidate in search.candidates(self._candidates):
            self._judged += 1
            self._dropped += candidate.was_dropped
            progress = f"{self._judged}/{self._candidates} candidates, {self._nfev:,} evaluations"
            if candidate is search.best:
                self._keep(candidate)
                performance = self._ranking.performance(candidate.outcomes)
                configuration = self._genome.describe(candidate.configuration)
                log.info("%s; new best: %s (%s)", progress, performance, configuration)
            elif time.monotonic() >= next_line:
                log.info("%s; %d dropped early", progress, self._dropped)
            else:
                continue
            next_line = time.monotonic() + _SECONDS_BETWEEN_LINES
        assert self._best is not None
        return self._best

    def _keep(self, best: Candidate) -> None:
        if all(outcome.point is None for outcome in best.outcomes):
            raise ObjectiveError("the objective gave no value in any run of a candidate; 'islands run' shows why")
        self._write(best.configuration, ["The best so far, not confirmed on fresh seeds."])
        self._best = best.configuration

    def _confirm(self, best: Configuration) -> Tuning:
        log.info("running the winner and the starting configuration on %d fresh seeds", len(self._fresh_seeds))
        for plan in (self._genome.plan(best), self._start):
            self._scheduler.submit(RunSet(plan, self._fresh_seeds))
        winner, start = (self._scheduler.finish_oldest().outcomes for _ in range(2))
        tuning = self._result(winner, start)
        self._write(best, tuning.findings())
        return tuning

    def _write(self, configuration: Configuration, findings: list[str]) -> None:
        title = f"Tuned with seed {self._seed}: {self._genome.describe(configuration)}"
        self._file.write(self._genome.plan(configuration).description, [title, *findings])

    def _result(self, winner: list[RunOutcome] | None = None, start: list[RunOutcome] | None = None) -> Tuning:
        return Tuning(
            path=None if self._best is None else self._file.path,
            configuration=None if self._best is None else self._genome.describe(self._best),
            winner=self._ranking.performance(winner) if winner else None,
            start=self._ranking.performance(start) if start else None,
            better=self._ranking.is_clearly_better(winner, start, self._rng) if winner and start else False,
            candidates=self._judged,
            dropped=self._dropped,
            nfev=self._nfev,
            max_evals=self._max_evals,
            seed=self._seed,
            estimated_seconds=self._estimated_seconds,
        )

    def _warn_of_bias(self) -> None:
        if self._best is not None:
            used = self._genome.plan(self._best).algorithms
            for name in sorted({name_of(choice) for choice in used if choice.kind.favours_origin}):
                log.warning(
                    "the winner uses %s, which is pulled to the origin; it may fail where the optimum lies elsewhere",
                    name,
                )


def _interrupt() -> None:
    raise KeyboardInterrupt
