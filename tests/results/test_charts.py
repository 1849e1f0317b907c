"""A result's charts, its form in a notebook, and its digits."""

import base64
import math
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import islands

NAME = "<b>$\\nope{$"
T = np.linspace(0, 4, 40)
Y = 5 * np.exp(-T / 2) + np.random.default_rng(1).normal(0, 0.1, len(T))
ANY_RUN = ["convergence", "importance", "slice", "pair", "parallel", "failures", "timeline", "durations"]

pytestmark = pytest.mark.filterwarnings("error")


def drawn(result, kind, **options):
    axes = Figure().add_subplot()
    assert result.plot(axes, kind=kind, **options) is axes
    axes.figure.draw_without_rendering()
    return axes


def dots(axes):
    return {tuple(row) for layer in axes.collections for row in layer.get_offsets().tolist()}


@pytest.fixture(scope="module")
def result():
    def cost(p):
        return math.nan if p["idle"] > 0.8 else (p["main"] - 1) ** 2 * 9 + p[NAME]

    bounds = {"idle": (0, 1), NAME: (0, 4), "main": (0, 2), "fixed": 3}
    return islands.minimize(cost, bounds, constraints={"room": lambda p: 1 - p[NAME]}, max_evals=200, seed=1)


def decay(sign=1, **options):
    bounds = {"a": (0, 10), "k": (0, 2)}
    return islands.least_squares(
        lambda x: sign * (x["a"] * np.exp(-x["k"] * T) - Y), bounds, max_evals=60, seed=1, **options
    )


def test_the_charts_show_the_evaluations(result):
    table = result.evaluations
    good, bad = table[table["status"] == "ok"], table[table["status"] != "ok"]
    assert dots(drawn(result, "slice")) == set(zip(good["main"], good["fun"], strict=True))
    assert dots(drawn(result, "slice", of=NAME)) == set(zip(good[NAME], good["fun"], strict=True))
    assert dots(drawn(result, "pair")) == set(zip(table["main"], table[NAME], strict=True))
    assert dots(drawn(result, "constraint")) == set(zip(good["room"], good["fun"], strict=True))
    assert drawn(result, "failures").collections[1].get_offsets()[:, 0].tolist() == bad["idle"].tolist()
    assert [label.get_text() for label in drawn(result, "importance").get_yticklabels()] == ["main", NAME, "idle"]
    assert drawn(result, "parallel", of=["main", 1]).lines[0].get_ydata() == pytest.approx([0.5, 0.25, 0], abs=1e-3)
    assert sum(bar.get_height() for bar in drawn(result, "durations").patches) == 200


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"kind": "slices"}, 'did you mean "slice"'),
        ({"kind": "slice", "of": "mian"}, 'did you mean "main"'),
        ({"kind": "slice", "of": "fixed"}, "is fixed"),
        ({"kind": "pair", "of": "main"}, "takes two names"),
        ({"kind": "constraint", "of": "rom"}, 'did you mean "room"'),
        ({"ax": "importance"}, 'write kind="importance"'),
        ({"kind": "fit"}, "needs a fit"),
        ({"kind": "front"}, "needs a run with several objectives"),
    ],
)
def test_a_chart_that_cannot_be_drawn_gets_a_message(result, options, said):
    with pytest.raises(islands.InputError, match=said):
        result.plot(**options)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_model_of_a_fit_is_drawn_whichever_way_round_its_residuals_are(sign):
    fit = decay(sign, data=(T, Y), sigma=0.1)
    data, model = (line.get_xydata().T for line in drawn(fit, "fit").lines)
    assert data.tolist() == [T.tolist(), Y.tolist()] and model[1] == pytest.approx(fit.x["a"] * np.exp(-fit.x["k"] * T))
    assert dots(drawn(fit, "residuals")) == set(zip(T, fit.residuals, strict=True))


def test_data_that_do_not_fit_get_a_message():
    with pytest.raises(islands.InputError, match="as data="):
        decay().plot(kind="fit")
    with pytest.raises(islands.InputError, match="40 abscissae and 39 values"):
        decay(data=(T, Y[1:]))
    with pytest.raises(islands.InputError, match="no finite number at position 39"):
        decay(data=(T, np.append(Y[1:], math.nan)))
    with pytest.raises(islands.ObjectiveError, match="40 residuals, but data has 39"):
        decay(data=Y[1:])


@pytest.mark.parametrize(
    ("function", "bounds"),
    [
        (lambda x: x[0], [(-8e307, 8e307), (0, 5e-324)]),
        (lambda x: 0, [islands.Integer(0, 1)] * 2),
        (lambda x: math.nan, [(0, 1)] * 2),
        (lambda x: -1 / x[0], [islands.Real(1e-300, 1, log=True), (1e9, 1e9 + 1e-3)]),
    ],
    ids=["huge", "flat", "failing", "tiny"],
)
def test_any_run_can_be_drawn(function, bounds):
    optimizer = islands.Optimizer(bounds, max_evals=40, seed=1, algorithm="de", n_islands=1)
    while trial := optimizer.ask():
        optimizer.tell(trial, function(trial.x))
    for kind in ANY_RUN:
        axes = drawn(optimizer.result(), kind)
        assert np.isfinite([axes.get_xlim(), axes.get_ylim()]).all() and (axes.has_data() or axes.texts)


def test_a_notebook_gets_a_table_and_a_picture(result):
    page = result._repr_html_()
    assert "&lt;b&gt;$\\nope{$" in page and "<b>" not in page and "(binds)" in page and len(page) < 100_000
    assert base64.b64decode(re.search('base64,([^"]*)', page)[1]).startswith(b"\x89PNG")
    assert " ± " in decay(data=Y)._repr_html_()


def test_a_result_prints_seven_digits_and_more_in_a_narrow_range():
    bounds = {"wide": (0, 1), "narrow": (1e6, 1e6 + 1), "option": islands.Choice([0.123456789, 2])}
    x0 = {"wide": 1 / 3, "narrow": 1e6 + 1 / 3, "option": 0.123456789}
    result = islands.minimize(lambda p: 2 / 3, bounds, x0=x0, max_evals=1)
    assert re.findall(r"\d+\.\d+", str(result))[:4] == ["0.6666667", "0.3333333", "1000000.333333", "0.123456789"]
    assert repr(result).startswith("Result(fun=0.6666667, ") and "'wide': 0.3333333}" in repr(result)
    assert result.x == x0 == result.to_dict()["x"]


def test_an_output_that_is_the_value_names_its_axis():
    def program(x):
        return {"value": x[0], "flag": 0.0, "curve": np.arange(2.0), "drag": x[0]}

    assert (
        drawn(islands.minimize(program, [(0, 1)], max_evals=9, maximize=True, seed=1), "slice").get_ylabel() == "drag"
    )
