"""Rerunning a paper's experiment."""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from msgspec.structs import replace

from ...archipelago.plan import Plan
from ...config.location import INTEGER_END
from ...errors import InputError
from ...results.words import duration
from ..batched import can_batch
from ..estimate import announce, time_runs
from ..process_pool import ProcessPool
from ..runs import RunOutcome, run_many
from ..simulated_clock import TimedOutcome, run_timed
from .experiment import Experiment, Row
from .measurement import Measurement, measure
from .row_plan import paper_evaluations, plan_row
from .timing import measure_time, with_speedup

_MOST_RUNS = 10_000
_MOST_BUDGET_MULTIPLE = 1000
_BATCHED_RUNS = 100
"""So many runs are stepped together where that is possible. The figures from a seed depend on this number."""

_Driver: TypeAlias = Callable[[Plan, Sequence[int]], Sequence[RunOutcome]]

log = logging.getLogger(__name__)


class Reproduction:
    """Runs the chosen rows of an experiment, and keeps the measurements of those that have finished.

    The same seed gives the same figures on any number of workers, whichever other rows are chosen.
    """

    def __init__(
        self,
        experiment: Experiment,
        *,
        rows: Sequence[str] = (),
        runs: int | None = None,
        full: bool = False,
        shifted: bool = False,
        seed: int = 0,
        budget: float | None = None,
    ) -> None:
        if runs is not None and not 1 <= runs <= _MOST_RUNS:
            raise InputError(f"runs must be from 1 to {_MOST_RUNS:,}; got {runs}")
        if not 0 <= seed < INTEGER_END:
            raise InputError(f"seed must be from 0 to 2**63 - 1; got {seed}")
        self.experiment, self.shifted, self.seed = experiment, shifted, seed
        chosen = experiment.rows_matching(rows) or [row for row in experiment.rows if full or row.quick_runs]
        self.left_out = 0 if rows else len(experiment.rows) - len(chosen)
        """The number of rows that only the full form has."""
        self.rows = _shiftable(chosen) if shifted else chosen
        if budget is not None:
            self.rows = [_with_budget(row, budget) for row in self.rows]
        self._plans = [plan_row(row, seed if shifted else None) for row in self.rows]
        self._runs = [runs or (row.runs if full else row.quick_runs or 1) for row in self.rows]
        self._finished: dict[int, Measurement] = {}
        self.estimated_seconds: float | None = None
        self.estimate_nfev = 0
        """The evaluations that were made for the estimate. They are part of no row."""

    @property
    def total_runs(self) -> int:
        return sum(runs * len(_drivers(row)) for row, runs in zip(self.rows, self._runs, strict=True))

    @property
    def measurements(self) -> list[Measurement]:
        """The finished rows, in the order of the table. A speed-up appears once its baseline has finished too."""
        finished = [self._finished[index] for index in sorted(self._finished)]
        timings = {one.row: one.clock for one in finished}
        return [
            replace(one, clock=with_speedup(one.clock, baseline))
            if one.clock and (baseline := timings.get(one.clock.baseline))
            else one
            for one in finished
        ]

    def estimate(self, pool: ProcessPool) -> float:
        """Say how long the rows take if every run uses its whole budget, and give the seconds."""
        for index, (plan, runs) in enumerate(zip(self._plans, self._runs, strict=True)):
            pool.submit(index, time_runs, plan, min(runs, _runs_per_job(plan)))
        costs = dict(pool.results())

        def seconds_for(evaluations: list[int]) -> float:
            jobs = [len(seeds) * evaluations[index] * costs[index].seconds for index, _, _, seeds in self._jobs()]
            return max(sum(jobs) / pool.workers, *jobs)

        budgets = [plan.description.budget or 0 for plan in self._plans]
        as_in_paper = [
            min(paper_evaluations(row, plan) or budget, budget)
            for row, plan, budget in zip(self.rows, self._plans, budgets, strict=True)
        ]
        self.estimated_seconds = seconds = seconds_for(budgets)
        self.estimate_nfev = sum(cost.nfev for cost in costs.values())
        basis = "that is if no run reaches its target"
        if as_in_paper != budgets:
            basis = f"about {duration(seconds_for(as_in_paper))} if our figures match the paper's"
        announce(seconds, pool.workers, f"{basis} ({self.estimate_nfev:,} evaluations were timed)")
        return seconds

    def run(self, pool: ProcessPool) -> Iterator[tuple[int, Measurement | None]]:
        """Whenever some runs have ended, give their number, and the row's measurement if they complete it."""
        for index, first, driver, seeds in self._jobs():
            pool.submit((index, first), driver, self._plans[index], seeds)
        outcomes: list[dict[int, RunOutcome]] = [{} for _ in self.rows]
        for (index, first), ended in pool.results():
            outcomes[index].update(enumerate(ended, first))
            if len(outcomes[index]) == self._runs[index] * len(_drivers(self.rows[index])):
                in_order = [outcomes[index].pop(run) for run in sorted(outcomes[index])]
                self._finished[index] = self._measure(index, in_order)
            yield len(ended), self._finished.get(index)

    def _jobs(self) -> Iterator[tuple[int, int, _Driver, list[int]]]:
        """Give for each job its row's index, the number of its first run in that row, its driver and its seeds."""
        for index, (row, plan, runs) in enumerate(zip(self.rows, self._plans, self._runs, strict=True)):
            seeds, size = np.random.SeedSequence(self.seed).generate_state(runs).tolist(), _runs_per_job(plan)
            for number, driver in enumerate(_drivers(row)):
                for first in range(0, runs, size):
                    yield index, number * runs + first, driver, seeds[first : first + size]

    def _measure(self, index: int, outcomes: list[RunOutcome]) -> Measurement:
        row = self.rows[index]
        measurement = measure(row, self._plans[index], outcomes[: self._runs[index]])
        if row.clock is None:
            return measurement
        timed = [outcome for outcome in outcomes if isinstance(outcome, TimedOutcome)]
        return replace(measurement, clock=measure_time(row, self.experiment.baseline_of(row), timed))


def _runs_per_job(plan: Plan) -> int:
    return _BATCHED_RUNS if can_batch(plan, _BATCHED_RUNS) else 1


def _drivers(row: Row) -> list[_Driver]:
    """Give the ways in which the row is run. Each runs every seed, and the first gives the row's evaluations."""
    if row.clock is None:
        return [run_many]
    return [run_timed] if row.clock.only else [run_many, run_timed]


def _with_budget(row: Row, multiple: float) -> Row:
    if row.measure != "evaluations" or row.paper is None:
        raise InputError(f'budget is a multiple of the paper\'s evaluations, and it gives none for "{row.name}"')
    if not 0 < multiple <= _MOST_BUDGET_MULTIPLE:
        raise InputError(
            f"budget is a multiple of the paper's evaluations, above 0 and up to {_MOST_BUDGET_MULTIPLE}; "
            f"got {multiple:g}"
        )
    return replace(row, limit=multiple, max_evals=None)


def _shiftable(rows: list[Row]) -> list[Row]:
    fixed = [row for row in rows if not row.benchmark.shiftable]
    functions = " and ".join(dict.fromkeys(row.problem["objective"] for row in fixed))
    if len(fixed) == len(rows):
        raise InputError(f"the optimum of {functions} cannot be shifted, and no other row is chosen")
    if fixed:
        log.info("leaving out %s, whose optimum cannot be shifted", functions)
    return [row for row in rows if row not in fixed]
