"""Variables, constraints and noise, from the arguments to the result."""

import asyncio
import itertools
import sys

import cloudpickle
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import islands
from islands import Choice, Integer, Real
from islands.algorithms.registry import ALGORITHMS
from islands.problem.test_functions import FUNCTIONS

# Workers get this module's functions as copies, so that they need not import it, and SciPy with it.
cloudpickle.register_pickle_by_value(sys.modules[__name__])

BOX = [(-5, 5)] * 2
every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)
either_driver = pytest.mark.parametrize(
    "minimize",
    [islands.minimize, lambda *args, **options: asyncio.run(islands.minimize_async(*args, **options))],
    ids=["lock-step", "network"],
)
MIXED = {
    "gain": (0, 10),
    "rate": Real(1e-6, 1, log=True),
    "layers": Integer(1, 4),
    "norm": Choice([min, max]),
    "load": 7,
}


def design(x, best_gain):
    assert type(x["layers"]) is int and x["load"] == 7 and 1e-6 <= x["rate"] <= 1
    return (x["gain"] - best_gain) ** 2 + (np.log10(x["rate"]) + 4) ** 2 + abs(x["layers"] - 4) + x["norm"](1, 0)


@pytest.mark.parametrize("workers", [1, 2])
def test_named_and_mixed_variables(workers):
    result = islands.minimize(design, MIXED, args=(3,), target=1e-3, max_evals=1000, workers=workers, seed=1)
    assert result.x == {
        "gain": pytest.approx(3, abs=0.1),
        "rate": pytest.approx(1e-4, rel=0.3),
        "layers": 4,
        "norm": min,
        "load": 7,
    }
    assert not result.failures and "layers = 4" in str(result)


def test_a_vectorized_objective_gets_a_column_per_name():
    variables = {"a": Integer(0, 9), "b": Choice([0.5, 2.0]), "c": (0, 1)}
    result = islands.minimize(lambda x: (x["a"] - 3) ** 2 + x["b"], variables, vectorized=True, max_evals=500, seed=1)
    assert (result.x["a"], result.x["b"], result.fun) == (3, 0.5, 0.5)


@every_algorithm
def test_starts_come_first_and_only_whole_numbers_arrive(algorithm):
    seen, starts = [], [[2, 0.25, 4], [-1, 0.5, 4]]
    bounds = Bounds([-1.5, 0, 4], [2, 1, 4])
    loss = lambda x: seen.append(x.tolist()) or x[1]  # noqa: E731
    islands.minimize(
        loss, bounds, x0=starts, integrality=[True, False, False], algorithm=algorithm, max_evals=400, seed=1
    )
    assert seen[:2] == starts and {x[0] for x in seen} == {-1, 0, 1, 2} and {x[2] for x in seen} == {4}


@every_algorithm
def test_a_discrete_space_is_paid_for_once_and_then_exhausted(algorithm):
    seen = []
    loss = lambda x: seen.append((x["a"], x["b"])) or abs(x["a"] - 2)  # noqa: E731
    variables = {"a": Integer(-3, 8), "b": Choice(["p", "q", "r"])}
    result = islands.minimize(loss, variables, algorithm=algorithm, n_islands=1, max_evals=10**6, seed=1)
    assert sorted(seen) == list(itertools.product(range(-3, 9), "pqr"))
    assert (result.reason, result.success, result.nfev, result.fun) == ("exhausted", True, 36, 0)


GRID = {"bounds": [(0, 5)] * 2, "integrality": True, "max_evals": 10**6, "n_islands": 2, "seed": 1}


def test_an_exhausted_space_ends_a_run_on_workers():
    result = islands.minimize(np.sum, workers=2, **GRID)
    assert (result.reason, result.fun) == ("exhausted", 0) and result.nfev <= 2 * 36


def test_it_ends_a_sync_run_after_as_many_calls_with_either_driver():
    result = asyncio.run(islands.minimize_async(np.sum, sync=True, **GRID))
    assert (result.reason, result.fun) == ("exhausted", 0)
    assert result.nfev == islands.minimize(np.sum, sync=True, **GRID).nfev <= 2 * 36


def test_a_space_too_large_to_number_repeats_no_point():
    seen = []
    islands.minimize(
        lambda x: seen.append(x.tobytes()) or x.sum(),
        [(0, 1)] * 80,
        integrality=True,
        n_islands=1,
        max_evals=2000,
        seed=1,
    )
    assert len(set(seen)) == 2000


def test_with_every_variable_fixed_one_call_is_made():
    result = islands.minimize(sum, [(2, 2), (3, 3)])
    assert (result.x.tolist(), result.fun, result.nfev, result.success) == ([2, 3], 5, 1, True)


@either_driver
def test_maximising_one_variable(minimize):
    result = minimize(lambda x: 7 - (x[0] - 1) ** 2, [(-5, 5)], maximize=True, target=6.999, seed=1)
    assert result.success and 6.999 <= result.fun == result.history[-1].fun == max(row.fun for row in result.islands)


def square(x):
    return (x**2).sum(axis=-1)


LINE = {
    "function": {"constraints": lambda x: 2 - x.sum()},
    "several": {"constraints": [lambda x: [1 - x[0], 1 - x[1]], lambda x: -1]},
    "linear": {"constraints": LinearConstraint([1, 1], 2, np.inf)},
    "nonlinear": {"constraints": [NonlinearConstraint(lambda x: x[0] * x[1] * np.sign(x[0]) ** 2 * (x[0] > 0), 1, 9)]},
    "dict": {"constraints": {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (2,)}},
    "equality": {"equalities": lambda x: x.sum() - 2.05, "equality_tolerance": 0.05},
    "one call": {"fun": lambda x: {"value": square(x), "constraints": [2 - x.sum()]}},
    "vectorized": {
        "constraints": [lambda x: 1 - x, LinearConstraint([1, 1], 2), NonlinearConstraint(sum, 2, 9)],
        "vectorized": True,
    },
}


@pytest.mark.parametrize("form", LINE)
def test_every_form_of_constraint(form):
    result = islands.minimize(**{"fun": square, "bounds": BOX, "max_evals": 200, "seed": 1} | LINE[form])
    assert result.success and result.feasible and result.violation == 0
    assert 2 - 1e-12 <= result.fun == square(result.x) < 2.1


@every_algorithm
def test_feasible_beats_infeasible_and_only_it_meets_a_target(algorithm):
    result = islands.minimize(square, BOX, constraints=lambda x: 4 - x[0], target=18, algorithm=algorithm, seed=1)
    assert result.success and result.x[0] >= 4 and 16 <= result.fun <= 18


@either_driver
def test_constraints_that_nothing_meets(minimize):
    result = minimize(square, BOX, constraints=lambda x: 1 + square(x - 3), max_evals=400, seed=1)
    assert not result.success and not result.feasible and "no point met the constraints" in result.message
    assert result.violation == 1 + square(result.x - 3) < 1.01 and result.fun == square(result.x)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(("bounds", "key"), [({"a": (0, 1), "n": Integer(1, 9)}, "a"), ([(0, 1)], ...)])
def test_the_objective_and_each_constraint_get_a_copy_of_their_own(bounds, key, vectorized):
    seen = []

    def vandal(x):
        seen.append(np.ravel(x[key]).copy())
        x[key] += 7
        return seen[-1] - 1

    options = {"constraints": vandal, "equalities": vandal, "vectorized": vectorized}
    assert not islands.minimize(vandal, bounds, max_evals=20, seed=1, **options).failures
    first, second, third = (np.concatenate(seen[turn::3]).tolist() for turn in range(3))
    assert first == second == third and len(first) == 20 and max(first) <= 1


@pytest.mark.parametrize("key", ["constraints", "equalities"])
def test_a_constraint_that_cannot_be_loaded_is_named_by_its_key(key):
    with pytest.raises(islands.InputError, match=f"^{key}: there is no file"):
        islands.minimize(square, BOX, **{key: "absent.py:gap"})


def test_a_constraint_that_says_yes_or_no_is_refused():
    with pytest.raises(islands.ObjectiveError, match="by how much"):
        islands.minimize(square, BOX, constraints=lambda x: x[0] > 1)


@pytest.mark.parametrize("options", [{}, {"n_islands": 2}, {"n_islands": 2, "sync": True, "workers": 2}], ids=str)
def test_a_short_noisy_run_answers_with_its_last_estimate(options):
    def gain(x):
        return x.sum() + 0.07 * np.sin(1e6 * x[0])

    options = options | {"maximize": True, "noisy": True, "constraints": lambda x: x[0] - 0.5, "max_evals": 100}
    result = islands.minimize(gain, [(0, 1)] * 2, seed=1, **options)
    assert result.feasible and result.x.sum() > 1.4 and result.standard_error is not None and result.nfev == 100


def test_a_noisy_best_is_reported_without_the_luck_that_chose_it():
    deviations = []
    for seed in range(12):
        result = islands.minimize(
            lambda x: square(x - 1) + np.random.normal(), BOX, noisy=True, max_evals=250, seed=seed
        )
        assert result.nfev == 250 and square(result.x - 1) < 1.5
        deviations.append((result.fun - square(result.x - 1)) / result.standard_error)
    assert abs(np.mean(deviations)) < 1 and 0.4 < np.std(deviations) < 2


@pytest.mark.parametrize("workers", [1, 2])
def test_de_jongs_noisy_quartic(write, workers):
    file = write("f4.toml", '[problem]\nobjective = "quartic"\nnoisy = true')
    result = islands.run(file, max_evals=30_000, workers=workers, sync=True, seed=1)
    true_value = FUNCTIONS["quartic"].formula(result.x[None])[0]
    assert result.nfev == 30_000 and true_value < 2 and abs(result.fun - true_value) < 4 * result.standard_error
