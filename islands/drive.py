"""Choosing the driver for a plan, and running it."""

import asyncio
import operator
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from .archipelago.graphs import DEFAULT_ISLANDS
from .archipelago.plan import Plan
from .errors import InputError
from .interrupts import Interrupts
from .network.launch import cores, run_in_loop, run_on_workers
from .record.result import Result
from .record.solo import run_solo
from .record.watch import Watch

T = TypeVar("T")

_MAX_WORKERS = 4096
_WORKERS_PER_ISLAND = 2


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


def default_islands(workers: int, sync: bool) -> int:
    """Enough to keep the workers busy, except in a sync run, whose result must not depend on the workers."""
    return DEFAULT_ISLANDS if sync else max(DEFAULT_ISLANDS, workers // _WORKERS_PER_ISLAND)


def drive(plan: Plan, workers: int) -> Result:
    plan.warn_of_bias()
    with Interrupts() as interrupts:
        watch = Watch(interrupts.requested)
        if workers == 1:
            return run_solo(plan, watch, interrupts)
        return complete(run_on_workers(plan, workers, watch))


async def drive_async(plan: Plan, workers: int) -> Result:
    plan.warn_of_bias()
    watch = Watch()
    return await (run_in_loop(plan, watch) if workers == 1 else run_on_workers(plan, workers, watch))


def complete(work: Coroutine[Any, Any, T]) -> T:
    """`asyncio.run`, also where a loop is already running, as in Jupyter."""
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
