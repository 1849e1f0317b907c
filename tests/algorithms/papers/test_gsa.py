"""GSA against sections 3 and 4 of Wang et al. (2005)."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from islands.algorithms.papers.gsa import GSA, GeneticAnnealing, convex_weights, select_by_rank, survivors
from islands.problem.test_functions import sphere

repeatable = settings(derandomize=True, deadline=None, database=None, max_examples=50)


def started(dimension, **changes):
    box = np.full(dimension, 5.0)
    search = GeneticAnnealing(GSA(**changes), -box, box, np.random.default_rng(0))
    search.tell(sphere(search.ask()))
    return search


def moves_from(point, uniform, **changes):
    search = started(len(point), population=4000, mutation_probability=1.0, **changes)
    search.points[:] = point
    search.mutates_uniformly = uniform
    return search.ask() - point


def test_selection_is_in_proportion_to_rank():
    chosen = select_by_rank(np.array([3.0, np.inf, -1.0, 1e300]), 1000, np.random.default_rng(0))
    assert np.bincount(chosen).tolist() == [300, 100, 400, 200]


@pytest.mark.parametrize("dimension", [1, 2, 3, 10])
def test_convex_recombination_blends_at_the_cuts_and_exchanges_between(dimension):
    weights = convex_weights(200, dimension, np.random.default_rng(0))
    blended = (weights > 0) & (weights < 1)
    assert blended.any(axis=0).all()
    for row, cuts in zip(weights, blended, strict=True):
        start, *rest = np.flatnonzero(cuts)
        assert len(rest) == (dimension > 2)
        end = rest[0] if rest else dimension
        assert np.flatnonzero(row == 1).tolist() == list(range(start + 1, end))


@pytest.mark.parametrize("recombination", ["convex", "line"])
def test_children_mirror_each_other_between_their_parents(recombination):
    search = started(6, recombination=recombination, crossover_probability=1.0, mutation_probability=0.0)
    search.points /= 2  # so that no child is clipped
    search.ask()
    parents, children = search.points[search.couples], search.offspring.points.reshape(2, 10, 6)
    assert children.sum(axis=0) == pytest.approx(parents.sum(axis=0))
    directions = np.stack([parents[1] - parents[0], children[0] - parents[0]], axis=1)
    assert np.linalg.matrix_rank(directions, tol=1e-9).max() == (1 if recombination == "line" else 2)


def test_uniform_mutation_spans_the_width():
    moves = moves_from(np.zeros(2), uniform=True)
    assert np.quantile(moves, [0, 0.25, 0.5, 1]) == pytest.approx([-5, -2.5, 0, 5], abs=0.2)


@pytest.mark.parametrize(("mutation", "means"), [("gaussian", [0, 0, 0]), ("revised-gaussian", [0, -1, 2])])
def test_only_the_revised_mutation_aims_halfway_to_the_variable_before(mutation, means):
    moves = moves_from(np.array([1.0, 3.0, -1.0]), uniform=False, mutation=mutation, mutation_step=0.01)
    assert moves.mean(axis=0) == pytest.approx(means, abs=0.01)
    assert moves.std(axis=0) == pytest.approx([0.1] * 3, rel=0.05)


def test_mutation_turns_gaussian_for_good_when_the_mean_gains_under_one_percent():
    search = started(5, population=2, mutation_probability=1.0, initial_temperature=0.0)
    uniform = []
    for value in (-100.0, -102.0, -102.5, -500.0):
        search.tell(np.full(len(search.ask()), value))
        uniform.append(search.mutates_uniformly)
    assert uniform == [True, True, False, False]


@repeatable
@given(st.lists(st.floats(min_value=-1e308), min_size=4, max_size=4))
def test_without_heat_the_best_two_of_a_family_survive(family):
    values = np.array(family)
    rows = survivors(values[:, None], 0.0, np.random.default_rng(0))[:, 0]
    assert rows[0] != rows[1]
    assert sorted(values[rows]) == sorted(family)[:2]


def test_a_child_challenges_the_worse_parent_by_the_metropolis_rule():
    families = np.tile([[5.0], [1.0], [7.0], [np.inf]], 10_000)
    best, other = survivors(families, 4.0, np.random.default_rng(0))
    assert (best == 1).all()
    assert (other == 2).mean() == pytest.approx(np.exp(-2 / 4), abs=0.02)


def test_temperature_and_mutation_probability_cool_as_in_figure_2():
    search = started(20)
    for generation in range(1, 80):
        search.tell(sphere(search.ask()))
        assert search.temperature == pytest.approx(200 * 0.85**generation)
        # The fifth cut takes it below 1/n.
        assert search.mutation_probability == pytest.approx(0.1 * 0.85 ** min(generation // 10, 5))


def test_mutation_can_change_at_every_stall():
    search = started(5, population=2, mutation_probability=1.0, initial_temperature=0.0, mutation_switch="every-stall")
    uniform = []
    for value in (-100.0, -100.5, -500.0, -501.0):
        search.tell(np.full(len(search.ask()), value))
        uniform.append(search.mutates_uniformly)
    assert uniform == [True, False, False, True]


def test_mutation_per_individual_moves_one_variable_within_the_range():
    moves = moves_from(np.zeros(4), uniform=True, mutation_per="individual", mutation_range=0.1)
    assert ((moves != 0).sum(axis=1) == 1).all()
    assert np.abs(moves).max(axis=0) == pytest.approx([1] * 4, abs=0.02)


@pytest.mark.parametrize(("selections", "share"), [(1, 1 / 4), (2, 1 / 16)])
def test_a_second_selection_squares_the_share_of_the_worse_half(selections, share):
    search = started(2, population=1000, selections=selections)
    search.ask()
    assert (search.values[search.couples] > np.median(search.values)).mean() == pytest.approx(share, abs=0.01)
