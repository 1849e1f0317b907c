"""Finding what a user means by the name of a variable, an objective or a constraint."""

from collections.abc import Sequence
from numbers import Integral

from ..errors import InputError, suggest


def index_of(known: Sequence[str], given: object, what: str) -> int:
    """`given` is one of the names, or its position."""
    if isinstance(given, Integral) and 0 <= int(given) < len(known):
        return int(given)
    if isinstance(given, str) and given in known:
        return known.index(given)
    remedy = suggest(str(given), known) if any(known) else "none has a name"
    raise InputError(f"there is no {what} {given!r:.80}; {remedy}")


def objective_index(objectives: Sequence[str], given: object) -> int:
    """By default the first."""
    return 0 if given is None else index_of(objectives, given, "objective")
