import numpy as np
import pytest

import islands
from islands.algorithms.state import unpack_state
from islands.archipelago.island import Island
from islands.archipelago.island_state import read_island_state
from islands.archipelago.memespace import Memespace
from islands.archipelago.migration import Migrants, migrant_count
from islands.archipelago.settings import MigrationSettings
from islands.archipelago.topology import BROKER
from islands.config.file import read_plan
from islands.evaluation.sample import Sample, Score


@pytest.fixture
def file(write):
    return lambda text: write("run.toml", f'[problem]\nobjective = "sphere"\ndimension = 2\n{text}')


@pytest.fixture
def generation(evaluated):
    def generation(island):
        while True:
            trials = island.ask(1000)
            if island.tell(evaluated(trials, (trials.points**2).sum(axis=1))):
                return

    return generation


def migrant(value, origin=1, to=0):
    return Migrants(origin, to, Sample.of(np.full(2, 0.5), Score(0.0, float(value))))


def population(island):
    return unpack_state(read_island_state(island.state()).search)["own"]["values"]


@pytest.mark.parametrize(("share", "population", "count"), [(0.01, 20, 1), (0.01, 150, 2), (0.07, 100, 7), (1, 9, 9)])
def test_a_share_is_rounded_up(share, population, count):
    assert migrant_count(MigrationSettings(share=share), population) == count


@pytest.mark.parametrize("emigrant", ["best", "random"])
@pytest.mark.parametrize("replaced", ["worst", "random"])
def test_the_four_strategies(file, generation, emigrant, replaced):
    text = f'[algorithm]\nname = "gsa"\n[migration]\ninterval = 1\nstrategy = "{emigrant}-replaces-{replaced}"'
    plan, _ = read_plan(file(text))
    sent_best, lost_worst = [], []
    for seed in range(10):
        island = Island(0, plan, seed)
        generation(island)
        before = population(island)
        sent_best.append(island.dispatch()[0].sample.values[0] == before.min())
        island.receive(migrant(-1))
        island.ready()
        lost_worst.append(before.max() not in population(island))
        # It has the value that it brought, so it was not evaluated again.
        assert -1 in population(island)
    assert (all(sent_best), all(lost_worst)) == (emigrant == "best", replaced == "worst")


@pytest.mark.parametrize(
    ("rule", "least", "most"),
    [("interval = 10\ncount = 3", 60, 60), ("probability = 0.25", 30, 70), ("probability = 0", 0, 0)],
)
def test_migration_by_interval_or_probability(file, generation, rule, least, most):
    plan, _ = read_plan(file(f'[algorithm]\nname = "gsa"\n[topology]\nshape = "ring"\n[migration]\n{rule}'))
    island = Island(0, plan, 1)
    for _ in range(200):
        generation(island)
        island.dispatch()
    assert least <= island.status().sent <= most


def test_an_inbox_is_bounded_and_keeps_the_newest(file):
    island = Island(0, read_plan(file(""))[0], 1)
    for value in range(1000):
        island.receive(migrant(value))
    inbox = read_island_state(island.state()).migration.inbox
    assert len(inbox) < 100 and inbox[-1].sample.values[0] == 999


def test_the_memespace_follows_the_thesis(file):
    plan, _ = read_plan(file('[topology]\nshape = "star"\n[memespace]\nsize = 3'))
    memespace, stored = Memespace(plan.description, 1), set()
    for value in range(50):
        (returned,) = memespace.trade(migrant(value, origin=value % 8, to=BROKER))
        back = returned.sample.values[0]
        assert (returned.to, returned.origin) == (value % 8, back % 8)
        if value < 3:
            stored.add(value)
            assert back in stored
        else:
            stored.remove(back)
            stored.add(value)


def test_tiles_on_a_torus_trade_borders_every_generation(file):
    text = '[topology]\nshape = "torus"\nislands = 9\n[algorithm]\nname = "na"\nrows = 4\ncolumns = 4\n'
    result = islands.run(file(text), workers=1, seed=1, max_evals=9 * 16 * 3)
    cells_per_exchange = 2 * (2 * 4) + 2 * (2 * 6)
    assert {(island.sent, island.received) for island in result.islands} == {(2 * cells_per_exchange,) * 2}
    assert result.islands[4].heard_from == [1, 3, 5, 7]


@pytest.mark.parametrize("workers", [1, 2])
def test_stagnation_ends_a_run_before_its_budget(write, workers):
    text = '[problem]\nobjective = "step"\n[algorithm]\nname = "gsa"\n[stop]\nstagnation = 20\nmax_evals = 1e6'
    result = islands.run(write("run.toml", text), workers=workers, seed=1)
    assert (result.reason, result.success, result.fun) == ("stagnation", True, -30) and result.nfev < 10**5


def test_two_buffers_meet_only_through_a_swap(file):
    plan, _ = read_plan(file('[topology]\nshape = "star"\n[memespace]\nsize = 1\ncut_point = 3'))
    memespace = Memespace(plan.description, 1)

    def trade(value, origin):
        return memespace.trade(migrant(value, origin, BROKER))[0].sample.values[0]

    assert [trade(1, 0), trade(2, 3), trade(3, 2), trade(4, 7)] == [1, 2, 1, 2]
    memespace.trade(Migrants(0, BROKER, Sample.empty(2), swap=True))
    assert [trade(5, 0), trade(6, 3)] == [4, 3]


def test_an_islands_rate_comes_before_its_algorithms(file):
    text = """[algorithm]\nname = "ehc"\n[migration]\nprobability = 0.1\nby_algorithm = { EHC = 0.2 }
        [[island]]\nid = 1\nalgorithm = "pso"\n[[island]]\nid = 2\nmigration = { probability = 0.3 }"""
    rates = [island.migration.probability for island in read_plan(file(text))[0].description.islands]
    assert rates[:3] == [0.2, 0.1, 0.3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[memespace]\ncut_point = 9", "past the last of 8 islands"),
        ("[memespace]\nswap_rate = 1.5", "swap_rate"),
        ("[migration]\nby_algorithm = { psso = 0.5 }", 'did you mean "pso"'),
        ("[migration]\nby_algorithm = { pso = 2 }", "by_algorithm"),
    ],
)
def test_bad_memespace_settings_are_refused(file, text, message):
    with pytest.raises(islands.InputError, match=message):
        read_plan(file(f'[topology]\nshape = "star"\n{text}'))


def test_a_pull_to_the_origin_is_warned_of_for_a_users_problem(caplog):
    islands.run("ladder8", workers=1, max_evals=10)
    assert not caplog.text
    islands.minimize(sum, [(0, 1)], algorithm="ehc", max_evals=10)
    assert "ehc: the search is pulled towards 0" in caplog.text
