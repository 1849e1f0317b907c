"""Reading the algorithm and the migration settings, of all islands or of one."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from ..algorithms.base import Algorithm
from ..algorithms.registry import ALGORITHMS, AUTO
from ..algorithms.search import Search
from ..archipelago.plan import AlgorithmChoice
from ..archipelago.settings import MigrationSettings
from ..errors import suggest
from ..problem.references import load
from ..reading.text import quoted
from .location import Location
from .records import is_record, read_record
from .references import is_reference, read_reference
from .text import match_name


def read_algorithm(
    value: Any, folder: Path, where: Location, inherited: AlgorithmChoice | None = None
) -> AlgorithmChoice:
    """Read a name, a class, a settings record, or a table of `name` and settings.

    `inherited` gives the name if there is none, and the other settings if the algorithm is the same.
    """
    name, settings, name_location = _split(value, where)
    if name is None and inherited is not None:
        kind, reference = inherited.kind, inherited.reference
    else:
        kind, reference = _find(AUTO if name is None else name, folder, name_location)
    if kind is ALGORITHMS[AUTO] and isinstance(settings, Mapping) and settings:
        key = quoted(str(next(iter(settings))))
        raise where.error(f'has {key}, but {AUTO} has no settings; name an algorithm that has, as in name = "de"')
    base = inherited.settings if inherited is not None and inherited.kind is kind else None
    return AlgorithmChoice(kind, read_record(settings, kind.Settings, where, base), reference)


def name_of(choice: AlgorithmChoice) -> str:
    if choice.reference is not None:
        return choice.reference[0]
    return next((name for name, kind in ALGORITHMS.items() if kind is choice.kind), choice.kind.__name__)


def count_members(choice: AlgorithmChoice) -> int:
    """The size of its population, as far as the settings tell."""
    population, rows, columns = (getattr(choice.settings, name, None) for name in ("population", "rows", "columns"))
    if isinstance(population, int):
        return population
    return rows * columns if isinstance(rows, int) and isinstance(columns, int) else 1


def _split(value: Any, where: Location) -> tuple[Any, Any, Location]:
    """The name, the settings, and the location of the name."""
    if isinstance(value, Mapping):
        keys = [key for key in value if match_name(str(key), ["name"])]
        if len(keys) > 1:
            raise where.both(quoted(keys[0]), quoted(keys[1]))
        settings = {key: item for key, item in value.items() if key not in keys}
        return value[keys[0]] if keys else None, settings, where.key("name")
    for kind in ALGORITHMS.values():
        if kind.Settings is value or kind.Settings is type(value):
            return kind, value if is_record(value) else {}, where
    if is_record(value):
        raise where.refuse(value, 'belongs to no built-in algorithm; write {"name": YourClass, "setting": ...}')
    return value, {}, where


def _find(name: Any, folder: Path, where: Location) -> tuple[type[Search | Algorithm], tuple[str, Path] | None]:
    if isinstance(name, type):
        return _checked_class(name, name, where), None
    if not isinstance(name, str):
        raise where.refuse(name, f'must be the name of an algorithm, as in "{AUTO}"')
    if is_reference(name):
        reference = read_reference(name, folder, where)
        with where.blamed(f" = {quoted(name)}: "):
            found = load(reference, folder)
        return _checked_class(found, name, where), (reference, folder)
    matched = match_name(name, ALGORITHMS)
    if matched is None:
        raise where.refuse(name, f"is unknown; {suggest(name, ALGORITHMS)}")
    return ALGORITHMS[matched], None


def _checked_class(found: Any, written: Any, where: Location) -> type[Search | Algorithm]:
    if not isinstance(found, type) or not issubclass(found, Algorithm | Search):
        raise where.refuse(written, "must be a subclass of islands.Algorithm")
    if inspect.isabstract(found):
        raise where.refuse(written, f"must define {' and '.join(sorted(found.__abstractmethods__))}")
    try:
        shape = msgspec.inspect.type_info(found.Settings)
    except (TypeError, NameError) as error:
        raise where.refuse(written, f"has Settings whose types cannot be checked: {error}") from None
    if not isinstance(shape, msgspec.inspect.StructType | msgspec.inspect.DataclassType):
        raise where.refuse(written, "must have a Record or a dataclass as its Settings")
    return found


_ALTERNATIVES = (("interval", "probability"), ("count", "share"))


def read_migration(data: Any, where: Location, inherited: MigrationSettings | None = None) -> MigrationSettings:
    """Read the migration settings. Giving one of two alternative keys cancels both of them in `inherited`."""
    own = read_record(data, MigrationSettings, where)
    base = inherited or MigrationSettings()
    for keys in _ALTERNATIVES:
        given = [key for key in keys if getattr(own, key) is not None]
        if len(given) > 1:
            raise where.both(*keys)
        if given:
            base = replace(base, **dict.fromkeys(keys))
    if own.interval is not None or own.probability is not None:
        base = replace(base, by_algorithm={})
    migration = read_record(data, MigrationSettings, where, base)
    return replace(
        migration, by_algorithm={_algorithm_name(name, where): rate for name, rate in migration.by_algorithm.items()}
    )


def _algorithm_name(name: str, where: Location) -> str:
    known = name if is_reference(name) else match_name(name, ALGORITHMS)
    if known is None:
        raise where.key("by_algorithm").error(f"has no algorithm {quoted(name)}; {suggest(name, ALGORITHMS)}")
    return known
