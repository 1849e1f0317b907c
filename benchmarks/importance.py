"""Compares the importance of variables, from the points of a real search, with the true one."""

import argparse
import itertools

import numpy as np

import islands

ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]


def borehole(u):
    """The flow of water through a borehole (Harper and Gupta 1983), with its inputs scaled to 0 to 1."""
    low, high = np.array(
        [[0.05, 100, 63070, 990, 63.1, 700, 1120, 9855], [0.15, 5e4, 115600, 1110, 116, 820, 1680, 12045]]
    )
    well, reach, upper, head, lower, foot, length, conductivity = (low + u[:, :8] * (high - low)).T
    ratio = np.log(reach / well)
    return (
        2
        * np.pi
        * upper
        * (head - foot)
        / ratio
        / (1 + 2 * length * upper / (ratio * well**2 * conductivity) + upper / lower)
    )


def ishigami(u):
    x = (2 * u - 1) * np.pi
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def rosenbrock(u):
    x = 4 * u[:, :4] - 2
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


def rastrigin(u):
    x = 10 * (u[:, :3] - 0.37)
    return (x**2 - 10 * np.cos(2 * np.pi * x)) @ [3, 2, 1]


# Each takes rows of points in the unit cube. The variables that it does not read are idle.
FUNCTIONS = {
    "bowl": (8, lambda u: (u[:, :4] - 0.3) ** 2 @ [8, 4, 2, 1]),
    "rotated": (8, lambda u: ((u[:, :4] - 0.6) @ ROTATION) ** 2 @ [30, 10, 3, 1]),
    "wide": (25, lambda u: (u[:, :5] - 0.35) ** 2 @ [5, 4, 3, 2, 1]),
    "product": (6, lambda u: (u[:, 0] - 0.5) * (u[:, 1] - 0.5) + 0.3 * (u[:, 2] - 0.4) ** 2),
    "friedman": (
        10,
        lambda u: 10 * np.sin(np.pi * u[:, 0] * u[:, 1]) + 20 * (u[:, 2] - 0.5) ** 2 + u[:, 3:5] @ [10, 5],
    ),
    "sobol-g": (8, lambda u: (np.add(abs(4 * u[:, :4] - 1.6), [0, 1, 4.5, 9]) / [1, 2, 5.5, 10]).prod(axis=1)),
    "steps": (6, lambda u: np.floor(5 * abs(u[:, :3] - 0.7)) @ [4, 2, 1]),
    "ishigami": (6, ishigami),
    "borehole": (10, borehole),
    "rosenbrock": (7, rosenbrock),
    "rastrigin": (6, rastrigin),
    "noise": (6, lambda u: np.sin(1e7 * (u @ np.arange(1, 7)))),
}


def true_shares(function, size: int) -> np.ndarray:
    """Sobol's total effects, as shares of their sum."""
    one, other = np.random.default_rng(0).random((2, 100_000, size))
    effects = [
        np.mean((function(np.where(np.arange(size) == axis, other, one)) - function(one)) ** 2) for axis in range(size)
    ]
    return np.array(effects) / sum(effects)


def search(function, size: int, budget: int, workers: int, seed: int) -> islands.Result:
    optimizer = islands.Optimizer([(0, 1)] * size, max_evals=budget, workers=workers, seed=seed)
    while trials := [trial for _ in range(workers) if (trial := optimizer.ask())]:
        for trial in trials:
            optimizer.tell(trial, function(trial.x[None])[0])
    return optimizer.result()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budgets", nargs="+", type=int, default=[100, 300, 1000])
    parser.add_argument("--workers", nargs="+", type=int, default=[1, 16])
    parser.add_argument("--seeds", nargs="+", type=int, default=[3, 4])
    options = parser.parse_args()
    truths = {name: true_shares(function, size) for name, (size, function) in FUNCTIONS.items()}
    for budget, workers in itertools.product(options.budgets, options.workers):
        errors, idle, runs, of_noise = [], [], 0, 0
        for (name, (size, function)), seed in itertools.product(FUNCTIONS.items(), options.seeds):
            shares = np.array(list(search(function, size, budget, workers, seed).importance().shares.values()))
            runs, of_noise = runs + (name != "noise"), of_noise + (name == "noise" and len(shares) > 0)
            if len(shares) and name != "noise":
                errors.append(abs(shares - truths[name]).max())
                idle.append(shares[truths[name] == 0].max())
        print(
            f"{budget:>6,} calls, {workers:>2} workers: shown in {len(errors)} of {runs} runs, "
            f"and {of_noise} times for noise; "
            f"a run's largest error: median {np.median(errors):.3f}, worst {max(errors):.3f}; "
            f"largest share of an idle variable {max(idle):.3f}",
            flush=True,
        )
