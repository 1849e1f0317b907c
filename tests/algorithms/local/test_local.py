"""The two solvers of the local search, and the algorithm over them."""

import numpy as np
import pytest
from msgspec.structs import replace

import islands
from islands.algorithms.local.coordinate import CoordinateSweep
from islands.algorithms.local.descent import Descent
from islands.algorithms.local.multistart import MultistartLocal
from islands.algorithms.local.qp import nearest_point
from islands.algorithms.search import Context
from islands.algorithms.state import pack_state, unpack_state
from islands.evaluation.record import Evaluations, Trials
from islands.evaluation.sample import Sample

pytestmark = pytest.mark.filterwarnings("error")

LARGEST = np.finfo(float).max


def context(size, reach=5.0, whole=None, seed=100):
    whole = np.zeros(size, bool) if whole is None else whole
    return Context(np.full(size, -reach), np.full(size, reach), np.random.default_rng(seed), whole)


def started(kind, size, reach=5.0, whole=None):
    where = context(size, reach, whole)
    solver = kind(where)
    solver._where = where
    solver.start(where.rng.uniform(-reach, reach, size))
    return solver


def results(points, values, constraints=None):
    constraints = np.empty((len(points), 0)) if constraints is None else constraints
    violations = np.where(values < np.inf, np.maximum(constraints, 0).sum(axis=1), np.inf)
    bare = Evaluations.without_calls(Trials(np.arange(len(points)), points), Sample(points, values, violations))
    return replace(bare, constraints=constraints)


def answer(solver, points, objective, constraints=None):
    solver.tell(results(points, objective(points), constraints and np.column_stack(constraints(points))))


def finish(solver, budget, objective, constraints=None):
    """Run until the solver is done, which it must be within the budget."""
    while not solver.done:
        points = solver.ask()
        assert 1 <= len(points) <= 256
        assert ((solver._where.lower <= points) & (points <= solver._where.upper)).all()
        answer(solver, points, objective, constraints)
        budget -= len(points)
        assert budget >= 0
    return solver


def sphere(points):
    return ((points - 1.3) ** 2).sum(axis=1)


def rosenbrock(points):
    return (100 * (points[:, 1:] - points[:, :-1] ** 2) ** 2 + (points[:, :-1] - 1) ** 2).sum(axis=1)


def rastrigin(points):
    moved = points - np.linspace(-2, 3, points.shape[1])
    return (moved**2 + 10 - 10 * np.cos(2 * np.pi * moved)).sum(axis=1)


def schwefel(points):
    return (418.9828872724338 - points * np.sin(np.sqrt(np.abs(points)))).sum(axis=1)


def ellipsoid(size, condition, centre):
    turn = np.linalg.qr(np.random.default_rng(101).standard_normal((size, size)))[0]
    factor = turn * np.geomspace(1, condition, size) ** 0.5
    return lambda points: (((points - centre) @ factor) ** 2).sum(axis=1), factor @ factor.T


def ball(points):
    return [(points**2).sum(axis=1) - 1]


def test_descent_resolves_a_turned_ellipsoid_under_a_large_offset():
    objective, _ = ellipsoid(10, 1e8, 1.3)
    assert finish(started(Descent, 10), 1000, lambda points: 1000 + objective(points)).score.value < 1000 + 1e-8


def test_descent_finds_parameters_that_are_tiny_beside_the_box():
    solver = finish(started(Descent, 3), 1000, lambda points: ((points / [1e-9, 1e-4, 1] - 2) ** 2).sum(axis=1))
    assert solver.point == pytest.approx([2e-9, 2e-4, 2], rel=1e-6, abs=0)


def test_descent_follows_a_narrow_curved_valley():
    def valley(points):
        return 1e10 * (points[:, 1] - np.exp(points[:, 0] / 4)) ** 2 + (points[:, 0] - 4) ** 2

    solver = started(Descent, 2)
    solver.start(np.array([-4.0, 0.0]))
    assert finish(solver, 4000, valley).score.value < 1e-8


@pytest.mark.parametrize(("size", "condition"), [(12, 1e4), (120, 10)])
def test_descent_ends_at_a_minimum_on_several_bounds(size, condition):
    centre = np.linspace(-9, 9, size)
    objective, hessian = ellipsoid(size, condition, centre)
    point = finish(started(Descent, size), 200 * size, objective).point
    assert (np.abs(point) == 5).sum() >= 2
    assert (point - hessian @ (point - centre)).clip(-5, 5) == pytest.approx(point, abs=1e-2)


def test_descent_keeps_its_batches_small_with_many_variables():
    weights = np.geomspace(1, 1e6, 600)
    assert (
        finish(started(Descent, 600), 20 * 600, lambda points: 1 + (points - 1.3) ** 2 @ weights).score.value < 1 + 1e-8
    )


def test_descent_gives_up_on_a_plateau():
    finish(started(Descent, 10), 45, lambda points: np.ones(len(points)))


def test_descent_leaves_whole_axes_alone():
    solver = started(Descent, 3, whole=np.array([False, True, False]))
    fixed = solver.point[1]
    assert finish(solver, 200, sphere).point == pytest.approx([1.3, fixed, 1.3])
    assert started(Descent, 2, whole=np.ones(2, bool)).done


@pytest.mark.parametrize("size", [5, 150])
def test_descent_ends_feasible_on_a_curved_constraint(size):
    solver = finish(started(Descent, size), 100 * size, sphere, ball)
    assert ball(solver.point[None])[0] <= 0
    assert solver.score.value == pytest.approx((1.3 * size**0.5 - 1) ** 2, rel=1e-7)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-10])
def test_descent_meets_an_equality(tolerance):
    def shell(points):
        return [ball(points)[0] - tolerance, -ball(points)[0] - tolerance]

    solver = finish(started(Descent, 4), 1000, lambda points: points.sum(axis=1), shell)
    assert solver.score.value == pytest.approx(-2 * (1 + tolerance) ** 0.5, abs=1e-7)


def test_descent_gives_up_where_nothing_is_feasible():
    assert finish(started(Descent, 3), 1000, sphere, lambda points: [ball(points)[0] + 2]).score.violation >= 1


def test_the_nearest_point_satisfies_the_optimality_conditions():
    rng = np.random.default_rng(100)
    for _ in range(30):
        target, normals, limits = 10 * rng.standard_normal(5), rng.standard_normal((20, 5)), rng.random(20)
        normals[1] = -normals[0]
        point, multipliers = nearest_point(target, normals, limits)
        assert (normals @ point <= limits + 1e-12).all()
        assert (multipliers >= -1e-12).all()
        assert point + multipliers @ normals == pytest.approx(target)
        assert multipliers @ (normals @ point - limits) == pytest.approx(0, abs=1e-9)
    assert nearest_point(np.zeros(1), np.array([[1.0], [-1.0]]), np.array([-1.0, -1.0])) is None


@pytest.mark.parametrize(("objective", "reach"), [(rastrigin, 5.12), (schwefel, 500.0)])
def test_one_sweep_solves_a_separable_problem(objective, reach):
    solver = finish(started(CoordinateSweep, 50, reach), 120 * 50, objective)
    assert solver.score.value < 1e-3
    assert solver.separable


def test_a_sweep_finds_the_one_wrong_axis():
    solver = started(CoordinateSweep, 30)
    solver.start(np.linspace(-2, 3, 30) + np.eye(30)[7])
    assert finish(solver, 120 * 30, rastrigin).score.value < 1e-3


def test_a_fruitless_sweep_ends_early_and_the_next_looks_elsewhere():
    solver, grids = started(CoordinateSweep, 50), []
    for _ in range(2):
        solver.start(np.ones(50))
        answer(solver, solver.ask(), rosenbrock)
        grids.append(solver.ask())
        answer(solver, grids[-1], rosenbrock)
        finish(solver, 200, rosenbrock)
    assert set(grids[0].flat) & set(grids[1].flat) == {1.0}


@pytest.mark.parametrize(("reach", "best", "budget"), [(5.5, 3, 60), (1000.5, 617, 400)])
def test_a_sweep_tries_whole_numbers(reach, best, budget):
    def objective(points):
        assert (points == np.rint(points)).all()
        return ((points - best) ** 2).sum(axis=1)

    solver = started(CoordinateSweep, 4, reach, np.ones(4, bool))
    solver.start(np.zeros(4))
    assert finish(solver, budget, objective).score.value == 0


@pytest.mark.parametrize(
    ("kind", "size", "constraints"),
    [(Descent, 2, None), (Descent, 140, None), (Descent, 3, ball), (Descent, 110, ball), (CoordinateSweep, 12, None)],
)
def test_a_solver_restored_at_every_moment_continues_identically(kind, size, constraints):
    whole = np.arange(size + 1) == 0

    def reloaded(solver):
        fresh = kind(solver._where)
        fresh._where = solver._where  # whoever owns a solver saves its generator
        fresh.restore(unpack_state(pack_state(solver.state())))
        return fresh

    steady, restored = (started(kind, size + 1, whole=whole) for _ in range(2))
    for _ in range(40):
        points = steady.ask()
        assert np.array_equal(restored.ask(), points)
        restored = reloaded(restored)
        for solver in (steady, restored):
            answer(solver, points, rosenbrock, constraints)
        restored = reloaded(restored)
    assert pack_state(restored.state()) == pack_state(steady.state())


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize(("kind", "size"), [(Descent, 1), (Descent, 4), (Descent, 101), (CoordinateSweep, 4)])
@pytest.mark.parametrize("reach", [1e-300, 5.0, LARGEST / 2])
def test_failures_and_wild_values_do_no_harm(kind, size, reach, constrained):
    rng = np.random.default_rng(100)
    solver = started(kind, size, reach)
    for batch in range(40):
        if solver.done:
            solver.start(solver.point)
        points = solver.ask()
        assert (np.abs(points) <= reach).all()
        numbers = rng.standard_normal((len(points), 3)) * rng.choice([0, 1e-300, 1, 1e300])
        failed = rng.random(len(points)) < (1 if batch % 7 == 3 else 0.2)
        numbers[failed] = np.nan
        constraints = numbers[:, 1:] if constrained and not failed.all() else None
        solver.tell(results(points, np.where(failed, np.inf, numbers[:, 0]), constraints))
        assert not np.isnan(solver.score.value)


def test_a_better_immigrant_is_the_next_start():
    search = MultistartLocal(islands.Local(), context(3))
    first = search.ask().points
    search.tell(0, results(first, sphere(first)))
    migrant = np.full((1, 3), 1.25)
    search.immigrate(results(migrant, sphere(migrant)), "worst")
    assert np.array_equal(search.ask().points, migrant)


def test_a_run_solves_rastrigin():
    result = islands.minimize(
        lambda x: rastrigin(x[None])[0], [(-5, 5)] * 6, algorithm="local", n_islands=1, max_evals=1500, seed=100
    )
    assert result.fun < 1e-8
