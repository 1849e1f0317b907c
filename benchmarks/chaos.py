"""Runs with calls of 0.1 to 1 s, budgets of 100 to 300, and three seeded kills, freezes or restarts each.

The objective keeps a log of its own, against which each run is held:
- It ends by itself, and begins no more calls than its budget.
- No finished call is missing from its table or made again, unless it ended within 0.1 s of a kill.
- The part of the budget that gave no result is no more than the calls that the killed processes were running.
"""

import argparse
import contextlib
import json
import random
import shutil
import signal
import struct
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import psutil

import islands

MODES = ("one worker", "workers", "sync", "open hosts", "fixed hosts", "sync hosts")
MARGIN_SECONDS = 0.1
HANG_SECONDS = 600
FREEZE_SECONDS = (0.5, 3, 14)
MODEL = """
import itertools, os, random, time

numbers = itertools.count()

def note(kind, x, number):
    with open("calls", "a") as log:
        log.write(f"{kind} {time.time()} {x.tobytes().hex()} {os.getpid()} {number}\\n")

def loss(x):
    note("began", x, number := next(numbers))
    time.sleep(random.SystemRandom().uniform(0.1, 1))
    note("ended", x, number)
    return float(((x - 1) ** 2).sum() + 3 * abs(x[0] * x[1] - 2))
"""
FILE = """
seed = {seed}
[problem]
objective = "model.py:loss"
dimension = 6
bounds = [-5, 5]
[algorithm]
name = "{algorithm}"
[topology]
shape = "{shape}"
islands = 4
[migration]
interval = 1
[stop]
max_evals = {budget}
[network]
coordinator = "127.0.0.1:{port}"
{fixed}
"""


class Call(NamedTuple):
    time: float
    point: str
    process: int
    number: int


class Outcome(NamedTuple):
    mode: str
    faults: str
    """Empty if the run was sound."""
    wasted: int = 0
    running: int = 0


class Run:
    def __init__(self, seed: int, folder: Path) -> None:
        self.rng, self.folder, self.mode = random.Random(seed), folder, MODES[seed % len(MODES)]
        self.budget, port = self.rng.randint(100, 300), 12_000 + 6 * (seed % 1000)
        settings = {
            # The other algorithms propose a point twice now and then by themselves.
            "algorithm": self.rng.choice(["auto", "cmaes"]),
            "shape": self.rng.choice(["ring", "star"]),
            "fixed": f"base_port = {port + 1}" if self.mode == "fixed hosts" else "",
        }
        (folder / "model.py").write_text(MODEL)
        (folder / "calls").touch()
        (folder / "run.toml").write_text(FILE.format(seed=seed, budget=self.budget, port=port, **settings))
        keep = ["--run-dir", "run", "--json", "--log-evaluations", *["--sync"] * ("sync" in self.mode)]
        self.commands = [["run", "run.toml", "--workers", "1" if self.mode == "one worker" else "6", *keep]]
        if "hosts" in self.mode:
            ids = [["--id", "0", "--id", "1"], ["--id", "2", "--id", "3"]] if settings["fixed"] else [[], []]
            nodes = [["node", "--topology", "run.toml", "--workers", "3", *own] for own in ids]
            self.commands = [["coordinator", "--topology", "run.toml", *keep], *nodes]
        self.processes = [self.start(command) for command in self.commands]
        self.kills: list[tuple[float, set[int]]] = []
        """When, and the processes that died of it."""
        self.deadline = time.monotonic() + HANG_SECONDS

    def start(self, command: list[str]) -> psutil.Popen:
        with (self.folder / "log").open("a") as log:
            return psutil.Popen(
                [sys.executable, "-m", "islands_cli", *command], cwd=self.folder, stdout=subprocess.PIPE, stderr=log
            )

    def say(self, text: str) -> None:
        with (self.folder / "log").open("a") as log:
            print(f"--- {time.time():.2f} {text}", file=log)

    def calls(self, kind: str) -> list[Call]:
        lines = [line.split() for line in (self.folder / "calls").read_text().split("\n")[:-1]]
        return [Call(float(when), point, int(pid), int(n)) for own, when, point, pid, n in lines if own == kind]

    def wait_until(self, begun: float) -> None:
        """Meanwhile start again what has ended, as a user or a scheduler would. A sync run fails if a node dies."""
        while len(self.calls("began")) < begun and self.processes[0].poll() != 0 and time.monotonic() < self.deadline:
            time.sleep(0.2)
            if self.processes[0].poll() == 1 and "sync" not in self.mode:
                return
            for index, process in enumerate(self.processes):
                has_ended = process.poll() is not None and (process.returncode or "sync" in self.mode)
                if has_ended and self.processes[0].poll() != 0:
                    process.communicate()
                    self.processes[index] = self.start(self.commands[index])

    def strike(self) -> None:
        alive = [process for process in self.processes if process.poll() is None]
        families = [[process, *process.children(recursive=True)] for process in alive]
        everyone = [member for family in families for member in family]
        # One process, or a whole host, or all hosts at once.
        victims = self.rng.choice([[self.rng.choice(everyone)], self.rng.choice(families), everyone])
        freezes = self.rng.random() < 0.3
        self.say(f"{'freezing' if freezes else 'killing'} {[everyone.index(victim) for victim in victims]}")
        doomed = {member.pid for victim in victims for member in (victim, *victim.children(recursive=True))}
        began = time.time()
        send(victims, signal.SIGSTOP if freezes else signal.SIGKILL)
        time.sleep(self.rng.choice(FREEZE_SECONDS) if freezes else self.rng.choice([0, 1, 4]))
        if freezes:
            send(victims, signal.SIGCONT)
            return
        self.kills.append((began, doomed))

    def outcome(self) -> Outcome:
        for count in sorted(self.rng.sample(range(5, self.budget * 4 // 5), 3)):
            self.wait_until(count)
            with contextlib.suppress(psutil.NoSuchProcess, IndexError):
                self.strike()
        self.wait_until(float("inf"))
        if self.processes[0].poll() != 0:
            return Outcome(self.mode, "hung" if self.processes[0].poll() is None else "failed")
        result, table = json.loads(self.processes[0].communicate()[0]), islands.load(self.folder / "run").evaluations
        valued = table[table["status"] == "ok"]
        points = valued[[f"x[{index}]" for index in range(6)]].tolist()
        kept = Counter(struct.pack("6d", *point).hex() for point in points)
        began, ended = self.calls("began"), self.calls("ended")
        ends = {(call.process, call.number): call.time for call in ended}
        running = {
            (call.process, call.number)
            for call in began
            for kill, doomed in self.kills
            if call.process in doomed and ends.get((call.process, call.number), kill) >= kill - MARGIN_SECONDS
        }
        safe = Counter(call.point for call in ended if (call.process, call.number) not in running)
        # A search may ask for a point twice by itself, but then for another purpose or on another island.
        purposes = Counter(zip(points, valued["algorithm"].tolist(), valued["island"].tolist(), strict=True))
        wasted, rows = self.budget - len(valued), (self.folder / "run" / "evaluations.csv").read_text().count("\n") - 1
        faults = {
            "overspent": len(began) - self.budget,
            "lost": (safe - kept).total(),
            "made twice": purposes.total() - len(purposes),
            "wasted": wasted - len(running),
            "miscounted": abs(result["nfev"] + result["unreported"] - self.budget) + abs(rows - len(table)),
            "lost its best": result["fun"] != valued["fun"].min(),
        }
        return Outcome(self.mode, ", ".join(f"{name} {n}" for name, n in faults.items() if n > 0), wasted, len(running))


def send(processes: list, number: int) -> None:
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def one_run(seed: int, unsound: Path | None) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        run = Run(seed, Path(folder))
        try:
            outcome = run.outcome()
        finally:
            send(run.processes, signal.SIGKILL)
            for process in run.processes:
                process.wait()
        if outcome.faults:
            print(f"seed {seed}, {outcome.mode}: {outcome.faults}", flush=True)
            if unsound is not None:
                shutil.copytree(folder, unsound / str(seed), dirs_exist_ok=True)
    return outcome


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--at-once", type=int, default=8)
    parser.add_argument("--keep", type=Path, help="a folder for the runs that were not sound")
    options = parser.parse_args()
    with ThreadPoolExecutor(options.at_once) as threads:
        seeds = range(options.first, options.first + options.runs)
        outcomes = list(threads.map(lambda seed: one_run(seed, options.keep), seeds))
    for mode in MODES:
        own = [outcome for outcome in outcomes if outcome.mode == mode]
        print(
            f"{mode}: {sum(not outcome.faults for outcome in own)} of {len(own)} sound; "
            f"{sum(outcome.wasted for outcome in own)} calls gave no result, "
            f"and {sum(outcome.running for outcome in own)} were running at the kills"
        )
