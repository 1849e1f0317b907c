"""Constraints that protect the objective, and constraints that guide the search where the objective fails."""

import importlib
import itertools
import logging
import sys

import cloudpickle
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import islands
from islands.algorithms.registry import ALGORITHMS

# Workers get this module's functions as copies, so that they need not import it, and SciPy with it.
cloudpickle.register_pickle_by_value(sys.modules[__name__])

KNOTS = np.linspace(0.1, 0.9, 8) ** 2
BOX = [(0, 1)] * 8


def ordered(x):
    return 1e-3 - np.diff(x)


def spline(x):
    if (np.diff(x) <= 0).any():
        raise ValueError("knots must increase")
    return ((x - KNOTS[: len(x)]) ** 2).sum()


def recording(function):
    def objective(x):
        objective.calls.append(x.copy())
        return function(x)

    objective.calls = []
    return objective


@pytest.mark.parametrize("seed", range(3))
def test_eight_ordered_knots_are_found_at_no_cost(seed):
    objective = recording(spline)
    result = islands.minimize(objective, BOX, preconditions=[ordered], max_evals=200, seed=seed)
    assert result.success and result.fun < 1e-8 and not result.failures
    assert result.nfev == len(objective.calls) == len(result.evaluations) == 200
    assert max(ordered(x).max() for x in objective.calls) <= 0


@pytest.mark.parametrize("algorithm", sorted(set(ALGORITHMS) - {"auto"}))
def test_no_algorithm_passes_a_precondition(algorithm):
    objective = recording(spline)
    options = {"algorithm": algorithm, "n_islands": 2, "max_evals": 60, "seed": 1}
    result = islands.minimize(objective, BOX[:5], preconditions=ordered, **options)
    assert result.success and result.nfev == len(objective.calls) == 60 and result.fun < 5
    assert max(ordered(x).max() for x in objective.calls) <= 0


def test_workers_obey_preconditions_with_their_modules_data_and_a_sync_run_repeats(tmp_path, monkeypatch):
    (tmp_path / "site_rules.py").write_text("LEAST = 0.0\ndef clearance(x):\n    return LEAST - x[0]\n")
    monkeypatch.syspath_prepend(tmp_path)
    rules = importlib.import_module("site_rules")
    rules.LEAST = 0.2
    options = {"preconditions": [ordered, rules.clearance], "max_evals": 80, "seed": 1, "sync": True, "n_islands": 2}
    one, two = (islands.minimize(spline, BOX, workers=workers, **options) for workers in (1, 2))
    assert not two.failures and two.nfev == 80 and two.x.tolist() == one.x.tolist()
    assert KNOTS[0] < 0.2 <= two.evaluations["x[0]"].min()


def test_a_file_names_its_preconditions_and_the_run_is_resumed(tmp_path):
    (tmp_path / "model.py").write_text(
        "def loss(x, least):\n    assert x['b'] - x['a'] >= least\n"
        "    return (x['a'] - 0.5) ** 2 + (x['b'] - 0.5) ** 2\n"
        "def gap(x, least):\n    return least - (x['b'] - x['a'])\n"
    )
    (tmp_path / "run.toml").write_text(
        '[problem]\nobjective = "model.py:loss"\npreconditions = "model.py:gap"\nargs = [0.4]\n'
        "[problem.variables]\na = [0, 1]\nb = [0, 1]\n"
    )
    islands.run(tmp_path / "run.toml", workers=1, max_evals=10, seed=1, run_dir=tmp_path / "run")
    result = islands.run(tmp_path / "run.toml", workers=2, max_evals=120, run_dir=tmp_path / "run")
    assert not result.failures and result.nfev == 120 and result.fun == pytest.approx(0.08, abs=1e-4)
    assert result.constraints["gap"].binds


@pytest.mark.parametrize("workers", [1, 16])
def test_an_optimum_on_a_curved_precondition_is_reached_through_ask_and_tell(workers):
    def ball(x):
        return ((x - 0.3) ** 2).sum() - 0.04

    optimizer = islands.Optimizer([(-1, 1)] * 4, preconditions=ball, max_evals=240, workers=workers, seed=1)
    while trials := [trial for _ in range(workers) if (trial := optimizer.ask())]:
        assert len(trials) == workers and max(ball(trial.x) for trial in trials) <= 0
        for trial in reversed(trials):
            optimizer.tell(trial, trial.x.sum())
    assert optimizer.result().fun == pytest.approx(1.2 - 0.4, abs=1e-4)


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint(np.ones(4), -np.inf, 1, keep_feasible=True),
        NonlinearConstraint(np.sum, -np.inf, 1, keep_feasible=True),
        Bounds(0, 0.25, keep_feasible=True),
    ],
    ids=["linear", "nonlinear", "bounds"],
)
def test_keep_feasible_is_obeyed(constraint):
    objective = recording(lambda x: ((x - 1) ** 2).sum())
    result = islands.minimize(objective, BOX[:4], constraints=constraint, max_evals=150, seed=1)
    assert result.fun == pytest.approx(4 * 0.75**2, abs=1e-4) and np.sum(objective.calls, axis=1).max() <= 1


def test_keep_feasible_holds_only_for_the_rows_that_it_marks_and_for_no_equality():
    rows = LinearConstraint(np.eye(3), [0, 0, 0.5], [0.3, 0.4, 0.5], keep_feasible=[True, False, True])
    objective = recording(lambda x: -x.sum())
    result = islands.minimize(objective, BOX[:3], constraints=rows, max_evals=200, seed=1)
    highest = np.max(objective.calls, axis=0)
    assert result.x == pytest.approx([0.3, 0.4, 0.5], abs=2e-4)
    assert highest[0] <= 0.3 and highest[1] > 0.4 and highest[2] > 0.51


def test_preconditions_go_with_constraints_that_the_objective_returns():
    def model(x):
        return {"value": spline(x), "constraints": {"last": 0.5 - x[-1]}}

    result = islands.minimize(model, BOX[:4], preconditions=ordered, max_evals=150, seed=1)
    assert result.x == pytest.approx([*KNOTS[:3], 0.5], abs=1e-4) and not result.failures
    assert [name for name, own in result.constraints.items() if own.binds] == ["last"]


def test_a_vectorised_and_a_noisy_objective_are_protected():
    rng = np.random.default_rng(1)
    objective = recording(lambda rows: -rows.sum(axis=1) + rng.normal(0, 0.01, len(rows)))
    options = {"vectorized": True, "noisy": True, "max_evals": 400, "seed": 1}
    result = islands.minimize(objective, BOX[:2], preconditions=lambda rows: rows.sum(axis=1) - 1, **options)
    assert np.vstack(objective.calls).sum(axis=1).max() <= 1 and result.x.sum() > 0.9


ASCENDING = {"bounds": [islands.Integer(0, 5)] * 3, "preconditions": lambda x: 1 - np.diff(x), "n_islands": 1}


def assert_all_ascending_points_were_evaluated(result):
    assert result.reason == "exhausted" and "pass the preconditions" in result.message and result.fun == 3
    assert sorted(result.evaluations[["x[0]", "x[1]", "x[2]"]].tolist()) == list(itertools.combinations(range(6), 3))


@pytest.mark.parametrize("options", [{}, {"algorithm": "ga"}, {"workers": 2}], ids=str)
def test_a_discrete_run_ends_when_it_has_evaluated_all_that_passes(options):
    assert_all_ascending_points_were_evaluated(islands.minimize(np.sum, **ASCENDING, seed=1, **options))


async def test_so_does_a_sync_run_of_the_network_driver():
    assert_all_ascending_points_were_evaluated(await islands.minimize_async(np.sum, **ASCENDING, seed=1, sync=True))


@pytest.fixture
def fewer_tries(monkeypatch):
    """In this process, give up after 2,000 points per variable, and not after 20,000."""
    monkeypatch.setattr("islands.archipelago.preconditions._LEAST_TRIES", 1)


def test_a_large_discrete_space_in_which_few_points_pass_ends_too(fewer_tries):
    def near(x):
        return abs(x - 500).sum() - 1

    result = islands.minimize(np.sum, [islands.Integer(0, 1000)] * 3, preconditions=near, max_evals=100, seed=1)
    assert (result.reason, result.nfev, result.fun) == ("exhausted", 7, 1499)


@pytest.mark.parametrize("workers", [1, 2])
def test_if_nothing_passes_the_error_names_the_rule_that_blocks(workers):
    rules = {"easy": lambda x: x[0] - 0.9, "clearance": lambda x: 3 - x.sum()}
    with pytest.raises(islands.InputError, match=r"never called.*breaks clearance by 1.*\(it held at no point\)"):
        islands.minimize(spline, BOX[:2], preconditions=rules, workers=workers, seed=1)


def test_a_precondition_that_raises_or_says_yes_or_no_is_explained(fewer_tries):
    with pytest.raises(islands.InputError, match=r"(?s)never called.*ZeroDivisionError"):
        islands.minimize(spline, BOX[:1], preconditions=lambda x: 1 / 0, seed=1)
    with pytest.raises(islands.ObjectiveError, match="by how much it is broken, not whether"):
        islands.minimize(spline, BOX[:2], preconditions=lambda x: x[0] < x[1], seed=1)


def test_x0_shows_the_way_into_a_region_without_a_slope_and_a_refused_one_is_skipped(caplog):
    def keyhole(x):
        return float(abs(x - 0.4).max() > 1e-3)

    objective, starts = recording(np.sum), [[0.9] * 4, [0.4] * 4]
    with caplog.at_level(logging.WARNING):
        result = islands.minimize(objective, BOX[:4], x0=starts, preconditions=keyhole, max_evals=40, seed=1)
    assert "skipped 1 of the points in x0" in caplog.text and objective.calls[0].tolist() == [0.4] * 4
    assert not any(map(keyhole, objective.calls)) and result.nfev == 40 and result.fun < 1.6 - 1e-3


@pytest.mark.parametrize("failure", ["raises", "nan"])
@pytest.mark.parametrize("seed", range(3))
def test_an_ordinary_constraint_guides_the_search_where_the_objective_fails(failure, seed):
    def gives_nan(x):
        return spline(x) if (np.diff(x) > 0).all() else np.nan

    objective = spline if failure == "raises" else gives_nan
    result = islands.minimize(objective, BOX, constraints=ordered, max_evals=300, seed=seed)
    assert result.success and result.fun < 1e-6 and 0 < sum(result.failures.values()) < 200


def test_a_failed_call_never_becomes_the_result():
    result = islands.minimize(lambda x: np.nan, BOX[:2], constraints=lambda x: 5 - x[0], max_evals=60, seed=1)
    assert result.x is None and result.fun == np.inf and not result.history
