"""Choosing the driver for a plan, and running it, from its run folder if it has one."""

import contextlib
import dataclasses
import logging
import operator
from collections.abc import Coroutine, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from ..archipelago.lockstep import LockStep
from ..archipelago.plan import Plan
from ..archipelago.run_state import Checkpoint
from ..errors import InputError
from ..evaluation.inline import Inline
from ..evaluation.pool import evaluators_for_one
from ..interrupts import Interrupts
from ..monitor.callback import Callback
from ..monitor.display import Display
from ..monitor.monitor import Watch
from ..network.launch.ranks import cores
from ..results.result import Result
from ..storage.checkpoints import Keeping, SoloKeeper
from ..storage.folder import FAILED, RunFolder, Source
from ..storage.journal import recover

log = logging.getLogger(__name__)

T = TypeVar("T")

_MAX_WORKERS = 4096


@dataclass(frozen=True)
class Means:
    """With what a plan is run, and where it is kept."""

    workers: int = 1
    cluster: Any = None
    run_dir: Path | None = None
    source: Source = field(default_factory=lambda: Source("minimize"))
    topology: Path | None = None
    new_objective: bool = False


def count_workers(workers: int) -> int:
    try:
        count = operator.index(workers)
    except TypeError:
        count = 0
    if isinstance(workers, bool) or not (count == -1 or 1 <= count <= _MAX_WORKERS):
        raise InputError(
            f"workers must be a whole number from 1 to {_MAX_WORKERS}, or -1 for all cores; got {workers!r}"
        )
    return cores() if count == -1 else count


def drive(plan: Plan, means: Means, display: Display | None = None, callback: Callback | None = None) -> Result:
    with Interrupts() as interrupts:
        watch = Watch(interrupts.requested, display, callback)
        if means.workers > 1 or means.cluster is not None:
            return complete(drive_async(plan, means, watch))
        with _opened(plan, means) as (plan, saved, keeping), watch.displaying():
            return run_solo(plan, saved, keeping, watch, interrupts)


async def drive_async(plan: Plan, means: Means, watch: Watch) -> Result:
    # ZeroMQ is loaded only for a run that needs it.
    from ..network.launch.dask import run_on_cluster
    from ..network.launch.local import run_in_loop, run_on_workers

    with _opened(plan, means) as (plan, saved, keeping), watch.displaying():
        if means.cluster is not None:
            return await run_on_cluster(plan, means.cluster, saved, keeping, watch)
        if means.workers > 1:
            return await run_on_workers(plan, means.workers, saved, keeping, watch)
        return await run_in_loop(plan, saved, keeping, watch)


def complete(work: Coroutine[Any, Any, T]) -> T:
    """`asyncio.run`, also where a loop is already running, as in Jupyter."""
    # A run in this process needs neither, and they are slow to import.
    import asyncio
    from concurrent.futures import ThreadPoolExecutor

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(lambda: complete(work)).result()
    # A loop of our own leaves the thread's current loop as it was.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(work)


@contextlib.contextmanager
def _opened(plan: Plan, means: Means) -> Iterator[tuple[Plan, Checkpoint | None, Keeping | None]]:
    plan.warn_of_bias()
    if means.run_dir is None:
        if means.source.log_evaluations:
            raise InputError("the evaluations are logged in the run folder; give one")
        yield plan, None, None
        return
    with RunFolder(means.run_dir) as folder:
        description = folder.continued(plan.description, means.new_objective)
        problem = plan.problem
        if problem.folders is not None and means.cluster is None:
            problem = dataclasses.replace(problem, folders=folder.path / FAILED)
        plan = Plan(description, problem, plan.algorithms)
        log.info("%s the run in %s", "carrying on" if folder.about else "keeping", folder.shown)
        yield plan, recover(folder, plan), Keeping(folder, means.source, means.topology)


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
