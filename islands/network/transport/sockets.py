"""Opens ZeroMQ sockets that never block, have bounded queues, admit only the run's processes and close at once."""

import contextlib
import errno
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import zmq
from zmq.auth.thread import ThreadAuthenticator

from ...errors import InputError
from ...evaluation.processes import SECRET_VARIABLE
from .addresses import TCP, Listen, endpoint, is_loopback, resolve, split_endpoint, without_scheme
from .keys import Keys

Socket = zmq.Socket[bytes]

MAX_FRAME_BYTES = 64 * 2**20
_PIECE_BYTES = MAX_FRAME_BYTES - 1024  # encryption adds a few bytes
"""A longer message is cut into frames of this length. The receiver joins all frames from the first such one on."""
_MOST_MESSAGES_AT_ONCE = 1000
_MOST_OPEN_FILES = 65_536
_EVENTS, _READABLE = int(zmq.EVENTS), int(zmq.POLLIN)
_LAST_FRAME, _MORE_FRAMES = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_BIND_CAUSES = {errno.EADDRINUSE: "the port is in use", errno.EADDRNOTAVAIL: "it is no address of this machine"}
_OPTIONS = {
    "linger": 0,
    "maxmsgsize": MAX_FRAME_BYTES,
    "backlog": 1024,
    "reconnect_ivl": 50,
    "reconnect_ivl_max": 500,
    # By default TCP backs off for minutes, so a connection would stay down long after the network was back.
    "connect_timeout": 3000,
    "tcp_maxrt": 8000,
    "tcp_keepalive": 1,
    "tcp_keepalive_idle": 30,
    "tcp_keepalive_intvl": 5,
}


@dataclass(frozen=True)
class Security:
    """Says how a process protects its sockets: with the run's keys, or without any."""

    keys: Keys | None = None
    insecure: bool = False
    """Whether to listen beyond loopback without keys."""


class Sockets:
    """Opens, secures and closes the ZeroMQ sockets of one process.

    Those that meet over inproc must come from the same `Sockets`.
    """

    def __init__(self, security: Security | None = None) -> None:
        _raise_file_limit()
        self.security = security or Security()
        self._context: zmq.Context[Socket] = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, self._context.get(zmq.SOCKET_LIMIT))
        self._authenticator = None
        if self.security.keys is not None:
            # Without an authenticator, anyone who knew the server's public key could connect.
            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.configure_curve_callback("*", self.security.keys)
            self._authenticator.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._authenticator is not None:
            self._authenticator.stop()
        self._context.destroy()

    def open(self, kind: int, **options: Any) -> Socket:
        opened = self._context.socket(kind)
        for name, value in (_OPTIONS | options).items():
            setattr(opened, name, value)
        return opened

    def bind(self, listener: Socket, listen: Listen, remedy: str) -> str:
        """Listens, and returns the endpoint that others are to connect to. An error ends with `remedy`."""
        address, keys = listen.bind, self.security.keys
        if keys is not None:
            listener.curve_server, listener.curve_secretkey = True, keys.server
        elif address.startswith(TCP) and not self.security.insecure and not is_loopback(split_endpoint(address)[0]):
            raise InputError(
                f"refusing to listen on {without_scheme(address)} without a secret. Make one with islands keygen and "
                f"give it to every process with --secret-file or {SECRET_VARIABLE}; or, on a network that you trust, "
                "add --insecure"
            )
        try:
            listener.bind(self._numeric(listener, address))
        except zmq.ZMQError as error:
            cause = _BIND_CAUSES.get(error.errno or 0, error.strerror)
            raise InputError(f"cannot listen on {without_scheme(address)}: {cause}; {remedy}") from None
        advertised = listen.advertise or address
        if advertised.endswith(":*"):
            return advertised[:-1] + listener.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2]
        return advertised

    def connect(self, client: Socket, address: str) -> None:
        if not address.startswith((TCP, "inproc://", "ipc://")):
            raise InputError(f'"{address:.100}" is no tcp, ipc or inproc endpoint')
        if (keys := self.security.keys) is not None:
            client.curve_serverkey = zmq.curve_public(keys.server)
            client.curve_publickey, client.curve_secretkey = zmq.curve_public(keys.client), keys.client
        try:
            client.connect(self._numeric(client, address))
        except zmq.ZMQError as error:
            raise InputError(f"cannot connect to {without_scheme(address)}: {error.strerror}") from None

    def _numeric(self, opened: Socket, address: str) -> str:
        """Resolves the endpoint's host, and switches the socket to IPv6 if the address needs it."""
        if not address.startswith(TCP):
            return address
        host, port = split_endpoint(address)
        numeric = resolve(host)
        opened.ipv6 = ":" in numeric
        return endpoint(numeric, port)


def readable(source: Socket) -> bool:
    return bool(source.get(_EVENTS) & _READABLE)  # type: ignore[operator]


def receive(source: Socket) -> Iterator[list[bytes]]:
    """Yields the messages that have arrived, but not so many that a flood could keep the caller from its work."""
    for _ in range(_MOST_MESSAGES_AT_ONCE):
        if not readable(source):
            return
        frames = source.recv_multipart()
        first = next((index for index, frame in enumerate(frames) if len(frame) == _PIECE_BYTES), None)
        yield frames if first is None else [*frames[:first], b"".join(frames[first:])]


def send(target: Socket, *frames: bytes) -> bool:
    """Sends a message without waiting. Returns False if the peer's queue is full or there is no peer."""
    last = frames[-1]
    if len(last) >= _PIECE_BYTES:
        frames = (*frames[:-1], *(last[at : at + _PIECE_BYTES] for at in range(0, len(last), _PIECE_BYTES)))
    try:
        for frame in frames[:-1]:
            target.send(frame, _MORE_FRAMES)
        target.send(frames[-1], _LAST_FRAME)
    except zmq.Again:
        return False
    return True


def _raise_file_limit() -> None:
    # Each socket takes two descriptors, and the usual soft limit is 256 or 1,024.
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _MOST_OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _MOST_OPEN_FILES)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
