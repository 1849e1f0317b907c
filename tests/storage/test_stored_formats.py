"""What a release stored must open in every later one. The folders in fixtures/ are never made again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import islands

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("workers", [1, 2])
def test_a_run_folder_of_format_1_carries_on(tmp_path, workers):
    folder = shutil.copytree(FIXTURES / "format-1", tmp_path / "run")
    stored = json.loads((folder / "result.json").read_text())
    options = {"run_dir": folder, "workers": workers}
    unchanged = islands.run(folder / "topology.toml", **options)
    assert (unchanged.x.tolist(), unchanged.fun, unchanged.nfev) == (stored["x"], stored["fun"], 3000)
    longer = islands.run(folder / "topology.toml", max_evals=5000, **options)
    assert longer.nfev == 5000 and longer.fun <= stored["fun"]
    for island, before in zip(longer.islands, stored["islands"], strict=True):
        assert island.algorithm == before["algorithm"] and island.generations > before["generations"]


def test_a_run_folder_of_format_1_is_drawn(tmp_path, cli):
    folder = shutil.copytree(FIXTURES / "format-1", tmp_path / "run")
    cli("report", folder).finish()
    assert "rastrigin" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_killed_run_of_format_1_keeps_its_best_and_its_budget(tmp_path):
    """It was killed in call 6,500, with a checkpoint from call 5,000 and a journal that `auto` no longer retraces."""
    folder, points = shutil.copytree(FIXTURES / "format-1-killed", tmp_path / "run"), []

    def ripples(x):
        points.append(x)
        return float(x @ x / 100 + np.sin(1e9 * x.prod()) ** 2)

    ripples.__qualname__ = "ripples"
    best = json.loads((folder / "best.json").read_text())["fun"]
    assert best < json.loads((folder / "result.json").read_text())["fun"]
    result = islands.minimize(ripples, [(-5, 5)] * 3, max_evals=12_000, run_dir=folder)
    assert best in [entry.fun for entry in result.history] and result.fun <= best
    assert result.nfev + result.unreported == 12_000 and result.nfev - len(points) >= 5000
    assert 0 < len(points) <= 12_000 - 6500
    assert {arm.name: arm.nfev for arm in result.algorithms}["de"] > 90
