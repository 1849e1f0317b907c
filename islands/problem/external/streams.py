"""Reading the text that a program wrote, which may be huge and may have any encoding."""

import os
import re
from pathlib import Path
from typing import NamedTuple, TextIO

from ...reading.text import AS_WINDOWS, encoding_of_output

_BLOCK = 2**20
_LONGEST_MATCH = 2**16
"""Blocks overlap by this many characters, so that a match of up to this length is never cut in two."""
_CHARACTERS_AFTER = 3
"""This many show whether a number goes on after a match, as in D+03."""
_BYTES_FOR_ENCODING = 4096
_WIDEST_UNIT = 4
"""In bytes. A block that starts at a multiple of this starts with a whole unit of UTF-16 or UTF-32."""
_FILLER = " \t\r\n\f\v\0\x1a\ufeff"


class Match(NamedTuple):
    """What a pattern picked out, the line on which it stands, and the few characters that follow it."""

    text: str
    line: int
    after: str


def whole_text(path: Path) -> str:
    """The whole file, with a line feed at the end of each line but the last."""
    with _opened(path) as file:
        return file.read().rstrip(_FILLER)


def tail(path: Path, size: int = _BLOCK) -> str:
    """About the last `size` bytes of a file as text, not counting blank space at its end."""
    encoding = _encoding(path)
    with path.open("rb") as file:

        def read(start: int, end: int) -> str:
            start = file.seek(max(0, start - start % _WIDEST_UNIT))
            return file.read(end - start).decode(encoding, AS_WINDOWS).rstrip(_FILLER)

        end = file.seek(0, os.SEEK_END)
        while end > size and not read(end - size, end):
            end -= size + (end - size) % _WIDEST_UNIT
        return read(end - 2 * size, end).removeprefix("\ufeff")[-size:]


def last_match(path: Path, pattern: re.Pattern[str]) -> Match | None:
    """Search a file of any size block by block. If the pattern has a group, the match is that group."""
    last, overlap, lines = None, "", 1
    with _opened(path) as file:
        while block := file.read(_BLOCK) + file.readline(_BLOCK):
            window, newest = overlap + block, None
            for found in pattern.finditer(window):
                newest = found if found.end() > len(overlap) else None
            if newest is not None:
                start, end = newest.span(pattern.groups)
                line = lines + window.count("\n", 0, max(start, newest.start()))
                last = Match(window[start:end], line, window[end : end + _CHARACTERS_AFTER])
            overlap = window[-_LONGEST_MATCH:]
            lines += window.count("\n", 0, len(window) - len(overlap))
    return last


def _opened(path: Path) -> TextIO:
    file = path.open(encoding=_encoding(path), errors=AS_WINDOWS)
    if file.read(1) != "\ufeff":
        file.seek(0)
    return file


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        return encoding_of_output(file.read(_BYTES_FOR_ENCODING))
