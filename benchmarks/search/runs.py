"""Making runs, and keeping them in a JSON-lines file."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from .case import Case, Tally

Solver = Callable[[Tally], None]


@dataclass(frozen=True)
class Run:
    solver: str
    suite: str
    problem: str
    dimension: int
    seed: int
    budget: int
    evaluations: int
    best: float | None
    """None if no point was feasible."""
    hits: list[int]
    """The evaluations spent when each target was first reached."""
    cpu_seconds: float


def read_runs(path: Path) -> list[Run]:
    return [Run(**json.loads(line)) for line in path.read_text().splitlines()]


def make_run(name: str, solver: Solver, case: Case) -> Run:
    tally, began = Tally(case), sum(os.times()[:4])
    solver(tally)
    seconds = round(sum(os.times()[:4]) - began, 2)
    best = tally.best if math.isfinite(tally.best) else None
    identity = (name, case.suite, case.problem, len(case.bounds), case.seed, case.budget)
    return Run(*identity, tally.evaluations, best, tally.hits, seconds)


def run_all(cases: Iterable[Case], solvers: Mapping[str, Solver], results: Path | None) -> list[Run]:
    """Case by case, so that the solvers can be compared wherever the work is stopped."""
    earlier = read_runs(results) if results and results.exists() else []
    known = {(run.solver, run.suite, run.problem, run.dimension, run.seed, run.budget): run for run in earlier}
    runs = []
    for case in cases:
        for name, solver in solvers.items():
            run = known.get((name, case.suite, case.problem, len(case.bounds), case.seed, case.budget))
            if run is None:
                run = make_run(name, solver, case)
                if results:
                    with results.open("a") as stream:
                        stream.write(json.dumps(asdict(run)) + "\n")
                if sys.stderr.isatty():
                    print(f"{name} {run.problem} n={run.dimension} seed {run.seed}: {run.best}", file=sys.stderr)
            runs.append(run)
    return runs
