"""What nodes and the broker share: joining a run, reporting to its coordinator, and leaving it."""

import logging
import math
import secrets
import socket
import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from ...archipelago.island import Island
from ...archipelago.memespace import Memespace
from ...archipelago.plan import Description
from ...archipelago.topology import name_islands
from ...errors import InputError, IslandsError, ObjectiveError
from ...evaluation.processes import error_to_data
from ..settings import NetworkSettings
from ..transport.addresses import Listen
from ..transport.link import Link
from ..transport.peers import PeerSockets
from ..transport.poller import Poller, WaitNotice
from ..transport.sockets import Sockets
from ..transport.wire import Directory, Hello, Order, Refusal, Report, Snapshot, Waiting, Welcome, seconds_to_send
from .log_sender import LogSender
from .snapshots import Snapshotter

log = logging.getLogger(__name__)

REPORT_SECONDS = 0.5
TICK_SECONDS = 0.1
_ALONE_SECONDS = 5.0
_RELEASE_SECONDS = 5.0


def new_name() -> str:
    """A name for one life of one member. Its counts and its allowance are kept under it."""
    return secrets.token_hex(8)


@dataclass(frozen=True)
class MemberOptions:
    """Where a member listens, and where it finds its coordinator."""

    coordinator: str
    listen: Mapping[int, Listen] | Listen
    """For each of its islands; or just one, if the coordinator is to choose them."""
    network: NetworkSettings = field(default_factory=NetworkSettings)
    rank: int = 0
    ranks: int = 0
    logs: Path | None = None
    """The folder in which it keeps its results until the coordinator has them."""


class Member(ABC):
    """A node or the broker. It binds its endpoints when it is made, so that a port in use is known before any work."""

    workers = 0

    def __init__(self, sockets: Sockets, description: Description, options: MemberOptions, name: str = "") -> None:
        self.name = name or new_name()
        self.description = description
        self.options = options
        listen = options.listen
        self.peers = PeerSockets(sockets, description, [listen] if isinstance(listen, Listen) else listen.values())
        self.link = Link(sockets, self.name, options.coordinator)
        self.order = Order(0)
        self.edition = 0
        self._sequence = 0
        self._deadline: float | None = None
        self._reported = self._heard = -math.inf
        self._snapshotter = Snapshotter()
        self._alone = False
        self._held_up_at = 0
        """The first report after it was last frozen."""
        self._dismissal: IslandsError | None = None
        self._sender = LogSender(self.name, options.logs)

    @abstractmethod
    def begin(self, welcome: Welcome) -> None:
        """Get ready to search."""

    @abstractmethod
    def assign(self, directory: Directory) -> None:
        """Run these islands from now on."""

    @abstractmethod
    def work(self) -> float:
        """Do what can be done at once, and give the seconds for which nothing more is due."""

    @abstractmethod
    def residents(self) -> tuple[int, Mapping[int, Island | Memespace]]:
        """The round, and the islands or memespace whose states could be saved now."""

    @abstractmethod
    def fill_report(self, report: Report) -> Report: ...

    def pending(self) -> int:
        """The calls that are under way."""
        return 0

    async def prepare(self, interrupted: Callable[[], bool]) -> None:  # noqa: B027
        """Get ready before asking to join."""

    async def wind_down(self, interrupted: Callable[[], bool]) -> None:  # noqa: B027
        """Finish or give up the work that is under way."""

    async def run(self, interrupted: Callable[[], bool] = lambda: False) -> None:
        """Take part until the coordinator says stop or `interrupted` holds."""
        self.poller = Poller()
        try:
            self.poller.watch(self.link.socket)
            await self.prepare(interrupted)
            if welcome := await self._join(interrupted):
                await self._serve(welcome, interrupted)
        finally:
            self.poller.close()
            self.peers.close(self.description.sync)
            self.link.close()
            self._sender.log.close()

    @property
    def seconds_left(self) -> float | None:
        """Until the run's time limit, if it has one. It holds also while the coordinator is away."""
        return None if self._deadline is None else self._deadline - time.monotonic()

    @property
    def is_giving_up(self) -> bool:
        """Whether the coordinator has dismissed it, or has been away for too long. Calls under way may finish."""
        return self._dismissal is not None or self.poller.awake - self._heard > self.options.network.patience

    @property
    def is_unsure(self) -> bool:
        """Whether it was frozen, so that the coordinator may have dealt its allowance and its islands to others."""
        return self.poller.was_held_up or self.order.answers < self._held_up_at

    def report(self, with_snapshots: bool = False) -> None:
        self._send(self._compose(with_snapshots or self.poller.awake >= self._snapshotter.due))

    def keep_in_touch(self) -> None:
        now = self.poller.awake
        if self.poller.was_held_up:
            self.poller.was_held_up, self._held_up_at, self._reported = False, self._sequence + 1, -math.inf
        for message in self.link.receive():
            if isinstance(message, Refusal):
                self._dismissal = IslandsError(f"{self.link} dismissed this node: {message.cause}")
            self._heard = now
            if isinstance(message, Order) and message.sequence > self.order.sequence:
                self._obey(message)
        if now - self._reported >= REPORT_SECONDS:
            self.report()
        if self._alone != (now - self._heard >= _ALONE_SECONDS):
            self._alone = not self._alone
            patience = self.options.network.patience
            log.info(
                "%s %s", self.link, f"is silent; going on alone for up to {patience:g} s" if self._alone else "is back"
            )

    def _obey(self, order: Order) -> None:
        self.order = order
        self._deadline = None if order.seconds_left is None else time.monotonic() + order.seconds_left
        if order.directory is not None and order.directory.edition > self.edition:
            self._follow(order.directory)
        if self._sender.obey(order):
            self.report()

    def _follow(self, directory: Directory) -> None:
        if not all(place in self.description.graph.places for place in directory.islands):
            raise IslandsError(f"{self.link} named islands that do not exist")
        self.edition = directory.edition
        self.peers.route(directory)
        self.assign(directory)

    async def _join(self, interrupted: Callable[[], bool]) -> Welcome | None:
        hello = self._sender.with_kept_logs(self._hello(), "", self.description)
        greeted, self._heard = -math.inf, self.poller.awake
        whom, notice = str(self.link), WaitNotice()
        while not interrupted():
            now = self.poller.awake
            self.link.check_handshakes()
            if now - greeted >= REPORT_SECONDS and self.link.send(hello):
                greeted = now + seconds_to_send(entry.points for kept in hello.kept for entry in kept.entries)
            for message in self.link.receive():
                self._heard = now
                match message:
                    case Welcome():
                        self._sender.remove_kept_logs(hello.host)
                        return message
                    case Refusal():
                        raise InputError(f"{self.link} refused this node: {message.cause}")
                    case Waiting(run=run) if run in hello.kept_runs:
                        hello, greeted = self._sender.with_kept_logs(hello, run, self.description), -math.inf
                    case Waiting():
                        whom = message.whom
                    case Order(stop=reason) if reason:
                        self._sender.remove_kept_logs()
                        return None
            if now - self._heard > self.options.network.patience:
                raise IslandsError(
                    f"{self.link} has not answered in {self.options.network.patience:g} s; is it running?"
                )
            notice.update(f"waiting for {whom if now - self._heard < _ALONE_SECONDS else self.link}", now)
            await self.poller.wait(TICK_SECONDS if greeted >= 0 or (now > 1 and not hello.kept) else 0.005)
        return None

    def _hello(self) -> Hello:
        options, endpoints = self.options, self.peers.endpoints
        if isinstance(options.listen, Listen):
            addresses, address = [], endpoints[options.listen]
        else:
            addresses, address = [(place, endpoints[listen]) for place, listen in options.listen.items()], None
        is_direct = all(own.is_direct for own in endpoints)
        host, network = socket.gethostname(), options.network
        return Hello(
            host,
            self.description,
            network,
            tuple(addresses),
            address,
            self.workers,
            options.rank,
            options.ranks,
            is_direct=is_direct,
        )

    async def _serve(self, welcome: Welcome, interrupted: Callable[[], bool]) -> None:
        self.description = msgspec.structs.replace(
            self.description.laid_out_as(welcome.graph), seed=welcome.seed, sync=welcome.sync, stop=welcome.stop
        )
        self.peers.run, self.peers.description = self.link.run, self.description
        self.poller.watch(self.peers.incoming)
        self._snapshotter.postpone(self.poller.awake)
        patience, failure = self.options.network.patience, None
        try:
            self._sender.open(self.link.run)
            self.begin(welcome)
            self._follow(welcome.directory)
            while True:
                self.keep_in_touch()
                if self.order.stop or interrupted():
                    break
                if self.is_giving_up and not self.pending():
                    failure = self._dismissal or IslandsError(f"gave up after {patience:g} s without {self.link}")
                    break
                await self.poller.wait(self.work())
            await self.wind_down(interrupted)
        except Exception as error:
            failure = _as_failure(error)
        try:
            # After any other error, an island may be in no state to carry on from.
            report = self._compose(failure is None or isinstance(failure, ObjectiveError), final=True)
        except Exception as error:
            failure = failure or _as_failure(error)
            report = self._compose(False, final=True)
        is_heard = not self._alone and not self.is_giving_up
        await self._leave(
            msgspec.structs.replace(report, error=error_to_data(failure) if failure and is_heard else None)
        )
        if failure is not None:
            raise failure

    async def _leave(self, report: Report) -> None:
        """Repeat the final report until the coordinator has it, or seems to be gone."""
        # A coordinator that has long been silent gets only a moment.
        deadline = max(self.poller.awake + 1, min(self.poller.awake, self._heard + 1) + _RELEASE_SECONDS)
        parts = (*(snapshot.state for snapshot in report.snapshots), *(entry.points for entry in report.entries))
        sending = 0 if self._alone else seconds_to_send(parts)
        self._reported = -math.inf
        while self.poller.awake < deadline + sending:
            if self.poller.awake - self._reported >= REPORT_SECONDS + sending:
                self._send(report)
            for message in self.link.receive():
                if isinstance(message, Order) and message.released:
                    self._sender.log.remove()
                    self._sender.remove_kept_logs(None if message.stop else socket.gethostname())
                    return
                if isinstance(message, Refusal):
                    deadline = sending = 0
            for _ in self.peers.receive():
                pass
            await self.poller.wait(TICK_SECONDS)
        states = tuple((snapshot.place, snapshot.state) for snapshot in report.snapshots)
        if path := self._sender.log.end(report.statuses, states):
            islands = name_islands(self.peers.targets) or "the results"
            log.info("saved %s in %s; started again from here, the node carries on", islands, path)

    def _compose(self, with_snapshots: bool, final: bool = False) -> Report:
        dropped = self.link.dropped + self.peers.dropped
        report = self.fill_report(
            Report(0, edition=self.edition, dropped=dropped, final=final, was_held_up=self.is_unsure)
        )
        snapshots = self._snapshots() if with_snapshots else ()
        self._sequence += 1
        return self._sender.fill(msgspec.structs.replace(report, sequence=self._sequence, snapshots=snapshots))

    def _snapshots(self) -> tuple[Snapshot, ...]:
        return self._snapshotter.take(*self.residents(), self.poller.awake)

    def _send(self, report: Report) -> None:
        self._reported = self.poller.awake
        self.link.send(report)


def _as_failure(error: Exception) -> IslandsError:
    return error if isinstance(error, IslandsError) else IslandsError(f"an island failed:\n{traceback.format_exc()}")
