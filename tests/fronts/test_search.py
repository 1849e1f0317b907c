"""What `auto` and `nsga2` find with several objectives."""

import math
from collections import deque

import moocore
import numpy as np
import pytest

import islands

QUARTER_CIRCLE = 1.21 - math.pi / 4


def share(result, whole):
    return moocore.hypervolume(result.front.fun, ref=1.1) / whole


def concave(x):
    radius = 1 + 10 * ((x[1:] - 0.7) ** 2).sum()
    return radius * math.cos(x[0] * math.pi / 2), radius * math.sin(x[0] * math.pi / 2)


@pytest.mark.parametrize(("options", "least"), [({"max_evals": 150}, 0.9), ({"max_evals": 5001}, 0.995)])
def test_a_concave_front_is_filled(options, least):
    assert share(islands.minimize(concave, [(0, 1)] * 5, objectives=2, seed=1, **options), QUARTER_CIRCLE) > least


def test_nsga2_fills_it_too():
    options = {"algorithm": islands.NSGA2(population=40), "n_islands": 1, "max_evals": 3000}
    assert share(islands.minimize(concave, [(0, 1)] * 5, objectives=2, seed=1, **options), QUARTER_CIRCLE) > 0.97


def test_every_piece_of_a_broken_front_is_found():
    def zdt3(x):
        g = 1 + 9 * ((x[1:] - 0.3) ** 2).sum()
        return x[0], g - math.sqrt(x[0] * g) - x[0] * math.sin(10 * math.pi * x[0])

    first = islands.minimize(zdt3, [(0, 1)] * 4, objectives=2, max_evals=5001, seed=1).front.fun[:, 0]
    pieces = [(0, 0.084), (0.18, 0.26), (0.40, 0.46), (0.61, 0.66), (0.82, 0.86)]
    counts = [np.count_nonzero((low <= first) & (first <= high)) for low, high in pieces]
    assert min(counts) > 20 and sum(counts) > 0.98 * len(first)


def test_units_change_nothing():
    """Powers of two round alike, so the search is the very same."""
    results = [
        islands.minimize(
            lambda x, u=units: np.multiply(concave(x), u), [(0, 1)] * 4, objectives=2, max_evals=budget, seed=1
        )
        for budget in (120, 5001)
        for units in ([1, 1], [2.0**-30, 2.0**20])
    ]
    for one, other in (results[:2], results[2:]):
        assert np.array_equal(one.front.x, other.front.x) and np.array_equal(one.x, other.x)


def test_five_objectives_each_get_their_end():
    corners = np.eye(5)
    result = islands.minimize(
        lambda x: ((x - corners) ** 2).sum(axis=1), [(-2, 2)] * 5, objectives=5, max_evals=250, seed=1
    )
    assert result.front.fun.min(axis=0).max() < 0.15 and result.fun.max() < 1.2 and len(result.front) > 100


def test_a_front_along_an_equality():
    result = islands.minimize(
        lambda x: (x[0], x[1]), [(0, 2)] * 2, objectives=2, equalities=lambda x: x @ x - 1, max_evals=5001, seed=1
    )
    assert abs(np.hypot(*result.front.fun.T) - 1).max() < 1e-4 and share(result, QUARTER_CIRCLE) > 0.97


def test_a_front_that_goes_on_in_other_whole_numbers_is_followed_there():
    def bars(x):
        return x["size"] * x["count"], x["size"] ** 2 * x["count"] * {"wood": 1, "steel": 2, "foam": 0.1}[x["kind"]]

    bounds = {"size": (0.1, 3), "count": islands.Integer(1, 5), "kind": islands.Choice(["wood", "foam", "steel"])}
    result = islands.minimize(bars, bounds, objectives=2, maximize=[False, True], max_evals=120, seed=1)
    assert result.front.fun[:, 1].max() > 85 and np.mean([x["kind"] == "steel" for x in result.front.x]) > 0.9


def test_many_workers_get_different_points_and_lose_little():
    optimizer, running = islands.Optimizer([(0, 1)] * 5, objectives=2, workers=24, max_evals=288, seed=1), deque()
    told = 0
    while True:
        while len(running) < 24 and (trial := optimizer.ask()):
            running.append(trial)
        if not running:
            break
        assert len(running) == min(24, 288 - told)
        told += 1
        trial = running.popleft()
        optimizer.tell(trial, concave(trial.x))
    result = optimizer.result()
    points = result.evaluations[[f"x[{axis}]" for axis in range(5)]].tolist()
    assert len(set(points)) > 0.98 * result.nfev and share(result, QUARTER_CIRCLE) > 0.9


def test_calls_are_seldom_spent_where_they_fail():
    def fragile(x):
        if x[0] > 0.6:
            raise RuntimeError("the mesh is tangled")
        return concave(x)

    result = islands.minimize(fragile, [(0, 1)] * 3, objectives=2, max_evals=200, seed=1)
    assert 0 < result.failures["raised"] < 60 and 0.57 < max(x[0] for x in result.front.x) <= 0.6


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("algorithm", ["auto", "nsga2"])
@pytest.mark.parametrize("budget", [60, 5001])
@pytest.mark.parametrize(
    ("function", "high"),
    [
        (lambda x: (x[0], -x[0]), 8e307),
        (lambda x: (1e-300 * x[0], 1e300 * float(x[1] - x[0])), 1.0),
        (lambda x: (3.0, 4.0), 1.0),
        (lambda x: (x[0], 0.0), 1.0),
        (lambda x: (1e300, 1e300) if x[1] > 0 else (x[0], -x[0]), 1.0),
    ],
)
def test_extreme_values_do_no_harm(algorithm, budget, function, high):
    options = {"algorithm": algorithm, "n_islands": 1, "callback": lambda result: result.nfev > 600}
    result = islands.minimize(function, [(-high, high)] * 2, objectives=2, max_evals=budget, seed=1, **options)
    assert result.success and not result.failures and np.isfinite(result.front.fun).all()
    assert 0 < result.history[-1].hypervolume <= 1


@pytest.mark.parametrize("algorithm", ["auto", "nsga2"])
def test_a_run_without_a_budget_ends_when_the_front_stops_growing(algorithm):
    result = islands.minimize(concave, [(0, 1)] * 2, objectives=2, algorithm=algorithm, n_islands=1, seed=1)
    assert result.reason == "flags" and share(result, QUARTER_CIRCLE) > 0.99
