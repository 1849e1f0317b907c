"""Labelled arguments are read by label, and what SciPy takes as a seed or as `x0` is taken."""

import re
from collections import namedtuple

import numpy as np
import pytest
from pandas import NA, DataFrame, Series

import islands
from islands import Choice, InputError, Integer, Real

NAMED = {"b": (0, 10), "a": Integer(0, 10)}
PLAIN = [(0, 10)] * 2
LABELLED = Series({"b": (0, 10), "a": (0, 10)})


def first_points(bounds, count=1, **options):
    calls = []
    islands.minimize(lambda x: calls.append(x) or 0.0, bounds, max_evals=count, **options)
    return [list(x.values()) if isinstance(x, dict) else x.tolist() for x in calls]


@pytest.mark.parametrize(
    ("bounds", "x0", "expected"),
    [
        (NAMED, Series({"a": 1, "b": 9}), [[9, 1]]),
        (NAMED, DataFrame({"a": [1, 2], "b": [9, 8]}, index=[7, 3]), [[9, 1], [8, 2]]),
        (NAMED, [Series({"a": 1, "b": 9}), Series({"b": 8, "a": 2})], [[9, 1], [8, 2]]),
        (NAMED, np.array([(1, 9), (2, 8)], [("a", int), ("b", float)]), [[9, 1], [8, 2]]),
        (NAMED, namedtuple("Point", "a b")(1, 9), [[9, 1]]),
        (NAMED, Series([9, 1]), [[9, 1]]),
        ({"columns": Choice([(1, 2), (3, 4)])}, Series({"columns": (3, 4)}), [[(3, 4)]]),
        (PLAIN, DataFrame([[5, 6], [7, 8]]), [[5, 6], [7, 8]]),
        (PLAIN, Series([9, 1]).sort_values(), [[9, 1]]),
        (PLAIN, Series({"x[1]": 1, "x[0]": 9}), [[9, 1]]),
        (PLAIN, Series({"b": 9, "a": 1}), [[9, 1]]),
        (PLAIN, np.ma.array([9, 1]), [[9, 1]]),
        (LABELLED, Series({"a": 1, "b": 9}), [[9, 1]]),
        ([Integer(0, 5)] * 4 + [Real(0, 1)], [1.7, 2.5, 5.3, -0.4, 0.3], [[2, 2, 5, 0, 0.3]]),
    ],
)
def test_x0(bounds, x0, expected):
    assert first_points(bounds, len(expected), x0=x0) == expected


def test_bounds_and_integrality_by_label():
    table = DataFrame({"Max": [20, 2], "Min": [10, 1], "step": [5, None]}, index=["b", "a"])
    for bounds in (table, table.T):
        result = islands.minimize(lambda x: -x["b"], bounds, x0={"a": 1.5, "b": 14}, max_evals=1)
        assert result.x == {"b": 15, "a": 1.5}
    assert first_points(table.reset_index(drop=True), x0=[14, 1.5]) == [[15, 1.5]]
    for bounds in (LABELLED, dict(LABELLED)):
        assert first_points(bounds, x0=[1.2, 1.2], integrality=Series({"a": True, "b": False})) == [[1.2, 1]]


@pytest.mark.parametrize("bounds", [NAMED, LABELLED])
def test_known_by_label(bounds):
    for known in ([(Series({"a": 1, "b": 9}), -1)], DataFrame({"a": [1], "value": [-1], "b": [9]})):
        x = islands.minimize(lambda x: 0, bounds, known=known, max_evals=1).x
        assert list(x.values() if bounds is NAMED else x) == [9, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x0": Series({"a": 1})}, 'x0 lacks "b"'),
        ({"x0": Series({"a": 1, "bb": 2})}, 'x0 has no variable "bb"; did you mean "b"?'),
        ({"x0": DataFrame({"a": [1], "b": [1], "fun": [0]})}, 'x0[0] has no variable "fun"'),
        ({"x0": Series([1, 2, 3], ["a", "b", "a"])}, 'x0 has the label "a" 2 times'),
        ({"x0": DataFrame(columns=["a", "b"])}, "x0 is an empty table"),
        ({"x0": DataFrame({"a": [1, NA], "b": [1, 2]})}, "x0[1].a is missing (<NA>)"),
        ({"x0": np.ma.array([[1, 2]], mask=[[0, 1]])}, "x0[0][1] is missing (masked)"),
        ({"x0": [1, None]}, "x0[1] is missing (None)"),
        ({"bounds": {"a": Choice([0, 1])}, "x0": {"a": np.ma.masked}}, "x0.a is missing (masked)"),
        ({"bounds": LABELLED, "x0": Series({"a": 1})}, 'x0 lacks "b"'),
        ({"bounds": DataFrame({"a": [0, 1]})}, 'bounds is a table without "low" and "high"'),
        ({"integrality": Series({"a": True})}, 'integrality lacks "b"'),
        ({"known": [(np.ma.array([1, 2], mask=[0, 1]), 0)]}, "known[0] has masked for a"),
        ({"known": DataFrame([[1, 2, 3, 4]], columns=["a", "b", "a", "fun"])}, 'known has the label "a" 2 times'),
        ({"known": {"a": Series([1, 2]), "b": Series([1, 2])[::-1], "fun": [0, 1]}}, "known has Series whose labels"),
    ],
)
def test_what_does_not_match_is_refused(arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        first_points(**{"bounds": NAMED} | arguments)


@pytest.mark.parametrize("kind", [np.random.default_rng, np.random.RandomState, np.random.SeedSequence])
def test_a_source_of_random_numbers_as_the_seed(kind, tmp_path):
    def run(seed, max_evals=3, **options):
        return islands.minimize(sum, PLAIN, seed=seed, max_evals=max_evals, **options)

    source = kind(1)
    first = run(source, run_dir=tmp_path)
    assert run(kind(1)).fun == run(first.seed).fun == first.fun != run(kind(2)).fun
    assert (run(source).seed == first.seed) == (kind is np.random.SeedSequence)  # a generator moves on
    assert islands.Optimizer(PLAIN, seed=kind(1)).result().seed == first.seed
    resumed = run(source, 5, run_dir=tmp_path)
    assert (resumed.seed, resumed.nfev) == (first.seed, 5)


def test_a_list_as_args_is_one_argument_and_the_error_says_so():
    assert islands.minimize(lambda x, both: both[1], PLAIN, args=[1, 2], max_evals=1).fun == 2
    for objective in (lambda x, a, b: a, lambda x, a, b=0: x * a):
        with pytest.raises(islands.ObjectiveError, match=r"passed as one argument.*differential_evolution.*tuple"):
            islands.minimize(objective, PLAIN, args=[1, 2], max_evals=3)
    with pytest.raises(islands.ObjectiveError) as caught:
        islands.minimize(lambda x, a, b: a, PLAIN, args=(1,), max_evals=3)
    assert "one argument" not in str(caught.value)
