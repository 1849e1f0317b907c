"""The models that guide the default search."""

import numpy as np
import pytest

from islands.algorithms import parameters
from islands.algorithms.search import Context
from islands.algorithms.surrogate.archive import Archive
from islands.algorithms.surrogate.kernel import KernelModel
from islands.algorithms.surrogate.local_model import LocalModel
from islands.evaluation.sample import Sample

pytestmark = pytest.mark.filterwarnings("error")
POINTS, OTHERS = np.random.default_rng(1).standard_normal((2, 60, 3))


def valley(points):
    return (points[:, 0] + points[:, 1] - 0.3) ** 2 + 0.1 * (points[:, 1] - 0.1) ** 2 + points[:, 2] ** 2


def model_of(values, constraints=None):
    constraints = np.empty((len(values), 0)) if constraints is None else constraints
    violations = np.where(values == np.inf, np.inf, np.maximum(constraints, 0).sum(axis=1))
    return LocalModel(Sample(POINTS, values, violations), constraints, 60, 30, lambda: None)


def kernel_of(points, targets, nugget):
    model = KernelModel(points)
    model.decompose()
    model.fit(targets, np.array([nugget]))
    return model


def test_the_errors_are_those_of_leaving_each_point_out():
    targets = np.sin(POINTS).sum(axis=1, keepdims=True)
    without = kernel_of(POINTS[1:], targets[1:], 0.01).predict(POINTS[:1])
    assert kernel_of(POINTS, targets, 0.01).errors(targets, 0.01)[0] == pytest.approx((targets - without)[0], rel=1e-5)


def test_gradient_and_hessian_are_those_of_the_predictions():
    model, at, steps = kernel_of(POINTS, np.sin(POINTS).sum(axis=1, keepdims=True), 1e-3), OTHERS[0], 1e-4 * np.eye(3)
    gradient, hessian = model.gradient_and_hessian(at, 0)
    assert gradient == pytest.approx((model.predict(at + steps) - model.predict(at - steps))[:, 0] / 2e-4, abs=1e-4)
    turns = [
        model.gradient_and_hessian(at + step, 0)[0] - model.gradient_and_hessian(at - step, 0)[0] for step in steps
    ]
    assert hessian == pytest.approx(np.array(turns) / 2e-4, abs=1e-4)


@pytest.mark.parametrize(
    "form", [lambda y: y, lambda y: 1e300 * y - 1e301, lambda y: 1e-300 * y, lambda y: y**4], ids=range(4)
)
def test_a_valley_is_ranked_at_any_magnitude(form):
    model = model_of(form(valley(POINTS)))
    assert (
        model.trust > 0.7 and np.corrcoef(valley(OTHERS).argsort().argsort(), model.order(OTHERS).argsort())[0, 1] > 0.9
    )


def test_newton_steps_reach_the_minimum_of_a_quadratic():
    assert valley(model_of(valley(POINTS)).newton_steps(np.zeros(3), 3))[-1] < 0.01 * valley(np.zeros((1, 3)))


@pytest.mark.parametrize("values", [OTHERS[:, 0], np.ones(60), np.full(60, np.inf)], ids=["noise", "flat", "failed"])
def test_values_that_say_nothing_earn_no_trust(values):
    assert model_of(values).trust < parameters.LEAST_TRUST


def test_points_beyond_a_constraint_rank_last():
    order = model_of(valley(POINTS), POINTS[:, :1]).order(OTHERS)
    assert OTHERS[order[0], 0] < 0 and np.count_nonzero(np.diff(OTHERS[order, 0] > 0)) == 1


@pytest.mark.parametrize("bad", [np.inf, 1e300, 1e6])
def test_points_among_failures_or_penalties_rank_last(bad):
    model = model_of(np.where(POINTS[:, 0] > 0, bad, valley(POINTS)))
    order = model.order(OTHERS)
    assert model.trust > 0.7
    assert OTHERS[order[:20], 0].max() < 0.5 and OTHERS[order[-15:], 0].min() > -0.5


def test_the_archive_keeps_the_latest_points_as_the_objective_saw_them(monkeypatch):
    monkeypatch.setattr(parameters, "ARCHIVE_SIZE", 3)
    archive = Archive(Context(np.array([-0.5, 0]), np.array([3.5, 2]), None, np.array([True, False])))
    for value in range(4):
        archive.add(
            Sample(np.array([[value + 0.3, 1]]), np.array([1.0 * value]), np.zeros(1)), np.ones((1, value // 3))
        )
    assert archive.sample.points.tolist() == [[0.375, 0.5], [0.625, 0.5], [0.875, 0.5]]
    assert np.isnan(archive.constraints[:, 0]).tolist() == [True, True, False]
