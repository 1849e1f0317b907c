from hypothesis import given
from hypothesis import strategies as st

from islands.archipelago.budget import Budget
from islands.archipelago.rounds import next_turn
from islands.archipelago.statistics import IslandStatus


def dealt(used, remaining):
    statuses = [IslandStatus(island, generation=1, generation_evals=count) for island, count in enumerate(used)]
    shares = dict(next_turn(statuses, remaining, 0).allowances)
    return [shares.get(island, 0) for island in range(len(used))]


@given(st.lists(st.integers(0, 30), min_size=1, max_size=6), st.integers(0, 100))
def test_a_turn_deals_one_at_a_time_to_whoever_has_had_least(used, remaining):
    totals = list(used)
    for _ in range(remaining):
        totals[totals.index(min(totals))] += 1
    assert dealt(used, remaining) == [total - count for total, count in zip(totals, used, strict=True)]


def test_starting_points_come_before_all_else():
    assert next_turn([IslandStatus(0), IslandStatus(1)], 6, 5).allowances == ((0, 5),)


EVENTS = st.tuples(st.integers(0, 3), st.sampled_from(["work", "work", "pause", "close"]), st.integers(1, 10**6))


@given(st.integers(1, 5000), st.lists(EVENTS, max_size=60))
def test_the_budget_never_reserves_more_than_its_limit_and_wastes_none(budget, events):
    shared, spent, lives = Budget(budget), {}, [0] * 4
    for node, event, amount in events:
        name = f"{node}.{lives[node]}"
        spent.setdefault(name, 0)
        if event == "work":
            spent[name] += min(amount, shared.unspent(name))
            shared.top_up(name, spent[name], 0, amount, 2)
        elif event == "pause":
            shared.pause(name)
        else:
            shared.close(name, spent[name])
            lives[node] += 1
        assert sum(spent.values()) + sum(map(shared.unspent, spent)) + shared.free == budget


def test_a_node_asks_far_less_often_than_it_evaluates():
    shared, spent, requests = Budget(100_000), 0, 0
    while spent < 100_000:
        shared.top_up("node", spent, 0, 10**6, 1)
        spent, requests = spent + shared.unspent("node"), requests + 1
    assert requests < 50
