"""ZeroMQ sockets that never block, with the options that keep queues bounded, strangers out and shutdown prompt."""

import contextlib
import errno
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import zmq
from zmq.auth.thread import ThreadAuthenticator

from ...errors import InputError
from ...evaluation.processes import SECRET_VARIABLE
from .addresses import TCP, Listen, endpoint, is_loopback, plainly, resolve, split_endpoint
from .keys import Keys

Socket = zmq.Socket[bytes]

MAX_FRAME_BYTES = 64 * 2**20
_PIECE_BYTES = MAX_FRAME_BYTES - 1024  # encryption adds a few
"""A longer message is cut into frames. The first has this very length, by which the receiver knows to join them."""
_MOST_PER_LOOK = 1000
_EVENTS, _READABLE = int(zmq.EVENTS), int(zmq.POLLIN)
_LAST_FRAME, _MORE_FRAMES = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_BIND_CAUSES = {errno.EADDRINUSE: "the port is in use", errno.EADDRNOTAVAIL: "it is no address of this machine"}
_OPTIONS = {
    "linger": 0,
    "maxmsgsize": MAX_FRAME_BYTES,
    "backlog": 1024,
    "reconnect_ivl": 50,
    "reconnect_ivl_max": 500,
    # Left alone, TCP backs off for minutes, and a partition would outlast its cause.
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
            # Without it, anyone who knew the listeners' public key would get in.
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
        """Listen, and give the endpoint that others are to connect to."""
        address, keys = listen.bind, self.security.keys
        if keys is not None:
            listener.curve_server, listener.curve_secretkey = True, keys.listener
        elif address.startswith(TCP) and not self.security.insecure and not is_loopback(split_endpoint(address)[0]):
            raise InputError(
                f"refusing to listen on {plainly(address)} without a secret. Make one with islands keygen and give it "
                f"to every process with --secret-file or {SECRET_VARIABLE}; or, on a network that you trust, "
                "add --insecure"
            )
        try:
            listener.bind(self._numeric(listener, address))
        except zmq.ZMQError as error:
            cause = _BIND_CAUSES.get(error.errno or 0, error.strerror)
            raise InputError(f"cannot listen on {plainly(address)}: {cause}; {remedy}") from None
        told = listen.advertise or address
        if told.endswith(":*"):
            return told[:-1] + listener.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2]
        return told

    def connect(self, caller: Socket, address: str) -> None:
        if not address.startswith((TCP, "inproc://", "ipc://")):
            raise InputError(f'"{address:.100}" is no tcp, ipc or inproc endpoint')
        if (keys := self.security.keys) is not None:
            caller.curve_serverkey = zmq.curve_public(keys.listener)
            caller.curve_publickey, caller.curve_secretkey = zmq.curve_public(keys.caller), keys.caller
        try:
            caller.connect(self._numeric(caller, address))
        except zmq.ZMQError as error:
            raise InputError(f"cannot connect to {plainly(address)}: {error.strerror}") from None

    def _numeric(self, user: Socket, address: str) -> str:
        if not address.startswith(TCP):
            return address
        host, port = split_endpoint(address)
        numeric = resolve(host)
        user.ipv6 = ":" in numeric
        return endpoint(numeric, port)


def readable(source: Socket) -> bool:
    return bool(source.get(_EVENTS) & _READABLE)  # type: ignore[operator]


def receive(source: Socket) -> Iterator[list[bytes]]:
    """The messages that wait, but not so many that a flood could keep the caller from its work."""
    for _ in range(_MOST_PER_LOOK):
        if not readable(source):
            return
        frames = source.recv_multipart()
        first = next((index for index, frame in enumerate(frames) if len(frame) == _PIECE_BYTES), None)
        yield frames if first is None else [*frames[:first], b"".join(frames[first:])]


def send(target: Socket, *frames: bytes) -> bool:
    """False if the peer's queue is full or there is no peer."""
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
        wanted = 65_536 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
