"""The estimate of a study's time, and the question before a long one."""

import contextlib
import fcntl
import json
import logging
import os
import pty
import subprocess
import sys
import termios
import time

import numpy as np
import pytest

import islands
from islands.config.arguments import plan_from_arguments
from islands.study.estimate import Cost
from islands.study.process_pool import ProcessPool
from islands.study.reproduce.experiment import find_experiment
from islands.study.reproduce.reproduction import Reproduction
from islands.study.tuning.api import make_tuner
from islands.study.tuning.costs import time_objective, time_search

QUESTION = "Go on? [y/N] "
MODEL = """
import os

def loss(x):
    with open(os.path.join(os.path.dirname(__file__), "calls"), "ab") as calls:
        calls.write(b".")
    return float(x @ x)
"""
TUNE = ["tune", "run.toml", "--algorithm", "ehc", "--candidates", "2", "--runs", "2", "--workers", "1", "--json"]
BOX = [(-5, 5)] * 2


@pytest.fixture
def topology(write):
    """Every run reaches its target at once, so even a budget that would take years is soon over."""
    write("model.py", MODEL)
    problem = '[problem]\nobjective = "model.py:loss"\ndimension = 2\nbounds = [-5, 5]\n[topology]\nislands = 2\n'
    return lambda budget: write("run.toml", f'algorithm = "ehc"\n{problem}[stop]\ntarget = 99\nmax_evals = {budget}')


@pytest.fixture
def in_terminal(tmp_path):
    """Runs a command in a pseudo-terminal, and types `answer` if it asks. Gives its status, screen and output."""

    def run(*arguments, answer=b"n\n", shell='exec "$@"'):
        ours, theirs = pty.openpty()
        command = ["sh", "-mc", shell, "sh", sys.executable, "-m", "islands_cli", *arguments]
        streams = {"stdin": theirs, "stderr": theirs, "stdout": subprocess.PIPE}
        session = {"start_new_session": True, "preexec_fn": lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0)}
        with (
            subprocess.Popen(command, cwd=tmp_path, **streams, **session) as process,
            os.fdopen(ours, "r+b", 0) as terminal,
        ):
            os.close(theirs)
            screen = b""
            with contextlib.suppress(OSError):  # Linux reports the end of a terminal as an error
                while shown := terminal.read(4096):
                    screen += shown
                    if screen.endswith(QUESTION.encode()):
                        terminal.write(answer)
            return process.wait(), screen.decode(), process.stdout.read().decode()

    return run


@pytest.mark.parametrize(("answer", "status"), [(b"\n", 1), (b"\x03", 130)], ids=["enter", "ctrl-c"])
def test_a_long_tuning_does_not_begin_without_a_yes(topology, in_terminal, calls, tmp_path, answer, status):
    topology(10**13)
    ended, screen, _ = in_terminal(*TUNE, answer=answer)
    assert ended == status and screen.index("days on 1 worker") < screen.index(QUESTION)
    assert calls.count() == 5 and "5 for the estimate" in screen and not (tmp_path / "run-tuned.toml").exists()


@pytest.mark.parametrize(
    ("budget", "flags", "shell", "asks"),
    [
        (10**13, [], 'exec "$@"', True),
        (10**13, ["--yes"], 'exec "$@"', False),
        (10**13, [], 'exec "$@" < /dev/null', False),
        (10**13, [], '"$@" & wait $!', False),
        (10, [], 'exec "$@"', False),
    ],
    ids=["answered", "--yes", "no input", "background", "short"],
)
def test_a_tuning_goes_on(topology, in_terminal, calls, budget, flags, shell, asks):
    topology(budget)
    status, screen, out = in_terminal(*TUNE, *flags, answer=b"Y\n", shell=shell)
    assert status == 0 and "this may take up to" in screen and (QUESTION in screen) == asks
    shown = json.loads(out)
    assert shown["nfev"] == calls.count() and (shown["estimated_seconds"] > 3600) == (budget > 10)


def test_reproduce_asks_too(in_terminal):
    command = ["reproduce", "pga-3", "--row", "F1", "--budget", "1000", "--runs", "10000", "--workers", "1", "--json"]
    status, screen, out = in_terminal(*command)
    assert status == 1 and QUESTION in screen and "not started" in screen and "--yes" in screen
    shown = json.loads(out)
    assert shown["rows"] == [] and shown["estimated_seconds"] > 3600 and shown["estimate_nfev"] > 0


@pytest.mark.parametrize(("budget", "level"), [(10, logging.INFO), (10**13, logging.WARNING)])
def test_python_is_warned_of_a_long_tuning_and_not_asked(topology, caplog, budget, level):
    with caplog.at_level(logging.INFO, "islands"):
        tuning = islands.tune(topology(budget), algorithms=["ehc"], candidates=2, runs=2, workers=1)
    assert [record.levelno for record in caplog.records if "may take up to" in record.message] == [level]
    assert not tuning.interrupted


def test_the_estimate_is_the_time_of_all_evaluations_shared_among_the_workers(topology, monkeypatch):
    monkeypatch.setattr(ProcessPool, "results", lambda pool: iter(costs.items()))
    costs = {"call": Cost(0.3, 5), "candidate": Cost(0.1, 0), "start": Cost(0.1, 0)}
    tuner = make_tuner(topology(1000), None, None, "IV", 100, 20, 2, 1, False)

    def decline(seconds):
        raise KeyboardInterrupt

    tuning = tuner.run(decline)
    assert tuning.estimated_seconds == pytest.approx((100 * 20 + 2 * 20) * 1000 * 0.4 / 2)
    assert (tuning.nfev, tuning.max_evals) == (5, 2_040_005)


@pytest.fixture
def lasting(monkeypatch):
    """Makes an objective whose calls move the clocks on by the given seconds. A negative number is a failure."""
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    def lasting(*seconds):
        left = list(seconds)

        def objective(x):
            now[0] += abs(took := left.pop(0))
            return np.full(x.shape[:-1], 1.0 if took > 0 else np.nan)

        return objective

    return lasting


@pytest.mark.parametrize(
    ("seconds", "cost"),
    [
        ([180], (180, 1)),
        ([3, 3, 3], (3, 3)),
        ([4, 0.1, 0.1, 0.1, 0.1], (0.1, 5)),
        ([-0.01] * 7 + [180], (180, 8)),
        ([-0.01] * 20, (0.01, 20)),
    ],
    ids=["minutes", "seconds", "slow to load", "often fails", "always fails"],
)
def test_the_objective_is_timed_with_few_calls(lasting, caplog, seconds, cost):
    assert time_objective(plan_from_arguments(lasting(*seconds), BOX).problem, 1, 100) == pytest.approx(cost)
    assert ("far too low" in caplog.text) == (max(seconds) < 0)


@pytest.mark.parametrize(("seconds", "cost"), [([0.01] * 5, (0.0001, 401)), ([1], (1, 1))])
def test_a_vectorised_objective_gets_many_points_only_if_one_was_quick(lasting, seconds, cost):
    problem = plan_from_arguments(lasting(*seconds), BOX, vectorized=True).problem
    assert time_objective(problem, 1, 100) == pytest.approx(cost)


@pytest.mark.parametrize("width", [5, 1e-3])
def test_timing_keeps_to_the_preconditions(width):
    seen = []
    plan = plan_from_arguments(lambda x: seen.append(x[0]) or 0.0, BOX, preconditions=[lambda x: x[0] + 5 - width])
    assert time_objective(plan.problem, 1, 1).nfev == len(seen) > 0 and max(seen) <= width - 5


@pytest.mark.parametrize("options", [{"algorithm": "ssga", "topology": "star"}, {"x0": [1, 1], "n_islands": 1}])
def test_the_search_is_timed_without_the_objective(options):
    seen = []
    plan = plan_from_arguments(seen.append, BOX, max_evals=10**12, **options)
    assert time_search(plan, 10).seconds > 0 and not seen


def test_a_reproduction_takes_at_least_its_longest_run(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "islands")
    monkeypatch.setattr(ProcessPool, "results", lambda pool: iter([(0, Cost(0.5, 7))]))
    study = Reproduction(find_experiment("pga-3"), rows=["F1"], runs=4)
    assert [study.estimate(ProcessPool(workers)) for workers in (2, 64)] == [11_700, 11_700 / 2]
    assert study.estimate_nfev == 7 and "about 19.5 min if our figures match the paper's" in caplog.messages[0]
