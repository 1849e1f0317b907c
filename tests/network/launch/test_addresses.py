"""Where --bind and --advertise make a process listen."""

import pytest

from islands.network.launch.hosts import HostOptions
from islands.network.transport.addresses import Listen
from islands.network.transport.sockets import Security


@pytest.mark.parametrize(
    ("usual", "bind", "advertise", "expected"),
    [
        ("127.0.0.1:*", "0.0.0.0", None, ("0.0.0.0:*", "127.0.0.1:*")),
        ("127.0.0.1:*", "127.0.0.2:7500", None, ("127.0.0.2:7500", "127.0.0.2:7500")),
        ("127.0.0.1:*", None, "outside:9000", ("127.0.0.1:9000", "outside:9000")),
        ("127.0.0.1:*", "[::]:7500", "[::1]:9000", ("[::]:7500", "[::1]:9000")),
        ("127.0.0.1:*", "::1", None, ("[::1]:*", "[::1]:*")),
        ("listed:7410", "0.0.0.0", None, ("0.0.0.0:7410", "listed:7410")),
        ("listed:7410", "0.0.0.0:7500", "outside", ("0.0.0.0:7500", "outside:7410")),
    ],
)
def test_bind_and_advertise(usual, bind, advertise, expected):
    listen = HostOptions(Security(), bind, advertise).listen(Listen(f"tcp://{usual}"))
    assert listen == tuple(f"tcp://{address}" for address in expected)


def test_one_port_for_several_islands_is_refused(cli):
    assert "each need a port" in cli("node", "--topology", "ladder8.toml", "--bind", "127.0.0.1:7500").finish(2).err
