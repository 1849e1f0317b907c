"""Reading the migration settings of all islands, or of one."""

from typing import Any

from msgspec.structs import replace

from ..algorithms.registry import ALGORITHMS
from ..archipelago.settings import Migration
from ..errors import suggest
from .place import Place, quoted
from .records import read_record
from .references import is_reference
from .spelling import match_name

_ALTERNATIVES = (("interval", "probability"), ("count", "share"))


def read_migration(data: Any, where: Place, inherited: Migration | None = None) -> Migration:
    """Either of two alternatives displaces both in `inherited`."""
    own = read_record(data, Migration, where)
    base = inherited or Migration()
    for keys in _ALTERNATIVES:
        given = [key for key in keys if getattr(own, key) is not None]
        if len(given) > 1:
            raise where.both(*keys)
        if given:
            base = replace(base, **dict.fromkeys(keys))
    if own.interval is not None or own.probability is not None:
        base = replace(base, by_algorithm={})
    migration = read_record(data, Migration, where, base)
    return replace(migration, by_algorithm={_known(name, where): rate for name, rate in migration.by_algorithm.items()})


def _known(name: str, where: Place) -> str:
    known = name if is_reference(name) else match_name(name, ALGORITHMS)
    if known is None:
        raise where.key("by_algorithm").error(f"has no algorithm {quoted(name)}; {suggest(name, ALGORITHMS)}")
    return known
