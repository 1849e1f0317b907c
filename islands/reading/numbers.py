"""Reading numbers in the many ways in which they are written.

A *usual* number has only digits, a sign, one decimal mark and an exponent. Many of these can be read at once. All
others, such as those with separators between thousands, are read one by one.
"""

import functools
import math
import re
from collections.abc import Callable, Iterable, Sequence

# Fortran drops the letter to make room for a third digit of the exponent.
_NUMBER = re.compile(r"([-+]?(?:\d++[.,]?\d*+|[.,]\d++))(?:[edq]([-+]?\d+)|([-+]\d{3}))?")
_INFINITY = re.compile(r"([-+]?)(?:inf(?:inity)?|1\.#inf\w*)")
_NAN = re.compile(r"\*+|[-+]?(?:nan[qs]?(?:\(\w*\))?|1\.#\w+)")
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
"""A number such as 1.234, whose mark may be a decimal one or a separator between thousands."""
_AMBIGUOUS_MARKS = {mark: re.compile(rf"\0[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}\0") for mark in ".,"}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' _])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_USUAL = r"[-+]?+(?:[0-9]++[.,]?+[0-9]*+|[.,][0-9]++)(?:[eEdD][-+]?+[0-9]++)?+"
_ONE_USUAL = re.compile(_USUAL)
_ALL_USUAL = re.compile(rf"{_USUAL}(?:\0{_USUAL})*+")
_ZERO = "\x01"
"""Stands for a leading 0 while all other digits are turned into 1."""
_LEADING_ZERO = re.compile(r"0(?<![\d.,]0)")
_ALL_ONES = str.maketrans("023456789" + _ZERO, "1111111110")
_FOR_PYTHON = str.maketrans(",dD", ".ee")
_PLAIN_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\u00a0\u2009\u202f’", "--   '")
_FULL_WIDTH = {ord("０") - ord("0") + code: code for code in range(ord("+"), ord("9") + 1)}
_OTHER_MARK = {".": ",", ",": "."}
_LEAST_ROUNDED_DIGITS = 3
"""A number with fewer significant digits, such as 10.0 or 2.5, was most likely chosen and not rounded."""
_MOST_ROUNDING, _MOST_ROUNDING_IF_CHOSEN = 1e-3, 5e-6
"""The largest relative rounding error that is assumed. The second is that of %g, which drops trailing zeros."""


def read_number(written: str, is_decimal: Callable[[str], bool], grouped: bool = True) -> float | None:
    """The number that a text stands for, or None if it is no number.

    `is_decimal` is asked whether the mark in a number such as 1,234 is a decimal one. If `grouped` is true, the number
    may have separators between thousands.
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
    return bool(_ONE_USUAL.fullmatch(written)) or _is_rare_number(written)


@functools.lru_cache(maxsize=256)
def _is_rare_number(written: str) -> bool:
    """The answer is cached, because the same words tend to appear in every row of a table."""
    return read_number(written, lambda mark: True) is not None


def are_usual_numbers(cells: Sequence[str]) -> bool:
    """Test many cells at once. Cells that fail this test may still be numbers in a rarer form."""
    joined = "\0".join(cells)
    return bool(_ALL_USUAL.fullmatch(joined)) and joined.count("\0") < len(cells)


def read_usual_numbers(cells: Sequence[str]) -> list[float]:
    """Read cells that have passed `are_usual_numbers`. Every point or comma is taken as a decimal mark."""
    return list(map(float, "\0".join(cells).translate(_FOR_PYTHON).split("\0")))


def ambiguous_marks(cells: Sequence[str]) -> dict[str, int]:
    """Find the usual numbers, such as 1,234, whose mark is ambiguous. Each such mark maps to the index of one cell."""
    joined = "\0".join(["", *cells, ""])
    found = {mark: pattern.search(joined) for mark, pattern in _AMBIGUOUS_MARKS.items() if mark in joined}
    return {mark: joined.count("\0", 0, cell.start()) for mark, cell in found.items() if cell}


def rounding_of(written: str, number: float) -> float:
    """How far a finite number may have been rounded when it was written: at most half a unit of its last digit."""
    digits = re.sub(r"\D", "", re.split(r"[edq]|(?<=\d)[-+]", _plain(written))[0]).lstrip("0")
    if not digits or not number:
        return 0.0
    half_unit = 0.5 * 10.0 ** (math.floor(math.log10(abs(number))) + 1 - len(digits))
    is_chosen = len(digits.rstrip("0")) < _LEAST_ROUNDED_DIGITS
    return min(half_unit, abs(number) * (_MOST_ROUNDING_IF_CHOSEN if is_chosen else _MOST_ROUNDING))


def marks_in(cells: Iterable[str]) -> tuple[set[str], set[str]]:
    """The marks that some cell clearly uses as a decimal mark, and those that one clearly uses between thousands."""
    decimal, grouping = set[str](), set[str]()
    # It only matters where the digits stand, and whether the first is 0. So even a long table has few distinct forms.
    forms = _LEADING_ZERO.sub(_ZERO, "\0".join(cells)).translate(_ALL_ONES).split("\0")
    for text in map(_plain, set(forms)):
        if _EITHER_MARK.fullmatch(text):
            continue
        if groups := _GROUPED.fullmatch(text):
            grouping.add(groups[1])
            decimal.update(_OTHER_MARK.get(groups[1]) or set(text) & _OTHER_MARK.keys())
        elif _NUMBER.fullmatch(text):
            decimal.update(set(text) & _OTHER_MARK.keys())
    return decimal, grouping


def _plain(written: str) -> str:
    """The text in lower case, with plain signs for typographic ones, and without a spreadsheet's leading quote."""
    text = written.lower().removeprefix("'")
    return text if text.isascii() else text.translate(_PLAIN_SIGNS).translate(_FULL_WIDTH)
