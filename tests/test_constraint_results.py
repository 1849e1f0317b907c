"""Constraints and outputs by name: in the result, its JSON, its printout and the table of evaluations."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

import islands
from islands.evaluation.values import Limited, as_constraints, describe_constraints
from islands.problem.constraint_columns import NamedConstraints


def stress(x):
    return 1 - x["width"] * x["height"]


def beam(x):
    return {"value": x["width"] + 4 * x["height"], "constraints": {"sag": x["width"] - 9}, "area": 1 - stress(x)}


def slenderness(x):
    return x["width"] / x["height"]


@pytest.fixture(scope="module", params=[1, 2], ids=["one worker", "two workers"])
def result(request, tmp_path_factory):
    folder, bounds = tmp_path_factory.mktemp("run"), {"width": (0.1, 10), "height": (0.1, 10)}
    constraints = [stress, NonlinearConstraint(slenderness, 0.5, 8)]
    options = {"max_evals": 300, "seed": 1, "workers": request.param, "run_dir": folder}
    result = islands.minimize(beam, bounds, constraints=constraints, **options)
    assert islands.load(folder).constraints == result.constraints
    return result


def test_the_result_has_every_constraint_with_its_value_and_whether_it_binds(result):
    found = {name: (own.value, own.lower, own.upper, own.holds, own.binds) for name, own in result.constraints.items()}
    assert found == {
        "stress": (pytest.approx(0, abs=1e-5), -math.inf, 0, True, True),
        "slenderness": (pytest.approx(4, abs=0.02), 0.5, 8, True, False),
        "sag": (pytest.approx(-7, abs=0.01), -math.inf, 0, True, False),
    }
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))["constraints"]
    assert data["sag"] == {"value": found["sag"][0], "lower": None, "upper": 0, "holds": True, "binds": False}
    lines = {line.split()[0]: line for line in str(result).splitlines() if line}
    assert lines["stress"].endswith("at most 0  binds") and "0.5 to 8" in lines["slenderness"] and "area" in lines


def test_the_table_has_a_column_for_each_constraint_and_names_those_that_bind(result):
    table = pd.DataFrame(result.evaluations)
    for name, function in {"stress": stress, "slenderness": slenderness, "sag": lambda x: x["width"] - 9}.items():
        assert table[name].tolist() == pytest.approx(function(table).tolist(), rel=1e-12, abs=1e-12)
    assert table.sort_values(["violation", "fun"]).binding.iloc[0] == "stress"
    assert not table.binding[abs(table.stress) > 0.5].str.contains("stress").any()


def test_constraints_without_names_are_numbered_and_a_dict_gives_names():
    constraints = {"sides": lambda x: [x[0] - 2, -x[1]], "top": {"type": "ineq", "fun": lambda x: 7 - x[1]}}
    result = islands.minimize(
        lambda x: {"value": x.sum(), "constraints": [-1, 3]},
        [(0, 1)] * 2,
        constraints=constraints,
        equalities=lambda x: x[0] - 0.5,
        max_evals=100,
        seed=1,
    )
    states = {name: (own.holds, own.binds) for name, own in result.constraints.items()}
    assert list(states) == ["sides[0]", "sides[1]", "top", "equality[0]", "constraint[0]", "constraint[1]"]
    assert states["equality[0]"] == (True, True) and states["constraint[1]"] == (False, False)


def test_a_known_point_that_stays_the_best_has_its_constraints():
    known = [([0.5], {"value": -1.0, "constraints": {"heat": -3.0}})]
    result = islands.minimize(
        lambda x: {"value": x[0], "constraints": {"heat": -1.0}},
        [(0, 1)],
        constraints={"size": lambda x: x[0] - 0.5},
        known=known,
        max_evals=5,
    )
    found = {name: (own.value, own.binds) for name, own in result.constraints.items()}
    assert result.fun == -1 and found == {"size": (0, True), "heat": (-3, False)}


LIMITS = st.sampled_from(
    [(-math.inf, 0.0), (0.0, 0.0), (1.0, math.inf), (-2.0, 3.0), (-math.inf, math.inf), (4.0, 4.0)]
)


@given(st.lists(st.lists(st.tuples(st.floats(-1e3, 1e3), LIMITS), min_size=1, max_size=4), min_size=1, max_size=4))
def test_values_and_limits_come_back_from_the_recorded_columns(constraints):
    given = [
        Limited([value for value, _ in own], *np.transpose([limits for _, limits in own]), name=f"c{number}")
        for number, own in enumerate(constraints)
    ]
    table = as_constraints(given, 1, 1e-4)
    named = NamedConstraints(describe_constraints(given, 1, 1e-4), table.shape[1])
    expected = [(value, *limits) for own in constraints for value, limits in own if np.isfinite(limits).any()]
    found = np.column_stack([named.values(table)[0], named.lower, named.upper])
    assert found == pytest.approx(np.reshape(expected, (-1, 3)), abs=1e-9)
    assert len(set(named.names)) == len(expected)


HIDDEN = {
    "masked": np.ma.masked,
    "masked array": np.ma.array([0.0], mask=[True]),
    "in a list": [np.ma.masked],
    "NA": pd.NA,
    "series": pd.Series([pd.NA], dtype="Float64"),
}


@pytest.mark.parametrize("missing", HIDDEN.values(), ids=HIDDEN)
def test_a_missing_value_is_a_failed_call_and_meets_no_constraint(missing):
    options = {"max_evals": 80, "seed": 1}
    value = islands.minimize(lambda x: missing if x[0] < 1 else x[0], [(-1, 5)], **options)
    rule = islands.minimize(lambda x: x[0], [(-1, 5)], constraints=lambda x: missing if x[0] < 1 else -1.0, **options)
    for result in (value, rule):
        assert 1 <= result.fun < 1.2 and result.failures["non-finite"]


def test_a_vectorised_objective_may_mask_rows_or_return_them_by_label():
    options = {"vectorized": True, "max_evals": 200, "seed": 1}
    masked = islands.minimize(lambda rows: np.ma.masked_less(rows[:, 0], 1), [(-1, 5)], **options)
    shuffled = islands.minimize(lambda rows: pd.Series(abs(rows[:, 0] - 2)).sort_values(), [(-1, 5)], **options)
    assert 1 <= masked.fun < 1.1 and shuffled.fun == abs(shuffled.x[0] - 2) < 1e-3


def test_a_series_with_a_value_is_read_by_label():
    result = islands.minimize(lambda x: pd.Series({"mass": 5.0, "value": x[0]}), [(1, 2)], max_evals=20, seed=1)
    assert result.fun == result.x[0] and result.outputs == {"mass": 5.0}
