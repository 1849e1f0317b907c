"""An island gives points, and takes them back in any pieces and any order."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from islands.archipelago.island import Island
from islands.archipelago.island_state import read_island_state
from islands.config.arguments import plan_from_arguments
from islands.evaluation.record import CUT_SHORT, NOT_BEGUN, OK, Evaluations, Trials

KINDS = [{}, {"integrality": True}, {"noisy": True}, {"x0": [[0, 0], [1, 1], [0, 0]]}]


def plan_of(algorithm="auto", **options):
    return plan_from_arguments(sum, [(-9, 9)] * 2, algorithm=algorithm, n_islands=3, **options)


def terraces(points):
    return np.floor(np.abs(points - 1.3)).sum(axis=1)


@settings(max_examples=36)
@given(st.sampled_from(["auto", "gsa", "pga", "de"]), st.sampled_from(KINDS), st.randoms(use_true_random=True))
def test_the_search_depends_neither_on_the_pieces_nor_on_their_order_nor_on_a_restore(evaluated, name, kind, random):
    plan = plan_of(name, **kind)
    whole, split = Island(0, plan, 1), Island(0, plan, 1)
    for _ in range(6):
        asked = whole.ask(10**6)
        whole.tell(evaluated(asked, terraces(asked.points)))
        pieces = list(iter(lambda: split.ask(random.randint(1, 9)), None))  # noqa: B023
        ids, points = map(np.concatenate, zip(*pieces, strict=True))
        assert (ids.tolist(), points.tolist()) == (asked.ids.tolist(), asked.points.tolist()) and split.pending == len(
            ids
        )
        for rows in np.array_split(random.sample(range(len(ids)), len(ids)), min(3, len(ids))):
            split.tell(evaluated(Trials(ids[rows], points[rows]), terraces(points[rows])))
            split = Island(0, plan, 1, state=read_island_state(split.state()))
    assert (split.best.point.tolist(), split.generation) == (whole.best.point.tolist(), whole.generation)


def test_ids_are_unique_among_the_islands():
    ids = [Island(island, plan_of("de"), 1).ask(100).ids.tolist() for island in range(3)]
    assert sorted(ids[0] + ids[1] + ids[2]) == list(range(60))


def test_points_that_did_not_finish_are_given_again_and_only_begun_ones_count(evaluated):
    island = Island(0, plan_of("de"), 1)
    asked = island.ask(3)
    island.tell(replace(evaluated(asked, np.array([1, np.inf, np.inf])), status=np.uint8([OK, CUT_SHORT, NOT_BEGUN])))
    assert (island.nfev, island.pending, island.status().failures) == (2, 0, {})
    assert island.ask(2).ids.tolist() == asked.ids[1:].tolist()


def test_results_of_several_batches_may_come_in_one_record(evaluated):
    island = Island(0, plan_of(max_evals=10**5), 1)
    first = island.ask(100)
    island.tell(evaluated(first, terraces(first.points)))
    asked = [island.ask(100, ahead=True) for _ in range(6)]
    assert island.ask(100) is None
    island.tell(Evaluations.in_order([evaluated(trials, terraces(trials.points)) for trials in asked]))
    assert not island.pending and set(island.status().spent) == {"local", "cmaes", "de"}


@pytest.mark.parametrize("name", ["gsa", "cmaes"])
def test_an_algorithm_of_whole_batches_is_never_asked_ahead(name):
    island = Island(0, plan_of(name), 1)
    assert island.ask(100) and island.ask(100, ahead=True) is None
