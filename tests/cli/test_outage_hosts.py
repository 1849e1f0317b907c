"""Outages as the command line shows them: on one of two hosts, and across a kill."""

import json

MODEL = """
import pathlib, time

HERE = pathlib.Path(__file__).parent
made = 0

def loss(x):
    global made
    made += 1
    with open(HERE / "calls", "a") as log:
        log.write(".")
    if made > 20 and HERE.name == "doomed":
        (HERE / "down").touch()
    if (HERE / "down").exists() and not (HERE / "mended").exists():
        raise RuntimeError("no licence")
    time.sleep(0.05 * (HERE / "crawl").exists())
    return float(((x - 1) ** 2).sum())
"""
PROBLEM = (
    'seed = 1\n[problem]\nobjective = "model.py:loss"\ndimension = 3\nbounds = [-5, 5]\n[stop]\nmax_evals = 1000\n'
)


def host(folder, text):
    folder.mkdir()
    (folder / "model.py").write_text(MODEL)
    (folder / "run.toml").write_text(text)
    return folder / "run.toml"


def count(*folders):
    return sum(len((folder / "calls").read_text()) for folder in folders)


def test_the_other_host_finishes_a_run_when_one_has_an_outage(cli, tmp_path, ports):
    search = '[algorithm]\nname = "cmaes"\n[topology]\nislands = 2'
    text = f'{PROBLEM}{search}\n[network]\ncoordinator = "127.0.0.1:{ports}"\nstart_after = 0.1'
    sound, doomed = tmp_path / "sound", tmp_path / "doomed"
    files = [host(folder, text) for folder in (sound, doomed)]
    (sound / "crawl").touch()
    coordinator = cli("coordinator", "--topology", files[0], "--json")
    nodes = [cli("node", "--topology", file, "--workers", 1) for file in files]
    coordinator.wait_for("Calls pause")
    (sound / "crawl").unlink()
    result = json.loads(coordinator.finish().out)
    for node in nodes:
        node.finish()
    assert result["success"] and 999 <= result["nfev"] == count(sound, doomed) <= 1000
    assert result["failures"]["raised"] == count(doomed) - 20 < 40


def test_a_run_that_is_killed_in_an_outage_carries_on(cli, tmp_path):
    doomed = tmp_path / "doomed"
    run = cli("run", host(doomed, PROBLEM), "--workers", 1, "--run-dir", "run")
    run.wait_for("Calls pause")
    run.process.kill(), run.process.wait()
    (doomed / "mended").touch()
    result = json.loads(cli("resume", "run", "--json").finish().out)
    assert result["success"] and result["fun"] < 1e-6 and result["failures"]["raised"] < 12
    assert result["nfev"] <= count(doomed) <= result["nfev"] + result["unreported"] == 1000
