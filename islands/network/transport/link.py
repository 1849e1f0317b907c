"""The connection from a member, or from `islands status`, to the coordinator."""

import contextlib
import logging
import time
from collections.abc import Iterator

import zmq
from zmq.utils.monitor import parse_monitor_message

from ...errors import InputError
from ...serialization import Record
from . import wire
from .addresses import NameLookup, without_scheme
from .sockets import Socket, Sockets, receive, send

log = logging.getLogger(__name__)

_REJECTED = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_AUTH
_BROKEN_OFF = zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_MOST_BROKEN_OFF = 5
"""If a live coordinator breaks off so many handshakes in a row, the keys are taken to be wrong."""
_QUEUED_MESSAGES = 16
_ZEROMQ_GREETING = b"\xff"
"""The first byte that a ZeroMQ listener sends to whoever connects."""
_LOOK_UP_SECONDS = 2.0
"""After each silence of this length, the coordinator's name is looked up again."""


class _GreetingCheck:
    """A plain TCP connection beside the link, which shows whether ZeroMQ is listening at the far end.

    A coordinator closes a connection that has a wrong key, and a port forwarder closes one if nothing listens behind
    it. The two can be told apart because only the coordinator sends ZeroMQ's greeting first.
    """

    def __init__(self, sockets: Sockets, address: str) -> None:
        self.socket: Socket = sockets.open(zmq.STREAM, ipv6="[" in address)
        self.socket.connect(address)
        self._greeted = False

    def stayed_greeted(self) -> bool:
        """Whether one connection, on which a greeting came, has been open ever since the last call."""
        stayed = self._greeted
        for _, data in receive(self.socket):
            if not data:  # a connection was made or lost
                stayed = self._greeted = False
            self._greeted |= data.startswith(_ZEROMQ_GREETING)
        return stayed


class Link:
    """A process's connection to the coordinator, which sends messages and checks those that arrive."""

    def __init__(self, sockets: Sockets, name: str, coordinator: str) -> None:
        self._sockets = sockets
        self._address = without_scheme(coordinator)
        self._lookup = NameLookup(coordinator)
        self._lookup_due = time.monotonic() + _LOOK_UP_SECONDS
        self._has_secret = sockets.security.keys is not None
        # With `immediate`, messages do not pile up while the coordinator is away.
        self.socket = sockets.open(zmq.DEALER, routing_id=name.encode(), immediate=1, sndhwm=_QUEUED_MESSAGES)
        # ZeroMQ raises no error for a wrong key. Only the socket's monitor shows it.
        events = _REJECTED | _BROKEN_OFF | zmq.EVENT_HANDSHAKE_SUCCEEDED
        self._monitor = self.socket.get_monitor_socket(events, f"inproc://monitor-{name}")
        self._connected_to = self._lookup.numeric
        sockets.connect(self.socket, self._connected_to)
        self._greeting_check: _GreetingCheck | None = None
        self._broken_off = 0
        self.run = ""
        """The id of the run. It is empty until a welcome has named it."""
        self.dropped = 0

    def __str__(self) -> str:
        return f"the coordinator at {self._address}"

    def send(self, message: Record) -> bool:
        return send(self.socket, wire.encode(self.run, message))

    def receive(self) -> Iterator[wire.ToMember]:
        """Yields the valid messages that have arrived.

        During a silence, it checks whether the coordinator has moved.
        """
        for frames in receive(self.socket):
            try:
                (frame,) = frames
                run, message = wire.decode(frame, wire.ToMember)
                if self.run and run != self.run:
                    raise ValueError("it is from another run")
            except ValueError as error:
                self.dropped += 1
                log.debug("dropped a message: %s", error)
                continue
            self._lookup_due = time.monotonic() + _LOOK_UP_SECONDS
            if isinstance(message, wire.Welcome):
                self.run = run
                self.stop_monitoring()
            yield message
        self._follow_name()

    def check_handshakes(self) -> None:
        """Raises `InputError` if the coordinator is there but rejects this process's keys."""
        is_rejected = False
        for frames in receive(self._monitor):
            event = parse_monitor_message(frames)["event"]
            is_rejected |= bool(event & _REJECTED)
            self._broken_off = self._broken_off + 1 if event & _BROKEN_OFF else 0
        if self._broken_off and self._greeting_check is None:
            self._greeting_check = _GreetingCheck(self._sockets, self._connected_to)
        if self._greeting_check is not None and not self._greeting_check.stayed_greeted():
            self._broken_off = 0
        if is_rejected or self._broken_off >= _MOST_BROKEN_OFF:
            ours = "this node's secret is wrong, or it uses none" if self._has_secret else "it needs a secret"
            raise InputError(f"{self} rejected the handshake: {ours}. Give every process the same --secret-file")

    def stop_monitoring(self) -> None:
        # Events that nobody reads would in the end block all traffic.
        if not self._monitor.closed:
            self.socket.disable_monitor()
            self._monitor.close(0)
        self._close_greeting_check()

    def close(self) -> None:
        self.stop_monitoring()
        self.socket.close()

    def _follow_name(self) -> None:
        if (now := time.monotonic()) >= self._lookup_due:
            self._lookup_due = now + _LOOK_UP_SECONDS
            self._lookup.repeat()
        if (found := self._lookup.numeric) != self._connected_to:
            log.info("%s has moved to %s", self, without_scheme(found))
            with contextlib.suppress(zmq.ZMQError):  # ZeroMQ forgets an endpoint that broke its protocol
                self.socket.disconnect(self._connected_to)
            self._close_greeting_check()
            self._connected_to = found
            self._sockets.connect(self.socket, found)

    def _close_greeting_check(self) -> None:
        if self._greeting_check is not None:
            self._greeting_check.socket.close()
        self._greeting_check, self._broken_off = None, 0
