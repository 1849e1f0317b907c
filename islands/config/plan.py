"""The settings of a run, the checks of them against each other, and the plan that is made of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec
import numpy as np

from ..algorithms.auto.portfolio import Portfolio
from ..algorithms.front.portfolio import FrontPortfolio
from ..archipelago.plan import AlgorithmChoice, Description, IslandDescription, Plan
from ..archipelago.settings import MAX_ISLANDS, MemespaceSettings, MigrationSettings, StopRules, Topology
from ..archipelago.topology import DEFAULT_ISLANDS, MOST_NODES, Graph, build_graph
from ..errors import InputError
from ..problem.problem import Problem
from ..serialization import Natural, Record
from .algorithms import count_members, name_of
from .location import Location
from .records import fields_of, read_record

_MAX_NUMBERS = 500_000_000
"""The limit on the members of all populations together, times the variables."""
_WORKERS_PER_ISLAND = 2
"""With this ratio, enough batches are under way that no worker has to wait for the last point of one."""


class Repeatability(Record, frozen=True):
    """The two settings that make a run repeatable: its seed, and whether the islands advance in rounds."""

    seed: Natural | None = None
    sync: bool = False


@dataclass(frozen=True)
class IslandConfig:
    """The settings in which one island differs from the others."""

    where: Location
    algorithm: AlgorithmChoice | None = None
    migration: MigrationSettings | None = None


@dataclass(frozen=True)
class Config:
    """The settings of a run apart from its problem, each checked by itself but not yet against the others."""

    algorithm: AlgorithmChoice
    topology: Topology = field(default_factory=Topology)
    migration: MigrationSettings = field(default_factory=MigrationSettings)
    memespace: MemespaceSettings | None = None
    stop: StopRules = field(default_factory=StopRules)
    repeatability: Repeatability = field(default_factory=Repeatability)
    differences: Mapping[int, IslandConfig] = field(default_factory=dict)
    file: str = ""
    """The name of the topology file, if there is one."""

    def location(self, section: str) -> Location:
        return Location(f"{self.file}: [{section}]") if self.file else Location(path=section)

    def overridden(self, seed: Any, sync: Any, **stop: Any) -> "Config":
        """A copy in which the arguments that are not None replace the config's own settings."""
        return replace(
            self,
            repeatability=override(self.repeatability, {"seed": seed, "sync": sync}),
            stop=override(self.stop, stop),
        )


def override(record: Any, arguments: dict[str, Any]) -> Any:
    """A checked copy of a record, in which the arguments that are not None replace its fields."""
    given = {name: value for name, value in arguments.items() if value is not None}
    return read_record(given, type(record), Location(), record)


def make_plan(
    config: Config,
    problem: Problem,
    default_islands: int | None = None,
    workers: int | None = None,
    on_nodes: bool = False,
) -> Plan:
    """Check the settings against each other and against the problem.

    If the config does not give the number of islands, that is `default_islands`, or else a number that suits `workers`.
    `on_nodes` says that the run is for any number of nodes, which the config does not list.
    """
    graph = _checked_graph(config, default_islands or _islands_for(config, workers, on_nodes))
    if _is_one_search(config) and graph.islands == MOST_NODES:  # a resumed run passes this number as its default
        graph = msgspec.structs.replace(graph, per_node=True)
    usual = IslandConfig(Location())
    differences = [config.differences.get(island, usual) for island in range(graph.islands)]
    algorithms = tuple(difference.algorithm or config.algorithm for difference in differences)
    dimension = len(problem.space.variables)
    _check_size(sum(map(count_members, algorithms)), dimension, config.location("algorithm"))
    if config.memespace is not None:
        _check_size(config.memespace.size, dimension, config.location("memespace"))
    islands = tuple(
        IslandDescription(name_of(choice), _as_builtins(choice), _migration(config, difference, name_of(choice)))
        for choice, difference in zip(algorithms, differences, strict=True)
    )
    description = Description(
        problem=problem.identity(),
        space=problem.space,
        graph=graph,
        islands=islands,
        memespace=config.memespace or MemespaceSettings(),
        stop=config.stop,
        seed=config.repeatability.seed,
        sync=config.repeatability.sync,
        starts=0 if problem.starts is None else len(problem.starts),
        maximize=problem.maximize,
        noisy=problem.noisy,
        fit=problem.fit,
        objectives=problem.objectives,
    )
    if problem.objectives is not None:
        _check_stop_rules_for_front(config)
        algorithms = tuple(map(_for_front, algorithms))
    return Plan(description, problem, algorithms)


def _check_stop_rules_for_front(config: Config) -> None:
    where = config.location("stop") if config.file else Location()
    if config.stop.target is not None:
        raise where.key("target").error(
            "does not apply to several objectives; end the run with max_evals, max_time or a callback, "
            "and make a value that must be reached a constraint"
        )
    if config.stop.stagnation is not None:
        raise where.key("stagnation").error(
            "does not apply to several objectives; flags = true ends the run when the front has stopped growing"
        )


def _for_front(choice: AlgorithmChoice) -> AlgorithmChoice:
    """The form of this algorithm that searches for several objectives."""
    if choice.kind is Portfolio:
        return replace(choice, kind=FrontPortfolio)
    if not getattr(choice.kind, "finds_fronts", False):
        raise InputError(f"the algorithm {name_of(choice)} knows only one objective; for several, use auto or nsga2")
    return choice


def _is_one_search(config: Config) -> bool:
    """Whether the run is the default search, for which one island on each node is enough."""
    is_plain = config.topology == Topology() and not config.differences and not config.repeatability.sync
    return is_plain and config.algorithm.kind is Portfolio


def _islands_for(config: Config, workers: int | None, on_nodes: bool) -> int:
    if _is_one_search(config) and (on_nodes or workers is not None):
        return MOST_NODES if on_nodes else 1
    # The result of a sync run must not depend on the workers.
    if workers is None or config.repeatability.sync:
        return DEFAULT_ISLANDS
    return min(max(DEFAULT_ISLANDS, workers // _WORKERS_PER_ISLAND), MAX_ISLANDS)


def _migration(config: Config, difference: IslandConfig, algorithm: str) -> MigrationSettings:
    """The migration of one island. Its own rate comes first, then that of its algorithm, and then the common one."""
    migration = difference.migration or config.migration
    rate = migration.by_algorithm.get(algorithm)
    if rate is not None:
        migration = msgspec.structs.replace(migration, interval=None, probability=rate)
    return msgspec.structs.replace(migration, by_algorithm={})


def _checked_graph(config: Config, default_islands: int) -> Graph:
    with config.location("topology").blamed():
        graph = build_graph(config.topology, default_islands)
    if config.memespace is not None:
        where, cut_point, count = config.location("memespace"), config.memespace.cut_point, graph.islands
        if not graph.has_broker:
            raise where.error('applies to a star only; remove it or set shape = "star"')
        if cut_point > count:
            raise where.key("cut_point").refuse(cut_point, f"is past the last of {count} islands; use 0 to {count}")
    for island, difference in config.differences.items():
        if island >= graph.islands:
            raise difference.where.error(f"does not exist; the islands are numbered 0 to {graph.islands - 1}")
    return graph


def _check_size(members: int, dimension: int, where: Location) -> None:
    if members * dimension > _MAX_NUMBERS:
        raise where.error(
            f"asks for {members:,} members in all, of {dimension:,} variables each, which is over the limit "
            f"of {_MAX_NUMBERS:,} numbers; use fewer members"
        )


def _as_builtins(choice: AlgorithmChoice) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, float):
            return float(value)
        raise InputError(f"the settings of {name_of(choice)} must be plain data, but hold {value!r:.80}")

    # Field by field, as msgspec can leave out those of a dataclass that are at their default.
    settings: dict[str, Any] = msgspec.to_builtins(fields_of(choice.settings), enc_hook=plain, str_keys=True)
    return settings
