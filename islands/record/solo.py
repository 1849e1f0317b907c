"""A run in the caller's process: the lock-step driver, given an evaluator and a run folder."""

import contextlib

from ..archipelago.books import Checkpoint
from ..archipelago.lockstep import LockStep
from ..archipelago.plan import Plan
from ..evaluation.evaluators import Inline
from ..evaluation.pool import evaluators_for_one
from ..interrupts import Interrupts
from .keeper import Keeping, SoloKeeper
from .result import Result
from .watch import Watch

_JOURNALLED_CHUNK_SECONDS = 0.01
"""A crash loses the calls of one chunk."""


def run_solo(
    plan: Plan, saved: Checkpoint | None, keeping: Keeping | None, watch: Watch, interrupts: Interrupts
) -> Result:
    driver = LockStep(plan, saved)
    try:
        with contextlib.closing(evaluators_for_one(plan.problem)) as evaluators:
            if isinstance(evaluators, Inline):
                interrupts.break_off = evaluators.interrupt
            if keeping is not None:
                watch.keeper = driver.scribe = SoloKeeper(keeping, driver)
                evaluators.pace.seconds = _JOURNALLED_CHUNK_SECONDS
            reason = watch.look(driver) or driver.run(evaluators, lambda: watch.look(driver))
    except Exception as error:
        if keeping is not None and keeping.folder.about is None:
            keeping.folder.discard()
        return watch.conclude(driver, "failed", error)
    finally:
        interrupts.break_off = None
    return watch.conclude(driver, reason)
