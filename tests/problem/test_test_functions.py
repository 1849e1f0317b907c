import math

import numpy as np
import pytest

from islands.errors import InputError
from islands.problem.test_functions import FUNCTIONS

PUBLISHED_MINIMA = {
    "step": -30,
    "foxholes": 0.998004,
    "schwefel": -4189.828873,
    "shekel5": -10.15320,
    "shekel7": -10.40294,
    "shekel10": -10.53641,
    "easom": -1,
}
SHIFTABLE = [name for name, benchmark in FUNCTIONS.items() if benchmark.shiftable]
CASES = [(name, None) for name in FUNCTIONS] + [(name, 7) for name in SHIFTABLE]


def without_noise(name, dimension, shift, points):
    benchmark = FUNCTIONS[name]
    values = benchmark.instance(dimension, shift, np.random.default_rng(0))(points)
    return values - benchmark.noisy * np.random.default_rng(0).standard_normal(len(points))


@pytest.mark.parametrize(
    ("name", "point", "expected"),
    [
        ("sphere", [1, 2, 3], 14),
        ("rosenbrock", [2, 1, 3], 901 + 400),
        ("step", [-0.5, 1.9, 2], 2),
        ("quartic", [1, -2, 1], 1 + 32 + 3),
        ("foxholes", [-16, -32], 1 / (0.002 + 1 / 2)),
        ("rastrigin", [0.5, 1], 20.25 + 1),
        ("schwefel", [4, -9], -4 * math.sin(2) + 9 * math.sin(3)),
        ("griewank", [1, 2], 5 / 4000 - math.cos(1) * math.cos(2 / math.sqrt(2)) + 1),
        ("plateau", [0.49, 0.5, -1.6], 0 + 1 + 4),
        ("schaffer6", [3, 4], 0.5 + (math.sin(5) ** 2 - 0.5) / 1.025**2),
        ("schaffer7", [3, 4], math.sqrt(5) * (math.sin(50 * 5**0.2) ** 2 + 1)),
        ("shekel5", [1, 1, 1, 1], -(1 / 36.1 + 1 / 0.2 + 1 / 196.2 + 1 / 100.4 + 1 / 80.4)),
        ("bohachevsky", [1, 0.25], 1 + 0.125 + 0.3 + 0.4 + 0.7),
        (
            "easom",
            [3, 4],
            -math.cos(3) * math.cos(4) * math.exp(-(math.dist((3, 4), (math.pi, math.pi)) ** 2)),
        ),
    ],
)
def test_values_follow_the_papers_formulas(name, point, expected):
    assert FUNCTIONS[name].formula(np.array([point], float))[0] == pytest.approx(expected)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_minimum_is_the_published_one(name):
    benchmark = FUNCTIONS[name]
    assert benchmark.minimum(benchmark.dimension) == pytest.approx(PUBLISHED_MINIMA.get(name, 0), abs=5e-6)


@pytest.mark.parametrize(("name", "shift"), CASES)
def test_nothing_near_or_far_is_below_the_optimum(name, shift):
    benchmark, rng = FUNCTIONS[name], np.random.default_rng(1)
    for dimension in (2, 17) if benchmark.scalable else (benchmark.dimension,):
        optimum = benchmark.optimum(dimension, shift)
        near = optimum + rng.standard_normal((300, dimension)) * 10 ** rng.uniform(-7, 0, (300, 1))
        far = rng.uniform(*benchmark.bounds, (300, dimension))
        values = without_noise(name, dimension, shift, np.vstack([optimum, near, far]).clip(*benchmark.bounds))
        assert values[0] == pytest.approx(benchmark.minimum(dimension), abs=1e-12)
        assert values.min() >= values[0] - 1e-11


@pytest.mark.parametrize(("name", "shift"), CASES)
def test_a_value_does_not_depend_on_its_batch(name, shift):
    benchmark = FUNCTIONS[name]
    dimension = 37 if benchmark.scalable else benchmark.dimension
    points = np.random.default_rng(2).uniform(*benchmark.bounds, (67, dimension))
    whole, by_row, by_column = (benchmark.instance(dimension, shift, np.random.default_rng(3)) for _ in range(3))
    values = whole(points)
    assert values.shape == (67,)
    assert values.tolist() == [by_row(point[None])[0] for point in points]
    assert values.tolist() == by_column(np.asfortranarray(points)).tolist()


@pytest.mark.parametrize("name", SHIFTABLE)
def test_each_seed_moves_the_optimum_to_its_own_place_well_inside_the_box(name):
    benchmark = FUNCTIONS[name]
    low, high = benchmark.bounds
    optima = np.array([benchmark.optimum(benchmark.dimension, shift) for shift in range(20)])
    assert len(np.unique(optima, axis=0)) == 20
    assert (np.abs(optima - (low + high) / 2) <= 0.3 * (high - low)).all()


def test_the_quartic_has_standard_normal_noise():
    values = FUNCTIONS["quartic"].instance(30, None, np.random.default_rng(0))(np.zeros((5000, 30)))
    assert (values.mean(), values.std()) == pytest.approx((0, 1), abs=0.06)


@pytest.mark.parametrize(
    ("name", "dimension", "shift", "message"),
    [
        ("schwefel", 10, 1, "cannot be shifted"),
        ("step", 5, 0, "cannot be shifted"),
        ("easom", 3, None, "not 3"),
    ],
)
def test_an_impossible_instance_is_refused(name, dimension, shift, message):
    with pytest.raises(InputError, match=message):
        FUNCTIONS[name].instance(dimension, shift, np.random.default_rng(0))
