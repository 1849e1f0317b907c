import math
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from islands.algorithms.papers.gsa import GSA
from islands.algorithms.papers.pga import PGA, ParallelGenetic
from islands.algorithms.registry import ALGORITHMS
from islands.archipelago.settings import MigrationSettings, StopRules
from islands.config.arguments import plan_from_arguments
from islands.errors import InputError
from islands.problem.objective import Given
from islands.problem.variables import Real

BOUNDS = [(-1, 1), (2, 2), (0, 5)]
FILE = """
seed = 4
sync = true
topology = { shape = "ring", islands = 3 }
algorithm = { name = "pga", population = 30 }
stop = { target = 1, max_evals = 100 }
island = [{ id = 1, algorithm = "na", migration.interval = 2 }]
"""


class Mine(ParallelGenetic):
    @dataclass
    class Settings:
        population: int = 4
        extra: object = None


def plan(**arguments):
    return plan_from_arguments(**{"fun": sum, "bounds": BOUNDS, "default_islands": 2} | arguments)


def names(made):
    return [island.algorithm for island in made.description.islands]


def test_defaults():
    made = plan()
    assert (made.problem.objective, made.problem.args, made.problem.starts) == (Given(sum), (), None)
    assert made.algorithms[0].kind is ALGORITHMS["auto"]
    assert (made.description.graph.islands, made.description.stop) == (2, StopRules())


@pytest.mark.parametrize(
    "bounds",
    [
        BOUNDS,
        np.array(BOUNDS),
        np.array(BOUNDS, np.float32),
        zip([-1, 2, 0], [1, 2, 5], strict=True),
        SimpleNamespace(lb=np.array([-1.0, 2, 0]), ub=[1, 2, 5]),
    ],
)
def test_forms_of_bounds(bounds):
    assert plan(bounds=bounds).problem.space.variables == (Real(-1, 1), Real(2, 2), Real(0, 5))


def test_starts_leave_out_fixed_variables():
    assert plan(x0=[1, 2, 3]).problem.starts.tolist() == [[1, 3]]
    several = plan(x0=np.array([[1, 2, 3], [0, 2, 5]]))
    assert several.problem.starts.tolist() == [[1, 3], [0, 5]]
    assert several.problem.space.contains(several.problem.starts)
    assert several.description.starts == 2
    assert plan(bounds=[(0, 1)], x0=0.5).problem.starts.tolist() == [[0.5]]
    problem = plan(bounds=[(2, 2)], x0=[2]).problem
    assert problem.space.size == 1 and problem.space.numbers(problem.starts).tolist() == [[2]]


def test_numbers_of_other_types():
    made = plan(
        max_evals=1e5,
        max_time=timedelta(minutes=1),
        target=np.float32(0.5),
        n_islands=np.int64(3),
        seed=np.uint64(2**63 - 1),
        sync=np.True_,
        vectorized=np.True_,
        timeout="2m",
    )
    description = made.description
    assert description.stop == StopRules(target=0.5, max_evals=100_000, max_time=60)
    assert type(description.stop.max_evals) is int
    assert (description.graph.islands, description.seed, description.sync) == (3, 2**63 - 1, True)
    assert (made.problem.vectorized, made.problem.timeout) == (True, 120)


def test_a_lone_extra_argument_is_wrapped():
    assert plan(args=(1, 2)).problem.args == (1, 2)
    assert plan(args=[1, 2]).problem.args == ([1, 2],)


@pytest.mark.parametrize(
    ("algorithm", "settings"),
    [
        ("PGA", PGA()),
        (ParallelGenetic, PGA()),
        (PGA, PGA()),
        (PGA(population=np.int32(12)), PGA(population=12)),
        ({"name": "pga", "population": 12}, PGA(population=12)),
    ],
)
def test_forms_of_an_algorithm(algorithm, settings):
    made = plan(algorithm=algorithm)
    assert (names(made), made.algorithms[1].settings) == (["pga", "pga"], settings)
    assert made.description.islands[0].settings["population"] == settings.population


def test_a_list_gives_each_island_its_algorithm(folder):
    made = plan(algorithm=[GSA(), {"name": Mine, "extra": np.ones(2)}, "mine.py:Search"], topology=[(0, 1)])
    assert names(made) == ["gsa", "Mine", "mine.py:Search"]
    assert made.description.islands[1].settings == {"population": 4, "extra": [1, 1]}
    assert [choice.reference for choice in made.algorithms] == [None, None, ("mine.py:Search", folder)]


@pytest.mark.parametrize(
    ("topology", "shape", "islands"),
    [
        ("Ring", "ring", 2),
        ("star", "star", 2),
        ("star.toml", "star", 4),
        ("ladder8", "ladder", 8),
        (np.array([(0, 1), (1, 4)]), None, 5),
    ],
)
def test_forms_of_a_topology(folder, topology, shape, islands):
    made = plan(topology=topology)
    assert (made.description.graph.shape, made.description.graph.islands) == (shape, islands)
    assert made.problem.objective == Given(sum)


def test_a_file_gives_all_but_the_problem(folder):
    Path("run.toml").write_text(FILE)
    made = plan(topology=Path("run.toml"))
    assert (names(made), made.algorithms[0].settings.population) == (["pga", "na", "pga"], 30)
    assert (made.description.seed, made.description.sync) == (4, True)
    assert made.description.stop == StopRules(target=1, max_evals=100)


def test_arguments_override_a_file(folder):
    Path("run.toml").write_text(FILE)
    made = plan(topology="run.toml", algorithm="gsa", n_islands=4, seed=0, target=0)
    assert (names(made), made.description.seed) == (["gsa"] * 4, 0)
    assert made.description.stop == StopRules(target=0, max_evals=100)
    assert made.description.islands[1].migration == MigrationSettings(interval=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fun": 3}, "fun = 3 must be a function"),
        ({"bounds": (0, 1)}, "bounds = (0, 1) must be a list with a pair for each variable"),
        ({"bounds": []}, "bounds = [] must be a list with a pair for each variable"),
        ({"bounds": [(0, 1), (3, 2)]}, "bounds[1] has the lower bound 3.0 above the upper bound 2.0"),
        ({"bounds": [(-math.inf, 0)]}, "bounds[0] has the lower bound -inf; the search needs finite bounds"),
        ({"bounds": [(0, math.nan)]}, "bounds[0] has the upper bound nan"),
        ({"bounds": [(0, None)]}, "bounds[0][1] = None must be a number"),
        ({"bounds": [(-1e308, 1e308)]}, "bounds[0] spans -1e+308 to 1e+308"),
        ({"bounds": np.broadcast_to([0, 1], (10**9, 2))}, "bounds has more than the limit of 100,000"),
        ({"bounds": SimpleNamespace(lb=[0, 0], ub=[1, 1, 1])}, "bounds must have as many values in lb as"),
        ({"x0": [0, 2]}, "x0 has 2 values, but bounds has 3 variables"),
        ({"x0": [0, 2, 6]}, "x0[2] = 6.0 is outside its bounds, 0.0 to 5.0"),
        ({"x0": [[0, 2, 1], [math.nan, 2, 1]]}, "x0[1][0] is missing (nan); give it a value"),
        ({"max_evals": True}, "max_evals = True must be a whole number of at least 1"),
        ({"max_time": math.inf}, "max_time = inf must be a finite number"),
        ({"target": math.nan}, "target = nan must be a finite number"),
        ({"target": np.True_}, "target = True must be a number"),
        ({"seed": -1}, "seed = -1 must be a whole number of at least 0"),
        ({"seed": 2**63}, f"seed = {2**63} must be a whole number below 2**63"),
        ({"timeout": -1}, "timeout = -1 must be a time above 0"),
        ({"vectorized": "rows"}, 'vectorized = "rows" must be true or false'),
        ({"n_islands": 0}, "n_islands = 0 must be a whole number from 1 to 4096"),
        ({"algorithm": "pgb"}, 'algorithm = "pgb" is unknown; did you mean "pga"?'),
        ({"algorithm": PGA(population=0)}, "algorithm.population = 0 must be a whole number"),
        ({"algorithm": ["pga", GSA(cooling_rate=2)]}, "algorithm[1].cooling_rate = 2 must be a number from"),
        ({"algorithm": int}, "algorithm = <class 'int'> must be a subclass of"),
        ({"algorithm": Mine.Settings()}, "algorithm = Mine.Settings(population=4, extra=None) belongs to no"),
        ({"algorithm": {"name": Mine, "extra": sum}}, "the settings of Mine must be plain data"),
        ({"algorithm": []}, "algorithm has 0 entries"),
        ({"algorithm": ["pga"] * 2, "n_islands": 3}, "algorithm has 2 entries for 3 islands"),
        ({"topology": "rign"}, 'topology = "rign" is neither a shape nor a file; did you mean "ring"?'),
        ({"topology": "gone.toml"}, "there is no file gone.toml"),
        ({"topology": 4}, "topology = 4 must be the name of a shape, a list of edges, or a topology file"),
        ({"topology": [(0, 5)], "n_islands": 2}, "topology edges has [0, 5], but the islands are numbered"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(InputError) as caught:
        plan(**arguments)
    assert str(caught.value).startswith(message)
