"""Runs with seeded random kills, freezes and restarts. None may hang, lose its best point or overspend.

Even seeds use `islands run` on two workers; odd seeds a coordinator and two nodes. A best point counts as lost if a
call returned a better value more than a second before the next fault, or after the last.
"""

import argparse
import contextlib
import json
import math
import random
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

BUDGET = 600
HANG_SECONDS = 180
MODEL = """
import time

def loss(x):
    with open("begun", "a") as log:
        log.write(".")
    time.sleep(0.03)
    value = float(((x - 1) ** 2).sum())
    with open("ended", "a") as log:
        log.write(f"{time.time()} {value!r}\\n")
    return value
"""
FILE = """
seed = {seed}
[problem]
objective = "model.py:loss"
dimension = 10
bounds = [-5, 5]
[topology]
shape = "{shape}"
islands = 2
[stop]
max_evals = {budget}
[network]
coordinator = "127.0.0.1:{port}"
base_port = {base_port}
"""


class Run:
    def __init__(self, seed: int, folder: Path) -> None:
        self.rng, self.folder = random.Random(seed), folder
        port = 12_000 + 4 * (seed % 1000)
        shape = self.rng.choice(["ring", "star"])
        (folder / "model.py").write_text(MODEL)
        (folder / "run.toml").write_text(
            FILE.format(seed=seed, shape=shape, budget=BUDGET, port=port, base_port=port + 1)
        )
        keep = ["--run-dir", "run", "--json"]
        self.commands = [["run", "run.toml", "--workers", "2", *keep]]
        if seed % 2:
            nodes = [["node", "--topology", "run.toml", "--id", str(island), "--workers", "1"] for island in (0, 1)]
            self.commands = [["coordinator", "--topology", "run.toml", *keep], *nodes]
        self.processes = [self.start(command) for command in self.commands]
        self.faults: list[tuple[float, float]] = []

    def start(self, command: list[str]) -> psutil.Popen:
        with (self.folder / "log").open("a") as log:
            return psutil.Popen(
                [sys.executable, "-m", "islands_cli", *command], cwd=self.folder, stdout=subprocess.PIPE, stderr=log
            )

    def begun(self) -> int:
        return (self.folder / "begun").stat().st_size if (self.folder / "begun").exists() else 0

    def strike(self) -> None:
        family = [member for process in self.processes for member in (process, *process.children(recursive=True))]
        victim, began = self.rng.choice(family), time.time()
        if self.rng.random() < 0.3:
            victim.send_signal(signal.SIGSTOP)
            time.sleep(self.rng.choice([0.5, 2, 12]))
            with contextlib.suppress(psutil.NoSuchProcess):
                victim.send_signal(signal.SIGCONT)
        else:
            victim.kill()
            if victim in self.processes:
                victim.wait()
                time.sleep(self.rng.random())
                index = self.processes.index(victim)
                self.processes[index] = self.start(self.commands[index])
        self.faults.append((began - 1, time.time() + 0.2))

    def verdict(self) -> tuple[str, int]:
        deadline = time.monotonic() + HANG_SECONDS
        for count in sorted(self.rng.sample(range(20, BUDGET * 3 // 4), 3)):
            while self.begun() < count and time.monotonic() < deadline and self.processes[0].poll() is None:
                time.sleep(0.05)
            with contextlib.suppress(psutil.NoSuchProcess):
                self.strike()
        try:
            output = self.processes[0].communicate(timeout=max(1, deadline - time.monotonic()))[0]
        except subprocess.TimeoutExpired:
            return "hung", 0
        if self.processes[0].returncode:
            return "failed", 0
        result = json.loads(output)
        ended = [tuple(map(float, line.split())) for line in (self.folder / "ended").read_text().splitlines()]
        safe = [value for when, value in ended if not any(first <= when <= last for first, last in self.faults)]
        if not self.begun() <= result["nfev"] + result["unreported"] <= BUDGET:
            return "overspent", 0
        return "lost its best" if result["fun"] > min(safe, default=math.inf) else "sound", result["unreported"]


def one_run(seed: int) -> tuple[str, int]:
    with tempfile.TemporaryDirectory() as folder:
        run = Run(seed, Path(folder))
        try:
            verdict = run.verdict()
        finally:
            for process in run.processes:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
                process.communicate()
        if verdict[0] != "sound":
            print(f"seed {seed}: {verdict[0]}\n{Path(folder, 'log').read_text()}", flush=True)
    return verdict


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--at-once", type=int, default=3)
    options = parser.parse_args()
    with ThreadPoolExecutor(options.at_once) as threads:
        verdicts = list(threads.map(one_run, range(options.runs)))
    lost = sorted(unreported / BUDGET for _, unreported in verdicts)
    print(f"{sum(verdict == 'sound' for verdict, _ in verdicts)} of {len(verdicts)} sound")
    print(f"unreported share of the budget: median {lost[len(lost) // 2]:.1%}, most {lost[-1]:.1%}")
