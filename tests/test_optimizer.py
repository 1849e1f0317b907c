"""Ask and tell."""

import csv
import math
import pickle
import random
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import islands
from islands.algorithms.registry import ALGORITHMS
from islands.monitor.status import read_status

BOX = [(-5, 5)] * 3


def bowl(x):
    return float(((x - 1.5) ** 2).sum())


def shuffled_run(optimizer, pending, objective=bowl, seed=0):
    """Keeps so many trials pending, and tells them in a random order. Gives all that were asked for."""
    order, out, asked = random.Random(seed), [], []
    while True:
        while len(out) < pending and (trial := optimizer.ask()):
            out.append(trial)
            asked.append(trial)
        if not out:
            return asked
        trial = out.pop(order.randrange(len(out)))
        optimizer.tell(trial, objective(trial.x))


def ending(result):
    return result.x.tolist(), result.fun, result.nfev, result.reason, result.islands


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    "options", [{}, {"target": 0.1}, {"noisy": True, "x0": [0, 0, 0], "topology": "star"}], ids=str
)
def test_one_trial_at_a_time_is_the_search_of_minimize(algorithm, options):
    options = {
        "algorithm": algorithm,
        "max_evals": 60 if algorithm == "auto" else 240,
        "seed": 1,
        "n_islands": 3,
    } | options
    optimizer = islands.Optimizer(BOX, **options)
    shuffled_run(optimizer, 1)
    assert ending(optimizer.result()) == ending(islands.minimize(bowl, BOX, **options))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    "options", [{}, {"noisy": True, "x0": [0, 0, 0]}, {"integrality": True, "n_islands": 1}], ids=str
)
def test_many_pending_trials_spend_exactly_the_budget(algorithm, options):
    optimizer = islands.Optimizer(BOX, algorithm=algorithm, workers=16, max_evals=133, seed=1, **options)
    asked, result = shuffled_run(optimizer, 16), optimizer.result()
    assert len({trial.id for trial in asked}) == len(asked) == result.nfev == 133 and result.reason == "max_evals"
    assert "noisy" in options or result.fun == min(bowl(trial.x) for trial in asked)
    assert "integrality" not in options or len({tuple(trial.x) for trial in asked}) == 133


def test_auto_converges_with_sixteen_pending():
    optimizer = islands.Optimizer(BOX, workers=16, target=1e-8, max_evals=3000, seed=1)
    shuffled_run(optimizer, 16)
    assert optimizer.result().success


@pytest.mark.parametrize("told", [0, 7, 50])
@pytest.mark.parametrize("options", [{}, {"noisy": True}, {"n_islands": 3}, {"x0": [0, 0, 0]}], ids=str)
def test_auto_gives_a_point_however_many_are_pending(told, options):
    optimizer = islands.Optimizer(BOX, max_evals=200, seed=1, **options)
    for _ in range(told):
        optimizer.tell(trial := optimizer.ask(), bowl(trial.x))
    asked = list(iter(optimizer.ask, None))
    assert len(asked) == len(optimizer.pending) == 200 - told and optimizer.result().reason == "running"
    assert len({trial.x.tobytes() for trial in asked}) > 0.9 * len(asked)


def test_a_trial_that_is_never_told_does_not_hold_auto_up():
    optimizer = islands.Optimizer(BOX, target=1e-8, max_evals=1000, seed=1)
    optimizer.ask()
    shuffled_run(optimizer, 1)
    assert optimizer.result().success and len(optimizer.pending) == 1


def test_an_algorithm_of_whole_generations_waits_for_its_results():
    optimizer = islands.Optimizer(BOX, algorithm=islands.DE(population=10), n_islands=1)
    *others, last = iter(optimizer.ask, None)
    for trial in others:
        optimizer.tell(trial, bowl(trial.x))
    assert len(others) == 9 and optimizer.ask() is None
    optimizer.tell(last, bowl(last.x))
    assert optimizer.ask().id == 10


@pytest.mark.parametrize("algorithm", ["auto", "pga"])
def test_with_sync_the_order_of_the_results_does_not_matter(algorithm):
    options = {"algorithm": algorithm, "max_evals": 90 if algorithm == "auto" else 1000, "n_islands": 3}
    options |= {"seed": 1, "sync": True}
    optimizer = islands.Optimizer(BOX, workers=30, **options)
    shuffled_run(optimizer, 30)
    assert ending(optimizer.result()) == ending(islands.minimize(bowl, BOX, **options))
    assert all(island.received for island in optimizer.result().islands)


def test_islands_trade_migrants_although_trials_are_always_pending():
    optimizer = islands.Optimizer(BOX, algorithm="pso", workers=6, max_evals=1000, seed=1)
    shuffled_run(optimizer, 6)
    assert all(island.received for island in optimizer.result().islands)


def test_a_small_space_is_handed_out_once_and_ends():
    optimizer = islands.Optimizer({"kind": islands.Choice(["a", "b", "c"]), "n": islands.Integer(1, 4)}, seed=1)
    asked = list(iter(optimizer.ask, None))
    assert sorted((trial.x["kind"], trial.x["n"]) for trial in asked) == [(k, n) for k in "abc" for n in range(1, 5)]
    for trial in reversed(asked):
        optimizer.tell(trial.id, trial.x["n"] + (trial.x["kind"] != "b"))
    assert (optimizer.result().x, optimizer.result().reason) == ({"kind": "b", "n": 1}, "exhausted")


def test_constraints_outputs_failures_and_maximising():
    def measure(x):
        if x["a"] < -4:
            return RuntimeError("the rig tripped")
        return math.nan if x["b"] > 4 else {"value": x["a"] + x["b"], "constraints": [x["a"] - 1], "rig": "north"}

    bounds = {"a": (-5, 5), "b": (-5, 5)}
    optimizer = islands.Optimizer(bounds, constraints=lambda x: x["b"] - 2, maximize=True, max_evals=400, seed=1)
    shuffled_run(optimizer, 3, measure)
    result = optimizer.result()
    assert result.feasible and result.fun == pytest.approx(3, abs=1e-6) and result.outputs == {"rig": "north"}
    assert set(result.failures) == {"raised", "non-finite"} and "the rig tripped" in result.first_failure


@pytest.mark.parametrize("kept", [False, True])
def test_a_bad_tell_is_refused_and_changes_nothing(tmp_path, kept):
    optimizer = islands.Optimizer(BOX, seed=1, run_dir=tmp_path if kept else None)
    twin = islands.Optimizer(BOX, seed=1)
    (told, waiting), theirs = (optimizer.ask(), optimizer.ask()), (twin.ask(), twin.ask())
    optimizer.tell(told, 1), twin.tell(theirs[0], 1)
    for trial, value, message in [
        (told, 0, "trial 0 has been told already"),
        (2, 0, "trial 2 is unknown; the pending ones are 1"),
        (-1, 0, "unknown"),
        (10**30, 0, "unknown"),
        (theirs[1], 0, "another run"),
        (waiting.x, 0, "takes a trial"),
        (None, 0, "takes a trial"),
        (waiting, [1, 2], "still pending.*one number"),
        (waiting, None, "Return nan"),
        (waiting, "0.5", "text"),
        (waiting, {"value": 0, "constraints": [True]}, "by how much"),
        (waiting, {"value": 0, "constraints": [-1]}, "1 constraint values where earlier trials had 0"),
        (waiting, {"loss": 0}, 'lacks the key "value"'),
    ]:
        with pytest.raises(islands.InputError, match=message):
            optimizer.tell(trial, value)
    optimizer.tell(waiting, 2), twin.tell(theirs[1], 2)
    assert ending(optimizer.result()) == ending(twin.result()) and (optimizer.ask().x == twin.ask().x).all()


@pytest.mark.parametrize(
    "options",
    [{"constraints": sum}, {"algorithm": "pga", "n_islands": 1, "max_evals": 28}, {"integrality": True}],
    ids=["constraints", "pga", "integers"],
)
def test_a_new_optimizer_for_every_step_searches_as_one_would(tmp_path, options):
    options = {"max_evals": 20, "seed": 1} | options

    class Forgetful:
        def __getattr__(self, name):
            return getattr(islands.Optimizer(BOX, run_dir=tmp_path, **options), name)

    steady, forgetful = islands.Optimizer(BOX, **options), Forgetful()
    assert [t.x.tolist() for t in shuffled_run(forgetful, 4)] == [t.x.tolist() for t in shuffled_run(steady, 4)]
    assert ending(forgetful.result()) == ending(steady.result())


def test_one_process_asks_and_others_tell_at_once(tmp_path, start, write):
    options = {"max_evals": 12, "run_dir": str(tmp_path / "run"), "log_evaluations": True}
    optimizer = islands.Optimizer(BOX, **options)
    asked = list(iter(optimizer.ask, None))
    assert read_status(tmp_path / "run")[0].state == "waiting"
    (tmp_path / "trials").write_bytes(pickle.dumps(asked))
    job = f"""
        import os, pickle, sys, islands
        for trial in pickle.load(open("trials", "rb"))[int(sys.argv[1]) :: 2]:
            islands.Optimizer({BOX}, **{options}).tell(trial, trial.x[0])
        os._exit(0)
        """
    for program in [start(sys.executable, write(f"job{number}.py", job), number) for number in range(2)]:
        program.finish()
    result = optimizer.result()
    assert (result.nfev, result.fun, result.reason) == (12, min(trial.x[0] for trial in asked), "max_evals")
    with (tmp_path / "run" / "evaluations.csv").open() as stream:
        assert sorted(float(row["fun"]) for row in csv.DictReader(stream)) == sorted(t.x[0] for t in asked)


def test_pending_trials_outlive_a_change_of_the_algorithm(tmp_path, monkeypatch):
    options = {"algorithm": "de", "n_islands": 1, "run_dir": tmp_path}
    first = islands.Optimizer(BOX, **options)
    asked = [first.ask() for _ in range(3)]
    monkeypatch.setattr(ALGORITHMS["de"], "state_version", 99)
    second = islands.Optimizer(BOX, **options)
    assert [trial.id for trial in second.pending] == [0, 1, 2]
    for trial in asked:
        second.tell(trial, -trial.id)
    assert (second.result().x == asked[2].x).all() and "afresh" in second.result().message
    assert not np.isin(second.ask().x, [trial.x for trial in asked]).any()


def test_a_tell_that_cannot_be_stored_is_an_error_and_can_be_repeated(tmp_path):
    optimizer = islands.Optimizer(BOX, run_dir=tmp_path)
    trial = optimizer.ask()
    (tmp_path / ".checkpoint.msgpack.draft").mkdir()
    with pytest.raises(islands.IslandsError, match="nothing has changed"):
        optimizer.tell(trial, 1)
    (tmp_path / ".checkpoint.msgpack.draft").rmdir()
    optimizer.tell(trial, 2)
    assert (optimizer.result().fun, optimizer.result().nfev) == (2, 1)


def test_a_tell_that_is_broken_off_can_be_repeated(tmp_path):
    class Touchy(islands.Algorithm):
        def ask(self):
            return self.rng.uniform(self.lower, self.upper, (1, 3))

        def tell(self, values):
            if values[0] == 13:
                raise KeyboardInterrupt

    optimizer = islands.Optimizer(BOX, algorithm=Touchy, n_islands=1, run_dir=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        optimizer.tell(trial := optimizer.ask(), 13)
    optimizer.tell(trial, 14)
    assert (optimizer.result().fun, optimizer.result().nfev) == (14, 1)


def test_the_folder_of_another_problem_is_refused(tmp_path):
    islands.Optimizer(BOX, run_dir=tmp_path).ask()
    with pytest.raises(islands.InputError, match="dimension is 2 now but 3"):
        islands.Optimizer(BOX[:2], run_dir=tmp_path)
    with pytest.raises(islands.InputError, match="what an Optimizer is told"):
        islands.minimize(bowl, BOX, run_dir=tmp_path)


def test_threads_may_share_one_optimizer():
    optimizer = islands.Optimizer(BOX, workers=4, max_evals=200)
    with ThreadPoolExecutor(4) as pool:
        asked = [trial.id for own in pool.map(lambda _: shuffled_run(optimizer, 1), range(4)) for trial in own]
    assert len(set(asked)) == len(asked) == optimizer.result().nfev == 200
