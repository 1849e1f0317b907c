"""The parts of a run that a user or a scheduler starts one by one: nodes, the broker and the coordinator."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...archipelago.plan import Description, Plan
from ...archipelago.topology import BROKER, name_islands
from ...errors import InputError
from ...monitor.monitor import Watch
from ...results.result import Result
from ...storage.checkpoints import Keeping
from ...storage.folder import DEFAULT_ROOT, RunFolder, Source, find_run, new_default_folder
from ...storage.journal import recover
from ..coordinator.server import Coordinator
from ..coordinator.state import Director
from ..node.broker import Broker
from ..node.member import TICK_SECONDS, Posting
from ..settings import NetworkSettings, split_address, split_host
from ..transport.addresses import Listen, endpoint, is_local, is_wildcard, listen_as, listen_towards, split_endpoint
from ..transport.sockets import Security, Sockets
from ..transport.wire import Hello
from .local import open_books, serve
from .ranks import Rank, cores, find_rank
from .supervisor import Crew, Job, make_jobs

log = logging.getLogger(__name__)

_MOST_PROCESSES_UNASKED = 16
_LEAVE_SECONDS = 10.0


@dataclass(frozen=True)
class Site:
    """What is said on this host's command line, and not in the file that all hosts share."""

    security: Security
    bind: str | None = None
    advertise: str | None = None
    run_dir: Path | None = None

    def listen(self, usual: Listen) -> Listen:
        """`usual`, with the host and port that were asked for."""
        host, port = split_endpoint(usual.bind)
        told, told_port = split_endpoint(usual.advertise or usual.bind)
        if self.bind is not None:
            host, own_port = split_host(self.bind)
            port = own_port or port
            if told_port is None and not is_wildcard(host):
                told = host
        if self.advertise is not None:
            told, own_port = split_host(self.advertise)
            told_port = own_port or told_port
        return Listen(endpoint(host, port or told_port), endpoint(told, told_port or port))

    @property
    def names_a_port(self) -> bool:
        return any(split_host(address)[1] for address in (self.bind, self.advertise) if address is not None)


async def serve_islands(
    plan: Plan,
    network: NetworkSettings,
    site: Site,
    islands: Sequence[int],
    workers: int | None,
    interrupted: Callable[[], bool],
) -> None:
    """Run these islands; or those of this rank or host; or those that the coordinator chooses."""
    plan.warn_of_bias()
    count, rank = plan.description.graph.islands, find_rank()
    coordinator, port = split_address(network.coordinator)
    if not all(0 <= island < count for island in islands):
        raise InputError(f"--id must be from 0 to {count - 1}, the islands of the topology file")
    listen: dict[int, Listen] | Listen
    if network.is_fixed:
        islands = sorted(set(islands)) or _own_islands(network, count, rank, site)
        places = {island: listen_as(network.host_of(island, count), network.port_of(island)) for island in islands}
        listen = {island: site.listen(place) for island, place in places.items()}
    else:
        anywhere = site.listen(listen_towards(coordinator))
        listen = dict.fromkeys(islands, anywhere) or anywhere
    if len(set(islands)) > 1 and site.names_a_port:
        raise InputError(
            f"{name_islands(islands)} each need a port; leave it out of --bind and --advertise, or give one --id"
        )
    workers = workers or (rank.workers if rank else max(cores(), min(len(islands), _MOST_PROCESSES_UNASKED)))
    number, ranks = rank[:2] if rank else (0, 0)
    posting = Posting(
        endpoint(coordinator, port), listen, network, number, ranks, (site.run_dir or DEFAULT_ROOT).absolute()
    )
    log.info("running %s", name_islands(islands) or "the islands that the coordinator deals to this node")
    await run_jobs(make_jobs(plan, posting, workers, site.security), interrupted)


async def run_jobs(jobs: list[Job], interrupted: Callable[[], bool]) -> None:
    with Crew(jobs, lambda name, cause: log.warning("restarting a node: %s", cause)) as crew:
        while crew.running and crew.error is None and not interrupted():
            await asyncio.sleep(TICK_SECONDS)
            crew.look()
        await crew.finish(_LEAVE_SECONDS)
    if crew.error is not None:
        raise crew.error


def _own_islands(network: NetworkSettings, count: int, rank: Rank | None, site: Site) -> list[int]:
    if rank is not None and rank.of != 1:
        ranks = rank.of or len(network.hosts or ()) or count
        if not (block := [island for island in range(count) if island * ranks // count == rank.number]):
            raise InputError(f"rank {rank.number} has no island, as there are only {count}; raise [topology] islands")
        return block
    hosts = {network.host_of(island, count) for island in range(count)}
    here = {split_host(site.advertise)[0]} & hosts if site.advertise else set(filter(is_local, hosts))
    if not here:
        names = ", ".join(sorted(hosts))
        raise InputError(
            f"[network] hosts has {names}, and none is this machine; add its address, or use --id and --bind"
        )
    return [island for island in range(count) if network.host_of(island, count) in here]


async def serve_broker(
    description: Description, network: NetworkSettings, site: Site, interrupted: Callable[[], bool]
) -> None:
    if not description.graph.has_broker:
        raise InputError('only a star has a broker; set [topology] shape = "star"')
    coordinator, port = split_address(network.coordinator)
    usual = listen_as(*split_address(network.broker)) if network.broker else listen_towards(coordinator)
    posting = Posting(endpoint(coordinator, port), {BROKER: site.listen(usual)}, network)
    with Sockets(site.security) as sockets:
        await Broker(sockets, description, posting).run(interrupted)


@dataclass(frozen=True)
class Charge:
    """The run that a coordinator is to serve. Without a description, that of the first node."""

    description: Description | None
    network: NetworkSettings
    source: Source
    topology: Path | None = None
    keeps: bool = True
    new_objective: bool = False


async def coordinate(charge: Charge, site: Site, watch: Watch) -> Result | None:
    """Serve nodes that others start. None if it was interrupted before any came."""
    host, port = split_address(charge.network.coordinator)
    with Sockets(site.security) as sockets, contextlib.ExitStack() as stack:
        watch.folder = chosen = stack.enter_context(RunFolder(site.run_dir)) if site.run_dir else None

        def open_run(first: Hello | str | None) -> Director | None:
            folder, description, network = chosen, charge.description, charge.network
            if isinstance(first, Hello):
                if description is None:
                    description, network = first.description, first.network
                if (
                    folder is None
                    and charge.keeps
                    and (path := new_default_folder(charge.topology.stem if charge.topology else "run"))
                ):
                    folder = stack.enter_context(RunFolder(path))
            elif folder is None and first and (path := find_run(first)):
                folder = stack.enter_context(RunFolder(path))
            if folder is not None and folder.about is not None:
                log.info("carrying on the run in %s", folder.shown)
                description = folder.continued(description or folder.about.description, charge.new_objective)
            elif isinstance(first, str) or description is None:
                return None
            elif folder is not None:
                log.info("keeping the run in %s", folder.shown)
            keeping = Keeping(folder, charge.source, charge.topology) if folder else None
            return open_books(description, recover(folder, None) if folder else None, keeping, watch, network)

        coordinator = Coordinator(sockets, site.listen(listen_as(host, port)), open_run, watch)
        # Without a folder to go by, the first message shows whether this is a new run or one whose nodes live on.
        if chosen is not None or not charge.keeps:
            coordinator.director = open_run(None)
        elif charge.description is not None and charge.network.is_fixed:
            coordinator.expected = name_islands(range(charge.description.graph.islands))
        await serve(coordinator)
        return coordinator.result() if coordinator.director else None
