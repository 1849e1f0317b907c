"""What the run folder and encryption cost with a CPU-bound objective of 1 ms, and how a long run grows.

The cost is the CPU time of all processes and, on one worker, also the time on the clock, which has the waits for the
disk. Runs with and without take turns, and the median of their ratios is given.
"""

import os
import resource
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

import islands
from islands.network.transport.keys import Keys

CALLS, PAIRS = 10_000, 5


def spin(x: np.ndarray) -> float:
    end = time.thread_time() + 1e-3
    while time.thread_time() < end:
        pass
    return float(np.abs(x - 1).sum())


def seconds(workers: int, kept: bool) -> np.ndarray:
    """Of CPU time, and on the clock."""
    fresh = Keys.fresh
    if not kept:
        Keys.fresh = lambda: None  # the only way to a local run without a secret
    with tempfile.TemporaryDirectory() as folder:
        before = np.array([sum(os.times()[:4]), time.perf_counter()])
        islands.minimize(
            spin, [(-5, 5)] * 10, max_evals=CALLS, workers=workers, seed=1, run_dir=folder if kept else None
        )
        Keys.fresh = fresh
        return np.array([sum(os.times()[:4]), time.perf_counter()]) - before


def growth(evaluations: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        bumpy = lambda x: (x * x - 10 * np.cos(6 * x + 1)).sum(axis=1)  # noqa: E731
        islands.minimize(bumpy, [(-5, 5)] * 30, max_evals=evaluations, vectorized=True, workers=2, run_dir=folder)
        size = sum(path.stat().st_size for path in Path(folder).iterdir())
    own, child = (resource.getrusage(who).ru_maxrss / 1e3 for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return f"{evaluations:,} calls: folder {size / 1e3:,.0f} kB, coordinator {own:.0f} MB, child {child:.0f} MB"


if __name__ == "__main__":
    for length in (1_500_000, 15_000_000):
        print(growth(length))
    for count in (1, 2):
        ratios = [seconds(count, True) / seconds(count, False) for _ in range(PAIRS)]
        cpu, clock = (statistics.median(column) - 1 for column in zip(*ratios, strict=True))
        print(f"{count} workers: CPU {cpu:+.1%}, clock {clock:+.1%}")
