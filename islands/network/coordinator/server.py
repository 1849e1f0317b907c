"""The coordinator's socket and clock. Its decisions are the director's."""

import asyncio
import json
import logging
import time
from collections.abc import Callable

import zmq

from ...archipelago.topology import BROKER
from ...monitor.monitor import Watch
from ...results.result import Result
from ...results.summary import summarise
from ..node.broker import Broker
from ..node.member import TICK_SECONDS, Posting
from ..transport import wire
from ..transport.addresses import TCP, Listen, plainly
from ..transport.poller import Waiter, WaitNotice
from ..transport.sockets import Sockets, receive, send
from ..transport.wire import Answer, Hello, Order, Status, Stop
from .state import Director

log = logging.getLogger(__name__)

_SEE_OFF_SECONDS = 2.0
_LINGER_MILLISECONDS = 1000

Opener = Callable[[Hello | str], Director | None]
"""Gives the director for the first message: a node's hello, or the id of a run that nodes are already in."""


class Coordinator:
    def __init__(
        self, sockets: Sockets, listen: Listen, director: Director | Opener, watch: Watch | None = None
    ) -> None:
        self._sockets = sockets
        self._listen = listen
        self._watch = watch or Watch()
        # HANDOVER: a member that reconnects is heard although its old connection is not yet known to be dead.
        self._router = sockets.open(zmq.ROUTER, router_handover=1, linger=_LINGER_MILLISECONDS)
        remedy = "end the program that holds it, or change [network] coordinator"
        self.endpoint = sockets.bind(self._router, listen, remedy)
        self.director: Director | None = director if isinstance(director, Director) else None
        self._open = None if isinstance(director, Director) else director
        self._epoch = 0.0
        self.expected = "the first node"
        self._dropped = 0
        self._strangers: set[str] = set()
        self._commitments: tuple[int, ...] = ()
        self._broker: asyncio.Task[None] | None = None
        self._notice = WaitNotice()
        self._farewells: dict[bytes, bytes] = {}

    async def run(self, supervise: Callable[[], None] = lambda: None) -> None:
        """Serve until the run has ended. `supervise` is called at every tick."""
        waiter = Waiter()
        waiter.watch(self._router)
        last, next_tick = time.monotonic(), 0.0
        try:
            while not (self.director and self.director.finished):
                now = time.monotonic()
                if self.director:
                    self.director.tick(waiter.awake - self._epoch, now - last)
                last = now
                for frames in receive(self._router):
                    self._read(frames, waiter.awake)
                if self.director:
                    self._direct(self.director)
                if now >= next_tick:
                    next_tick = now + TICK_SECONDS
                    supervise()
                    if (reason := self._watch.look(self.director)) and self.director is None:
                        break
                    if self.director:
                        if reason:
                            self.director.stop(reason)
                        self._direct(self.director)
                    self._say_who_is_awaited(waiter.awake)
                await waiter.wait(0 if self.director and self.director.finished else next_tick - now)
            await self._see_off()
        finally:
            waiter.close()
            if self._broker is not None:
                self._broker.cancel()
                await asyncio.gather(self._broker, return_exceptions=True)
            self._router.close()

    def result(self) -> Result:
        """Raises what made the run fail."""
        director = self.director
        assert director is not None
        director.dropped += self._dropped
        return self._watch.conclude(director, director.reason or "interrupted", director.error)

    def _read(self, frames: list[bytes], now: float) -> None:
        try:
            name, frame = frames
            run, message = wire.decode(frame, wire.ToCoordinator)
            member = name.decode()
        except ValueError as error:
            self._drop(error)
            return
        if isinstance(message, Status | Stop):
            self._answer(name, message)
            return
        if self.director is None and self._open is not None and run not in self._strangers:
            self.director, self._epoch = self._open(message if isinstance(message, Hello) else run), now
        try:
            if self.director is not None and isinstance(message, Hello):
                self.director.hello(member, message)
            elif self.director is not None and run == self.director.id:
                self.director.report(member, message)
            else:
                self._note_stranger(run)
        except ValueError as error:
            self._drop(error)

    def _answer(self, visitor: bytes, request: Status | Stop) -> None:
        director = self.director
        self._watch.stopped |= isinstance(request, Stop)
        result = None if director is None else summarise(director, "running")
        answer = Answer(self._watch.progress(director, result), json.dumps(result.to_dict() if result else {}))
        frame = wire.encode(director.id if director else "", answer)
        send(self._router, visitor, frame)
        if isinstance(request, Stop):
            self._farewells[visitor] = frame

    def _note_stranger(self, run: str) -> None:
        self._dropped += 1
        if run and run not in self._strangers and len(self._strangers) < 100:
            self._strangers.add(run)
            log.warning(
                "nodes of another run are calling; to carry that one on, use islands resume with its run folder"
            )

    def _drop(self, error: ValueError) -> None:
        self._dropped += 1
        log.log(logging.WARNING if self._dropped == 1 else logging.DEBUG, "dropped a message: %.200r", str(error))

    def _direct(self, director: Director) -> None:
        director.decide()
        if self._broker is None and director.needs_broker():
            self._broker = asyncio.create_task(
                Broker(self._sockets, director.description, self._broker_posting()).run()
            )
        if keeper := self._watch.keeper:
            # On disk before anyone hears of it, or a crash now could lead to overspending.
            if director.commitments != self._commitments:
                self._commitments = director.commitments
                keeper.promise()
            while director.evaluated:
                keeper.log(director.evaluated.pop(0))
        for name, message in director.messages():
            frame = wire.encode(director.id, message)
            send(self._router, name.encode(), frame)
            if isinstance(message, Order) and message.released:
                self._farewells[name.encode()] = frame

    async def _see_off(self) -> None:
        """Stay until those who await a last message have hung up. When we close, ZeroMQ drops what is unread."""
        self._router.router_mandatory = 1
        deadline = time.monotonic() + _SEE_OFF_SECONDS
        while self._farewells and time.monotonic() < deadline:
            await asyncio.sleep(0.01)
            for _ in receive(self._router):  # a socket learns of hang-ups only when it is read
                pass
            for name, frame in list(self._farewells.items()):
                try:
                    send(self._router, name, frame)
                except zmq.ZMQError:
                    del self._farewells[name]

    def _broker_posting(self) -> Posting:
        if not self.endpoint.startswith(TCP):
            return Posting(self.endpoint, {BROKER: Listen(f"{self.endpoint}-broker")})
        bind, told = (address.rpartition(":")[0] + ":*" for address in (self._listen.bind, self.endpoint))
        # The address that others are told may lead here only from outside.
        inside = (
            self._router.getsockopt_string(zmq.LAST_ENDPOINT)
            .replace("//0.0.0.0:", "//127.0.0.1:")
            .replace("[::]", "[::1]")
        )
        return Posting(inside, {BROKER: Listen(bind, told)})

    def _say_who_is_awaited(self, now: float) -> None:
        director = self.director
        if director is None:
            whom = self.expected
        elif director.reason or director.network is None or (director.started and director.roster.searching()):
            whom = ""
        else:
            whom = director.awaited()
        self._watch.awaited = whom
        self._notice.update(whom and f"listening on {plainly(self.endpoint)}; waiting for {whom}", now)
