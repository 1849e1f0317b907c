"""The coordinator's decisions, with time and the order of messages in the test's hands."""

import msgspec
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from islands.archipelago.run_state import Checkpoint
from islands.archipelago.statistics import IslandStatus
from islands.network.coordinator.state import CoordinatorState
from islands.network.settings import NetworkSettings
from islands.network.transport.wire import Hello, Order, Refusal, Report, Snapshot, Welcome
from islands.serialization import pack, unpack

NETWORK = NetworkSettings(patience=60)


class Stage:
    def __init__(self, description, saved=None):
        self.state = CoordinatorState(description, saved, NETWORK)
        self.now = 0.0
        self.heard = {}

    def after(self, seconds=0.0):
        self.now += seconds
        self.state.tick(self.now, seconds)
        self.state.decide()
        self.heard |= dict(self.state.messages())
        return self.heard

    def hello(self, name, islands=(), workers=1, host="a"):
        addresses = tuple((island, f"tcp://{name}:{island + 1}") for island in islands)
        address = None if islands else f"tcp://{name}:1"
        self.state.hello(name, Hello(host, self.state.description, NETWORK, addresses, address, workers))
        return self.after().get(name)

    def report(self, name, sequence, island=0, nfev=0, **fields):
        self.state.report(name, Report(sequence, (IslandStatus(island, nfev=nfev),), want=10**6, **fields))
        return self.after().get(name)

    def holdings(self):
        return {member.name: sorted(member.addresses) for member in self.state.membership.present()}


@pytest.fixture
def stage(plan_of):
    return Stage(plan_of("[topology]\nislands = 6", max_evals=10_000).description)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=50)
@given(arrivals=st.lists(st.tuples(st.sampled_from("pq"), st.integers(1, 9)), max_size=30))
def test_lost_late_and_repeated_reports_never_corrupt_a_count(plan_of, arrivals):
    stage = Stage(plan_of("[topology]\nislands = 2", max_evals=10_000).description)
    stage.hello("p", [0]), stage.hello("q", [1])
    for name, sequence in arrivals:
        stage.report(name, sequence, "pq".index(name), nfev=sequence)
    assert stage.state.statistics.nfev == sum(max([0, *(s for n, s in arrivals if n == name)]) for name in "pq")


def test_a_run_ends_without_a_silent_node_and_says_what_it_may_have_spent(stage):
    stage.hello("p", [0, 1, 2]), stage.hello("q", [3, 4, 5])
    held = stage.report("q", 1, 3).allowance
    spent = 0
    for sequence in range(1, 1000):
        order = stage.report("p", sequence, nfev=spent)
        spent = order.allowance
        if stage.after(0.5)["p"].stop:
            break
    assert stage.state.missing() == [3, 4, 5] and stage.state.reason == "max_evals"
    assert stage.state.unreported == held <= 500 and stage.state.statistics.nfev + held == 10_000


def test_without_any_node_the_coordinator_gives_up(stage):
    stage.hello("p", range(6))
    for _ in range(80):
        stage.after(1)
    assert stage.state.finished and "no node has been heard" in str(stage.state.error)


def test_a_fixed_run_starts_without_a_host_that_does_not_come(stage):
    assert stage.hello("p", [0, 1, 2]).whom == "islands 3-5"
    for _ in range(61):
        stage.after(1), stage.hello("p", [0, 1, 2])
    assert isinstance(stage.heard["p"], Welcome) and isinstance(stage.hello("q", [3, 4, 5]), Welcome)


def test_a_live_node_keeps_its_islands_against_a_second_one(stage):
    stage.hello("p", range(6))
    for sequence in range(1, 5):
        stage.after(1), stage.report("p", sequence)
        answer = stage.hello("q", [0], host="b")
    assert answer == Refusal("another process already runs islands 0-5 on a")


def test_islands_follow_the_workers_as_nodes_come_and_go(stage):
    stage.hello("p"), stage.after(3)
    assert stage.holdings() == {"p": [0, 1, 2, 3, 4, 5]}
    edition = stage.heard["p"].directory.edition
    stage.report("p", 1, edition=edition, snapshots=(Snapshot(5, -1, b"five"),))
    welcome = stage.hello("q", workers=2)
    assert stage.holdings() == {"p": [0, 1], "q": [2, 3, 4, 5]} and welcome.directory.states == ((5, b"five"),)
    assert stage.heard["p"].directory.islands == (0, 1)
    for sequence in range(2, 14):
        stage.after(1), stage.report("p", sequence, edition=edition)
    assert stage.holdings() == {"p": [0, 1, 2, 3, 4, 5]}
    stage.report("q", 1)
    assert stage.holdings() == {"p": [0, 1], "q": [2, 3, 4, 5]}


def test_a_restarted_coordinator_keeps_its_reservation(stage):
    stage.hello("p", [0, 1, 2]), stage.hello("q", [3, 4, 5])
    before = [stage.report("p", 1), stage.report("q", 1, 3)]
    again = Stage(stage.state.description, msgspec.convert(unpack(pack(stage.state.checkpoint())), Checkpoint))
    assert again.state.budget.free == 10_000 - sum(order.allowance for order in before)
    order = again.report("p", 7, nfev=before[0].allowance)
    assert isinstance(order, Order) and order.sequence > before[0].sequence and order.allowance > before[0].allowance
    assert again.state.statistics.nfev == before[0].allowance


def test_a_report_of_an_island_that_does_not_exist_is_dropped(stage):
    stage.hello("p", range(6))
    with pytest.raises(ValueError, match="does not fit"):
        stage.state.report("p", Report(1, (IslandStatus(6),)))
