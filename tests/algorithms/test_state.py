"""What an algorithm may keep in its state, and what happens when it keeps something else or changes."""

import collections
import enum
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import islands
from islands.algorithms.state import pack_state, unpack_state
from islands.archipelago.island_state import read_island_state
from islands.storage.folder import read_checkpoint, read_run_info

BOX = [(-5, 5)] * 2
KEYS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text() | st.binary()
HASHABLE = st.recursive(KEYS, lambda inner: st.tuples(inner, inner) | st.frozensets(inner, max_size=1), max_leaves=4)
VALUES = st.recursive(
    HASHABLE | st.complex_numbers(allow_nan=False) | st.sets(HASHABLE, max_size=1),
    lambda inner: st.lists(inner) | st.dictionaries(HASHABLE, inner) | st.lists(inner).map(collections.deque),
    max_leaves=8,
)


def bowl(x):
    return float(((x - 1) ** 2).sum())


class Walk(islands.Algorithm):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.cells, self.counts = set(), collections.defaultdict(int)

    def ask(self):
        if not self.size:
            self.streams = [np.random.default_rng(5)]
        centre = self.points[0] if self.size else self.rng.uniform(self.lower, self.upper)
        step = 2 / (len(self.cells) + self.counts[1] + 1)
        self.trials = np.clip(centre + self.streams[0].normal(0, step, (7, 2)), self.lower, self.upper)
        return self.trials

    def tell(self, values):
        self.cells |= {tuple(row) for row in self.trials.round().tolist()}
        self.counts[int(values.argmin())] += 1
        if not self.size or values.min() < self.values[0]:
            self.points, self.values = self.trials[[values.argmin()]], values[[values.argmin()]]


class Hoarder(Walk):
    def tell(self, values):
        super().tell(values)
        self.handle = object()


@settings(max_examples=50)
@given(VALUES)
def test_containers_come_back_as_they_were(value):
    assert repr(unpack_state(pack_state(value))) == repr(value)


@pytest.mark.parametrize("kind", [np.float16, complex, "U3", "datetime64[D]", [("a", "i2"), ("b", "f8")]], ids=str)
def test_arrays_of_any_plain_type_come_back(kind):
    array = np.zeros((2, 3), kind)
    back = unpack_state(pack_state(array))
    assert back.dtype == array.dtype and (back == array).all() and back.flags.writeable


@pytest.mark.parametrize("workers", [1, 2])
def test_sets_integer_keys_and_further_generators_carry_on_identically(tmp_path, workers):
    options = {"algorithm": Walk, "n_islands": 2, "seed": 1, "sync": True}
    for budget in (101, 300):
        result = islands.minimize(bowl, BOX, max_evals=budget, run_dir=tmp_path, workers=workers, **options)
    assert result.x.tolist() == islands.minimize(bowl, BOX, max_evals=300, **options).x.tolist()


Pair = collections.namedtuple("Pair", "step count")
Phase = enum.IntEnum("Phase", "wide narrow")


@pytest.mark.parametrize("workers", [1, 2])
def test_a_users_own_kinds_of_data_come_back_as_those(tmp_path, workers):
    class Typed(Walk):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.weights = collections.defaultdict(lambda: 0.5)

        def tell(self, values):
            if self.size:
                assert self.log[0].count > 0 and self.phase.name == "narrow" and self.weights[len(self.cells)] == 0.5
                assert self.kept.population == 7 and self.other.random() < 1
            super().tell(values)
            self.log, self.phase, self.kept = [Pair(0.1, 1)], Phase.narrow, islands.DE(population=7)
            self.other = np.random.Generator(np.random.PCG64DXSM(1))

    for budget in (50, 100):
        result = islands.minimize(
            bowl, BOX, algorithm=Typed, n_islands=1, max_evals=budget, run_dir=tmp_path, workers=workers
        )
    assert result.nfev == 100 and "afresh" not in result.message


@pytest.mark.parametrize(
    "extra",
    [
        lambda self: collections.defaultdict(lambda: 1),
        lambda self: Walk(self.settings, self.lower, self.upper, self.rng),
        lambda self: [Walk(self.settings, self.lower, self.upper, self.rng)],
    ],
)
def test_data_that_would_come_back_changed_gets_a_warning_and_a_fresh_start(tmp_path, caplog, extra):
    class Odd(Walk):
        def tell(self, values):
            super().tell(values)
            self.extra = extra(self)

    assert islands.minimize(bowl, BOX, algorithm=Odd, max_evals=100, run_dir=tmp_path).success
    assert caplog.text.count("Odd will start afresh") == 1
    assert "Odd started afresh" in islands.minimize(bowl, BOX, algorithm=Odd, max_evals=200, run_dir=tmp_path).message


@pytest.mark.parametrize("extra", [lambda self: object(), lambda self: np.array([None]), lambda self: {1: [len]}])
def test_what_could_not_be_restored_is_refused_when_it_is_first_saved(tmp_path, extra):
    class Odd(Walk):
        def tell(self, values):
            super().tell(values)
            self.extra = extra(self)

    with pytest.raises(islands.IslandsError, match=r"Odd cannot be saved.*underscore") as caught:
        islands.minimize(bowl, BOX, algorithm=Odd, max_evals=100, run_dir=tmp_path)
    stored = json.loads((tmp_path / "result.json").read_text())
    assert (stored["fun"], stored["nfev"], stored["reason"]) == (caught.value.result.fun, 100, "failed")


def test_nothing_is_lost_by_the_refusal(tmp_path, calls):
    options = {"max_evals": 100, "run_dir": tmp_path / "run", "seed": 1}
    with pytest.raises(islands.IslandsError, match="cannot be saved"):
        islands.minimize(calls.sphere, BOX, algorithm=Hoarder, **options)
    mended = type("Hoarder", (Hoarder,), {"fixed": (*Hoarder.fixed, "handle")})
    result = islands.minimize(calls.sphere, BOX, algorithm=mended, **options | {"max_evals": 200})
    assert (result.nfev, result.unreported, calls.count()) == (200, 0, 200)


def test_a_run_that_saves_nothing_may_keep_anything():
    assert islands.minimize(bowl, BOX, algorithm=Hoarder, max_evals=100).success


def test_an_exception_in_a_nodes_last_report_is_raised_with_the_counts(calls):
    class Broken(Walk):
        def state(self):
            raise RuntimeError("no state today")

    with pytest.raises(islands.IslandsError, match="no state today") as caught:
        islands.minimize(calls.sphere, BOX, algorithm=Broken, max_evals=100, workers=2)
    assert caught.value.result.nfev == calls.count() and not caught.value.result.unreported


@pytest.mark.parametrize("workers", [1, 2])
def test_another_version_starts_afresh_from_the_stored_points_and_says_so(tmp_path, workers):
    options = {"n_islands": 1, "seed": 1, "run_dir": tmp_path}
    first = islands.minimize(bowl, BOX, algorithm=Walk, max_evals=200, **options)

    def restore(self, state):
        raise AssertionError("the old state was read")

    changed = type("Walk", (Walk,), {"state_version": 2, "restore": restore})
    second = islands.minimize(bowl, BOX, algorithm=changed, max_evals=230, workers=workers, **options)
    assert "Walk started afresh from the stored points" in second.message and "afresh" not in first.message
    assert second.nfev == 230 and second.fun <= first.fun
    # After one generation of its own, the fresh walk has moved to the stored best.
    kept = read_island_state(dict(read_checkpoint(tmp_path, read_run_info(tmp_path).description).states)[0])
    assert unpack_state(kept.search)["own"]["values"][0] == second.fun


def test_a_state_that_no_longer_fits_is_refused_with_the_remedy(tmp_path):
    islands.minimize(bowl, BOX, algorithm=Walk, max_evals=50, run_dir=tmp_path)
    changed = type("Walk", (Walk,), {"restore": lambda self, state: state["renamed"]})
    with pytest.raises(islands.InputError, match="raise its state_version"):
        islands.minimize(bowl, BOX, algorithm=changed, max_evals=99, run_dir=tmp_path)
    assert islands.minimize(bowl, BOX, algorithm=Walk, max_evals=99, run_dir=tmp_path).nfev == 99
