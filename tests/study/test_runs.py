import numpy as np
import pytest

from islands import ObjectiveError
from islands.config.arguments import plan_from_arguments
from islands.config.file import read_plan
from islands.study.batched import can_batch
from islands.study.runs import run_many, run_separately

MIXED = """
[problem]
objective = "sphere"
dimension = 3
shift = true
[topology]
shape = "star"
islands = 4
[memespace]
size = 2
cut_point = 1
swap_rate = 0.5
[migration]
probability = 0.7
[stop]
target = 1e-1
max_evals = 2000
[algorithm]
name = "ssga"
population = 4
[[island]]
id = 1
algorithm = "ehc"
[[island]]
id = 3
algorithm = { name = "pso", population = 4 }
"""


def test_lanes_behave_as_separate_runs_do(write):
    plan, _ = read_plan(write("run.toml", MIXED))
    assert can_batch(plan, 1000)
    together, apart = (
        np.log([outcome.rounds + 1 for outcome in outcomes])
        for outcomes in (run_many(plan, range(1000)), run_separately(plan, range(50)))
    )
    assert abs(together.mean() - apart.mean()) < 3 * together.std() / np.sqrt(50)


@pytest.mark.parametrize("target", [None, 0.05])
def test_lanes_count_every_call_and_keep_to_the_budget(target):
    values = []

    def bowl(x):
        values.append(float(((x - 1) ** 2).sum()))
        return values[-1]

    plan = plan_from_arguments(
        bowl, [(-5, 5)] * 2, algorithm=["ssga", "ehc", "ssga"], topology="star", max_evals=201, target=target
    )
    outcomes = run_many(plan, range(20))
    assert len(values) == sum(outcome.nfev for outcome in outcomes) and min(values) == min(
        outcome.score.value for outcome in outcomes
    )
    assert all(outcome.nfev == 201 or outcome.success for outcome in outcomes)
    assert all(outcome.nfev <= 201 and bowl(outcome.point) == outcome.score.value for outcome in outcomes)
    assert any(outcome.success for outcome in outcomes) == (target is not None)


def test_an_objective_that_always_fails_stops_the_lanes():
    plan = plan_from_arguments(lambda x: 1 / 0, [(-5, 5)], algorithm="ehc", topology="star", max_evals=99)
    with pytest.raises(ObjectiveError, match="ZeroDivisionError"):
        run_many(plan, range(5))
