"""Many independent runs of one plan."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..archipelago.lockstep import LockStep
from ..archipelago.plan import Plan
from ..evaluation.pool import evaluators_for_one
from ..serialization import Floats
from .batched import BatchedRuns, can_batch


@dataclass(frozen=True)
class Trial:
    """How one run ended."""

    success: bool
    """Whether it reached the target."""
    nfev: int
    rounds: int
    """The generations that it began, not counting the first populations."""
    score: float
    point: Floats | None = field(repr=False)


def run_trials(plan: Plan, seeds: Sequence[int]) -> list[Trial]:
    """One lock-step run for each seed, in this process.

    Where it can, it steps all runs together. They then share one random stream that all the seeds set.
    """
    if len(seeds) < 2 or not can_batch(plan, len(seeds)):
        return run_separately(plan, seeds)
    with contextlib.closing(evaluators_for_one(plan.problem)) as evaluators:
        runs = BatchedRuns(plan, seeds, evaluators)
        runs.run()
    target = plan.description.target_score
    return [
        Trial(target is not None and score <= target, nfev, rounds, score, point if score < math.inf else None)
        for nfev, rounds, score, point in zip(
            runs.nfev.tolist(), runs.rounds.tolist(), runs.scores.tolist(), runs.points, strict=True
        )
    ]


def run_separately(plan: Plan, seeds: Sequence[int]) -> list[Trial]:
    trials = []
    with contextlib.closing(evaluators_for_one(plan.problem)) as evaluators:
        for seed in seeds:
            driver = LockStep(plan.described(seed=seed))
            if driver.run(evaluators, lambda: None) == "interrupted":
                raise KeyboardInterrupt
            tally = driver.tally
            rounds = max(island.generation + (island.generation_evals > 0) for island in driver.islands) - 1
            point = None if tally.best is None else tally.best.point
            trials.append(Trial(driver.referee.on_target, tally.nfev, rounds, tally.score, point))
    return trials
