"""Endpoints, and what this machine's network says of hosts."""

import contextlib
import ipaddress
import socket
import threading
from typing import NamedTuple

from ...errors import InputError
from ..settings import split_address

TCP = "tcp://"


class Listen(NamedTuple):
    """An endpoint to bind, and the one that others are told, if that differs. A port of * means any free one."""

    bind: str
    advertise: str | None = None

    @property
    def is_direct(self) -> bool:
        """Whether others reach the bound socket itself, with no forwarder between."""
        if self.advertise is None:
            return True
        (host, port), (told, told_port) = split_endpoint(self.bind), split_endpoint(self.advertise)
        return port == told_port and (host == told or (is_wildcard(host) and is_local(told)))


def endpoint(host: str, port: int | None) -> str:
    return f"{TCP}{f'[{host}]' if ':' in host else host}:{port or '*'}"


def split_endpoint(address: str) -> tuple[str, int | None]:
    host, port = split_address(plainly(address).replace(":*", ":1"))
    return host, None if address.endswith(":*") else port


def plainly(address: str) -> str:
    return address.removeprefix(TCP)


def resolve(host: str) -> str:
    """The host's address. libzmq would look it up on the thread that carries all traffic."""
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f'the host "{host}" does not resolve ({error}); check it, or give its IP address') from None
    return str(min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][0])


class NameLookup:
    """Knows the numeric form of an endpoint, and can look its host's name up again without holding the caller up."""

    def __init__(self, address: str) -> None:
        self.numeric = address
        self._named = split_endpoint(address) if address.startswith(TCP) else None
        self._thread: threading.Thread | None = None
        self._look_up()
        if self.numeric == address:
            self._named = None

    def repeat(self) -> None:
        """`numeric` changes when the answer comes. It stays as it is while the name does not resolve."""
        if self._named is not None and not (self._thread and self._thread.is_alive()):
            # A name server that is away can take half a minute, for which not even the exit should wait.
            self._thread = threading.Thread(target=self._try_to_look_up, daemon=True)
            self._thread.start()

    def _look_up(self) -> None:
        if self._named is not None:
            host, port = self._named
            self.numeric = endpoint(resolve(host), port)

    def _try_to_look_up(self) -> None:
        with contextlib.suppress(InputError):
            self._look_up()


def is_loopback(host: str) -> bool:
    return ipaddress.ip_address(resolve(host)).is_loopback


def is_wildcard(host: str) -> bool:
    return ipaddress.ip_address(resolve(host)).is_unspecified


def is_local(host: str) -> bool:
    """Whether `host` is an address of this machine."""
    address = resolve(host)
    try:
        with socket.socket(_family(address)) as probe:
            probe.bind((address, 0))
    except OSError:
        return False
    return True


def route_to(host: str) -> str:
    """The address of this machine from which `host` is reached. Nothing is sent."""
    address = resolve(host)
    try:
        with socket.socket(_family(address), socket.SOCK_DGRAM) as probe:
            probe.connect((address, 1))
            return str(probe.getsockname()[0])
    except OSError as error:
        raise InputError(f"this machine has no route to {host} ({error.strerror}); check the address") from None


def listen_as(host: str, port: int | None) -> Listen:
    """Listen where others look for `host`."""
    if _is_own_name(host):
        return Listen(endpoint("0.0.0.0", port), endpoint(host, port))
    return Listen(endpoint(host, port))


def listen_towards(coordinator: str) -> Listen:
    """Listen on any port where all who reach the coordinator's host can be expected to reach this one."""
    return listen_as(coordinator if _is_own_name(coordinator) else route_to(coordinator), None)


def _is_own_name(host: str) -> bool:
    # Debian gives a machine's own name the address 127.0.1.1, which is not what other machines make of it.
    return resolve(host) == "127.0.1.1" != host


def _family(address: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address else socket.AF_INET
