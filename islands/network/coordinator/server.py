"""Gives the coordinator its socket and its clock. Its decisions are made in state.py."""

import asyncio
import json
import logging
import time
from collections.abc import Callable

import zmq

from ...archipelago.topology import BROKER
from ...monitor.monitor import Monitor
from ...results.result import Result
from ...results.summary import summarise
from ..node.broker import Broker
from ..node.member import TICK_SECONDS, MemberOptions
from ..transport import wire
from ..transport.addresses import TCP, Listen, without_scheme
from ..transport.poller import Poller, WaitNotice
from ..transport.sockets import Sockets, receive, send
from ..transport.wire import Answer, Hello, Order, Status, Stop
from .liveness import PortMonitor
from .state import CoordinatorState

log = logging.getLogger(__name__)

_DISCONNECT_SECONDS = 2.0
_DISCONNECT_POLL_SECONDS = 0.01
_LINGER_MILLISECONDS = 1000
_MOST_OTHER_RUNS = 100
"""Nodes of another run get one warning for each run, up to this many."""

StateFactory = Callable[[Hello | str], CoordinatorState | None]
"""Makes the coordinator's state from the first message: a node's hello, or the run id in a running node's report."""


class Coordinator:
    """Listens for the members, passes their messages and the time to its state, and sends the answers."""

    def __init__(
        self, sockets: Sockets, listen: Listen, state: CoordinatorState | StateFactory, monitor: Monitor | None = None
    ) -> None:
        self._sockets = sockets
        self._listen = listen
        self._monitor = monitor or Monitor()
        # With `router_handover`, a member can reconnect before its old connection is known to be dead.
        self._router = sockets.open(zmq.ROUTER, router_handover=1, linger=_LINGER_MILLISECONDS)
        remedy = "end the program that holds it, or change [network] coordinator"
        self.endpoint = sockets.bind(self._router, listen, remedy)
        self.state: CoordinatorState | None = state if isinstance(state, CoordinatorState) else None
        self._open = None if isinstance(state, CoordinatorState) else state
        self._opened_at = 0.0
        self.expected = "the first node"
        """For whom the user is told that it waits, until it knows its run."""
        self._dropped = 0
        self._other_runs: set[str] = set()
        self._reservation_key: tuple[int, ...] = ()
        self._broker: asyncio.Task[None] | None = None
        self._notice = WaitNotice()
        self._last_frames: dict[bytes, bytes] = {}
        """The last message for each peer that has been released, or has asked for the stop."""

    async def run(self, supervise: Callable[[], None] = lambda: None) -> None:
        """Serves the members until the run has ended. `supervise` is called at every tick."""
        poller, ports = Poller(), PortMonitor()
        poller.watch(self._router)
        last, next_tick = time.monotonic(), 0.0
        try:
            while not (self.state and self.state.finished):
                now = time.monotonic()
                if self.state:
                    self.state.tick(poller.awake - self._opened_at, now - last)
                last = now
                for frames in receive(self._router):
                    self._read(frames, poller.awake)
                if self.state:
                    self._decide_and_send(self.state)
                if now >= next_tick:
                    next_tick = now + TICK_SECONDS
                    supervise()
                    if (reason := self._monitor.reason_to_stop(self.state)) and self.state is None:
                        break
                    if self.state:
                        ports.watch_new_members(self.state)
                        self.state.waits = self._monitor.lets_calls_finish()
                        if reason:
                            self.state.stop(reason)
                        self._decide_and_send(self.state)
                    self._say_who_is_awaited(poller.awake)
                await poller.wait(0 if self.state and self.state.finished else next_tick - now)
            await self._await_disconnects()
        finally:
            poller.close()
            await ports.close()
            if self._broker is not None:
                self._broker.cancel()
                await asyncio.gather(self._broker, return_exceptions=True)
            self._router.close()

    def result(self) -> Result:
        """Saves the run and returns its result, or raises the error that made it fail."""
        state = self.state
        assert state is not None
        state.dropped += self._dropped
        return self._monitor.conclude(state, state.reason or "interrupted", state.error)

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
        if self.state is None and self._open is not None and run not in self._other_runs:
            self.state, self._opened_at = self._open(message if isinstance(message, Hello) else run), now
        try:
            if self.state is not None and isinstance(message, Hello):
                self.state.hello(member, message)
            elif self.state is not None and run == self.state.id:
                self.state.report(member, message)
            else:
                self._note_other_run(run)
        except ValueError as error:
            self._drop(error)

    def _answer(self, client: bytes, request: Status | Stop) -> None:
        state = self.state
        if isinstance(request, Stop):
            self._monitor.stop(request.wait)
        result = None if state is None else summarise(state, "running")
        answer = Answer(self._monitor.progress(state, result), json.dumps(result.to_dict() if result else {}))
        frame = wire.encode(state.id if state else "", answer)
        send(self._router, client, frame)
        if isinstance(request, Stop):
            self._last_frames[client] = frame

    def _note_other_run(self, run: str) -> None:
        self._dropped += 1
        if run and run not in self._other_runs and len(self._other_runs) < _MOST_OTHER_RUNS:
            self._other_runs.add(run)
            log.warning(
                "nodes of another run are calling; to carry that one on, use islands resume with its run folder"
            )

    def _drop(self, error: ValueError) -> None:
        self._dropped += 1
        log.log(logging.WARNING if self._dropped == 1 else logging.DEBUG, "dropped a message: %.200r", str(error))

    def _decide_and_send(self, state: CoordinatorState) -> None:
        state.decide()
        if self._broker is None and state.needs_broker():
            self._broker = asyncio.create_task(Broker(self._sockets, state.description, self._broker_options()).run())
        state.log.flush()  # before a node is told that its entries are here
        # A grant must be on disk before a node hears of it, or a crash could lead to overspending.
        if (checkpointer := self._monitor.checkpointer) and state.reservation_key != self._reservation_key:
            self._reservation_key = state.reservation_key
            checkpointer.store_reservation()
        for name, message in state.messages():
            frame = wire.encode(state.id, message)
            send(self._router, name.encode(), frame)
            if isinstance(message, Order) and message.released:
                self._last_frames[name.encode()] = frame

    async def _await_disconnects(self) -> None:
        """Repeats the last messages until their peers disconnect, since closing the socket drops what is unread."""
        self._router.router_mandatory = 1
        deadline = time.monotonic() + _DISCONNECT_SECONDS
        while self._last_frames and time.monotonic() < deadline:
            await asyncio.sleep(_DISCONNECT_POLL_SECONDS)
            for _ in receive(self._router):  # a socket learns of closed connections only when it is read
                pass
            for name, frame in list(self._last_frames.items()):
                try:
                    send(self._router, name, frame)
                except zmq.ZMQError:
                    del self._last_frames[name]

    def _broker_options(self) -> MemberOptions:
        """Returns the addresses for a broker that runs in this process."""
        if not self.endpoint.startswith(TCP):
            return MemberOptions(self.endpoint, {BROKER: Listen(f"{self.endpoint}-broker")})
        bind, advertised = (address.rpartition(":")[0] + ":*" for address in (self._listen.bind, self.endpoint))
        # The broker connects to the bound address, since the advertised one may work only from outside.
        inside = (
            self._router.getsockopt_string(zmq.LAST_ENDPOINT)
            .replace("//0.0.0.0:", "//127.0.0.1:")
            .replace("[::]", "[::1]")
        )
        return MemberOptions(inside, {BROKER: Listen(bind, advertised)})

    def _say_who_is_awaited(self, now: float) -> None:
        state = self.state
        if state is None:
            whom = self.expected
        elif state.reason or state.network is None or (state.started and state.membership.searching()):
            whom = ""
        else:
            whom = state.awaited()
        self._monitor.awaited = whom
        self._notice.update(whom and f"listening on {without_scheme(self.endpoint)}; waiting for {whom}", now)
