"""What a release stored must open in every later one. The folders in fixtures/ are never made again."""

import json
import shutil
from pathlib import Path

import pytest

import islands

FIXTURES = Path(__file__).parent / "fixtures"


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
