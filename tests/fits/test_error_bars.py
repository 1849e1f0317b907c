"""The error bars of a fit, against what linear algebra and SciPy give."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit

import islands
from islands.results.printout import with_error

T = np.linspace(0, 5, 40)
NOISE = 0.05 * np.random.default_rng(0).normal(size=len(T))
BOX = [(0, 10), (0.01, 5), (-5, 5)]


def decay(t, height, rate, floor):
    return height * np.exp(-rate * t) + floor


Y = decay(T, 5, 0.7, 1) + NOISE
X, COVARIANCE = curve_fit(decay, T, Y, (5, 0.7, 1))
ERRORS = np.sqrt(COVARIANCE.diagonal())


def fit(residuals=lambda x: decay(T, *x) - Y, bounds=BOX, **options):
    return islands.least_squares(residuals, bounds, **{"max_evals": 100, "seed": 1} | options)


def test_the_result_has_what_curve_fit_gives_and_the_probes_come_out_of_the_budget():
    calls = []
    result = fit(lambda x: calls.append(x) or decay(T, *x) - Y)
    assert result.nfev == len(calls) == 100 and len({tuple(x) for x in calls}) == 100
    assert result.x == pytest.approx(X, rel=1e-6) and result.covariance == pytest.approx(COVARIANCE, rel=1e-3)
    assert result.x_errors == pytest.approx(ERRORS, rel=1e-3) and result.outputs == {}
    assert result.residuals == pytest.approx(decay(T, *result.x) - Y) and result.n_data == 40
    assert result.fun == pytest.approx(result.residuals @ result.residuals) == 37 * result.reduced_chi2
    assert result.message == "used the budget of 100 evaluations"
    assert json.loads(json.dumps(result.to_dict()))["x_errors"] == result.x_errors.tolist()


@pytest.mark.parametrize("absolute_sigma", [False, True])
def test_sigma_weights_the_residuals(absolute_sigma):
    sigma = 0.1 + T
    x, covariance = curve_fit(decay, T, Y, X, sigma, absolute_sigma)
    result = fit(sigma=sigma, absolute_sigma=absolute_sigma)
    assert result.x == pytest.approx(x, rel=1e-5) and result.covariance == pytest.approx(covariance, rel=1e-3)
    assert result.residuals == pytest.approx((decay(T, *result.x) - Y) / sigma)


def test_errors_are_in_the_users_units_and_shaped_like_x():
    bounds = {
        "height": islands.Real(0, 10, step=0.0001),
        "unit": "mV",
        "rate": islands.Real(1e-4, 100, log=True),
        "shape": islands.Choice(["flat", "line"]),
        "slope": islands.Real(50, 60, when={"shape": "line"}),
        "floor": islands.Real(-5, 5, when={"shape": "flat"}),
    }
    result = fit(
        lambda x: decay(T, x["height"], x["rate"], x.get("floor", x.get("slope", 0) * T)) - Y, bounds, max_evals=400
    )
    assert list(result.x_errors) == list(result.x) == ["height", "unit", "rate", "shape", "floor"]
    expected = dict(zip(("height", "rate", "floor"), ERRORS, strict=True)) | {"unit": 0, "shape": math.nan}
    assert result.x_errors == pytest.approx(expected, rel=0.01, nan_ok=True)
    assert (
        result.covariance[0, 2] == pytest.approx(COVARIANCE[0, 1], rel=0.02) and "shape is discrete" in result.message
    )


@pytest.mark.parametrize("digits", [6, 4])
def test_probes_grow_until_rounded_outputs_resolve_them(digits):
    result = fit(lambda x: np.array([float(f"{y:.{digits}g}") for y in decay(T, *x)]) - Y, max_evals=500)
    assert result.x_errors == pytest.approx(ERRORS, rel=0.03)


def test_probes_shrink_until_a_sharp_peak_is_smooth_to_them():
    t = np.linspace(499.9, 500.1, 40)

    def peak(t, height, centre):
        return height / (1 + ((t - centre) / 0.02) ** 2)

    y = peak(t, 3, 500) + NOISE
    result = fit(lambda x: peak(t, *x) - y, [(0, 10), (0, 1000)], x0=[2, 500.01], max_evals=300)
    assert result.covariance.diagonal() == pytest.approx(curve_fit(peak, t, y, (3, 500))[1].diagonal(), rel=0.02)


@pytest.mark.parametrize("floor, side", [((-5, 0.9), "upper"), ((1.1, 5), "lower")])
def test_a_parameter_on_a_bound_has_no_error_bar_and_is_held_there(floor, side):
    result = fit(bounds=[*BOX[:2], floor])
    _, covariance = curve_fit(lambda t, a, b: decay(t, a, b, result.x[2]), T, Y, X[:2])
    assert f"x[2] is on the {side} bound" in result.message and np.isnan(result.covariance[2]).all()
    assert result.covariance[:2, :2] == pytest.approx(covariance, rel=1e-3)


@pytest.mark.parametrize("digits", [17, 6])
def test_parameters_that_the_data_do_not_determine_are_named_and_the_others_keep_their_errors(digits):
    def residuals(x):
        return np.array([float(f"{y:.{digits}g}") for y in decay(T, x["a"] * x["b"], x["rate"], x["floor"])]) - Y

    bounds = {"a": (0.1, 40), "b": (0.1, 40), "rate": BOX[1], "floor": BOX[2], "idle": (0, 1)}
    result = fit(residuals, bounds, x0={"a": 2, "b": 2, "rate": 1, "floor": 0, "idle": 0.5}, max_evals=100)
    assert "a, b and idle are not determined by the data" in result.message
    assert list(result.x_errors.values()) == pytest.approx(
        [math.nan, math.nan, *ERRORS[1:], math.nan], 0.02, nan_ok=True
    )
    assert "(no error bar)" in str(result)


def test_an_error_wider_than_the_range_is_no_error_bar():
    result = fit(lambda x: decay(T, *x[:3]) + 1e-3 * x[3] * np.sin(9 * T) - Y, [*BOX, (-12, 12)], max_evals=200)
    assert np.isnan(result.x_errors[3]) and "x[3] is" in result.message and np.isfinite(result.x_errors[:3]).all()


@pytest.mark.parametrize("key", ["constraints", "equalities", "preconditions"])
def test_errors_are_those_along_a_constraint_that_binds(key):
    x, covariance = curve_fit(lambda t, a, b: decay(t, a, b, 5.8 - a), T, Y, X[:2])
    result = fit(**{key: lambda x: x[0] + x[2] - 5.8}, max_evals=200)
    assert result.x[:2] == pytest.approx(x, rel=1e-3) and "a constraint binds" in result.message
    assert result.x_errors == pytest.approx(np.sqrt(covariance.diagonal())[[0, 1, 0]], rel=0.01)


def test_a_probe_that_fails_leaves_the_one_on_the_other_side():
    result = fit(lambda x: decay(T, *x) - Y if x[1] < X[1] * (1 + 1e-5) else None + 1, max_evals=200)
    assert result.failures and result.x_errors == pytest.approx(ERRORS, rel=0.01)


def test_a_noisy_model_gets_errors_too():
    rng = np.random.default_rng(1)
    result = fit(lambda x: decay(T, *x) - Y + 0.01 * rng.normal(size=len(T)), noisy=True, max_evals=800)
    assert result.x_errors == pytest.approx(ERRORS, rel=0.25)


def test_as_many_data_as_parameters_give_errors_only_with_a_known_sigma():
    def residuals(x):
        return [x[0] + x[1] - 3, x[0] - x[1] - 1]

    unknown = fit(residuals, [(-5, 5)] * 2)
    assert np.isnan([*unknown.x_errors, unknown.reduced_chi2]).all() and "too few" in unknown.message
    assert fit(residuals, [(-5, 5)] * 2, sigma=0.2, absolute_sigma=True).x_errors == pytest.approx([0.2 / 2**0.5] * 2)


def test_a_run_that_ends_too_soon_says_so_and_gives_no_errors():
    result = fit(max_evals=9)
    assert np.isnan(result.x_errors).all() and "ended before they could be measured" in result.message
    assert result.n_data == 40 and len(result.residuals) == 40


def test_slopes_from_a_plateau_are_not_used_for_a_later_best_point():
    t = np.linspace(0.79, 0.81, 40)

    def bell(t, height, centre):
        return height * np.exp(-(((t - centre) / 0.004) ** 2))

    y = bell(t, 3, 0.8) + NOISE
    result = fit(lambda x: bell(t, *x) - y, [(0, 10), (0, 1)], max_evals=1500, seed=2)
    assert np.flatnonzero(result.evaluations["algorithm"] == "errors")[0] < result.history[-1].nfev
    assert result.covariance.diagonal() == pytest.approx(curve_fit(bell, t, y, (3, 0.8))[1].diagonal(), rel=0.02)


def test_a_fit_that_has_not_converged_says_so():
    result = fit(x0=[4.9, 0.7, 1], target=1)
    assert result.reason == "target" and result.nfev < 20 and "has not converged" in result.message


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_a_robust_loss_finds_the_minimum_that_scipy_finds_and_its_errors_ignore_outliers(loss):
    from scipy.optimize import least_squares

    y = Y + 3 * (np.arange(len(T)) % 13 == 5)
    theirs = least_squares(lambda x: decay(T, *x) - y, X, loss=loss, f_scale=0.1, ftol=1e-14, xtol=1e-14)
    result = fit(lambda x: decay(T, *x) - y, loss=loss, f_scale=0.1, max_evals=300)
    assert result.fun == pytest.approx(2 * theirs.cost, rel=1e-6) and result.x == pytest.approx(theirs.x, rel=1e-3)
    assert (result.x_errors > ERRORS).all() and (result.x_errors < 1.7 * ERRORS).all()


def test_the_printout_has_values_with_errors_and_the_strong_correlations():
    t = T + 20
    text = str(fit(lambda x: x["slope"] * t + x["offset"] - 2 * t - 1 - NOISE, {"slope": (0, 9), "offset": (-9, 9)}))
    (slope, offset), covariance = np.polyfit(t, 2 * t + 1 + NOISE, 1, cov=True)
    assert f"slope  = {slope:.4f} ± {covariance[0, 0] ** 0.5:.4f}" in text and "40 points" in text
    assert f"offset = {with_error(offset, covariance[1, 1] ** 0.5)}" in text and "slope and offset     -0.998" in text


@given(st.floats(-1e30, 1e30), st.floats(1e-30, 1e30))
def test_a_printed_value_and_error_are_true_to_the_second_digit_of_the_error(value, error):
    shown, doubt = map(float, with_error(value, error).split(" ± "))
    assert doubt == pytest.approx(error, rel=0.051) and abs(shown - value) <= max(0.051 * error, 1e-11 * abs(value))
