"""Choosing the driver for a plan, and running it, from its run folder if it has one."""

import contextlib
import dataclasses
import logging
import operator
import os
from collections.abc import Coroutine, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from ..archipelago.lockstep import LockStep
from ..archipelago.plan import Plan
from ..errors import InputError
from ..evaluation.inline import InlineWorker
from ..evaluation.pool import single_worker
from ..evaluation.workdirs import remove_leftovers
from ..interrupts import Interrupts
from ..monitor.callback import Callback
from ..monitor.display import Display
from ..monitor.monitor import Monitor
from ..network.launch.ranks import cores
from ..results.result import Result
from ..storage.checkpoints import LockStepCheckpointer, StorageOptions
from ..storage.folder import FAILED, RunFolder, Source
from ..storage.log import EvaluationLog
from ..storage.recovery import Recovery, recover

log = logging.getLogger(__name__)

T = TypeVar("T")

_MAX_WORKERS = 4096


@dataclass(frozen=True)
class RunOptions:
    """The workers on which a plan is run, and the folder in which it is kept."""

    workers: int = 1
    cluster: Any = None
    run_dir: Path | None = None
    source: Source = field(default_factory=lambda: Source("minimize"))
    topology: Path | None = None
    same_values: bool = False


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


def folder_path(run_dir: Any) -> Path | None:
    if run_dir is not None and not isinstance(run_dir, str | os.PathLike):
        raise InputError(f"run_dir must be the path of a folder; got {run_dir!r:.80}")
    return None if run_dir is None else Path(run_dir).expanduser()


def drive(
    plan: Plan, run_options: RunOptions, display: Display | None = None, callback: Callback | None = None
) -> Result:
    with Interrupts(waits_on_ctrl_c=True) as interrupts:
        monitor = Monitor(interrupts, display, callback)
        if run_options.workers > 1 or run_options.cluster is not None:
            return run_coroutine(drive_async(plan, run_options, monitor))
        with _opened(plan, run_options) as (plan, storage), monitor.displaying():
            return run_lock_step(plan, storage, monitor, interrupts)


async def drive_async(plan: Plan, run_options: RunOptions, monitor: Monitor) -> Result:
    # ZeroMQ is loaded only for a run that needs it.
    from ..network.launch.dask import run_on_cluster
    from ..network.launch.local import run_in_loop, run_on_workers

    with _opened(plan, run_options) as (plan, storage), monitor.displaying():
        if run_options.cluster is not None:
            return await run_on_cluster(plan, run_options.cluster, storage, monitor)
        if run_options.workers > 1:
            return await run_on_workers(plan, run_options.workers, storage, monitor)
        return await run_in_loop(plan, storage, monitor)


def run_coroutine(work: Coroutine[Any, Any, T]) -> T:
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
            return thread.submit(lambda: run_coroutine(work)).result()
    # A loop of our own leaves the thread's current loop as it was.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(work)


@contextlib.contextmanager
def _opened(plan: Plan, run_options: RunOptions) -> Iterator[tuple[Plan, StorageOptions | None]]:
    plan.warn_of_bias()
    if plan.problem.folder_policy.which == "all" and (run_options.run_dir is None or run_options.cluster is not None):
        raise InputError('keep_folders = "all" needs a run folder, and no Dask cluster, whose workers cannot reach it')
    if run_options.run_dir is None:
        if run_options.source.log_evaluations:
            raise InputError("the evaluations are logged in the run folder; give one")
        yield plan, None
        return
    with RunFolder(run_options.run_dir) as folder:
        description = folder.description_for_resuming(plan.description, run_options.same_values)
        problem = plan.problem
        if problem.folders is not None and run_options.cluster is None:
            remove_leftovers(folder.path / FAILED)
            problem = problem.with_kept_folders(folder.path, folder.path / FAILED, description.graph.islands)
        plan = dataclasses.replace(plan.with_description(description), problem=problem)
        log.info("%s the run in %s", "carrying on" if folder.info else "keeping", folder.given_path)
        yield plan, StorageOptions(folder, recover(folder, plan), run_options.source, run_options.topology)


def run_lock_step(plan: Plan, storage: StorageOptions | None, monitor: Monitor, interrupts: Interrupts) -> Result:
    recovery = Recovery(None, EvaluationLog()) if storage is None else storage.recovery
    driver = LockStep(plan, recovery.saved, probes=True, log=recovery.log)
    try:
        with contextlib.closing(single_worker(plan.problem)) as worker:
            if isinstance(worker, InlineWorker):
                interrupts.interrupt_call = worker.interrupt
            monitor.checkpointer = checkpointer = None if storage is None else LockStepCheckpointer(storage, driver)
            reason = monitor.reason_to_stop(driver) or driver.run(
                worker, monitor, checkpointer.reserve if checkpointer else None
            )
    except Exception as error:
        if storage is not None and storage.folder.info is None:
            storage.folder.discard()
        return monitor.conclude(driver, "failed", error)
    finally:
        interrupts.interrupt_call = None
    return monitor.conclude(driver, reason)
