"""Rudolph's acceptance rules (equations 3 to 5) and cooling schedules (Table 1)."""

import numpy as np
import pytest

from islands.algorithms.papers.annealing import accepts, temperature_at
from islands.algorithms.papers.na import NA

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("cooling", "generation", "expected"),
    [
        ("logarithmic", 3, 8 / np.log(5)),
        ("geometric", 3, 1),
        ("subtractive", 3, 5),
        ("subtractive", 30, 0),
        ("linear", 3, 2),
        ("function-value", 3, [3, 0]),
    ],
)
def test_schedules(cooling, generation, expected):
    schedule = NA(
        cooling=cooling,
        initial_temperature=8.0,
        cooling_rate=0.5,
        temperature_decrement=1.0,
        temperature_slope=0.1,
        temperature_offset=2.0,
    )
    assert temperature_at(generation, schedule, np.array([10.0, -50.0])) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rule", "temperature", "chances"),
    [
        ("strict", 2.0, [1, 0, 0, 0, 0]),
        ("threshold", 2.0, [1, 1, 1, 0, 0]),
        ("metropolis", 2.0, [1, 1, np.exp(-1), np.exp(-1.5), 0]),
        ("metropolis", 0.0, [1, 1, 0, 0, 0]),
    ],
)
def test_chances_of_acceptance(rule, temperature, chances):
    new = np.tile([0.0, 1.0, 3.0, 4.0, np.inf], (10_000, 1))
    taken = accepts(rule, new, np.ones_like(new), temperature, np.random.default_rng(0))
    assert taken.mean(axis=0) == pytest.approx(chances, abs=0.02)
