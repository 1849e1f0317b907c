"""The ways in which a number is written."""

import math
import re
from collections.abc import Callable, Iterable

# Fortran drops the letter to make room for a third digit of the exponent.
_NUMBER = re.compile(r"([-+]?(?:\d++[.,]?\d*+|[.,]\d++))(?:[edq]([-+]?\d+)|([-+]\d{3}))?")
_INFINITY = re.compile(r"([-+]?)(?:inf(?:inity)?|1\.#inf\w*)")
_NAN = re.compile(r"\*+|[-+]?(?:nan[qs]?(?:\(\w*\))?|1\.#\w+)")
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
"""As in 1.234, whose mark may be a decimal one or stand between thousands."""
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' _])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_PLAIN_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\u00a0\u2009\u202f’", "--   '")
_FULL_WIDTH = {ord("０") - ord("0") + code: code for code in range(ord("+"), ord("9") + 1)}
_OTHER_MARK = {".": ",", ",": "."}


def read_number(written: str, is_decimal: Callable[[str], bool], grouped: bool = True) -> float | None:
    """None if it is no number. `is_decimal` is asked about the mark in one like 1,234. It may be `grouped` by
    thousands.
    """
    text = _plain(written)
    if either := _EITHER_MARK.fullmatch(text):
        text = text.replace(either[1], "." if is_decimal(either[1]) else "")
    elif grouped and (groups := _GROUPED.fullmatch(text)):
        text = text.replace(groups[1], "")
    if (number := _NUMBER.fullmatch(text)) and not (number[3] and number[1].lstrip("+-").isdigit()):
        return float(f"{number[1].replace(',', '.')}e{number[2] or number[3] or 0}")
    if infinity := _INFINITY.fullmatch(text):
        return float(f"{infinity[1]}inf")
    return math.nan if _NAN.fullmatch(text) else None


def is_number(written: str) -> bool:
    return read_number(written, lambda mark: True) is not None


def marks_in(cells: Iterable[str]) -> tuple[set[str], set[str]]:
    """Those that some cell uses beyond doubt as a decimal mark, and between thousands."""
    decimal, grouping = set[str](), set[str]()
    for text in map(_plain, cells):
        if _EITHER_MARK.fullmatch(text):
            continue
        if groups := _GROUPED.fullmatch(text):
            grouping.add(groups[1])
            decimal.update(_OTHER_MARK.get(groups[1]) or set(text) & _OTHER_MARK.keys())
        elif _NUMBER.fullmatch(text):
            decimal.update(set(text) & _OTHER_MARK.keys())
    return decimal, grouping


def _plain(written: str) -> str:
    """Without typographic signs, or a spreadsheet's mark of text."""
    text = written.lower().removeprefix("'")
    return text if text.isascii() else text.translate(_PLAIN_SIGNS).translate(_FULL_WIDTH)
