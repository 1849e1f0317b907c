"""The default search, and the CMA-ES and differential evolution that it is made of."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import islands
from islands.algorithms.auto.arm import SharedState
from islands.algorithms.auto.optima import Optima
from islands.algorithms.auto.restarts import EvolutionArm, NarrowArm
from islands.algorithms.bounds import UnitCube, fold, unfold
from islands.algorithms.search import Context
from islands.algorithms.surrogate.archive import Archive
from islands.evaluation.sample import Score

pytestmark = pytest.mark.filterwarnings("error")


def turned(function, size, seed=5):
    """`function` of rows, shifted and rotated."""
    rng = np.random.default_rng(seed)
    optimum, rotation = rng.uniform(-3, 3, size), np.linalg.qr(rng.standard_normal((size, size)))[0]
    return lambda x: function((x - optimum) @ rotation)


def ellipsoid(z):
    return z**2 @ np.logspace(0, 6, z.shape[1])


def rastrigin(z):
    return (z * z + 10 * (1 - np.cos(2 * np.pi * z))).sum(axis=1)


def solve(objective, size, budget, algorithm="auto", **options):
    options = {"seed": 1, "target": 1e-8, "n_islands": 1} | options
    return islands.minimize(
        objective, [(-5, 5)] * size, vectorized=True, max_evals=budget, algorithm=algorithm, **options
    )


def make_arm(kind, size, noisy=False):
    lower, upper, rng = np.full(size, -5.0), np.full(size, 5.0), np.random.default_rng(1)
    store = Optima(UnitCube(lower, upper), rng)
    context = Context(lower, upper, rng, np.zeros(size, bool), noisy)
    return kind(SharedState(context, store, Archive(context)), 1), store


@given(arrays(float, (3, 4), elements=st.floats(-50, 50)))
def test_the_fold_stays_in_the_cube_and_leaves_the_middle_alone(points):
    folded, middle = fold(points.copy()), np.abs(points - 0.5) < 0.44
    assert ((folded >= 0) & (folded <= 1)).all()
    assert (folded[middle] == points[middle]).all()


@given(arrays(float, 5, elements=st.floats(0, 1)))
def test_unfolding_gives_a_point_that_folds_back(shares):
    assert fold(unfold(shares)) == pytest.approx(shares, abs=1e-12)


def test_cmaes_learns_a_rotated_ellipsoid_which_its_diagonal_cannot():
    objective = turned(ellipsoid, 10)
    assert solve(objective, 10, 15_000, "cmaes").reason == "target"
    assert solve(objective, 10, 15_000, islands.CMAES(covariance="diagonal")).fun > 1


def test_cmaes_scales_hundreds_of_axes():
    assert solve(lambda x: (x - 1) ** 2 @ np.logspace(0, 4, 200), 200, 80_000, "cmaes").reason == "target"


def test_cmaes_converges_on_an_optimum_in_a_corner():
    assert solve(lambda x: (x + 5).sum(axis=1), 8, 4000, "cmaes").reason == "target"


def test_cmaes_restarts_with_larger_populations():
    sizes = []
    solve(lambda x: sizes.append(len(x)) or rastrigin(x - 1), 3, 8000, "cmaes", target=None)
    assert list(dict.fromkeys(sizes))[:3] == [7, 14, 28]


def test_de_solves_a_separable_problem_of_many_basins():
    assert solve(lambda x: rastrigin(x - 1.3), 10, 60_000, "de").reason == "target"


def test_the_evolution_arm_hands_its_best_member_to_cmaes_and_then_begins_anew(evaluated):
    arm, store = make_arm(EvolutionArm, 4)
    objective, names = turned(ellipsoid, 4), []
    while not len(store.kept):
        points, number = arm.ask()
        arm.tell(number, evaluated(points, objective(points)))
        names.append(arm.name)
    assert names[0] == names[-1] == "de" and names.count("cmaes") > 20
    assert store.kept.values[0] < 1e-8 * arm.evolution.population.values.min()
    assert arm.ask()[0].std(axis=0).min() > 1


@pytest.mark.parametrize("noisy", [False, True])
def test_a_run_that_trails_the_best_is_given_up_unless_that_may_be_luck(evaluated, noisy):
    arm, store = make_arm(NarrowArm, 4, noisy)
    store.update_best(np.full(4, 4.0), Score(0.0, -100.0))
    while not len(store.kept):
        points, number = arm.ask()
        arm.tell(number, evaluated(points, (points**2).sum(axis=1)))
    assert (store.kept.values[0] < 1e-8) == noisy


@pytest.mark.parametrize(
    ("objective", "size", "budget", "worker"),
    [
        (turned(ellipsoid, 10), 10, 1000, "local"),
        (lambda x: rastrigin(x - 1.3), 20, 5000, "local"),
        (turned(lambda z: ellipsoid(np.floor(np.abs(z) * 1000)), 8), 8, 20_000, "cmaes"),
    ],
    ids=["smooth", "separable", "terraced"],
)
def test_auto_lets_the_fitting_search_do_the_work(objective, size, budget, worker):
    result = solve(objective, size, budget)
    assert result.reason == "target" and max(result.algorithms, key=lambda spender: spender.nfev).name == worker
    assert sum(algorithm.nfev for algorithm in result.algorithms) == result.nfev


@pytest.mark.parametrize(("short", "long"), [(200, 600), (4001, 9000)], ids=["with models", "without"])
def test_a_longer_run_begins_as_a_shorter_one_of_its_kind(short, long):
    def points_of(budget):
        points = []
        solve(lambda x: points.append(x.copy()) or rastrigin(x * x), 4, budget, target=None)
        return np.concatenate(points)

    assert (points_of(long)[:short] == points_of(short)).all()


def test_auto_finds_the_true_minimum_under_noise():
    rng = np.random.default_rng(2)
    result = solve(lambda x: ((x - 2) ** 2).sum(axis=1) + rng.normal(0, 0.5, len(x)), 5, 8000, target=None, noisy=True)
    assert ((result.x - 2) ** 2).sum() < 0.25
    assert "local" not in [algorithm.name for algorithm in result.algorithms]
