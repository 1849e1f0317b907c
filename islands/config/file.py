"""The topology file: its sections, and the plan that they give."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msgspec import field

from ..archipelago.plan import AlgorithmChoice, Plan
from ..archipelago.settings import MemespaceSettings, Migration, StopRules, Topology
from ..errors import InputError
from ..network.settings import NetworkSettings
from ..plain import Natural, Record
from .algorithms import read_algorithm
from .lookup import find_file, missing_file, read_bytes
from .migration import read_migration
from .outline import Difference, Outline, Repeatability, make_plan
from .place import Place
from .problems import ProblemSection, problem_from_section
from .records import read_record
from .text import parse_toml


class _Sections(Repeatability, frozen=True):
    """The top level. Each section is read in a step of its own, so that messages name it."""

    problem: Any = None
    topology: Any = field(default_factory=dict)
    algorithm: Any = field(default_factory=dict)
    migration: Any = field(default_factory=dict)
    memespace: Any = None
    stop: Any = field(default_factory=dict)
    network: Any = field(default_factory=dict)
    island: Any = field(default_factory=list)


class _IslandSection(Record, frozen=True):
    id: Natural
    algorithm: Any = None
    migration: Any = None


_SECTION_RECORDS: dict[str, type[Record]] = {
    "problem": ProblemSection,
    "topology": Topology,
    "migration": Migration,
    "memespace": MemespaceSettings,
    "stop": StopRules,
    "network": NetworkSettings,
}
_HOMES = dict.fromkeys(Repeatability.__struct_fields__, "at the top, before the first section") | {
    key: f"in [{section}]" for section, record in _SECTION_RECORDS.items() for key in record.__struct_fields__
}


@dataclass(frozen=True)
class TopologyFile:
    outline: Outline
    network: NetworkSettings
    problem: Any
    """The [problem] section as it was written, or None."""
    folder: Path


def read_plan(
    path: str | Path,
    *,
    seed: int | None = None,
    max_evals: float | None = None,
    max_time: float | str | None = None,
    sync: bool | None = None,
    folder: Path | None = None,
    default_islands: int | None = None,
    workers: int | None = None,
) -> tuple[Plan, NetworkSettings]:
    """Read and check a topology file, without importing its objective. The keywords override the file.

    Its paths are relative to `folder`, by default its own.
    """
    if not isinstance(path, str | Path):
        raise Place(path="path").refuse(path, "must be the path or the name of a topology file")
    file = read_file(path, folder)
    outline = file.outline.overridden(seed, sync, max_evals=max_evals, max_time=max_time)
    if file.problem is None:
        raise InputError(f'{outline.file}: has no [problem]; add one, with a key like objective = "rastrigin"')
    problem = problem_from_section(file.problem, file.folder, _section(outline.file, "problem"))
    plan = make_plan(outline, problem, default_islands, workers)
    with outline.place("network").blamed():
        file.network.check(plan.description.graph.islands)
    return plan, file.network


def read_file(name: str | Path, folder: Path | None = None) -> TopologyFile:
    """Read every section but [problem], each by itself."""
    path = find_file(name)
    if path is None:
        raise missing_file(name)
    file = str(name) if str(name).endswith(path.name) else path.name
    folder = folder or path.absolute().parent.resolve()
    tables = parse_toml(read_bytes(path, file), file)
    sections = read_record(tables, _Sections, Place(f"{file}:", homes=_HOMES))

    def read(section: str) -> Any:
        data = getattr(sections, section)
        return None if data is None else read_record(data, _SECTION_RECORDS[section], _section(file, section))

    is_table = isinstance(sections.algorithm, dict)
    algorithm_place = _section(file, "algorithm") if is_table else Place(f"{file}:", "algorithm")
    algorithm = read_algorithm(sections.algorithm, folder, algorithm_place)
    migration = read_migration(sections.migration, _section(file, "migration"))
    outline = Outline(
        algorithm=algorithm,
        topology=read("topology"),
        migration=migration,
        memespace=read("memespace"),
        stop=read("stop"),
        repeatability=Repeatability(sections.seed, sections.sync),
        differences=_read_islands(sections.island, algorithm, migration, folder, file),
        file=file,
    )
    return TopologyFile(outline, read("network"), sections.problem, folder)


def _section(file: str, section: str) -> Place:
    return Place(f"{file}: [{section}]", homes=_HOMES)


def _read_islands(
    tables: Any, algorithm: AlgorithmChoice, migration: Migration, folder: Path, file: str
) -> dict[int, Difference]:
    if not isinstance(tables, list):
        raise InputError(f"{file}: write [[island]], with double brackets, above each island that differs")
    differences: dict[int, Difference] = {}
    for number, table in enumerate(tables, start=1):
        own = read_record(table, _IslandSection, Place(f"{file}: [[island]] (entry {number})"))
        where = Place(f"{file}: [[island]] (id = {own.id})")
        if own.id in differences:
            raise where.error("appears twice; merge the two")
        own_algorithm = own_migration = None
        if own.algorithm is not None:
            own_algorithm = read_algorithm(own.algorithm, folder, where.key("algorithm"), algorithm)
        if own.migration is not None:
            own_migration = read_migration(own.migration, where.key("migration"), migration)
        differences[own.id] = Difference(where, own_algorithm, own_migration)
    return differences
