"""Checking the arguments of `minimize`, and making a plan of them."""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, get_args

import msgspec

from ..algorithms.registry import AUTO
from ..archipelago.plan import Plan
from ..archipelago.settings import MAX_ISLANDS, Shape, Topology
from ..errors import ObjectiveError, suggest
from ..serialization import Record
from .algorithms import read_algorithm
from .file import find_file, read_file, shipped_files
from .location import Location
from .plan import Config, IslandConfig, make_plan
from .problem import problem_from_arguments
from .records import is_list, read_record
from .text import match_name

_TOPOLOGY = Location(path="topology")
_ALGORITHM = Location(path="algorithm")


class _Layout(Record, frozen=True):
    """The arguments of `minimize` that say how many islands there are, and whether they advance in rounds."""

    n_islands: Annotated[int, msgspec.Meta(ge=1, le=MAX_ISLANDS)] | None
    sync: bool | None


def plan_from_arguments(
    fun: Any,
    bounds: Any,
    *,
    args: Any = (),
    max_evals: Any = None,
    max_time: Any = None,
    max_outage: Any = None,
    target: Any = None,
    algorithm: Any = AUTO,
    topology: Any = None,
    n_islands: Any = None,
    sync: Any = False,
    seed: Any = None,
    default_islands: int | None = None,
    workers: int | None = None,
    on_nodes: bool = False,
    least_squares: Any = False,
    **problem_options: Any,
) -> Plan:
    """Check the arguments. Those that are not at their default override what a topology file says."""
    is_fit = read_record(least_squares, bool, Location(path="least_squares"))
    problem = problem_from_arguments(fun, bounds, args, problem_options, is_fit)
    layout = read_record({"n_islands": n_islands, "sync": sync}, _Layout, Location())
    config = _read_topology(topology).overridden(
        seed, layout.sync or None, max_evals=max_evals, max_time=max_time, max_outage=max_outage, target=target
    )
    if layout.n_islands is not None:
        config = _with_islands(config, layout.n_islands)
    if is_list(algorithm):
        config = _with_algorithm_per_island(config, algorithm)
    elif algorithm is not None and not (isinstance(algorithm, str) and match_name(algorithm, [AUTO])):
        config = _with_one_algorithm(config, algorithm)
    return make_plan(config, problem, default_islands, workers, on_nodes)


@contextlib.contextmanager
def explaining_args(args: Any) -> Iterator[None]:
    """Add a likely cause to the error of an objective that never worked, if it expects other arguments."""
    try:
        yield
    except ObjectiveError as error:
        if error.result is None and is_list(args) and not isinstance(args, tuple):
            error.args = (
                f"{error}\nargs is of the type {type(args).__name__} and no tuple, so it was passed as one argument, "
                "unlike in SciPy's differential_evolution. To pass its items one by one, write args=tuple(...)",
            )
        elif error.result is None and re.search(r"TypeError: .* missing \d+ required positional", str(error)):
            error.args = (
                f"{error}\nThe objective gets all variables as its first argument: a dict if they have names, and "
                "otherwise an array. For a function with a parameter for each, pass lambda x: function(**x), or (*x)",
            )
        raise


def read_same_values(given: Any) -> bool:
    return read_record(given, bool, Location(path="same_values"))


def _read_topology(topology: Any) -> Config:
    shapes = get_args(Shape)
    if topology is None:
        section: Any = {}
    elif isinstance(topology, str) and match_name(topology, shapes):
        section = {"shape": topology}
    elif isinstance(topology, str | os.PathLike):
        name = os.fsdecode(topology)
        if not Path(name).suffix and find_file(name) is None:
            remedy = suggest(name, [*shapes, *shipped_files()])
            raise _TOPOLOGY.refuse(name, f"is neither a shape nor a file; {remedy}")
        return read_file(name).config
    elif is_list(topology):
        section = {"edges": topology}
    elif isinstance(topology, Mapping | Topology):
        section = topology
    else:
        raise _TOPOLOGY.refuse(topology, "must be the name of a shape, a list of edges, or a topology file")
    return Config(read_algorithm(AUTO, Path(), _ALGORITHM), read_record(section, Topology, _TOPOLOGY))


def _with_islands(config: Config, count: int) -> Config:
    return replace(config, topology=msgspec.structs.replace(config.topology, islands=count))


def _with_one_algorithm(config: Config, algorithm: Any) -> Config:
    return replace(
        config,
        algorithm=read_algorithm(algorithm, Path.cwd(), _ALGORITHM),
        differences={island: replace(own, algorithm=None) for island, own in config.differences.items()},
    )


def _with_algorithm_per_island(config: Config, algorithms: Any) -> Config:
    count, islands = len(algorithms), config.topology.islands
    if not 1 <= count <= MAX_ISLANDS:
        raise _ALGORITHM.error(f"has {count:,} entries; give one per island, for 1 to {MAX_ISLANDS:,} islands")
    if islands not in (None, count):
        raise _ALGORITHM.error(f"has {count} entries for {islands} islands; give one per island")
    differences = dict(config.differences)
    for island, algorithm in enumerate(algorithms):
        where = _ALGORITHM.item(island)
        own = differences.get(island, IslandConfig(where))
        differences[island] = replace(own, algorithm=read_algorithm(algorithm, Path.cwd(), where))
    return replace(_with_islands(config, count), differences=differences)
