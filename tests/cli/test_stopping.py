"""Ending a run early costs no call that could have been kept."""

import json
import math
import os
import signal
import time

import numpy as np
import pytest
from msgspec.structs import replace

import islands
from islands.evaluation.chunks import ChunkSizer
from islands.evaluation.shutdown import ShutdownFilter

MODEL = """
import os, pathlib, subprocess, time
HERE = pathlib.Path(__file__).parent

def note(mark):
    with (HERE / "calls").open("a") as calls:
        calls.write(mark)

def gated(x):
    note("S")
    while not (HERE / "go").exists():
        time.sleep(0.01)
    note("E")
    return float(x[0])

def simulated(x):
    if (HERE / "go").exists():
        (HERE / "resumed").open("a").write(f"{x[0]}\\n")
        return float(x[0])
    with subprocess.Popen(["sleep", "600"]) as simulator:
        (HERE / "simulator").write_text(f"{simulator.pid} {os.getpid()} {x[0]} ")
    raise RuntimeError("the simulator died")
"""


@pytest.fixture
def problem(write):
    def problem(objective, extra=""):
        write("model.py", MODEL), write("calls", "")
        text = f'[problem]\nobjective = "model.py:{objective}"\nbounds = [[0, 1]]\n{extra}\n[stop]\nmax_evals = 50'
        return write("run.toml", text)

    return problem


def eventually(condition):
    while not condition():
        time.sleep(0.01)


@pytest.mark.parametrize(("workers", "extra"), [(1, "timeout = 600"), (2, "")])
def test_stop_with_wait_lets_running_calls_finish_and_the_run_says_how_to_carry_on(
    tmp_path, cli, problem, calls, workers, extra
):
    run = cli("run", problem("gated", extra), "--workers", workers, "--run-dir", "my run", "--json")
    eventually(lambda: calls.count(b"S") == workers)
    cli("stop", "my run", "--wait").finish()
    run.wait_for(f"waiting for {workers} call")
    (tmp_path / "go").touch()
    result = json.loads(run.finish().out)
    assert (result["reason"], result["nfev"], calls.count(b"E")) == ("stopped", workers, workers) and result["x"]
    assert "to carry on: islands resume 'my run'" in run.err


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("again", [False, True], ids=["once", "twice"])
def test_in_a_terminal_the_first_ctrl_c_waits_and_the_second_abandons(tmp_path, cli, problem, calls, workers, again):
    ours, theirs = os.openpty()
    run = cli("run", problem("gated"), "--workers", workers, "--json", stderr=theirs, env=os.environ | {"TERM": "dumb"})
    try:
        eventually(lambda: calls.count(b"S") == workers)
        run.process.send_signal(signal.SIGINT)
        said = b""
        while f"waiting for {workers} call".encode() not in said:
            said += os.read(ours, 1000)
        run.process.send_signal(signal.SIGINT) if again else (tmp_path / "go").touch()
        result = json.loads(run.finish(130).out)
    finally:
        os.close(ours), os.close(theirs)
    assert (result["reason"], result["nfev"], result["x"] is None) == ("interrupted", workers, again)


@pytest.mark.parametrize("extra", ["", "timeout = 600"], ids=["in this process", "in a worker"])
def test_a_call_that_the_schedulers_signal_cut_short_is_no_failure_and_is_made_again(tmp_path, cli, problem, extra):
    run = cli("run", problem("simulated", extra), "--workers", 1, "--run-dir", "run", "--json")
    eventually(lambda: (tmp_path / "simulator").exists() and (tmp_path / "simulator").read_text().endswith(" "))
    simulator, worker, point = (tmp_path / "simulator").read_text().split()
    for process in dict.fromkeys((run.process.pid, int(worker), int(simulator))):
        os.kill(process, signal.SIGTERM)
    assert json.loads(run.finish(130).out)["failures"] == {}
    (tmp_path / "go").touch()
    result = json.loads(cli("resume", "run", "--json").finish().out)
    assert (tmp_path / "resumed").read_text().split()[0] == point and (result["nfev"], result["failures"]) == (50, {})


def test_a_failure_just_before_the_signal_is_held_until_it_is_known(evaluated):
    signals = []
    shutdown = ShutdownFilter(lambda: bool(signals))
    slow, quick = (
        replace(evaluated(np.zeros((2, 1)), np.array([1, math.nan])), seconds=np.full(2, s)) for s in (600, 0)
    )
    assert [ticket for ticket, _ in shutdown.pass_on([("slow", slow), ("quick", quick)])] == ["quick"]
    signals.append(signal.SIGTERM)
    ((ticket, passed),) = shutdown.pass_on([])
    assert (ticket, passed.failures(), len(passed.finished()), passed.calls) == ("slow", [], 1, 2)


def test_a_call_needs_the_time_that_most_calls_have_taken():
    sizer = ChunkSizer(4, vectorized=False)
    assert sizer.has_time_for_a_call(1) and not sizer.has_time_for_a_call(0)
    for seconds in (50, 60, 70, 600, 1):
        sizer.note(1, seconds)
    assert [sizer.has_time_for_a_call(left) for left in (59, 61, None)] == [False, True, True]


@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"workers": 2, "sync": True}], ids=str)
def test_no_call_is_begun_that_would_overrun_the_time_limit(calls, options):
    def slow(x):
        calls.note()
        time.sleep(2)
        return 0.0

    result = islands.minimize(slow, [(0, 1)], max_time=3.9, **options)
    assert (result.reason, result.success) == ("max_time", True)
    assert result.nfev == calls.count() == options.get("workers", 1)
