"""Runs the processes that a user or a scheduler starts one by one: nodes, the broker and the coordinator."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...archipelago.plan import Description, Plan
from ...archipelago.topology import BROKER, name_islands
from ...errors import InputError
from ...evaluation.front_folders import FRONT_FOLDER
from ...evaluation.kept_folders import CANDIDATES
from ...monitor.monitor import Monitor
from ...results.result import Result
from ...storage.checkpoints import StorageOptions
from ...storage.files import exists
from ...storage.folder import DEFAULT_ROOT, FAILED, RUN, RunFolder, Source, find_run, new_default_folder
from ...storage.recovery import recover
from ..coordinator.server import Coordinator
from ..coordinator.state import CoordinatorState
from ..node.broker import Broker
from ..node.member import TICK_SECONDS, MemberOptions
from ..settings import NetworkSettings, split_address, split_host
from ..transport.addresses import Listen, endpoint, is_local, is_wildcard, listen_as, listen_towards, split_endpoint
from ..transport.sockets import Security, Sockets
from ..transport.wire import Hello
from .local import open_coordinator, serve
from .ranks import Rank, cores, find_rank, is_confined, rank_on_host
from .supervisor import Job, NodeSupervisor, make_jobs

log = logging.getLogger(__name__)

_MOST_WORKERS_BEYOND_CORES = 16
_LEAVE_SECONDS = 10.0


@dataclass(frozen=True)
class HostOptions:
    """The options from this host's command line, which may differ from host to host."""

    security: Security
    bind: str | None = None
    advertise: str | None = None
    run_dir: Path | None = None

    def listen(self, usual: Listen) -> Listen:
        """Returns `usual` with the changes that --bind and --advertise ask for."""
        host, port = split_endpoint(usual.bind)
        advertised, advertised_port = split_endpoint(usual.advertise or usual.bind)
        if self.bind is not None:
            host, own_port = split_host(self.bind)
            port = own_port or port
            if advertised_port is None and not is_wildcard(host):
                advertised = host
        if self.advertise is not None:
            advertised, own_port = split_host(self.advertise)
            advertised_port = own_port or advertised_port
        return Listen(endpoint(host, port or advertised_port), endpoint(advertised, advertised_port or port))

    @property
    def names_a_port(self) -> bool:
        return any(split_host(address)[1] for address in (self.bind, self.advertise) if address is not None)


async def serve_islands(
    plan: Plan,
    network: NetworkSettings,
    host_options: HostOptions,
    islands: Sequence[int],
    workers: int | None,
    interrupted: Callable[[], bool],
) -> None:
    """Runs the given islands. Without any, it runs those of this rank or host, or those that it is assigned."""
    plan.warn_of_bias()
    count, rank = plan.description.graph.islands, find_rank()
    coordinator, port = split_address(network.coordinator)
    if not all(0 <= island < count for island in islands):
        raise InputError(f"--id must be from 0 to {count - 1}, the islands of the topology file")
    listen: dict[int, Listen] | Listen
    if network.is_fixed:
        islands = sorted(set(islands)) or _own_islands(network, count, rank, host_options)
        usual = {island: listen_as(network.host_of(island, count), network.port_of(island)) for island in islands}
        listen = {island: host_options.listen(address) for island, address in usual.items()}
    else:
        anywhere = host_options.listen(listen_towards(coordinator))
        listen = dict.fromkeys(islands, anywhere) or anywhere
    if len(set(islands)) > 1 and host_options.names_a_port:
        raise InputError(
            f"{name_islands(islands)} each need a port; leave it out of --bind and --advertise, or give one --id"
        )
    workers = workers or (rank.workers if rank else _default_workers(len(islands)))
    number, ranks = rank[:2] if rank else (0, 0)
    options = MemberOptions(
        endpoint(coordinator, port), listen, network, number, ranks, (host_options.run_dir or DEFAULT_ROOT).absolute()
    )
    log.info("running %s", name_islands(islands) or "whichever islands the coordinator gives this node")
    if (temporary := plan.problem.folders) is not None:
        # The calls' folders are not sent over the network. The coordinator has them only if this is its run folder.
        place = host_options.run_dir.absolute() if host_options.run_dir else temporary
        working = place / FAILED if host_options.run_dir else temporary
        plan = replace(plan, problem=plan.problem.with_kept_folders(place, working, count))
    await run_jobs(make_jobs(plan, options, workers, host_options.security, rank_on_host() * workers), interrupted)
    name = CANDIDATES if plan.problem.objectives is None else FRONT_FOLDER
    if (kept := plan.problem.folder_policy.place) and exists(kept / name) and not exists(kept / RUN):
        log.info("the folders of this node's best calls are kept in %s", kept / name)


def _default_workers(islands: int) -> int:
    """Returns the cores that it may use. If those are all of the machine's, each of a few islands gets a worker."""
    return cores() if is_confined() else max(cores(), min(islands, _MOST_WORKERS_BEYOND_CORES))


async def run_jobs(jobs: list[Job], interrupted: Callable[[], bool]) -> None:
    """Keeps these node processes running until the run ends or `interrupted` returns True."""
    with NodeSupervisor(jobs, lambda name, cause: log.warning("restarting a node: %s", cause)) as supervisor:
        while supervisor.running and supervisor.error is None and not interrupted():
            await asyncio.sleep(TICK_SECONDS)
            supervisor.check()
        await supervisor.finish(_LEAVE_SECONDS)
    if supervisor.error is not None:
        raise supervisor.error


def _own_islands(network: NetworkSettings, count: int, rank: Rank | None, host_options: HostOptions) -> list[int]:
    """Returns the islands that a fixed list of hosts gives to this rank or this host."""
    if rank is not None and rank.of != 1:
        ranks = rank.of or len(network.hosts or ()) or count
        if not (block := [island for island in range(count) if island * ranks // count == rank.number]):
            raise InputError(f"rank {rank.number} has no island, as there are only {count}; raise [topology] islands")
        return block
    hosts = {network.host_of(island, count) for island in range(count)}
    here = {split_host(host_options.advertise)[0]} & hosts if host_options.advertise else set(filter(is_local, hosts))
    if not here:
        names = ", ".join(sorted(hosts))
        raise InputError(
            f"[network] hosts has {names}, and none is this machine; add its address, or use --id and --bind"
        )
    return [island for island in range(count) if network.host_of(island, count) in here]


async def serve_broker(
    description: Description, network: NetworkSettings, host_options: HostOptions, interrupted: Callable[[], bool]
) -> None:
    if not description.graph.has_broker:
        raise InputError('only a star has a broker; set [topology] shape = "star"')
    coordinator, port = split_address(network.coordinator)
    usual = listen_as(*split_address(network.broker)) if network.broker else listen_towards(coordinator)
    options = MemberOptions(endpoint(coordinator, port), {BROKER: host_options.listen(usual)}, network)
    with Sockets(host_options.security) as sockets:
        await Broker(sockets, description, options).run(interrupted)


@dataclass(frozen=True)
class CoordinatorOptions:
    """Says which run a coordinator is to serve. Without a description, it is that of the first node."""

    description: Description | None
    network: NetworkSettings
    source: Source
    topology: Path | None = None
    has_folder: bool = True
    """Whether the run is kept in a run folder."""
    same_values: bool = False
    """Whether the objective's code may differ from that of the stored run, as --same-values allows."""


async def coordinate(options: CoordinatorOptions, host_options: HostOptions, monitor: Monitor) -> Result | None:
    """Serves nodes that others start, and returns the result. Returns None if it was stopped before any came."""
    host, port = split_address(options.network.coordinator)
    with Sockets(host_options.security) as sockets, contextlib.ExitStack() as stack:
        monitor.folder = chosen = stack.enter_context(RunFolder(host_options.run_dir)) if host_options.run_dir else None

        def open_run(first: Hello | str | None) -> CoordinatorState | None:
            folder, description, network = chosen, options.description, options.network
            if isinstance(first, Hello):
                if description is None:
                    description, network = first.description, first.network
                if (
                    folder is None
                    and options.has_folder
                    and (path := new_default_folder(options.topology.stem if options.topology else "run"))
                ):
                    folder = stack.enter_context(RunFolder(path))
            elif folder is None and first and (path := find_run(first)):
                folder = stack.enter_context(RunFolder(path))
            if folder is not None and folder.info is not None:
                log.info("carrying on the run in %s", folder.given_path)
                description = folder.description_for_resuming(
                    description or folder.info.description, options.same_values
                )
            elif isinstance(first, str) or description is None:
                return None
            elif folder is not None:
                log.info("keeping the run in %s", folder.given_path)
            storage = (
                StorageOptions(folder, recover(folder, None), options.source, options.topology) if folder else None
            )
            return open_coordinator(description, storage, monitor, network)

        # With --bind the name is not looked up, because a pod's name resolves only once the pod is ready.
        usual = Listen(endpoint(host, port)) if host_options.bind else listen_as(host, port)
        coordinator = Coordinator(sockets, host_options.listen(usual), open_run, monitor)
        # Without a given folder, the first message shows whether this is a new run or one whose nodes still run.
        if chosen is not None or not options.has_folder:
            coordinator.state = open_run(None)
        elif options.description is not None and options.network.is_fixed:
            coordinator.expected = name_islands(options.description.graph.local)
        await serve(coordinator)
        return coordinator.result() if coordinator.state else None
