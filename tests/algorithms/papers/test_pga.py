"""PGA against section 3 of Mühlenbein et al. (1991)."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from islands.algorithms.bounds import Box
from islands.algorithms.papers import float_genes
from islands.algorithms.papers.pga import PGA, ParallelGenetic, whitley_ranks
from islands.algorithms.papers.solis_wets import SolisWets
from islands.problem.test_functions import rastrigin, sphere

repeatable = settings(derandomize=True, deadline=None, database=None, max_examples=50)
words = st.integers(0, 2**32 - 1)


def started(points, values, **changes):
    """A search in [-5, 5]ⁿ with this population, between the ask and tell of its first children."""
    box = np.full(points.shape[1], 5.0)
    search = ParallelGenetic(PGA(population=len(points), **changes), -box, box, np.random.default_rng(0))
    search.ask()
    search.tell(values)
    search.points = points
    return search, search.ask()


@pytest.mark.parametrize("bias", [1.5, 2.5])
def test_whitley_ranks_have_a_linearly_falling_density(bias):
    ranks = whitley_ranks(np.arange(10_000) / 10_000, 30, bias)
    for rank in (1, 10, 20):
        share = rank / 30
        assert (ranks < rank).mean() == pytest.approx(bias * share - (bias - 1) * share**2, abs=2e-4)
    assert ranks.max() == (19 if bias == 2.5 else 29)


@pytest.mark.parametrize(("lower", "sign"), [(-5.0, {31}), (-4.0, set())])
def test_mutation_flips_one_mantissa_bit_or_in_a_symmetric_range_the_sign(lower, sign):
    coding = float_genes.Coding(Box(np.array([lower]), np.array([5.0])))
    genes = coding.encode(np.full((10_000, 1), 1.7))
    assert (genes.view(np.float32) == np.float32(1.7)).all()
    flips = (float_genes.mutate(genes, 0.3, coding.mutable_bits, np.random.default_rng(0)) ^ genes).ravel()
    assert (flips != 0).mean() == pytest.approx(0.3, abs=0.02)
    assert set(flips.tolist()) == {0} | {1 << bit for bit in set(range(23)) | sign}


@repeatable
@given(words, words, words)
def test_crossover_exchanges_the_bits_after_one_cut(first, second, seed):
    couple = np.array([first, second], np.uint32).reshape(2, 1, 1)
    children = [f"{gene:032b}" for gene in float_genes.cross(couple, 1.0, np.random.default_rng(seed)).ravel()]
    one, two = f"{first:032b}", f"{second:032b}"
    assert children in [[one[:cut] + two[cut:], two[:cut] + one[cut:]] for cut in range(1, 32)]
    assert np.array_equal(float_genes.cross(couple, 0.0, np.random.default_rng(seed)), couple)


@repeatable
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=2, unique=True), words)
@pytest.mark.filterwarnings("error")
def test_any_bits_decode_to_a_point_in_any_box(ends, word):
    lower, upper = sorted(ends)
    coding = float_genes.Coding(Box(np.array([lower]), np.array([upper])))
    infinity, signalling_nan = 0x7F800000, 0xFF800001
    points = coding.decode(np.array([[word], [infinity], [signalling_nan]], np.uint32))
    assert ((lower <= points) & (points <= upper)).all()


def test_recombination_reaches_only_corners_of_the_parents_box():
    points = np.random.default_rng(1).uniform(-5, 5, (20, 12))
    _, children = started(points, sphere(points), mutation_probability=0.0, crossover_probability=0.0)
    same = children[:, None] == points
    assert same.any(axis=1).all()
    assert (same.any(axis=2).sum(axis=1) == 2).all()


def test_the_best_value_never_rises():
    search = ParallelGenetic(PGA(), np.full(10, -5.0), np.full(10, 5.0), np.random.default_rng(0))
    best = []
    for _ in range(200):
        search.tell(rastrigin(search.ask()))
        best.append(search.values.min())
    assert best == sorted(best, reverse=True)


def test_a_stall_starts_one_climb_and_no_second_from_the_same_point():
    points = np.random.default_rng(1).uniform(-5, 5, (20, 30))
    search, batch = started(points, np.ones(20), climb_spread=1e-9)
    climbing = []
    for _ in range(40):
        search.tell(np.full(len(batch), 2.0))
        climbing.append(search.mid_generation)
        batch = search.ask()
    assert climbing == [False] * 2 + [True] * 20 + [False] * 18


@pytest.mark.parametrize(("half_width", "climbs"), [(0.01, True), (5.0, False)])
def test_a_gathered_population_climbs_at_once_with_the_papers_first_step(half_width, climbs):
    points = 4.0 * climbs + np.random.default_rng(1).uniform(-half_width, half_width, (20, 30))
    search, batch = started(points, sphere(points), mutation_probability=0.0, crossover_probability=0.0)
    search.tell(sphere(batch))
    assert search.mid_generation == climbs
    if climbs:
        best, second = search.emigrants(2, "best")[0]
        norm = np.linalg.norm
        sigma = min(0.1 * norm([10] * 30), max(norm(best - second), 1e-3, 1e-3 * norm(best))) / np.sqrt(30)
        assert search.climber.step * 10 == pytest.approx(sigma)


@pytest.fixture
def climber():
    climber = SolisWets(Box(np.full(3, -0.5), np.full(3, 0.5)))
    climber.start(np.zeros(3), 0.0, 1e-3, 100)
    return climber


def test_the_climber_leans_towards_what_worked(climber):
    rng = np.random.default_rng(0)

    def attempt(value):
        move = climber.ask(rng)[0] - climber.point
        climber.tell(value)
        return move

    bias = 0.4 * attempt(-1)
    bias = 0.2 * bias + 0.4 * attempt(-2)
    assert climber.bias == pytest.approx(bias)
    move = attempt(9)
    assert attempt(-3) == pytest.approx(-move)
    assert climber.bias == pytest.approx(bias - 0.4 * move)
    attempt(9)
    attempt(9)
    assert climber.bias == pytest.approx((bias - 0.4 * move) / 2)


@pytest.mark.parametrize(("values", "factor"), [([-1, -2, -3, -4, -5], 2), ([9] * 6, 0.5)])
def test_the_step_doubles_after_five_successes_and_halves_after_three_failures(climber, values, factor):
    rng = np.random.default_rng(0)
    for value in values:
        assert climber.step == 1e-3
        climber.ask(rng)
        climber.tell(value)
    assert climber.step == 1e-3 * factor
