"""Killed, frozen and late processes, on loopback."""

import json
import signal

import psutil
import pytest

BUDGET = 1600
MODEL = """
import os, pathlib, time

HERE = pathlib.Path(__file__).parent
made = 0

def loss(x):
    global made
    made += 1
    with open(HERE / "calls", "a") as log:
        log.write(".")
    if made == 50:
        os.write(2, f"under way {os.getppid()}\\n".encode())  # one write, so that workers' lines cannot mix
    # The run crawls until the test lets it go.
    if made >= 50 and not (HERE / "go").exists():
        time.sleep(0.05)
    return float(((x - 1) ** 2).sum())
"""


@pytest.fixture
def file(write, ports):
    write("model.py", MODEL)

    def file(network="", shape="ring"):
        problem = '[problem]\nobjective = "model.py:loss"\ndimension = 3\nbounds = [-5, 5]'
        search = f'[algorithm]\nname = "gsa"\n[topology]\nshape = "{shape}"\nislands = 2\n[stop]\nmax_evals = {BUDGET}'
        network = f'[network]\ncoordinator = "127.0.0.1:{ports}"\nstart_after = 0.1\n{network}'
        return write("run.toml", f"seed = 1\n{problem}\n{search}\n[migration]\ninterval = 1\n{network}").name

    return file


@pytest.fixture
def outcome(tmp_path, calls):
    def outcome(program):
        (tmp_path / "go").touch()
        result = json.loads(program.finish().out)
        assert result["nfev"] <= calls.count() <= result["nfev"] + result["unreported"] == BUDGET
        assert result["nfev"] == sum(island["nfev"] for island in result["islands"])
        return result

    return outcome


def take_from_output(program, text):
    """Waits for the text, and returns the rest of its line. The next call waits for its next occurrence."""
    program.wait_for(text)
    before, _, after = program.err.partition(text)
    program.err = before + after
    return after.partition("\n")[0]


@pytest.mark.parametrize("faults", [(signal.SIGKILL, signal.SIGSTOP), (signal.SIGTERM,)], ids=["lost", "left"])
def test_a_local_node_is_restarted(cli, file, outcome, all_gone, faults):
    run = cli("run", file(), "--workers", 2, "--json")
    nodes = [psutil.Process(int(take_from_output(run, "under way"))) for _ in faults]
    family, is_lost = run.family(), signal.SIGTERM not in faults
    for node, fault in zip(nodes, faults, strict=True):
        node.send_signal(fault)
    for _ in faults:
        take_from_output(run, "joined")
    assert outcome(run)["unreported"] <= (BUDGET // 20 if is_lost else 0) and all_gone(family)
    assert run.err.count("went missing" if is_lost else " left\n") >= len(faults)


def test_a_killed_launcher_leaves_no_orphan_and_its_run_resumes(cli, file, outcome, all_gone, tmp_path):
    run = cli("run", file(), "--workers", 2)
    run.wait_for("under way")
    family = run.family()
    run.process.kill()
    assert len(family) == 4 and all_gone(family)
    (folder,) = (tmp_path / "islands-runs").iterdir()
    assert outcome(cli("resume", folder, "--json"))["unreported"] <= BUDGET // 10


def test_a_run_resumes_with_a_larger_budget_but_not_with_other_code(cli, file, outcome, tmp_path):
    (tmp_path / "go").touch()
    cli("run", file(), "--workers", 1, "--max-evals", 500, "--run-dir", "kept").finish()
    (tmp_path / "run.toml").unlink()
    (tmp_path / "model.py").write_text(MODEL + "# a remark")
    assert "--same-values" in cli("resume", "kept").finish(2).err
    assert outcome(cli("resume", "kept", "--max-evals", BUDGET, "--same-values", "--json"))["nfev"] == BUDGET


def test_a_folder_that_is_no_run_is_named(cli, tmp_path):
    assert "is no run folder" in cli("resume", tmp_path).finish(2).err


def test_a_late_node_gets_islands_and_a_restarted_coordinator_the_right_counts(cli, file, outcome):
    name = file(shape="star")
    coordinator, first = cli("coordinator", "--topology", name), cli("node", "--topology", name, "--workers", 1)
    first.wait_for("under way")
    late = cli("node", "--topology", name, "--workers", 1)
    late.wait_for("under way")
    coordinator.process.kill()
    coordinator.process.wait()
    again = cli("coordinator", "--topology", name, "--json")
    again.wait_for("carrying on")
    result = outcome(again)
    first.finish(), late.finish()
    assert result["nfev"] == BUDGET and all(island["received"] for island in result["islands"])


def test_a_node_gives_up_with_its_state_saved_and_later_hands_it_in(cli, file, outcome, tmp_path, ports):
    name = file(f"patience = 2.5\nbase_port = {ports + 1}")
    coordinator = cli("coordinator", "--topology", name, "--run-dir", "kept")
    node = cli("node", "--topology", name, "--workers", 1)
    node.wait_for("under way")
    coordinator.process.kill()
    assert "gave up after 2.5 s" in node.finish(1).err and "saved islands 0-1" in node.err
    coordinator, node = cli("resume", "kept", "--json"), cli("node", "--topology", name, "--workers", 1)
    assert outcome(coordinator)["nfev"] == BUDGET
    node.finish()
    assert not list((tmp_path / "islands-runs").iterdir())


def test_a_call_that_holds_the_gil_for_long_is_no_dead_node(cli, write):
    write("model.py", "import ctypes\ndef loss(x):\n    return float(ctypes.PyDLL(None).sleep(11))")
    name = write("run.toml", '[problem]\nobjective = "model.py:loss"\nbounds = [[0, 1]]')
    run = cli("run", name, "--workers", 2, "--max-evals", 2, "--json").finish()
    assert json.loads(run.out)["nfev"] == 2 and "missing" not in run.err
