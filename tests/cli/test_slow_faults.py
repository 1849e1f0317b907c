"""With slow calls, a fault costs the calls that were running and nothing else."""

import json
import time
from collections import Counter

import pytest

import islands
from islands.storage.folder import RunFolder
from islands.storage.log import EvaluationLog

BUDGET, BEFORE = 40, 6
MODEL = f"""
import os, pathlib, time

HERE = pathlib.Path(__file__).parent

def note(name, x):
    with open(HERE / name, "a") as log:
        log.write(repr(float(x[0])) + "\\n")

def loss(x):
    note("began", x)
    if "BROKEN" in os.environ:
        raise OSError("no simulator here")
    if not (HERE / "go").exists():
        if len((HERE / "ended").read_text().split()) >= {BEFORE}:
            os.write(2, b"held\\n")
            while not (HERE / "go").exists():
                time.sleep(0.01)
        time.sleep(0.11)
    elif (HERE / "slow").exists():
        time.sleep(0.11)
    note("ended", x)
    if len((HERE / "ended").read_text().split()) >= {BUDGET} - 2:
        os.write(2, b"nearly done\\n")
    return float(((x - 1) ** 2).sum())
"""


@pytest.fixture
def file(write, ports):
    write("model.py", MODEL), write("ended", "")
    problem = '[problem]\nobjective = "model.py:loss"\ndimension = 3\nbounds = [-5, 5]'
    search = f'[algorithm]\nname = "cmaes"\n[topology]\nislands = 2\n[stop]\nmax_evals = {BUDGET}'
    network = f'[network]\ncoordinator = "127.0.0.1:{ports}"\nstart_after = 0.1'
    return write("run.toml", f"seed = 1\n{problem}\n{search}\n{network}").name


@pytest.fixture
def check(tmp_path):
    def check(program, killed):
        """`killed` calls were cut off. Each was begun again, and no other."""
        (tmp_path / "go").touch()
        result = json.loads(program.finish().out)
        began, ended = ((tmp_path / name).read_text().split() for name in ("began", "ended"))
        assert (len(began), result["nfev"], result["unreported"]) == (BUDGET, BUDGET - killed, killed)
        assert sorted(ended) == sorted(set(began)) and Counter(Counter(began).values())[2] == killed
        table = islands.load(tmp_path / "run").evaluations
        assert sorted(map(repr, table["x[0]"].tolist())) == sorted(ended) and len(set(table["id"])) == len(table)
        assert result["fun"] == table["fun"].min() and not list(tmp_path.glob("*/node-*"))

    return check


def hold(program, workers):
    while program.err.count("held") < workers:
        program.err += (line := program.process.stderr.readline())
        assert line, program.err


@pytest.fixture
def kill(all_gone):
    def kill(program):
        family = program.family()
        program.process.kill(), program.process.wait()
        assert all_gone(family)

    return kill


@pytest.mark.parametrize(("workers", "more"), [(1, []), (3, []), (3, ["--sync"])])
def test_a_killed_run_repeats_only_its_running_calls(cli, file, check, kill, tmp_path, workers, more):
    run = cli("run", file, "--workers", workers, "--run-dir", "run", *more)
    hold(run, workers), kill(run)
    killed = islands.load(tmp_path / "run")
    assert (killed.nfev, killed.unreported) == (len((tmp_path / "ended").read_text().split()), workers)
    assert len(killed.evaluations) == killed.nfev and "was killed" in killed.message
    check(cli("resume", "run", "--json", "--workers", 2), workers)


@pytest.mark.parametrize("more", [[], ["--sync"]])
def test_after_all_hosts_have_died_the_nodes_logs_settle_the_budget(cli, file, check, kill, more):
    coordinator = cli("coordinator", "--topology", file, "--run-dir", "run", *more)
    hold(node := cli("node", "--topology", file, "--workers", 2), 2)
    kill(coordinator), kill(node)
    coordinator, node = cli("resume", "run", "--json"), cli("node", "--topology", file, "--workers", 1)
    node.wait_for("held")
    check(Both(coordinator, node), 2)


def test_a_killed_run_of_many_hosts_is_carried_on_by_one(cli, file, check, kill):
    coordinator = cli("coordinator", "--topology", file, "--run-dir", "run")
    hold(node := cli("node", "--topology", file, "--workers", 2), 2)
    kill(coordinator), kill(node)
    check(cli("run", file, "--run-dir", "run", "--workers", 1, "--json"), 2)


class Both:
    def __init__(self, coordinator, *nodes):
        self.coordinator, self.nodes = coordinator, nodes

    def finish(self):
        return [program.finish() for program in (self.coordinator, *self.nodes)][0]  # noqa: RUF015 (all must end)


def calls_logged_as_begun(folder):
    started = (entry.started() for entry in EvaluationLog.read(RunFolder(folder), 0).view())
    return sum(len(trials.ids) for trials in started if trials)


def test_a_node_that_never_comes_back_costs_only_its_running_calls(cli, file, check, kill, tmp_path):
    coordinator = cli("coordinator", "--topology", file, "--run-dir", "run", "--json")
    hold(node := cli("node", "--topology", file, "--workers", 2, "--run-dir", "lost/host"), 2)
    # A report that is still in the node's send queue dies with it, and here no log makes up for that.
    while calls_logged_as_begun(tmp_path / "run") < len((tmp_path / "began").read_text().split()):
        time.sleep(0.01)
    kill(node)
    coordinator.wait_for("its process has ended")
    check(Both(coordinator, cli("node", "--topology", file, "--workers", 1)), 2)


def test_an_island_moves_to_a_late_node_only_when_its_calls_have_ended(cli, file, check, tmp_path):
    coordinator = cli("coordinator", "--topology", file, "--run-dir", "run", "--json")
    hold(first := cli("node", "--topology", file, "--workers", 8), 8)
    late = cli("node", "--topology", file, "--workers", 2)
    coordinator.wait_for("joined"), (tmp_path / "slow").touch()
    check(Both(coordinator, first, late), 0)


def test_a_node_spends_the_whole_budget_while_its_coordinator_is_away(cli, file, check, kill, tmp_path):
    coordinator = cli("coordinator", "--topology", file, "--run-dir", "run")
    hold(node := cli("node", "--topology", file, "--workers", 2), 2)
    kill(coordinator), (tmp_path / "go").touch()
    node.wait_for("nearly done")
    check(Both(cli("resume", "run", "--json"), node), 0)


def test_a_late_host_on_which_the_objective_never_works_burns_little(cli, file, tmp_path, monkeypatch):
    coordinator = cli("coordinator", "--topology", file, "--json", "--max-evals", 100)
    hold(first := cli("node", "--topology", file, "--id", 0, "--workers", 1), 1)
    monkeypatch.setenv("BROKEN", "1")
    cli("node", "--topology", file, "--id", 1, "--workers", 1)
    coordinator.wait_for("where it worked"), (tmp_path / "go").touch()
    result = json.loads(Both(coordinator, first).finish().out)
    assert result["success"] and result["failures"]["raised"] <= 10
