"""Steps, log-scaled integers and variables that apply only sometimes."""

import csv
import html
import io
import itertools
import json
import math
import re

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import islands
from islands import Choice, InputError, Integer, Real
from islands.archipelago.cache import EvaluationCache
from islands.config.location import Location
from islands.config.variables import read_space
from islands.evaluation.record import Trials
from islands.report.page import write_report
from islands.runs.load import csv_blocks
from islands.serialization import pack, unpack

KERNELS = {
    "shift": Real(0, 0.3, step=0.1, when={"degree": [3, 4]}),  # before its parent, at the end of a chain
    "kernel": Choice(["linear", "rbf", "poly"]),
    "width": Integer(1, 5, log=True, when={"kernel": "rbf"}),
    "degree": Integer(2, 4, when={"kernel": "poly"}),
    "cache": Choice([None, "disk"], when={"kernel": ["linear", "rbf"]}),
}
POINTS = [
    *({"kernel": "linear", "cache": cache} for cache in (None, "disk")),
    *({"kernel": "rbf", "width": width, "cache": cache} for width in range(1, 6) for cache in (None, "disk")),
    {"kernel": "poly", "degree": 2},
    *({"shift": shift, "kernel": "poly", "degree": degree} for degree in (3, 4) for shift in (0.0, 0.1, 0.2, 0.3)),
]
BEST = {"shift": 0.3, "kernel": "poly", "degree": 3}


def loss(x):
    return abs(x.get("degree", 0) - 3) + 1 - x.get("shift", 0)


def space_of(bounds):
    return read_space(bounds, Location(path="bounds"))


def texts(points):
    return sorted(map(repr, points))


def recorded(function):
    def objective(x):
        objective.calls.append(x)
        return function(x)

    objective.calls = []
    return objective


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (Real(0, 1, step=0.1), [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]),
        (Real(-0.15, 0.5, step=0.15), [-0.15, 0.0, 0.15, 0.3, 0.45]),
        (Real(0, 1, step=1 / 3), [0.0, 1 / 3, 2 / 3, 1.0]),
        (Real(1e-30, 4e-30, step=1e-30), [1e-30, 2e-30, 3e-30, 4e-30]),
        (Real(0.1, 0.7 - 0.4, step=0.1), [0.1, 0.2, 0.7 - 0.4]),
        (Integer(-5, 12, step=5), [-5, 0, 5, 10]),
        (Integer(1, 60, log=True), list(range(1, 61))),
        (Integer(10**12 - 3, 10**12, log=True), list(range(10**12 - 3, 10**12 + 1))),
    ],
)
def test_each_value_is_clean_and_is_paid_for_once(variable, values):
    objective = recorded(lambda x: x["a"])
    result = islands.minimize(objective, {"a": variable}, max_evals=200, seed=1)
    assert texts(x["a"] for x in objective.calls) == texts(values)
    assert result.reason == "exhausted"


def test_a_log_scaled_integer_is_even_in_its_logarithm():
    space = space_of([Integer(16, 4096, log=True)])
    values = space.numbers(np.linspace(space.lower, space.upper, 8000))[:, 0]
    assert np.histogram(values, 2.0 ** np.arange(4, 13))[0] == pytest.approx([1000] * 8, rel=0.03)
    every = np.arange(16, 4097)
    assert (space.numbers(np.array([space.encode([value]) for value in every]))[:, 0] == every).all()


@st.composite
def hierarchies(draw):
    bounds = {}
    for name in "abcde":
        parents = draw(st.lists(st.sampled_from(list(bounds)), max_size=2)) if bounds else []
        when = {p: draw(st.sets(st.integers(0, bounds[p].high), min_size=1)) for p in parents}
        bounds[name] = Integer(0, draw(st.integers(0, 2)), when=when)
    return bounds, draw(st.permutations("abcde"))


@settings(max_examples=60)
@given(hierarchies())
def test_a_space_counts_and_lists_its_distinct_points(drawn):
    bounds, order = drawn
    expected = set()
    for values in itertools.product(*(range(variable.high + 1) for variable in bounds.values())):
        x = {}
        for (name, variable), value in zip(bounds.items(), values, strict=True):
            if all(x.get(parent) in allowed for parent, allowed in variable.when.items()):
                x[name] = value
        expected.add(frozenset(x.items()))
    shuffled = {name: bounds[name] for name in order}
    if len({name for x in expected for name, _ in x}) < len(bounds):
        with pytest.raises(InputError, match="never applies"):
            space_of(shuffled)
        return
    space = space_of(shuffled)
    listed = [frozenset(x.items()) for points in space.every_point(np.empty(0)) for x in space.arguments(points)]
    assert space.size == len(listed) == len(expected)
    assert set(listed) == expected


@pytest.mark.parametrize("algorithm", ["auto", "de"])
def test_a_conditional_space_is_exhausted_without_a_repeat(algorithm):
    objective = recorded(loss)
    result = islands.minimize(objective, KERNELS, algorithm=algorithm, n_islands=1, max_evals=500, seed=1)
    assert texts(objective.calls) == texts(POINTS)
    assert (result.x, result.message) == (BEST, "evaluated every one of the space's 21 points")


def test_a_point_that_is_under_way_is_not_handed_out_again():
    optimizer = islands.Optimizer(KERNELS, workers=32, max_evals=500, seed=1)
    trials = list(iter(optimizer.ask, None))
    assert texts(trial.x for trial in trials) == texts(POINTS)
    for trial in reversed(trials):
        optimizer.tell(trial, loss(trial.x))
    assert (optimizer.result().x, optimizer.result().reason) == (BEST, "exhausted")


def test_nor_is_one_repeated_beside_a_continuous_variable():
    """The best branch is a single point, to which the search keeps coming back, and the endless one is rare."""
    bounds = {"kind": Integer(0, 99), "rate": Real(0.1, 10, log=True, when={"kind": 70})}
    objective = recorded(lambda x: x["kind"] + x.get("rate", 0))
    result = islands.minimize(objective, bounds, max_evals=130, seed=1)
    assert result.x == {"kind": 0}
    assert len(set(texts(objective.calls))) == result.nfev == 130


def test_the_cache_tells_round_numbers_apart_and_keeps_constraints(evaluated):
    space = space_of([Real(-8, 8)] * 3 + [Real(0, 1, step=0.5)])
    points = np.array([[*row, 1.2] for row in itertools.product(range(-8, 9), repeat=3)], float)
    cache, restored = (EvaluationCache(space, 1, np.random.default_rng(1)) for _ in range(2))
    assert cache.claim(points).all()
    cache.learn(evaluated(points, points[:, 0], points[:, 1:3]))
    restored.restore(cache.state())
    same = points * [1, 1, 1, 0.5]
    assert not restored.claim(same).any()
    assert (restored.look_up(Trials(np.arange(len(same)), same)).constraints == points[:, 1:3]).all()


def test_a_fine_step_costs_about_as_much_as_none():
    def valley(x):
        return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()

    def calls(step, function, **options):
        bounds = [Real(-5, 5, step=step)] * 4
        return np.median([islands.minimize(function, bounds, max_evals=5000, seed=s, **options).nfev for s in range(3)])

    assert calls(1e-4, valley, target=1e-3) < 1.5 * calls(None, valley, target=1e-3)
    ball = {"constraints": lambda x: x @ x - 4, "target": -3.999}
    assert calls(1e-4, sum, **ball) < 2 * calls(None, sum, **ball)


def test_a_vectorised_objective_gets_nan_and_a_function_of_one_point_gets_nothing():
    rule = recorded(lambda x: 0.0)
    objective = recorded(lambda x: np.nan_to_num(x["degree"], nan=9) - np.nan_to_num(x["shift"]))
    result = islands.minimize(
        objective, KERNELS, vectorized=True, constraints=NonlinearConstraint(rule, 0, 1), max_evals=99, seed=1
    )
    assert result.x == {"kernel": "poly", "degree": 2}
    assert sorted(map(list, rule.calls)) == sorted(map(list, POINTS))
    for table in objective.calls:
        assert (np.isnan(table["width"]) == (table["kernel"] != "rbf")).all()
    with pytest.raises(InputError, match="is linear in all variables, but b has `when`"):
        islands.minimize(
            sum, {"a": Integer(0, 1), "b": Real(0, 1, when={"a": 1})}, constraints=LinearConstraint([1, 1])
        )


def test_starting_points_need_only_their_active_variables():
    objective = recorded(loss)
    x0 = [{"kernel": "poly", "degree": 3, "shift": 0.1 * 3}, {"kernel": "poly", "degree": 2, "width": 99}]
    x0 += [[0.17, "poly", None, 4, None], {"kernel": "poly", "degree": 2}]
    islands.minimize(objective, KERNELS, x0=x0, max_evals=3)
    assert objective.calls == [BEST, {"kernel": "poly", "degree": 2}, {"shift": 0.2, "kernel": "poly", "degree": 4}]
    for argument in ({"x0": {"kernel": "poly"}}, {"known": [({"kernel": "poly"}, 1)]}):
        with pytest.raises(InputError, match="""lacks "degree", which applies when kernel is 'poly'"""):
            islands.minimize(loss, KERNELS, **argument)


def test_every_form_of_an_earlier_run_spares_its_calls(tmp_path, caplog):
    folder, exported = tmp_path / "run", tmp_path / "exported.csv"
    first = recorded(loss)
    result = islands.minimize(first, KERNELS, max_evals=15, seed=1, run_dir=folder, log_evaluations=True)
    exported.write_bytes(b"".join(csv_blocks(result)))
    pairs = [({"width": 2} | x, loss(x)) for x in first.calls] + [(BEST | {"shift": 0.25}, -1)]
    for known in (folder, folder / "evaluations.csv", exported, result.evaluations, pairs):
        second = recorded(loss)
        assert islands.minimize(second, KERNELS, known=known, max_evals=99, seed=2).x == BEST
        assert texts(first.calls + second.calls) == texts(POINTS)
    assert "skipped 1 outside the bounds or between steps" in caplog.text


FILE = """
    seed = 1
    [problem]
    objective = "model.py:loss"
    x0 = { kernel = "linear" }
    [problem.variables]
    shift = { low = 0, high = 0.3, step = 0.1, when = { degree = [3, 4] } }
    kernel = { choices = ["linear", "rbf", "poly"] }
    width = { low = 1, high = 5, integer = true, log = true, when = { kernel = "rbf" } }
    degree = { low = 2, high = 4, integer = true, when = { kernel = "poly" } }
"""
MODEL = """
    from pathlib import Path
    def loss(x):
        with Path(__file__).with_name("calls").open("a") as file:
            print(x, file=file)
        return abs(x.get("degree", 0) - 3) + 1 - x.get("shift", 0)
"""


def test_from_a_file_on_two_workers_with_a_resume(write, cli, tmp_path):
    file, folder = write("run.toml", FILE), tmp_path / "run"
    write("model.py", MODEL)
    points = list({repr(x): x for x in ({k: v for k, v in x.items() if k != "cache"} for x in POINTS)}.values())
    islands.run(file, workers=1, max_evals=5, run_dir=folder, log_evaluations=True)
    result = json.loads(cli("resume", folder, "--workers", 2, "--max-evals", 99, "--json").finish().out)
    assert (result["x"], result["reason"]) == (BEST, "exhausted")
    assert sorted((tmp_path / "calls").read_text().splitlines()) == texts(points)
    assert json.loads((folder / "best.json").read_text())["x"] == BEST

    loaded, names = islands.load(folder), ["shift", "kernel", "width", "degree"]
    assert (pandas.DataFrame(loaded.evaluations)[names].count() == [8, 15, 5, 9]).all()
    for text in ((folder / "evaluations.csv").read_text(), b"".join(csv_blocks(loaded)).decode()):
        rows = [[row[name] for name in names] for row in csv.DictReader(io.StringIO(text))]
        assert sorted(rows) == sorted([str(x.get(name, "")) for name in names] for x in points)
    page = " ".join(html.unescape(re.sub("<[^>]*>", " ", write_report(folder).read_text(encoding="utf-8"))).split())
    assert "shift 0.3 on upper bound" in page
    assert "width inactive applies when kernel is 'rbf'" in page

    checked = cli("check", file).finish().out
    assert re.search(r"width is inactive +the whole numbers from 1 to 5 on a log scale when kernel is 'rbf'", checked)
    for old, new in (("[3, 4]", "[3]"), ("0.1", "0.15"), ("log = true", "log = false")):
        with pytest.raises(InputError, match="holds a different run: the range of"):
            islands.run(write("run.toml", FILE.replace(old, new)), workers=1, run_dir=folder)


def test_a_condition_on_options_that_have_the_same_label_survives_storing(tmp_path):
    first, second = (lambda: 0), (lambda: 1)
    bounds = {"f": Choice([first, second, (8, 8)]), "a": Integer(0, 3, when={"f": second})}
    bounds["b"] = Choice([1.5], when={"f": (8, 8)})
    islands.minimize(lambda x: -x.get("a", 0), bounds, max_evals=20, run_dir=tmp_path)
    loaded = islands.load(tmp_path)
    assert (loaded.x["a"], loaded.nfev, np.nansum(loaded.evaluations["b"])) == (3, 6, 1.5)


def test_a_space_without_these_features_is_stored_without_their_keys():
    assert unpack(pack(space_of({"a": (0, 1), "b": Integer(1, 2, step=1), "c": Choice([3], when={})}))) == {
        "variables": [
            {"type": "real", "low": 0.0, "high": 1.0, "log": False},
            {"type": "integer", "low": 1, "high": 2},
            {"type": "choice", "options": [3]},
        ],
        "names": ["a", "b", "c"],
    }


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"a": Real(0, 1, step=0)}, "bounds.a.step = 0 must be a number above 0"),
        ({"a": Real(0, 1, step=math.nan)}, "bounds.a.step = nan must be a finite number"),
        ({"a": Real(0, 1, step=2)}, "bounds.a.step = 2.0 is longer than the range"),
        ({"a": Real(0, 1, step=1e-17)}, "bounds.a.step = 1e-17 is too fine"),
        ({"a": Real(0, 1, when="rbf")}, 'bounds.a.when = "rbf" must give another variable'),
        ({"a": Real(0, 1, when={"kernal": 1})}, 'names "kernal", which is no variable; did you mean "kernel"?'),
        ({"a": Real(0, 1, when={"kernel": ["rbf", "RBF"]})}, 'when.kernel = "RBF" is a value that the variable never'),
        ({"a": Real(0, 1, when={"degree": 2.5})}, "it takes the whole numbers from 2 to 4"),
        ({"a": Real(0, 1, when={"shift": 0.15})}, "it takes [0.0, 0.3] in steps of 0.1"),
        ({"a": Real(0, 1, when={"kernel": []})}, "bounds.a.when.kernel must be one value, or a list"),
        ({"a": Real(0, 1, when={"b": 0}), "b": (0, 1)}, 'names "b", which is continuous'),
        ({"a": Real(0, 1, when={"width": 1, "shift": 0})}, "bounds.a never applies"),
        ({"a": Integer(0, 1, when={"a": 1})}, 'in a circle: "a" depends on "a"'),
        (
            {"kernel": Choice(["linear", "rbf", "poly"], when={"shift": 0})},
            'in a circle: "shift" depends on "degree", which depends on "kernel", which depends on "shift"',
        ),
    ],
)
def test_a_bad_step_or_condition_is_refused(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        space_of(KERNELS | changes)


def test_a_condition_needs_names():
    with pytest.raises(InputError, match=r"bounds\[1\] has `when`.*give the variables names"):
        space_of([Integer(0, 1), Real(0, 1, when={"x0": 1})])
