"""The papers' experiments, and `islands reproduce`."""

import io
import json
import signal
import sys

import pytest
from msgspec.structs import replace

from islands import InputError
from islands.evaluation.sample import Score
from islands.study.process_pool import ProcessPool
from islands.study.reproduce.experiment import experiments, find_experiment
from islands.study.reproduce.measurement import measure
from islands.study.reproduce.reproduction import Reproduction
from islands.study.reproduce.row_plan import plan_row
from islands.study.runs import RunOutcome
from islands.study.simulated_clock import TimedOutcome
from islands_cli.reproduce import _print_results


def row_of(name, words):
    (row,) = find_experiment(name).rows_matching([words])
    return row


def measured(name, workers=1, **options):
    study = Reproduction(find_experiment(name), **options)
    with ProcessPool(workers) as pool:
        assert sum(ended for ended, _ in study.run(pool)) == study.total_runs
    return study.measurements


def test_every_table_is_there():
    tables = {
        "pga": [3, 4, 6, 7],
        "pgsa": [3, 6, 7, "neighbours", "speedup"],
        "na": [2, 3, 4],
        "gasa": [1],
        "mpes": [f"6.{number}" for number in range(1, 14)],
    }
    assert list(experiments()) == [f"{paper}-{table}" for paper in tables for table in tables[paper]]


@pytest.mark.parametrize("experiment", experiments().values(), ids=experiments())
def test_every_row_gives_a_plan(experiment):
    assert len({row.name for row in experiment.rows}) == len(experiment.rows)
    assert len({row.measure for row in experiment.rows}) == 1
    assert any(row.quick_runs for row in experiment.rows)
    for row in experiment.rows:
        description = plan_row(row).description
        assert description.stop.target is not None
        assert description.budget > (row.paper or 0)


def test_a_row_overrides_its_parts_key_by_key():
    plan = plan_row(row_of("pgsa-7", "n=100"))
    settings = plan.algorithms[0].settings
    assert (settings.population, settings.mutation_probability) == (100, 0.3)
    assert plan.description.problem["objective"] == "griewank"
    assert len(plan.description.space.variables) == 100


def test_a_configuration_gives_each_island_its_algorithm():
    description = plan_row(row_of("mpes-6.9", "griewank")).description
    assert [island.algorithm for island in description.islands] == ["ehc"] * 6 + ["ssga", "pso"]
    assert description.budget == 6 + 12 + 30 + 8 * 2000


@pytest.mark.parametrize(
    ("name", "words", "target"),
    [("pga-4", "F6", 1e-3), ("pga-4", "F7", -4189.829 * 0.999), ("mpes-6.1", "easom", -0.9)],
)
def test_targets_are_the_papers(name, words, target):
    assert plan_row(row_of(name, words)).description.stop.target == pytest.approx(target)


def test_a_failure_counts_towards_afe_only():
    outcomes = [
        RunOutcome(True, 800, 100, Score(0.0, 0.0), None),
        RunOutcome(True, 2400, 300, Score(0.0, 0.0), None),
        RunOutcome(False, 16000, 2000, Score(0.0, 7.0), None),
    ]
    row = replace(row_of("mpes-6.1", "sphere"), paper=400)
    by_kind = {kind: measure(replace(row, measure=kind), plan_row(row), outcomes) for kind in ("afe", "evaluations")}
    assert (by_kind["afe"].measured, by_kind["afe"].ratio) == (800, 2)
    assert (by_kind["evaluations"].measured, by_kind["evaluations"].shortfall) == (1600, 7)
    assert by_kind["evaluations"].success == pytest.approx(2 / 3)
    assert (by_kind["afe"].median, by_kind["evaluations"].median) == (300, 1600)


@pytest.mark.parametrize("name", ["pga-6", "pga-7", "pgsa-neighbours", "pgsa-speedup", "na-2", "gasa-1", "mpes-6.12"])
def test_the_widest_tables_fit_80_columns_and_are_whole_in_more(name, monkeypatch):
    study = Reproduction(find_experiment(name), full=True)
    for index, (row, plan) in enumerate(zip(study.rows, study._plans, strict=True)):
        budget, runs = plan.description.budget, study._runs[index] * (2 if row.clock else 1)
        outcomes = [TimedOutcome(run > 0, budget // (1 + run), 300, Score(0, 1e4), None, budget) for run in range(runs)]
        study._finished[index] = study._measure(index, outcomes)

    def printed(columns):
        monkeypatch.setenv("COLUMNS", str(columns))
        _print_results(study, text := io.StringIO())
        return text.getvalue()

    narrow, wide = printed(80), printed(200)
    assert max(map(len, narrow.splitlines())) <= 80 and set(narrow.split()) == set(wide.split())
    assert any("median" in line and "short by" in line for line in wide.splitlines())


def test_the_budget_cuts_a_run_off():
    (line,) = measured("pga-4", rows=["F6"], runs=1, budget=0.1)
    assert (line.evaluations, line.success, line.measured, line.ratio) == (990, 0, None, None)


@pytest.mark.parametrize("shifted", [False, True])
def test_a_noisy_function_has_both_values(shifted):
    (line,) = measured("pga-3", rows=["F4"], runs=2, shifted=shifted)
    assert line.noisy_value < line.true_value < line.noisy_value + 6


def test_the_hill_climber_needs_the_origin_and_a_run_that_fails_counts_the_limit():
    centred, shifted = (measured("mpes-6.1", rows=["sphere"], runs=3, shifted=shift)[0] for shift in (False, True))
    assert (centred.success, shifted.success, shifted.measured) == (1, 0, 2000)


def test_figures_depend_on_the_seed_alone():
    alone = measured("pga-3", rows=["F3"], runs=3)
    assert measured("pga-3", workers=2, rows=["F1", "F3"], runs=3)[1:] == alone
    assert measured("pga-3", rows=["F3"], runs=3, seed=1) != alone


def test_the_forms_choose_their_rows():
    def names(**options):
        return [row.name for row in Reproduction(find_experiment("pga-7"), **options).rows]

    assert names() == ["F6 n=50", "F6 n=100", "F7 n=50"]
    assert len(names(full=True)) == 7
    assert names(rows=["n=150 f7", "n=400"]) == ["F6 n=400", "F7 n=150"]
    assert names(shifted=True) == ["F6 n=50", "F6 n=100"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("pgsa-neighbor", {}, 'did you mean "pgsa-neighbours"'),
        ("na-2", {"rows": ["f1", "f8 moore"]}, "such rows in na-3, as in: islands reproduce na-3 --row 'f8 moore'"),
        ("pga-3", {"rows": ["F6"]}, "such rows in pga-4, pga-7, as in"),
        ("pga-3", {"rows": ["F9"]}, "its rows have the words F1, F2, F3, F4, F5"),
        ("pga-3", {"runs": 0}, "runs must be from 1"),
        ("pga-3", {"seed": -1}, "seed must be from 0"),
        ("pga-3", {"budget": float("nan")}, "above 0 and up to"),
        ("na-2", {"budget": 2}, "it gives none"),
        ("pga-6", {"shifted": True}, "schwefel cannot be shifted"),
    ],
)
def test_bad_input_is_refused_before_any_work(name, options, message):
    with pytest.raises(InputError, match=message):
        Reproduction(find_experiment(name), **options)


def test_the_command_prints_one_json_object(cli):
    table = json.loads(cli("reproduce", "gasa-1", "--row", "1e-2", "--runs", 3, "--workers", 1, "--json").finish().out)
    assert (table["measure"], table["complete"]) == ("generations", True)
    assert [(row["row"], row["paper"], row["runs"]) for row in table["rows"]] == [
        ("ga 1e-2", 11.05, 3),
        ("gasa 1e-2", 8.4, 3),
    ]


def test_ctrl_c_prints_the_finished_rows(start):
    # A shell script that starts pytest in the background has it ignore SIGINT, which the command would inherit.
    heeding = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    words = "-m islands_cli reproduce pga-4 --row F1 --row F8 --runs 5 --workers 1"
    program = start(sys.executable, *words.split(), **heeding)
    program.wait_for("row 1 of 2 done")
    program.process.send_signal(signal.SIGINT)
    out = program.finish(130).out
    assert "1,526" in out
    assert "Stopped after 1 of 2 rows" in out
