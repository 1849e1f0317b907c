"""The working folders that a run keeps."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest

import islands

BOX = [(0, 1)] * 2


def kept_point(folder):
    return json.loads((folder / "point").read_text())


def writing(function):
    def objective(x):
        Path("point").write_text(json.dumps(x.tolist()))
        return function(x)

    return objective


def folders_in(run):
    return {path.name for path in run.iterdir() if path.is_dir()}


@pytest.mark.parametrize(
    "options",
    [
        {"workers": 1, "n_islands": 3},
        {"workers": 2, "n_islands": 2, "algorithm": "de"},
        {"noisy": True, "n_islands": 2},
    ],
    ids=["one worker", "two nodes", "noisy"],
)
def test_the_best_folder_is_that_of_the_result_despite_ties_and_better_infeasible_points(tmp_path, options):
    run, noise = tmp_path / "run", np.random.default_rng(1)

    def steps(x):
        value = round(x.sum(), 1) + noise.normal(0, 0.1) * ("noisy" in options)
        return {"value": value, "constraints": [x[0] - 0.5], "folders": len(list(run.glob("best*/*")))}

    options = options | {"maximize": True, "fresh_folder": True, "run_dir": run, "max_evals": 80, "seed": 1}
    result = islands.minimize(writing(steps), BOX, **options)
    assert result.evaluations["fun"].max() > result.fun
    assert kept_point(run / "best") == json.loads((run / "best/islands.call.json").read_text())["x"] == list(result.x)
    assert folders_in(run) == {"best"} and result.evaluations["folders"].max() < 20


def test_lucky_calls_do_not_push_out_the_folder_of_a_noisy_best(tmp_path):
    values = iter(range(0, -100, -1))  # each call seems the best so far
    options = {"noisy": True, "fresh_folder": True, "run_dir": tmp_path, "max_evals": 40, "seed": 1}
    result = islands.minimize(writing(lambda x: next(values)), BOX, **options)
    assert result.standard_error and kept_point(tmp_path / "best") == list(result.x)


def test_all_folders_are_kept_under_the_ids_of_the_table(tmp_path):
    def fragile(x):
        if (x == 1).all():
            os.kill(os.getpid(), signal.SIGKILL)
        return 1 / int(x[0] > 0) + x[1]

    run, options = tmp_path / "run", {"x0": [[0.5, 0.5], [0, 0], [1, 1]], "retries": 1, "timeout": 60, "seed": 1}
    result = islands.minimize(
        writing(fragile), BOX, fresh_folder=True, keep_folders="all", run_dir=run, max_evals=15, **options
    )
    assert set(result.failures) == {"raised", "crashed"} and len(folders_in(run / "calls")) == 15
    assert all(kept_point(run / f"calls/{row['id']}") == [row["x[0]"], row["x[1]"]] for row in result.evaluations)
    assert kept_point(run / "best") == list(result.x) and kept_point(run / "failed/failed-01") == [0, 0]


def test_a_vectorised_call_keeps_its_one_folder(tmp_path):
    options = {"vectorized": True, "fresh_folder": True, "run_dir": tmp_path, "max_evals": 60, "algorithm": "de"}
    result = islands.minimize(writing(lambda x: x.sum(axis=1)), BOX, seed=1, **options)
    assert list(result.x) in kept_point(tmp_path / "best")


def test_what_is_not_kept(tmp_path, caplog):
    def run(name, **options):
        objective = writing(sum)
        islands.minimize(objective, BOX, fresh_folder=True, run_dir=tmp_path / name, max_evals=5, seed=1, **options)
        return folders_in(tmp_path / name)

    assert run("none", keep_folders="none") == run("known", known=[([0.3, 0.6], -1)]) == set()
    (tmp_path / "taken/best").mkdir(parents=True)
    (tmp_path / "taken/best/notes").touch()
    assert run("taken") == {"best"} and [path.name for path in (tmp_path / "taken/best").iterdir()] == ["notes"]
    assert "is not the run's own" in caplog.text
    with pytest.raises(islands.InputError, match="needs a run folder"):
        islands.minimize(sum, BOX, fresh_folder=True, keep_folders="all")
    with pytest.raises(islands.InputError, match="set fresh_folder too"):
        islands.minimize(sum, BOX, keep_folders="all", run_dir=tmp_path / "run")


PROBLEM = """
    seed = 1
    [problem]
    command = ["sh", "sim.sh", "{x0}"]
    bounds = [[0, 1]]
    x0 = [[0.5], [0], [1]]
    [stop]
    max_evals = 12
    """


def test_the_best_folder_outlives_a_kill_right_after_its_call(cli, write, tmp_path):
    kill = f"[ $1 = 1.0 -a -e {tmp_path}/armed ] && rm {tmp_path}/armed && kill -9 $(ps -o ppid= $PPID) && sleep 60"
    write("sim.sh", f"{kill}\necho $1 | tee point")
    write("armed", "")
    cli("run", write("run.toml", PROBLEM), "--workers", 1, "--run-dir", "run").finish(-signal.SIGKILL)
    result = islands.run(tmp_path / "run.toml", workers=1, run_dir=tmp_path / "run")
    assert result.fun == kept_point(tmp_path / "run/best") == 0 and folders_in(tmp_path / "run") == {"best"}


@pytest.mark.parametrize("place", ["run", "elsewhere"])
def test_a_node_keeps_its_best_folders_in_its_run_dir(cli, write, tmp_path, ports, place):
    write("sim.sh", "echo $1 | tee point")
    file = write("run.toml", f'{PROBLEM}[network]\n    coordinator = "127.0.0.1:{ports}"\n    start_after = 0.1')
    coordinator = cli("coordinator", "--topology", file, "--run-dir", "run")
    node = cli("node", "--topology", file, "--workers", 1, "--run-dir", place).finish()
    coordinator.finish()
    if place == "run":
        assert kept_point(tmp_path / "run/best") == 0
    else:
        assert "elsewhere/best-candidates" in node.err and not folders_in(tmp_path / "run")
        assert 0 in map(kept_point, tmp_path.glob("elsewhere/best-candidates/*"))
