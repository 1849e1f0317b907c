"""The time that `auto` takes to solve a problem on more workers. The objective sleeps, so two cores stand in for 16."""

import statistics
import time

import numpy as np

import islands

DIMENSION, RUNS, CALL_SECONDS = 10, 5, 0.01
ROTATION = np.linalg.qr(np.random.default_rng(0).standard_normal((DIMENSION, DIMENSION)))[0]
FUNCTIONS = {
    "ellipsoid": lambda z: float(np.logspace(0, 6, DIMENSION) @ (ROTATION @ z) ** 2),
    "terraces": lambda z: float((np.floor(100 * np.abs(ROTATION @ z)) ** 2).sum()),
}


def slow(x: np.ndarray, name: str, optimum: np.ndarray) -> float:
    time.sleep(CALL_SECONDS * np.random.uniform(0.8, 1.2))
    return FUNCTIONS[name](x - optimum)


def solve(name: str, workers: int, seed: int) -> islands.Result:
    optimum = np.random.default_rng([seed, 1]).uniform(-3, 3, DIMENSION)
    result = islands.minimize(slow, [(-5, 5)] * DIMENSION, (name, optimum), target=1e-8, workers=workers, seed=seed)
    assert result.reason == "target"
    return result


if __name__ == "__main__":
    for name in FUNCTIONS:
        for workers in (1, 2, 4, 8, 16):
            results = [solve(name, workers, seed) for seed in range(RUNS)]
            seconds = statistics.median(result.seconds for result in results)
            evaluations = statistics.median(result.nfev for result in results)
            print(f"{name} on {workers}: {seconds:.1f} s, {evaluations:,} evaluations", flush=True)
