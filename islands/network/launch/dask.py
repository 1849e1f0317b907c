"""A run whose nodes Dask places, one on each of its workers. Migrants still go over ZeroMQ."""

import asyncio
import dataclasses
import logging
import pickle
import time
from typing import Any

from ...archipelago.plan import Plan
from ...archipelago.run_state import Checkpoint
from ...errors import InputError, IslandsError
from ...evaluation.pickling import pickle_for_child
from ...monitor.monitor import Monitor
from ...results.result import Result
from ...storage.checkpoints import StorageOptions
from ..coordinator.server import Coordinator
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
_LOOK_SECONDS = 2.0


def cluster_threads(client: Any) -> int:
    if not all(hasattr(client, name) for name in ("submit", "nthreads", "scheduler")) or client.asynchronous:
        raise InputError(f"cluster must be a blocking dask.distributed.Client; got {client!r:.80}")
    if client.scheduler is None:
        raise InputError("cluster is a closed client; make a new one")
    return sum(client.nthreads().values())


class _PickledJob:
    """A node's job in a form whose `repr` shows nothing: it holds the run's keys, and Dask logs a task's arguments."""

    def __init__(self, job: Job) -> None:
        self.pickled = pickle_for_child(job)


async def run_on_cluster(
    plan: Plan, client: Any, saved: Checkpoint | None, storage: StorageOptions | None, monitor: Monitor
) -> Result:
    security = Security(Keys.fresh())
    scheme, _, address = client.scheduler.address.partition("://")
    listen = listen_towards("127.0.0.1" if scheme == "inproc" else split_address(address)[0])
    options = MemberOptions("", listen, _NETWORK, ranks=len(client.nthreads()))
    # More than one worker, so that the objective is pickled for worker processes whatever a Dask worker has.
    (job,) = make_jobs(plan, options, 2, security)
    tasks: dict[str, Any] = {}
    failed: set[str] = set()
    due = 0.0
    with Sockets(security) as sockets:
        state = open_coordinator(
            plan.description, saved.without_members() if saved else None, storage, monitor, _NETWORK
        )
        coordinator = Coordinator(sockets, listen, state, monitor)
        pickled_job = _PickledJob(job.sent_to(coordinator.endpoint))

        def supervise() -> None:
            nonlocal due
            if state.reason is None and time.monotonic() >= due:
                due = time.monotonic() + _LOOK_SECONDS
                for worker, threads in client.nthreads().items():
                    if worker not in tasks:
                        tasks[worker] = client.submit(_run_node, pickled_job, threads, workers=[worker], pure=False)
            for worker, task in tasks.items():
                if task.status == "error" and worker not in failed and state.reason is None:
                    failed.add(worker)
                    cause = task.exception()
                    error = cause if isinstance(cause, IslandsError) else IslandsError(repr(cause))
                    if state.started and len(failed) < len(tasks):
                        log.warning("the node on %s failed: %s", worker, error)
                    else:
                        state.stop("failed", error)

        try:
            await serve(coordinator, supervise)
        finally:
            client.cancel(list(tasks.values()))
    return coordinator.result()


def _run_node(pickled_job: _PickledJob, threads: int) -> None:
    from distributed import get_worker

    worker: Any = get_worker()
    job: Job = pickle.loads(pickled_job.pickled)
    listen = listen_towards(split_endpoint(job.options.coordinator)[0])
    job = dataclasses.replace(job, workers=threads, options=dataclasses.replace(job.options, listen=listen))

    def is_over() -> bool:
        return bool(worker.status.name.startswith("clos") or worker.state.tasks[key].state == "cancelled")

    key = worker.get_current_task()
    asyncio.run(run_jobs([job], is_over))
