import re
from pathlib import Path

import msgspec
import pytest

from islands.algorithms.registry import ALGORITHMS
from islands.archipelago.plan import Description
from islands.archipelago.settings import MemespaceSettings, MigrationSettings, StopRules, Topology
from islands.config.file import read_plan, shipped_files
from islands.config.problem import ProblemSection
from islands.network.settings import NetworkSettings
from islands.problem.objective import Builtin, Named
from islands.problem.test_functions import FUNCTIONS
from islands.problem.variables import Real
from islands.serialization import pack, unpack

SPHERE = '[problem]\nobjective = "sphere"\n'
REFERENCE = (Path(__file__).parents[2] / "docs" / "topology-file.md").read_text(encoding="utf-8")


def test_only_the_problem_is_required(read):
    plan = read(SPHERE)
    sphere, description = FUNCTIONS["sphere"], plan.description
    assert plan.problem.objective == Builtin("sphere", sphere.dimension)
    assert plan.problem.vectorized
    assert description.space.variables == (Real(*sphere.bounds),) * sphere.dimension
    assert [island.algorithm for island in description.islands] == ["auto"] * 8
    assert (description.stop, description.seed, description.sync) == (StopRules(), None, False)


@pytest.mark.parametrize(("written", "shift"), [("true", 0), ("false", None), ("0", 0), ('"7"', 7)])
def test_shift(read, written, shift):
    assert read(f"{SPHERE}shift = {written}").problem.objective.shift == shift


def test_the_objective_is_named_but_not_imported(read, folder):
    text = '[problem]\nobjective = "model.py:loss"\nbounds = [[0, 1], [2, 2]]\ntimeout = 5\n'
    problem = read(text).problem
    assert problem.objective == Named("model.py:loss", folder)
    assert problem.space.variables == (Real(0, 1), Real(2, 2))
    assert (problem.vectorized, problem.timeout) == (False, 5)
    (folder / "model.py").write_text("raise SystemExit")
    assert read(text + "vectorized = true").problem.vectorized


def test_references_are_relative_to_the_file(folder):
    beside = folder / "mes modèles"
    beside.mkdir()
    (beside / "é.toml").write_text("[problem]\nobjective = 'lib\\model.py:loss'\nbounds = [[0, 1]]")
    assert read_plan("mes modèles/é.toml")[0].problem.objective == Named("lib/model.py:loss", beside)


def test_keywords_override_the_file(read):
    text = f"seed = 1\nsync = true\n{SPHERE}[stop]\nmax_evals = 10\ntarget = 2"
    kept, changed = read(text).description, read(text, seed=0, sync=False, max_evals=20).description
    assert (kept.seed, kept.sync, kept.stop) == (1, True, StopRules(target=2, max_evals=10))
    assert (changed.seed, changed.sync, changed.stop) == (0, False, StopRules(target=2, max_evals=20))


def test_an_island_inherits_settings_only_from_the_same_algorithm(read):
    plan = read(f"""
        algorithm = {{ name = "mine.py:Search", population = 33, step_size = 2 }}
        island = [
            {{ id = 1, algorithm = {{ population = 7 }} }},
            {{ id = 2, algorithm = {{ name = "mine.py:Search", step_size = 3 }} }},
            {{ id = 3, algorithm = "pga" }},
        ]
        {SPHERE}""")
    assert [island.settings for island in plan.description.islands[:3]] == [
        {"population": 33, "step_size": 2},
        {"population": 7, "step_size": 2},
        {"population": 33, "step_size": 3},
    ]
    assert plan.algorithms[3].settings == ALGORITHMS["pga"].Settings()
    assert plan.algorithms[3].reference is None


def test_an_islands_migration_displaces_the_inherited_alternative(read):
    plan = read(f"""{SPHERE}
        [migration]
        interval = 4
        count = 2
        strategy = "random-replaces-random"
        [[island]]
        id = 1
        migration.probability = 0
        [[island]]
        id = 2
        migration = {{ share = 0.5, strategy = "best-replaces-worst" }}""")
    assert [island.migration for island in plan.description.islands[:3]] == [
        MigrationSettings(interval=4, count=2, strategy="random-replaces-random"),
        MigrationSettings(probability=0, count=2, strategy="random-replaces-random"),
        MigrationSettings(interval=4, share=0.5),
    ]


def test_a_users_algorithm_keeps_its_reference(read, folder):
    plan = read(f'{SPHERE}[algorithm]\nname = "mine.py:Patient"\npatience = "2m"')
    assert plan.algorithms[0].reference == ("mine.py:Patient", folder)
    assert plan.algorithms[0].settings.patience == 120
    assert plan.description.islands[0].algorithm == "mine.py:Patient"


@pytest.mark.parametrize("name", shipped_files())
def test_a_shipped_file_is_found_from_any_folder_and_can_be_sent(folder, name):
    plan, network = read_plan(name)
    assert read_plan(name.removesuffix(".toml")) == (plan, network)
    assert msgspec.convert(unpack(pack(plan.description)), Description) == plan.description
    assert shipped_files()[name].endswith(".")


def test_ladder8_is_the_main_job(folder):
    plan, network = read_plan("ladder8.toml")
    assert plan.problem.objective == Builtin("rastrigin", 20)
    assert [island.algorithm for island in plan.description.islands] == ["pga"] * 8
    on_loopback = NetworkSettings("127.0.0.1:7400", ("127.0.0.1",), 7410)
    assert (plan.description.stop.target, plan.description.seed, network) == (1e-3, None, on_loopback)


@pytest.mark.parametrize("name", ["ladder8", "ladder8.toml"])
def test_a_file_here_hides_a_shipped_one_and_a_folder_does_not(folder, name):
    (folder / "ladder8").mkdir()
    assert read_plan(name)[0].problem.objective.name == "rastrigin"
    (folder / "ladder8.toml").write_text(SPHERE)
    assert read_plan(name)[0].problem.objective.name == "sphere"


def test_the_reference_names_every_key():
    records = [ProblemSection, Topology, MigrationSettings, MemespaceSettings, StopRules, NetworkSettings]
    keys = [key for record in records for key in record.__struct_fields__]
    assert [key for key in keys if f"| `{key}` |" not in REFERENCE] == []


def test_the_examples_of_the_reference_are_read(read):
    examples = re.findall(r"```toml\n(.*?)```", REFERENCE, re.DOTALL)
    assert examples
    for example in examples:
        read(example if "[problem]" in example else example + SPHERE)
