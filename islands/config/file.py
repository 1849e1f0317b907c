"""Finding a topology file, reading its sections, and making a plan of them."""

from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from msgspec import field

from ..archipelago.plan import AlgorithmChoice, Plan
from ..archipelago.settings import MemespaceSettings, MigrationSettings, StopRules, Topology
from ..errors import InputError, suggest
from ..network.settings import NetworkSettings
from ..serialization import Natural, Record
from .algorithms import read_algorithm, read_migration
from .location import Location
from .plan import Config, IslandConfig, Repeatability, make_plan
from .problem import ProblemSection, problem_from_section
from .records import read_record
from .text import match_name
from .toml import parse_toml

MAX_FILE_BYTES = 16_000_000


def shipped_files() -> dict[str, str]:
    """The name of each shipped topology file, and the comment on its first line."""
    return {name: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for name, path in _shipped().items()}


def _shipped() -> dict[str, Path]:
    folder = Path(str(resources.files("islands_topologies")))
    return {path.name: path for path in sorted(folder.glob("*.toml"))}


def find_file(name: str | Path) -> Path | None:
    """The file that `name` stands for, with or without ".toml". The user's own file comes before a shipped one."""
    try:
        for path in (Path(name).expanduser(), Path(f"{name}.toml").expanduser()):
            if path.exists() and not path.is_dir():
                return path
    except (OSError, RuntimeError) as error:
        raise InputError(f"{name}: cannot be read: {error}") from None
    shipped = _shipped()
    found = match_name(str(name), shipped) or match_name(f"{name}.toml", shipped)
    return shipped[found] if found else None


def _missing_file(name: str | Path) -> InputError:
    path = Path(name)
    if path.is_dir():
        return InputError(f"{name} is a folder; name a topology file")
    names = {str(other) for other in path.parent.glob("*.toml")}
    if path.parent == Path():
        names |= _shipped().keys()
    remedy = f"; {suggest(str(name), sorted(names))}" if names else ""
    return InputError(f"there is no file {name}{remedy}")


def _read_bytes(path: Path, file: str) -> bytes:
    try:
        with path.open("rb") as stream:
            raw = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{file}: is larger than the limit of {MAX_FILE_BYTES // 10**6} MB for a topology file")
    return raw


class _Sections(Repeatability, frozen=True):
    """The top level of a topology file. Each section is read in a step of its own, so that messages name it."""

    problem: Any = None
    topology: Any = field(default_factory=dict)
    algorithm: Any = field(default_factory=dict)
    migration: Any = field(default_factory=dict)
    memespace: Any = None
    stop: Any = field(default_factory=dict)
    network: Any = field(default_factory=dict)
    island: Any = field(default_factory=list)


class _IslandSection(Record, frozen=True):
    """One [[island]] entry of a topology file, which gives an island its own algorithm or migration."""

    id: Natural
    algorithm: Any = None
    migration: Any = None


_SECTION_RECORDS: dict[str, type[Record]] = {
    "problem": ProblemSection,
    "topology": Topology,
    "migration": MigrationSettings,
    "memespace": MemespaceSettings,
    "stop": StopRules,
    "network": NetworkSettings,
}
_SECTIONS_OF_KEYS = dict.fromkeys(Repeatability.__struct_fields__, "at the top, before the first section") | {
    key: f"in [{section}]" for section, record in _SECTION_RECORDS.items() for key in record.__struct_fields__
}
"""Where each key belongs, for the message about a key in the wrong section."""


@dataclass(frozen=True)
class TopologyFile:
    """A topology file that has been read, with every section checked but [problem]."""

    config: Config
    network: NetworkSettings
    problem: Any
    """The [problem] section as it was written, or None."""
    folder: Path
    path: Path
    tables: dict[str, Any]
    """All sections as they were written, for making a changed copy."""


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
    on_nodes: bool = False,
) -> tuple[Plan, NetworkSettings]:
    """Read and check a topology file, without importing its objective.

    `seed`, `max_evals`, `max_time` and `sync` override the file. The paths in it are relative to `folder`, which is by
    default the file's own folder.
    """
    if not isinstance(path, str | Path):
        raise Location(path="path").refuse(path, "must be the path or the name of a topology file")
    file = read_file(path, folder)
    config = file.config.overridden(seed, sync, max_evals=max_evals, max_time=max_time)
    if file.problem is None:
        raise InputError(f'{config.file}: has no [problem]; add one, with a key like objective = "rastrigin"')
    problem = problem_from_section(file.problem, file.folder, _section(config.file, "problem"))
    plan = make_plan(config, problem, default_islands, workers, on_nodes and not file.network.is_fixed)
    with config.location("network").blamed():
        file.network.check(plan.description.graph.islands)
    return plan, file.network


def read_file(name: str | Path, folder: Path | None = None) -> TopologyFile:
    """Read a file and check each section by itself, except for [problem]."""
    path = find_file(name)
    if path is None:
        raise _missing_file(name)
    file = str(name) if str(name).endswith(path.name) else path.name
    folder = folder or path.absolute().parent.resolve()
    tables = parse_toml(_read_bytes(path, file), file)
    sections = read_record(tables, _Sections, Location(f"{file}:", sections_of_keys=_SECTIONS_OF_KEYS))

    def read(section: str) -> Any:
        data = getattr(sections, section)
        return None if data is None else read_record(data, _SECTION_RECORDS[section], _section(file, section))

    is_table = isinstance(sections.algorithm, dict)
    algorithm_location = _section(file, "algorithm") if is_table else Location(f"{file}:", "algorithm")
    algorithm = read_algorithm(sections.algorithm, folder, algorithm_location)
    migration = read_migration(sections.migration, _section(file, "migration"))
    config = Config(
        algorithm=algorithm,
        topology=read("topology"),
        migration=migration,
        memespace=read("memespace"),
        stop=read("stop"),
        repeatability=Repeatability(sections.seed, sections.sync),
        differences=_read_islands(sections.island, algorithm, migration, folder, file),
        file=file,
    )
    return TopologyFile(config, read("network"), sections.problem, folder, path, tables)


def _section(file: str, section: str) -> Location:
    return Location(f"{file}: [{section}]", sections_of_keys=_SECTIONS_OF_KEYS)


def _read_islands(
    tables: Any, algorithm: AlgorithmChoice, migration: MigrationSettings, folder: Path, file: str
) -> dict[int, IslandConfig]:
    if not isinstance(tables, list):
        raise InputError(f"{file}: write [[island]], with double brackets, above each island that differs")
    differences: dict[int, IslandConfig] = {}
    for number, table in enumerate(tables, start=1):
        own = read_record(table, _IslandSection, Location(f"{file}: [[island]] (entry {number})"))
        where = Location(f"{file}: [[island]] (id = {own.id})")
        if own.id in differences:
            raise where.error("appears twice; merge the two")
        own_algorithm = own_migration = None
        if own.algorithm is not None:
            own_algorithm = read_algorithm(own.algorithm, folder, where.key("algorithm"), algorithm)
        if own.migration is not None:
            own_migration = read_migration(own.migration, where.key("migration"), migration)
        differences[own.id] = IslandConfig(where, own_algorithm, own_migration)
    return differences
