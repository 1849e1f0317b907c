"""Reading the migration settings of all islands, or of one."""

from typing import Any

from msgspec.structs import replace

from ..archipelago.settings import Migration
from .place import Place
from .records import read_record

_ALTERNATIVES = (("interval", "probability"), ("count", "share"))


def read_migration(data: Any, where: Place, inherited: Migration | None = None) -> Migration:
    """Either of two alternatives displaces both in `inherited`."""
    own = read_record(data, Migration, where)
    base = inherited or Migration()
    for keys in _ALTERNATIVES:
        given = [key for key in keys if getattr(own, key) is not None]
        if len(given) > 1:
            raise where.error(f"has both {' and '.join(keys)}; keep one of them")
        if given:
            base = replace(base, **dict.fromkeys(keys))
    return read_record(data, Migration, where, base)
