"""The [network] section of a topology file."""

from typing import Annotated

from msgspec import Meta

from ..errors import InputError
from ..plain import Record

DEFAULT_COORDINATOR = "127.0.0.1:7400"


class NetworkSettings(Record, frozen=True):
    coordinator: str = DEFAULT_COORDINATOR
    hosts: Annotated[tuple[str, ...], Meta(min_length=1)] = ("127.0.0.1",)
    """Islands are dealt over these in blocks."""
    base_port: Annotated[int, Meta(ge=1, le=65535)] = 7410
    """Island i listens on `base_port` + i."""
    broker: str | None = None
    """Where `islands broker` listens. With it, the coordinator waits for that process and hosts no broker."""

    def check(self, islands: int) -> None:
        for key, address in (("coordinator", self.coordinator), ("broker", self.broker)):
            try:
                split_address(address or self.coordinator)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        if self.base_port + islands > 65536:
            raise InputError(f"base_port = {self.base_port} leaves no room for {islands} ports; lower it")
        if len(self.hosts) > islands:
            raise InputError(f"hosts has {len(self.hosts)} entries for {islands} islands; add islands")

    def host_of(self, island: int, islands: int) -> str:
        return self.hosts[island * len(self.hosts) // islands]


def split_address(address: str) -> tuple[str, int]:
    """The host and the port of "host:port" or "[IPv6]:port"."""
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(f'"{address}" is no address; write a host and a port, as in "{DEFAULT_COORDINATOR}"')
    return host.strip("[]"), int(port)
