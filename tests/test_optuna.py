"""The sampler for Optuna, in real studies."""

import copy
import importlib
import math
import pickle
import re
import sys
import threading

import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.storages.journal import JournalFileBackend
from optuna.testing import pytest_samplers
from optuna.trial import TrialState

import islands
from islands.optuna import Sampler

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
KEY = "islands:1"
RANGE = FloatDistribution(-5, 5)


@pytest.fixture(autouse=True)
def quiet():
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    yield
    optuna.logging.set_verbosity(level)


class TestOptunasOwnCases(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    """All but the case for samplers that refuse several objectives."""

    @pytest.fixture
    def sampler(self, monkeypatch):
        monkeypatch.setattr("islands.optuna.sampler._RANDOM_TRIALS", 1)  # or most cases would end before the search
        return lambda: Sampler(seed=1)


def bowl(trial):
    return (trial.suggest_float("x", -5, 5) - 1) ** 2 + (trial.suggest_float("y", -5, 5) + 2) ** 2


def mixed(trial):
    return (
        bowl(trial)
        + (math.log10(trial.suggest_float("rate", 1e-5, 1, log=True)) + 3) ** 2
        + abs(trial.suggest_float("share", 0, 1, step=0.1) - 0.3)
        + abs(trial.suggest_int("count", 0, 30, step=3) - 12) / 3
        + abs(math.log2(trial.suggest_int("width", 1, 64, log=True)) - 3)
        + (trial.suggest_categorical("kind", [None, "a", 2.5]) != "a")
    )


def studied(objective, trials, seed=1, **options):
    study = optuna.create_study(sampler=Sampler(seed), **options)
    study.optimize(objective, n_trials=trials, catch=[ArithmeticError])
    return study


def params(study):
    return [trial.params for trial in study.trials]


def distinct(trials):
    return len({tuple(trial.params.items()) for trial in trials})


def starts(study):
    """The trials at which a search began."""
    return [trial.number for trial in study.trials if trial.system_attrs.get(KEY, {}).get("seed") is not None]


def journal(path):
    return optuna.storages.JournalStorage(JournalFileBackend(str(path)))


def test_it_beats_the_default_on_a_mixed_space():
    default = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1))
    default.optimize(mixed, n_trials=200)
    study = studied(mixed, 200)
    assert study.best_value < default.best_value / 10
    assert [study.best_params[name] for name in ("share", "count", "width", "kind")] == [0.3, 12, 8, "a"]
    assert {tuple(map(type, own.values()))[:6] for own in params(study)} == {(float,) * 4 + (int,) * 2}


def test_maximising_mirrors_minimising():
    assert params(studied(lambda trial: -bowl(trial), 30, direction="maximize")) == params(studied(bowl, 30))


def test_seeds():
    assert params(studied(bowl, 12, seed=2)) != params(studied(bowl, 12))
    assert params(studied(bowl, 1, seed=None)) != params(studied(bowl, 1, seed=None))
    for seed in (-1, 1.5, "one"):
        with pytest.raises(islands.InputError, match="seed"):
            Sampler(seed)


def test_two_objectives_with_their_own_directions():
    def objective(trial):
        x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
        return x**2 + y**2, -((x - 2) ** 2) - y**2

    front = studied(objective, 60, directions=["minimize", "maximize"]).best_trials
    xs = [trial.params["x"] for trial in front if abs(trial.params["y"]) < 0.1]
    assert len(xs) > 20 and min(xs) < 0.2 and max(xs) > 1.8


def test_constraints_also_one_that_only_some_trials_set():
    def objective(trial):
        value = bowl(trial)
        trial.set_constraint("left", trial.params["x"])
        if trial.number >= 12 and trial.params["y"] < 0:
            trial.set_constraint("high", -4 - trial.params["y"])
        return value

    assert studied(objective, 60).best_value == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("outcome", [math.nan, math.inf, ArithmeticError(), optuna.TrialPruned()], ids=repr)
def test_trials_without_a_value(outcome):
    def objective(trial):
        value = bowl(trial)
        if trial.params["x"] < 1.5 and trial.number % 17:
            return value
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    assert studied(objective, 70).best_value < 1e-3


@pytest.mark.parametrize("limit", [math.inf, -math.inf])
def test_an_infinite_constraint(limit):
    def objective(trial):
        value = bowl(trial)
        trial.set_constraint("wall", limit if trial.params["x"] > 0 else -1)
        return value

    assert studied(objective, 50).best_value < (2 if limit > 0 else 1e-3)


def test_pruned_trials_that_began_well_do_not_draw_the_search():
    def objective(trial):
        value = bowl(trial)
        if trial.params["x"] < -1:
            trial.report(-100, 0)
            raise optuna.TrialPruned
        return value

    assert studied(objective, 60).best_value < 1e-3


def test_hyperband_does_not_split_the_search():
    def objective(trial):
        trial.report(value := bowl(trial), 1)
        trial.should_prune()
        return value

    assert params(studied(objective, 25, pruner=optuna.pruners.HyperbandPruner(1, 27))) == params(studied(bowl, 25))


def test_a_conditional_space_spends_no_trial_on_unused_parameters():
    def objective(trial):
        if trial.suggest_categorical("model", ["bowl", "line"]) == "bowl":
            return bowl(trial)
        return 30 + trial.suggest_float("z", 0, 1)

    study = studied(objective, 90)
    assert study.best_value < 1e-3
    assert distinct(study.trials) == 90


def test_a_changed_range_and_a_new_parameter_begin_a_new_search():
    study = studied(lambda trial: (trial.suggest_float("x", -5, 0) - 1) ** 2, 20)
    study.optimize(lambda trial: (trial.suggest_float("x", 0, 5) - 1) ** 2, n_trials=20)
    assert study.best_value < 1e-6
    study.optimize(lambda t: (t.suggest_float("x", 0, 5) - 1) ** 2 - t.suggest_float("", 0, 1), n_trials=30)
    assert study.best_value < -0.999
    assert starts(study) == [10, 21, 41]


def test_a_range_that_depends_on_another_parameter():
    def objective(trial):
        x = trial.suggest_float("x", 1, 5)
        return (x - 3) ** 2 + (trial.suggest_float("y", 0, x) - 2) ** 2

    study = studied(objective, 50)
    assert study.best_value < 1e-4
    assert starts(study) == [10]


def test_ranges_with_one_value_or_more_than_a_float_holds():
    def objective(trial):
        trial.suggest_int("seed", 0, 2**60)
        return bowl(trial) + trial.suggest_int("one", 0, 0) + trial.suggest_float("zero", 0, 0, step=0.5)

    assert studied(objective, 50).best_value < 1e-4


def test_a_space_that_had_only_one_point_or_other_options():
    study = studied(lambda trial: trial.suggest_int("one", 1, 1), 11)
    study.optimize(bowl, n_trials=2)
    for options in ("ab", "cd"):
        distributions = {"kind": optuna.distributions.CategoricalDistribution(list(options))}
        study.add_trial(optuna.create_trial(params={"kind": options[0]}, distributions=distributions, value=99))
    study.optimize(bowl, n_trials=5)
    assert distinct(study.trials[-5:]) == 5


def test_a_small_space_is_exhausted_and_then_repeated():
    study = studied(lambda trial: trial.suggest_int("a", 0, 5) + trial.suggest_categorical("b", [0, 1, 2, 3]), 40)
    left = 24 - distinct(study.trials[:10])
    assert distinct(study.trials[: 10 + left]) == distinct(study.trials) == 24
    assert {trial.state for trial in study.trials} == {TrialState.COMPLETE}


@pytest.mark.parametrize("way", ["enqueued", "added"])
def test_the_search_builds_on_a_trial_that_the_user_gives_it_later(way):
    def objective(trial):
        x = trial.suggest_float("x", -5, 5)
        return min(x**2, 1e6 * (x - 4) ** 2 - 2)

    study = studied(objective, 20)
    assert study.best_value >= 0
    if way == "enqueued":
        study.enqueue_trial({"x": 4.001})
    else:
        study.add_trial(optuna.create_trial(params={"x": 4.001}, distributions={"x": RANGE}, value=-1))
    study.optimize(objective, n_trials=60)
    assert study.best_value < -1.9
    assert starts(study) == [10]


@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_enqueued_trials_that_are_partial_or_out_of_range():
    study = studied(bowl, 12)
    study.enqueue_trial({"x": 3})
    study.enqueue_trial({"x": 50, "y": 0})
    study.optimize(bowl, n_trials=25)
    assert [own["x"] for own in params(study)[12:14]] == [3, 50]
    assert study.best_value < 1e-4


def test_ask_and_tell_in_reverse_with_trials_that_never_end():
    study = optuna.create_study(sampler=Sampler(1))
    for batch in range(12):
        trials = [study.ask() for _ in range(8)]
        values = [bowl(trial) for trial in reversed(trials)]
        for trial, value in list(zip(reversed(trials), values, strict=True))[: 4 if batch == 2 else 8]:
            study.tell(trial, value)
    assert study.best_value < 1e-4
    assert distinct(study.trials) == 96


def test_a_trial_that_never_ends_is_given_up():
    study = studied(bowl, 10)
    lost = study.ask()
    bowl(lost)
    study.optimize(bowl, n_trials=5)
    (search,) = study.sampler._searches
    assert lost.number in search._pending
    study.optimize(bowl, n_trials=40)
    assert lost.number not in search._pending
    study.tell(lost, 100)
    study.optimize(bowl, n_trials=1)
    assert starts(study) == [10]


def test_threads_make_one_search():
    together = threading.Barrier(4, timeout=60)

    def objective(trial):
        value = bowl(trial)
        together.wait()
        return value

    study = optuna.create_study(sampler=Sampler(1))
    study.optimize(objective, n_trials=80, n_jobs=4)
    assert study.best_value < 1e-3
    assert (distinct(study.trials), len(starts(study))) == (80, 1)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda study: pickle.loads(pickle.dumps(study))])
def test_a_copy_goes_on_as_the_original_does(duplicate):
    study = studied(bowl, 15)
    other = duplicate(study)
    for own in (study, other):
        own.optimize(bowl, n_trials=10)
    assert params(other) == params(study)


def test_a_study_that_is_loaded_again_goes_on_as_if_it_had_not_stopped(tmp_path, monkeypatch):
    url = f"sqlite:///{tmp_path}/study.db"
    monkeypatch.setattr("islands.optuna.sampler._RANDOM_TRIALS", 2)  # a database is slow
    studied(mixed, 4, storage=url, study_name="kept")
    for trials in (1, 4):
        study = optuna.load_study(study_name="kept", storage=url, sampler=Sampler())
        study.optimize(mixed, n_trials=trials)
    assert params(study) == params(studied(mixed, 9))


@pytest.mark.parametrize("earlier", ["another sampler", "another version"])
def test_results_that_it_cannot_retrace_are_built_on(earlier):
    first = optuna.create_study(
        sampler=Sampler(1) if earlier == "another version" else optuna.samplers.RandomSampler(1)
    )
    first.optimize(bowl, n_trials=14)
    trials = first.trials
    if earlier == "another version":
        trials[11].system_attrs[KEY]["point"]["x"] += 0.01
    study = optuna.create_study(sampler=Sampler(1))
    study.add_trials(trials)
    study.optimize(bowl, n_trials=15)
    assert starts(study)[-1] == 14
    assert study.best_value < 1e-4
    assert distinct(study.trials) == 29


def test_a_long_search_gives_way_to_a_new_one(monkeypatch):
    monkeypatch.setattr("islands.optuna.search._MOST_POINTS", 10)
    assert starts(studied(bowl, 35)) == [10, 20, 30]


def test_one_sampler_serves_two_studies_in_turn():
    sampler, objectives = Sampler(1), (bowl, lambda trial: abs(bowl(trial) - 9))
    studies = [optuna.create_study(sampler=sampler, study_name="same") for _ in objectives]
    for _ in range(20):
        for study, objective in zip(studies, objectives, strict=True):
            study.optimize(objective, n_trials=1)
    assert [params(study) for study in studies] == [params(studied(objective, 20)) for objective in objectives]


def test_a_process_that_died_with_the_lock_is_waited_for_once(monkeypatch):
    monkeypatch.setattr("islands.optuna.records._PATIENCE_SECONDS", 0.01)
    study = studied(bowl, 12)
    dead = study.ask()
    study._storage.set_trial_system_attr(dead._trial_id, KEY, {"trial": dead.number, "locks": True})
    study.optimize(bowl, n_trials=1)
    assert study.trials[dead.number].system_attrs[KEY]["locks"] is False
    assert study.trials[-1].params == study.trials[-1].system_attrs[KEY]["point"]


def test_processes_with_one_seed_make_one_search(start, write, tmp_path):
    script = write(
        "work.py",
        """
        import multiprocessing
        import optuna
        from optuna.storages.journal import JournalFileBackend
        from islands.optuna import Sampler

        def objective(trial):
            value = (trial.suggest_float("x", -5, 5) - 1) ** 2 + (trial.suggest_float("y", -5, 5) + 2) ** 2
            together.wait()  # so that all ask at the same moment
            return value

        def work():
            storage = optuna.storages.JournalStorage(JournalFileBackend("study.log"))
            optuna.load_study(study_name="shared", storage=storage, sampler=Sampler(1)).optimize(objective, n_trials=20)

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        context = multiprocessing.get_context("fork")
        together = context.Barrier(3, timeout=60)
        workers = [context.Process(target=work) for _ in range(3)]
        for worker in workers:
            worker.start()
        for worker in workers:
            worker.join()
            assert worker.exitcode == 0
        """,
    )
    study = optuna.create_study(study_name="shared", storage=journal(tmp_path / "study.log"))
    start(sys.executable, script).finish()
    assert (distinct(study.trials), len(starts(study))) == (60, 1)
    assert study.best_value < 1e-2


def test_without_optuna_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    monkeypatch.delitem(sys.modules, "islands.optuna")
    with pytest.raises(ImportError, match=re.escape('pip install "islands[optuna]"')):
        importlib.import_module("islands.optuna")
