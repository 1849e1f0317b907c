"""No state, chunk or migration is too large to travel."""

import numpy as np
import pytest
import zmq

import islands
from islands.network.transport import sockets as transport
from islands.network.transport.addresses import Listen
from islands.network.transport.keys import Keys
from islands.runs.drive import RunOptions, drive


@pytest.mark.parametrize("extra", [-1, 0, 1])
def test_a_message_longer_than_a_frame_arrives_whole_over_encrypted_tcp(monkeypatch, extra):
    monkeypatch.setattr(transport, "_PIECE_BYTES", 5000)
    message = np.random.default_rng(1).bytes(15_000 + extra)
    with transport.Sockets(transport.Security(Keys.fresh())) as sockets:
        router, dealer = sockets.open(zmq.ROUTER, maxmsgsize=6024), sockets.open(zmq.DEALER, routing_id=b"me")
        sockets.connect(dealer, sockets.bind(router, Listen("tcp://127.0.0.1:*"), ""))
        assert transport.send(dealer, message) and router.poll(60_000)
        assert list(transport.receive(router)) == [[b"me", message]]


async def test_a_sync_run_whose_every_message_is_cut_equals_lock_step(monkeypatch, plan_of, network):
    monkeypatch.setattr(transport, "_PIECE_BYTES", 100)
    plan = plan_of("[topology]\nislands = 3\n[migration]\ninterval = 1\nshare = 1", max_evals=300, sync=True)
    result = await network(plan).run()
    assert result.islands == drive(plan, RunOptions()).islands and not result.dropped_messages


class Hoard(islands.Algorithm):
    """Its state is above the size of a frame, and it says with its points how far it has come."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.ballast, self.steps = np.zeros(transport.MAX_FRAME_BYTES // 8 + 1), 0

    def ask(self):
        return [[self.steps]]

    def tell(self, values):
        self.steps += 1


def test_a_state_above_the_size_of_a_frame_is_stored_and_handed_back(tmp_path):
    options = {"algorithm": Hoard, "n_islands": 1, "workers": 2, "run_dir": tmp_path, "maximize": True}
    assert [islands.minimize(sum, [(0, 9)], max_evals=calls, **options).fun for calls in (3, 5)] == [2, 4]
