import json
import os
import signal
import socket
import subprocess
import sys
import threading

import pytest

import islands
from islands.errors import InputError, IslandsError
from islands.monitor.status import read_status, request_stop
from islands.network.status import ask
from islands.network.transport import wire
from islands.network.transport.keys import Keys
from islands.network.transport.sockets import Security

SECRET = "a secret that is long enough"
MODEL = """
import sys, time

def loss(x, said=[]):
    if not said:
        said.append(sys.stderr.write("evaluating [bold]now\\n"))
    time.sleep(0.02)
    return float((x**2).sum())

def stuck(x):
    time.sleep(600)
"""


@pytest.fixture
def problem(write, ports):
    write("model.py", MODEL)

    def problem(objective="loss"):
        return write(
            "p.toml",
            f"""
            seed = 1
            problem = {{ objective = "model.py:{objective}", dimension = 2, bounds = [-1, 1] }}
            topology = {{ shape = "ring", islands = 2 }}
            algorithm = {{ name = "pga" }}
            network = {{ coordinator = "127.0.0.1:{ports}", base_port = {ports + 1} }}
            """,
        )

    return problem


@pytest.fixture
def terminal(tmp_path):
    """Starts Python on a terminal, and gives the process and a function that reads until some text has come."""
    termios = pytest.importorskip("termios")
    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    processes, seen = [], bytearray()

    def read_until(text):
        while text.encode() not in seen:
            seen.extend(os.read(ours, 65_536))
        return seen.decode(errors="replace")

    def start(*arguments):
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": theirs}
        environment = os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"}
        processes.append(subprocess.Popen([sys.executable, *arguments], cwd=tmp_path, env=environment, **streams))
        os.close(theirs)
        return processes[-1], read_until

    yield start
    for process in processes:
        with process:
            process.kill()
    os.close(ours)


def test_a_run_in_a_terminal_is_shown_stopped_and_resumed(problem, terminal, cli, tmp_path):
    run, read_until = terminal("-m", "islands_cli", "run", problem(), "--workers", "2", "--run-dir", "r", "--json")
    read_until("searching")
    assert "\x1b[2Kevaluating [bold]now\r\n" in read_until("now\r\n")
    read_until("last improved")
    assert read_status(tmp_path / "r")[0].state == "running"
    assert cli("stop", "r").finish().out == "The run is stopping.\n"
    read_until("\x1b[?25h")
    result = json.loads(run.stdout.read())
    assert run.wait() == 0 and (result["reason"], result["success"]) == ("stopped", False)
    assert json.loads(cli("status", "r", "--json").finish().out) == result | {"state": "ended"}

    (tmp_path / "r" / "stop.request").touch()
    resumed = islands.run(tmp_path / "p.toml", workers=1, max_evals=result["nfev"] + 5, run_dir=tmp_path / "r")
    assert (resumed.reason, resumed.nfev) == ("max_evals", result["nfev"] + 5)


def test_the_clock_moves_during_a_long_call_and_a_killed_run_is_dead(problem, terminal, tmp_path):
    run, read_until = terminal("-m", "islands_cli", "run", problem("stuck"), "--workers", "1", "--run-dir", "r")
    read_until("time    0:01")
    run.kill()
    run.wait()
    assert read_status(tmp_path / "r")[0].state == "dead"
    with pytest.raises(IslandsError, match="not running: its state is dead"):
        request_stop(tmp_path / "r")


def test_minimize_shows_a_bar_in_a_terminal(terminal):
    run, read_until = terminal("-c", "import islands; islands.minimize(sum, [(0, 1)], max_evals=50, progress=True)")
    assert "50 evals" in read_until("\x1b[?25h").rpartition("━ 100%")[2]
    assert run.wait() == 0 and not run.stdout.read()


def test_minimize_is_stopped_through_its_folder(tmp_path):
    heard = []
    visitor = threading.Thread(target=lambda: heard.append(request_stop(tmp_path)))

    def loss(x):
        if visitor.ident is None:
            visitor.start()
        return x[0]

    result = islands.minimize(loss, [(0, 1)], algorithm="pga", max_time=60, seed=1, run_dir=tmp_path)
    visitor.join()
    assert result.reason == "stopped" and heard == [True]


def test_a_coordinator_answers_only_with_its_secret(problem, cli, ports):
    file, address, right = problem(), f"127.0.0.1:{ports}", Security(Keys.from_secret(SECRET))
    knowing = {"env": os.environ | {"ISLANDS_SECRET": SECRET}}
    coordinator = cli("coordinator", "--topology", file, "--json", **knowing)
    coordinator.wait_for("listening")
    for security in (Security(), Security(Keys.fresh())):
        with pytest.raises(InputError, match=r"refused: .*secret"):
            ask(address, security, wire.Stop())
    progress, result = ask(address, right, wire.Status())
    assert (progress.state, progress.remark, result) == ("waiting", "for islands 0-1", {})

    node = cli("node", "--topology", file, "--workers", 1, **knowing)
    node.wait_for("evaluating")
    shown = cli("status", "--topology", file, **knowing).finish().out
    assert shown.startswith("running\n") and shown.count("searching") == 2
    assert ask(address, right, wire.Stop())[0].state == "stopping"
    assert json.loads(coordinator.finish().out)["reason"] == "stopped"
    node.finish()


def test_a_coordinator_without_a_run_can_be_stopped(cli, ports, tmp_path):
    address = f"127.0.0.1:{ports}"
    coordinator = cli("coordinator", "--coordinator", address, "--run-dir", "r")
    coordinator.wait_for("listening")
    assert read_status(tmp_path / "r")[0].state == "waiting"
    cli("stop", "--coordinator", address).finish()
    assert coordinator.finish().out == "Stopped before any node came.\n"


def test_silence_is_a_short_message(cli, ports):
    with socket.create_server(("127.0.0.1", ports)):
        said = cli("status", "--coordinator", f"127.0.0.1:{ports}").finish(1).err
    assert "does not answer" in said and said.count("\n") == 1


def test_a_folder_that_is_no_run_is_left_alone(tmp_path):
    for visit in (read_status, request_stop):
        for path in (tmp_path, tmp_path / "absent"):
            with pytest.raises(InputError, match="is no run folder"):
                visit(path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("content", ["", "[]", '{"format": 1}', '{"format": 1, "reason": "target", "nfev": "x"}'])
def test_a_damaged_result_is_named(content, tmp_path):
    islands.minimize(sum, [(0, 1)], algorithm="pga", max_evals=5, seed=1, run_dir=tmp_path)
    (tmp_path / "result.json").write_text(content)
    with pytest.raises(InputError, match=r"result\.json is missing or damaged"):
        read_status(tmp_path)


def test_a_killed_run_shows_all_that_its_log_has(cli, python, write):
    script = """
    import itertools, os, signal, time, islands
    calls, clock = itertools.count(1), itertools.count(time.time(), 10)
    time.time = lambda: next(clock)
    def falling(x):
        return os.kill(os.getpid(), signal.SIGKILL) if (call := next(calls)) == 30 else -call
    islands.minimize(falling, [(0, 1)], algorithm="de", n_islands=1, run_dir="run")
    """
    python(write("killed.py", script)).finish(-signal.SIGKILL)
    shown = json.loads(cli("status", "run", "--json").finish().out)
    assert shown["state"] == "dead" and shown["nfev"] + shown["unreported"] >= 30 > shown["nfev"] > 1
    assert shown["fun"] == shown["islands"][0]["fun"] == -shown["nfev"] and shown["seconds"] >= 10
