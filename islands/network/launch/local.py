"""Starts a whole network run on this machine."""

import asyncio
import contextlib
from collections.abc import Callable
from pathlib import Path

from ...archipelago.plan import Description, Plan
from ...errors import IslandsError
from ...evaluation.loop_worker import LoopWorker
from ...evaluation.pool import needs_a_process, single_worker
from ...monitor.monitor import Monitor
from ...results.result import Result
from ...storage.checkpoints import Checkpointer, StorageOptions
from ..coordinator.server import Coordinator
from ..coordinator.state import CoordinatorState
from ..node.member import MemberOptions
from ..node.node import Node
from ..settings import NetworkSettings
from ..transport.addresses import Listen, endpoint
from ..transport.keys import Keys
from ..transport.sockets import Security, Sockets
from .supervisor import NodeSupervisor, make_jobs

_FREE_PORT = Listen(endpoint("127.0.0.1", None))
_EXIT_SECONDS = 3.0
_TIED_TO_PARENT = NetworkSettings(patience=1e300)
"""Local nodes end when their parent does, so they never need to give up on it."""


def open_coordinator(
    description: Description,
    storage: StorageOptions | None,
    monitor: Monitor,
    network: NetworkSettings | None = None,
) -> CoordinatorState:
    """Makes the coordinator's state, from the run folder if there is one, and has the monitor keep it saved."""
    saved, log = (None, None) if storage is None else (storage.recovery.saved, storage.recovery.log)
    state = CoordinatorState(description, saved, network, log)
    if storage is not None:
        monitor.checkpointer = Checkpointer(storage, state)
        monitor.checkpointer.save_if_due()
    return state


async def serve(coordinator: Coordinator, supervise: Callable[[], None] = lambda: None) -> None:
    """Runs the coordinator, and saves the run even if it is cancelled."""
    try:
        await coordinator.run(supervise)
    except BaseException:
        if coordinator.state is not None:
            with contextlib.suppress(IslandsError):
                coordinator.result()
        raise


async def run_on_workers(plan: Plan, workers: int, storage: StorageOptions | None, monitor: Monitor) -> Result:
    """Runs the coordinator in this process and the nodes in child processes, with keys that only they know."""
    security = Security(Keys.fresh())
    listen = dict.fromkeys(plan.description.graph.local, _FREE_PORT)
    jobs = make_jobs(
        plan,
        MemberOptions("", listen, _TIED_TO_PARENT, logs=_log_folder(storage)),
        workers,
        security,
    )
    with Sockets(security) as sockets:
        state = open_coordinator(plan.description, storage, monitor)
        coordinator = Coordinator(sockets, _FREE_PORT, state, monitor)

        def supervise() -> None:
            if state.reason is None:
                supervisor.kill(
                    {member.name for member in state.membership.members.values() if member.presence == "missing"}
                )
            supervisor.check(restart_all=state.reason is None and not monitor.interrupted())
            if supervisor.error is not None:
                state.stop("failed", supervisor.error)

        with NodeSupervisor(
            [job.with_coordinator_at(coordinator.endpoint) for job in jobs], state.note_death
        ) as supervisor:
            await serve(coordinator, supervise)
            await supervisor.finish(_EXIT_SECONDS)
    return coordinator.result()


def _log_folder(storage: StorageOptions | None) -> Path | None:
    return None if storage is None else storage.folder.path


async def run_in_loop(plan: Plan, storage: StorageOptions | None, monitor: Monitor) -> Result:
    """Runs the coordinator and one node as tasks of the running event loop."""
    make_worker = single_worker if needs_a_process(plan.problem) else LoopWorker
    with Sockets() as sockets, contextlib.closing(make_worker(plan.problem)) as pool:
        state = open_coordinator(plan.description, storage, monitor)
        coordinator = Coordinator(sockets, Listen("inproc://coordinator"), state, monitor)
        listen = dict.fromkeys(plan.description.graph.local, Listen("inproc://islands"))
        options = MemberOptions(coordinator.endpoint, listen, _TIED_TO_PARENT, logs=_log_folder(storage))
        node = asyncio.create_task(Node(sockets, plan, options, pool).run())

        def supervise() -> None:
            if node.done() and not state.started:
                node.result()

        try:
            await serve(coordinator, supervise)
        finally:
            node.cancel()
            await asyncio.gather(node, return_exceptions=True)
    return coordinator.result()
