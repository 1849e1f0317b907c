"""Many independent runs of one plan."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..archipelago.lockstep import LockStep
from ..archipelago.plan import Plan
from ..evaluation.pool import evaluators_for_one
from ..plain import Floats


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
    """One lock-step run for each seed, in this process."""
    return run_separately(plan, seeds)


def run_separately(plan: Plan, seeds: Sequence[int]) -> list[Trial]:
    trials = []
    with contextlib.closing(evaluators_for_one(plan.problem)) as evaluators:
        for seed in seeds:
            driver = LockStep(plan, seed, lambda: 0.0)
            if driver.run(evaluators, lambda: None) == "interrupted":
                raise KeyboardInterrupt
            tally = driver.tally
            rounds = max(island.generation + (island.generation_evals > 0) for island in driver.islands) - 1
            point = None if tally.best is None else tally.best.point
            trials.append(Trial(driver.referee.on_target, tally.nfev, rounds, tally.score, point))
    return trials
