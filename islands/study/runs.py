"""Many independent runs of one plan."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..archipelago.island import Island
from ..archipelago.lockstep import LockStep
from ..archipelago.plan import Plan
from ..evaluation.pool import single_worker
from ..evaluation.sample import FAILED, Score
from ..monitor.monitor import Monitor
from ..serialization import Floats
from .batched import BatchedRuns, can_batch


@dataclass(frozen=True)
class RunOutcome:
    """How one run ended."""

    success: bool
    """Whether it reached the target."""
    nfev: int
    rounds: int
    """The number of generations that it began, not counting the first populations."""
    score: Score
    point: Floats | None = field(repr=False)


def run_many(plan: Plan, seeds: Sequence[int]) -> list[RunOutcome]:
    """Make one lock-step run for each seed, in this process.

    Where it can, it steps all runs together. They then share one random stream that all the seeds set.
    """
    if len(seeds) < 2 or not can_batch(plan, len(seeds)):
        return run_separately(plan, seeds)
    with contextlib.closing(single_worker(plan.problem)) as worker:
        runs = BatchedRuns(plan, seeds, worker)
        runs.run()
    target, best = plan.description.target_value, runs.best()
    return [
        RunOutcome(
            target is not None and score <= Score(0.0, target), nfev, rounds, score, point if score < FAILED else None
        )
        for nfev, rounds, score, point in zip(
            runs.nfev.tolist(), runs.rounds.tolist(), map(best.score, range(len(best))), best.points, strict=True
        )
    ]


def run_separately(plan: Plan, seeds: Sequence[int]) -> list[RunOutcome]:
    outcomes = []
    with contextlib.closing(single_worker(plan.problem)) as worker:
        for seed in seeds:
            driver = LockStep(plan.described(seed=seed))
            if driver.run(worker, Monitor()) == "interrupted":
                raise KeyboardInterrupt
            statistics = driver.statistics
            rounds = count_rounds(driver.islands)
            point = None if statistics.best is None else statistics.best.point
            outcomes.append(RunOutcome(driver.termination.on_target, statistics.nfev, rounds, statistics.score, point))
    return outcomes


def count_rounds(islands: Sequence[Island]) -> int:
    """Give the `rounds` of a `RunOutcome`, by the island that has come furthest."""
    return max(island.generation + (island.generation_evals > 0) for island in islands) - 1
