"""A fit in every way of running it, and what it makes of bad input."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import islands
from islands.problem.fit import sketch_of

T = np.linspace(0, 5, 30)
Y = 5 * np.exp(-0.7 * T) + 1 + 0.05 * np.random.default_rng(0).normal(size=len(T))
BOX = [(0, 10), (0.01, 5), (-5, 5)]


def make_residuals():
    """Not a function of this module, which the workers would have to import."""
    t, y = T, Y
    return lambda x: x[0] * np.exp(-x[1] * t) + x[2] - y


residuals = make_residuals()


@pytest.fixture(scope="module")
def usual():
    return islands.least_squares(residuals, BOX, max_evals=100, seed=1)


def assert_agrees(result, usual):
    assert result.fun == pytest.approx(usual.fun, rel=1e-4) and result.x_errors == pytest.approx(
        usual.x_errors, rel=0.01
    )


def rounds_to(target, function, bounds, workers, seed):
    optimizer = islands.Optimizer(bounds, least_squares=True, workers=workers, max_evals=2000, seed=seed)
    for rounds in range(1, 2000 // workers):
        for trial in [optimizer.ask() for _ in range(workers)]:
            optimizer.tell(trial, answer := function(trial.x))
            if answer @ answer <= target:
                return rounds
    return np.inf


def test_residuals_in_view_take_far_fewer_calls_than_their_sum(usual):
    target = usual.fun * (1 + 1e-6)
    blind = [islands.minimize(lambda x: residuals(x) @ residuals(x), BOX, target=target, seed=s).nfev for s in range(5)]
    assert np.median([rounds_to(target, residuals, BOX, 1, seed) for seed in range(5)]) < 0.5 * np.median(blind)


def test_a_worker_for_each_variable_gives_at_least_half_that_speed_up():
    def valley(x):
        return np.concatenate([10 * (x[1:] - x[:-1] ** 2), 1 - x])

    one, many = ([rounds_to(1e-12, valley, [(-2, 3)] * 7, workers, seed) for seed in range(15)] for workers in (1, 8))
    assert np.median(one) >= 4 * np.median(many)


def test_it_leaves_the_basin_of_a_bad_start():
    y = 2 * np.sin(7.3 * T)
    result = islands.least_squares(
        lambda x: x[0] * np.sin(x[1] * T) - y, [(0, 5), (0, 12)], x0=[1, 1], target=1e-12, seed=1
    )
    assert result.x == pytest.approx([2, 7.3]) and result.nfev < 500


@pytest.mark.parametrize(
    "options",
    [
        {"workers": 2, "max_evals": 200},
        {"workers": 2, "n_islands": 2, "max_evals": 400},
        {"n_islands": 3, "max_evals": 250},
        {"algorithm": "cmaes", "n_islands": 1, "max_evals": 1000},
    ],
    ids=str,
)
def test_every_way_of_running_gives_the_errors(options, usual):
    assert_agrees(islands.least_squares(residuals, BOX, seed=1, **options), usual)


@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"sync": True, "n_islands": 2}], ids=str)
def test_a_target_ends_the_run_once_the_errors_are_measured(options, usual):
    result = islands.least_squares(residuals, BOX, target=usual.fun * (1 + 1e-5), max_evals=10**6, seed=1, **options)
    assert result.reason == "target" and result.nfev < 10**4
    assert_agrees(result, usual)


def test_a_sync_fit_is_the_same_on_any_number_of_workers():
    one, two = (
        islands.least_squares(residuals, BOX, sync=True, n_islands=2, max_evals=100, seed=1, workers=w) for w in (1, 2)
    )
    assert one.x.tolist() == two.x.tolist() and one.x_errors.tolist() == two.x_errors.tolist()


def test_a_vectorized_function_and_one_with_further_outputs(usual):
    def answer(x):
        return {"residuals": x[:, :1] * np.exp(-x[:, 1:2] * T) + x[:, 2:] - Y, "start": x[:, 0] + x[:, 2]}

    result = islands.least_squares(answer, BOX, vectorized=True, max_evals=100, seed=1)
    assert_agrees(result, usual)
    assert result.outputs == {"start": result.x[0] + result.x[2]}


def test_a_table_of_residuals_takes_a_sigma_for_each_column_and_a_complex_one_counts_twice():
    data = np.array([[1 + 2j, 10], [3 + 2j, 30]])
    result = islands.least_squares(lambda x: x[0] - data, [(0, 40)], sigma=[1, 10], max_evals=40, seed=1)
    assert result.n_data == 8 and result.x[0] == pytest.approx((4 + 0.4) / 2.02)


def test_a_file_names_its_residuals(tmp_path, usual):
    (tmp_path / "model.py").write_text(
        f"import numpy as np\nT, Y = np.array({[T.tolist(), Y.tolist()]})\n"
        "def misfit(x):\n    return x[0] * np.exp(-x[1] * T) + x[2] - Y\n"
    )
    (tmp_path / "fit.toml").write_text(
        f'[problem]\nresiduals = "model.py:misfit"\nsigma = 0.5\nbounds = {list(map(list, BOX))}'
    )
    result = islands.run(tmp_path / "fit.toml", max_evals=100, workers=1, seed=1)
    assert result.fun == pytest.approx(4 * usual.fun) and result.x_errors == pytest.approx(usual.x_errors, rel=1e-3)


def test_an_optimizer_that_is_loaded_anew_for_every_trial_makes_the_same_fit(tmp_path):
    options = {"max_evals": 45, "seed": 1, "loss": "huber", "f_scale": 0.1}
    while trial := (optimizer := islands.Optimizer(BOX, least_squares=True, run_dir=tmp_path, **options)).ask():
        optimizer.tell(trial, residuals(trial.x))
    whole = islands.least_squares(residuals, BOX, **options)
    for result in (optimizer.result(), islands.load(tmp_path)):
        assert result.x.tolist() == whole.x.tolist() and result.x_errors.tolist() == whole.x_errors.tolist()


def test_a_resumed_fit_must_have_the_same_loss_and_sigma(tmp_path, usual):
    islands.least_squares(residuals, BOX, max_evals=12, seed=1, run_dir=tmp_path)
    for change, word in (({"loss": "huber"}, "loss"), ({"sigma": 2}, "sigma")):
        with pytest.raises(islands.InputError, match=word):
            islands.least_squares(residuals, BOX, max_evals=100, run_dir=tmp_path, **change)
    assert_agrees(islands.least_squares(residuals, BOX, max_evals=100, run_dir=tmp_path), usual)


@pytest.mark.parametrize("form", ["pairs", "table", "folder", "sum"])
def test_a_known_solution_needs_only_its_probes(form, tmp_path, usual):
    earlier = islands.least_squares(residuals, BOX, sigma=2, max_evals=60, seed=2, run_dir=tmp_path)
    known = {
        "pairs": [(earlier.x, residuals(earlier.x))],
        "table": earlier.evaluations,
        "folder": tmp_path,
        "sum": [(earlier.x, earlier.fun)],
    }[form]
    result = islands.least_squares(residuals, BOX, sigma=2, known=known, target=earlier.fun, seed=1)
    assert result.nfev == 8 + (form == "sum") and result.residuals == pytest.approx(earlier.residuals)
    assert result.x_errors == pytest.approx(usual.x_errors, rel=1e-3)


def test_known_sums_with_other_weights_are_not_taken_for_true(tmp_path, usual):
    robust = islands.least_squares(residuals, BOX, loss="cauchy", f_scale=0.01, max_evals=60, seed=2, run_dir=tmp_path)
    with pytest.raises(islands.InputError, match="another sigma or loss"):
        islands.least_squares(residuals, BOX, known=tmp_path)
    assert robust.fun < usual.fun / 2
    assert_agrees(islands.least_squares(residuals, BOX, known=robust.evaluations, max_evals=60, seed=1), usual)


def test_100_000_residuals_swell_nothing_and_give_exact_errors(tmp_path):
    design = np.random.default_rng(1).normal(size=(100_000, 4)) * [1, 10, 0.1, 1]
    data = design[:, :3] @ [1, 2, 3] + design[:, 3]
    x, (squares,), *_ = np.linalg.lstsq(design[:, :3], data)
    result = islands.least_squares(
        lambda x: design[:, :3] @ x - data, [(-9, 9)] * 3, max_evals=120, seed=1, run_dir=tmp_path
    )
    errors = np.sqrt(np.linalg.inv(design[:, :3].T @ design[:, :3]).diagonal() * squares / 99_997)
    assert (abs(result.x - x) < 0.01 * errors).all() and result.x_errors == pytest.approx(errors, rel=1e-4)
    assert islands.load(tmp_path).residuals.tolist() == result.residuals.tolist() and result.n_data == 100_000
    one_call = result.residuals.nbytes
    assert sum(path.stat().st_size for path in tmp_path.rglob("*")) < 10 * one_call
    assert result.outputs == {} and result.evaluations.dtype.names[4:7] == ("fun", "violation", "status")


@settings(max_examples=20)
@given(st.integers(601, 5000), st.integers(0, 99))
def test_a_sketch_is_linear_and_keeps_the_length_roughly(count, seed):
    one, other = np.random.default_rng(seed).normal(size=(2, count))
    assert sketch_of(one + 2 * other, 3) == pytest.approx(sketch_of(one, 3) + 2 * sketch_of(other, 3))
    assert np.linalg.norm(sketch_of(one, 3)) == pytest.approx(np.linalg.norm(one), rel=0.2)
    assert np.linalg.norm(sketch_of(np.ones(count), 3)) == pytest.approx(count**0.5)


def test_nan_in_a_residual_is_a_failed_call(usual):
    result = islands.least_squares(lambda x: np.where(x[1] * T > 6, np.nan, residuals(x)), BOX, max_evals=200, seed=1)
    assert result.failures["non-finite"] == np.count_nonzero(result.evaluations["x[1]"] > 1.2) > 0
    assert_agrees(result, usual)


@pytest.mark.parametrize(
    "function, options, words",
    [
        (lambda x: residuals(x)[: 20 + (x[0] > 4.9)], {}, "residuals where it had returned 2"),
        (lambda x: x[:2], {}, "2 residuals for 3 parameters"),
        (lambda x: x @ x, {}, "return the residuals and not their sum"),
        (lambda x: None, {}, "return statement"),
        (lambda x: {"misfit": x}, {}, 'the one key "residuals"'),
        (residuals, {"sigma": [1, 2]}, "30 residuals, but sigma has 2"),
    ],
)
def test_an_answer_that_cannot_be_fitted_is_explained(function, options, words):
    with pytest.raises(islands.ObjectiveError, match=words):
        islands.least_squares(function, BOX, max_evals=100, seed=1, **options)


def test_a_number_of_residuals_that_differs_between_processes_is_noticed():
    def by_worker(x):
        import os

        return np.resize(x, 5 + int(os.environ["ISLANDS_WORKER"]))

    with pytest.raises(islands.ObjectiveError, match="residuals where it had returned"):
        islands.least_squares(by_worker, BOX, max_evals=10**6, workers=2, seed=1)


def test_an_optimizer_refuses_another_number_of_residuals_and_keeps_the_trial(tmp_path):
    optimizer = islands.Optimizer(BOX, least_squares=True, run_dir=tmp_path)
    optimizer.tell(optimizer.ask(), np.ones(5))
    trial = optimizer.ask()
    for teller in (optimizer, islands.Optimizer(BOX, least_squares=True, run_dir=tmp_path)):
        with pytest.raises(islands.InputError, match=r"still pending.*6 residuals where it had returned 5"):
            teller.tell(trial, np.ones(6))
    teller.tell(trial, np.zeros(5))
    assert teller.result().fun == 0


@pytest.mark.parametrize(
    "options, words",
    [
        ({"maximize": True}, "does not apply to a fit"),
        ({"loss": "hubert"}, "huber"),
        ({"f_scale": 0}, "f_scale"),
        ({"sigma": [1, 0, 1]}, "0 at position 1"),
        ({"sigma": "small"}, "uncertainty of the data"),
        ({"max_eval": 5}, "max_evals"),
    ],
)
def test_bad_options_are_refused_before_any_call(options, words):
    with pytest.raises(islands.InputError, match=words):
        islands.least_squares(pytest.fail, BOX, **options)


def test_the_options_of_a_fit_need_one():
    with pytest.raises(islands.InputError, match="set least_squares=True"):
        islands.Optimizer(BOX, sigma=0.1)
