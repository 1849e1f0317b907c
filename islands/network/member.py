"""What nodes and the broker share: joining a run, reporting to its coordinator, and leaving it."""

import logging
import math
import secrets
import socket
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping

import msgspec
import zmq

from ..archipelago.plan import Description
from ..errors import InputError, IslandsError
from ..evaluation.child import error_to_data
from . import wire
from .post import Post
from .sockets import Sockets, plainly, receive, send
from .waiter import Waiter, WaitNotice
from .wire import Hello, Order, Refusal, Report, Waiting, Welcome

log = logging.getLogger(__name__)

REPORT_SECONDS = 0.5
TICK_SECONDS = 0.1
_RELEASE_SECONDS = 5.0


class Member(ABC):
    """Binds its endpoints when it is made, so that a port in use is known before any work."""

    workers = 0
    own_broker = False

    def __init__(
        self,
        sockets: Sockets,
        description: Description,
        listen: Mapping[int, str],
        coordinator: str,
        name: str = "",
    ) -> None:
        self.name = name or new_name()
        self.description = description
        self.post = Post(sockets, description, listen)
        self.order = Order(0)
        self._coordinator = plainly(coordinator)
        # IMMEDIATE: nothing piles up for a coordinator that is not there.
        self._link = sockets.open(zmq.DEALER, routing_id=self.name.encode(), immediate=1, reconnect_ivl=20)
        sockets.connect(self._link, coordinator)
        self._sequence = 0
        self._directory = 0
        self._dropped = 0
        self._reported = -math.inf

    @abstractmethod
    def begin(self, welcome: Welcome) -> None:
        """Set up the search."""

    @abstractmethod
    def work(self) -> float:
        """Do what can be done at once, and give the seconds for which nothing more is due."""

    def fill_report(self, report: Report) -> Report:
        return report

    async def prepare(self, interrupted: Callable[[], bool]) -> None:  # noqa: B027
        """Get ready before asking to join."""

    async def wind_down(self, interrupted: Callable[[], bool]) -> None:  # noqa: B027
        """Finish or give up the work that is under way."""

    def close(self) -> None:
        self.post.close()
        self._link.close()

    async def run(self, interrupted: Callable[[], bool] = lambda: False) -> None:
        """Take part until the coordinator says stop or `interrupted` holds."""
        self.waiter = Waiter()
        try:
            self.waiter.watch(self._link)
            await self.prepare(interrupted)
            if welcome := await self._join(interrupted):
                await self._serve(welcome, interrupted)
        finally:
            self.waiter.close()
            self.close()

    def report(self, final: bool = False, error: IslandsError | None = None) -> None:
        self._sequence += 1
        self._reported = self.waiter.awake
        report = Report(
            self._sequence,
            directory=self._directory,
            dropped=self._dropped + self.post.dropped,
            final=final,
            error=None if error is None else error_to_data(error),
        )
        send(self._link, wire.encode(self.post.run, self.fill_report(report)))

    def keep_in_touch(self) -> None:
        for _, message in self._messages():
            if isinstance(message, Refusal):
                raise IslandsError(f"the coordinator at {self._coordinator} dismissed this node: {message.cause}")
            if isinstance(message, Order) and message.sequence > self.order.sequence:
                self.order = message
                if message.addresses is not None and message.directory != self._directory:
                    self._directory = message.directory
                    self.post.route(message.addresses)
        if self.waiter.awake - self._reported >= REPORT_SECONDS:
            self.report()

    async def _join(self, interrupted: Callable[[], bool]) -> Welcome | None:
        hello = wire.encode(
            "", Hello(socket.gethostname(), self.description, self.post.addresses, self.workers, self.own_broker)
        )
        greeted = -math.inf
        whom, notice = f"the coordinator at {self._coordinator}", WaitNotice()
        while not interrupted():
            if self.waiter.awake - greeted >= REPORT_SECONDS and send(self._link, hello):
                greeted = self.waiter.awake
            for run, message in self._messages():
                match message:
                    case Welcome():
                        self.post.run = run
                        return message
                    case Refusal():
                        raise InputError(f"the coordinator at {self._coordinator} refused this node: {message.cause}")
                    case Waiting():
                        whom = message.whom
                    case Order(stop=reason) if reason:
                        self.order = message
                        return None
            notice.update(f"waiting for {whom}", self.waiter.awake)
            await self.waiter.wait(TICK_SECONDS if greeted >= 0 else 0.005)
        return None

    async def _serve(self, welcome: Welcome, interrupted: Callable[[], bool]) -> None:
        self.description = msgspec.structs.replace(
            self.description, seed=welcome.seed, sync=welcome.sync, stop=welcome.stop
        )
        self.waiter.watch(self.post.incoming)
        self._directory = welcome.directory
        self.post.route(welcome.addresses)
        failure = None
        try:
            self.begin(welcome)
            while True:
                self.keep_in_touch()
                if self.order.stop or interrupted():
                    break
                await self.waiter.wait(self.work())
            await self.wind_down(interrupted)
        except IslandsError as error:
            failure = error
        except Exception:
            failure = IslandsError(f"an island failed:\n{traceback.format_exc()}")
        await self._leave(failure)
        if failure is not None:
            raise failure

    async def _leave(self, failure: IslandsError | None) -> None:
        """Repeat the final report until the coordinator has it, or seems to be gone."""
        began, self._reported = self.waiter.awake, -math.inf
        while self.waiter.awake - began < _RELEASE_SECONDS:
            if self.waiter.awake - self._reported >= REPORT_SECONDS:
                self.report(final=True, error=failure)
            for _, message in self._messages():
                if isinstance(message, Refusal) or (isinstance(message, Order) and message.released):
                    return
            for _ in self.post.receive():
                pass
            await self.waiter.wait(TICK_SECONDS)

    def _messages(self) -> Iterator[tuple[str, wire.ToMember]]:
        for frames in receive(self._link):
            try:
                (frame,) = frames
                run, message = wire.decode(frame, wire.ToMember)
                if self.post.run and run != self.post.run:
                    raise ValueError("it is from another run")
            except ValueError as error:
                self._dropped += 1
                log.debug("dropped a message: %s", error)
            else:
                yield run, message


def new_name() -> str:
    """A name for one life of one member. Its counts and its allowance are kept under it."""
    return secrets.token_hex(8)
