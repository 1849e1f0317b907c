"""Values and violations stay apart in every algorithm that computes with them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import islands
from islands.algorithms.adapter import make_search, packed_scores, unpacked_scores
from islands.algorithms.de import success_weights
from islands.algorithms.registry import ALGORITHMS
from islands.algorithms.search import Context
from islands.evaluation.sample import FAILED, Sample, Score

SCORES = st.builds(Score, st.just(0.0), st.floats(-1e100, 1e100)) | st.builds(Score, st.floats(1e-9, 1e9), st.just(1.0))


def sample(*scores):
    return Sample.joined([Sample.of(np.zeros(1), score) for score in scores])


def after_one_generation(name, evaluated, values, constraints, **settings):
    kind = ALGORITHMS[name]
    context = Context(np.zeros(2), np.ones(2), np.random.default_rng(1), np.zeros(2, bool))
    search = make_search(kind, kind.Settings(population=len(values), **settings), context)
    search.tell(0, evaluated(search.ask().points, np.array(values, float), np.array(constraints, float)[:, None]))
    return search.algorithm


@given(st.lists(SCORES | st.just(FAILED), min_size=1, max_size=8))
def test_samples_scores_and_packed_numbers_agree_on_the_order(scores):
    points = sample(*scores)
    assert [scores[row] for row in points.order()] == sorted(scores) and scores[points.best()] == min(scores)
    packed = packed_scores(points)
    assert packed[points.order()].tolist() == sorted(packed)
    assert unpacked_scores(points.points, packed, True).violations == pytest.approx(points.violations)


def test_an_infeasible_member_does_not_flatten_linear_fitness(evaluated):
    ga = after_one_generation("ga", evaluated, [1, 2, 3, -9], [0, 0, 0, 0.5], scaling="linear")
    assert ga._fitness().tolist() == [1, 0.5, 0, 0]


def test_until_a_member_is_feasible_linear_fitness_favours_the_lesser_violation(evaluated):
    ga = after_one_generation("ga", evaluated, [1, 2, 3], [3, 1, 2], scaling="linear")
    assert ga._fitness().argsort().tolist() == [0, 2, 1]


def test_an_infeasible_member_does_not_swamp_gsas_mean(evaluated):
    assert after_one_generation("gsa", evaluated, [1, 2, 3, -9], [0, 0, 0, 0.5]).mean_value == 2


def test_a_repaired_member_does_not_swamp_the_weights_of_de():
    parents = sample(Score(0, 5), Score(0, 5), Score(8, 0), Score(2, 0), FAILED)
    children = sample(Score(0, 1), Score(0, 3), Score(0, 9), Score(0, 9), Score(0, 9))
    assert success_weights(parents, children, np.arange(5)).tolist() == [1, 0.5, 1, 0.25, 1]


@pytest.mark.parametrize(
    "algorithm", [*ALGORITHMS, islands.GA(scaling="linear"), islands.NA(acceptance="metropolis")], ids=str
)
def test_the_unit_of_a_constraint_changes_nothing(algorithm):
    def search(unit):
        constraint, options = lambda x: unit * (1 - x[0] - x[1]), {"max_evals": 300, "n_islands": 1, "seed": 1}
        return islands.minimize(lambda x: x @ x, [(-5, 5)] * 2, constraints=constraint, algorithm=algorithm, **options)

    assert search(2.0**-20).x == pytest.approx(search(2.0**20).x, abs=1e-6)


def test_a_users_algorithm_gets_packed_scores_and_what_they_were_made_of():
    told = []

    class Probe(islands.Algorithm):
        def ask(self):
            return [[0.0], [1.0], [2.0], [3.0], [0.25]]

        def note_constraints(self, values, excesses):
            told.extend([values, excesses])

        def tell(self, values):
            told.append(values)

    loss = lambda x: {"value": np.nan if x[0] in (0.25, 3) else -x[0], "constraints": [x[0] - 0.5]}  # noqa: E731
    islands.minimize(loss, [(0, 3)], algorithm=Probe, n_islands=1, max_evals=5)
    np.testing.assert_equal(told[:2], [[0, -1, -2, np.nan, np.nan], [[-0.5], [0.5], [1.5], [np.nan], [np.nan]]])
    assert told[2][0] == 0 and 1e150 < told[2][1] < told[2][2] < told[2][3] < told[2][4] == np.inf
