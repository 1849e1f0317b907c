"""The thesis's algorithms against its rules, on many lanes at once."""

import numpy as np
import pytest

from islands import EHC, PSO, SGGA, SSGA
from islands.algorithms.papers.ehc import HillClimber
from islands.algorithms.papers.pso import ParticleSwarm
from islands.algorithms.papers.steady import SteadyGenerational, SteadyState

LANES = 4000


def started(kind, settings, width=1e6):
    search = kind(settings, np.full(3, -width), np.full(3, width), np.random.default_rng(1), LANES)
    search.tell(np.arange(len(search.ask()), dtype=float))
    return search


def test_the_climber_scales_one_variable_and_keeps_score():
    search = started(HillClimber, EHC(0.25))
    search.points[:] = 2.0
    search.bias[:] = [1, 2, 3]
    trials = search.ask()
    changed = trials != 2
    assert (changed.sum(axis=1) == 1).all()
    assert trials[changed].std() == pytest.approx(0.25 * 2, rel=0.05)
    assert changed.mean(axis=0) == pytest.approx([1 / 9, 3 / 9, 5 / 9], abs=0.03)
    better = np.arange(LANES) % 2 == 0
    search.tell(np.where(better, -1.0, np.inf))
    assert (search.points == np.where(better[:, None], trials, 2)).all()
    assert (search.bias == np.maximum(1, [1, 2, 3] + changed * np.where(better, 1, -1)[:, None])).all()


@pytest.mark.parametrize(("crossover", "ends"), [("blx", (-0.5, 1.5)), ("uniform", (0, 1))])
def test_children_lie_where_the_crossover_puts_them(crossover, ends):
    search = started(SteadyState, SSGA(2, 0.0, crossover=crossover, blend=0.5))
    search.points[:] = np.tile([[0.0], [1.0]], (LANES, 3))
    children = search.ask()
    assert (children.min(), children.max()) == pytest.approx(ends, abs=0.01)
    # The better of two wins three tournaments in four.
    assert children.mean() == pytest.approx(0.25, abs=0.02)
    assert (len(np.unique(children)) == 2) == (crossover == "uniform")


def test_mutation_is_per_variable_and_a_share_of_the_width():
    search = started(SteadyState, SSGA(2, 0.25, 0.03), width=50)
    search.points[:] = 0
    children = search.ask()
    assert (children != 0).mean() == pytest.approx(0.25, abs=0.02)
    assert children[children != 0].std() == pytest.approx(3, rel=0.05)


@pytest.mark.parametrize(
    ("kind", "settings", "ranks"), [(SteadyState, SSGA, {3}), (SteadyGenerational, SGGA, {1, 2, 3})]
)
def test_whom_the_child_replaces(kind, settings, ranks):
    search = started(kind, settings(4))
    search.ask()
    search.tell(np.full(LANES, 1e9))
    assert set(np.flatnonzero(search.values == 1e9) % 4) == ranks


def test_a_particle_moves_by_the_constricted_rule():
    search = started(ParticleSwarm, PSO(2))
    search.next_particle = 1
    search.points[:], search.velocities[:] = 0, 1
    search.best_points[:] = np.tile([[10.0], [-2.0]], (LANES, 3))
    assert search.ask().mean() == pytest.approx(0.73 * (1 + 2.9 * -2 / 2 + 1.2 * 10 / 2), rel=0.03)


def test_a_migrant_becomes_a_particle_at_rest_that_keeps_a_better_memory():
    search = started(ParticleSwarm, PSO(2))
    search.velocities[:] = 1
    remembered = search.best_points[3].copy()
    search.settle(np.array([1, 3]), np.full((2, 3), 7.0), np.array([-5.0, 99.0]))
    assert (search.points[[1, 3]] == 7).all() and not search.velocities[[1, 3]].any()
    assert search.best_values[[1, 3]].tolist() == [-5, 3] and (search.best_points[3] == remembered).all()
