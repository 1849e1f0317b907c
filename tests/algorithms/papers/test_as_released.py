"""Without constraints, the papers' algorithms search as they did in the release of commit c38b19a."""

import json
from pathlib import Path

import pytest

import islands

RELEASED = json.loads((Path(__file__).parents[2] / "fixtures" / "papers-c38b19a.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_a_seed_gives_the_released_point_and_count(name):
    options = {"algorithm": name, "n_islands": 3, "seed": 1, "max_evals": 1500, "target": 1e-3}
    result = islands.minimize(lambda x: float(((x - 1.5) * (x - 1.5)).sum()), [(-5, 5)] * 3, **options)
    # Processors differ in the last digit of exp and pow.
    assert [*result.x, result.nfev] == pytest.approx(RELEASED[name], rel=1e-9)
