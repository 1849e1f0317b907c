"""Islands of the default search pass their evaluations on."""

import numpy as np
import pytest
from msgspec.structs import replace

from islands import minimize
from islands.archipelago import sharing
from islands.archipelago.island import Island
from islands.archipelago.island_state import read_island_state
from islands.config.file import read_plan


@pytest.fixture
def archipelago(write):
    def archipelago(text="", dimension=2, budget=100):
        problem = f'[problem]\nobjective = "sphere"\ndimension = {dimension}\n[stop]\nmax_evals = {budget}'
        plan = read_plan(write("run.toml", f"{problem}\n[topology]\nislands = 9\n{text}"))[0]
        return plan, [Island(number, plan, 1) for number in range(9)]

    return archipelago


@pytest.fixture
def news_of(evaluated):
    def news_of(island):
        trials = island.ask(1000)
        island.tell(evaluated(trials, (trials.points**2).sum(axis=1)))
        return island.dispatch()

    return news_of


def test_a_batch_reaches_every_island_once_and_then_stops_travelling(archipelago, news_of):
    plan, islands = archipelago()
    under_way, hops = news_of(islands[4]), 0
    count = len(under_way[0].sample)
    while under_way:
        migrants, hops = under_way.pop(0), hops + 1
        assert migrants.fits(plan.problem.space, 1) and migrants.to in plan.description.graph.targets(migrants.origin)
        islands[migrants.to].receive(migrants)
        under_way += islands[migrants.to].dispatch()
    assert [island.status().received for island in islands] == [count] * 4 + [0] + [count] * 4 and hops <= 9 * 4


def test_what_it_has_heard_is_not_taken_again_after_a_restore(archipelago, news_of):
    plan, islands = archipelago()
    migrants = news_of(islands[1])[0]
    islands[migrants.to].receive(migrants)
    restored = Island(migrants.to, plan, 1, state=read_island_state(islands[migrants.to].state()))
    restored.receive(migrants)
    assert restored.status().received == 0 and len(read_island_state(restored.state()).migration.inbox) == 1


@pytest.mark.parametrize("options", [{"text": "[migration]\ninterval = 50"}, {"budget": 10**6}], ids=str)
def test_nothing_is_shared_at_a_rate_of_the_users_own_or_with_a_budget_for_cheap_calls(archipelago, news_of, options):
    assert news_of(archipelago(**options)[1][1]) == []


def test_a_message_is_bounded_and_checked(archipelago, news_of):
    plan, islands = archipelago(dimension=100)
    migrants = max((news for _ in range(8) for news in news_of(islands[0])), key=lambda news: len(news.sample))
    assert sharing.MOST_NUMBERS / 2 < migrants.sample.points.size <= sharing.MOST_NUMBERS
    assert not replace(migrants, news=replace(migrants.news, constraints=np.zeros(3))).fits(plan.problem.space, 1)


def test_a_sync_run_that_shares_is_the_same_under_both_drivers():
    def rippled(x):
        return float(x @ x + np.sin(9 * x).sum())

    options = {"topology": "ring", "n_islands": 4, "max_evals": 160, "sync": True, "seed": 1}
    one, two = (minimize(rippled, [(-2, 2)] * 2, workers=workers, **options) for workers in (1, 2))
    assert all(island.received for island in one.islands)
    assert sorted(one.evaluations[["id", "fun"]].tolist()) == sorted(two.evaluations[["id", "fun"]].tolist())
