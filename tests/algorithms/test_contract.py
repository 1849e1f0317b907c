"""What every algorithm in the registry must do."""

import functools

import msgspec
import numpy as np
import pytest

from islands.algorithms.adapter import make_search
from islands.algorithms.registry import ALGORITHMS
from islands.algorithms.search import Context
from islands.algorithms.state import pack_state, unpack_state
from islands.evaluation.record import Evaluations, Trials
from islands.evaluation.sample import Sample

pytestmark = pytest.mark.filterwarnings("error")

LARGEST = np.finfo(float).max
VARIANTS = [
    ("cmaes", {"population": 4, "covariance": "diagonal", "step": 1.0}),
    ("de", {"population": 4, "memory": 1}),
    ("ssga", {"population": 2, "crossover": "uniform"}),
    ("sgga", {"population": 2, "blend": 10.0}),
    ("pso", {"population": 2, "constriction": 1.0}),
    ("pga", {"population": 2}),
    ("pga", {"population": 7, "mutation_probability": 1.0, "crossover_probability": 1.0}),
    ("pga", {"mutation_probability": 0.0, "crossover_probability": 0.0, "climb_evaluations": 0}),
    ("gsa", {"population": 2, "initial_temperature": 0.0}),
    ("gsa", {"population": 7, "recombination": "line", "mutation": "revised-gaussian"}),
    ("gsa", {"mutation_probability": 0.0, "crossover_probability": 0.0}),
    ("na", {"rows": 1, "columns": 1, "neighbourhood": "none", "mating": "none"}),
    ("na", {"rows": 3, "columns": 5, "mating": "random", "acceptance": "metropolis"}),
    ("na", {"recombination": "discrete", "acceptance": "threshold", "cooling": "function-value"}),
]
BOXES = {
    "plain": ([-5.12] * 4, [5.12] * 4),
    "one variable": ([2.0], [3.0]),
    "not float32 numbers": ([0.1, -0.7], [0.3, -0.1]),
    "narrow and far": ([1e9, -1e12 - 1], [1e9 + 1, -1e12]),
    "tiny": ([1e-300, 0.0, 1.0], [2e-300, 5e-324, np.nextafter(1, 2)]),
    "huge": ([-1e300, -LARGEST, 1e308], [1e300, LARGEST, LARGEST]),
    "mixed": ([0.0, -1e-9, -1e20], [1.0, 1e-9, 1e30]),
}


def as_sample(points, values):
    return Sample(points, values, np.where(values == np.inf, np.inf, 0.0))


class Stepper:
    """Runs a search one batch at a time, on bare values."""

    def __init__(self, name, changes, box=BOXES["plain"], seed=0):
        kind, (self.lower, self.upper) = ALGORITHMS[name], map(np.array, box)
        context = Context(self.lower, self.upper, np.random.default_rng(seed), np.zeros(len(self.lower), bool))
        self.search = make_search(kind, msgspec.convert(changes, kind.Settings), context)
        self.proposal, self.mid_generation = None, False

    @property
    def size(self):
        return self.search.size

    def ask(self):
        self.proposal = self.search.ask()
        return self.proposal.points

    def tell(self, values):
        points, key, _ = self.proposal
        evaluations = Evaluations.without_calls(Trials(np.arange(len(points)), points), as_sample(points, values))
        self.mid_generation = not self.search.tell(key, evaluations)

    def emigrants(self, count, choice):
        sample = self.search.emigrants(count, choice)
        return sample.points, sample.values

    def immigrate(self, points, values, replace):
        self.search.immigrate(as_sample(points, values), replace)


def maker(name, changes):
    return functools.partial(Stepper, name, changes)


@pytest.fixture(params=[(name, {}) for name in ALGORITHMS] + VARIANTS, ids=str)
def make(request):
    return maker(*request.param)


def bowl(search, points):
    """A sphere whose optimum is at 0.7 of every range, in any box."""
    reach = np.maximum(np.abs(search.lower), np.abs(search.upper))
    lower, upper = search.lower / reach, search.upper / reach
    return (((points / reach - lower) / (upper - lower) - 0.7) ** 2).sum(axis=1)


def advance(search, batches, objective=bowl):
    """Run at least this many batches, to the end of a generation, and return them."""
    asked = []
    while len(asked) < batches or search.mid_generation:
        points = search.ask()
        assert points.dtype == np.float64
        assert points.shape[1:] == search.lower.shape
        assert len(points) >= 1
        assert ((search.lower <= points) & (points <= search.upper)).all()
        asked.append(points)
        search.tell(objective(search, points))
    return asked


@pytest.mark.parametrize("box", BOXES)
def test_points_stay_in_the_box_and_keep_their_values(make, box):
    search = make(BOXES[box])
    advance(search, 50)
    points, values = search.emigrants(search.size, "random")
    assert values.tolist() == bowl(search, points).tolist()


@pytest.mark.parametrize("variant", [(name, {}) for name in ALGORITHMS if name != "auto"] + VARIANTS, ids=str)
def test_the_first_batch_is_the_population_whose_size_then_holds(variant):
    search = Stepper(*variant)
    (first,) = advance(search, 1)
    assert search.size == len(first)
    advance(search, 30)
    assert search.size == len(first)


def test_the_seed_decides_the_search(make):
    first, again, other = (pack_state(advance(make(seed=seed), 30)) for seed in (1, 1, 2))
    assert first == again != other


def test_a_search_restored_at_every_moment_continues_identically(make):
    def reloaded(search):
        fresh = make(seed=99)
        fresh.search.restore(unpack_state(pack_state(search.search.state())))
        fresh.proposal = search.proposal
        return fresh

    steady, restored = make(), reloaded(make())
    for _ in range(60):
        points = steady.ask()
        assert np.array_equal(restored.ask(), points)
        restored = reloaded(restored)
        for search in (steady, restored):
            search.tell(bowl(search, points))
        restored = reloaded(restored)
    assert pack_state(restored.search.state()) == pack_state(steady.search.state())


def test_arrays_that_the_island_holds_are_never_changed(make):
    search = make()
    held = []
    for _ in range(40):
        points = search.ask()
        values = bowl(search, points)
        held += [(points, points.copy()), (values, values.copy())]
        search.tell(values)
        if not search.mid_generation:
            search.immigrate(np.zeros((1, 4)), np.array([0.16]), "random")
    assert all(np.array_equal(array, copy) for array, copy in held)


@pytest.mark.parametrize("replace", ["worst", "random"])
def test_a_migrant_settles_unchanged(make, replace):
    search = make()
    advance(search, 5)
    size, migrant = search.size, np.full((1, 4), 2.048)
    search.immigrate(migrant, bowl(search, migrant), replace)
    points, values = search.emigrants(1, "best")
    assert (points.tolist(), values.tolist()) == (migrant.tolist(), bowl(search, migrant).tolist())
    points[:] = 99  # an emigrant is a copy
    crowd = np.random.default_rng(0).uniform(-5, 5, (size + 3, 4))
    search.immigrate(crowd, bowl(search, crowd), replace)
    advance(search, 5)
    assert search.size == size


@pytest.mark.parametrize(
    "levels", [[np.inf], [1e300], [0.0], [np.inf, 1e150, 1e300, 1.0], [LARGEST, -LARGEST, np.inf]], ids=str
)
def test_failed_huge_and_equal_values_do_no_harm(make, levels):
    search, rng = make(), np.random.default_rng(0)
    advance(search, 40, lambda _, points: rng.choice(levels, len(points)))
    assert set(search.emigrants(search.size, "best")[1]) <= set(levels)


def best_within(search, budget, objective, enough=1e-4):
    best = np.inf
    while budget > 0 and not best < enough:
        values = objective(search, search.ask())
        search.tell(values)
        best, budget = min(best, values.min()), budget - len(values)
    return best


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize(
    "box",
    [([-5.0], [5.0]), ([-5.0] * 5, [5.0] * 5), ([1e9, 1e-300, -1e300], [1e9 + 1, 2e-300, 1e300])],
    ids=["one variable", "five variables", "awkward"],
)
def test_defaults_descend_a_shifted_sphere(name, box, request):
    if name == "ehc" and box[0][0] == 1e9:
        request.applymarker(pytest.mark.xfail(strict=True, reason="its steps are multiples of x, not of the width"))
    # In five variables the best of as many random points has about 1e-2.
    assert best_within(maker(name, {})(box), 5000, bowl) < 1e-4


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize("penalty", [np.inf, 1e300])
def test_defaults_descend_where_most_of_the_box_is_invalid(name, penalty):
    def fenced(search, points):
        return np.where((points[:, :2] > 0).all(axis=1), bowl(search, points), penalty)

    assert best_within(maker(name, {})(), 5000, fenced) < 1e-4
