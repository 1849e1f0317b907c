"""Runs a search on a Dask cluster, with one node on each Dask worker. Migrants still travel over ZeroMQ."""

import asyncio
import contextlib
import dataclasses
import itertools
import logging
import pickle
import time
from collections.abc import Collection, Iterator
from concurrent.futures import Future
from typing import Any
from urllib.parse import urlsplit

from ...archipelago.plan import Plan
from ...errors import InputError, IslandsError
from ...evaluation.pickling import pickle_plainly
from ...monitor.monitor import Monitor
from ...results.result import Result
from ...storage.checkpoints import StorageOptions
from ..coordinator.server import Coordinator
from ..coordinator.state import CoordinatorState
from ..node.member import MemberOptions
from ..settings import NetworkSettings, split_address
from ..transport.addresses import listen_towards, split_endpoint
from ..transport.keys import Keys
from ..transport.sockets import Security, Sockets
from .hosts import run_jobs
from .local import open_coordinator, serve
from .supervisor import Job, make_jobs

log = logging.getLogger(__name__)

_NETWORK = NetworkSettings(patience=120.0, start_after=10.0)
_ASK_FOR_WORKERS_SECONDS = 2.0


def cluster_threads(client: Any) -> int:
    """Checks that `client` can be used, and returns the number of threads in its cluster."""
    if not all(hasattr(client, name) for name in ("submit", "nthreads", "scheduler")) or client.asynchronous:
        raise InputError(f"cluster must be a blocking dask.distributed.Client; got {client!r:.80}")
    if client.scheduler is None:
        raise InputError("cluster is a closed client; make a new one")
    return sum(_threads_by_worker(client).values())


def _threads_by_worker(client: Any) -> dict[str, int]:
    try:
        return dict(client.nthreads())
    except Exception as error:  # which one depends on how far Dask has got with closing
        raise IslandsError(f"the Dask scheduler does not answer ({error!r:.200}); make a new client") from error


class _NodeTasks:
    """Keeps a node running as a task on each Dask worker. It never waits for the scheduler, which may be gone."""

    def __init__(self, client: Any, job: Job, state: CoordinatorState) -> None:
        self._client = client
        self._job = _PickledJob(job)
        self._state = state
        self._tasks: dict[str, Any] = {}
        self._numbers: dict[str, range] = {}
        self._failed: set[str] = set()
        self._workers: Future[dict[str, int]] | None = None
        self._due = 0.0

    def check(self) -> None:
        """Starts nodes on new Dask workers, and fails the run if the scheduler is lost."""
        if self._state.reason is not None:
            return
        with self._while_connected():
            self._start_nodes()
            self._note_failures()
        # A client cancels its tasks when it loses the scheduler, even if it then connects again.
        if self._client.status != "running" or any(task.cancelled() for task in self._tasks.values()):
            error = IslandsError(
                "the Dask scheduler was lost, or it cancelled the run's tasks. "
                "A run that has a run_dir carries on when minimize is called again with a new client"
            )
            self._state.stop("failed", error)

    def close(self) -> None:
        with self._while_connected():
            if self._workers is not None:
                self._workers.cancel()
            self._client.cancel(list(self._tasks.values()))

    @contextlib.contextmanager
    def _while_connected(self) -> Iterator[None]:
        """Ignores the errors of a client that is closing. They are of many kinds, and its status says the same."""
        try:
            yield
        except Exception:
            if self._client.status == "running":
                raise

    def _start_nodes(self) -> None:
        client = self._client
        if self._workers is not None and self._workers.done():
            answered, self._workers = self._workers, None
            with contextlib.suppress(OSError):  # it is asked again
                for worker, threads in answered.result().items():
                    if worker not in self._tasks:
                        numbers = self._numbers_for(worker, threads, answered.result())
                        self._tasks[worker] = client.submit(_run_node, self._job, numbers, workers=[worker], pure=False)
        if self._workers is None and time.monotonic() >= self._due and client.status == "running":
            self._due = time.monotonic() + _ASK_FOR_WORKERS_SECONDS
            self._workers = asyncio.run_coroutine_threadsafe(client.scheduler.ncores(), client.loop.asyncio_loop)

    def _numbers_for(self, worker: str, threads: int, alive: Collection[str]) -> range:
        """Returns the lowest numbers for this Dask worker's processes that no other on its host has."""
        host = urlsplit(worker).hostname
        neighbours = [other for other in self._numbers if other in alive and urlsplit(other).hostname == host]
        taken = {number for other in neighbours for number in self._numbers[other]}
        first = next(first for first in itertools.count() if taken.isdisjoint(range(first, first + threads)))
        self._numbers[worker] = range(first, first + threads)
        return self._numbers[worker]

    def _note_failures(self) -> None:
        state = self._state
        for worker, task in self._tasks.items():
            if task.status == "error" and worker not in self._failed and state.reason is None:
                self._failed.add(worker)
                cause = task.exception()
                error = cause if isinstance(cause, IslandsError) else IslandsError(repr(cause))
                if state.started and len(self._failed) < len(self._tasks):
                    log.warning("the node on %s failed: %s", worker, error)
                else:
                    state.stop("failed", error)


class _PickledJob:
    """A node's job in a form whose `repr` shows nothing: it holds the run's keys, and Dask logs a task's arguments."""

    def __init__(self, job: Job) -> None:
        self.pickled = pickle_plainly(job, "the algorithm")


async def run_on_cluster(plan: Plan, client: Any, storage: StorageOptions | None, monitor: Monitor) -> Result:
    security, ranks = Security(Keys.fresh()), len(_threads_by_worker(client))
    scheme, _, address = client.scheduler.address.partition("://")
    listen = listen_towards("127.0.0.1" if scheme == "inproc" else split_address(address)[0])
    options = MemberOptions("", listen, _NETWORK, ranks=ranks)
    # More than one worker, so that the objective is pickled for worker processes whatever a Dask worker has.
    (job,) = make_jobs(plan, options, 2, security, same_host=False)
    with Sockets(security) as sockets:
        if storage is not None and (saved := storage.recovery.saved) is not None:
            recovery = dataclasses.replace(storage.recovery, saved=saved.without_members())
            storage = dataclasses.replace(storage, recovery=recovery)
        state = open_coordinator(plan.description, storage, monitor, _NETWORK)
        coordinator = Coordinator(sockets, listen, state, monitor)
        with contextlib.closing(_NodeTasks(client, job.with_coordinator_at(coordinator.endpoint), state)) as tasks:
            await serve(coordinator, tasks.check)
    return coordinator.result()


def _run_node(pickled_job: _PickledJob, numbers: range) -> None:
    """The Dask task, which runs a node with one worker process for each of these numbers."""
    from distributed import get_worker

    worker: Any = get_worker()
    job: Job = pickle.loads(pickled_job.pickled)
    listen = listen_towards(split_endpoint(job.options.coordinator)[0])
    options = dataclasses.replace(job.options, listen=listen)
    job = dataclasses.replace(job, workers=len(numbers), first_worker=numbers.start, options=options)

    def is_over() -> bool:
        return bool(worker.status.name.startswith("clos") or worker.state.tasks[key].state == "cancelled")

    key = worker.get_current_task()
    asyncio.run(run_jobs([job], is_over))
