"""A run starts from earlier results, and pays for none of them."""

import csv
import json
import logging
import math
import shutil
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import islands

# Workers get this module's functions as copies, so that they need not import it, and pandas with it.
cloudpickle.register_pickle_by_value(sys.modules[__name__])

BOX = [(-5, 5)] * 2
NAMED = {"a": (0, 5), "kind": islands.Choice(["p", "q"]), "g": 9.81}


def sphere(x):
    return float(np.sum((x - 1.5) ** 2))


def best_of(known, bounds=BOX, **options):
    """The result before any call."""
    return islands.Optimizer(bounds, known=known, **options).result()


COLUMNS = {"kind": ["p", "q", "q"], "Value": [3, 1, math.nan], "A": [1, 2, 3], "mass": [7, 8, 9]}


@pytest.mark.parametrize(
    "known",
    [
        [({"a": 1, "kind": "p"}, 3), ([2, "q", 9.81], {"value": 1, "mass": 8}), ([3, "q", 9.81], ValueError())],
        [{"x": {"a": 2, "kind": "q"}, "value": 1, "mass": 8}],
        COLUMNS,
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).convert_dtypes(),
        pd.DataFrame(COLUMNS).to_dict("records"),
        "Trials\n\nKIND;value;a;mass\np;3;1;7\n;;;\nQ;1,0;2,0;8\nq;failed;3;\n",
        "a,kind,fun,mass,status\n2,q,1,8,ok\n3,q,-1,8,FAILED\n",
    ],
    ids=["pairs", "points", "columns", "frame", "nullable", "records", "csv", "status"],
)
def test_every_form(known, write):
    result = best_of(write("old.csv", known) if isinstance(known, str) else known, NAMED)
    assert (result.x, result.fun, result.nfev) == ({"a": 2, "kind": "q", "g": 9.81}, 1, 0)
    assert result.outputs == {"mass": 8}
    assert [(row.name, row.nfev, row.fun) for row in result.algorithms] == [("known", 0, 1)]


@pytest.mark.parametrize("names", [("x[0]", "x[1]"), ("x0", "x1"), ("X_1", "X_2")])
def test_columns_of_variables_without_names(names):
    assert best_of({names[1]: [2], "loss": [5], names[0]: [1]}).x.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("known", "message"),
    [
        (5, "must be a list of"),
        ([1, 2], r"known\[0\] = 1 must be a pair"),
        ([([1], 2)], r"known\[0\] has 1 values in x"),
        ([([1, "a"], 2)], r"has 'a' for x\[1\]"),
        ([([1, 2], "3")], "that is text"),
        ({"x0": [1], "value": [1]}, 'no column "x1"'),
        ({"x0": [1], "x1": [1], "x2": [1], "value": [1]}, "has 3 variables"),
        ({"x0": [1], "x1": [1], "p": [1], "q": [1]}, "which column has the value"),
        ({"x0": [1], "x1": [1, 2], "value": [1]}, "columns of 1 and of 2"),
        ("nowhere.csv", "does not exist"),
        (Path(__file__).parent, "no run folder"),
    ],
)
def test_bad_input(known, message):
    with pytest.raises(islands.InputError, match=message):
        best_of(known)


def test_rows_outside_the_bounds_are_skipped_and_counted(caplog):
    rows = [([9, "p", 9.81], 0), ([1, "r", 9.81], 0), ([1, "p", 1.62], 0), ([1, "p", 9.81], 4), ([2, "p", 9.81], None)]
    with caplog.at_level(logging.WARNING, "islands"):
        assert best_of(rows, NAMED).fun == 4
    assert (
        "starting from 2 known points, 1 of them failed; skipped 3 outside the bounds, the first at known[0]"
        in caplog.text
    )


@pytest.mark.parametrize("vectorized", [False, True])
def test_new_constraints_judge_the_known_points(vectorized):
    known = [([0, 0], 9), ([1, 0], {"value": 8, "constraints": [0.1]}), ([2, 0], 7), ([3, 0], 6)]
    options = {"args": (1,), "constraints": lambda x, least: least - x[..., 0], "vectorized": vectorized}
    result = islands.minimize(lambda x, _: 1 / 0, BOX, known=known, maximize=True, target=7, **options)
    assert (result.x.tolist(), result.fun, result.nfev, result.reason) == ([2, 0], 7, 0, "target")


def test_constraints_that_cannot_be_applied():
    known = [([0, 0], 1), ([1, 0], 2)]
    assert best_of(known, constraints=lambda x: -1 / int(x[0])).fun == 2
    with pytest.raises(islands.InputError, match=r"(?s)fail at every known point.*ZeroDivisionError"):
        best_of(known, constraints=lambda x: 1 / 0)


def test_the_table_of_evaluations_reads_back(tmp_path):
    options = ["-a", "b,c", None, True, 2.5, (1, 2), sphere]
    bounds = {"fun": islands.Integer(1, 2), "T": islands.Choice(options), "t": islands.Integer(0, 1)}

    def loss(x):
        return {"value": options.index(x["T"]) / x["t"] + x["fun"], "constraints": options.index(x["T"]) - 5}

    first = islands.minimize(loss, bounds, maximize=True, seed=1, run_dir=tmp_path, log_evaluations=True)
    with (tmp_path / "evaluations.csv").open("a") as table:
        table.write("0,99.0,0.0,,1,No")  # as a kill leaves it
    second = islands.minimize(loss, bounds, maximize=True, known=tmp_path)
    assert (second.x, second.fun, second.nfev, second.reason) == (first.x, 7, 0, "exhausted")


@pytest.mark.parametrize("logged", [False, True])
def test_a_run_folder_with_a_constraint_that_is_gone(logged, tmp_path):
    options = {"max_evals": 100, "seed": 1, "run_dir": tmp_path, "log_evaluations": logged}
    first = islands.minimize(sphere, BOX, constraints=lambda x: 6 - x[0], **options)
    second = best_of(tmp_path, [(-9, 9)] * 2)
    assert not first.feasible and second.feasible
    assert second.fun == sphere(second.x) <= first.fun
    if logged:
        with (tmp_path / "evaluations.csv").open() as table:
            assert second.fun == min(float(row["fun"]) for row in csv.DictReader(table))


@pytest.mark.parametrize("several", [list, tuple])
def test_a_fit_with_other_weights_is_refused_among_several_folders(several, tmp_path):
    def residuals(x):
        return x - 1.5

    islands.least_squares(residuals, BOX, sigma=2, max_evals=3, run_dir=tmp_path)
    assert best_of(several([tmp_path]), least_squares=True, sigma=2).x is not None
    with pytest.raises(islands.InputError, match="another sigma or loss"):
        best_of(several([tmp_path]), least_squares=True)


def test_a_folder_of_format_1():
    folder = Path(__file__).parent / "fixtures" / "format-1"
    best = json.loads((folder / "best.json").read_text())
    assert best_of(folder, [(-1000, 1000)] * len(best["x"])).fun == best["fun"]


@pytest.mark.parametrize("algorithm", ["auto", "de", "cmaes"])
def test_the_same_seed_does_not_pay_again(algorithm):
    seen = []

    def loss(x):
        seen.append(tuple(x))
        return sphere(x)

    options = {"algorithm": algorithm, "seed": 1, "x0": [1, 1], "max_evals": 8}
    islands.minimize(loss, BOX, **options)
    result = islands.minimize(loss, BOX, known=[(x, sphere(np.array(x))) for x in seen], **options)
    assert result.nfev == 8 and len(set(seen)) == 16


def test_every_island_searches_on_from_the_known_points():
    def needle(x):
        return min(1.0, 1e4 * sphere(x))

    known = [([1.501, 1.501], needle(np.array([1.501, 1.501])))]
    assert islands.minimize(needle, BOX, known=known, max_evals=150, seed=1).fun < 1e-6
    result = islands.minimize(needle, BOX, known=known, algorithm="de", n_islands=3, max_evals=10, seed=1)
    assert [island.fun for island in result.islands] == [known[0][1]] * 3


def test_a_discrete_space_is_only_completed():
    seen = []
    known = [([n], math.nan if n == 3 else n) for n in range(1, 18)]
    result = islands.minimize(lambda x: seen.append(x[0]) or x[0], [islands.Integer(1, 20)], known=known, seed=1)
    assert (sorted(seen), result.fun, result.reason) == ([18, 19, 20], 1, "exhausted")


def test_known_points_do_not_hide_an_objective_that_always_fails():
    with pytest.raises(islands.ObjectiveError, match="calls of the objective failed") as caught:
        islands.minimize(lambda x: 1 / 0, BOX, known=[([0, 0], 1)], max_evals=5000, seed=1)
    assert caught.value.result.nfev < 500


def test_a_noisy_run_does_not_trust_a_known_value():
    result = islands.minimize(sphere, BOX, known=[([0, 0], -9)], noisy=True, max_evals=300, seed=1)
    assert 0 <= result.fun < 1


@pytest.fixture
def file(write):
    write("old.csv", "x0,x1,value\n1,1,-1\n2,2,8\n")
    return write("p.toml", 'seed = 1\n[problem]\nobjective = "sphere"\ndimension = 2\nknown = "old.csv"\n')


def test_a_resumed_run_neither_needs_nor_adds_them(file, write, cli, tmp_path):
    options = {"workers": 1, "run_dir": tmp_path / "run"}
    islands.run(file, max_evals=10, **options)
    write("old.csv", "x0,x1,value\n0,1,-2\n")
    assert islands.run(file, max_evals=20, **options).fun == -1
    (tmp_path / "old.csv").unlink()
    result = json.loads(cli("resume", "run", "--max-evals", 30, "--json").finish().out)
    assert (result["fun"], result["nfev"], len(result["history"])) == (-1, 30, 1)


def test_the_constraints_of_a_file(file, write):
    write("limits.py", "def least(x):\n    return 1.5 - x[:, 0]")
    file.write_text(file.read_text() + 'constraints = "limits.py:least"\n[stop]\ntarget = 8')
    result = islands.run(file, workers=1)
    assert (result.x.tolist(), result.nfev) == ([2, 2], 0)


@pytest.mark.parametrize("sync", [False, True])
async def test_the_network_driver_makes_no_call_if_all_is_known(sync):
    known = [([n], n) for n in range(3)]
    result = await islands.minimize_async(sphere, [islands.Integer(0, 2)], known=known, n_islands=2, sync=sync)
    assert (result.nfev, result.reason) == (0, "exhausted")


@pytest.mark.parametrize("sync", [False, True])
async def test_the_network_driver_makes_no_call_at_the_target(sync):
    result = await islands.minimize_async(sphere, BOX, known=[([1.5, 1.5], 0)], target=0, n_islands=2, sync=sync)
    assert (result.nfev, result.reason) == (0, "target")


def test_many_workers_search_as_one_does():
    options = {"known": [([1, 1], 0.5)], "sync": True, "seed": 1, "max_evals": 120, "constraints": lambda x: x[0] - 1.2}
    one, many = (islands.minimize(sphere, BOX, n_islands=2, workers=workers, **options) for workers in (1, 2))
    assert one.x.tolist() == many.x.tolist() and one.fun < 0.5


def test_hosts_that_lack_the_file(file, cli, ports, tmp_path):
    file.write_text(
        file.read_text() + f"[stop]\nmax_evals = 200\n[topology]\nislands = 2\n"
        f'[network]\ncoordinator = "127.0.0.1:{ports}"\nbase_port = {ports + 1}'
    )
    (tmp_path / "other").mkdir()
    shutil.copy(file, tmp_path / "other")
    coordinator = cli("coordinator", "--topology", "other/p.toml", "--no-run-dir", "--json")
    nodes = [
        cli("node", "--topology", name, "--id", n, "--workers", 1) for n, name in enumerate(["other/p.toml", "p.toml"])
    ]
    assert json.loads(coordinator.finish().out)["fun"] == -1
    assert "this host has no old.csv" in nodes[0].finish().err


@pytest.mark.parametrize("variables", [1, 5])
def test_a_known_minimum_at_a_kink_is_not_paid_for_again(variables):
    seen = []

    def objective(x):
        seen.append(tuple(x))
        return float(abs(x - 0.25).sum())

    known = (0.25,) * variables
    result = islands.minimize(objective, [(0, 1)] * variables, known=[(known, 0.0)], max_evals=60, seed=1)
    assert result.fun == 0 and known not in seen and len(set(seen)) == len(seen) == 60


def test_a_descent_from_a_known_point_follows_the_constraints_that_the_point_lacks():
    def objective(x):
        return {"value": float(x.sum()), "constraints": [x @ x - 1]}

    result = islands.minimize(objective, [(-5, 5)] * 4, known=[([-0.1, -0.2, -0.3, -0.4], -1.0)], max_evals=150, seed=1)
    assert result.fun == pytest.approx(-2, abs=1e-4)
