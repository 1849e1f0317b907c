"""Making a plan of an experiment's row, by the same steps that read a topology file."""

import math
from collections.abc import Sequence
from pathlib import Path

from ...archipelago.plan import AlgorithmChoice, Plan
from ...archipelago.settings import MemespaceSettings, StopRules, Topology
from ...config.algorithms import count_members, read_algorithm, read_migration
from ...config.location import Location
from ...config.plan import Config, IslandConfig, make_plan
from ...config.problem import problem_from_section
from ...config.records import read_record
from .experiment import Measure, Row


def plan_row(row: Row, shift: int | None = None) -> Plan:
    """`shift` is the seed from which a new place for the optimum is drawn."""
    where = Location(f"row {row.name}:")
    problem = problem_from_section(row.problem | {"shift": False if shift is None else shift}, Path(), where)
    topology = read_record(row.topology, Topology, where)
    tables = [row.algorithms[int(digit)] for digit in row.configuration] or [row.algorithm] * (topology.islands or 1)
    algorithms = [read_algorithm(table, Path(), where) for table in tables]
    lowest = row.benchmark.minimum(len(problem.space.variables))
    tolerance = row.tolerance * (max(1, abs(lowest)) if row.relative else 1)
    config = Config(
        algorithm=algorithms[0],
        topology=topology,
        migration=read_migration(row.migration, where),
        memespace=None if row.memespace is None else read_record(row.memespace, MemespaceSettings, where),
        stop=StopRules(target=lowest + tolerance, max_evals=row.max_evals or _budget(row, algorithms)),
        differences={island: IslandConfig(where, choice) for island, choice in enumerate(algorithms)},
    )
    return make_plan(config, problem)


def paper_evaluations(row: Row, plan: Plan) -> int | None:
    """Give the evaluations of a run that matches the paper's figure, or None if the paper has none."""
    return None if row.paper is None else _as_evaluations(row.paper, row.measure, plan.algorithms)


def _budget(row: Row, algorithms: Sequence[AlgorithmChoice]) -> int:
    assert row.limit is not None
    if row.measure == "evaluations":
        assert row.paper is not None
        return math.ceil(row.limit * row.paper)
    return _as_evaluations(row.limit, row.measure, algorithms)


def _as_evaluations(figure: float, measure: Measure, algorithms: Sequence[AlgorithmChoice]) -> int:
    if measure == "evaluations":
        return math.ceil(figure)
    members = sum(map(count_members, algorithms))
    per_generation = len(algorithms) if measure == "afe" else members
    return members + math.ceil(figure * per_generation)
