"""Reading a table, from a CSV file as people save it or from amid the words that a program writes."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..serialization import Floats
from .layout import (
    BLANK,
    DELIMITERS,
    NO_NUMBER,
    Header,
    find_delimiter,
    find_header,
    find_rows,
    fits,
    split,
    without_empty_end,
)
from .numbers import are_usual_numbers, is_number, marks_in, open_marks, read_number, read_usual_numbers
from .text import decode_text, essence_of, quoted, refuse_undecoded

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LINES_AT_ONCE = 256
"""A cell in a rare form slows the reading of so many."""
_MOST_NAMES_SHOWN = 10
DECIMAL_REMEDY = 'set decimal = "," if it has a decimal comma, or else decimal = "."'


@dataclass(frozen=True)
class Table:
    """The cells of a table as texts, with the rules by which they are numbers."""

    file: str
    header: list[str]
    """Empty if the columns go by number."""
    header_line: int
    rows: dict[int, list[str]]
    """By the line on which each starts. All are equally long."""
    delimiter: str
    doubtful: Sequence[int] = ()
    """The lines that are like rows, but do not fit in with the others."""
    is_output: bool = False
    """A program wrote it, so the user cannot mend a cell, and thousands are seldom grouped."""
    decimal: str | None = None
    """The decimal mark, if the user has named it."""

    def number(self, line: int, column: int) -> float:
        """NaN for a cell that is empty or says that it has no number."""
        cell = self.rows[line][column]
        if (number := read_number(cell, lambda mark: self._is_decimal(mark, line, column))) is not None:
            return number
        if NO_NUMBER.fullmatch(cell):
            return math.nan
        remedy = "" if self.is_output else "; write a plain one, without a unit"
        raise self.error(line, column, f"which is no number{remedy}")

    def numbers(self, lines: Sequence[int], column: int) -> Floats:
        """As `number` for each of these lines, but much quicker."""
        numbers = np.empty(len(lines))
        for start in range(0, len(lines), _LINES_AT_ONCE):
            numbers[start : start + _LINES_AT_ONCE] = self._block(lines[start : start + _LINES_AT_ONCE], column)
        return numbers

    def _block(self, lines: Sequence[int], column: int) -> list[float]:
        cells = [self.rows[line][column] for line in lines]
        # A mark means the same in all cells that leave it open, so one of them speaks for all.
        if are_usual_numbers(cells) and all(
            self._is_decimal(mark, lines[index], column) for mark, index in open_marks(cells).items()
        ):
            return read_usual_numbers(cells)
        return [self.number(line, column) for line in lines]

    def text(self, line: int, column: int) -> str:
        refuse_undecoded(cell := self.rows[line][column], self.file, line)
        return cell

    def error(self, line: int, column: int, complaint: str) -> InputError:
        place = f"under {quoted(self.header[column])}" if self.header else f"in column {column + 1}"
        return InputError(f"{self.file}: line {line} has {quoted(self.text(line, column))} {place}, {complaint}")

    def column(self, key: int | str) -> int:
        """The index of the column with this name, or with this number counted from 1 or, if negative, from the end."""
        if isinstance(key, int):
            line, cells = next(iter(self.rows.items()))
            if abs(key) > len(cells):
                raise InputError(f"{self.file}: has no column {key}, as line {line} has {_count(len(cells), 'cell')}")
            return key - 1 if key > 0 else len(cells) + key
        if not self.header:
            raise InputError(f"{self.file}: has no header that names {quoted(key)}; give the number of the column")
        if not (found := _matching(key, dict(enumerate(self.header)))):
            names = ", ".join(map(quoted, self.header[:_MOST_NAMES_SHOWN]))
            raise InputError(
                f"{self.file}: has no column {quoted(key)}, as line {self.header_line} names {names}; "
                "give one of these, or the number of the column"
            )
        if len(found) != 1:
            raise InputError(
                f"{self.file}: line {self.header_line} has {len(found)} columns for {quoted(key)}; "
                "give the number of the column"
            )
        return found[0]

    def has_column(self, name: str) -> bool:
        return bool(_matching(name, dict(enumerate(self.header))))

    @property
    def width(self) -> int:
        return len(next(iter(self.rows.values()), self.header))

    def sure_lines(self) -> list[int]:
        """Those of all rows, without the lines above and below them that are only like rows."""
        doubtful = set(self.doubtful)
        lines = [line for line in self.rows if line not in doubtful]
        if among := [line for line in self.doubtful if not lines or lines[0] < line < lines[-1]]:
            raise InputError(
                f"{self.file}: it is ambiguous whether line {among[0]} is a row, as it is unlike the others; "
                "have the program write the table to a file of its own"
            )
        return lines

    def line(self, key: int | str) -> int:
        """That of the last row that starts with this label, or of the row with this number, counted as a column is."""
        lines = list(self.rows)
        if isinstance(key, str):
            if not (found := _matching(key, {line: cells[0] for line, cells in self.rows.items()})):
                raise InputError(f"{self.file}: has no row that starts with {quoted(key)}")
            return found[-1]
        if abs(key) > len(lines):
            raise InputError(f"{self.file}: has no row {key}, only {_count(len(lines), 'row')} from line {lines[0]} on")
        line = lines[key - 1 if key > 0 else key]
        if passed := [other for other in self.doubtful if (other <= line if key > 0 else other >= line)]:
            raise InputError(
                f"{self.file}: it is ambiguous whether line {passed[0]} is a row, as it is unlike the others; "
                "count the rows from the other end, or use a pattern"
            )
        return line

    def _is_decimal(self, mark: str, line: int, column: int) -> bool:
        if self.decimal is not None:
            return mark == self.decimal
        # People use semicolons where the comma is the decimal mark, so these cast doubt on a point.
        trusts_point = mark == "." and (self.is_output or self.delimiter != ";")
        if trusts_point and self._has_only_points:
            return True
        decimal, grouping = self._marks
        if (mark in decimal) != (mark in grouping):
            return mark in decimal
        if trusts_point and not decimal and not grouping:
            return True
        text = self.rows[line][column]
        remedy = DECIMAL_REMEDY if self.is_output else f"write {text}0 or {text.replace(mark, '')}"
        raise self.error(line, column, f"which is ambiguous; {remedy}")

    @cached_property
    def _has_only_points(self) -> bool:
        """Whether no cell can speak against a decimal point. That is much quicker to see than what they speak for."""
        cells = "\0".join(map("\0".join, self.rows.values()))
        return "," not in cells and not re.search(r"\.\d{3}\.", cells)

    @cached_property
    def _marks(self) -> tuple[set[str], set[str]]:
        return marks_in(cell for row in self.rows.values() for cell in row)


def read_table(path: Path, names: Iterable[str]) -> Table:
    """See `parse_table`."""
    return parse_table(read_bytes(path), str(path), names)


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def parse_table(raw: bytes, file: str, names: Iterable[str]) -> Table:
    """A file whose header has some of `names`. What is above it is a title, and every line below must be a row."""
    lines = lines_of(raw, file)
    start, delimiter, header = _header(lines, list(names), file)
    return Table(file, header, start, read_rows(lines, start, delimiter, header, len(header), file), delimiter)


def lines_of(raw: bytes, file: str) -> list[str]:
    """Those of a table that someone saved, each with its end."""
    if raw.startswith(_WORKBOOK_MARKS):
        raise InputError(f"{file}: is a workbook or an archive; save the table as CSV")
    return io.StringIO(decode_text(raw, file)).readlines()


def read_rows(
    lines: Sequence[str], start: int, delimiter: str, header: list[str], width: int, file: str
) -> dict[int, list[str]]:
    """The lines after the first `start`. Each must have `width` cells, or be blank, a comment or the header again."""
    body = [line.replace("\t", " ").strip(" ") for line in lines[start:]] if delimiter == " " else lines[start:]
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: dict[int, list[str]] = {}
    line = start + 1
    try:
        for written in reader:
            cells = [cell.strip(BLANK) for cell in written]
            if (filled := without_empty_end(cells)) and filled != header and not _is_comment(cells, width):
                if not fits(cells, width):
                    count = len(filled if delimiter == " " else cells)
                    raise _misfit(file, line, count, width, delimiter, "the header" if header else "the table")
                rows[line] = cells[:width]
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{file}: line {line} is not valid CSV ({error}); check its quotes") from None
    return rows


def find_table(text: str, file: str, column: int | str, decimal: str | None = None) -> Table:
    """The table that has this column in what a program wrote. It needs a header only if the column has a name."""
    lines = text.split("\n")
    header = _header(lines, [column], file) if isinstance(column, str) else None
    delimiter = header.delimiter if header else find_delimiter(lines, DELIMITERS)
    rows, doubtful = find_rows(lines, delimiter, header)
    if isinstance(column, int) and delimiter == "," and _has_decimal_commas(lines, rows, column, decimal, file):
        rows, doubtful = find_rows(lines, delimiter := find_delimiter(lines, DELIMITERS.replace(",", "")), None)
    if not rows and header and doubtful:
        cells = split(lines[doubtful[0] - 1], delimiter)
        raise _misfit(file, doubtful[0], len(cells), len(header.names), delimiter)
    if not rows:
        raise InputError(f"{file}: has no row of numbers" + (f" below line {header.line}" if header else ""))
    names, start = (header.names, header.line) if header else ([], 0)
    return Table(file, names, start, rows, delimiter, doubtful, is_output=True, decimal=decimal)


def _has_decimal_commas(
    lines: Sequence[str], rows: dict[int, list[str]], column: int, decimal: str | None, file: str
) -> bool:
    """Whether rows such as 1,5 are one number each, and not two."""
    if decimal == "." or not rows or any(set(lines[line - 1]) & set('."') for line in rows):
        return False
    first, cells = next(iter(rows.items()))
    above = split(lines[first - 2], ",") if first > 1 else []
    is_header = bool(above) and all(above) and not any(map(is_number, above))
    if not all(is_number(lines[line - 1].strip(BLANK)) for line in rows):
        if is_header and 1 < len(above) < len(cells):
            raise _misfit(file, first, len(cells), len(above), ",")
        return False
    if decimal is None and abs(column) == 1 and not is_header:
        raise InputError(
            f"{file}: line {first} has {quoted(lines[first - 1].strip())}, which is ambiguous; {DECIMAL_REMEDY}"
        )
    return decimal == "," or (abs(column) == 1 and len(above) == 1)


def _header(lines: Sequence[str], names: list[str], file: str) -> Header:
    if header := find_header(lines, names):
        return header
    first = next((index for index, line in enumerate(lines) if line.strip(f"\n{DELIMITERS}")), None)
    if first is None:
        raise InputError(f"{file}: is empty; it needs a header and rows of numbers")
    refuse_undecoded(lines[first], file, first + 1)
    raise InputError(
        f"{file}: has no header that names its columns, such as {', '.join(names[:5])}; "
        f"line {first + 1} is {quoted(lines[first].strip())}"
    )


def _matching(name: str, texts: dict[int, str]) -> list[int]:
    """The exact spelling decides between texts that differ only in case, as T and t do."""
    alike = [key for key, text in texts.items() if essence_of(text.rstrip(":=")) == essence_of(name)]
    return [key for key in alike if texts[key] == name] or alike


def _is_comment(cells: list[str], width: int) -> bool:
    """A cell may start with # too, as a colour does, but then its row is whole."""
    return cells[0] == "#" or cells[0].startswith("# ") or (cells[0].startswith("#") and len(cells) != width)


def _misfit(file: str, line: int, cells: int, columns: int, delimiter: str, model: str = "the header") -> InputError:
    remedy = "give it a cell for each column, or remove it"
    if cells > columns and delimiter == ",":
        remedy = "if its numbers have decimal commas, write points, or put semicolons between the cells"
    return InputError(f"{file}: line {line} has {_count(cells, 'cell')} where {model} has {columns}; {remedy}")


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"
