"""Whole networks in one process."""

import asyncio
import contextlib

import numpy as np
import pytest
import zmq

from islands import InputError
from islands.algorithms.registry import ALGORITHMS
from islands.archipelago.island_state import read_island_state
from islands.archipelago.migration import Migrants
from islands.evaluation.pickling import pickle_for_child
from islands.evaluation.pool import WorkerPool
from islands.evaluation.sample import Sample
from islands.network.transport import wire
from islands.runs.drive import RunOptions, drive

TOPOLOGIES = [f'shape = "{shape}"' for shape in ("ladder", "ladder5", "torus", "star", "ring", "complete", "isolated")]
TOPOLOGIES.append("edges = [[0, 1], [0, 2], [5, 0]]")
MIXED = """
[algorithm]
name = "na"
rows = 4
columns = 4
[migration]
interval = 2
[[island]]
id = 1
algorithm = { name = "pga" }
[[island]]
id = 2
algorithm = { name = "gsa" }
migration = { probability = 0.5, count = 2, strategy = "random-replaces-random" }
"""


@pytest.mark.parametrize("topology", TOPOLOGIES)
async def test_migrants_follow_the_edges(plan_of, network, topology):
    # On a busy machine an island may get few calls, which must still make enough generations for it to send.
    search = '[algorithm]\nname = "gsa"\npopulation = 4\n[migration]\ninterval = 2'
    plan = plan_of(f"[topology]\n{topology}\nislands = 6\n{search}", max_evals=1500)
    result = await network(plan).run()
    assert result.nfev == 1500 == sum(island.nfev for island in result.islands)
    assert result.dropped_messages == 0
    for island in result.islands:
        if "star" in topology:
            assert island.heard_from and island.id not in island.heard_from
        else:
            assert island.heard_from == plan.description.graph.sources(island.id)


@pytest.mark.parametrize("topology", TOPOLOGIES)
async def test_a_sync_network_equals_lock_step(plan_of, network, topology):
    plan = plan_of(f"[topology]\n{topology}\nislands = 6\n{MIXED}", max_evals=1003, sync=True)
    expected, result = drive(plan, RunOptions()), await network(plan).run()
    assert (result.x.tobytes(), result.nfev) == (expected.x.tobytes(), 1003)
    assert result.islands == expected.islands


@pytest.mark.parametrize("rule", ["target = 2", "flags = true\nflag_generations = 5", "stagnation = 5"])
async def test_a_sync_network_stops_where_lock_step_does(plan_of, network, rule):
    plan = plan_of(f"[topology]\nislands = 3\n[stop]\n{rule}", sync=True)
    expected, result = drive(plan, RunOptions()), await network(plan).run()
    assert (result.x.tobytes(), result.nfev) == (expected.x.tobytes(), expected.nfev)
    assert rule.startswith(result.reason)


async def test_a_coordinator_learns_the_run_from_the_first_node(plan_of, network):
    result = await network(plan_of('[topology]\nshape = "star"', max_evals=2000), described=False).run()
    assert (result.nfev, result.seed, len(result.islands)) == (2000, 3, 8)


@pytest.mark.parametrize(
    ("problem", "named"),
    [
        ('objective = "rastrigin"\ndimension = 5', "dimension is 5 at the node but 4 at the coordinator"),
        ('objective = "sphere"\ndimension = 4', "objective is sphere at the node but rastrigin"),
        ('objective = "rastrigin"\ndimension = 4\nbounds = [-1, 1]', r"x\[0\] is \[-1.0, 1.0\]"),
    ],
)
async def test_another_problem_is_refused_and_the_run_goes_on(plan_of, network, problem, named):
    run = network(plan_of(max_evals=500))
    stranger = run.node(0, plan_of(problem=problem), "inproc://stranger")
    coordinator = asyncio.create_task(run.coordinator.run())
    with pytest.raises(InputError, match=named):
        await stranger.run()
    await asyncio.gather(coordinator, *(node.run() for node in run.nodes))
    assert run.coordinator.state.statistics.nfev == 500


async def test_malformed_messages_are_dropped_and_counted(plan_of, network, sockets):
    run = network(plan_of(max_evals=3000))
    run_id = run.coordinator.state.id

    def mail(point, score=-1.0, sender=1):
        return wire.Mail(
            sender, 0, (Migrants(sender, 0, Sample(np.array([point], float), np.array([score]), np.zeros(1))),)
        )

    junk = [
        [b""],
        [b"\xc1 no msgpack"],
        [b"two", b"frames"],
        [wire.encode("another run", mail([0] * 4))],
        [wire.pack([wire.VERSION + 1, run_id, mail([0] * 4)])],
        [wire.encode(run_id, mail([0] * 3))],
        [wire.encode(run_id, mail([0, 0, 0, 99]))],
        [wire.encode(run_id, mail([0, 0, 0, np.nan]))],
        [wire.encode(run_id, mail([0] * 4, np.nan))],
        [wire.encode(run_id, mail([0] * 4, -np.inf))],
        [wire.encode(run_id, mail([0] * 4, sender=4))],
    ]
    for kind, address in ((zmq.PUSH, "inproc://island-0"), (zmq.DEALER, "inproc://coordinator")):
        peer = sockets.open(kind, linger=1000)
        peer.connect(address)
        for frames in junk:
            peer.send_multipart(frames)
        peer.close()
    result = await run.run()
    assert (result.nfev, result.dropped_messages) == (3000, 2 * len(junk))
    assert read_island_state(run.nodes[0].islands[0].state()).lowest.value >= 0


async def test_islands_do_not_wait_for_a_neighbour_that_has_left(plan_of, network):
    run = network(plan_of("[topology]\nislands = 3\n[migration]\ninterval = 1", max_evals=3000))
    leaver = run.nodes.pop()
    _, result = await asyncio.gather(leaver.run(lambda: bool(leaver.islands)), run.run())
    assert result.nfev == 3000 and result.islands[2].nfev == 0


@pytest.mark.parametrize(
    "topology", ['shape = "torus"', 'shape = "star"', 'shape = "star"\n[memespace]\ncut_point = 3\nswap_rate = 0.5']
)
async def test_all_algorithms_mix_under_both_drivers(plan_of, network, topology):
    each = "".join(f'[[island]]\nid = {number}\nalgorithm = "{name}"\n' for number, name in enumerate(ALGORITHMS))
    text = f"[topology]\nislands = {len(ALGORITHMS)}\n{topology}\n[migration]\nprobability = 0.5\n{each}"
    plan = plan_of(text, max_evals=2500, sync=True)
    expected, result = drive(plan, RunOptions()), await network(plan).run()
    assert (result.x.tobytes(), result.islands) == (expected.x.tobytes(), expected.islands)
    assert all(island.sent and island.received for island in result.islands)


async def test_the_coordinator_stays_until_a_slow_node_has_read_its_release(plan_of, network):
    run = network(plan_of("[topology]\nislands = 2", max_evals=500))
    slow, looks = run.nodes[0].link, iter(range(5))
    receive = slow.receive
    slow.receive = lambda: () if run.coordinator.state.finished and next(looks, None) is not None else receive()
    nodes = asyncio.gather(*(node.run() for node in run.nodes))
    await run.coordinator.run()
    assert slow.socket.closed
    await nodes


async def test_results_are_read_although_the_workers_are_always_quicker_than_the_search(plan_of, network):
    class QuickWorkers(WorkerPool):
        unread = 0

        def submit(self, ticket, trials):
            super().submit(ticket, trials)
            self.unread += 1
            assert self.unread <= 20
            while self.idle < self.size:
                self.hand_out_waiting(1)

        def collect(self, timeout=0):
            self.unread = 0
            return super().collect(timeout)

    plan = plan_of('[algorithm]\nname = "auto"\n[topology]\nislands = 1\n[stop]\ntarget = 10\nmax_time = "1h"')
    with contextlib.closing(QuickWorkers(plan.problem, pickle_for_child(plan.problem), 2)) as workers:
        assert (await network(plan, workers=workers).run()).fun <= 10
