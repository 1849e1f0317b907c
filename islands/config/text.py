"""Reading names, numbers, times and truth values in the ways in which people write them."""

import re
from collections.abc import Iterable

from ..reading.text import normalised_name

_ALIASES = {
    "5neighbour": "ladder5",
    "5neighbours": "ladder5",
    "fiveneighbour": "ladder5",
    "fiveneighbours": "ladder5",
    "brw": "bestreplacesworst",
    "brr": "bestreplacesrandom",
    "rrw": "randomreplacesworst",
    "rrr": "randomreplacesrandom",
}
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_UNITS = {
    0.001: "ms",
    1: "s sec secs second seconds",
    60: "m min mins minute minutes",
    3600: "h hr hrs hour hours",
    86400: "d day days",
}
_SECONDS_IN = {name: seconds for seconds, names in _UNITS.items() for name in names.split()}
_TIME_PART = re.compile(r"(\d++\.?\d*+|\.\d++)\s*+([a-z]++)\s*+")


class DottedThousands(float):
    """A number written like 200.000, which is 200 to some people and 200,000 to others."""


def match_name(word: str, names: Iterable[str]) -> str | None:
    """The entry of `names` that `word` is a spelling of, or None."""
    candidates = list(names)
    if word in candidates:
        return word
    normalised = normalised_name(word)
    meanings = (normalised, _ALIASES.get(normalised))
    return next((name for name in candidates if normalised_name(name) in meanings), None)


def parse_float(text: str) -> float:
    return DottedThousands(text) if re.fullmatch(r"[1-9]\d{0,2}\.000", text) else float(text)


def parse_number(text: str) -> int | float | None:
    for parse in (int, parse_float):
        try:
            return parse(text.strip().replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            continue
    return None


def parse_seconds(text: str) -> float | None:
    """The seconds in a time such as "90s", "2 hours" or "1h30m"."""
    text = text.strip().lower()
    if not re.fullmatch(f"(?:{_TIME_PART.pattern})+", text):
        return None
    parts = _TIME_PART.findall(text)
    if any(unit not in _SECONDS_IN for _, unit in parts):
        return None
    return sum(float(amount) * _SECONDS_IN[unit] for amount, unit in parts)


def parse_truth(text: str) -> bool | None:
    return _TRUTHS.get(text.strip().lower())
