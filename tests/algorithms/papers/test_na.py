"""NA against section 4.2 of Rudolph's paper, alone and as a tile."""

import itertools

import numpy as np
import pytest

from islands import serialization as plain
from islands.algorithms.base import Tile
from islands.algorithms.papers.na import NA, NeighbourhoodAlgorithm
from islands.errors import InputError
from islands.problem.test_functions import sphere

MOORE = list(itertools.product((-1, 0, 1), repeat=2))
OFFSETS = {"moore": MOORE, "von-neumann": [offset for offset in MOORE if 0 in offset], "none": [(0, 0)]}
CROSSINGS = [
    ("north", "south", -1, 0),
    ("south", "north", 1, 0),
    ("west", "east", 0, -1),
    ("east", "west", 0, 1),
]


def started(dimension=3, seed=0, **changes):
    box = np.full(dimension, 5.0)
    search = NeighbourhoodAlgorithm(NA(**changes), -box, box, np.random.default_rng(seed))
    search.tell(sphere(search.ask()))
    return search


def lowest_around(grid, offsets):
    return np.min([np.roll(grid, offset, (0, 1)) for offset in offsets], axis=0)


@pytest.mark.parametrize("neighbourhood", OFFSETS)
def test_a_cell_takes_the_best_new_offspring_around_it_if_that_is_better(neighbourhood):
    search = started(rows=5, columns=7, neighbourhood=neighbourhood, mating="none")
    before, offspring = search.values.copy(), sphere(search.ask())
    step_of = dict(zip(offspring, search.offspring_steps, strict=True))
    search.tell(offspring)
    best = lowest_around(offspring.reshape(5, 7), OFFSETS[neighbourhood]).ravel()
    assert search.values.tolist() == np.minimum(before, best).tolist()
    assert search.steps.tolist() == [step_of.get(value, 0.25) for value in search.values]


def test_steps_mutate_lognormally_and_scale_with_each_width():
    upper = np.array([1.0, 10.0, 1e3, 1e-3])
    settings = NA(rows=64, columns=64, mating="none", initial_step=1e-3)
    search = NeighbourhoodAlgorithm(settings, -upper, upper, np.random.default_rng(0))
    search.tell(sphere(search.ask()))
    search.points[:] = 0
    normal = search.ask() / (2 * upper) / search.offspring_steps[:, None]
    factors = np.log(search.offspring_steps / 1e-3)
    assert normal.std(axis=0) == pytest.approx([1] * 4, rel=0.05)
    assert (factors.mean(), factors.std()) == pytest.approx((0, 4**-0.5), abs=0.03)


@pytest.mark.parametrize("recombination", ["hypercube", "discrete"])
def test_best_mating_recombines_with_the_best_neighbour(recombination):
    search = started(400, rows=4, columns=5, recombination=recombination, initial_step=1e-30)
    search.steps *= np.arange(1, 21) ** 4
    best = lowest_around(search.values.reshape(4, 5), set(MOORE) - {(0, 0)}).ravel()
    mates = [search.values.tolist().index(value) for value in best]
    shares = (search.ask() - search.points) / (search.points[mates] - search.points)
    quantiles = [0, 0.25, 0.75, 1] if recombination == "hypercube" else [0, 0, 1, 1]
    assert np.quantile(shares, [0, 0.25, 0.75, 1]) == pytest.approx(quantiles, abs=0.02)
    assert search.offspring_steps / ((search.steps + search.steps[mates]) / 2) == pytest.approx(1, abs=0.25)


def test_random_mating_reaches_every_neighbour_and_no_other_cell():
    search = started(40, neighbourhood="von-neumann", mating="random", recombination="discrete", initial_step=1e-30)
    search.points[:] = np.arange(64)[:, None] / 64
    inherited = {round(gene * 64) for _ in range(60) for gene in search.ask()[0]}
    assert inherited == {0, 1, 7, 8, 56}


@pytest.mark.parametrize(("down", "across"), [(3, 3), (1, 2), (2, 1)])
def test_tiles_that_trade_borders_select_as_one_large_grid(down, across):
    places = list(itertools.product(range(down), range(across)))
    tiles = {place: started(seed=seed, rows=2, columns=3) for seed, place in enumerate(places)}

    def joined(name):
        return np.block([[getattr(tiles[i, j], name).reshape(2, 3) for j in range(across)] for i in range(down)])

    for tile in tiles.values():
        tile.tell(sphere(tile.ask()))
    offspring = joined("offspring_values")
    for (side, opposite, i_step, j_step), (i, j) in itertools.product(CROSSINGS, places):
        tile, beyond = tiles[i, j], tiles[(i + i_step) % down, (j + j_step) % across]
        if beyond is not tile:
            assert beyond.take_border(opposite, *tile.border(side))
    for tile in tiles.values():
        tile.values[:] = np.inf
        tile.ask()
        tile.tell(tile.offspring_values)
    assert np.array_equal(joined("values"), lowest_around(offspring, MOORE))


def test_a_border_is_mated_with_and_survives_a_restore():
    tile, other = (started(40, seed, recombination="discrete", initial_step=1e-30) for seed in (0, 1))
    other.points[:], other.values[:] = 0.5, -1.0
    assert isinstance(tile, Tile)
    assert tile.take_border("north", *other.border("south"))
    restored = started(40, recombination="discrete", initial_step=1e-30)
    restored.ask()
    restored.restore(plain.unpack(plain.pack(tile.state())))
    offspring = tile.ask()
    assert np.array_equal(restored.ask(), offspring)
    assert np.flatnonzero((np.abs(offspring - 0.5) < 1e-12).any(axis=1)).tolist() == list(range(8))


def test_a_border_that_does_not_fit_changes_nothing():
    tile = started()
    points, values, steps = started(seed=1).border("south")
    before = plain.pack(tile.state())
    misfits = [
        ("west", points, values, steps),
        ("up", points, values, steps),
        ("north", points[:, :2], values, steps),
        ("north", points, values[1:], steps),
        ("north", points, values, steps[:, None]),
        ("north", *started(columns=9).border("south")),
        *(("north", points, values, np.append(steps[1:], step)) for step in (0, -1, np.inf, np.nan)),
    ]
    assert not any(tile.take_border(*misfit) for misfit in misfits)
    assert plain.pack(tile.state()) == before


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"neighbourhood": "none"}, 'needs mating "none"'),
        ({"rows": 1001, "columns": 1000}, "at most 1,000,000"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        NA(**changes)
