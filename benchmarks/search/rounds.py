"""Time to an answer on BBOB with many workers. A round is the mean time of one call."""

import argparse
import dataclasses
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from . import bbob, clock, processes
from .compare import share_of_targets
from .runs import Run, Solver, run_all
from .tables import markdown

SOLVERS = ("islands", "cma", "dycors", "processes", "nodes")
LOOKS = {
    "islands": ("Islands", "black"),
    "cma": ("pycma", "#009e73"),
    "dycors": ("DYCORS (pySOT)", "#d55e00"),
}
MOST_FOR_DYCORS = 500
"""Evaluations. It takes far longer than the others to choose a point, so it runs only to the first of --rounds."""
Measured = dict[tuple[str, int], list[Run]]
"""By solver and number of workers."""


def solver_for(name: str, workers: int, spread: float) -> Solver:
    if name in ("processes", "nodes"):
        return partial(processes.on_nodes if name == "nodes" else processes.on_processes, workers)
    return partial(clock.solve, name, workers, spread)


def share_after(runs: list[Run], workers: int, rounds: float) -> float:
    if workers * rounds > runs[0].budget:
        return math.nan
    return share_of_targets(runs, workers * rounds / runs[0].dimension + 1e-9)


def rounds_to(share: float, runs: list[Run], workers: int) -> float:
    hits, needed = sorted(hit for run in runs for hit in run.hits), math.ceil(share * len(runs) * len(bbob.PRECISIONS))
    return hits[needed - 1] / workers if needed <= len(hits) else math.inf


def measure(options: argparse.Namespace) -> Iterator[str]:
    for dimension in options.dimensions:
        measured: Measured = {}
        for name in options.solvers:
            for workers in options.workers:
                budget = max(workers * max(options.rounds), options.least_budget)
                if name == "dycors":
                    budget = workers * min(options.rounds)
                    if budget > MOST_FOR_DYCORS:
                        continue
                cases = bbob.cases([dimension], options.instances, options.functions, 1)
                cases = (dataclasses.replace(case, suite="rounds", budget=budget) for case in cases)
                solvers = {f"{name} on {workers}, σ {options.spread:g}": solver_for(name, workers, options.spread)}
                measured[name, workers] = run_all(cases, solvers, options.results)
        rows = [
            [
                name,
                str(workers),
                *(f"{share_after(runs, workers, rounds):.3f}" for rounds in options.rounds),
                *(f"{rounds_to(share, runs, workers):,.0f}" for share in options.shares),
            ]
            for (name, workers), runs in measured.items()
        ]
        header = [*(f"after {r} rounds" for r in options.rounds), *(f"rounds to {share}" for share in options.shares)]
        yield markdown(f"BBOB {dimension}-D: share of targets", ["solver", "workers", *header], rows)
        if options.plot:
            plot(measured, options.shares[0], min(options.rounds), options.plot)


def plot(measured: Measured, share: float, rounds: int, output: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.4, 3.4), layout="constrained")
    speed, quality = figure.subplots(1, 2)
    alone, every = rounds_to(share, measured["islands", 1], 1), sorted({workers for _, workers in measured})
    speed.plot(every, every, ":", color="grey", label="in proportion")
    for name, (label, colour) in LOOKS.items():
        counts = [workers for solver, workers in measured if solver == name]
        times = np.array([rounds_to(share, measured[name, workers], workers) for workers in counts])
        style = {"color": colour, "label": label, "marker": "o", "markersize": 4}
        if np.isfinite(times).any():
            speed.plot(counts, np.where(np.isfinite(times), alone / times, np.nan), **style)
        if counts:
            quality.plot(counts, [share_after(measured[name, workers], workers, rounds) for workers in counts], **style)
    speed.set(yscale="log", title=f"Speed to {share:.0%} of BBOB's targets", ylabel="times Islands on one worker")
    speed.yaxis.set_major_formatter("{x:g}")
    quality.set(ylim=(0, None), title=f"Targets reached in the time of {rounds} calls", ylabel="share")
    for panel in (speed, quality):
        panel.set_xscale("log", base=2)
        panel.set(xlabel="workers", xticks=every, xticklabels=every)
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
        panel.legend(frameon=False)
    figure.savefig(output, dpi=110)
