"""Reading a table from a CSV file, in the ways that people write and spreadsheets save it."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..errors import InputError
from .location import quoted
from .text import decode_text, essence_of, refuse_undecoded

_DELIMITERS = ",;\t| "
_MOST_LINES_OF_TITLE = 100
_BLANK = " \t\u00a0\u2009\u200b\u202f\u3000\ufeff"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NO_NUMBER = re.compile(r"|-+|n/?a|<na>|none|null|#[a-z/0]+[!?]?", re.IGNORECASE)
"""How spreadsheets, R, pandas and people write that there is no number."""
_ONE_MARK = re.compile(r"[-+]?\d*([.,])\d*(?:e[-+]?\d+)?")
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
"""As in 1.234, whose mark may be a decimal one or stand between thousands."""
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_PLAIN_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\u00a0\u2009\u202f’", "--   '")
_FULL_WIDTH = {ord("０") - ord("0") + code: code for code in range(ord("+"), ord("9") + 1)}
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class Table:
    """The cells of a CSV file as texts, with the rules by which they are numbers."""

    file: str
    header: list[str]
    header_line: int
    rows: dict[int, list[str]]
    """By the line on which each starts. Every row is as long as the header."""
    delimiter: str

    def number(self, line: int, column: int) -> float:
        """NaN for a cell that is empty or says that it has no number."""
        cell = self.rows[line][column]
        text = _plain(cell)
        if either := _EITHER_MARK.fullmatch(text):
            text = text.replace(either[1], "." if self._is_decimal(either[1], line, column) else "")
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        try:
            return float(text.replace(",", "."))
        except ValueError:
            if _NO_NUMBER.fullmatch(text):
                return math.nan
            raise self.error(line, column, "which is no number; write a plain one, without a unit") from None

    def text(self, line: int, column: int) -> str:
        refuse_undecoded(cell := self.rows[line][column], self.file, line)
        return cell

    def error(self, line: int, column: int, complaint: str) -> InputError:
        cell, name = quoted(self.text(line, column)), quoted(self.header[column])
        return InputError(f"{self.file}: line {line} has {cell} under {name}, {complaint}")

    def _is_decimal(self, mark: str, line: int, column: int) -> bool:
        decimal, grouping = self._marks
        if (mark in decimal) != (mark in grouping):
            return mark in decimal
        # Semicolons are used where the comma is the decimal mark, so they cast doubt on a point.
        if mark == "." and not decimal and not grouping and self.delimiter != ";":
            return True
        text = _plain(self.rows[line][column])
        raise self.error(line, column, f"which is ambiguous; write {text}0 or {text.replace(mark, '')}")

    @cached_property
    def _marks(self) -> tuple[set[str], set[str]]:
        """Those that some cell uses beyond doubt as a decimal mark, and between thousands."""
        decimal, grouping = set[str](), set[str]()
        for text in (_plain(cell) for row in self.rows.values() for cell in row):
            if _EITHER_MARK.fullmatch(text):
                continue
            if grouped := _GROUPED.fullmatch(text):
                grouping.add(grouped[1])
                decimal.update(_OTHER_MARK.get(grouped[1]) or set(text) & _OTHER_MARK.keys())
            elif (single := _ONE_MARK.fullmatch(text)) and len(text) > 1:
                decimal.add(single[1])
        return decimal, grouping


def _plain(cell: str) -> str:
    """Without typographic signs, a spreadsheet's mark of text, or Fortran's exponent."""
    text = cell.lower().removeprefix("'")
    text = text if text.isascii() else text.translate(_PLAIN_SIGNS).translate(_FULL_WIDTH)
    return re.sub(r"(?<=[\d.])d(?=[-+]?\d+$)", "e", text) if "d" in text else text


def read_table(path: Path, names: Iterable[str]) -> Table:
    """See `parse_table`."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return parse_table(raw, str(path), names)


def parse_table(raw: bytes, file: str, names: Iterable[str]) -> Table:
    """The header is the line that has most of `names`, which also shows the delimiter. What is above it is a title."""
    if raw.startswith(_WORKBOOK_MARKS):
        raise InputError(f"{file}: is a workbook or an archive; save the table as CSV")
    lines = io.StringIO(decode_text(raw, file)).readlines()
    start, delimiter = _find_header(lines, list(names), file)
    lines[start] = lines[start].lstrip("#")  # as numpy.savetxt writes it
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: dict[int, list[str]] = {}
    header: list[str] = []
    line = start + 1
    try:
        for written in reader:
            cells = [cell.strip(_BLANK) for cell in written]
            if not header:
                header = _without_empty_end(cells)
            elif (filled := _without_empty_end(cells)) and filled != header and not _is_comment(cells, header):
                if not len(filled) <= len(header) <= len(cells):
                    raise _misfit(file, line, len(cells), len(header), delimiter)
                rows[line] = cells[: len(header)]
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{file}: line {line} is not valid CSV ({error}); check its quotes") from None
    return Table(file, header, start + 1, rows, delimiter)


def _find_header(lines: Sequence[str], names: list[str], file: str) -> tuple[int, str]:
    wanted = set(map(essence_of, names))
    filled = [number for number, line in enumerate(lines) if line.strip(f"\n{_DELIMITERS}")][:_MOST_LINES_OF_TITLE]
    if not filled:
        raise InputError(f"{file}: is empty; it needs a header and a row for each point")
    best, found = (0, 0), None
    # Spaces come last, since a title has them too.
    for delimiters in (_DELIMITERS[:-1], " "):
        for number in filled:
            for delimiter in delimiters:
                cells = [cell.strip(_BLANK + '"\n') for cell in lines[number].lstrip("#").split(delimiter)]
                matches = len(wanted.intersection(map(essence_of, cells)))
                if matches and (score := (matches, len(_without_empty_end(cells)))) > best:
                    best, found = score, (number, delimiter)
        if found:
            return found
    refuse_undecoded(lines[filled[0]], file, filled[0] + 1)
    raise InputError(
        f"{file}: has no header that names its columns, such as {', '.join(names[:5])}; "
        f"line {filled[0] + 1} is {quoted(lines[filled[0]].strip())}"
    )


def _without_empty_end(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _is_comment(cells: list[str], header: list[str]) -> bool:
    """A cell may start with # too, as a colour does, but then its row is whole."""
    return cells[0].startswith("# ") or (cells[0].startswith("#") and len(cells) != len(header))


def _misfit(file: str, line: int, cells: int, columns: int, delimiter: str) -> InputError:
    remedy = "give it a cell for each column, or remove it"
    if cells > columns and delimiter == ",":
        remedy = "if its numbers have decimal commas, write points, or put semicolons between the cells"
    return InputError(
        f"{file}: line {line} has {cells} cell{'s' * (cells > 1)} where the header has {columns}; {remedy}"
    )
