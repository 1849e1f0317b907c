"""Objectives as users write them: fragile, stateful, and not always returning a number."""

import gc
import json
import math
import os
import random
import signal
import subprocess
import sys
import textwrap
import threading
import time
from pathlib import Path

import cloudpickle
import numpy as np
import psutil
import pytest

import islands

# Workers get this module's functions as copies, so that they need not import it, and pytest with it.
cloudpickle.register_pickle_by_value(sys.modules[__name__])

BOX = [(-5, 5)] * 2
both = pytest.mark.parametrize("workers", [1, 2])
ONE_NODE = {"workers": 2, "n_islands": 1}  # a process fewer, for what concerns the workers alone


def bowl(x):
    return float(((x - 1.5) ** 2).sum())


def test_a_script_without_a_guard_runs_once_and_may_use_a_pool(start, write):
    script = """
        import multiprocessing
        import islands

        print("imported")

        def square(value):
            return value * value

        def loss(x):
            with multiprocessing.get_context("fork").Pool(1) as pool:
                return sum(pool.map(square, x))

        print(islands.minimize(loss, [(-1, 1)] * 2, max_evals=4, workers=2, n_islands=1, seed=1).failures)
        print(islands.minimize(loss, [(-1, 1)] * 2, max_evals=4, seed=1).failures)
        """
    assert start(sys.executable, write("script.py", script)).finish().out == "imported\n{}\n{}\n"


def test_a_closure_from_python_dash_c_runs_on_workers_and_may_crash_without_a_timeout(start):
    code = f"""
        import islands, os
        c = 2
        loss = lambda x: os._exit(3) if x[0] == 0.123 else c
        result = islands.minimize(loss, [(0, 1)], x0=[0.123], max_evals=10, **{ONE_NODE})
        print(result.fun, result.nfev, result.failures, "exit status 3" in result.first_failure)
        """
    assert start(sys.executable, "-c", textwrap.dedent(code)).finish().out == "2.0 10 {'crashed': 1} True\n"


@both
def test_each_worker_builds_its_objective_once_with_one_thread_and_its_own_stream(tmp_path, workers, monkeypatch):
    for name in [name for name in os.environ if name.endswith("_THREADS")]:
        monkeypatch.delenv(name)

    def build(folder):
        licence = threading.Lock()
        log = (folder / f"worker-{os.getpid()}").open("x")

        def loss(x):
            with licence:
                print(np.random.random(), random.random(), os.environ.get("OMP_NUM_THREADS"), file=log, flush=True)
                return bowl(x)

        return loss

    def first_lines(name):
        (folder := tmp_path / name).mkdir()
        islands.minimize(
            islands.PerWorker(build, folder), BOX, max_evals=40, workers=workers, sync=True, n_islands=2, seed=4
        )
        return sorted(path.read_text().splitlines()[0].split() for path in folder.iterdir())

    callers_state = random.getstate()
    lines = first_lines("first")
    assert lines == first_lines("second") and random.getstate() == callers_state
    assert len({draw for line in lines for draw in line[:2]}) == 2 * workers
    assert {line[2] for line in lines} == {"1" if workers > 1 else "None"}


def test_a_worker_collects_garbage_and_keeps_the_users_own_thread_count(monkeypatch):
    def report(x):
        threads = os.environ.get("OPENBLAS_NUM_THREADS", os.environ["OMP_NUM_THREADS"])
        return {"value": 0, "threads": threads, "collects": gc.isenabled()}

    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    assert islands.minimize(report, BOX, max_evals=1, timeout=60).outputs == {"threads": "3", "collects": True}


def test_an_objective_that_cannot_be_copied_is_told_the_remedy():
    lock = threading.Lock()
    with pytest.raises(islands.InputError, match="PerWorker"):
        islands.minimize(lambda x: lock.locked(), BOX, workers=2)


def vandal(function):
    """`function`, which then overwrites its argument and those of its last calls."""
    kept = []

    def wrapped(x):
        value = function(x)
        kept.append(x)
        for array in kept[-30:]:
            array[:] = 99
        return value

    return wrapped


def test_changing_or_keeping_x_does_no_harm():
    harmed, unharmed = (islands.minimize(loss, BOX, max_evals=80, seed=1) for loss in (vandal(bowl), bowl))
    columns = ["x[0]", "x[1]", "fun"]
    assert harmed.evaluations[columns].tolist() == unharmed.evaluations[columns].tolist()
    assert harmed.x.tolist() == unharmed.x.tolist()


@both
def test_bad_values_and_exceptions_rank_last_and_are_counted(calls, workers, caplog):
    def fragile(x):
        if x[0] < 0:
            calls.note(b"n")
            return [math.nan, math.inf, -math.inf][int(x[1]) % 3]
        if x[1] < 0:
            calls.note(b"r")
            raise RuntimeError("the mesh folded") if x[1] < -1 else SystemExit("the mesh folded")
        return bowl(x)

    starts = [[-1, 0], [-1, 1], [4, 4], [-1, 2], [1, -2], [3, 1], [1, -0.5]]  # one for each way to fail
    result = islands.minimize(fragile, BOX, x0=starts, max_evals=150, workers=workers, seed=1)
    assert result.success and result.fun < 0.01
    assert result.failures == {"non-finite": calls.count(b"n"), "raised": calls.count(b"r")}
    assert "the mesh folded" in result.first_failure and "in fragile" in result.first_failure
    assert caplog.text.count("Traceback") == 1


@pytest.mark.parametrize(
    ("workers", "answer", "shown"),
    [
        (1, None, "None; is a return"),
        (2, None, "None; is a return"),
        (1, "1.5", "'1.5'; that is text"),
        (1, [1, 2], r"\[1, 2\]; it must return one"),
        (1, 1j, "complex"),
        (1, {"valeu": 1}, 'mean "value"'),
    ],
)
def test_what_is_no_number_is_an_error_at_once(calls, workers, answer, shown):
    with pytest.raises(islands.ObjectiveError, match=shown):
        islands.minimize(lambda x: calls.note() or answer, BOX, workers=workers, n_islands=1)
    assert calls.count() <= workers


@pytest.mark.parametrize(
    "wrap", [np.atleast_1d, np.atleast_2d, np.array, np.float32, int, lambda v: (v,), lambda v: [v]]
)
def test_one_number_in_any_wrapping_is_taken(wrap):
    assert islands.minimize(lambda x: wrap(3.0), BOX, max_evals=5).fun == 3


@both
def test_an_objective_that_always_raises_stops_quickly(calls, workers):
    def broken(x):
        calls.note()
        return x.missing

    with pytest.raises(islands.ObjectiveError, match=r"(?s)at x = \[.*in broken.*AttributeError"):
        islands.minimize(broken, BOX, max_evals=10**6, workers=workers)
    assert calls.count() < 500


def test_without_a_valid_value_there_is_no_success():
    result = islands.minimize(lambda x: math.nan, BOX, max_evals=100)
    assert (result.success, result.x, result.fun) == (False, None, math.inf)
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize(("timeout", "culprit"), [(None, "fun"), (60, "fun"), (None, "constraints")])
def test_nothing_but_nan_is_reported_with_its_point_and_its_folder(tmp_path, monkeypatch, timeout, culprit):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    def diverges(x):
        Path("point").write_text(str(x.tolist()))
        return math.nan

    functions = {"fun": bowl, culprit: diverges}
    result = islands.minimize(bounds=BOX, max_evals=40, fresh_folder=True, timeout=timeout, seed=1, **functions)
    kept = Path(result.first_failure.rpartition("kept as ")[2])
    assert result.failures == {"non-finite": 40}
    assert result.first_failure.startswith(f"at x = {(kept / 'point').read_text()}:\nthe objective gave NaN")


def test_a_traceback_takes_the_place_of_an_earlier_nan():
    answers = iter([math.nan] * 30 + [1] * 5 + [0] * 3 + [1] * 22)
    result = islands.minimize(lambda x: 1 / next(answers), BOX, algorithm="de", n_islands=1, max_evals=60, seed=1)
    assert result.failures == {"non-finite": 30, "raised": 3} and "ZeroDivisionError" in result.first_failure


def test_an_outage_at_the_end_of_the_budget_names_the_limit_as_the_remedy():
    answers = iter([math.nan] * 30 + [1.0] * 5)
    with pytest.raises(islands.ObjectiveError, match=r"reached its limit.*with a higher limit"):
        islands.minimize(lambda x: next(answers), BOX, algorithm="de", n_islands=1, max_evals=38, seed=1)


def test_nan_in_part_of_the_box_is_only_counted(caplog):
    result = islands.minimize(lambda x: math.nan if x[0] < 0 else 1.0, BOX, x0=[-1, 0], max_evals=50, seed=1)
    assert result.failures["non-finite"] and result.first_failure is None and not caplog.text


@both
def test_a_hang_or_a_crash_costs_one_evaluation_and_changing_x_none(calls, workers, tmp_path, all_gone):
    def treacherous(x):
        if x[0] == -5:
            child = subprocess.Popen(["sleep", "1000"], start_new_session=True)
            (tmp_path / "child").write_text(str(child.pid))
            time.sleep(1000)
        if x[0] == 5:
            os.kill(os.getpid(), signal.SIGKILL)
        return bowl(x)

    options = {
        "x0": [[0, 0], [5, 0], [1, 1], [-5, 0]],
        "max_evals": 200,
        "seed": 1,
        "sync": True,
        "algorithm": "gsa",
        "n_islands": 2,
        "bounds": BOX,
    }

    @vandal
    def once(x):
        calls.note()
        return treacherous(x) if x[1] == 0 else bowl(x)

    result = islands.minimize(once, timeout=1, workers=workers, **options)
    unharmed = islands.minimize(lambda x: math.nan if abs(x[0]) == 5 and x[1] == 0 else bowl(x), **options)
    assert result.failures == {"crashed": 1, "timeout": 1} and result.nfev == calls.count() == 200
    assert result.x.tolist() == unharmed.x.tolist()
    assert "at x = [5.0, 0.0]" in result.first_failure and "signal 9" in result.first_failure
    pid = int((tmp_path / "child").read_text())
    assert all_gone([psutil.Process(pid)] if psutil.pid_exists(pid) else [])


@pytest.mark.parametrize("workers", [1, 3])
def test_all_workers_serve_one_island_in_fresh_folders_and_some_failed_ones_are_kept(tmp_path, workers, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    home = Path.cwd()

    def writes(x):
        (tmp_path / f"worker-{os.getpid()}").touch()
        while len(list(tmp_path.glob("worker-*"))) < workers:
            time.sleep(0.01)
        if list(Path().iterdir()):
            return -1
        Path("mesh.dat").write_text(str(x[0]))
        if x[0] < 0:
            raise RuntimeError("diverged")
        return bowl(x)

    options = {"workers": workers, "n_islands": 1, "algorithm": "gsa", "x0": [[-1, y / 10] for y in range(21)]}
    result = islands.minimize(writes, BOX, max_evals=60, fresh_folder=True, seed=1, **options)
    kept = list(tmp_path.glob("islands-*/*"))
    assert result.fun >= 0 and result.failures["raised"] > len(kept) == 20 and Path.cwd() == home
    assert all(float((folder / "mesh.dat").read_text()) < 0 for folder in kept)
    assert "kept as" in result.first_failure
    assert (result.nfev, set(result.failures), len(result.islands)) == (60, {"raised"}, 1)
