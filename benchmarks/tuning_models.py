"""60 evaluations of scikit-learn models with mixed variables, on 1 and 4 workers, beside Optuna's TPE.

The figure is the mean, over the seeds, of the lowest cross-validated loss. Four workers evaluate in rounds of four.
"""

import argparse
import statistics
import warnings
from collections.abc import Callable
from typing import Any

import optuna
from sklearn import datasets
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import SGDClassifier
from sklearn.model_selection import KFold, cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.preprocessing import scale
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeRegressor
from threadpoolctl import threadpool_limits

import islands
from islands import Choice, Integer, Real

EVALUATIONS, ROWS = 60, 300
Space = dict[str, Real | Integer | Choice]
Loss = Callable[[dict[str, Any]], float]


def loss_of(model: Any, data: tuple[Any, Any]) -> Loss:
    """The share of wrong labels, or 1 − R²."""
    features, labels, folds = scale(data[0][:ROWS]), data[1][:ROWS], KFold(3, shuffle=True, random_state=0)
    return lambda settings: 1 - cross_val_score(model.set_params(**settings), features, labels, cv=folds).mean()


def tasks() -> dict[str, tuple[Loss, Space]]:
    digits, diabetes = datasets.load_digits(return_X_y=True), datasets.load_diabetes(return_X_y=True)
    cancer, friedman = datasets.load_breast_cancer(return_X_y=True), datasets.make_friedman1(ROWS, random_state=0)
    kernel = {"gamma": Real(1e-5, 10, log=True), "degree": Integer(1, 5), "coef0": Real(0, 2)}
    machine = kernel | {"C": Real(1e-3, 1e3, log=True), "kernel": Choice(["sigmoid", "poly", "rbf"])}
    ridge = kernel | {"alpha": Real(1e-6, 100, log=True), "kernel": Choice(["laplacian", "poly", "rbf"])}
    tree = {"max_depth": Integer(1, 20), "min_samples_leaf": Integer(1, 50), "max_features": Real(0.1, 1)}
    tree |= {"ccp_alpha": Real(1e-4, 10, log=True), "splitter": Choice(["best", "random"])}
    linear = {"alpha": Real(1e-7, 10, log=True), "eta0": Real(1e-5, 1, log=True), "max_iter": Integer(1, 30)}
    linear |= {"loss": Choice(["hinge", "log_loss", "perceptron"]), "penalty": Choice(["l1", "l2", "elasticnet"])}
    linear |= {"learning_rate": Choice(["constant", "optimal", "invscaling"])}
    near = {"n_neighbors": Integer(1, 100), "weights": Choice(["uniform", "distance"])}
    near |= {"metric": Choice(["chebyshev", "cosine", "manhattan", "euclidean"])}
    return {
        "SVC, digits": (loss_of(SVC(max_iter=2000), digits), machine),
        "SVR, Friedman": (loss_of(SVR(max_iter=5000), friedman), machine | {"epsilon": Real(1e-3, 10, log=True)}),
        "Kernel ridge, Friedman": (loss_of(KernelRidge(), friedman), ridge),
        "Tree, Friedman": (loss_of(DecisionTreeRegressor(random_state=0), friedman), tree),
        "SGD, cancer": (loss_of(SGDClassifier(random_state=0), cancer), linear),
        "Neighbours, diabetes": (loss_of(KNeighborsRegressor(), diabetes), near),
    }


def with_islands(loss: Loss, space: Space, workers: int, seed: int) -> float:
    optimizer, losses = islands.Optimizer(space, max_evals=EVALUATIONS, workers=workers, seed=seed), []
    while trials := [trial for _ in range(workers) if (trial := optimizer.ask())]:
        for trial in trials:
            losses.append(loss(trial.x))
            optimizer.tell(trial, losses[-1])
    assert len(losses) == EVALUATIONS
    return min(losses)


def with_optuna(loss: Loss, space: Space, workers: int, seed: int) -> float:
    def suggest(trial: optuna.Trial, name: str, variable: Any) -> Any:
        if isinstance(variable, Choice):
            return trial.suggest_categorical(name, variable.options)
        if isinstance(variable, Integer):
            return trial.suggest_int(name, variable.low, variable.high)
        return trial.suggest_float(name, variable.low, variable.high, log=variable.log)

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    for _ in range(EVALUATIONS // workers):
        trials = [study.ask() for _ in range(workers)]
        settings = [{name: suggest(trial, name, variable) for name, variable in space.items()} for trial in trials]
        for trial, own in zip(trials, settings, strict=True):
            study.tell(trial, loss(own))
    return study.best_value


SOLVERS = {"islands": with_islands, "optuna": with_optuna}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    options = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    for task, (loss, space) in tasks().items():
        cells = []
        for workers in (1, 4):
            for solver in options.solvers:
                seeds = range(options.first_seed, options.first_seed + options.seeds)
                found = [SOLVERS[solver](loss, space, workers, seed) for seed in seeds]
                error = statistics.stdev(found) / len(found) ** 0.5
                cells.append(f"{solver} on {workers}: {statistics.fmean(found):.4f} ± {error:.4f}")
        print(f"{task:24}", *cells, sep="   ", flush=True)
