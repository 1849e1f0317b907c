"""The [network] section of a topology file."""

from typing import Annotated

from msgspec import Meta
from msgspec.structs import replace

from ..errors import InputError
from ..serialization import Record, Seconds

DEFAULT_COORDINATOR = "127.0.0.1:7400"
DEFAULT_BASE_PORT = 7410
_HIGHEST_PORT = 65_535


class NetworkSettings(Record, frozen=True):
    """Where the processes of a run on several hosts listen, and how long they wait for each other."""

    coordinator: str = DEFAULT_COORDINATOR
    hosts: Annotated[tuple[str, ...], Meta(min_length=1)] | None = None
    """The islands are spread over these in blocks. Without `hosts` and `base_port`, any node may take them."""
    base_port: Annotated[int, Meta(ge=1, le=_HIGHEST_PORT)] | None = None
    """Island i listens on `base_port` + i."""
    broker: str | None = None
    """Where `islands broker` listens. If it is set, the coordinator waits for that process and starts no broker."""
    start_after: Seconds | None = None
    """How long the coordinator waits for more nodes after the last has come."""
    patience: Seconds = 600.0
    """How long a node goes on without its coordinator, and the coordinator without any node."""

    @property
    def is_fixed(self) -> bool:
        """Whether the file says where each island runs."""
        return self.hosts is not None or self.base_port is not None

    def with_coordinator(self, address: str | None) -> "NetworkSettings":
        return self if address is None else replace(self, coordinator=address)

    def check(self, islands: int) -> None:
        for key, address in (("coordinator", self.coordinator), ("broker", self.broker)):
            try:
                if address is not None:
                    split_address(address)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        if self.port_of(islands - 1) > _HIGHEST_PORT:
            raise InputError(f"base_port = {self.base_port} leaves no room for {islands} ports; lower it")
        if len(self.hosts or ()) > islands:
            raise InputError(f"hosts has {len(self.hosts or ())} entries for {islands} islands; add islands")

    def host_of(self, island: int, islands: int) -> str:
        hosts = self.hosts or (split_address(self.coordinator)[0],)
        return hosts[island * len(hosts) // islands]

    def port_of(self, island: int) -> int:
        return (self.base_port or DEFAULT_BASE_PORT) + island


def split_address(address: str) -> tuple[str, int]:
    """Returns the host and the port of "host:port" or "[IPv6]:port"."""
    host, _, port = address.rpartition(":")
    if not host or not (port.isascii() and port.isdecimal() and len(port) <= 5 and 0 < int(port) <= _HIGHEST_PORT):
        raise InputError(f'"{address}" is no address; write a host and a port, as in "{DEFAULT_COORDINATOR}"')
    return host.strip("[]"), int(port)


def split_host(address: str) -> tuple[str, int | None]:
    """Like `split_address`, but the port may be left out."""
    has_port = address.count(":") == 1 or "]:" in address
    return split_address(address) if has_port else (address.strip("[]"), None)
