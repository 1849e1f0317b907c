"""The simulated clock, and the speed-ups that `islands reproduce` takes from it."""

import json

import pytest
from msgspec.structs import replace

from islands.archipelago.island import Island
from islands.config.arguments import plan_from_arguments
from islands.evaluation.inline import InlineWorker
from islands.evaluation.sample import Score
from islands.study.process_pool import ProcessPool
from islands.study.reproduce.experiment import Clock, Experiment, find_experiment
from islands.study.reproduce.reproduction import Reproduction
from islands.study.reproduce.row_plan import plan_row
from islands.study.reproduce.timing import measure_time, with_speedup
from islands.study.simulated_clock import TimedOutcome, run_timed

# PGA's hill-climbs make the generations of its islands differ in length.
SPHERE = replace(find_experiment("pga-3").rows[0], migration={"interval": 1})


def call_by_call(plan, seed):
    """The time and best value by the clock's definition: in each unit of time, every island makes one call."""
    islands = [Island(number, plan, seed) for number in range(plan.description.graph.islands)]
    worker = InlineWorker(plan.problem)
    for time in range(1, plan.description.budget):
        for island in islands:
            worker.submit(None, island.ask(1))
            island.tell(worker.collect()[0][1])
        for island in islands:
            for migrants in island.dispatch():
                islands[migrants.to].receive(migrants)
        if (lowest := min(island.best.value for island in islands)) <= plan.description.target_value:
            return time, lowest
    raise AssertionError("the target was not reached")


@pytest.mark.parametrize("seed", range(4))
def test_the_clock_agrees_with_one_that_ticks_for_every_call(seed):
    plan = plan_row(SPHERE)
    (outcome,) = run_timed(plan, [seed])
    assert (outcome.time, outcome.score.value) == call_by_call(plan, seed)
    assert outcome.success and outcome.nfev == 4 * outcome.time


def test_one_island_takes_the_calls_up_to_its_first_hit():
    values = []

    def bowl(x):
        values.append(float(x @ x))
        return values[-1]

    plan = plan_from_arguments(bowl, [(-5, 5)] * 2, algorithm=["gsa"], target=0.05, max_evals=5000)
    (outcome,) = run_timed(plan, [0])
    assert outcome.time == 1 + [value <= 0.05 for value in values].index(True) < len(values)


@pytest.mark.parametrize(("budget", "time"), [(3, 0), (103, 25)])
def test_the_budget_stops_the_clock(budget, time):
    (outcome,) = run_timed(plan_row(replace(SPHERE, max_evals=budget)), [0])
    assert (outcome.success, outcome.time, outcome.nfev) == (False, time, 4 * time)


def test_a_speedup_is_a_ratio_of_the_mean_times_of_solved_runs():
    def outcomes(*times):
        return [TimedOutcome(time < 1000, 0, 0, Score(0.0, 0.0), None, time) for time in times]

    four, eight, _ = find_experiment("pga-6").rows
    baseline = measure_time(four, four, outcomes(210, 390, 1000))
    timing = with_speedup(measure_time(eight, four, outcomes(60, 140)), baseline)
    assert (timing.speedup, timing.speedup_error, timing.linear_speedup) == pytest.approx((3, 1.5, 2))
    assert measure_time(four, four, outcomes(10, 20, 900, 1000)).median == 20
    assert round(timing.paper_speedup, 1) == 2.6
    assert with_speedup(measure_time(eight, four, outcomes(1000)), baseline).speedup is None


def test_timing_a_row_adds_figures_and_changes_none():
    def measured(clock, **options):
        rows = tuple(replace(SPHERE, name=f"on {n}", topology={"islands": n}, clock=clock) for n in (2, 4))
        study = Reproduction(Experiment("small", "", rows), runs=2, **options)
        assert sum(ended for ended, _ in study.run(ProcessPool(1))) == study.total_runs
        return study.measurements

    two, four = measured(Clock("on 2"))
    assert [replace(line, clock=None) for line in (two, four)] == measured(None)
    assert four.clock.speedup == two.clock.time / four.clock.time
    (alone,) = measured(Clock("on 2", only=True), rows=["4"])
    assert (alone.clock.time, alone.clock.speedup, alone.measured) == (four.clock.time, None, 4 * four.clock.time)


def test_pgsa_is_timed_with_the_settings_of_its_five_neighbours():
    timed = find_experiment("pgsa-speedup")
    for row, same in zip(timed.rows, find_experiment("pgsa-neighbours").rows_matching(["ladder5"]), strict=True):
        assert replace(row, name=same.name, quick_runs=same.quick_runs, clock=None) == same
        baseline = timed.baseline_of(row)
        assert (baseline.problem, baseline.topology["islands"]) == (row.problem, 6)


def test_the_command_gives_the_papers_speedup(cli):
    def output(*options):
        arguments = ["reproduce", "pga-6", "--row", "8x40", "--runs", "1", "--budget", "0.01", "--workers", "1"]
        return cli(*arguments, *options).finish().out

    (row,) = json.loads(output("--json"))["rows"]
    assert (row["clock"]["paper_speedup"], row["clock"]["speedup"]) == (84.6 / 32.3, None)
    table = " ".join(output().split())
    assert "F7 8x40 32.3 - - - 0/1" in table and "F7 8x40 - - 2.62 2.00" in table
    assert '"F7 4x80", which was not run' in table
