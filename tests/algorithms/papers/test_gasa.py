"""GASA and its baseline GA against Sun et al. (1994)."""

import numpy as np
import pytest

from islands.algorithms.bounds import LARGEST, Box
from islands.algorithms.papers import gray_genes
from islands.algorithms.papers.fitness import linear_fitness, rank_fitness, roulette
from islands.algorithms.papers.ga import GA, BitStringGenetic
from islands.algorithms.papers.gasa import GASA, ThermodynamicGenetic, rejected_pool
from islands.problem.test_functions import bohachevsky

pytestmark = pytest.mark.filterwarnings("error")


def generation(search, objective=bohachevsky):
    batches = []
    while not batches or search.mid_generation:
        batches.append(search.ask())
        assert len(batches[-1])
        search.tell(objective(batches[-1]))
    return batches


def started(settings, seed=0, objective=bohachevsky):
    kind = ThermodynamicGenetic if isinstance(settings, GASA) else BitStringGenetic
    search = kind(settings, -np.ones(2), np.ones(2), np.random.default_rng(seed))
    generation(search, objective)
    return search


def chromosomes(genes, bits):
    return ["".join(f"{gene:0{bits}b}" for gene in row) for row in genes]


def test_evenly_spaced_levels_have_the_reflected_gray_code():
    coding = gray_genes.GrayCoding(Box(np.array([-3.0]), np.array([4.0])), 3)
    genes = coding.encode(np.arange(-3.0, 5.0)[:, None])
    assert chromosomes(genes, 3) == ["000", "001", "011", "010", "110", "111", "101", "100"]
    assert coding.decode(genes).ravel() == pytest.approx(np.arange(-3, 5))


@pytest.mark.parametrize("bits", [2, 16, 17, 48])
@pytest.mark.parametrize("reach", [1e-300, 1.0, LARGEST])
def test_genes_survive_decoding_and_encoding(bits, reach):
    coding = gray_genes.GrayCoding(Box(np.array([-reach]), np.array([reach])), bits)
    genes = np.random.default_rng(0).integers(1 << bits, size=(500, 1))
    assert np.array_equal(coding.encode(coding.decode(genes)), genes)


def test_crossover_exchanges_the_tails_after_any_inner_cut():
    couples = np.stack([np.zeros((200, 2), np.int64), np.full((200, 2), 0b111)])
    first, second = gray_genes.cross(couples, 3, np.random.default_rng(0))
    assert set(chromosomes(first, 3)) == {"0" * cut + "1" * (6 - cut) for cut in range(1, 6)}
    assert ((first ^ second) == 0b111).all()


def test_mutation_flips_any_one_bit():
    flipped = gray_genes.flip_one_bit(np.full((200, 2), 0b101), 3, np.random.default_rng(0))
    assert set(chromosomes(flipped ^ 0b101, 3)) == {f"{1 << place:06b}" for place in range(6)}


@pytest.mark.parametrize(
    ("fitness", "shares"),
    [
        (rank_fitness(np.array([3.0, np.inf, -1.0, 4.0])), [0.3, 0.1, 0.4, 0.2]),
        (linear_fitness(np.array([3.0, np.inf, -1.0, 5.0]), 5.0), [0.25, 0, 0.75, 0]),
        (linear_fitness(np.array([-LARGEST, 0.0, LARGEST]), LARGEST), [2 / 3, 1 / 3, 0]),
        (linear_fitness(np.array([2.0, np.inf, 2.0]), 2.0), [0.5, 0, 0.5]),
        (linear_fitness(np.array([np.inf, np.inf]), 2.0), [0.5, 0.5]),
    ],
)
def test_selection_follows_equations_8_and_9(fitness, shares):
    chosen = roulette(fitness, 20_000, np.random.default_rng(0))
    assert np.bincount(chosen, minlength=len(shares)) / len(chosen) == pytest.approx(shares, abs=0.015)


@pytest.mark.parametrize("window", [0, 2])
def test_the_baseline_is_the_worst_value_in_the_window(window):
    unvaried = {"crossover_probability": 0.0, "mutation_probability": 0.0}
    search = started(GA(4000, scaling="linear", scaling_window=window, **unvaried))
    for age, worst in enumerate([3.0, 1.0, 1.0, 1.0]):
        search.values = np.tile([0.0, 1.0], 2000)
        search.values[-1] = worst
        batch = search.ask()
        assert (search.values == 1).mean() == pytest.approx(2 / 5 if age <= window else 0, abs=0.03)
        search.tell(np.zeros(len(batch)))


def test_pools_follow_equation_12_and_spare_one_copy_of_the_best():
    values = np.tile([1.0, 2.0, 5.0, np.inf], 10_000)
    pool = rejected_pool(values, 2.0, np.random.default_rng(0))
    kept = 1 - np.bincount(pool % 4) / 10_000
    assert kept == pytest.approx([0, np.exp(-1 / 2), np.exp(-4 / 2), 0], abs=0.02)
    assert 0 not in pool


def test_a_generation_has_two_batches_for_each_pass_and_cools_after_each():
    search = started(GASA(passes=3, initial_temperature=1e-9, cooling_rate=0.5))
    assert len(generation(search)) == 6
    assert search.temperature == 1e-9 / 8


@pytest.mark.parametrize("kind", [GA, GASA])
def test_a_generation_that_changes_nobody_evaluates_one_new_point(kind):
    search = started(kind(crossover_probability=0.0, mutation_probability=0.0))
    known = search.points.tolist()
    ((point,),) = generation(search)
    assert point.tolist() not in known


@pytest.mark.parametrize("kind", [GA, GASA])
@pytest.mark.parametrize("scaling", ["rank", "linear"])
def test_members_and_migrants_off_the_grid_keep_their_values_and_are_not_evaluated_again(kind, scaling):
    search = started(kind(bits=6, scaling=scaling))
    migrants = np.random.default_rng(1).uniform(-0.01, 0.01, (10, 2))
    search.immigrate(migrants, bohachevsky(migrants), "worst")
    for _ in range(5):
        members = search.points.copy()
        asked = np.concatenate(generation(search))
        assert not (asked[:, None] == members).all(axis=2).any()
        assert search.values.tolist() == bohachevsky(search.points).tolist()
        assert search.values.min() <= bohachevsky(migrants).min()


@pytest.mark.parametrize("kind", [GA, GASA])
@pytest.mark.parametrize("levels", [[np.inf], [0.0], [LARGEST, -LARGEST, np.inf]], ids=str)
def test_linear_scaling_bears_failed_equal_and_huge_values(kind, levels):
    def objective(points):
        return rng.choice(levels, len(points))

    rng = np.random.default_rng(0)
    search = started(kind(population=3, scaling="linear"), objective=objective)
    for _ in range(10):
        generation(search, objective)
    assert set(search.values) <= set(levels)


def test_gasa_needs_fewer_generations_than_the_ga_as_in_table_1():
    def generations(settings, seed):
        search = started(settings, seed)
        for count in range(1, 100):
            generation(search)
            if search.values.min() <= 1e-6:
                return count
        return np.inf

    gasa, ga = (np.median([generations(kind(), seed) for seed in range(25)]) for kind in (GASA, GA))
    assert gasa <= 1.25 * 29.3
    assert gasa < ga <= 1.25 * 49.3
