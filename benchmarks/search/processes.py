"""Islands on real worker processes, or on real nodes over TCP, with calls that sleep so that two cores will do."""

import pickle
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from .case import Tally
from .ours import CALL, Islands, seed_of

CALL_SECONDS = 0.02
WORKERS_PER_NODE = 4
MODEL = """
import pickle, sys
from pathlib import Path
sys.path.append({root!r})
from benchmarks.search.ours import Logged

here = Path(__file__).parent
objective = Logged(pickle.loads((here / "case").read_bytes()), here / "calls", {seconds})
"""
TOPOLOGY = """
[problem]
objective = "model.py:objective"
bounds = {bounds}

[stop]
max_evals = {case.budget}
target = {case.last_target!r}

[network]
coordinator = "127.0.0.1:{port}"
start_after = 5
"""


def on_processes(workers: int, tally: Tally) -> None:
    Islands(workers=workers).solve(tally, CALL_SECONDS)


def on_nodes(workers: int, tally: Tally) -> None:
    case, command = tally.case, [sys.executable, "-m", "islands_cli"]
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as name:
        folder, bounds = Path(name), [list(pair) for pair in case.bounds]
        (folder / "case").write_bytes(pickle.dumps(case))
        (folder / "model.py").write_text(MODEL.format(root=str(Path(__file__).parents[2]), seconds=CALL_SECONDS))
        (folder / "run.toml").write_text(TOPOLOGY.format(bounds=bounds, case=case, port=port))
        commands = [["coordinator", "--seed", str(seed_of(case)), "--no-run-dir"]]
        commands += [["node", "--workers", str(WORKERS_PER_NODE)]] * (workers // WORKERS_PER_NODE)
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "cwd": folder, "text": True}
        started = [subprocess.Popen([*command, *own, "--topology", "run.toml"], **quiet) for own in commands]
        errors = started[0].communicate()[1]
        for node in started[1:]:
            node.terminate()
        for node in started[1:]:
            node.communicate()
        if "Traceback" in errors or started[0].returncode > 1:  # it is 1 if the target was not reached
            raise RuntimeError(errors)
        for evaluations, score in CALL.iter_unpack((folder / "calls").read_bytes()):
            tally.add(evaluations, score)
