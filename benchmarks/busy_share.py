"""The share of the workers' time that is spent inside the objective.

The objective sleeps for a log-normal time (median 10 ms, σ = 1), so two cores can stand in for 32.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np

import islands

CALLS_PER_WORKER = 400


def busy_share(workers: int, algorithm: str, seed: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "calls")

        def objective(x: np.ndarray) -> float:
            began = time.monotonic()
            time.sleep(0.01 * np.random.lognormal())
            descriptor = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
            os.write(descriptor, f"{began} {time.monotonic()}\n".encode())
            os.close(descriptor)
            return float(((x - 1) ** 2).sum())

        budget = CALLS_PER_WORKER * workers
        islands.minimize(objective, [(-5, 5)] * 10, max_evals=budget, workers=workers, algorithm=algorithm, seed=seed)
        starts, ends = np.loadtxt(log).T
    assert len(starts) == budget
    last = starts.max()
    return float((np.minimum(ends, last) - starts).sum() / (workers * (last - starts.min())))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithm", default="auto")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    for count in (16, 32):
        shares = [busy_share(count, options.algorithm, seed) for seed in range(options.runs)]
        print(f"{count} workers: median {np.median(shares):.3f}, lowest {min(shares):.3f}")
