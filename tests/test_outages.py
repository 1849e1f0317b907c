"""An objective that stops working is told from one with a bad region, and burns no budget."""

import collections
import itertools
import json
import logging
import math
import os

import pytest

import islands
from islands.archipelago.outage import outage_limit
from islands.evaluation import chunks

BOX = [(-5, 5)] * 3
MODES = [{}, {"timeout": 60}, {"workers": 2}, {"workers": 2, "sync": True}]


def bowl(x):
    return float(((x - 1) ** 2).sum())


def logged(path, is_down):
    """An objective that writes down its calls, and fails while `is_down(calls so far)`."""
    path.touch()

    def objective(x):
        down = is_down(read(path))
        with path.open("a") as file:
            file.write(json.dumps([x.tolist(), not down, os.getpid()]) + "\n")
        if down:
            raise RuntimeError("no licence")
        return bowl(x)

    return objective


def read(path):
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]]


def repeats_of_good_points(calls):
    good = {tuple(x) for x, worked, _ in calls if worked}
    return sum(tuple(x) in good for x, worked, _ in calls if not worked)


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize(
    "algorithm", [islands.DE(population=8), islands.DE(population=20)], ids=["small batches", "large batches"]
)
def test_an_outage_is_waited_out_and_its_points_are_tried_again(tmp_path, mode, algorithm):
    def is_down(calls):
        return len(calls) >= 30 and repeats_of_good_points(calls) < 2

    # With this seed, DE itself repeats no point near the outage. That would pass for a probe, and end it too soon.
    options = {"algorithm": algorithm, "n_islands": 1, "max_evals": 120, "max_outage": 30, "seed": 3}
    result = islands.minimize(logged(tmp_path / "calls", is_down), BOX, **options, **mode)
    calls = read(tmp_path / "calls")
    assert result.success and result.nfev == len(calls) == 120 and 5 <= result.failures["raised"] <= 24
    assert {tuple(x) for x, *_ in calls} == {tuple(x) for x, worked, _ in calls if worked}


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_an_objective_that_stays_down_fails_the_run_which_can_be_resumed(tmp_path, caplog, mode):
    mended = tmp_path / "mended"
    objective = logged(tmp_path / "calls", lambda calls: len(calls) >= 40 and not mended.exists())
    options = {"max_evals": 210, "max_outage": 0.3, "seed": 1, "run_dir": tmp_path / "run", **mode}
    with caplog.at_level(logging.WARNING), pytest.raises(islands.ObjectiveError, match="stopped working") as raised:
        islands.minimize(objective, BOX, **options)
    first = raised.value.result
    assert not first.success and first.reason == "failed" and first.nfev < 200 and "Calls pause" in caplog.text
    mended.touch()
    result = islands.minimize(objective, BOX, **options)
    assert result.success and result.nfev == len(read(tmp_path / "calls")) == 210 and result.fun <= first.fun


def test_the_error_shows_the_cause_of_the_outage_and_not_an_earlier_failure():
    count = itertools.count()

    def objective(x):
        if (call := next(count)) == 3 or call > 40:
            raise RuntimeError("no mesh" if call == 3 else "no licence")
        return bowl(x)

    with pytest.raises(islands.ObjectiveError, match="no licence"):
        islands.minimize(objective, BOX, max_outage=0.3, seed=1)


def test_a_budget_that_ends_in_an_outage_is_no_success():
    count = itertools.count()
    with pytest.raises(islands.ObjectiveError, match="stopped working") as raised:
        islands.minimize(lambda x: bowl(x) / (next(count) < 20), BOX, algorithm="pso", n_islands=1, max_evals=26)
    assert raised.value.result.nfev == 26


def test_a_budget_that_ends_before_a_probe_can_be_made_is_no_success(tmp_path):
    count = itertools.count()
    options = {"algorithm": islands.DE(population=50), "n_islands": 1, "max_evals": 90, "sync": True}
    objective = lambda x: bowl(x) if next(count) < 50 else math.nan  # noqa: E731
    for _ in range(2):
        result = islands.minimize(objective, BOX, run_dir=tmp_path, same_values=True, **options)
        assert not result.success and "the last 40 calls all failed" in result.message


@pytest.mark.parametrize("retries", [0, 1])
def test_a_seed_repeats_the_calls_whatever_chunks_they_go_in(monkeypatch, retries):
    def calls():
        made = []
        objective = lambda x: made.append(x.tolist()) or (math.nan if x[1] > 3 else math.sqrt(x[0] - 2))  # noqa: E731
        islands.minimize(objective, BOX, algorithm="de", max_evals=500, retries=retries, seed=1)
        return made

    usual = calls()
    monkeypatch.setattr(chunks, "MAX_POINTS", 3)
    assert calls() == usual


@pytest.mark.parametrize("seed", range(3))
def test_a_bad_region_costs_few_probes_and_no_pause(caplog, seed):
    result = islands.minimize(lambda x: bowl(x) if x[0] > 3 else math.nan, BOX, max_evals=1500, seed=seed)
    spent = {row.name: row.nfev for row in result.algorithms}
    assert result.success and result.fun < 4.01 and 0 < spent["probe"] <= 16 and "retries" not in spent
    assert "pause" not in caplog.text


def test_a_sync_run_with_probes_and_retries_is_the_same_on_any_number_of_workers():
    options = {"max_evals": 377, "seed": 2, "sync": True, "n_islands": 3, "retries": 1}
    one, two = (
        islands.minimize(lambda x: bowl(x) if x[0] > 2 else math.nan, BOX, workers=workers, **options)
        for workers in (1, 2)
    )
    assert (one.x.tolist(), one.failures, one.nfev) == (two.x.tolist(), two.failures, 377)
    assert "probe" in [row.name for row in one.algorithms]


def test_a_broken_worker_is_replaced(tmp_path):
    def is_down(calls):
        return sum(pid == os.getpid() for *_, pid in calls) >= 50

    # Eight islands take turns, so some have no good point of their own when their calls begin to fail.
    result = islands.minimize(logged(tmp_path / "calls", is_down), BOX, algorithm="pso", max_evals=140, timeout=60)
    assert result.success and result.failures["raised"] <= 20
    assert len({pid for *_, pid in read(tmp_path / "calls")}) == 3


def test_a_worker_that_is_out_of_memory_is_replaced_at_once():
    leaked = []

    def objective(x):
        leaked.append(x)
        if len(leaked) > 10:
            raise MemoryError
        return bowl(x)

    result = islands.minimize(objective, BOX, algorithm="pso", max_evals=40, timeout=60, seed=1)
    assert result.failures["raised"] == 3


@pytest.mark.parametrize(("retries", "stands"), [(1, True), (2, False)])
def test_a_failed_call_is_repeated_as_often_as_asked(retries, stands):
    attempts = collections.Counter()

    def objective(x):
        attempts[tuple(x)] += 1
        return math.nan if x[0] > 0 and attempts[tuple(x)] <= 2 else bowl(x)

    result = islands.minimize(objective, BOX, algorithm="de", max_evals=600, retries=retries, seed=1)
    assert (result.x[0] <= 0) == stands and result.nfev == attempts.total() == 600
    assert collections.Counter(n for x, n in attempts.items() if x[0] > 0).most_common(1)[0][0] == retries + 1


@pytest.mark.parametrize("option", [{"retries": -1}, {"retries": 1.5}, {"max_outage": "long"}], ids=str)
def test_bad_settings_are_named(option):
    with pytest.raises(islands.InputError, match=next(iter(option))):
        islands.minimize(bowl, BOX, **option)


def test_a_longer_run_waits_longer():
    assert [outage_limit(None, seconds) for seconds in (1, 60, 86_400)] == [30, 600, 6 * 3600]
    assert outage_limit(5, 86_400) == 5
