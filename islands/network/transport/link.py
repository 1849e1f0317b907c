"""A member's line to its coordinator."""

import logging
from collections.abc import Iterator

import zmq
from zmq.utils.monitor import parse_monitor_message

from ...errors import InputError
from ...serialization import Record
from . import wire
from .addresses import plainly
from .sockets import Sockets, receive, send

log = logging.getLogger(__name__)

_REJECTED = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_AUTH
_BROKEN_OFF = zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_MOST_BROKEN_OFF = 5


class Link:
    """A process's connection to the coordinator, which sends messages and checks those that arrive."""

    def __init__(self, sockets: Sockets, name: str, coordinator: str) -> None:
        self._address = plainly(coordinator)
        self._has_secret = sockets.security.keys is not None
        # IMMEDIATE: nothing piles up for a coordinator that is not there.
        self.socket = sockets.open(zmq.DEALER, routing_id=name.encode(), immediate=1, sndhwm=16)
        # A wrong key raises nothing; only a monitor shows it.
        self._monitor = self.socket.get_monitor_socket(_REJECTED | _BROKEN_OFF, f"inproc://monitor-{name}")
        sockets.connect(self.socket, coordinator)
        self._broken_off = 0
        self.run = ""
        self.dropped = 0

    def __str__(self) -> str:
        return f"the coordinator at {self._address}"

    def send(self, message: Record) -> bool:
        return send(self.socket, wire.encode(self.run, message))

    def receive(self) -> Iterator[wire.ToMember]:
        """A welcome settles which run this is."""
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
            if isinstance(message, wire.Welcome):
                self.run = run
                self.stop_monitoring()
            yield message

    def check_handshakes(self) -> None:
        """Raises `InputError` if the coordinator answers but will not shake hands."""
        for frames in receive(self._monitor):
            self._broken_off += _MOST_BROKEN_OFF if parse_monitor_message(frames)["event"] & _REJECTED else 1
        if self._broken_off >= _MOST_BROKEN_OFF:
            ours = "this node's secret is wrong, or it uses none" if self._has_secret else "it needs a secret"
            raise InputError(f"{self} rejected the handshake: {ours}. Give every process the same --secret-file")

    def stop_monitoring(self) -> None:
        # Events that nobody reads would in the end block all traffic.
        if not self._monitor.closed:
            self.socket.disable_monitor()
            self._monitor.close(0)

    def close(self) -> None:
        self.stop_monitoring()
        self.socket.close()
