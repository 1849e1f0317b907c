"""Parsing TOML as editors save it, with messages that say how to mend the common mistakes."""

import re
import tomllib
from typing import Any

from ..errors import InputError
from ..reading.text import decode_text, line_of, refuse_undecoded
from .text import parse_float

MAX_NESTING = 100
"""The limit on lists and tables within each other. Python's limit on recursion is not far beyond it."""
_LONGEST_SHOWN, _LONGEST_SEARCHED = 100, 200
"""The characters of a faulty line that a message shows, and those that are searched for a common mistake."""
_MAX_KEY_PARTS = 32
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{_MAX_KEY_PARTS}}}")
# A string is matched whole so that a # inside it starts no comment. tomllib refuses one that is not closed.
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
"""Patterns that show a common mistake in a line, each with its remedy."""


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
    """Parse the content of a file. `file` is its name, for messages."""
    text = _without_comments(decode_text(raw, file), file)
    refuse_undecoded(text, file)
    # This is checked first, because the time and memory for parsing grow with the square of a key's parts.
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
        # This is checked before parsing, as "C:\temp\new.py" is valid TOML with a tab and a line break in it.
        if "\\" in _DELIBERATE_ESCAPE.sub("", body) and _LOOKS_LIKE_PATH.search(body):
            raise InputError(
                f"{file}: line {line_of(found)} has a Windows path with single backslashes, "
                f"{_printable(found[0])}; {_BACKSLASH_REMEDY}"
            )
        return " " if found["blank"] else found[0]

    return _STRING_COMMENT_OR_SPACE.sub(tidy, text)


def _explain(message: str, text: str) -> str:
    """Turn tomllib's message into one that shows the line and, if the mistake is a common one, its remedy."""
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
        start = line[:_LONGEST_SEARCHED]
        remedy = next((f"; {remedy}" for sign, remedy in _REMEDIES if re.search(sign, start)), "")
    cause = cause[:1].lower() + cause[1:_LONGEST_SHOWN]
    return f"line {number} is not valid TOML ({cause}): {_printable(line)}{remedy}"


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text[:_LONGEST_SHOWN])
