"""An island that is rebuilt from a state and the log stands where the one that died stood."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from islands.archipelago.backlog import backlogs
from islands.archipelago.island import Island
from islands.archipelago.island_state import read_island_state
from islands.config.arguments import plan_from_arguments
from islands.evaluation.recorder import Recorder


def plan_for(algorithm, **options):
    return plan_from_arguments(sum, [(-5, 5)] * 2, algorithm=algorithm, n_islands=1, **options)


class Life:
    """Some workers with slow calls, which end in the order that the test chooses."""

    def __init__(self, island, evaluated):
        self.island, self.evaluated, self.running, self.entries, self.finished = island, evaluated, [], [], []
        self.recorder = Recorder("node", self.entries.append)

    def step(self, choice, workers=3):
        while len(self.running) < workers and (trials := self.island.ask(1) or self.island.ask(1, ahead=True)):
            self.recorder.began(trials)
            self.running.append(trials)
        trials = self.running.pop(choice % len(self.running))
        result = replace(self.evaluated(trials, ((trials.points - 1) ** 2).sum(axis=1)), seconds=np.ones(1))
        self.recorder.ended(result, 0, self.island.method_of(trials.ids.item()))
        self.island.tell(result)
        self.finished.append(trials)


def rebuilt(plan, state, entries):
    island = Island(0, plan, 1, state=read_island_state(state))
    island.catch_up(backlogs(enumerate(entries), {0: 0}, 1)[0])
    island.release()
    while island.backlog:
        assert island.ask(1) is None
        island.replay()
    return island


def next_points(island, count):
    return [island.ask(1) or island.ask(1, ahead=True) for _ in range(count)]


@pytest.mark.parametrize(("algorithm", "options"), [("auto", {}), ("cmaes", {}), ("de", {"noisy": True})], ids=str)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=12)
@given(before=st.integers(0, 40), order=st.lists(st.integers(0, 2), min_size=1, max_size=60))
def test_results_in_any_order_are_told_again_and_running_calls_come_first(evaluated, algorithm, options, before, order):
    plan = plan_for(algorithm, **options)
    life = Life(Island(0, plan, 1), evaluated)
    for _ in range(before):
        life.step(0)
    state, life.entries[:] = life.island.state(), []
    for choice in order:
        life.step(choice)
    again = rebuilt(plan, state, life.entries)
    assert again.nfev == 0 and (again.generation, again.best.value) == (life.island.generation, life.island.best.value)
    assert read_island_state(again.state()).search == read_island_state(life.island.state()).search
    first = next_points(again, len(life.running))
    assert sorted(trials.points.tolist() for trials in first) == sorted(own.points.tolist() for own in life.running)


def test_points_that_the_search_does_not_propose_again_reach_it_all_the_same(evaluated):
    plan = plan_for("de")
    life = Life(Island(0, plan, seed=2), evaluated)
    for _ in range(30):
        life.step(1)
    again = rebuilt(plan, Island(0, plan, 1).state(), life.entries)
    assert again.best.value == life.island.best.value
    given = again.ask(1000), again.ask(1000), again.ask(1000)
    assert [trials.points.tolist() for trials in given[1:]] == [trials.points.tolist() for trials in life.running]
    assert not {trials.ids.item() for trials in life.finished} & {n for trials in given for n in trials.ids.tolist()}
    for trials in given:
        again.tell(evaluated(trials, np.full(len(trials.ids), 1e9)))
    again.ask(1)
    assert read_island_state(again.state()).history.good.values[0] == life.island.best.value


def test_a_search_that_comes_to_logged_points_by_another_way_does_not_pay_for_them_again(evaluated):
    plan = plan_for("cmaes")
    life = Life(Island(0, plan, 1), evaluated)
    for _ in range(12):
        life.step(0, workers=1)
    # Without its first result, the first generation cannot end, and the second is not proposed.
    again = rebuilt(plan, Island(0, plan, 1).state(), life.entries[2:])
    first = again.ask(100)
    assert first.points.tolist() == life.finished[0].points.tolist()
    again.tell(evaluated(first, ((first.points - 1) ** 2).sum(axis=1)))
    assert again.ask(100).points.tolist() == life.island.ask(100).points.tolist() and again.nfev == 1


def test_a_fork_shares_neither_ids_nor_points_with_its_copy():
    one, other = (Island(0, plan_for("cmaes"), 1, stint=5) for _ in range(2))
    other.fork()
    first, second = one.ask(100), other.ask(100)
    assert not np.isin(first.ids, second.ids).any() and not np.isin(first.points, second.points).any()
