"""What the log says about a problem: importance, failures, the use of the workers, and gains."""

import math
import pickle

import numpy as np
import pytest
from msgspec.structs import replace

import islands
from islands.evaluation.log_entry import LogEntry, LoggedChunk, LogMark
from islands.evaluation.record import RAISED
from islands.problem.space import Space
from islands.results.analysis.failures import Limit, failure_regions
from islands.results.analysis.gains import value_gains
from islands.results.analysis.importance import estimate_importance
from islands.results.analysis.machine import machine_use
from islands.results.result import analysis_of
from islands.results.rows import HistoryEntry


def searched(function, bounds, calls=150, workers=16, **options):
    optimizer = islands.Optimizer(bounds, max_evals=calls, workers=workers, seed=3, **options)
    while trials := [trial for _ in range(workers) if (trial := optimizer.ask())]:
        for trial in trials:
            optimizer.tell(trial, function(trial.x))
    return optimizer.result()


@pytest.mark.parametrize("workers", [1, 16])
def test_importance_is_the_share_of_the_variance_and_idle_variables_have_none(workers):
    """Every term has the same shape, so its variance goes with the square of its weight."""
    weights = np.array([0, 3, 0, 2, 1, 0])
    importance = searched(lambda x: (x - 0.3) ** 2 @ weights, [(0, 1)] * 6, 250, workers).importance()
    assert list(importance.shares.values()) == pytest.approx(weights**2 / 14, abs=0.04) and importance.r2 > 0.9
    assert max(importance.shares[f"x[{idle}]"] for idle in (0, 2, 5)) < 0.005


def test_variables_that_act_only_together_count():
    shares = searched(lambda x: x[0] * x[1], [(-1, 1)] * 4).importance().shares
    assert list(shares.values()) == pytest.approx([0.5, 0.5, 0, 0], abs=0.07)


def test_importance_knows_choices_conditions_log_scales_and_fixed_variables():
    def gain(p):
        return -((math.log10(p["rate"]) + 2) ** 2) - 4 * (p["kind"] == "b") - 0.01 * p.get("extra", 0)

    bounds = {"fixed": 1, "rate": islands.Real(1e-4, 1, log=True), "kind": islands.Choice(["a", "b", "c"])}
    result = searched(gain, bounds | {"extra": islands.Real(0, 1, when={"kind": "a"})}, maximize=True)
    variances = {"rate": 64 / 45, "kind": 32 / 9, "extra": 0}
    expected = {name: own / sum(variances.values()) for name, own in variances.items()}
    assert result.importance().shares == pytest.approx(expected, abs=0.05)
    assert pickle.loads(pickle.dumps(result)).importance() == result.importance()


def test_each_objective_has_its_own():
    result = searched(lambda x: (x[0], (x[1] - x[0] / 9) ** 2), [(0, 1)] * 3, 100, objectives=["mass", "drag"])
    assert result.importance().shares["x[0]"] > 0.95 < result.importance("drag").shares["x[1]"]
    with pytest.raises(islands.InputError, match="no objective 'drog'; did you mean \"drag\""):
        result.importance("drog")


@pytest.mark.parametrize(
    ("function", "calls", "said"),
    [
        (lambda x: math.sin(1e7 * (x @ [1, 2, 3])), 150, "No model predicts"),
        (lambda x: x @ x, 8, "Too few"),
        (lambda x: 1, 60, "hardly ever changed"),
        (lambda x: math.nan, 20, "Too few"),
    ],
)
def test_there_is_no_importance_where_the_model_cannot_predict(function, calls, said):
    importance = searched(function, [(0, 1)] * 3, calls).importance()
    assert importance.shares == {} and said in importance.remark


VARIABLES = (islands.Real(0, 1), islands.Real(0, 1), islands.Choice(["a", "b", "c"]))


def calls_of(seed):
    rng = np.random.default_rng(seed)
    return np.column_stack([rng.random((300, 2)), rng.integers(3, size=300)]), rng


def test_the_regions_of_failures_are_found():
    numbers, _ = calls_of(1)
    corner, edge = (numbers[:, 2] == 1) & (numbers[:, 0] > 0.4), numbers[:, 1] < 0.04
    first, second = failure_regions(VARIABLES, numbers, corner | edge)
    assert first.limits == [Limit(2, "=", 1), Limit(0, "≥", numbers[corner, 0].min())]
    assert first.calls == first.failed == corner.sum() and second.calls == second.failed == (edge & ~corner).sum()


def test_failures_at_random_suggest_no_region():
    found = [failure_regions(VARIABLES, numbers, rng.random(300) < 0.2) for numbers, rng in map(calls_of, range(100))]
    assert sum(map(bool, found)) <= 2


def logged(evaluated, source, spans, workers=0, host="", status=0):
    for number, (start, end) in enumerate(spans, 1):
        call = evaluated(np.zeros((1, 1)), np.zeros(1))
        call = replace(call, seconds=np.array([end - start], float), status=np.array([status], np.uint8))
        entry = LogEntry.of(source, LogMark(number), [LoggedChunk(1, 0, "", 1e9 + end)], call)
        yield replace(entry, workers=workers, host=host) if number == 1 else entry


def test_idle_workers_count_and_pauses_do_not(evaluated):
    before = [*logged(evaluated, "1", [(0, 10), (0, 5), (5, 10)], 4, "a"), *logged(evaluated, "2", [(0, 10)], 1, "b")]
    use = machine_use([*before, *logged(evaluated, "3", [(500, 510)], 2, "a", RAISED)], 5)
    assert use.workers == {"a": 4, "b": 1} and use.busy_share == pytest.approx(40 / 70)
    assert use.ends.tolist() == [10, 5, 10, 10, 20] and use.failed.tolist() == [False] * 4 + [True]
    assert use.busy_workers(2)[1].tolist() == [3, 1]
    lanes = use.lanes().tolist()
    assert lanes[0] not in lanes[1:3] and lanes[3] == 4 > lanes[4]


def test_a_log_without_the_workers_or_with_few_calls(evaluated):
    entries = list(logged(evaluated, "", [(0, 10), (1, 10), (9.9, 20)]))
    assert machine_use(entries, 3).workers == {"": 2} and machine_use(entries, 30) is None


def test_a_run_logs_its_workers():
    use = analysis_of(islands.minimize(sum, [(0, 1)] * 2, workers=2, max_evals=40, seed=1)).machine
    assert list(use.workers.values()) == [2] and 0 < use.busy_share <= 1


@pytest.mark.parametrize(
    ("values", "last"),
    [
        ([9, 5, 4.9999, 4.9998], 2),
        ([1e6 + 9, 1e6 + 5, 1e6 + 4, 1e6 + 4 - 1e-4], 3),  # an offset hides no gain
        ([1, 1e-3, 1e-12, 1e-30], 3),  # a value that tends to 0 does not gain for ever
        ([-1, 2, 3, 4], 4),
    ],
)
def test_the_last_real_gain(values, last):
    history = [HistoryEntry(nfev, 0, value, 0, "", 0) for nfev, value in enumerate(values, 1)]
    assert value_gains(history, 4, None, 0).nfev == last


def test_points_on_lines_through_one_point_give_no_importance():
    """Along these lines, the two variables that matter most seem to do nothing."""
    points = np.full((60, 6), 0.5)
    points[np.arange(60), np.arange(60) // 10] = np.tile(np.linspace(0, 1, 10), 6)
    values = 50 * (points[:, 0] - 0.5) * (points[:, 1] - 0.5) + points[:, 2]
    assert estimate_importance(Space((islands.Real(0, 1),) * 6), points, values).shares == {}
