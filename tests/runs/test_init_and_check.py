import json
import shlex

import pytest

import islands
from islands.runs.check import check
from islands.runs.starter import write_starter
from islands_cli.findings import as_data, as_text

PROBLEM = '[problem]\nobjective = "model.py:loss"\nvariables = { "[red]a" = [0, 4] }\n'


def test_the_starter_runs_as_it_is_in_a_folder_with_spaces_and_accents(cli, tmp_path):
    advice = cli("init", "mon modèle/été").finish().out.splitlines()
    shown = cli(*shlex.split(advice[-2])[1:]).finish().out
    assert " at x0" in shown and "1 with auto" in shown and "after 20,000 evaluations" in shown
    result = islands.run(tmp_path / shlex.split(advice[-1])[-1], workers=1)
    assert result.success and (result.x["cycles"], result.x["shape"]) == (3, "cosine")


@pytest.mark.parametrize("name", ["problem.toml", "model.py"])
def test_init_writes_nothing_where_a_file_is_in_the_way(write, tmp_path, name):
    mine = write(name, "mine")
    with pytest.raises(islands.InputError, match=f"{name} exists already"):
        write_starter(tmp_path)
    assert list(tmp_path.iterdir()) == [mine] and mine.read_text() == "mine"


def test_check_calls_once_at_the_first_start(cli, write):
    write("model.py", "def loss(x):\n print('called')\n return {'value': x['[red]a'], 'constraints': [0.5]}")
    write("run.toml", PROBLEM + "x0 = [[3], [1]]\nmaximize = true\n[stop]\nmax_evals = 1000")
    program = cli("check", "run.toml", "--json").finish()
    found = json.loads(program.out)
    assert program.err.count("called") == 1
    assert (found["x"], found["fun"], found["feasible"], found["violation"]) == ({"[red]a": 3}, 3, False, 0.5)
    assert found["expected_seconds"] == -(-1000 // found["cores"]) * found["seconds"]


def test_a_call_that_raises_shows_the_point_and_the_traceback(cli, write):
    write("model.py", "def loss(x):\n return 1 / 0")
    program = cli("check", write("run.toml", PROBLEM)).finish(1)
    assert "[red]a = " in program.out
    assert 'model.py", line 2, in loss' in program.err and "ZeroDivisionError" in program.err


def test_bad_input_exits_with_2(cli, write):
    assert 'did you mean "maximize"' in cli("check", write("run.toml", PROBLEM + "maximze = true")).finish(2).err


@pytest.mark.parametrize(
    ("body", "keys", "failure"),
    [
        ("os._exit(7)", "", "exit status 7"),
        ("signal.pause()", "timeout = 0.05", "within the timeout"),
        ("float('nan')", "", "NaN or infinity"),
        ("None", "", "is a return statement missing?"),
    ],
)
def test_other_failures_are_reported(write, body, keys, failure):
    write("model.py", f"import os, signal\ndef loss(x):\n return {body}")
    found = as_data(check(write("run.toml", PROBLEM + keys)))
    assert failure in found["failure"] and not found["success"] and found["expected_seconds"] is None


def test_the_random_point_follows_the_seed(write):
    files = [write(f"{n}.toml", f'seed = {seed}\nproblem.objective = "sphere"') for n, seed in enumerate([1, 1, 2])]
    first, same, other = (check(file).call.value for file in files)
    assert first == same != other


def test_a_large_run_is_summarised(write):
    text = """
    problem = { objective = "sphere", dimension = 100 }
    topology = { shape = "complete", islands = 200 }
    network.hosts = ["127.0.0.1", "localhost"]
    stop.max_time = "3h"
    """
    found = check(write("run.toml", text))
    shown = as_text(found)
    for part in ("and 70 more", "39,800 (complete)", "localhost: islands 100 to 199", "up to 3 h, the time limit"):
        assert part in shown
    assert len(shown.splitlines()) < 60 and as_data(found)["edges"] is None
