"""The coordinator's CPU time with 256 islands over encrypted TCP, and evaluations of 100 ms."""

import json
import os
import secrets
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

ISLANDS, NODES, SECONDS = 256, 16, 15
REPORTS_PER_SECOND = 2
MODEL = """
import time
def loss(x):
    time.sleep(0.1)
    open("begun", "w").close()
    return x @ x
"""
FILE = f"""
[problem]
objective = "model.py:loss"
dimension = 30
bounds = [-5, 5]
[topology]
islands = {ISLANDS}
[migration]
interval = 1
[stop]
max_evals = 1e6
max_time = {SECONDS + 8}
[network]
coordinator = "127.0.0.1:11000"
base_port = 11001
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.py").write_text(MODEL)
        Path(folder, "run.toml").write_text(FILE)
        environment = os.environ | {"ISLANDS_SECRET": secrets.token_hex(32)}
        command = [sys.executable, "-m", "islands_cli"]
        options = {"cwd": folder, "env": environment, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        coordinator = psutil.Popen([*command, "coordinator", "--topology", "run.toml", "--json"], **options)
        nodes = psutil.Popen([*command, "node", "--topology", "run.toml", "--workers", str(NODES)], **options)
        while not Path(folder, "begun").exists():
            time.sleep(0.1)
        time.sleep(4)
        share = coordinator.cpu_percent(SECONDS) / 100
        result = json.loads(coordinator.communicate()[0])
        print(f"{result['message']}; {result['nfev']:,} evaluations")
        print(f"exit statuses {coordinator.returncode} and {nodes.wait()}")
    print(f"the coordinator used {share:.1%} of a core: {share / (NODES * REPORTS_PER_SECOND) * 1e3:.2f} ms per report")
    print(f"of {ISLANDS // NODES} islands, checkpoints included; one core would serve {ISLANDS / share:,.0f} islands")
