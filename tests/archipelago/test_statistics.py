"""The statistics of a run do not depend on the way by which its calls are reported."""

import numpy as np
import pytest

import islands
from islands.archipelago.island import Island
from islands.archipelago.logged import count_entry
from islands.archipelago.statistics import RunStatistics
from islands.config.arguments import plan_from_arguments
from islands.evaluation.log_entry import LogEntry, LoggedChunk, LogMark

BOX = [(-5, 5)] * 2


@pytest.mark.parametrize("seed", range(8))
def test_a_noisy_history_is_the_same_for_single_calls_and_whole_batches(seed):
    def noisy_bowl():
        noise = np.random.default_rng(seed)
        return lambda x: x @ x + noise.normal()

    options = {"algorithm": "de", "n_islands": 2, "noisy": True, "max_evals": 120, "seed": 1}
    optimizer, singly, in_batches = islands.Optimizer(BOX, **options), noisy_bowl(), noisy_bowl()
    while trial := optimizer.ask():
        optimizer.tell(trial, singly(trial.x))
    batched = islands.minimize(lambda table: list(map(in_batches, table)), BOX, vectorized=True, **options)
    assert [(row.nfev, row.fun) for row in batched.history] == [
        (row.nfev, row.fun) for row in optimizer.result().history
    ]


def test_calls_that_only_the_log_has_are_counted_as_their_island_counts_them(evaluated):
    plan = plan_from_arguments(sum, BOX, algorithm="de", n_islands=1)
    island, statistics = Island(0, plan, 1), RunStatistics()
    for _ in range(2):
        results = evaluated(island.ask(3), np.array([1, np.nan, np.nan]), np.array([[-1.0], [-1.0], [1.0]]))
        island.tell(results)
        count_entry(
            LogEntry.of("node", LogMark(), [LoggedChunk(3, 0, "de", 0.0)], results), statistics, plan.description, 0
        )
    for status in (island.status(), statistics.latest[0]):
        assert (status.nfev, status.spent, status.failures) == (6, {"de": 6}, {"non-finite": 4})
        assert status.infeasible_failures == 2
