"""A table whose cells are texts, and the rules by which they are read as numbers."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..serialization import Floats
from .layout import NO_NUMBER
from .numbers import ambiguous_marks, are_usual_numbers, marks_in, read_number, read_usual_numbers
from .text import counted, listed, normalised_name, quoted, refuse_undecoded

_LINES_AT_ONCE = 256
"""A column is read in blocks of this many rows. A cell in a rare form slows down only its own block."""
DECIMAL_REMEDY = 'set decimal = "," if it has a decimal comma, or else decimal = "."'


@dataclass(frozen=True)
class Table:
    """The cells of a table. Its methods raise an `InputError` that names the file and the line."""

    file: str
    header: list[str]
    """The names of the columns. It is empty if the table has no header."""
    header_line: int
    rows: dict[int, list[str]]
    """The cells of each row, by the number of the line on which it starts. All rows are equally long."""
    delimiter: str
    doubtful: Sequence[int] = ()
    """The lines that look like rows, but differ from the other rows."""
    is_output: bool = False
    """Whether a program wrote it. The user cannot mend a cell then, and separators between thousands are rare."""
    decimal: str | None = None
    """The decimal mark, if the user has named it."""

    def number(self, line: int, column: int) -> float:
        """The number in a cell. It is NaN if the cell is empty or says that its number is missing."""
        cell = self.rows[line][column]
        if (number := read_number(cell, lambda mark: self._is_decimal(mark, line, column))) is not None:
            return number
        if NO_NUMBER.fullmatch(cell):
            return math.nan
        remedy = "" if self.is_output else "; write a plain one, without a unit"
        raise self.error(line, column, f"which is no number{remedy}")

    def numbers(self, lines: Sequence[int], column: int) -> Floats:
        """The same as `number` for each of these lines, but much quicker."""
        numbers = np.empty(len(lines))
        for start in range(0, len(lines), _LINES_AT_ONCE):
            numbers[start : start + _LINES_AT_ONCE] = self._block(lines[start : start + _LINES_AT_ONCE], column)
        return numbers

    def _block(self, lines: Sequence[int], column: int) -> list[float]:
        cells = [self.rows[line][column] for line in lines]
        # An ambiguous mark means the same in every cell, so it is enough to ask about one of them.
        if are_usual_numbers(cells) and all(
            self._is_decimal(mark, lines[index], column) for mark, index in ambiguous_marks(cells).items()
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
        """The index of the column with this name or number. Numbers count from 1 or, if negative, from the end."""
        if isinstance(key, int):
            line, cells = next(iter(self.rows.items()))
            if abs(key) > len(cells):
                raise InputError(f"{self.file}: has no column {key}, as line {line} has {counted(len(cells), 'cell')}")
            return key - 1 if key > 0 else len(cells) + key
        if not self.header:
            raise InputError(f"{self.file}: has no header that names {quoted(key)}; give the number of the column")
        if not (found := _matching(key, dict(enumerate(self.header)))):
            names = listed(list(map(quoted, self.header)))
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
        """The lines of all rows, without the doubtful lines before and after them. One between them is an error."""
        doubtful = set(self.doubtful)
        lines = [line for line in self.rows if line not in doubtful]
        if among := [line for line in self.doubtful if not lines or lines[0] < line < lines[-1]]:
            raise InputError(
                f"{self.file}: it is ambiguous whether line {among[0]} is a row, as it is unlike the others; "
                "have the program write the table to a file of its own"
            )
        return lines

    def line(self, key: int | str) -> int:
        """The line of the row with this number, counted as in `column`, or of the last row with this label."""
        lines = list(self.rows)
        if isinstance(key, str):
            if not (found := _matching(key, {line: cells[0] for line, cells in self.rows.items()})):
                raise InputError(f"{self.file}: has no row that starts with {quoted(key)}")
            return found[-1]
        if abs(key) > len(lines):
            raise InputError(
                f"{self.file}: has no row {key}, only {counted(len(lines), 'row')} from line {lines[0]} on"
            )
        line = lines[key - 1 if key > 0 else key]
        if passed := [other for other in self.doubtful if (other <= line if key > 0 else other >= line)]:
            raise InputError(
                f"{self.file}: it is ambiguous whether line {passed[0]} is a row, as it is unlike the others; "
                "count the rows from the other end, or use a pattern"
            )
        return line

    def _is_decimal(self, mark: str, line: int, column: int) -> bool:
        """Whether the mark in this cell, which is written like 1,234, is a decimal one. The other cells may show it."""
        if self.decimal is not None:
            return mark == self.decimal
        # Semicolons are used where the comma is the decimal mark, and a point may then separate thousands.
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
        """Whether no cell has a comma or several points. This is much quicker to find out than `_marks`."""
        cells = "\0".join(map("\0".join, self.rows.values()))
        return "," not in cells and not re.search(r"\.\d{3}\.", cells)

    @cached_property
    def _marks(self) -> tuple[set[str], set[str]]:
        return marks_in(cell for row in self.rows.values() for cell in row)


def _matching(name: str, texts: dict[int, str]) -> list[int]:
    """The keys of the texts that spell this name. An exact match wins, so that T and t can be different columns."""
    alike = [key for key, text in texts.items() if normalised_name(text.rstrip(":=")) == normalised_name(name)]
    return [key for key in alike if texts[key] == name] or alike
