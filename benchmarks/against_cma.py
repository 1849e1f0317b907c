"""Evaluations to 1e-8 of our CMA-ES and of the `cma` package, from the same random starts and step size."""

import statistics

import cma
import numpy as np

import islands

RUNS, TARGET, DIMENSION = 21, 1e-8, 10
ROTATION = np.linalg.qr(np.random.default_rng(0).standard_normal((DIMENSION, DIMENSION)))[0]
FUNCTIONS = {
    "sphere": lambda z: (z * z).sum(axis=-1),
    "ellipsoid": lambda z: (np.logspace(0, 6, z.shape[-1]) * z * z).sum(axis=-1),
    "rotated ellipsoid": lambda z: FUNCTIONS["ellipsoid"](ROTATION @ z),
    "rosenbrock": lambda z: (100 * (z[..., 1:] + 1 - (z[..., :-1] + 1) ** 2) ** 2 + z[..., :-1] ** 2).sum(axis=-1),
}


def evaluations(name: str, seed: int) -> tuple[int, int]:
    rng = np.random.default_rng(seed)
    optimum, calls = rng.uniform(-2, 2, DIMENSION), [0]

    def objective(x: np.ndarray) -> float:
        calls[0] += 1
        return float(FUNCTIONS[name](x - optimum))

    islands.minimize(objective, [(-5, 5)] * DIMENSION, algorithm="cmaes", n_islands=1, target=TARGET, seed=seed)
    ours, calls[0] = calls[0], 0
    options = {"bounds": [-5, 5], "ftarget": TARGET, "seed": seed + 1, "verbose": -9, "verb_log": 0}
    cma.fmin2(objective, lambda: rng.uniform(-5, 5, DIMENSION), 2.0, options, restarts=9)
    return ours, calls[0]


if __name__ == "__main__":
    for name in FUNCTIONS:
        ours, theirs = map(statistics.median, zip(*(evaluations(name, seed) for seed in range(RUNS)), strict=True))
        print(f"{name}: {ours:,} against {theirs:,}, ratio {ours / theirs:.2f}")
