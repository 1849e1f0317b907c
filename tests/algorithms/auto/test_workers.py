"""The default search with few evaluations and many workers, which evaluate in rounds."""

import functools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import islands
from islands.algorithms.auto.portfolio import Auto, Portfolio
from islands.algorithms.search import Context, Pace
from islands.algorithms.state import pack_state, unpack_state

pytestmark = pytest.mark.filterwarnings("error")
TURN = np.linalg.qr(np.random.default_rng(3).standard_normal((5, 5)))[0]
BOX = [(-5, 5)] * 5


def ellipsoid(x):
    return float(((x - 2) @ TURN) ** 2 @ np.logspace(0, 4, 5))


def terraces(x):
    return float(np.floor(30 * np.abs((x - 2) @ TURN)) ** 2 @ np.logspace(0, 2, 5))


def in_rounds(objective, workers, bounds=BOX, most=400, lost=0, **options):
    """Gives the rounds that it took, and the result. The first `lost` trials are never told."""
    optimizer = islands.Optimizer(bounds, workers=workers, seed=1, **{"max_evals": workers * most} | options)
    for _ in range(lost):
        optimizer.ask()
    rounds = 0
    while trials := [trial for _ in range(workers) if (trial := optimizer.ask())]:
        rounds += 1
        for trial in trials:
            optimizer.tell(trial, objective(trial.x))
    return rounds, optimizer.result()


@pytest.mark.parametrize(("objective", "speed_up"), [(ellipsoid, 4), (terraces, 8)])
def test_more_workers_give_the_answer_sooner(objective, speed_up):
    (one, _), (four, _), (many, result) = (in_rounds(objective, w, most=4000, target=1e-6) for w in (1, 4, 16))
    assert result.success and many < four < one and one > speed_up * many


def test_stragglers_hold_nobody_up():
    rounds, result = in_rounds(terraces, 8, lost=4, target=0)
    assert result.success and rounds < 100


def test_islands_that_share_do_about_as_well_as_one():
    together, _ = in_rounds(terraces, 16, target=0)
    apart, _ = in_rounds(terraces, 16, target=0, n_islands=4, topology="isolated")
    for shape in ("ring", "star"):
        shared, result = in_rounds(terraces, 16, target=0, n_islands=4, topology=shape)
        assert shared < 1.6 * together and shared < 0.7 * apart, shape
        assert all(island.received > result.nfev / 3 for island in result.islands), shape


def test_models_cope_with_failures_and_a_constraint():
    def fragile(x):
        return math.nan if x[1] > 2.2 else {"value": terraces(x), "constraints": [x[0] - 2.05]}

    rounds, result = in_rounds(fragile, 16, target=0)
    assert result.success and result.failures and rounds < 80


def test_options_have_no_order():
    heights = dict(zip("abcdefg", [3, 9, 2, 9, 9, 9, 0], strict=True))
    space = {"kind": islands.Choice(list(heights)), "size": islands.Integer(1, 100), "gain": (0, 10)}
    objective = lambda x: heights[x["kind"]] + ((x["size"] - 80) / 20) ** 2 + (x["gain"] / 3 - 1) ** 2  # noqa: E731
    assert in_rounds(objective, 4, space, most=20)[1].fun < 0.1


def test_a_second_process_does_not_turn_a_small_budget_into_sampling():
    result = islands.minimize(lambda x: ((x - 2) ** 2).sum(), [(-5, 5)] * 4, max_evals=60, workers=2, seed=1)
    assert result.fun < 1e-2 and len(result.islands) == 1


def test_the_starting_point_is_paid_for_once():
    points = []
    islands.minimize(lambda x: points.append(tuple(x)) or ellipsoid(x), BOX, x0=[1] * 5, max_evals=60, seed=1)
    assert len(set(points)) == 60


@functools.cache
def calls_to_target(blur, limits):
    options = {"constraints": limits, "target": 10.01, "max_evals": 3000}
    return sum(islands.minimize(lambda x: blur(10 + ellipsoid(x)), BOX, seed=s, **options).nfev for s in range(3))


@pytest.mark.parametrize(
    "blur",
    [lambda y: float(f"{y:g}"), lambda y: round(y, 4), np.float32, lambda y: y * (1 + 1e-7 * math.sin(1e13 * y))],
    ids=["six digits", "four decimals", "float32", "a solver's tolerance"],
)
@pytest.mark.parametrize("limits", [(), lambda x: x[0] - 2], ids=["free", "constrained"])
def test_few_digits_cost_little(blur, limits):
    assert calls_to_target(blur, limits) < 2 * calls_to_target(float, limits)


def test_under_noise_the_answer_is_far_better_than_one_call_can_tell():
    rng = np.random.default_rng(1)
    result = islands.minimize(lambda x: ((x - 2) ** 2).sum() + rng.normal(), BOX, noisy=True, max_evals=1500, seed=1)
    assert ((result.x - 2) ** 2).sum() < 0.1


@settings(max_examples=2, deadline=None)
@given(st.randoms(use_true_random=True))
def test_any_order_and_any_change_of_pace_leave_every_batch_asked_once(evaluated, random):
    """Two islands, of which each finds the calls now slow and now quick, and is restored now and then."""
    box, pending = (np.full(2, -5.0), np.full(2, 5.0)), []
    contexts = [
        Context(*box, np.random.default_rng(n), np.zeros(2, bool), False, (n, 2), 10**6, None, True) for n in (0, 1)
    ]
    searches = [Portfolio(Auto(), context) for context in contexts]
    for step in range(1200):
        if step % 100 == 0:
            searches[number := random.randrange(2)].set_pace(pace := Pace(random.choice([1, 6]), random.random() < 0.7))
            state, searches[number] = pack_state(searches[number].state()), Portfolio(Auto(), contexts[number])
            searches[number].restore(unpack_state(state))
            searches[number].set_pace(pace)
        while len(pending) < 12:
            proposal = searches[number := random.randrange(2)].ask()
            assert proposal.key < 0 or (number, proposal.key) not in [(n, other.key) for n, other in pending]
            assert len(proposal.points) and (np.abs(proposal.points) <= 5).all()
            pending.append((number, proposal))
        number, (points, key, _) = pending.pop(random.randrange(12))
        results = evaluated(points, np.floor(np.abs(points - 1).sum(axis=1)))
        if (topic := searches[number].news(key, results)) is not None:
            searches[1 - number].receive_news(topic, results, results.constraints)
        searches[number].tell(key, results)
