"""Run folders on file systems without flock, with files that cannot be read, and in new places."""

import errno
import fcntl
import json
import os
import signal
import sys
import time

import pytest

import islands
from islands.monitor.status import read_status
from islands.storage import lock
from islands.storage.folder import RunFolder

BOX = [(-5, 5)] * 2
SEARCH = {"algorithm": "cmaes", "n_islands": 1}  # small batches, so that a kill costs few calls
LEASE_SECONDS, RENEW_SECONDS = 1.0, 0.05
WITHOUT_FLOCK = f"""
import errno, fcntl, os, signal, socket, sys, time, islands
from islands.storage import lock

def flock(*_):
    raise OSError(errno.ENOLCK, "No locks available")

fcntl.flock, lock._RENEW_SECONDS = flock, {RENEW_SECONDS}
"""
ON_ANOTHER_HOST = f"""{WITHOUT_FLOCK}
socket.gethostname, lock.LEASE_SECONDS = lambda: "another", {LEASE_SECONDS}
calls = 0

def bowl(x):
    global calls
    if (calls := calls + 1) == 30:
        os.kill(os.getpid(), int(sys.argv[1]))
    return float(x @ x)

print(islands.minimize(bowl, {BOX}, max_evals=10**6, **{SEARCH}, seed=1, run_dir="run").reason)
"""


def bowl(x):
    return float(x @ x)


def minimize(folder, max_evals=100):
    # The other host's bowl differs only in that it signals itself.
    return islands.minimize(bowl, BOX, **SEARCH, max_evals=max_evals, seed=1, run_dir=folder, same_values=True)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.is_symlink()}


@pytest.fixture
def no_flock(monkeypatch, request):
    def flock(*_):
        number = getattr(request, "param", errno.ENOLCK)
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(lock, "_RENEW_SECONDS", RENEW_SECONDS)


@pytest.fixture
def short_lease(monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", LEASE_SECONDS)
    monkeypatch.setattr(lock, "_RENEW_SECONDS", RENEW_SECONDS)


@pytest.mark.parametrize("no_flock", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], indirect=True)
def test_a_folder_without_flock_is_kept_and_resumed(no_flock, tmp_path):
    minimize(tmp_path, 50)
    assert read_status(tmp_path)[0].state == "ended" and not (tmp_path / lock.LEASE).exists()
    assert minimize(tmp_path).nfev == 100


def test_a_live_lease_keeps_out_hosts_with_flock_and_without(no_flock, monkeypatch, tmp_path):
    with RunFolder(tmp_path):
        for _ in ("without flock", "with it"):
            assert lock.is_held(tmp_path)
            with pytest.raises(islands.InputError, match="another run is using"), RunFolder(tmp_path, patience=0):
                pass
            monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    assert not lock.is_held(tmp_path)


def test_a_run_that_was_killed_on_another_host_resumes_whatever_its_clock_said(no_flock, short_lease, start, tmp_path):
    start(sys.executable, "-c", ON_ANOTHER_HOST, signal.SIGKILL.value).finish(-signal.SIGKILL)
    os.utime(tmp_path / "run" / lock.LEASE, (time.time() + 3600,) * 2)
    result = minimize(tmp_path / "run")
    assert result.nfev + result.unreported == 100 and result.nfev >= 90


def test_a_frozen_run_that_lost_its_folder_stops_and_writes_nothing(no_flock, short_lease, start, tmp_path):
    frozen = start(sys.executable, "-c", ON_ANOTHER_HOST, signal.SIGSTOP.value)
    os.waitpid(frozen.process.pid, os.WUNTRACED)
    minimize(tmp_path / "run")
    before = contents(tmp_path / "run")
    frozen.process.send_signal(signal.SIGCONT)
    assert frozen.finish().out == "stopped\n" and "another run took the folder over" in frozen.err
    assert contents(tmp_path / "run") == before
    assert minimize(tmp_path / "run", 150).nfev >= 140


def test_optimizers_without_flock_take_turns(no_flock, python, tmp_path):
    script = f"""{WITHOUT_FLOCK}
optimizer = islands.Optimizer({BOX}, max_evals=60, seed=1, workers=3, run_dir="run")
print("ready", file=sys.stderr)
while not os.path.exists("go"):
    time.sleep(0.005)
for _ in range(20):
    optimizer.tell(trial := optimizer.ask(), float(trial.x @ trial.x))
    print(trial.id)
"""
    programs = [python("-c", script) for _ in range(3)]
    for program in programs:
        program.wait_for("ready")
    (tmp_path / "go").touch()
    assert len({number for program in programs for number in program.finish().out.split()}) == 60
    assert read_status(tmp_path / "run")[1]["nfev"] == 60


def make_unreadable(path):
    """Permissions do not hold for root, but nobody can read a link to itself."""
    path.unlink()
    path.symlink_to(path.name)


@pytest.mark.parametrize(
    "name", ["run.json", "best.json", "checkpoint.msgpack", "promises.msgpack", "evaluations.msgpack"]
)
def test_an_unreadable_file_is_named_and_nothing_is_overwritten(tmp_path, name):
    minimize(tmp_path, 50)
    make_unreadable(tmp_path / name)
    before = contents(tmp_path)
    with pytest.raises(islands.InputError, match=f"cannot read .*{name}.*permissions"):
        minimize(tmp_path)
    assert contents(tmp_path) == before


def test_an_optimizer_does_not_start_afresh_over_an_unreadable_checkpoint(tmp_path):
    optimizer = islands.Optimizer(BOX, max_evals=10, run_dir=tmp_path)
    make_unreadable(tmp_path / "checkpoint.msgpack")
    for attempt in (optimizer.ask, lambda: islands.Optimizer(BOX, max_evals=10, run_dir=tmp_path)):
        with pytest.raises(islands.InputError, match=r"cannot read .*checkpoint"):
            attempt()


def test_status_takes_nothing_unreadable_for_absent(tmp_path):
    minimize(tmp_path, 50)
    make_unreadable(tmp_path / "lock")
    assert lock.is_held(tmp_path) and read_status(tmp_path)[0].state == "ended"
    make_unreadable(tmp_path / "result.json")
    with pytest.raises(islands.InputError, match=r"cannot read .*result\.json"):
        read_status(tmp_path)


def test_a_moved_folder_resumes_or_says_what_to_pass(cli, write, tmp_path):
    def resume(max_evals, *more):
        return cli("resume", "archive/old/run", "--max-evals", max_evals, "--json", *more)

    (tmp_path / "project").mkdir()
    write("project/moved_model.py", "def loss(x):\n    return float(x @ x)\n")
    file = write("project/p.toml", f'[problem]\nobjective = "moved_model.py:loss"\nbounds = {json.dumps(BOX)}')
    cli("run", file, "--workers", 1, "--max-evals", 20, "--run-dir", "project/run").finish()
    os.renames(tmp_path / "project/run", tmp_path / "archive/old/run")
    assert "add --topology with the path of p.toml" in resume(30).finish(2).err
    assert json.loads(resume(40, "--topology", file).finish().out)["nfev"] == 40
    for name in ("p.toml", "moved_model.py"):
        (tmp_path / "project" / name).rename(tmp_path / name)
    assert json.loads(resume(50).finish().out)["nfev"] == 50
