"""Numbers, times and a user's text as results, charts and the report show them."""

import math

from ..problem.variables import Choice, Integer, Variable, ends
from .printout import DIGITS, printable

_MOST_DIGITS = 15
_LONGEST_OPTION = 40


def number(value: float | None, digits: int = DIGITS) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return f"{float(f'{value:.{digits}g}'):.{max(digits, DIGITS)}g}"  # so 11400, and not 1.14e+04


def count(value: int) -> str:
    return f"{value:,}"


def percent(share: float) -> str:
    """Only none is 0%, and only all is 100%."""
    return "under 1%" if 0 < share < 0.005 else "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def time_unit(seconds: float) -> tuple[str, float]:
    """The unit that suits this time, and its seconds."""
    for unit, size, least in (("days", 86_400, 2), ("h", 3600, 2), ("min", 60, 2), ("s", 1, 1), ("ms", 1e-3, 0.1)):
        if seconds >= least * size:
            return unit, size
    return "µs", 1e-6


def duration(seconds: float) -> str:
    unit, size = time_unit(seconds)
    return f"{float(f'{seconds / size:.3g}'):,g} {unit}" if seconds else "0 s"


def digits_for(variable: Variable, digits: int = DIGITS) -> int:
    """Beyond `digits`, those that all values of a narrow range share."""
    return digits_between(*ends(variable), digits)


def digits_between(one: float, other: float, digits: int) -> int:
    size = max(abs(one), abs(other))
    return digits if one == other else min(_MOST_DIGITS, digits + int(math.log10(size / min(abs(one - other), size))))


def variable_text(variable: Variable, value: float, digits: int = DIGITS) -> str:
    """The value of a choice is the index of an option."""
    if isinstance(variable, Choice):
        option = variable.plain_fields()["options"][int(value)]
        return number(option) if isinstance(option, float) else shortened(str(option), _LONGEST_OPTION)
    return str(int(value)) if isinstance(variable, Integer) else number(value, digits_for(variable, digits))


def shortened(text: str, longest: int = 100) -> str:
    return printable(text if len(text) <= longest else f"{text[: longest - 1]}…")


def passage(text: str, longest: int = 50_000) -> str:
    """Several lines. Of too many, the first and the last, where a traceback has its message."""
    if len(text) > longest:
        text = f"{text[: longest // 2]}\n…\n{text[-longest // 2 :]}"
    return "\n".join(map(printable, text.expandtabs().splitlines()))
