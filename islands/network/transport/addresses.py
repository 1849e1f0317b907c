"""Builds ZeroMQ endpoints, such as tcp://host:7400, and resolves the hosts in them."""

import contextlib
import ipaddress
import socket
import threading
from typing import NamedTuple

from ...errors import InputError
from ..settings import split_address

TCP = "tcp://"
_DEBIAN_HOST_ADDRESS = "127.0.1.1"
"""Debian resolves a machine's own name to this loopback address, while other machines resolve it to a real one."""


class Listen(NamedTuple):
    """The endpoint that a process binds, and the one that it advertises to others. A port of * means any free one."""

    bind: str
    advertise: str | None = None

    @property
    def is_direct(self) -> bool:
        """Whether others reach the bound socket itself, with no forwarder between."""
        if self.advertise is None:
            return True
        (host, port), (advertised, advertised_port) = split_endpoint(self.bind), split_endpoint(self.advertise)
        return port == advertised_port and (host == advertised or (is_wildcard(host) and is_local(advertised)))


def endpoint(host: str, port: int | None) -> str:
    return f"{TCP}{f'[{host}]' if ':' in host else host}:{port or '*'}"


def split_endpoint(address: str) -> tuple[str, int | None]:
    """Returns the host and the port, which is None if any free one will do."""
    host, port = split_address(without_scheme(address).replace(":*", ":1"))
    return host, None if address.endswith(":*") else port


def without_scheme(address: str) -> str:
    return address.removeprefix(TCP)


def resolve(host: str) -> str:
    """Returns the host's IP address, and prefers IPv4. If libzmq were given the name, its look-up would block the
    thread that carries all traffic.
    """
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f'the host "{host}" does not resolve ({error}); check it, or give its IP address') from None
    return str(min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][0])


class NameLookup:
    """Holds the numeric form of an endpoint, and can look its host's name up again in the background."""

    def __init__(self, address: str) -> None:
        self.numeric = address
        self._named = split_endpoint(address) if address.startswith(TCP) else None
        self._thread: threading.Thread | None = None
        self._look_up()
        if self.numeric == address:
            self._named = None

    def repeat(self) -> None:
        """Starts a look-up, which changes `numeric` when it succeeds."""
        if self._named is not None and not (self._thread and self._thread.is_alive()):
            # A look-up can hang for half a minute if the name server is down, and must not delay the exit.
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
        with socket.socket(_family(address)) as test_socket:
            test_socket.bind((address, 0))
    except OSError:
        return False
    return True


def route_to(host: str) -> str:
    """Returns the address of this machine from which `host` is reached. No packet is sent."""
    address = resolve(host)
    try:
        with socket.socket(_family(address), socket.SOCK_DGRAM) as test_socket:
            test_socket.connect((address, 1))
            return str(test_socket.getsockname()[0])
    except OSError as error:
        raise InputError(f"this machine has no route to {host} ({error.strerror}); check the address") from None


def listen_as(host: str, port: int | None) -> Listen:
    """Returns where to listen so that others reach this machine under the name `host`."""
    if _is_debian_host_name(host):
        return Listen(endpoint("0.0.0.0", port), endpoint(host, port))
    return Listen(endpoint(host, port))


def listen_towards(coordinator: str) -> Listen:
    """Returns a free port on the interface that leads to the coordinator, which other members probably reach too."""
    return listen_as(coordinator if _is_debian_host_name(coordinator) else route_to(coordinator), None)


def _is_debian_host_name(host: str) -> bool:
    return resolve(host) == _DEBIAN_HOST_ADDRESS != host


def _family(address: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address else socket.AF_INET
