"""Finding the value in what a program wrote, which may be huge and need not be UTF-8."""

import json
import math
import os
import re
from pathlib import Path
from typing import Any

_BLOCK = 2**20
_LONGEST_MATCH = 2**16
_LONGEST_SHOWN = 200
# Fortran drops the letter to make room for a third digit of the exponent.
_NUMBER = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d++))(?:[edq]([-+]?\d+)|([-+]\d{3}))?", re.IGNORECASE)
_NO_NUMBER = re.compile(r"\*+|[-+]?(nan[qs]?(\(\w*\))?|inf(inity)?|1\.#\w+)", re.IGNORECASE)


class NoValueError(Exception):
    """A program's output holds no value. The text ends a sentence that starts with the name of the output."""


def read_answer(path: Path, pattern: re.Pattern[str] | None) -> Any:
    """A number, or a dict with the value and constraints."""
    if not path.is_file():
        raise NoValueError("was not written")
    if pattern is not None:
        text = _last_match(path, pattern)
        if (answer := _parse(text)) is None:
            raise NoValueError(f"matches the pattern with {text[:_LONGEST_SHOWN]!r}, which is no number")
        return answer
    end = tail(path)
    if not end:
        raise NoValueError("is empty")
    line = re.split(r"[\r\n]", end)[-1]
    # A JSON object that is the whole output may take several lines.
    for text in (line, end):
        if (answer := _parse(text)) is not None:
            return answer
    raise NoValueError(
        f'ends with {line[-_LONGEST_SHOWN:]!r}, which is neither a number nor a JSON object with a "value"; '
        "a pattern can pick the value out of other text"
    )


def tail(path: Path, size: int = _BLOCK) -> str:
    """The last `size` bytes or so, without the blank space that follows them."""
    with path.open("rb") as file:
        end = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(0, end - size))
            end = start + len(file.read(end - start).rstrip())
            if end > start:
                break
        start = file.seek(max(0, end - size))
        return file.read(end - start).decode("utf-8-sig", "replace")


def _last_match(path: Path, pattern: re.Pattern[str]) -> str:
    last, overlap = None, ""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        while block := file.read(_BLOCK) + file.readline(_BLOCK):
            window = overlap + block
            for found in pattern.finditer(window):
                if found.end() > len(overlap):
                    last = found[pattern.groups] or ""
            overlap = window[-_LONGEST_MATCH:]
    if last is None:
        raise NoValueError(f"has no match for the pattern {pattern.pattern}")
    return last


def _parse(text: str) -> Any:
    text = text.strip()
    if number := _NUMBER.fullmatch(text):
        return float(f"{number[1]}e{number[2] or number[3] or 0}")
    if _NO_NUMBER.fullmatch(text):
        return math.nan
    try:
        answer = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if not isinstance(answer, dict) or "value" not in answer:
        return None
    return {key: _with_nan(item) for key, item in answer.items()}


def _with_nan(item: Any) -> Any:
    """JSON has no NaN, so most writers put null in its place."""
    if isinstance(item, list):
        return [_with_nan(entry) for entry in item]
    return math.nan if item is None else item
