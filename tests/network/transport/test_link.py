"""A link to a coordinator that moves, or that is behind a forwarder, on loopback."""

import contextlib
import select
import socket
import socketserver
import threading

import pytest
import zmq

from islands.errors import InputError
from islands.network.transport.addresses import Listen
from islands.network.transport.keys import Keys
from islands.network.transport.link import Link
from islands.network.transport.sockets import Security, Sockets
from islands.network.transport.wire import Status

KEYS = Keys.fresh()
HANG_UPS = 8
pytestmark = pytest.mark.timeout(30)


class Forwarder(socketserver.BaseRequestHandler):
    """Like ssh -L, it accepts every connection, and hangs up if nothing listens behind it."""

    def handle(self):
        with contextlib.suppress(OSError), socket.create_connection(self.server.behind) as behind:
            other = {self.request: behind, behind: self.request}
            while data := (source := select.select(list(other), [], [])[0][0]).recv(4096):
                other[source].sendall(data)
        self.server.hang_ups += 1


@pytest.fixture
def forwarder(ports):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Forwarder) as server:
        server.behind, server.hang_ups = ("127.0.0.1", ports), 0
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@contextlib.contextmanager
def listening(address, keys=KEYS):
    with Sockets(Security(keys)) as sockets, sockets.open(zmq.ROUTER) as router:
        sockets.bind(router, Listen(f"tcp://{address}"), "")
        yield router


@contextlib.contextmanager
def linked(address, keys=KEYS):
    with Sockets(Security(keys)) as sockets, contextlib.closing(Link(sockets, "node", f"tcp://{address}")) as link:
        yield link


def call_until(link, condition):
    while not condition():
        link.check_handshakes()
        link.send(Status())
        link.socket.poll(10)
        list(link.receive())


@pytest.mark.parametrize("keys", [KEYS, None], ids=["secret", "none"])
def test_a_link_waits_behind_a_forwarder_until_the_coordinator_comes(forwarder, ports, keys):
    with linked(f"127.0.0.1:{forwarder.server_address[1]}", keys) as link:
        call_until(link, lambda: forwarder.hang_ups >= 2 * HANG_UPS)  # half of them are the greeting check's
        with listening(f"127.0.0.1:{ports}", keys) as router:
            call_until(link, lambda: router.poll(0))


@pytest.mark.parametrize(
    ("theirs", "ours", "message"),
    [(KEYS, Keys.fresh(), "secret is wrong"), (KEYS, None, "needs a secret"), (None, KEYS, "it uses none")],
    ids=["wrong", "absent", "needless"],
)
def test_a_bad_secret_is_named_also_behind_a_forwarder(forwarder, ports, theirs, ours, message):
    with (
        listening(f"127.0.0.1:{ports}", theirs),
        linked(f"127.0.0.1:{forwarder.server_address[1]}", ours) as link,
        pytest.raises(InputError, match=message),
    ):
        call_until(link, lambda: forwarder.hang_ups > 100)


def test_a_link_follows_the_name_through_a_time_in_which_it_does_not_resolve(monkeypatch, ports):
    answers, asked, real = ["127.0.0.2"], [], socket.getaddrinfo

    def look_up(host, *arguments, **options):
        if host == "coordinator.test":
            asked.append(host := answers[-1])
        if host is None:
            raise socket.gaierror(socket.EAI_NONAME, "not known")
        return real(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setattr("islands.network.transport.link._LOOK_UP_SECONDS", 0.05)
    with linked(f"coordinator.test:{ports}") as link:
        with listening(f"127.0.0.2:{ports}") as router:
            call_until(link, lambda: router.poll(0))
        link.stop_monitoring()  # as after a welcome
        link.check_handshakes = lambda: None
        answers.append(None)
        call_until(link, lambda: None in asked)
        answers.append("127.0.0.3")
        with listening(f"127.0.0.3:{ports}") as router:
            call_until(link, lambda: router.poll(0))
