"""A run in the caller's process: the lock-step driver, given a clock and an evaluator."""

import contextlib

from ..archipelago.lockstep import LockStep, stopwatch
from ..archipelago.plan import Plan
from ..archipelago.referee import Reason
from ..archipelago.seeds import settle_seed
from ..errors import IslandsError
from ..evaluation.evaluators import Inline
from ..evaluation.pool import evaluators_for_one
from ..interrupts import Interrupts
from .result import Result
from .summary import summarise
from .watch import Watch


def run_solo(plan: Plan, watch: Watch, interrupts: Interrupts) -> Result:
    seed = settle_seed(plan.description.seed)
    clock = stopwatch()
    driver = LockStep(plan, seed, clock)
    reason: Reason = "failed"
    error = None
    with contextlib.closing(evaluators_for_one(plan.problem)) as evaluators:
        if isinstance(evaluators, Inline):
            interrupts.on_signal = evaluators.interrupt
        try:
            reason = driver.run(evaluators, lambda: watch.look(driver.tally))
        except IslandsError as raised:
            error = raised
    return summarise(plan.description, driver.tally, reason, seed, clock(), error=error)
