"""The coordinator's decisions, with time and the order of messages in the test's hands."""

import msgspec
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from islands.archipelago.run_state import Checkpoint
from islands.archipelago.statistics import IslandStatus
from islands.config.file import read_plan
from islands.evaluation.log_entry import LogEntry, LogMark
from islands.network.coordinator.state import CoordinatorState
from islands.network.settings import NetworkSettings
from islands.network.transport.wire import Hello, Order, Refusal, Report, Snapshot, Welcome
from islands.serialization import pack, unpack
from islands.storage.node_log import KeptLog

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

    def hello(self, name, islands=(), workers=1, host="a", **fields):
        addresses = tuple((island, f"tcp://{name}:{island + 1}") for island in islands)
        address = None if islands else f"tcp://{name}:1"
        self.state.hello(name, Hello(host, self.state.description, NETWORK, addresses, address, workers, **fields))
        return self.after().get(name)

    def report(self, name, sequence, island=0, nfev=0, **fields):
        self.state.report(name, Report(sequence, (IslandStatus(island, nfev=nfev),), want=10**6, **fields))
        return self.after().get(name)

    def slow_report(self, name, sequence, island=0, nfev=0, pending=0, seconds=60.0, **fields):
        entry = LogEntry(name, LogMark(sequence, pending, seconds))
        return self.report(name, sequence, island, nfev, pending=pending, entries=(entry,), written=sequence, **fields)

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
    stage.report("p", 1, edition=edition)
    stage.hello("q", workers=2), stage.report("q", 1)
    directory = stage.heard["p"].directory
    assert stage.holdings()["q"] == [] and sorted(directory.leaving) == [2, 3, 4, 5]
    stage.report("p", 2, edition=directory.edition, vacated=(5,), snapshots=(Snapshot(5, -1, b"five"),))
    assert stage.holdings()["q"] == [5] and stage.heard["q"].directory.states == ((5, b"five"),)
    stage.report("p", 3, edition=stage.heard["p"].directory.edition, vacated=(2, 3, 4))
    assert stage.holdings() == {"p": [0, 1], "q": [2, 3, 4, 5]} and not stage.heard["q"].directory.forked
    for sequence in range(4, 16):
        stage.after(1), stage.report("p", sequence, edition=edition)
    assert stage.holdings() == {"p": [0, 1, 2, 3, 4, 5]} and sorted(stage.heard["p"].directory.forked) == [2, 3, 4, 5]
    stage.report("q", 2)
    stage.report("p", 16, edition=stage.heard["p"].directory.edition, vacated=(2, 3, 4, 5))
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


def test_nodes_with_slow_calls_hold_the_whole_budget_and_share_it_with_a_late_one(stage):
    stage.hello("p", [0, 1, 2]), stage.after(61), stage.hello("p", [0, 1, 2])
    assert stage.slow_report("p", 1).allowance == 10_000
    stage.hello("q", [3, 4, 5])
    assert stage.slow_report("q", 1, 3).allowance == 0 and stage.slow_report("p", 2).keep == 5000
    stage.slow_report("p", 3, returned=5000)
    assert stage.slow_report("q", 2, 3).allowance == 5000 and stage.state.budget.reserved == 10_000


@pytest.mark.parametrize(("silence", "written_off"), [(1.5, 1), (5, 5000)])
def test_a_node_that_is_found_dead_at_once_costs_only_its_running_calls(stage, silence, written_off):
    stage.hello("p", [0, 1, 2]), stage.hello("q", [3, 4, 5])
    stage.report("p", 1, returned=0), stage.state.budget.take_back("p", stage.heard["p"].allowance)
    assert stage.slow_report("q", 1, 3).allowance == 5000
    stage.slow_report("q", 2, 3, pending=1), stage.after(silence)
    stage.state.note_death("q", "its process has ended")
    assert stage.state.unreported == written_off
    stage.hello("r", [3, 4, 5], kept=(KeptLog("q", "a", entries=(LogEntry("q", LogMark(3, 2, 60.0)),)),))
    assert stage.state.unreported == 2  # its log shows one more call than it could report


@pytest.mark.parametrize(("call_seconds", "waited"), [(0.01, 10), (1.0, 45), (5.0, 50), (600.0, NETWORK.patience)])
def test_a_silent_node_is_waited_for_the_longer_the_slower_its_calls_are(stage, call_seconds, waited):
    stage.hello("p", range(6)), stage.slow_report("p", 1, pending=1, seconds=call_seconds)
    stage.after(waited)
    assert not stage.state.missing()
    stage.after(0.5)
    assert len(stage.state.missing()) == 6


def test_a_report_after_lost_entries_is_set_aside_until_they_have_come(stage):
    stage.hello("p", range(6)), stage.slow_report("p", 1, nfev=1)
    order = stage.slow_report("p", 3, nfev=3)
    assert (order.gap, order.logged, stage.state.statistics.nfev) == (3, 1, 1)
    entries = tuple(LogEntry("p", LogMark(number, 0, 60.0)) for number in (1, 2, 3))
    assert stage.report("p", 4, nfev=3, entries=entries, written=3, has_all=True).logged == 3
    assert [entry.mark.number for entry in stage.state.log.view()] == [1, 2, 3] and stage.state.statistics.nfev == 3


def test_a_grant_is_stored_also_when_another_node_has_just_given_as_much_back(stage):
    stage.hello("p", [0, 1, 2]), stage.after(61), stage.hello("p", [0, 1, 2]), stage.slow_report("p", 1)
    stage.hello("q", [3, 4, 5]), stage.slow_report("q", 1, 3)
    before = stage.state.reservation_key
    stage.slow_report("p", 2, returned=5000), stage.slow_report("q", 2, 3)
    assert stage.state.budget.reserved == before[0] and stage.state.reservation_key != before


def test_a_resumed_sync_run_waits_for_the_results_of_a_node_that_outlived_it(plan_of):
    first = Stage(plan_of("[topology]\nislands = 1", max_evals=100).described(sync=True).description)
    first.hello("p", [0]), first.slow_report("p", 1, pending=1)
    stage = Stage(first.state.description, first.state.checkpoint())
    assert stage.state.unreported == 16 and not isinstance(stage.hello("q", [0]), Welcome)
    entry = LogEntry("p", LogMark(2, 0, 60.0, closed=True))
    assert isinstance(stage.report("p", 2, nfev=1, entries=(entry,), written=2, final=True), Refusal)
    stage.after(4)
    assert isinstance(stage.heard["q"], Welcome) and (stage.state.statistics.nfev, stage.state.unreported) == (1, 0)


def test_a_frozen_nodes_allowance_goes_to_others_and_is_not_spent_twice_when_it_thaws(stage):
    stage.hello("p", [0, 1, 2]), stage.after(61), stage.hello("p", [0, 1, 2])
    stage.slow_report("p", 1, pending=1, seconds=1.0)
    stage.state.membership.members["p"].is_frozen = True
    stage.after(46), stage.hello("q", [3, 4, 5])
    assert stage.slow_report("q", 1, 3).allowance == 9999
    order = stage.slow_report("p", 2, nfev=1, was_held_up=True)
    assert (order.answers, order.keep) == (2, 0)


def test_a_run_whose_nodes_hold_its_budget_waits_for_their_logs_at_every_resume(stage):
    stage.hello("p", range(6)), stage.slow_report("p", 1, pending=1)
    for _ in range(2):
        stage = Stage(stage.state.description, stage.state.checkpoint())
        stage.after(20), stage.after(20)
        assert stage.state.reason is None and stage.state.unreported == 10_000
    assert isinstance(stage.hello("q", range(6), kept=(KeptLog("p", "a"),)), Welcome) and stage.state.unreported == 1


def test_each_node_gets_one_island_and_the_ladder_closes_over_the_dead(write):
    file = write("run.toml", '[problem]\nobjective = "sphere"')
    stage = Stage(read_plan(file, on_nodes=True)[0].description)
    membership = stage.state.membership
    for name in "pqrstuv":
        stage.hello(name)
    stage.after(3)

    def neighbours(name):
        return [island for island, _ in membership.neighbour_addresses(membership.members[name])]

    assert list(stage.holdings().values()) == [[island] for island in range(7)] and neighbours("p") == [1, 2, 5, 6]
    edition = membership.edition
    stage.state.lose("q", "killed"), stage.state.lose("r", "killed")
    assert neighbours("p") == [3, 4, 5, 6] and membership.edition > edition and stage.state.missing() == [1, 2]
    assert stage.hello("w").directory.islands == (1,) and neighbours("p") == [1, 3, 5, 6]


def test_a_node_that_leaves_the_number_of_islands_open_joins_a_run_that_has_eight(write):
    file = write("run.toml", '[problem]\nobjective = "sphere"')
    stage, theirs = Stage(read_plan(file)[0].description), read_plan(file, on_nodes=True)[0].description
    stage.state.hello("p", Hello("a", theirs, NETWORK, (), "tcp://p:1", 1))
    welcome = stage.after(3)["p"]
    assert theirs.laid_out_as(welcome.graph) == stage.state.description and len(welcome.directory.islands) == 8
