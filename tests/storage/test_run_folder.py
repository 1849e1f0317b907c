"""Keeping a run, and carrying it on."""

import csv
import json
import math
import shutil
import signal
import time

import numpy as np
import pytest

import islands
from islands.algorithms.registry import ALGORITHMS
from islands.storage.folder import RunFolder
from islands.storage.migrations import FORMAT

BOX = [(-5, 5)] * 3
MIXED = {"algorithm": ["pga", "gsa", "na", "pso"], "topology": "star", "seed": 1}


def bowl(x):
    return float(np.sum((x - 1.5) ** 2))


def ending(result):
    return repr(result.x), result.fun, result.nfev, [(row.nfev, row.sent, row.received) for row in result.islands]


def assert_each_call_has_one_row(result):
    table = result.evaluations
    assert len(set(table["id"])) == len(table) == result.nfev
    assert np.bincount(table["island"]).tolist() == [row.nfev for row in result.islands]


@pytest.mark.parametrize("workers", [(1, 1, 1), (2, 1, 2)])
def test_a_run_carried_on_with_larger_budgets_equals_an_unbroken_one(tmp_path, calls, workers):
    options = MIXED | {"sync": workers != (1, 1, 1)}
    for budget, count in zip((333, 1500, 2500), workers, strict=True):
        result = islands.minimize(
            calls.sphere, BOX, max_evals=budget, workers=count, run_dir=tmp_path / "run", **options
        )
    assert ending(result) == ending(islands.minimize(bowl, BOX, max_evals=2500, **options))
    assert calls.count() == 2500 and not result.unreported and any(row.received for row in result.islands)
    assert_each_call_has_one_row(result)


@pytest.mark.parametrize(
    "problem",
    [
        {"integrality": True, "bounds": [(-50, 50)] * 3},
        {"noisy": True},
        {"constraints": lambda x: 2 - x[0]},
        {"x0": [[0, 0, 0]] * 9},
    ],
    ids=lambda problem: next(iter(problem)),
)
def test_every_kind_of_problem_carries_on_identically(tmp_path, problem):
    options = {"bounds": BOX, "seed": 1} | problem
    for budget in (5, 204, 600):
        result = islands.minimize(bowl, max_evals=budget, run_dir=tmp_path, **options)
    assert ending(result) == ending(islands.minimize(bowl, max_evals=600, **options))


def test_a_free_running_search_carries_on_from_its_populations(tmp_path, calls):
    options = {"workers": 2, "run_dir": tmp_path / "run", "algorithm": "gsa", "n_islands": 2}
    first = islands.minimize(calls.sphere, BOX, max_evals=1000, **options)
    second = islands.minimize(calls.sphere, BOX, max_evals=1200, **options)
    assert second.nfev == calls.count() == 1200 and second.fun <= first.fun and second.seed == first.seed
    assert sum(row.generations for row in second.islands) > sum(row.generations for row in first.islands)
    assert_each_call_has_one_row(second)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_finished_run_is_not_paid_for_again(tmp_path, calls, workers):
    options = {"target": 0.1, "workers": workers, "run_dir": tmp_path / "run", "seed": 1}
    first, again = (islands.minimize(calls.sphere, BOX, **options) for _ in range(2))
    assert (again.fun, again.nfev, again.success) == (first.fun, calls.count(), True) and again.nfev == first.nfev


SCRIPT = """
import os, signal, sys
import islands

made = 0

def loss(x):
    global made
    made += 1
    with open("calls", "a") as log:
        log.write(".")
    if made == int(sys.argv[1]):
        os.kill(int(os.environ["LAUNCHER"]), int(sys.argv[2]))
    return float(((x - 1.5) ** 2).sum())

os.environ["LAUNCHER"] = str(os.getpid())
result = islands.minimize(loss, [(-5, 5)] * 3, run_dir="run", algorithm="gsa", seed=1, **eval(sys.argv[3]))
print(repr((result.x.tolist(), result.nfev, result.unreported, result.reason)))
"""


@pytest.fixture
def life(python, write):
    """One life of a script that signals itself at a given call of a worker."""
    script = write("script.py", SCRIPT)

    def life(at=0, number=0, **options):
        program = python(script, at, int(number), repr(options))
        out = program.finish(-signal.SIGKILL if number == signal.SIGKILL else 0).out
        return eval(out) if out else None

    return life


def unbroken(**options):
    return islands.minimize(bowl, BOX, algorithm="gsa", seed=1, **options)


@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_saves_a_run_that_ends_as_if_unbroken(life, calls, workers):
    options = {"max_evals": 1200, "sync": True}
    assert life(300, signal.SIGTERM, workers=workers, **options)[3] == "interrupted"
    assert life(**options) == (unbroken(**options).x.tolist(), 1200, 0, "max_evals") and calls.count() == 1200


def test_after_sigkill_lock_step_repeats_only_the_chunk_that_was_under_way(life, calls):
    for at in (700, 450):
        life(at, signal.SIGKILL, target=1e-4)
    x, nfev, unreported, _ = life(target=1e-4)
    expected = unbroken(target=1e-4)
    assert (x, nfev) == (expected.x.tolist(), expected.nfev) and nfev < calls.count() <= nfev + unreported <= nfev + 40


@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"workers": 2, "sync": True}], ids=str)
def test_across_sigkills_the_budget_holds(life, calls, options):
    life(300, signal.SIGKILL, max_evals=2500, **options)
    _, nfev, unreported, _ = life(max_evals=2500, **options)
    assert nfev <= calls.count() <= nfev + unreported == 2500 and calls.count() >= 2000


@pytest.mark.parametrize(
    "damage", [lambda data: data[: len(data) // 2], lambda data: data[:-1] + b"?", lambda data: b""]
)
def test_a_torn_checkpoint_falls_back_to_the_one_before(tmp_path, calls, caplog, damage):
    folder = tmp_path / "run"
    islands.minimize(calls.sphere, BOX, max_evals=1000, run_dir=folder, **MIXED)
    (folder / "checkpoint.msgpack").write_bytes(damage((folder / "checkpoint.msgpack").read_bytes()))
    result = islands.minimize(calls.sphere, BOX, max_evals=2000, run_dir=folder, **MIXED)
    assert ending(result) == ending(islands.minimize(bowl, BOX, max_evals=2000, **MIXED))
    assert calls.count() == 2000 and "damaged" in caplog.text


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"bounds": [(-5, 5), (-5, 6), (-5, 5)]}, r"x\[1\] is \[-5.0, 6.0\] now but \[-5.0, 5.0\]"),
        ({"fun": sum}, "objective is sum now but bowl"),
        ({"maximize": True}, "maximize"),
        ({"seed": 2}, "seed is 2 now but 1"),
        ({"algorithm": "pso"}, "algorithm of island 0 is pso"),
        ({"constraints": sum}, "number of constraints"),
    ],
)
def test_a_changed_problem_is_refused_and_nothing_is_lost(tmp_path, change, named):
    options = {"fun": bowl, "bounds": BOX, "max_evals": 100, "seed": 1, "run_dir": tmp_path}
    islands.minimize(**options)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(islands.InputError, match=named):
        islands.minimize(**options | change)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_two_runs_cannot_share_a_folder(tmp_path):
    with RunFolder(tmp_path), pytest.raises(islands.InputError, match="another run is using"):
        islands.minimize(bowl, BOX, run_dir=tmp_path)


def test_a_newer_format_is_named(tmp_path):
    (tmp_path / "run.json").write_text('{"format": 99}')
    with pytest.raises(islands.InputError, match="format 99, from a newer Islands"):
        islands.minimize(bowl, BOX, run_dir=tmp_path)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_disk_that_takes_no_more_is_reported_and_the_search_goes_on(python, write, workers):
    script = f"""
        import os, resource, islands

        def build(launcher):
            resource.prlimit(launcher, resource.RLIMIT_FSIZE, (100, resource.RLIM_INFINITY))
            return lambda x: float(x @ x)

        loss = islands.PerWorker(build, os.getpid())
        result = islands.minimize(loss, [(-1, 1)] * 2, max_evals=200, run_dir="run", workers={workers})
        print(result.nfev, result.success, result.message)
        """
    program = python(write("script.py", script)).finish()
    assert program.out.startswith("200 True") and "could not always be written" in program.out
    assert program.err.count("cannot write to run") == 1


def test_a_new_best_reaches_the_disk_while_the_next_call_is_under_way(tmp_path):
    def waits_for_the_file(x):
        while x[0] != 0 and not (tmp_path / "best.json").exists():
            time.sleep(0.01)
        return 7.0 if x[0] == 0 else json.loads((tmp_path / "best.json").read_text())["fun"] - 1

    assert islands.minimize(waits_for_the_file, BOX, x0=[0, 0, 0], max_evals=2, run_dir=tmp_path).fun == 6


@pytest.mark.parametrize("workers", [1, 2])
def test_every_evaluation_is_logged_and_text_stays_text(tmp_path, workers):
    variables = {"=name": (-1, 1), "kind": islands.Choice(["=1+1", 'a,"b"\nc'])}
    loss = lambda x: math.nan if x["=name"] > 0.5 else x["=name"]  # noqa: E731
    for budget in (100, 200):
        result = islands.minimize(
            loss, variables, max_evals=budget, workers=workers, run_dir=tmp_path, log_evaluations=True, seed=1
        )
    with (tmp_path / "evaluations.csv").open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert len(rows) == 200 and {row["kind"] for row in rows} == {"'=1+1", 'a,"b"\nc'}
    assert all(row["fun"] == row["'=name"] or row["failure"] == "non-finite" for row in rows)
    assert sum(bool(row["failure"]) for row in rows) == result.failures["non-finite"]
    assert json.loads((tmp_path / "result.json").read_text()) == {"format": FORMAT} | result.to_dict()


@pytest.mark.parametrize("options", [{"noisy": True}, {"algorithm": "de", "n_islands": 3}], ids=str)
def test_a_killed_run_whose_algorithm_has_changed_keeps_its_best_and_its_counts(tmp_path, monkeypatch, options):
    monkeypatch.setattr("islands.storage.checkpoints._CHECKPOINT_SECONDS", 1e9)
    options = {"fun": bowl, "bounds": BOX, "seed": 1, "max_evals": 400} | options
    seen = []

    def copy_as_if_killed(result):
        if result.nfev > 200:
            while (
                not (best := tmp_path / "run" / "best.json").exists()
                or json.loads(best.read_text())["fun"] != result.fun
            ):
                time.sleep(0.01)
            seen.append(result)
            shutil.copytree(tmp_path / "run", tmp_path / "killed")
        return bool(seen)

    islands.minimize(**options, run_dir=tmp_path / "run", callback=copy_as_if_killed)
    monkeypatch.setattr(ALGORITHMS[options.get("algorithm", "auto")], "state_version", 99)
    result = islands.minimize(**options | {"max_evals": seen[0].nfev + 40}, run_dir=tmp_path / "killed")
    assert result.fun <= seen[0].fun and result.nfev == seen[0].nfev + 40 and "afresh" in result.message
