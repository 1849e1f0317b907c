"""ZeroMQ sockets that never block, with the options that keep queues bounded and shutdown prompt."""

import contextlib
import errno
import socket
from collections.abc import Iterator
from typing import Any, Self

import zmq

from ..errors import InputError
from .settings import split_address
from .wire import MAX_MESSAGE_BYTES

Socket = zmq.Socket[bytes]

_TCP = "tcp://"
_MOST_PER_LOOK = 1000
_READABLE = int(zmq.POLLIN)


def endpoint(host: str, port: int | None) -> str:
    """A TCP endpoint; without a port, any free one."""
    return f"{_TCP}{f'[{host}]' if ':' in host else host}:{port or '*'}"


def beside(other: str, name: str) -> str:
    """A free endpoint that those who reach `other` can reach too."""
    return f"{other.rpartition(':')[0]}:*" if other.startswith(_TCP) else f"{other}-{name}"


def plainly(address: str) -> str:
    return address.removeprefix(_TCP)


def resolve(host: str) -> str:
    """The host's address. libzmq would look it up on the thread that carries all traffic."""
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f'the host "{host}" does not resolve ({error}); check it, or give its IP address') from None
    return str(min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][0])


def is_local(host: str) -> bool:
    """Whether `host` is an address of this machine."""
    address = resolve(host)
    try:
        with socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET) as probe:
            probe.bind((address, 0))
    except OSError:
        return False
    return True


def route_to(host: str) -> str:
    """The address of this machine from which `host` is reached. Nothing is sent."""
    address = resolve(host)
    try:
        with socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect((address, 1))
            return str(probe.getsockname()[0])
    except OSError as error:
        raise InputError(f"this machine has no route to {host} ({error.strerror}); check the address") from None


class Sockets:
    """The sockets of one process. Those that meet over inproc must come from the same `Sockets`."""

    def __init__(self) -> None:
        _raise_file_limit()
        self._context: zmq.Context[Socket] = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, self._context.get(zmq.SOCKET_LIMIT))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._context.destroy()

    def open(self, kind: int, **options: Any) -> Socket:
        opened = self._context.socket(kind)
        defaults = {"linger": 0, "maxmsgsize": MAX_MESSAGE_BYTES}
        for name, value in (defaults | options).items():
            setattr(opened, name, value)
        return opened

    def bind(self, listener: Socket, address: str, remedy: str) -> str:
        """Listen at `address`, and give the endpoint with its port filled in."""
        try:
            listener.bind(self._numeric(listener, address))
        except zmq.ZMQError as error:
            causes = {
                errno.EADDRINUSE: "the port is in use",
                errno.EADDRNOTAVAIL: "it is no address of this machine",
            }
            cause = causes.get(error.errno or 0, error.strerror)
            raise InputError(f"cannot listen on {plainly(address)}: {cause}; {remedy}") from None
        if address.endswith(":*"):
            return address[:-1] + listener.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2]
        return address

    def connect(self, caller: Socket, address: str) -> None:
        if not address.startswith((_TCP, "inproc://", "ipc://")):
            raise InputError(f'"{address:.100}" is no tcp, ipc or inproc endpoint')
        try:
            caller.connect(self._numeric(caller, address))
        except zmq.ZMQError as error:
            raise InputError(f"cannot connect to {plainly(address)}: {error.strerror}") from None

    def _numeric(self, user: Socket, address: str) -> str:
        if not address.startswith(_TCP):
            return address
        host, port = split_address(plainly(address).replace(":*", ":1"))
        numeric = resolve(host)
        user.ipv6 = ":" in numeric
        return endpoint(numeric, None if address.endswith(":*") else port)


def readable(source: Socket) -> bool:
    return bool(source.get(zmq.EVENTS) & _READABLE)  # type: ignore[operator]


def receive(source: Socket) -> Iterator[list[bytes]]:
    """The messages that wait, but not so many that a flood could keep the caller from its work."""
    for _ in range(_MOST_PER_LOOK):
        if not readable(source):
            return
        yield source.recv_multipart()


def send(target: Socket, *frames: bytes) -> bool:
    """False if the peer's queue is full or there is no peer."""
    try:
        for frame in frames[:-1]:
            target.send(frame, zmq.DONTWAIT | zmq.SNDMORE)
        target.send(frames[-1], zmq.DONTWAIT)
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
