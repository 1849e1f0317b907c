"""What a release stored must open in every later one. The folders in fixtures/ are never made again."""

import csv
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import islands
from islands.archipelago.island import Island
from islands.archipelago.island_state import read_island_state
from islands.config.file import read_plan
from islands.report.stored import read_run
from islands.storage import migrations
from islands.storage.node_log import find_kept_logs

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
    assert "auto, cmaes, de, local started afresh from the stored points" in longer.message
    assert [entry.fun for entry in longer.history[: len(stored["history"]) - 1]] == [
        entry["fun"] for entry in stored["history"][:-1]
    ]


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
    assert result.nfev + result.unreported == 12_000 and result.nfev - len(points) == 6499
    assert 0 < len(points) <= 12_000 - 6500
    assert {arm.name: arm.nfev for arm in result.algorithms}["de"] > 90
    # The fresh search goes on from the stored best, and does not begin with a sample of the whole box.
    stored = json.loads((FIXTURES / "format-1-killed" / "best.json").read_text())["x"]
    assert (np.abs(np.array(points[3:9]) - stored) < 0.01).all()


def test_the_good_points_of_format_1_outlive_a_fresh_start(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-1", tmp_path / "run")
    before = read_run(folder).states
    islands.run(folder / "topology.toml", max_evals=3001, run_dir=folder, workers=1)
    after = read_run(folder).states
    for island in (0, 1, 2, 12):
        old, new = (states[island].history.good.values for states in (before, after))
        assert len(old) > 1 and (new[: len(old)] <= old).all()


def bowl(x):
    return float(((x - 1.5) * (x - 1.5)).sum())


def wall(x):
    return 2 - x[0]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("discrete", {"integrality": True, "algorithm": ["ga", "pso", "pga"], "topology": "star"}),
        ("noisy", {"constraints": wall, "noisy": True, "algorithm": ["ssga", "pso"], "topology": "ring"}),
    ],
)
def test_the_papers_algorithms_carry_on_from_format_1_as_if_unbroken(tmp_path, name, options):
    """The discrete run was killed in call 330, and the noisy one ended in the middle of a batch."""
    folder = shutil.copytree(FIXTURES / f"format-1-{name}", tmp_path / "run")
    options = options | {"bounds": [(-20, 20) if name == "discrete" else (-5, 5)] * 3}
    resumed = islands.minimize(bowl, max_evals=900, run_dir=folder, **options)
    unbroken = islands.minimize(bowl, max_evals=900 - resumed.unreported, seed=1, **options)
    assert resumed.x == pytest.approx(unbroken.x, rel=1e-9) and "afresh" not in resumed.message
    assert [(row.nfev, row.sent, row.generations) for row in resumed.islands] == [
        (row.nfev, row.sent, row.generations) for row in unbroken.islands
    ]


def test_a_nodes_final_report_of_format_1_gives_its_islands_back(evaluated):
    folder = FIXTURES / "format-1-node"
    plan, _ = read_plan(folder / "topology.toml")
    (found,) = find_kept_logs(folder, "c422f8832e4d19a2", plan.description).values()
    assert len(found.states) == 2 and found.ended
    for status, (place, state) in zip(found.statuses, found.states, strict=True):
        island = Island(place, plan, 1, state=read_island_state(state))
        assert island.generation == status.generation > 100 and island.best.value == status.best.value
        trials = island.ask(10)
        assert island.tell(evaluated(trials, np.zeros(len(trials.ids)))) and not island.status().restarted


def test_a_later_format_reaches_every_older_one_through_the_chain(tmp_path, monkeypatch):
    folder = shutil.copytree(FIXTURES / "format-1", tmp_path / "run")
    seconds = {"Checkpoint": lambda old, _: old | {"seconds": 1e6 + old["reservation"]["calls"]}}
    monkeypatch.setitem(migrations._STEPS, migrations.FORMAT, seconds)
    monkeypatch.setattr(migrations, "FORMAT", migrations.FORMAT + 1)
    assert 1_003_000 <= islands.run(folder / "topology.toml", run_dir=folder, workers=1).seconds < 1_004_000


def priced(x):
    return math.nan if x["rate"] > 50 else x["rate"] + len(x["kind"])


PRICES = {"rate": islands.Real(1, 100, log=True), "kind": islands.Choice(["=a", 'b,"c"\nd'])}


def test_the_csv_file_of_format_1_becomes_the_log_and_goes_on(tmp_path):
    """The run was killed in call 61, and the file was then cut within its last row."""
    folder = shutil.copytree(FIXTURES / "format-1-table", tmp_path / "run")
    before = (folder / "evaluations.csv").read_bytes()
    earlier = islands.load(folder).evaluations
    options = {"algorithm": "pso", "n_islands": 2, "log_evaluations": True, "maximize": True}
    result = islands.minimize(priced, PRICES, max_evals=100, run_dir=folder, **options)
    with (folder / "evaluations.csv").open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    table = result.evaluations
    assert len(earlier) == 59 and len(rows) == len(set(table["id"])) == len(table) == result.nfev - 1
    assert [float(row["rate"]) for row in rows] == pytest.approx(table["rate"].tolist(), rel=1e-14)
    assert [row["failure"] or "ok" for row in rows] == table["status"].tolist() and "non-finite" in earlier["status"]
    assert all(row["fun"] == pytest.approx(priced(row), nan_ok=True) for row in table)
    assert (folder / "evaluations.csv").read_bytes().startswith(before[: before.rindex(b"\r\n")])
    assert not list(folder.glob("journal*"))


@pytest.mark.parametrize("name", ["format-1", "format-1-killed"])
def test_a_folder_of_format_1_is_loaded_with_the_points_that_it_kept(name):
    result = islands.load(FIXTURES / name)
    assert result.fun == json.loads((FIXTURES / name / "best.json").read_text())["fun"]
    assert result.evaluations["fun"].min() == result.fun and 1 < len(result.evaluations) < result.nfev


@pytest.mark.parametrize("workers", [1, 2])
def test_a_killed_run_of_format_2_repeats_only_its_running_calls(tmp_path, workers):
    """It had slow calls on two workers. Its coordinator was frozen for the last of them, and then all was killed."""
    folder = shutil.copytree(FIXTURES / "format-2-killed", tmp_path / "run")
    began, ended = ((folder / name).read_text().split() for name in ("began", "ended"))
    killed = islands.load(folder)
    assert sorted(map(repr, killed.evaluations["x[0]"].tolist())) == sorted(ended) and killed.nfev == len(ended)
    options = {"algorithm": ["pso", "ssga"], "n_islands": 2, "workers": workers, "same_values": True}
    result = islands.minimize(bowl, [(-5, 5)] * 3, max_evals=200, run_dir=folder, log_evaluations=True, **options)
    assert (result.nfev, result.unreported) == (198, 2) and "afresh" not in result.message
    later = list(map(repr, result.evaluations["x[0]"][len(ended) :].tolist()))
    assert len(later) == 198 - len(ended) and set(began) - set(ended) <= set(later)
    # The other island's algorithm makes copies of its members by itself.
    points = result.evaluations[result.evaluations["island"] == 0][["x[0]", "x[1]", "x[2]"]].tolist()[:30]
    assert len(set(points)) == len(points) and len((folder / "evaluations.csv").read_text().splitlines()) == 199


def test_the_default_search_carries_on_from_format_2_with_its_state(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-2-auto", tmp_path / "run")
    stored = islands.load(folder)
    result = islands.minimize(bowl, [(-5, 5)] * 3, constraints=wall, max_evals=150, run_dir=folder, same_values=True)
    assert (stored.nfev, result.nfev) == (60, 150) and result.fun <= stored.fun and "afresh" not in result.message
    assert result.evaluations["fun"][:60].tolist() == stored.evaluations["fun"].tolist() and result.front is None


def test_a_killed_front_of_format_3_carries_on(tmp_path):
    """It had two islands in a star, and was killed in call 70, after a checkpoint at call 40."""
    folder = shutil.copytree(FIXTURES / "format-3-front", tmp_path / "run")
    stored = islands.load(folder)
    assert len(stored.front) > len(json.loads((folder / "result.json").read_text())["front"]) > 5
    options = {"objectives": ["near", "far"], "maximize": ["far"], "integrality": [True, False], "same_values": True}
    options |= {"algorithm": ["auto", islands.NSGA2(population=10)], "topology": "star", "run_dir": folder}
    result = islands.minimize(lambda x: (bowl(x), -float(x @ x)), [(-5, 5)] * 2, max_evals=120, **options)
    assert result.nfev + result.unreported == 120 and len(result.front) > len(stored.front)
    assert all(((result.front.fun - point) * [1, -1] <= 0).all(axis=1).any() for point in stored.front.fun)
