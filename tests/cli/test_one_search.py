"""Nodes that the file does not list make one search, with an island each."""

import json

import islands
from islands.report.stored import read_run

MODEL = """
import os, pathlib, time

HERE = pathlib.Path(__file__).parent

def loss(x):
    (HERE / f"worker-{os.getpid()}").touch()
    while len(list(HERE.glob("worker-*"))) < 4:
        time.sleep(0.01)
    time.sleep(0.01)
    return float(abs(x - 1).max() ** 2)
"""


def test_two_nodes_build_on_each_others_calls_and_one_machine_carries_on(cli, write, ports, tmp_path):
    write("model.py", MODEL)
    problem = '[problem]\nobjective = "model.py:loss"\ndimension = 3\nbounds = [-5, 5]\n[stop]\nmax_evals = 200'
    file = write("run.toml", f'seed = 1\n{problem}\n[network]\ncoordinator = "127.0.0.1:{ports}"\nstart_after = 0.1')
    for _ in range(2):
        cli("node", "--topology", file.name, "--workers", 2)
    result = json.loads(cli("coordinator", "--topology", file.name, "--run-dir", "run", "--json").finish().out)
    first, second = result["islands"]
    assert (result["nfev"], first["heard_from"], second["heard_from"]) == (200, [1], [0]) and result["fun"] < 1e-2
    assert first["received"] > second["nfev"] / 2
    assert read_run(tmp_path / "run").description.graph.islands == 2
    resumed = islands.run(file, run_dir=tmp_path / "run", max_evals=210, workers=1)
    assert (resumed.nfev, len(resumed.islands), resumed.islands[1].nfev) == (210, 2, second["nfev"])
