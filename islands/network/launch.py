"""The ways to start a run's parts: all on this machine, or the coordinator and each host's nodes apart."""

import asyncio
import contextlib
import logging
import os
from collections.abc import Callable, Sequence

from ..archipelago.plan import Description, Plan
from ..archipelago.referee import Reason
from ..errors import InputError, IslandsError
from ..evaluation.pool import evaluators_for_one
from ..record.result import Result
from ..record.summary import summarise
from ..record.watch import Watch
from .broker import Broker
from .coordinator import Coordinator
from .crew import Crew
from .member import TICK_SECONDS
from .node import Node
from .roster import name_islands
from .settings import NetworkSettings, split_address
from .sockets import Sockets, endpoint, is_local, route_to

log = logging.getLogger(__name__)

_FREE_PORT = endpoint("127.0.0.1", None)
_MOST_PROCESSES_UNASKED = 16


def cores() -> int:
    """Those that this process may use, which under a scheduler are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


async def run_on_workers(plan: Plan, workers: int, watch: Watch) -> Result:
    """The whole run on this machine: the coordinator here, and the nodes in processes of their own."""
    with Sockets() as sockets:
        coordinator = Coordinator(sockets, _FREE_PORT, plan.description)
        director = coordinator.director
        assert director is not None

        def on_death(name: str, cause: str) -> None:
            director.lose(name, cause)
            if not director.started or not director.roster.searching():
                director.stop("failed", IslandsError(f"a node died: {cause}"))

        def look() -> Reason | None:
            crew.look()
            if crew.error is not None:
                director.stop("failed", crew.error)
            return watch.look(director.tally)

        listen = dict.fromkeys(range(plan.description.graph.islands), _FREE_PORT)
        with Crew(plan, listen, coordinator.endpoint, workers, on_death) as crew:
            await coordinator.run(look)
            await crew.finish()
    return result_of(coordinator)


async def run_in_loop(plan: Plan, watch: Watch) -> Result:
    """The whole run as tasks of the running event loop, over inproc."""
    with Sockets() as sockets, contextlib.closing(evaluators_for_one(plan.problem, False)) as evaluators:
        coordinator = Coordinator(sockets, "inproc://coordinator", plan.description)
        director = coordinator.director
        assert director is not None
        listen = dict.fromkeys(range(plan.description.graph.islands), "inproc://islands")
        node = asyncio.create_task(Node(sockets, plan, listen, coordinator.endpoint, evaluators).run())

        def look() -> Reason | None:
            if node.done() and not director.started:
                node.result()
            return watch.look(director.tally)

        try:
            await coordinator.run(look)
        finally:
            node.cancel()
            await asyncio.gather(node, return_exceptions=True)
    return result_of(coordinator)


async def coordinate(description: Description | None, address: str, watch: Watch) -> Result | None:
    """Serve nodes that others start. None if it was interrupted before it knew of a run."""
    with Sockets() as sockets:
        coordinator = Coordinator(sockets, endpoint(*split_address(address)), description)
        await coordinator.run(lambda: watch.look(coordinator.director.tally if coordinator.director else None))
    return result_of(coordinator) if coordinator.director else None


async def serve_islands(
    plan: Plan,
    network: NetworkSettings,
    islands: Sequence[int],
    workers: int | None,
    interrupted: Callable[[], bool],
) -> None:
    """Run these islands, or else all that the file puts on this host, for a coordinator that others start."""
    plan.warn_of_bias()
    count = plan.description.graph.islands
    islands = sorted(set(islands)) or _islands_here(network, count)
    if not 0 <= islands[0] <= islands[-1] < count:
        raise InputError(f"--id must be from 0 to {count - 1}, the islands of the topology file")
    listen = {island: endpoint(network.host_of(island, count), network.base_port + island) for island in islands}
    coordinator = endpoint(*split_address(network.coordinator))
    workers = workers or max(cores(), min(len(islands), _MOST_PROCESSES_UNASKED))
    deaths: list[str] = []
    with Crew(
        plan, listen, coordinator, workers, lambda name, cause: deaths.append(cause), bool(network.broker)
    ) as crew:
        log.info("running %s", name_islands(islands))
        while crew.running and crew.error is None and not interrupted():
            await asyncio.sleep(TICK_SECONDS)
            crew.look()
        await crew.finish()
    if crew.error is not None:
        raise crew.error
    if deaths:
        raise IslandsError(f"a node died: {deaths[0]}")


async def serve_broker(description: Description, network: NetworkSettings, interrupted: Callable[[], bool]) -> None:
    if not description.graph.has_broker:
        raise InputError('only a star has a broker; set [topology] shape = "star"')
    if network.broker is not None:
        listen = endpoint(*split_address(network.broker))
    else:
        listen = endpoint(route_to(split_address(network.coordinator)[0]), None)
    with Sockets() as sockets:
        await Broker(sockets, description, listen, endpoint(*split_address(network.coordinator))).run(interrupted)


def _islands_here(network: NetworkSettings, count: int) -> list[int]:
    here = {host for host in set(network.hosts) if is_local(host)}
    if not here:
        hosts = ", ".join(network.hosts)
        raise InputError(f"[network] hosts has {hosts}, and none of them is this machine; add its address")
    return [island for island in range(count) if network.host_of(island, count) in here]


def result_of(coordinator: Coordinator) -> Result:
    director = coordinator.director
    assert director is not None and director.reason is not None
    remarks = []
    if absent := [place for place, seat in director.roster.holders.items() if seat.presence == "missing"]:
        remarks.append(f"{name_islands(absent)} went missing")
    if director.unreported:
        remarks.append(f"up to {director.unreported:,} more evaluations may have been made but not reported")
    return summarise(
        director.description,
        director.tally,
        director.reason,
        director.seed,
        director.seconds,
        coordinator.dropped,
        tuple(remarks),
        director.error,
    )
