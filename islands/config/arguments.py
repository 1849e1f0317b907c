"""The arguments of `minimize`, and the plan that they give."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, get_args

import msgspec

from ..algorithms.registry import AUTO
from ..archipelago.plan import Plan
from ..archipelago.settings import MAX_ISLANDS, Shape, Topology
from ..errors import suggest
from ..serialization import Record
from .file import find_file, read_file, shipped_files
from .location import Place
from .plan import Difference, Outline, make_plan
from .problem import problem_from_arguments
from .records import is_list, read_record
from .search import read_algorithm
from .text import match_name

_TOPOLOGY = Place(path="topology")
_ALGORITHM = Place(path="algorithm")


class _Layout(Record, frozen=True):
    n_islands: Annotated[int, msgspec.Meta(ge=1, le=MAX_ISLANDS)] | None
    sync: bool | None


def plan_from_arguments(
    fun: Any,
    bounds: Any,
    *,
    args: Any = (),
    max_evals: Any = None,
    max_time: Any = None,
    target: Any = None,
    algorithm: Any = AUTO,
    topology: Any = None,
    n_islands: Any = None,
    sync: Any = False,
    seed: Any = None,
    default_islands: int | None = None,
    workers: int | None = None,
    **problem_options: Any,
) -> Plan:
    """Check the arguments. Those that are not at their default override what a topology file says."""
    problem = problem_from_arguments(fun, bounds, args, problem_options)
    layout = read_record({"n_islands": n_islands, "sync": sync}, _Layout, Place())
    outline = _read_topology(topology).overridden(
        seed, layout.sync or None, max_evals=max_evals, max_time=max_time, target=target
    )
    if layout.n_islands is not None:
        outline = _with_islands(outline, layout.n_islands)
    if is_list(algorithm):
        outline = _with_algorithm_per_island(outline, algorithm)
    elif algorithm is not None and not (isinstance(algorithm, str) and match_name(algorithm, [AUTO])):
        outline = _with_one_algorithm(outline, algorithm)
    return make_plan(outline, problem, default_islands, workers)


def _read_topology(topology: Any) -> Outline:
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
        return read_file(name).outline
    elif is_list(topology):
        section = {"edges": topology}
    elif isinstance(topology, Mapping | Topology):
        section = topology
    else:
        raise _TOPOLOGY.refuse(topology, "must be the name of a shape, a list of edges, or a topology file")
    return Outline(read_algorithm(AUTO, Path(), _ALGORITHM), read_record(section, Topology, _TOPOLOGY))


def _with_islands(outline: Outline, count: int) -> Outline:
    return replace(outline, topology=msgspec.structs.replace(outline.topology, islands=count))


def _with_one_algorithm(outline: Outline, algorithm: Any) -> Outline:
    return replace(
        outline,
        algorithm=read_algorithm(algorithm, Path.cwd(), _ALGORITHM),
        differences={island: replace(own, algorithm=None) for island, own in outline.differences.items()},
    )


def _with_algorithm_per_island(outline: Outline, algorithms: Any) -> Outline:
    count, islands = len(algorithms), outline.topology.islands
    if not 1 <= count <= MAX_ISLANDS:
        raise _ALGORITHM.error(f"has {count:,} entries; give one per island, for 1 to {MAX_ISLANDS:,} islands")
    if islands not in (None, count):
        raise _ALGORITHM.error(f"has {count} entries for {islands} islands; give one per island")
    differences = dict(outline.differences)
    for island, algorithm in enumerate(algorithms):
        where = _ALGORITHM.item(island)
        own = differences.get(island, Difference(where))
        differences[island] = replace(own, algorithm=read_algorithm(algorithm, Path.cwd(), where))
    return replace(_with_islands(outline, count), differences=differences)
