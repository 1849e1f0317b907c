"""MPES, from the ranking to the command."""

import inspect
import json
import logging
import re
import signal
import tomllib
from itertools import pairwise

import numpy as np
import pytest

import islands
from islands.config.file import read_file, read_plan
from islands.evaluation.sample import Score
from islands.study.process_pool import ProcessPool
from islands.study.runs import RunOutcome
from islands.study.tuning.choices import read_choices
from islands.study.tuning.genome import Genome
from islands.study.tuning.ranking import Ranking
from islands.study.tuning.scheduler import Scheduler
from islands.study.tuning.search import MetaSearch

MINE = """
import dataclasses, os, threading
import numpy as np
import islands

HERE = os.path.dirname(__file__)

def loss(x):
    with open(os.path.join(HERE, "calls"), "ab") as calls:
        calls.write(b".")
    return float(((x - 1.5) ** 2).sum())

def stalls_once_tuned(x):
    if os.path.exists(os.path.join(HERE, "run-tuned.toml")):
        threading.Event().wait()
    return float(x @ x)

def broken(x):
    raise OSError("no licence")

class Stuck(islands.Algorithm):
    @dataclasses.dataclass
    class Settings:
        batch: int = 1

    def ask(self):
        return np.tile(self.upper, (self.settings.batch, 1))

    def tell(self, values):
        self.points, self.values = self.ask(), values.copy()

class Pulled(Stuck):
    favours_origin = True
"""
SPHERE = '[problem]\nobjective = "sphere"\ndimension = 2\n'
# Without an algorithm the file would have auto, whose runs take most of such a small tuning's time.
SMALL = "[algorithm]\nname = 'ssga'\n[topology]\nislands = 2\n[stop]\nmax_evals = 60\n"
QUICK = {"candidates": 3, "runs": 2, "workers": 1, "seed": 1}


@pytest.fixture
def own(write):
    write("mine.py", MINE)
    return lambda name, text=SMALL: write(
        "run.toml", f'[problem]\nobjective = "mine.py:{name}"\ndimension = 2\nbounds = [-5, 5]\n{text}'
    )


def genome_of(path, variant, algorithms=None):
    (start, _), file = read_plan(path), read_file(path)
    return Genome(variant, read_choices(algorithms, file, start), file.config, start)


def outcomes(*nfevs, failures=0, score=0.0):
    return [RunOutcome(True, nfev, 0, Score(0.0, score), None) for nfev in nfevs] + [
        RunOutcome(False, 1, 0, Score(0.0, 9.0), None)
    ] * failures


def test_ranking_is_by_success_then_evaluations_then_value():
    ordered = [outcomes(50, 50), outcomes(90, 90), outcomes(90, 90, score=0.5), outcomes(1, failures=1)]
    assert all(one < other for one, other in pairwise(map(Ranking(True, 100).rank, ordered)))
    assert Ranking(True, 100).performance(outcomes(10, failures=1)).nfev == 55
    assert Ranking(False, 100).rank(outcomes(90, score=1.0)) < Ranking(False, 100).rank(outcomes(10, score=2.0))


def test_only_a_candidate_without_a_chance_is_hopeless():
    ranking, best = Ranking(True, 1000), outcomes(*range(100, 200))
    assert ranking.is_hopeless(outcomes(300, 300, 300, 300, 190), best)
    assert ranking.is_hopeless(outcomes(1, 1, 1, 1, failures=1), best)
    assert not ranking.is_hopeless(outcomes(120, 150, 160, 180, 300), best)
    assert not ranking.is_hopeless(outcomes(*[900] * 5), outcomes(*range(100, 200), failures=10))


def test_a_lead_within_the_noise_is_not_called_better():
    ranking, rng, start = Ranking(True, 1000), np.random.default_rng(0), outcomes(*range(100, 200, 10))
    assert ranking.is_clearly_better(outcomes(*range(20, 120, 10)), start, rng)
    assert not ranking.is_clearly_better(outcomes(*range(99, 199, 10)), start, rng)


@pytest.mark.parametrize(
    ("variant", "cut_points", "sizes", "strategies", "rates"),
    [("I", {0}, {5}, 1, 1), ("II", {0}, {5}, 1, 4), ("III", {4}, {5}, 1, 1), ("IV", range(8), range(2, 33), 3, 1)],
)
def test_each_variant_evolves_its_genes(write, variant, cut_points, sizes, strategies, rates):
    star = 'algorithm = "pso"\n' + SPHERE + '[topology]\nshape = "star"\n[memespace]\nsize = 5'
    genome = genome_of(write("run.toml", star), variant)
    points = [np.zeros(genome.length), np.ones(genome.length), *np.random.default_rng(0).random((600, genome.length))]
    found = [genome.decode(point) for point in points]
    assert {one.memespace.cut_point for one in found} == set(cut_points)
    assert {one.memespace.size for one in found} == set(sizes)
    assert len({one.strategy for one in found}) == strategies
    assert max(len(set(one.rates)) for one in found) == rates
    assert all((one.memespace.swap_rate > 0) == (one.memespace.cut_point > 0) for one in found)
    assert (found[0].rates[0], found[1].rates[0]) == (0.005, 0.75)


def test_algorithms_have_the_settings_of_the_file(write):
    path = write(
        "run.toml",
        SPHERE + '[algorithm]\nname = "ssga"\npopulation = 3\n'
        '[[island]]\nid = 1\nalgorithm = {population = 6}\n[[island]]\nid = 2\nalgorithm = "gsa"',
    )

    def settings(wanted):
        return [choice.settings for choice in read_choices(wanted, read_file(path), read_plan(path)[0])]

    both = [islands.SSGA(population=3), islands.SSGA(population=6)]
    assert settings(None) == [islands.EHC(), *both, islands.SGGA(), islands.PSO(), islands.GSA()]
    assert settings(["ssga", {"name": "pso", "population": 5}]) == [*both, islands.PSO(population=5)]


def test_no_configuration_runs_twice_and_a_small_space_ends_the_search(write, monkeypatch):
    monkeypatch.setattr("islands.study.tuning.search._TRIES_FOR_A_NEW_CHILD", 100)
    genome = genome_of(write("run.toml", SPHERE + "[topology]\nislands = 1\n[stop]\nmax_evals = 2"), "I", ["ehc"])
    search = MetaSearch(genome, Ranking(False, 2), Scheduler(ProcessPool(1)), range(1), np.random.default_rng(1))
    seen = [candidate.configuration for candidate in search.candidates(10_000)]
    assert 12 < len(seen) == len(set(seen)) < 300


def test_it_evolves_away_from_a_useless_algorithm_and_counts_every_call(own, calls, caplog):
    path = own("loss", '[topology]\nislands = 2\n[algorithm]\nname = "mine.py:Stuck"\n[stop]\nmax_evals = 40')
    with caplog.at_level(logging.INFO, "islands"):
        tuning = islands.tune(
            path, algorithms=["mine.py:Stuck", islands.SSGA(population=4)], candidates=16, runs=8, workers=1, seed=1
        )
    assert tuning.better and tuning.winner.fun < tuning.start.fun == 24.5 and tuning.winner.success_rate is None
    assert tuning.candidates == 16 and tuning.dropped > 0
    assert tuning.nfev == calls.count() == tuning.max_evals - tuning.dropped * 3 * 40
    assert f"up to {tuning.max_evals:,} evaluations" in caplog.messages[1]
    assert "ssga" in tuning.configuration and "origin" not in caplog.text


def test_a_winner_that_is_no_better_is_called_so(own):
    path = own("loss", '[topology]\nislands = 1\n[algorithm]\nname = "ssga"\n[stop]\nmax_evals = 20')
    tuning = islands.tune(path, algorithms=[{"name": "mine.py:Stuck", "batch": 10}], **QUICK)
    assert not tuning.better and "not clearly better" in str(tuning) and "not clearly better" in tuning.path.read_text()
    assert read_plan(tuning.path)[0].algorithms[0].settings.batch == 10


@pytest.mark.parametrize("variant", [1, "ii", "III", "4"])
def test_the_written_file_is_the_winner_and_keeps_the_rest(write, variant):
    text = 'seed = 7\nAlgorithm = "pso"\n' + SPHERE + "Shift = 3\n[network]\nbase_port = 9000\n[Topology]\nislands = 4"
    path = write("run.toml", text + '\n[stop]\nmax_evals = 130\nmax_time = "1h"')
    before = path.read_text()
    tuning = islands.tune(path, variant=variant, **QUICK)
    written, given = tomllib.loads(tuning.path.read_text()), tomllib.loads(before)
    assert tuning.path == path.with_name("run-tuned.toml") and path.read_text() == before
    assert all(written[key] == given[key] for key in ("seed", "problem", "network", "stop"))
    description = read_plan(tuning.path)[0].description
    assert description.graph.has_broker and f"memespace of {description.memespace.size}" in tuning.configuration
    for island in description.islands:
        assert island.algorithm in tuning.configuration and str(island.migration.probability) in tuning.configuration
    assert islands.run(tuning.path, workers=1).nfev == 130
    assert sorted(entry.name for entry in path.parent.iterdir()) == ["run-tuned.toml", "run.toml"]


@pytest.mark.parametrize("settings", [islands.CMAES(step=0.1), islands.DE(population=5), islands.Local(sweep=False)])
def test_the_parts_of_auto_can_win_with_their_settings(write, settings):
    path = write("run.toml", SPHERE + SMALL.replace("60", "20"))
    tuning = islands.tune(path, algorithms=[settings], **QUICK)
    assert type(settings).__name__.lower() in tuning.configuration
    assert [choice.settings for choice in read_plan(tuning.path)[0].algorithms] == [settings] * 2


def test_the_command_on_two_workers_repeats_the_function_on_one(own, cli, calls):
    path = own("loss", SMALL.replace("60", "50") + "target = 0.5")
    options = ["--algorithm", "ehc,ssga", "--candidates", 16, "--runs", 7, "--seed", 3]
    command = cli("tune", "run.toml", *options, "--workers", 2, "--json").finish()
    shown = json.loads(command.out)
    assert shown["nfev"] == calls.count() <= shown["max_evals"] and "new best" in command.err
    again = islands.tune(path, algorithms=["ehc", "ssga"], candidates=16, runs=7, seed=3, workers=1, overwrite=True)
    assert again.to_dict() | {"path": "run-tuned.toml", "estimated_seconds": shown["estimated_seconds"]} == shown


def test_a_maximum_is_ranked_and_shown_as_the_users_value(write):
    tuning = islands.tune(write("run.toml", SPHERE + "maximize = true\n" + SMALL), algorithms=["ssga"], **QUICK)
    assert tuning.winner.fun > 0
    ranking = Ranking(False, 100, sign=-1.0)
    assert ranking.rank(outcomes(1, score=-5.0)) < ranking.rank(outcomes(1, score=-2.0))


@pytest.mark.parametrize("name", ["ehc", "mine.py:Pulled"])
def test_a_pull_to_the_origin_is_named(own, caplog, name):
    islands.tune(
        own("loss", "[algorithm]\nname = 'ehc'\n[topology]\nislands = 1\n[stop]\nmax_evals = 5"),
        algorithms=[name],
        **QUICK,
    )
    assert f"uses {name}, which is pulled to the origin" in caplog.text


@pytest.mark.parametrize(("workers", "number"), [(2, signal.SIGINT), (1, signal.SIGTERM)])
def test_an_interrupted_tuning_keeps_its_best(own, cli, all_gone, tmp_path, workers, number):
    command = cli("tune", own("stalls_once_tuned").name, "--runs", 2, "--workers", workers, "--seed", 1, "--json")
    command.wait_for("new best")
    family = command.family()
    command.process.send_signal(number)
    shown = json.loads(command.finish(130).out)
    assert shown["interrupted"] and not shown["better"] and all_gone(family)
    assert shown["configuration"] in (tmp_path / shown["path"]).read_text()
    assert read_plan(tmp_path / shown["path"])[0].description.graph.has_broker


@pytest.mark.parametrize("algorithm", ["ssga", "gsa"])
def test_an_objective_that_always_fails_ends_it_without_a_file(own, tmp_path, algorithm):
    with pytest.raises(islands.ObjectiveError):
        islands.tune(own("broken"), algorithms=[algorithm], **QUICK)
    assert not (tmp_path / "run-tuned.toml").exists()


class Unnamed(islands.Algorithm):
    ask = tell = None


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"variant": "V"}, "variant"),
        ({"candidates": 0}, "candidates"),
        ({"runs": 2.5}, "runs"),
        ({"workers": 0}, "workers"),
        ({"seed": -1}, "seed"),
        ({"algorithms": []}, "is empty"),
        ({"algorithms": ["psoo"]}, 'did you mean "pso"'),
        ({"algorithms": [{"name": "ssga", "mutation_probability": 2}]}, "mutation_probability"),
        ({"algorithms": [Unnamed]}, "cannot be named in a topology file"),
        ({"output": "run.toml", "overwrite": True}, "never overwritten"),
        ({"output": "mine.py"}, "exists"),
        ({"output": "other", "overwrite": True}, "is not a file"),
        ({"output": "other/tuned.toml"}, "must be in the folder"),
        ({"output": "missing/tuned.toml"}, "cannot be written"),
    ],
)
def test_a_bad_setting_is_refused_before_any_work(own, tmp_path, options, complaint):
    (tmp_path / "other").mkdir()
    output = {"output": tmp_path / options["output"]} if "output" in options else {}
    with pytest.raises(islands.InputError, match=complaint):
        islands.tune(own("loss"), **options | output)
    assert not (tmp_path / "calls").exists()


def test_known_points_are_left_out_of_the_runs_but_kept_in_the_file(write, tmp_path, caplog):
    write("earlier.csv", "x0,x1,value\n0,0,0\n")
    path = write("run.toml", f'{SPHERE}known = "earlier.csv"\n{SMALL}')
    (tmp_path / "other").mkdir()
    with pytest.raises(islands.InputError, match="must be in the folder"):
        islands.tune(path, tmp_path / "other" / "tuned.toml")
    tuning = islands.tune(path, algorithms=["ssga"], **QUICK)
    assert "start without the file's known points" in caplog.text and min(tuning.winner.fun, tuning.start.fun) > 0
    assert islands.run(tuning.path, workers=1).fun == 0


def test_help_describes_every_parameter_and_field(write):
    def described(thing, section):
        text = inspect.getdoc(thing).partition(f"\n{section}:\n")[2].partition("\nR")[0]
        return {name for names in re.findall(r"^    ([\w, ]+):", text, re.MULTILINE) for name in names.split(", ")}

    tuning = islands.tune(write("run.toml", SPHERE + SMALL), algorithms="ehc", **QUICK)
    assert described(islands.tune, "Args") == set(inspect.signature(islands.tune).parameters)
    assert described(islands.tune, "Returns") >= set(tuning.to_dict()) == described(tuning, "Attributes")
    assert described(tuning.winner, "Attributes") == set(tuning.to_dict()["winner"])


def test_a_time_limit_is_no_budget(own):
    with pytest.raises(islands.InputError, match="needs max_evals"):
        islands.tune(own("loss", "[stop]\nmax_time = 5"))
