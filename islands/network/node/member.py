"""The base class of nodes and the broker, which joins a run, reports to its coordinator and leaves it."""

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

from msgspec.structs import replace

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
from ..transport.wire import Directory, Hello, Order, Refusal, Report, Waiting, Welcome, seconds_to_send
from .log_sender import LogSender
from .snapshots import Snapshotter

log = logging.getLogger(__name__)

REPORT_SECONDS = 0.5
TICK_SECONDS = 0.1
"""The longest that a process sleeps before it checks its clocks and signals again."""
_ALONE_SECONDS = 5.0
"""After this silence, a member tells the user that its coordinator is away."""
_RELEASE_SECONDS, _LEAST_RELEASE_SECONDS = 5.0, 1.0
"""How long the final report is repeated. A coordinator that has long been silent gets only the shorter time."""
_EAGER_SECONDS, _EAGER_TICK_SECONDS = 1.0, 0.005
"""At first a member checks often whether it is connected, so that a run on one machine starts without delay."""


def new_name() -> str:
    """Returns a random name for one life of one member. Its counts and its allowance are kept under that name."""
    return secrets.token_hex(8)


@dataclass(frozen=True)
class MemberOptions:
    """Where a member listens, and where it finds its coordinator."""

    coordinator: str
    listen: Mapping[int, Listen] | Listen
    """An address for each of its islands, or a single one if the coordinator is to choose the islands."""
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
        self._frozen_report = 0
        """The sequence number of its first report after it was last frozen."""
        self._refusal: IslandsError | None = None
        self._sender = LogSender(self.name, options.logs)

    @abstractmethod
    def begin(self, welcome: Welcome) -> None:
        """Gets ready to search."""

    @abstractmethod
    def assign(self, directory: Directory) -> None:
        """Runs the directory's islands from now on."""

    @abstractmethod
    def work(self) -> float:
        """Does what can be done at once, and returns the seconds for which nothing more is due."""

    @abstractmethod
    def search_parts(self) -> tuple[int, Mapping[int, Island | Memespace]]:
        """Returns the round, and the islands or the memespace whose states could be saved now."""

    @abstractmethod
    def fill_report(self, report: Report) -> Report:
        """Returns the report with what this member has done."""

    def pending(self) -> int:
        """Returns the number of calls that are under way."""
        return 0

    async def prepare(self, interrupted: Callable[[], bool]) -> None:  # noqa: B027
        """Gets ready before asking to join."""

    async def finish_calls(self, interrupted: Callable[[], bool]) -> None:  # noqa: B027
        """Waits for the work that is under way, for as long as the end of the run allows."""

    async def run(self, interrupted: Callable[[], bool] = lambda: False) -> None:
        """Takes part in the run until the coordinator ends it or `interrupted` returns True."""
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
        """The time until the run's time limit, if it has one. It counts down also while the coordinator is away."""
        return None if self._deadline is None else self._deadline - time.monotonic()

    @property
    def is_giving_up(self) -> bool:
        """Whether the coordinator has refused it, or has been away for too long. Calls under way may finish."""
        return self._refusal is not None or self.poller.awake - self._heard > self.options.network.patience

    @property
    def awaits_confirmation(self) -> bool:
        """Whether it was frozen and has had no answer since. Its allowance and islands may have gone to others."""
        return self.poller.was_frozen or self.order.answers < self._frozen_report

    def report(self, with_snapshots: bool = False) -> None:
        self._send(self._compose(with_snapshots or self.poller.awake >= self._snapshotter.due))

    def exchange_messages(self) -> None:
        """Reads the coordinator's messages, and sends a report if one is due."""
        now = self.poller.awake
        if self.poller.was_frozen:
            self.poller.was_frozen, self._frozen_report, self._reported = False, self._sequence + 1, -math.inf
        for message in self.link.receive():
            if isinstance(message, Refusal):
                self._refusal = IslandsError(f"{self.link} dismissed this node: {message.cause}")
            self._heard = now
            if isinstance(message, Order) and message.sequence > self.order.sequence:
                self._take_order(message)
        if now - self._reported >= REPORT_SECONDS:
            self.report()
        if self._alone != (now - self._heard >= _ALONE_SECONDS):
            self._alone = not self._alone
            patience = self.options.network.patience
            log.info(
                "%s %s", self.link, f"is silent; going on alone for up to {patience:g} s" if self._alone else "is back"
            )

    def _take_order(self, order: Order) -> None:
        self.order = order
        self._deadline = None if order.seconds_left is None else time.monotonic() + order.seconds_left
        if order.directory is not None and order.directory.edition > self.edition:
            self._take_directory(order.directory)
        if self._sender.acknowledge_order(order):
            self.report()

    def _take_directory(self, directory: Directory) -> None:
        if not all(place in self.description.graph.islands_and_broker for place in directory.islands):
            raise IslandsError(f"{self.link} named islands that do not exist")
        self.edition = directory.edition
        self.peers.route(directory)
        self.assign(directory)

    async def _join(self, interrupted: Callable[[], bool]) -> Welcome | None:
        """Repeats its hello until it is welcomed. Returns None if it is interrupted or the run is already over."""
        hello = self._sender.with_kept_logs(self._hello(), "", self.description)
        hello_sent, self._heard = -math.inf, self.poller.awake
        whom, notice = str(self.link), WaitNotice()
        while not interrupted():
            now = self.poller.awake
            self.link.check_handshakes()
            if now - hello_sent >= REPORT_SECONDS and self.link.send(hello):
                hello_sent = now + seconds_to_send(entry.points for kept in hello.kept for entry in kept.entries)
            for message in self.link.receive():
                self._heard = now
                match message:
                    case Welcome():
                        self._sender.remove_kept_logs(hello.host)
                        return message
                    case Refusal():
                        raise InputError(f"{self.link} refused this node: {message.cause}")
                    case Waiting(run=run) if run in hello.kept_runs:
                        hello, hello_sent = self._sender.with_kept_logs(hello, run, self.description), -math.inf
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
            is_eager = hello_sent < 0 and (now <= _EAGER_SECONDS or bool(hello.kept))
            await self.poller.wait(_EAGER_TICK_SECONDS if is_eager else TICK_SECONDS)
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
        """Works from the welcome until the final report has been sent."""
        self.description = replace(
            self.description.laid_out_as(welcome.graph), seed=welcome.seed, sync=welcome.sync, stop=welcome.stop
        )
        self.peers.run, self.peers.description = self.link.run, self.description
        self.poller.watch(self.peers.incoming)
        self._snapshotter.postpone(self.poller.awake)
        patience, failure = self.options.network.patience, None
        try:
            self._sender.open(self.link.run)
            self.begin(welcome)
            self._take_directory(welcome.directory)
            while True:
                self.exchange_messages()
                if self.order.stop or interrupted():
                    break
                if self.is_giving_up and not self.pending():
                    failure = self._refusal or IslandsError(f"gave up after {patience:g} s without {self.link}")
                    break
                await self.poller.wait(self.work())
            await self.finish_calls(interrupted)
        except Exception as error:
            failure = _as_failure(error)
        try:
            # After an error that is not the objective's, an island's state may be unfit to be saved.
            report = self._compose(failure is None or isinstance(failure, ObjectiveError), final=True)
        except Exception as error:
            failure = failure or _as_failure(error)
            report = self._compose(False, final=True)
        is_heard = not self._alone and not self.is_giving_up
        await self._leave(replace(report, error=error_to_data(failure) if failure and is_heard else None))
        if failure is not None:
            raise failure

    async def _leave(self, report: Report) -> None:
        """Repeats the final report until the coordinator has it. If that does not happen, it saves its results."""
        now, least = self.poller.awake, _LEAST_RELEASE_SECONDS
        deadline = max(now + least, min(now, self._heard + least) + _RELEASE_SECONDS)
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
            Report(0, edition=self.edition, dropped=dropped, final=final, was_held_up=self.awaits_confirmation)
        )
        snapshots = self._snapshotter.take(*self.search_parts(), self.poller.awake) if with_snapshots else ()
        self._sequence += 1
        return self._sender.fill(replace(report, sequence=self._sequence, snapshots=snapshots))

    def _send(self, report: Report) -> None:
        self._reported = self.poller.awake
        self.link.send(report)


def _as_failure(error: Exception) -> IslandsError:
    return error if isinstance(error, IslandsError) else IslandsError(f"an island failed:\n{traceback.format_exc()}")
