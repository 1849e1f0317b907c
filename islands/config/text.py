"""Reading TOML, names, numbers and times in the ways that people write and editors save them."""

import re
import tomllib
from collections.abc import Iterable
from typing import Any

from ..errors import InputError
from ..reading.text import decode_text, line_of, normalised_name, refuse_undecoded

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
    """The one of `names` that `word` stands for."""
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


# A string is matched whole so that a # inside it starts no comment. One left open is TOML's to refuse.
_STRING_COMMENT_OR_SPACE = re.compile(
    r'''"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'''
    r"""|'''(?:[^']|'(?!''))*+'{0,5}"""
    r"""|"(?P<basic>(?:[^"\\\n]|\\[^\n])*+)"?"""
    r"""|'[^'\n]*+'?"""
    r"|(?P<blank>#[^\n]*+|[\u00a0\u2009\u200b\u202f\u3000\ufeff])",
    re.DOTALL,
)
_DELIBERATE_ESCAPE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}")
_LOOKS_LIKE_PATH = re.compile(r"^(?:[A-Za-z]:|\.\.?)\\|\.py:")
_BACKSLASH_REMEDY = "use forward slashes, or put the text in 'single quotes'"
_REMEDIES = (
    (r"[“”„‘’]", 'replace the typographic quotes by plain ones (")'),
    (r'"[^"]*\\', f"a single backslash starts an escape; {_BACKSLASH_REMEDY}"),
    (r"^```", "remove the Markdown fences"),
    (r"^\s*(;|//)", "a comment starts with #"),
    (r"=\s*(?!true|false)(?i:true|false)\s*$", "write true and false in lower case"),
    (r"=\s*[-+]?\d+[, ']\d[\d,. ']*$", "write a number as in 0.5 or 200_000, with no comma or space"),
    (r"[=\[,]\s*[-+]?\.\d", "write a digit before the decimal point, as in 0.5"),
    (r"=\s*(?!true|false)\d*+[^\W\d_][^\"']*$", 'put text in quotes, as in "ladder" or "90s"'),
    (r"=\s*$", "give the key a value, or remove the line"),
    (r"^\s*[\w-]+\s*:", "write key = value"),
)


MAX_NESTING = 100
"""Lists and tables within each other. Python's own recursion ends not far beyond."""
_MAX_KEY_PARTS = 32
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{_MAX_KEY_PARTS}}}")


def is_too_deep(value: Any) -> bool:
    """Whether lists, tuples and dicts are nested beyond the limit, as they are in one that holds itself."""
    level = [value]
    for _ in range(MAX_NESTING + 1):
        holders = {id(item): item for item in level if isinstance(item, list | tuple | dict)}
        if not holders:
            return False
        level = [item for held in holders.values() for item in (held.values() if isinstance(held, dict) else held)]
    return True


def parse_toml(raw: bytes, file: str) -> dict[str, Any]:
    """The tables of the file called `file`, whose content is `raw`."""
    text = _without_comments(decode_text(raw, file), file)
    refuse_undecoded(text, file)
    # Looked for before parsing, whose time and memory grow with the square of a key's parts.
    if deep := _DEEP_KEY.search(_STRING_COMMENT_OR_SPACE.sub(lambda found: "s" + "\n" * found[0].count("\n"), text)):
        raise InputError(
            f"{file}: line {line_of(deep)} has a key that is nested too deeply, with more than {_MAX_KEY_PARTS} "
            "parts; use fewer dots, or put the key in quotes if the dots belong to its name"
        )
    try:
        tables = tomllib.loads(text, parse_float=parse_float)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file}: {_explain(str(error), text)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{file}: a number is too long, or lists are nested too deeply") from None
    if is_too_deep(tables):
        raise InputError(
            f"{file}: lists or tables are nested too deeply, by more than {MAX_NESTING} levels; flatten them"
        )
    return tables


def _without_comments(text: str, file: str) -> str:
    def tidy(found: re.Match[str]) -> str:
        body = found["basic"] or ""
        # Looked for before parsing, as "C:\temp\new.py" is valid TOML with a tab and a line break in it.
        if "\\" in _DELIBERATE_ESCAPE.sub("", body) and _LOOKS_LIKE_PATH.search(body):
            raise InputError(
                f"{file}: line {line_of(found)} has a Windows path with single backslashes, "
                f"{_printable(found[0])}; {_BACKSLASH_REMEDY}"
            )
        return " " if found["blank"] else found[0]

    return _STRING_COMMENT_OR_SPACE.sub(tidy, text)


def _explain(message: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    position = re.search(r"\(at line (\d+)", message)
    number = min(int(position[1]), len(lines)) if position else len(lines)
    line = lines[number - 1].strip()
    cause = message.rpartition(" (at ")[0]
    if cause.startswith("Cannot overwrite") or cause.endswith("twice"):
        remedy = "; it is given twice, so keep one"
    elif cause.startswith(("Illegal character '\\n'", "Unterminated string")):
        remedy = "; close the quotes"
    else:
        remedy = next((f"; {remedy}" for sign, remedy in _REMEDIES if re.search(sign, line[:200])), "")
    return f"line {number} is not valid TOML ({cause[:1].lower()}{cause[1:100]}): {_printable(line)}{remedy}"


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text[:100])
