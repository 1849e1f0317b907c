"""Fronts in run folders, on several workers and from external programs."""

import csv
import json
import os
import signal
import sys

import numpy as np
import pytest

import islands

from .problem import BOX, NAMES, QUICK, front_of, wells


def test_an_optimizer_keeps_its_front_in_its_folder(tmp_path):
    def opened(**options):
        return islands.Optimizer(
            BOX, **{"objectives": NAMES, "max_evals": 24, "seed": 1, "run_dir": tmp_path} | options
        )

    for _ in range(3):
        optimizer = opened()
        for _ in range(8):
            trial = optimizer.ask()
            with pytest.raises(islands.InputError, match=r"still pending, since .* which is 1 number"):
                optimizer.tell(trial, 1.0)
            optimizer.tell(trial, wells(trial.x))
    assert opened().result().front == islands.minimize(wells, BOX, objectives=NAMES, max_evals=24, seed=1).front
    assert json.loads((tmp_path / "best.json").read_text())["fun"] == optimizer.result().fun.tolist()
    with pytest.raises(islands.InputError, match=r"objectives is near, far \(maximised\) now but near, far in"):
        opened(maximize=["far"])


@pytest.mark.parametrize(("algorithm", "topology", "budget"), [("auto", "ring", 100), ("nsga2", "star", 2500)])
def test_a_sync_run_is_the_same_on_any_workers_and_islands_trade_their_fronts(algorithm, topology, budget):
    algorithm = islands.NSGA2(population=20) if algorithm == "nsga2" else algorithm
    options = {
        "algorithm": algorithm,
        "topology": topology,
        "n_islands": 3,
        "max_evals": budget,
        "sync": True,
        "seed": 1,
    }
    one, two = (islands.minimize(wells, BOX, objectives=2, workers=workers, **options) for workers in (1, 2))
    assert one.front == two.front and np.array_equal(one.x, two.x) and one.nfev == two.nfev == budget
    assert all(island.received for island in one.islands) and not two.dropped_messages


@pytest.mark.parametrize("algorithm", ["auto", "nsga2"])
def test_migrants_bring_their_objectives(algorithm):
    """Only the first island starts in the needle, and no other could find it."""

    def needle(x):
        gap = min(1.0, 1e6 * abs(x[1] - 0.123))
        return x[0] + 10 * gap, 10 * gap - x[0]

    algorithm = islands.NSGA2(population=10) if algorithm == "nsga2" else algorithm
    options = {"algorithm": algorithm, "topology": "star", "n_islands": 2, "max_evals": 5001, "seed": 1}
    table = islands.minimize(needle, BOX, x0=[0, 0.123], objectives=NAMES, **options).evaluations
    assert np.count_nonzero((table["island"] == 1) & (table["near"] + table["far"] < 1e-6)) > 100


def test_a_callback_hears_of_the_growing_front_and_can_end_the_run():
    sizes = []
    options = {"callback": lambda result: sizes.append(len(result.front)) or sizes[-1] > 30, "max_evals": 5000}
    result = islands.minimize(wells, BOX, objectives=2, **options, **QUICK)
    assert result.reason == "callback" and len(sizes) > 5 and sizes[-1] == len(result.front) and result.nfev % 10 == 0


KILLED = """
import os, signal, sys, islands

def wells(x, calls=[]):
    calls.append(x)
    if len(calls) == int(os.environ.get("LAST", 0)):
        os.kill(os.getpid(), signal.SIGKILL)
    return float(x @ x), float((x - 1) @ (x - 1))

islands.minimize(wells, [(-2, 2)] * 2, objectives=2, max_evals=int(sys.argv[1]), seed=1, run_dir="run")
"""


def test_a_killed_run_has_its_front_and_goes_on_as_if_unbroken(tmp_path, write, start, cli):
    script = write("search.py", KILLED)
    start(sys.executable, script, 90, env=os.environ | {"LAST": "50"}).finish(-signal.SIGKILL)
    killed = islands.load(tmp_path / "run")
    assert list(map(tuple, killed.front.fun.tolist())) == front_of(killed.evaluations, killed.front.names)
    assert 40 < killed.nfev < 50 and killed.reason == "running"
    start(sys.executable, script, 90).finish()
    result = islands.load(tmp_path / "run")
    unbroken = islands.minimize(wells, BOX, objectives=2, max_evals=result.nfev, seed=1)
    assert result.nfev + result.unreported == 90 and np.array_equal(result.front.x, unbroken.front.x)
    assert [entry.hypervolume for entry in result.history] == [entry.hypervolume for entry in unbroken.history]
    shown = f"front   {len(result.front)} points, hypervolume {result.history[-1].hypervolume:.4g}"
    assert shown in cli("status", "run").finish().out


@pytest.mark.parametrize("budget", [400, 5001])
def test_a_run_that_is_stopped_and_resumed_is_the_unbroken_one(tmp_path, budget):
    options = {"objectives": 2, "constraints": lambda x: 0.3 - x[0], "max_evals": budget, "seed": 1}
    first = islands.minimize(wells, BOX, run_dir=tmp_path, callback=lambda so_far: so_far.nfev > budget / 2, **options)
    resumed, unbroken = (islands.minimize(wells, BOX, run_dir=folder, **options) for folder in (tmp_path, None))
    assert first.nfev < budget and resumed.front == unbroken.front and "afresh" not in resumed.message


PROGRAM = """
[problem]
command = ["awk", "BEGIN {{ a = {{a}}; {prints} }}"]
variables = {{ a = [0, 2] }}
{keys}
[stop]
max_evals = 24
"""
GOALS = """[problem.outputs]
cost = { pattern = 'cost (\\S+)', goal = "min", at_most = 1 }
gain = { pattern = 'gain (\\S+)', goal = "max" }
"""


def test_outputs_with_goals_are_the_objectives_and_the_fronts_folders_are_kept(tmp_path, write, cli):
    write("a.toml", PROGRAM.format(prints='print \\"cost\\", a * a, \\"gain\\", a', keys=GOALS))
    checking = cli("check", "a.toml")
    result = json.loads(
        cli("run", "a.toml", "--workers=2", "--run-dir=run", "--log-evaluations", "--json").finish().out
    )
    front = result["front"]
    assert len(front) > 5 and all(
        row["gain"] == pytest.approx(row["a"], rel=1e-5) and row["cost"] <= 1 for row in front
    )
    assert result["fun"] in [[row["cost"], row["gain"]] for row in front] and not result["outputs"]
    kept = {
        int(folder.name): (folder / "islands.stdout").read_text().split() for folder in tmp_path.glob("run/front/*")
    }
    assert {call: float(words[1]) for call, words in kept.items()} == {row["id"]: row["cost"] for row in front}
    with (tmp_path / "run" / "evaluations.csv").open(newline="") as stream:
        assert {row["gain"] for row in front} <= {float(row["gain"]) for row in csv.DictReader(stream)}
    assert "cost = " in checking.finish().out
    cli("report", "run").finish()
    assert "Balanced point" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("prints", ["print a, -a", 'print a \\",\\" (-a)', 'print a \\", \\" (-a)'])
def test_a_program_may_print_its_objectives_on_the_last_line(write, prints):
    result = islands.run(write("a.toml", PROGRAM.format(prints=prints, keys="objectives = 2")), workers=1, max_evals=6)
    assert len(result.front) == 6 and result.front.fun.sum(axis=1).tolist() == [0] * 6
