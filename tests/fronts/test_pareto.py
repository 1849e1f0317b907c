"""The arithmetic of fronts, and the two archives that rest on it."""

import math

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from msgspec.structs import replace

from islands.algorithms.front import parameters
from islands.algorithms.front.elite import Elite
from islands.algorithms.search import Context
from islands.archipelago.front import RunFront
from islands.evaluation.log_entry import LogEntry, LoggedChunk, LogMark
from islands.evaluation.pareto import FRONT_CAP, balanced_row, hypervolume, nondominated, scaled, spread_evenly
from islands.evaluation.sample import Sample

tables = st.tuples(st.integers(1, 25), st.integers(2, 5)).flatmap(
    lambda shape: arrays(float, shape, elements=st.integers(0, 5).map(float) | st.floats(-1e308, 1e308))
)


def by_definition(table):
    rows = set(map(tuple, table.tolist()))
    return {row for row in rows if not any(other != row and (np.array(other) <= row).all() for other in rows)}


def sample_of(table):
    return Sample(np.zeros((len(table), 1)), table[:, 0], np.zeros(len(table)), objectives=table)


def elite_of(objectives):
    return Elite(Context(np.zeros(1), np.ones(1), np.random.default_rng(1), np.zeros(1, bool), objectives=objectives))


@settings(max_examples=60)
@given(tables, st.integers(1, 6))
@pytest.mark.filterwarnings("error")
def test_the_elite_is_the_front_of_all_that_it_was_given(table, piece):
    elite = elite_of(table.shape[1])
    for start in range(0, len(table), piece):
        assert (elite.add(sample_of(table[start : start + piece])) >= 0).all()
    assert sorted(map(tuple, elite.objectives.tolist())) == sorted(by_definition(table))
    assert 0 <= elite.leaders.min() <= elite.leaders.max() < len(elite.members)
    shares = scaled(table)
    assert 0 <= shares.min() <= shares.max() <= 1


@pytest.mark.parametrize("count", [2, 3])
def test_a_gain_is_in_proportion_to_the_hypervolume_that_a_point_adds(count):
    elite, new = elite_of(count), np.array([[0.7] * count, [0.4] * count, [0.1] * count])
    elite.add(sample_of(front := np.eye(count)))
    gains = [elite.add(sample_of(row[None]))[0] for row in new]
    volumes = [moocore.hypervolume(np.vstack([front, new[:k]]), ref=parameters.REFERENCE) for k in range(4)]
    orthant = math.pi ** (count / 2) / math.gamma(count / 2 + 1) / 2**count
    assert orthant * np.array(gains) == pytest.approx(np.diff(volumes), rel=0.15)


def test_a_point_that_is_far_worse_for_a_hairs_gain_does_not_set_the_scale():
    elite, line = elite_of(2), np.linspace(0.001, 1, 20)
    elite.add(sample_of(np.vstack([np.column_stack([line, 1 - line]), [[0, 1e9]]])))
    assert len(elite.members) == 21 and elite.shares(np.array([[0.5, 0.5]]))[0] == pytest.approx(0.5, abs=0.01)


def test_thinning_keeps_the_ends_and_leaves_even_gaps():
    places = np.sort(np.random.default_rng(1).random(5000) ** 3)
    kept = places[spread_evenly(np.column_stack([1e6 * places, -places]), 50)]
    gaps = np.diff(kept)
    assert len(kept) == 50 and (kept[0], kept[-1]) == (places[0], places[-1]) and gaps.max() < 2.3 * gaps.min()


def test_the_balanced_point_does_not_depend_on_units():
    front = np.array([[0, 10], [1, 6], [4, 3], [5, 2.9], [10, 0]], float)
    assert balanced_row(front) == balanced_row(front * [1e-9, 1e9] + [0, 1e12]) == 2


@pytest.mark.parametrize("count", [2, 5])
def test_the_hypervolume_is_a_share_of_the_box(count):
    assert hypervolume(np.full((1, count), 0.3)) == pytest.approx((0.8 / 1.1) ** count, rel=0.02)
    assert hypervolume(np.full((1, count), 1.2)) == 0


def test_a_thinned_front_does_not_depend_on_the_order_of_the_calls(evaluated):
    rng = np.random.default_rng(1)
    places = rng.random(7000)
    table = np.column_stack([places, 1 - places + 1e-4 * rng.random(len(places))])
    every, fronts = replace(evaluated(places[:, None], places), objectives=table), []
    for order, pieces in ((np.arange(len(places)), 7), (rng.permutation(len(places)), 40)):
        entries = [
            LogEntry.of("", LogMark(), [LoggedChunk(len(rows), 0, "any", 0.0)], every.rows(rows))
            for rows in np.array_split(order, pieces)
        ]
        front = RunFront()
        for entry in entries:
            front.add(entry, 0.0)
            assert len(front.state.points) <= 2 * FRONT_CAP
        front.rebuild(entries)
        fronts.append(front.points.rows.ids.tolist())
    assert front.state.was_thinned and fronts[0] == fronts[1] and len(fronts[0]) == FRONT_CAP
    assert nondominated(table)[fronts[0]].all()
