"""The coordinator's socket and clock. Its decisions are the director's."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable

import zmq

from ..archipelago.graphs import BROKER
from ..archipelago.plan import Description
from ..archipelago.referee import Reason
from . import wire
from .broker import Broker
from .director import Director
from .member import TICK_SECONDS
from .roster import name_islands
from .sockets import Sockets, beside, plainly, receive, send
from .waiter import Waiter, WaitNotice
from .wire import Hello

log = logging.getLogger(__name__)

_LINGER_MILLISECONDS = 1000


class Coordinator:
    """Without a description, it takes that of the first node."""

    def __init__(self, sockets: Sockets, listen: str, description: Description | None = None) -> None:
        self._sockets = sockets
        # HANDOVER: a member that reconnects is heard although its old connection is not yet known to be dead.
        self._router = sockets.open(zmq.ROUTER, router_handover=1, linger=_LINGER_MILLISECONDS)
        remedy = "end the program that holds it, or change [network] coordinator"
        self.endpoint = sockets.bind(self._router, listen, remedy)
        self.director = None if description is None else Director(description)
        self.own_broker = False
        """Whether the broker is a process of its own; otherwise it is started here once every island has come."""
        self._dropped = 0
        self._broker: asyncio.Task[None] | None = None
        self._notice = WaitNotice()

    @property
    def dropped(self) -> int:
        """The malformed or misdirected messages that any process of the run has received."""
        seats = self.director.roster.seats.values() if self.director else ()
        return self._dropped + sum(seat.report.dropped for seat in seats)

    async def run(self, look: Callable[[], Reason | None] = lambda: None) -> None:
        """Serve until the run has ended. `look` is called often, and ends the run by giving a reason."""
        waiter = Waiter()
        waiter.watch(self._router)
        last = time.monotonic()
        try:
            while True:
                now = time.monotonic()
                if self.director:
                    self.director.tick(waiter.awake, now - last)
                last = now
                for frames in receive(self._router):
                    self._read(frames, waiter.awake)
                reason = look()
                if self.director:
                    self._direct(self.director, reason)
                if self.director.finished if self.director else reason:
                    return
                self._say_who_is_awaited(waiter.awake)
                await waiter.wait(TICK_SECONDS)
        finally:
            waiter.close()
            if self._broker is not None:
                await self._end_broker(self._broker)
            self._router.close()

    def _read(self, frames: list[bytes], now: float) -> None:
        try:
            name, frame = frames
            run, message = wire.decode(frame, wire.ToCoordinator)
            if isinstance(message, Hello):
                self.own_broker |= message.own_broker
                if self.director is None:
                    self.director = Director(message.description)
                    self.director.tick(now, 0)
                self.director.hello(name.decode(), message)
            elif self.director is not None and run == self.director.run:
                self.director.report(name.decode(), message)
            else:
                raise ValueError("it is from another run")
        except ValueError as error:
            self._dropped += 1
            log.log(logging.WARNING if self._dropped == 1 else logging.DEBUG, "dropped a message: %s", error)

    def _direct(self, director: Director, reason: Reason | None) -> None:
        if reason and not director.reason:
            director.stop(reason)
        director.decide()
        if not (self._broker or self.own_broker or director.started) and director.roster.vacant() == [BROKER]:
            broker = Broker(self._sockets, director.description, beside(self.endpoint, "broker"), self.endpoint)
            self._broker = asyncio.create_task(broker.run())
        for name, message in director.messages():
            send(self._router, name.encode(), wire.encode(director.run, message))

    async def _end_broker(self, broker: asyncio.Task[None]) -> None:
        broker.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await broker

    def _say_who_is_awaited(self, now: float) -> None:
        director = self.director
        if director is None:
            whom = "the first node"
        elif director.reason or (director.started and director.roster.searching()):
            whom = ""
        else:
            whom = name_islands(director.roster.vacant())
        self._notice.update(whom and f"listening on {plainly(self.endpoint)}; waiting for {whom}", now)
