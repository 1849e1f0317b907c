"""What a call returns reaches the island whole: constraints, outputs, status and duration."""

import contextlib
import math
import os
import time

import numpy as np
import pytest

import islands
from islands.config.problem import problem_from_arguments
from islands.evaluation.inline import InlineWorker
from islands.evaluation.pickling import pickle_for_child
from islands.evaluation.pool import WorkerPool
from islands.evaluation.record import CRASHED, NON_FINITE, NOT_BEGUN, OK, RAISED, Trials


def evaluate(function, rows, in_process=False, **options):
    problem = problem_from_arguments(function, [(0, 9)], (), options)
    workers = InlineWorker(problem) if in_process else WorkerPool(problem, pickle_for_child(problem), 1)
    with contextlib.closing(workers):
        workers.submit(None, Trials(10 + np.arange(rows), np.arange(rows, dtype=float)[:, None]))
        while not (done := workers.collect(1)):
            pass
    return done[0][1]


def test_a_crash_in_the_middle_of_a_chunk_keeps_all_that_the_earlier_calls_gave():
    def simulate(x):
        if x[0] == 4:
            os._exit(1)
        limits = [math.nan] if x[0] == 2 else np.full(300_000, x[0] - 1)
        return {"value": 1 / x[0] if x[0] else math.inf, "constraints": limits, "curve": np.arange(x[0]), "note": "=ok"}

    found = evaluate(simulate, 6)
    assert found.status.tolist() == [NON_FINITE, OK, NON_FINITE, OK, CRASHED, NOT_BEGUN] and found.calls == 5
    assert found.ids.tolist() == list(range(10, 16)) and found.values[[1, 3]].tolist() == [1, 1 / 3]
    assert found.violations[[1, 3]].tolist() == [0, 600_000] and (found.constraints[3] == 2).all()
    assert found.outputs[3]["curve"].tolist() == [0, 1, 2] and found.outputs[1]["note"] == "=ok"


@pytest.mark.parametrize("options", [{}, {"constraints": lambda x: 0.0}], ids=["bare", "constrained"])
def test_a_call_that_raises_ends_its_chunk(options):
    found = evaluate(lambda x: 1 / int(x[0] - 1), 3, in_process=bool(options), **options)
    assert found.status.tolist() == [OK, RAISED, NOT_BEGUN] and "ZeroDivisionError" in found.failure.detail


@pytest.mark.parametrize("options", [{}, {"constraints": lambda x: 0.0}], ids=["bare", "constrained"])
def test_each_call_has_its_own_duration(options):
    spans = []

    def simulate(x):
        began = time.perf_counter()
        sum(range(200_000 * int(x[0])))
        spans.append(time.perf_counter() - began)
        return 0.0

    began = time.perf_counter()
    found = evaluate(simulate, 3, in_process=True, **options)
    assert (found.seconds >= spans).all() and found.seconds.sum() <= time.perf_counter() - began


@pytest.mark.parametrize(("workers", "vectorized"), [(1, False), (1, True), (2, False)])
def test_forty_thousand_constraints_guide_the_search(workers, vectorized):
    angles = np.linspace(0, 2 * np.pi, 40_000, endpoint=False)
    normals = np.array([np.cos(angles), np.sin(angles)])
    options = {"workers": workers, "vectorized": vectorized, "n_islands": 1, "seed": 1, "max_evals": 200}
    options["target"] = (least := 6 - 0.01 * 2**0.5) + 1e-5
    result = islands.minimize(
        lambda x: x.sum(axis=-1), [(-5, 5)] * 2, constraints=lambda x: (x - 3) @ normals - 0.01, **options
    )
    assert result.feasible and result.fun == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize(("workers", "vectorized"), [(1, False), (1, True), (2, False)])
def test_the_result_has_the_outputs_of_its_point(tmp_path, workers, vectorized):
    def simulate(x):
        return {"value": x[..., 0], "mass": 2 * x[..., 0], "modes": x[..., :1] * [1, 2, 3]}

    for budget in (10, 11):
        result = islands.minimize(
            simulate, [(1, 2)], max_evals=budget, workers=workers, vectorized=vectorized, run_dir=tmp_path
        )
        assert result.to_dict()["outputs"] == {"mass": 2 * result.fun, "modes": [result.fun * k for k in (1, 2, 3)]}


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"constraint": 1}, 'did you mean "constraints"'),
        ({"Equality": 1}, 'did you mean "equalities"'),
        ({"field": np.zeros(1_000_001)}, "over the limit.*write them to a file"),
        ({3: 1}, "name must be text"),
        ({"mesh": object()}, 'output "mesh".*must be a number, a text or an array'),
    ],
)
def test_an_output_that_is_a_typo_or_no_data_is_refused(extra, message):
    with pytest.raises(islands.ObjectiveError, match=message):
        islands.minimize(lambda x: {"value": 1} | extra, [(0, 1)])
