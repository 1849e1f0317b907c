"""Several objectives together with everything else that a run can have."""

import json
import math
import os
import pickle
from collections import namedtuple

import matplotlib.figure
import moocore
import numpy as np
import pandas as pd
import pytest

import islands

from .problem import BOX, NAMES, QUICK, front_of, wells


def test_the_front_has_the_feasible_unbeaten_points_with_all_that_is_known_of_them():
    def bar(x):
        mass, stiffness = x["size"] * x["count"], x["size"] ** 2 * x["count"]
        return {"mass": mass, "stiffness": stiffness, "constraints": {"room": mass - 6}, "shape": [1, 2], "tag": "=a"}

    bounds = {"size": (0.1, 3), "count": islands.Integer(1, 5), "bolt": islands.Real(0, 1, when={"count": 5})}
    result = islands.minimize(
        bar, bounds, objectives=["mass", "stiffness"], maximize=["stiffness"], max_evals=80, seed=1
    )
    front, table = result.front, result.evaluations.copy()
    table["stiffness"] *= -1
    assert [(row["mass"], -row["stiffness"]) for row in front] == front_of(table, front.names) and len(front) > 10
    assert [[bar(x)[name] for name in front.names] for x in front.x] == front.fun.tolist()
    columns = ["id", "size", "count", "bolt", "mass", "stiffness", "room", "shape", "tag", "binding"]
    assert list(pd.DataFrame(front)) == columns and json.loads(json.dumps(front, allow_nan=False)) == front
    assert front[0]["shape"] == [1, 2] and front[0]["room"] == front[0]["mass"] - 6
    shares = abs(front.fun - [front.fun[:, 0].min(), front.fun[:, 1].max()]) / np.ptp(front.fun, axis=0)
    assert front.balanced == shares.max(axis=1).argmin() and result.x == front.x[front.balanced]
    assert result.fun.tolist() == front.fun[front.balanced].tolist() and result.outputs["tag"] == "=a"
    assert result.constraints["room"].value == result.fun[0] - 6
    assert result.to_dict()["front"] == front and pickle.loads(pickle.dumps(result)).front.x == front.x
    assert "balanced" in str(result) and f"the front has {len(front)} points" in result.message


def test_the_history_has_the_hypervolume_on_the_scale_of_the_last_front():
    result = islands.minimize(wells, BOX, objectives=NAMES, max_evals=300, **QUICK)
    low, high = result.front.fun.min(axis=0), result.front.fun.max(axis=0)
    assert len(result.history) > 10 and result.history[-1].front_size == len(result.front)
    for entry in result.history:
        then = np.array(front_of(result.evaluations[: entry.nfev], NAMES))
        assert entry.front_size == len(then)
        assert entry.hypervolume == pytest.approx(moocore.hypervolume((then - low) / (high - low), ref=1.1) / 1.21)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_a_front_plots_itself(count):
    names = [f"${name}_" for name in "abcde"[:count]]
    result = islands.minimize(
        lambda x: (x[0] - np.arange(count)) ** 2, [(0, 4)], objectives=names, max_evals=30, **QUICK
    )
    figure = matplotlib.figure.Figure()
    axes, growth = result.front.plot(figure.add_subplot(121)), result.plot(figure.add_subplot(122))
    figure.draw_without_rendering()
    texts = {text.get_text() for text in figure.findobj(matplotlib.text.Text)}
    drawn = axes.collections[0].get_offsets() if count <= 3 else axes.collections[0].get_segments()
    assert texts >= set(names) and len(drawn) == len(result.front) and growth.get_ylabel() == "hypervolume"


Pair = namedtuple("Pair", "far near")
FORMS = {
    "list": list,
    "array": np.array,
    "column": lambda pair: np.array(pair)[:, None],
    "value": lambda pair: {"value": pair, "note": 1},
    "names": lambda pair: {"far": pair[1], "near": pair[0]},
    "value with names": lambda pair: {"value": {"far": pair[1], "near": pair[0]}},
    "named tuple": lambda pair: Pair(*pair[::-1]),
    "series": lambda pair: pd.Series({"far": pair[1], "near": pair[0]}),
}
TABLES = {
    "rows": lambda table: table,
    "columns": lambda table: tuple(table.T),
    "sorted columns": lambda table: tuple(pd.Series(column).sort_values() for column in table.T),
    "frame": lambda table: pd.DataFrame({"far": table[:, 1], "near": table[:, 0]}),
    "dict": lambda table: {"near": table[:, 0], "far": table[:, 1], "note": table[:, 0]},
}


@pytest.mark.parametrize("form", [*FORMS, *TABLES])
def test_every_form_of_an_answer_is_read_alike(form):
    def function(x):
        return FORMS[form](wells(x)) if form in FORMS else TABLES[form](np.array([wells(row) for row in x]))

    options = QUICK | {"objectives": NAMES, "max_evals": 22}  # the last table is square
    result = islands.minimize(function, BOX, vectorized=form in TABLES, **options)
    assert result.evaluations[NAMES].tolist() == islands.minimize(wells, BOX, **options).evaluations[NAMES].tolist()


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        ((1.5, 2.5, 3.5), r"\(1.5, 2.5, 3.5\), which is 3 numbers; it must return 2 numbers, for near, far. The point"),
        (1.5, "1.5, which is 1 number; it must return 2"),
        ({"value": [1.5]}, r"\[1.5\], which is 1 number"),
        ({"near": 1.5}, 'which lacks "far"'),
        ({"mass": 1.5}, 'neither the key "value" nor near, far'),
        (("1", "2"), "it must return 2 numbers"),
        (None, "is a return statement missing"),
    ],
)
def test_a_wrong_answer_is_shown(answer, said):
    with pytest.raises(islands.ObjectiveError, match=said):
        islands.minimize(lambda x: answer, BOX, objectives=NAMES)


@pytest.mark.parametrize("points", [1, 3])
def test_a_table_with_a_row_for_each_objective_is_refused(points):
    with pytest.raises(islands.ObjectiveError, match=rf"the shape \({points}, 2\), or a tuple of 2 columns"):
        islands.minimize(lambda x: [x[:, 0], x[:, 1]], BOX, objectives=2, vectorized=True, max_evals=points)


@pytest.mark.parametrize(
    "maximize", ["far", ["far"], [False, True], {"far": True}, pd.Series({"far": True, "near": False})]
)
def test_every_way_to_say_what_is_maximised(maximize):
    result = islands.minimize(lambda x: (x[0], x[0]), BOX, objectives=NAMES, maximize=maximize, max_evals=10, **QUICK)
    assert len(result.front) == 10 and result.front.fun[0, 0] == result.evaluations["near"].min()


def test_a_front_is_plain_data_whatever_its_options_and_outputs():
    bounds = {"size": islands.Choice(list(np.array([3, 5]))), "rule": islands.Choice([abs])}
    bounds["ribs"] = islands.Integer(1, 1, when={"size": 5})
    result = islands.minimize(
        lambda x: {"value": (x["size"], -x["size"]), "curve": [1, math.nan]}, bounds, objectives=2
    )
    first, second = json.loads(json.dumps(result.front, allow_nan=False))
    assert (first["ribs"], repr(second["ribs"]), first["curve"]) == (None, "1", [1, None])
    assert result.front.x[0]["rule"] is abs


def test_known_points_are_shown_with_the_constraints_of_the_new_run():
    def function(x):
        return {"value": wells(x), "constraints": {"own": x[1] - 3}}

    def run(limit, **options):
        return islands.minimize(
            function, BOX, objectives=2, constraints={"wall": lambda x: x[0] - limit}, **QUICK, **options
        )

    result = run(0.7, known=run(1.5, max_evals=60).front, max_evals=30)
    assert {row["id"] < 0 for row in result.front} == {True, False} and not {"wall_", "own_"} & result.front[0].keys()
    assert all((row["wall"], row["own"]) == (row["x[0]"] - 0.7, row["x[1]"] - 3) for row in result.front)
    assert result.constraints["wall"].value == result.x[0] - 0.7 and "wall" not in result.outputs


def test_the_known_front_is_stored_before_the_first_results_on_workers(tmp_path):
    stored = []

    def look(_):
        stored.append(islands.load(tmp_path).front.fun.tolist())
        return True

    islands.minimize(wells, BOX, objectives=2, known=[([0, 0], (-1, -1))], workers=2, run_dir=tmp_path, callback=look)
    assert stored == [[[-1, -1]]]


def test_several_values_without_the_option_get_a_hint():
    with pytest.raises(islands.ObjectiveError, match="give their number as objectives"):
        islands.minimize(wells, BOX)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"target": 0}, "target does not apply to several objectives; end the run with max_evals"),
        ({"algorithm": "cmaes"}, "cmaes knows only one objective; for several, use auto or nsga2"),
        ({"algorithm": ["nsga2", "pso"]}, "pso knows only one"),
        ({"noisy": True}, "noisy does not work with several objectives"),
        ({"maximize": [True]}, "1 entries for 2 objectives"),
        ({"maximize": ["fa"]}, 'did you mean "far"'),
        ({"objectives": 0}, "must be 1 to 20"),
        ({"objectives": 10**9}, "must be 1 to 20"),
        ({"objectives": "near"}, "must be their number, or a list"),
        ({"objectives": ["a", "a"]}, 'the name "a" twice'),
        ({"objectives": ["a", "value"]}, "needs another name"),
        ({"bounds": {"near": (0, 1)}}, "also the name of a variable"),
        ({"objectives": None, "maximize": [True, False]}, "give the key objectives too"),
    ],
)
def test_what_makes_no_sense_is_refused_before_any_call(options, said):
    with pytest.raises(islands.InputError, match=said):
        islands.minimize(pytest.fail, **{"bounds": BOX, "objectives": NAMES} | options)


def test_a_fit_a_tuning_and_the_stagnation_rule_are_refused(write):
    with pytest.raises(islands.InputError, match="does not apply to a fit"):
        islands.least_squares(wells, BOX, objectives=2)
    text = '[problem]\ncommand = ["echo", "{x0}", "1"]\nbounds = [[0, 1]]\nobjectives = 2\n'
    with pytest.raises(islands.InputError, match="tuning compares runs by one value"):
        islands.tune(write("a.toml", text))
    with pytest.raises(islands.InputError, match="flags = true ends the run"):
        islands.run(write("b.toml", text + "[stop]\nstagnation = 5"))


def test_one_objective_is_an_ordinary_run():
    one, plain = (
        islands.minimize(lambda x: -wells(x)[0], BOX, max_evals=30, seed=1, **options)
        for options in ({"objectives": 1, "maximize": [True]}, {"maximize": True})
    )
    assert one.fun == plain.fun and one.front is None


def test_a_front_of_one_point_or_of_none_is_said_to_be_that():
    single = islands.minimize(lambda x: (x[0], 2 * x[0]), BOX, objectives=2, max_evals=40, **QUICK)
    assert len(single.front) == 1 and "the front is a single point" in single.message and single.success
    empty = islands.minimize(wells, BOX, objectives=2, constraints=lambda x: 3 - x[0], max_evals=60, seed=1)
    assert "the front is empty; no point met the constraints" in empty.message and not empty.success
    assert empty.front == [] and empty.violation == pytest.approx(1, abs=0.01) and tuple(empty.fun) == wells(empty.x)
    failed = islands.minimize(lambda x: math.nan, BOX, objectives=2, max_evals=20, seed=1)
    assert failed.x is None and failed.front.fun.shape == (0, 2) and failed.to_dict()["fun"] == [None, None]
    assert "the front is empty" in str(failed) and failed.front.plot(matplotlib.figure.Figure().add_subplot()).texts


def test_a_call_that_lacks_one_objective_or_crashes_has_failed():
    def fragile(x):
        if x[0] < -0.8:
            os._exit(3)
        return (-9.0, math.inf) if x[0] < 0 else math.nan if x[1] < -1 else wells(x)

    result = islands.minimize(fragile, BOX, objectives=NAMES, max_evals=40, timeout=60, **QUICK)
    table = result.evaluations
    assert ((table["status"] == "ok") == ((table["x[0]"] >= 0) & (table["x[1]"] >= -1))).all()
    assert set(result.failures) == {"crashed", "non-finite"} and np.isnan(table["near"][table["status"] != "ok"]).all()
    assert list(map(tuple, result.front.fun.tolist())) == front_of(table, NAMES)


def test_preconditions_protect_the_objective():
    def guarded(x):
        assert x[0] <= x[1] - 0.5
        return wells(x)

    result = islands.minimize(
        guarded, BOX, objectives=2, preconditions=lambda x: x[0] - x[1] + 0.5, max_evals=80, seed=1
    )
    assert not result.failures and len(result.front) > 10 and result.front.fun.min(axis=0).max() < 0.3


@pytest.mark.parametrize("algorithm", ["auto", "nsga2"])
def test_a_discrete_space_is_exhausted_without_a_repeat(algorithm):
    options = {"integrality": True, "algorithm": algorithm, "n_islands": 1, "seed": 1}
    result = islands.minimize(lambda x: wells(x / 2), [(-3, 3)] * 2, objectives=NAMES, max_evals=200, **options)
    assert (result.reason, result.nfev) == ("exhausted", 49)
    assert result.front.fun.tolist() == [[0, 2], [0.25, 1.25], [0.5, 0.5], [1.25, 0.25], [2, 0]]


def test_known_points_come_in_every_form_and_are_on_the_front(tmp_path):
    options = {"objectives": NAMES, "maximize": ["far"], "max_evals": 40}

    def function(x):
        return {"near": wells(x)[0], "far": -wells(x)[1], "note": x[0]}

    first = islands.minimize(function, BOX, run_dir=tmp_path / "a", log_evaluations=True, **options, **QUICK)
    pairs = list(zip(first.front.x, first.front.fun, strict=True))
    forms = [tmp_path / "a", tmp_path / "a" / "evaluations.csv", first.front, pd.DataFrame(first.evaluations), pairs]
    for index, known in enumerate(forms):
        folder, more = tmp_path / str(index), {"max_evals": 1, "x0": [-2, -2], "workers": 1 if index else 2}
        again = islands.minimize(function, BOX, known=known, run_dir=folder, **options | more)
        assert again.front.fun.tolist() == islands.load(folder).front.fun.tolist() == first.front.fun.tolist()
        assert again.nfev == 1 and (index in (1, 4) or again.outputs["note"] == again.x[0])
    later = islands.minimize(function, BOX, known=tmp_path / "0", seed=1, **options | {"max_evals": 12})
    assert {row.name: row.improvements for row in later.algorithms}["model"] > 3
    with pytest.raises(islands.InputError, match="has the objectives near, far, but this one has one objective"):
        islands.minimize(pytest.fail, BOX, known=tmp_path / "a")
    with pytest.raises(islands.InputError, match='has no column "far"'):
        islands.minimize(pytest.fail, BOX, known={"x0": [0], "x1": [0], "near": [1]}, **options)
