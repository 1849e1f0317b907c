"""200 trials of mixed problems through Optuna, with Islands' sampler and with Optuna's default.

Each seed also moves the optimum of the made-up problems. With 8 trials outstanding, a random one of them finishes next.
"""

import argparse
import math
import statistics
import time
import warnings
from collections.abc import Callable
from typing import Any

import moocore
import numpy as np
import optuna
from optuna import Trial
from threadpoolctl import threadpool_limits

from islands.optuna import Sampler

TRIALS = 200
Objective = Callable[[Trial], Any]
Rng = np.random.Generator


def mixed(trial: Trial) -> tuple[np.ndarray, list[int]]:
    """Three floats, a log scale, a step and two integers, each scaled to the range from 0 to 1; and two choices."""
    numbers = [(trial.suggest_float(f"x{index}", -5, 5) + 5) / 10 for index in range(3)]
    numbers.append(math.log10(trial.suggest_float("rate", 1e-5, 1, log=True)) / 5 + 1)
    numbers.append(trial.suggest_float("share", 0, 1, step=0.05))
    numbers.append(trial.suggest_int("count", 0, 20) / 20)
    numbers.append(math.log2(trial.suggest_int("width", 1, 1024, log=True)) / 10)
    return np.array(numbers), ["abcd".index(trial.suggest_categorical(name, list("abcd"))) for name in ("p", "q")]


def centre(rng: Rng) -> np.ndarray:
    """A point that `mixed` can give."""
    discrete = [rng.integers(2, 19) / 20, rng.integers(2, 19) / 20, math.log2(round(2 ** rng.uniform(1, 9))) / 10]
    return np.append(rng.uniform(0.1, 0.9, 4), discrete)


def shaped(shape: Callable[[np.ndarray], float], turned: bool = False) -> Callable[[Rng], Objective]:
    def make(rng: Rng) -> Objective:
        best, costs = centre(rng), [rng.permutation([0, 0.5, 1, 2]) for _ in range(2)]
        turn = np.linalg.qr(rng.standard_normal((7, 7)))[0] if turned else np.eye(7)

        def objective(trial: Trial) -> float:
            x, (p, q) = mixed(trial)
            return float(shape(turn @ (x - best) * 10) + costs[0][p] + costs[1][q])

        return objective

    return make


def noisy(rng: Rng) -> Objective:
    """The sampler sees noise. The figure is the true value of the trial that looked best."""
    exact = shaped(lambda z: z @ z / 10)(rng)

    def objective(trial: Trial) -> float:
        trial.set_user_attr("true", value := exact(trial))
        return value + 0.2 * rng.standard_normal()

    return objective


def failing(rng: Rng) -> Objective:
    """It fails on one side of a plane that passes near the optimum."""
    return shaped(lambda z: z @ z / 10 if z[:3].sum() < 0.5 else math.nan)(rng)


def branches(rng: Rng) -> Objective:
    """Each of four models has three parameters of its own, and its own least value."""
    floors, best = rng.permutation([0, 0.3, 0.6, 1]), rng.uniform(0.1, 0.9, (4, 4))

    def objective(trial: Trial) -> float:
        model = trial.suggest_categorical("model", [0, 1, 2, 3])
        x = [math.log10(trial.suggest_float("rate", 1e-5, 1, log=True)) / 5 + 1]
        x += [trial.suggest_float(f"{name}{model}", 0, 1) for name in "ab"]
        gaps = np.append(x - best[model, :3], (trial.suggest_int(f"c{model}", 0, 10) - round(10 * best[model, 3])) / 10)
        return float(floors[model] + 10 * gaps @ gaps)

    return objective


def pruned(rng: Rng) -> Objective:
    """A learning curve of ten steps, which Optuna's default pruner may cut short."""
    final = shaped(lambda z: z @ z / 10)(rng)

    def objective(trial: Trial) -> float:
        value = final(trial)
        for step in range(10):
            trial.report(value + (2 + trial.params["share"]) * (9 - step) / 9, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    return objective


def vessel(rng: Rng) -> Objective:
    """The pressure vessel of Sandgren (1990). The figure is the cost above the least known, 6059.714."""

    def objective(trial: Trial) -> float:
        shell, head = (trial.suggest_float(name, 0.0625, 6.1875, step=0.0625) for name in ("shell", "head"))
        radius, length = (trial.suggest_float(name, 10, 200) for name in ("radius", "length"))
        trial.set_constraint("shell", 0.0193 * radius - shell)
        trial.set_constraint("head", 0.00954 * radius - head)
        trial.set_constraint("volume", 1 - math.pi * radius**2 * (length + 4 / 3 * radius) / 1_296_000)
        cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        return cost + shell**2 * (3.1661 * length + 19.84 * radius) - 6059.714

    return objective


def tree(rng: Rng) -> Objective:
    """1 − R² of a cross-validated regression tree, which is flat in places and rough in others."""
    from sklearn.datasets import make_friedman1
    from sklearn.tree import DecisionTreeRegressor

    features, labels = make_friedman1(300, noise=1, random_state=int(rng.integers(2**31)))
    folds = [np.arange(300) % 3 == fold for fold in range(3)]

    def objective(trial: Trial) -> float:
        model = DecisionTreeRegressor(
            max_depth=trial.suggest_int("depth", 1, 20),
            min_samples_leaf=trial.suggest_int("leaf", 1, 50, log=True),
            max_features=trial.suggest_float("features", 0.1, 1, step=0.1),
            ccp_alpha=trial.suggest_float("alpha", 1e-4, 10, log=True),
            splitter=trial.suggest_categorical("splitter", ["best", "random"]),
            random_state=0,
        )
        scores = [model.fit(features[~own], labels[~own]).score(features[own], labels[own]) for own in folds]
        return 1 - statistics.fmean(scores)

    return objective


def two_bowls(rng: Rng) -> Objective:
    """Two objectives. The figure is the share of the box up to (1, 1) that the front does not beat."""
    ends, costs = (centre(rng), centre(rng)), [rng.permutation([0, 0.05, 0.1, 0.2]) for _ in range(2)]

    def objective(trial: Trial) -> list[float]:
        x, (p, q) = mixed(trial)
        return [
            np.square(x - end).sum() / np.square(ends[0] - ends[1]).sum() + costs[0][p] + costs[1][q] for end in ends
        ]

    return objective


PROBLEMS: dict[str, Callable[[Rng], Objective]] = {
    "bowl": shaped(lambda z: z @ z / 10),
    "ellipsoid": shaped(lambda z: np.logspace(-1, 1, 7) @ z**2, turned=True),
    "kinks": shaped(lambda z: np.abs(z).sum()),
    "ripples": shaped(lambda z: (z**2 + 10 * (1 - np.cos(2 * np.pi * z))).sum()),
    "noisy": noisy,
    "failing": failing,
    "branches": branches,
    "pruned": pruned,
    "vessel": vessel,
    "tree": tree,
    "two_bowls": two_bowls,
}


def default_sampler(seed: int, directions: list[str]) -> optuna.samplers.BaseSampler:
    return type(optuna.create_study(directions=directions).sampler)(seed=seed)


SAMPLERS = {"islands": lambda seed, directions: Sampler(seed), "default": default_sampler}


def run(problem: str, sampler: str, outstanding: int, seed: int) -> float:
    objective, order = PROBLEMS[problem](np.random.default_rng([seed, 1])), np.random.default_rng([seed, 2])
    directions = ["minimize"] * (2 if problem == "two_bowls" else 1)
    study = optuna.create_study(directions=directions, sampler=SAMPLERS[sampler](seed, directions))
    if outstanding == 1:
        study.optimize(objective, n_trials=TRIALS)
    else:
        running: list[tuple[Trial, dict[str, Any]]] = []
        for number in range(TRIALS + outstanding - 1):
            if number < TRIALS:
                trial = study.ask()
                try:
                    running.append((trial, {"values": objective(trial)}))
                except optuna.TrialPruned:
                    running.append((trial, {"state": optuna.trial.TrialState.PRUNED}))
            if number >= outstanding - 1:
                trial, outcome = running.pop(order.integers(len(running)))
                study.tell(trial, **outcome)
    assert sum(trial.state.is_finished() for trial in study.get_trials(deepcopy=False)) == TRIALS
    if len(directions) > 1:
        return 1 - moocore.hypervolume([trial.values for trial in study.best_trials], ref=[1, 1])
    return study.best_trial.user_attrs.get("true", study.best_value)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--samplers", nargs="+", choices=SAMPLERS, default=list(SAMPLERS))
    parser.add_argument("--outstanding", nargs="+", type=int, default=[1, 8])
    options = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    seconds = dict.fromkeys(options.samplers, 0.0)
    print(
        f"Optuna {optuna.__version__}, whose default is {default_sampler(0, ['minimize'])}. Medians; lower is better."
    )
    for problem in options.problems:
        cells = []
        for outstanding in options.outstanding:
            found = {}
            for sampler in options.samplers:
                start = time.process_time()
                found[sampler] = np.array([run(problem, sampler, outstanding, seed) for seed in seeds])
                seconds[sampler] += time.process_time() - start
                cells.append(f"{sampler} on {outstanding}: {np.median(found[sampler]):<9.3g}")
            if len(found) == 2:
                cells.append(f"islands wins {np.sum(found['islands'] < found['default']):2} of {len(seeds)}")
        print(f"{problem:10}", *cells, sep="  ", flush=True)
    trials = TRIALS * len(seeds) * len(options.problems) * len(options.outstanding)
    print("CPU ms per trial, with the objective:", *(f"{n} {1000 * s / trials:.1f}" for n, s in seconds.items()))
