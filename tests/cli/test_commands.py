"""Real processes over loopback TCP."""

import json
import signal
import socket
import sys

import pytest

import islands

MODEL = """
import sys
calls = 0

def loss(x):
    global calls
    calls += 1
    if calls == 200:
        print("under way", flush=True)
    return float(((x - 1) ** 2).sum())
"""


@pytest.fixture
def file(write, ports):
    write("model.py", MODEL)

    def file(text="", objective="model.py:loss", name="run.toml", dimension=3):
        network = f'[network]\ncoordinator = "127.0.0.1:{ports}"\nbase_port = {ports + 1}'
        problem = f'[problem]\nobjective = "{objective}"\ndimension = {dimension}\nbounds = [-5, 5]'
        return write(name, f"seed = 1\n{problem}\n{text}\n{network}").name

    return file


@pytest.fixture
def typed(start):
    """Starts the command in a new interpreter, where it must import for itself all that it needs."""
    return lambda *arguments: start(sys.executable, "-m", "islands_cli", *arguments)


def test_the_main_job_works_as_typed(typed):
    node = typed("node", "--topology", "ladder8.toml")
    node.wait_for("waiting for the coordinator at 127.0.0.1:7400")
    family = node.family()
    coordinator = typed("coordinator").finish()
    node.finish()
    assert "reached the target" in coordinator.out and coordinator.out.count(" pga ") == 8
    assert len(family) == 8 and not any(process.is_running() for process in family)


def test_the_coordinator_may_come_first_and_sync_matches_one_process(cli, file):
    search = '[algorithm]\nname = "de"\n[topology]\nshape = "star"\nislands = 3\n[migration]\ninterval = 1'
    name = file(f"{search}\n[stop]\nmax_evals = 400")
    coordinator = cli("coordinator", "--topology", name, "--json", "--sync")
    coordinator.wait_for("waiting for islands 0-2")
    first = cli("node", "--topology", name, "--id", 0, "--id", 2, "--workers", 1)
    first.wait_for("waiting for island 1")
    second = cli("node", "--topology", name, "--id", 1, "--workers", 1)
    result = json.loads(coordinator.finish().out)
    first.finish(), second.finish()
    alone = json.loads(cli("run", name, "--workers", 1, "--sync", "--json").finish().out)
    assert [result[key] for key in ("x", "nfev", "islands")] == [alone[key] for key in ("x", "nfev", "islands")]


def test_json_is_alone_on_standard_output(cli, file):
    run = cli("run", file(), "--json", "--workers", 1, "--max-evals", "5e2").finish()
    result = json.loads(run.out)
    assert "under way" in run.err and result["nfev"] == 500
    assert result.keys() >= {"x", "fun", "nfev", "success", "message", "islands"}
    assert result["islands"][0].keys() >= {"id", "algorithm", "nfev", "fun", "sent", "received", "heard_from"}


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_prints_the_best_and_leaves_no_process(cli, file, all_gone, workers):
    """What a worker process prints goes to standard error too."""
    run = cli("run", file('[stop]\nmax_time = "1h"'), "--json", "--workers", workers)
    run.wait_for("under way")
    family = run.family()
    run.process.send_signal(signal.SIGINT)
    result = json.loads(run.finish(130).out)
    assert result["nfev"] >= 200 and len(result["x"]) == 3 and not result["success"]
    assert all_gone(family) and "Traceback" not in run.err


ALONE, ON_WORKERS, NODE = (
    ("run", "--workers", 1),
    ("run", "--workers", 2),
    ("node", "--id", 0, "--workers", 1, "--topology"),
)
BAD_KEY = (
    {"text": "[migration]\nintervall = 3"},
    'run.toml: [migration] has no key "intervall"; did you mean "interval"?',
)
NO_FILE = {"objective": "absent.py:loss"}, "run.toml: [problem] objective: there is no file"
NO_FUNCTION = {"objective": "model.py:los"}, 'did you mean "loss"?'


# A missing function shows only where the objective is loaded, which is another process for each command.
@pytest.mark.parametrize(
    ("command", "options", "message"),
    [(ALONE, *BAD_KEY), (NODE, *NO_FILE), (ALONE, *NO_FUNCTION), (ON_WORKERS, *NO_FUNCTION), (NODE, *NO_FUNCTION)],
)
def test_bad_input_is_a_short_message(cli, file, command, options, message):
    error = cli(*command, file(**options)).finish(2).err
    assert message in error and "Traceback" not in error


@pytest.mark.parametrize(("command", "offset"), [(("coordinator",), 0), (("node", "--workers", 2), 4)])
def test_a_port_in_use_is_named(cli, file, ports, command, offset):
    with socket.create_server(("127.0.0.1", ports + offset)):
        error = cli(*command, "--topology", file(objective="sphere")).finish(2).err
    assert f"127.0.0.1:{ports + offset}: the port is in use" in error and "[network]" in error


def test_a_node_with_another_problem_is_refused(cli, file):
    coordinator = cli("coordinator", "--topology", file(objective="sphere"))
    node = cli(
        "node", "--id", 0, "--workers", 1, "--topology", file(objective="sphere", name="other.toml", dimension=4)
    )
    assert "dimension is 4 at the node but 3 at the coordinator" in node.finish(2).err
    coordinator.process.send_signal(signal.SIGINT)
    coordinator.finish(130)


def test_a_coordinator_takes_the_option_that_its_error_names_for_changed_code(cli, file, tmp_path):
    path = tmp_path / file("[topology]\nislands = 2")
    stored = islands.run(path, workers=1, max_evals=20, run_dir=tmp_path / "run")
    (tmp_path / "model.py").write_text(MODEL + "# a remark")
    command = ("coordinator", "--topology", "run.toml", "--run-dir", "run", "--max-evals", 20, "--json")
    assert "add --same-values" in cli(*command).finish(2).err
    assert json.loads(cli(*command, "--same-values").finish().out)["fun"] == stored.fun


def test_list_and_help(typed):
    listing, help_text = typed("list").finish().out, typed("--help").finish().out
    assert all(word in listing for word in ("pga", "torus", "rastrigin", "ladder8.toml"))
    assert all(word in help_text for word in ("run", "node", "coordinator", "list"))


def test_the_broker_as_a_process_of_its_own(cli, file, ports, tmp_path):
    search = '[algorithm]\nname = "gsa"\n[topology]\nshape = "star"\nislands = 2\n[migration]\ninterval = 1'
    name = file(f"{search}\n[stop]\nmax_evals = 2500", "sphere")
    with (tmp_path / name).open("a") as stream:
        stream.write(f'\nbroker = "127.0.0.1:{ports + 9}"')
    coordinator, node = (
        cli("coordinator", "--topology", name, "--json"),
        cli("node", "--topology", name, "--workers", 1),
    )
    coordinator.wait_for("waiting for the broker")
    cli("broker", "--topology", name).finish()
    node.finish()
    assert all(island["received"] for island in json.loads(coordinator.finish().out)["islands"])
