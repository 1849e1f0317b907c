"""The log of evaluations, the user's table, and the CSV files."""

import csv
import dataclasses
import gc
import io
import math
import pickle
import shutil

import numpy as np
import pandas
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import islands
from islands.config.arguments import plan_from_arguments
from islands.evaluation.log_entry import LogEntry, LoggedChunk, LogMark
from islands.evaluation.record import Trials
from islands.results.table import evaluation_table
from islands.storage import log
from islands.storage.folder import LOG
from islands.storage.log_file import HEADER_BYTES

BOX = [(-5, 5)] * 3
SPACE = {"width": (0, 4), "layers": islands.Integer(1, 5), "kind": islands.Choice(["=a", 'b,"c"'])}


def bowl(x):
    return float(((x - 1.5) ** 2).sum())


def design(x):
    if x["width"] > 3.5:
        raise ValueError("too wide")
    outputs = {"mass": 2 * x["width"], "note": "@thin", "modes": [x["width"], 1], "seconds": 7}
    return {"value": x["width"] * x["layers"], "constraints": [x["width"] - 3]} | outputs


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("designed")
    too_wide = {"width": 3.9, "layers": 1, "kind": "=a"}
    return folder, islands.minimize(design, SPACE, x0=too_wide, maximize=True, max_evals=150, seed=1, run_dir=folder)


def test_the_table_has_all_that_each_call_gave(designed):
    _, result = designed
    table = pandas.DataFrame(result.evaluations)
    assert list(table) == [
        *("id", "width", "layers", "kind", "fun", "violation", "constraint[0]", "mass", "note", "modes", "seconds_"),
        *("binding", "status", "seconds", "island", "algorithm", "ended"),
    ]
    good, bad = table[table.status == "ok"], table[table.status != "ok"]
    assert len(table) == table.id.nunique() == 150 and len(bad) == result.failures["raised"] > 0
    assert (good.fun == good.width * good.layers).all() and (good["constraint[0]"] == good.width - 3).all()
    assert (good.mass == 2 * good.width).all() and [modes[0] for modes in good.modes] == good.width.tolist()
    assert (bad.width > 3.5).all() and bad[["fun", "violation", "mass", "note"]].isna().all(axis=None)
    assert good[good.violation == 0].fun.max() == result.fun and set(table.kind) == {"=a", 'b,"c"'}
    assert table.algorithm.value_counts().to_dict() == {row.name: row.nfev for row in result.algorithms}


@pytest.mark.parametrize("options", [{"algorithm": "pso"}, {"algorithm": "ssga"}, {"vectorized": True}], ids=str)
def test_on_one_worker_the_rows_are_the_calls_in_their_order(options):
    seen, sizes = [], []

    def objective(x):
        seen.extend(np.atleast_2d(x).tolist())
        return ((x - 1) ** 2).sum(axis=-1)

    def callback(result):
        sizes.append((result.nfev, result))

    result = islands.minimize(objective, BOX, max_evals=900, seed=1, callback=callback, **options)
    assert [list(row) for row in result.evaluations[["x[0]", "x[1]", "x[2]"]].tolist()] == seen
    assert all(len(earlier.evaluations) == nfev for nfev, earlier in sizes[:3]) and sizes[0][0] < 900
    assert all(result.evaluations["fun"][entry.nfev - 1] == entry.fun for entry in result.history)


def test_an_optimizer_has_a_row_for_each_trial_that_was_told(tmp_path):
    told = {}
    for _ in range(3):
        optimizer = islands.Optimizer(BOX, run_dir=tmp_path, seed=1, log_evaluations=True)
        trial, _ = optimizer.ask(), optimizer.ask()
        optimizer.tell(trial, told.setdefault(trial.id, bowl(trial.x)))
    for result in (optimizer.result(), islands.load(tmp_path)):
        assert dict(result.evaluations[["id", "fun"]].tolist()) == told and result.reason == "running"
    assert pandas.read_csv(tmp_path / "evaluations.csv", converters={"fun": float}).fun.tolist() == [*told.values()]


def test_a_result_keeps_its_table_when_it_is_pickled_or_its_folder_is_gone(tmp_path, monkeypatch):
    monkeypatch.setattr(log, "_IN_MEMORY_BYTES", 1000)
    result = islands.minimize(bowl, BOX, max_evals=200, run_dir=tmp_path / "run")
    shutil.rmtree(tmp_path / "run")
    assert len(pickle.loads(pickle.dumps(result)).evaluations) == len(result.evaluations) == 200
    assert result.to_dict().keys() == dataclasses.asdict(result).keys() and "evaluations" not in result.to_dict()
    assert islands.Result(**vars(result)).fun == result.fun


def test_results_can_be_kept_and_pickled_as_before_they_had_a_table(tmp_path):
    space, kept = {"kind": islands.Choice([1, lambda: 2]), "x": (0, 1)}, []
    before = psutil.Process().num_fds()
    for number in range(5):
        options = {"max_evals": 60, "seed": 1, "run_dir": tmp_path / str(number), "callback": kept.append}
        result = islands.minimize(lambda x: x["x"] + (x["kind"] != 1), space, **options)
    gc.collect()
    assert psutil.Process().num_fds() <= before and len(kept[0].evaluations) == kept[0].nfev
    assert set(pickle.loads(pickle.dumps(result)).evaluations["kind"]) == {1, space["kind"].options[1].__qualname__}


def test_a_folder_is_loaded_as_its_run_ended_and_is_not_changed(designed):
    folder, result = designed
    before, loaded = contents(folder), islands.load(folder)
    assert loaded.to_dict() == result.to_dict() and contents(folder) == before
    assert pandas.DataFrame(loaded.evaluations).to_csv() == pandas.DataFrame(result.evaluations).to_csv()


@pytest.mark.parametrize(("given", "named"), [(3, "must be the path"), ("nowhere", "no run folder")])
def test_loading_what_is_no_run_says_so(given, named):
    with pytest.raises(islands.InputError, match=named):
        islands.load(given)


def test_a_running_run_is_loaded_up_to_its_last_call(tmp_path):
    seen = []

    def objective(x):
        seen.append(islands.load(tmp_path) if len(seen) == 1 else None)
        return bowl(x)

    islands.minimize(objective, BOX, max_evals=5, run_dir=tmp_path)
    assert (seen[1].reason, seen[1].nfev, seen[1].unreported, len(seen[1].evaluations)) == ("running", 1, 0, 1)


def test_an_export_is_safe_in_a_spreadsheet_and_can_start_another_run(designed, cli, tmp_path):
    folder, result = designed
    rows = list(csv.DictReader(io.StringIO(cli("export", folder).finish().out)))
    assert [row["fun"] for row in rows] == [
        "" if math.isnan(x) else repr(x) for x in result.evaluations["fun"].tolist()
    ]
    assert {row["kind"] for row in rows} == {"'=a", 'b,"c"'} and {row["note"] for row in rows} == {"'@thin", ""}
    cli("export", folder, "--output", "all.csv").finish()
    for known in (tmp_path / "all.csv", folder, result.evaluations):
        again = islands.minimize(design, SPACE, maximize=True, known=known, target=result.fun)
        assert (again.nfev, again.x, again.outputs["mass"]) == (0, result.x, result.outputs["mass"])
    assert "belongs to the run" in cli("export", folder, "--output", folder / LOG).finish(2).err


@pytest.mark.parametrize(
    "damage", [lambda text: text + b"0,1.5,0.", lambda text: text[:-9], lambda text: text[:300], lambda text: b""]
)
def test_the_csv_file_has_each_call_once_whatever_became_of_its_end(tmp_path, damage):
    options = {"run_dir": tmp_path, "seed": 1}
    for budget, is_logged in ((20, False), (50, True), (70, False), (90, True)):
        result = islands.minimize(bowl, BOX, max_evals=budget, log_evaluations=is_logged, **options)
        if budget == 50:
            (tmp_path / "evaluations.csv").write_bytes(damage((tmp_path / "evaluations.csv").read_bytes()))
    table = pandas.read_csv(tmp_path / "evaluations.csv", converters={"fun": float})
    assert list(table) == ["island", "fun", "violation", "failure", "x[0]", "x[1]", "x[2]"]
    assert table.fun.tolist() == result.evaluations["fun"].tolist() and len(table) == 90


@pytest.mark.parametrize(
    ("damage", "least"),
    [
        (lambda data: data + data[HEADER_BYTES : HEADER_BYTES + 50], 400),
        (lambda data: data + bytes(5000), 400),
        (lambda data: data[:3000] + b"?" * 9 + data[3009:], 360),
        (lambda data: data[: len(data) // 2], 250),
        (lambda data: b"", 200),
    ],
    ids=["torn", "zeros", "a damaged entry", "half", "empty"],
)
def test_a_damaged_log_costs_only_its_damaged_rows(tmp_path, damage, least):
    islands.minimize(bowl, BOX, max_evals=200, run_dir=tmp_path, seed=1)
    (tmp_path / LOG).write_bytes(damage((tmp_path / LOG).read_bytes()))
    result = islands.minimize(bowl, BOX, max_evals=400, run_dir=tmp_path)
    unbroken = islands.minimize(bowl, BOX, max_evals=400, seed=1)
    assert (result.nfev, result.fun) == (400, unbroken.fun) and least <= len(islands.load(tmp_path).evaluations) <= 400
    assert result.evaluations["fun"][-200:].tolist() == unbroken.evaluations["fun"][-200:].tolist()


@pytest.mark.parametrize("is_kept", [False, True])
def test_past_its_cap_the_log_keeps_the_improvements_and_an_even_sample(tmp_path, monkeypatch, is_kept):
    monkeypatch.setattr(log, "MOST_BYTES", 200_000)
    monkeypatch.setattr(log, "_IN_MEMORY_BYTES", 10_000)
    monkeypatch.setattr("islands.storage.checkpoints._CHECKPOINT_SECONDS", 60)
    monkeypatch.setattr("islands.storage.checkpoints._SOONEST_SECONDS", 0)
    options = {"algorithm": islands.DE(population=500), "n_islands": 2, "vectorized": True, "seed": 1}
    options |= {"run_dir": tmp_path, "log_evaluations": True} if is_kept else {}
    for budget in (12_000, 20_000):
        result = islands.minimize(lambda x: np.sin(1e3 * x).sum(axis=1), BOX, max_evals=budget, **options)
    table = result.evaluations
    sampled = int(result.message.partition("keeps the improvements and one in ")[2].split()[0])
    assert {entry.fun for entry in result.history} <= set(table["fun"]) and len(set(table["id"])) == len(table) > 500
    counts = np.histogram2d(table["id"], table["island"], bins=(4, 2))[0]
    assert counts == pytest.approx(20_000 / 8 / sampled, rel=0.1)
    if is_kept:
        assert len(pandas.read_csv(tmp_path / "evaluations.csv")) == 20_000 and (tmp_path / LOG).stat().st_size < 3e5


def test_a_log_of_nothing_but_improvements_stays_under_its_cap_and_keeps_the_last(monkeypatch, evaluated):
    monkeypatch.setattr(log, "MOST_BYTES", 50_000)
    monkeypatch.setattr(log, "_IN_MEMORY_BYTES", 1000)
    evaluations = log.EvaluationLog()
    for number in range(200):
        ids = np.arange(20 * number, 20 * number + 20)
        rows = evaluated(Trials(ids, np.zeros((20, 3))), -1.0 * ids)
        evaluations.append(LogEntry.of("", LogMark(number), [LoggedChunk(20, 0, "", 0.0)], rows))
        evaluations.flush()
    view = evaluations.view()
    assert view.stop < 60_000 and min(entry.ended().values.min() for entry in view) == -3999


@given(field=st.sampled_from([f for f in LogEntry.__struct_fields__[3:] if f != "failure"]), raw=st.binary(max_size=60))
def test_an_entry_that_fits_can_be_shown(evaluated, field, raw):
    description = plan_from_arguments(bowl, BOX).description
    whole = LogEntry.of("", LogMark(), [LoggedChunk(2, 0, "", 0.0)], evaluated(np.zeros((2, 3)), np.zeros(2)))
    assert whole.fits(description.space, 1)
    if (entry := replace(whole, **{field: raw})).fits(description.space, 1):
        assert len(evaluation_table([entry], description)) <= 2
