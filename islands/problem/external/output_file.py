"""Finding a number or a curve in one of the files that a program wrote."""

import contextlib
import json
import math
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...reading.numbers import is_number, read_number
from ...reading.output_tables import find_table
from ...reading.tables import DECIMAL_REMEDY, Table
from ...reading.text import listed, quoted
from ...serialization import Floats
from .interpolation import Grid
from .outputs import STDOUT, Locator
from .streams import last_match, tail, whole_text

LONGEST_SHOWN = 200
_EXPONENT = re.compile(r"[edq][-+]\d", re.IGNORECASE)
# Fortran starts its lines with a space. An object that is indented further is a part of another.
_OBJECT_START = re.compile(r"\A\s*\{|^ ?\{", re.MULTILINE)
_ABSENT = object()


class NoValueError(Exception):
    """A number cannot be found in what a program wrote."""


class OutputFile:
    """One file of a call's folder. It is parsed once for all the outputs in it."""

    def __init__(self, folder: Path, name: str, decimal: str | None) -> None:
        self._path, self._decimal = folder / name, decimal
        self._name = "its standard output" if name == STDOUT else name
        self._tables: dict[int | str, Table] = {}

    def at(self, locator: Locator) -> Any:
        """What stands at this locator: a number, something from JSON, or the values and the grid of a curve."""
        if not self._path.is_file():
            raise self._error("was not written")
        if locator.is_curve:
            return self._curve(locator)
        if locator.pattern is not None:
            return self._at_pattern(locator.pattern)
        if locator.key is not None and (self._objects or not locator.may_stand_alone):
            return self._at_key(locator.key)
        if locator.has_several:
            return self._several_at_end()
        return self._at_end() if locator.column is None else self._at_cell(locator.column, locator.row)

    def _at_pattern(self, pattern: re.Pattern[str]) -> Any:
        if (found := last_match(self._path, pattern)) is None:
            raise self._error(f"has no match for the pattern {pattern.pattern}")
        text = found.text.strip()
        shown = f"matches the pattern in line {found.line} with {found.text[:LONGEST_SHOWN]!r}"
        is_cut = _EXPONENT.match(found.after) or (self._decimal == "," and re.match(r",\d", found.after))
        if is_cut and found.text[-1:].isdigit():
            raise self._error(rf"{shown}, but the number goes on with {found.after!r}; match all of it, as (\S+) does")
        answer: Any = self._number(text.rstrip(",;"), shown, grouped=True)
        if answer is None and (answer := _as_answer(text)) is None:
            raise self._error(f"{shown}, which is no number")
        return answer

    def _at_end(self) -> Any:
        end = self._tail()
        *earlier, line = (line.strip() for line in re.split(r"[\r\n]+", end)[-2:])
        shown = f"ends with {line[-LONGEST_SHOWN:]!r}"
        is_below_cells = any(re.fullmatch(r"[^\s,]+,[^\s,]+", above) and not is_number(above) for above in earlier)
        if is_below_cells and re.fullmatch(r"[-+]?\d+,\d+", line) and self._decimal != ",":
            raise self._error(f'{shown}, which is ambiguous; give the column if it is a row, or set decimal = ","')
        # 100 200 is more likely two numbers than one. If the file is one JSON object, that may take several lines.
        answer: Any = self._number(line, shown, grouped=False)
        if answer is None and (answer := _as_answer(line) or _as_answer(end)) is None:
            raise self._error(
                f'{shown}, which is neither a number nor a JSON object with a "value"; '
                "a pattern can pick the value out of other text"
            )
        return answer

    def _several_at_end(self) -> Any:
        end = self._tail()
        line = re.split(r"[\r\n]+", end)[-1].strip()
        shown = f"ends with {line[-LONGEST_SHOWN:]!r}"
        # A comma without a space separates numbers only if nothing else does. Otherwise it is a decimal mark.
        cells = re.split(r",?[\s;]+", bare := line.strip("[]() "))
        cells = bare.split(",") if len(cells) == 1 and self._decimal != "," else cells
        numbers = [self._number(cell, shown, grouped=False) for cell in cells]
        if (answer := numbers if None not in numbers else _as_object(line) or _as_object(end)) is None:
            raise self._error(
                f"{shown}, which is neither a number for each objective nor a JSON object with them; "
                "outputs with goals can pick them out of other text"
            )
        return answer

    def _tail(self) -> str:
        if not (end := tail(self._path)):
            raise self._error("is empty")
        return end

    def _at_key(self, key: str) -> Any:
        for candidate in reversed(self._objects):
            if (found := _follow_key(candidate, key)) is not _ABSENT:
                number = self._number(found, f"has {quoted(found)}", grouped=True) if isinstance(found, str) else None
                return _with_nan(found) if number is None else number
        if not self._objects:
            raise self._error("has no JSON object; for other text, give a pattern or a column")
        raise self._error(f"has no JSON key {quoted(key)}, only {listed(list(map(quoted, self._objects[-1])))}")

    def _at_cell(self, column: int | str, row: int | str) -> float:
        try:
            table = self._table(column)
            return table.number(table.line(row), table.column(column))
        except InputError as error:
            raise NoValueError(str(error)) from None

    def _curve(self, locator: Locator) -> tuple[Floats, Grid | None]:
        """The values of a curve, and their abscissae if it is to be interpolated."""
        if locator.key is not None and (self._objects or not locator.may_stand_alone):
            values = self._list_at(locator.key)
            return values, None if locator.along is None else Grid.of(self._list_at(str(locator.along)))
        column = locator.column or 1
        try:
            table = self._table_of_curve(locator.along or column, column)
            if locator.column is None and table.width > 1:
                raise self._error(f'has {table.width} columns; say which is meant with the key "column"')
            lines = table.sure_lines()
            values = table.numbers(lines, table.column(column))
            return values, None if locator.along is None else Grid.in_table(table, lines, table.column(locator.along))
        except InputError as error:
            raise NoValueError(str(error)) from None

    def _list_at(self, key: str) -> Floats:
        found = self._at_key(key)
        entries = found if isinstance(found, list) else [found]
        if set(map(type, entries)) <= {float, int}:
            with contextlib.suppress(OverflowError):
                return np.array(entries, float)
        raise self._error(f"has {json.dumps(found)[:LONGEST_SHOWN]} under {quoted(key)}, which is no list of numbers")

    def _table_of_curve(self, *columns: int | str) -> Table:
        """Reading a long table is slow, so one that has been read is used again if it has these columns."""
        names = [column for column in columns if isinstance(column, str)]
        if not names:
            # Only with the first column can a row such as 1,5 be a single number.
            return self._table(1 if all(column in (1, -1) for column in columns) else 2)
        found = (table for table in self._tables.values() if all(map(table.has_column, names)))
        return next(found, None) or self._table(names[-1])

    def _table(self, column: int | str) -> Table:
        if column not in self._tables:
            self._tables[column] = find_table(self._text, self._name, column, self._decimal)
        return self._tables[column]

    def _number(self, text: str, shown: str, grouped: bool) -> float | None:
        """None if the text is no number. `shown` describes it in the error for an ambiguous one."""

        def is_decimal(mark: str) -> bool:
            if mark == "," and self._decimal is None:
                raise self._error(f"{shown}, which is ambiguous; {DECIMAL_REMEDY}")
            return mark == (self._decimal or ".")

        return read_number(text, is_decimal, grouped)

    @cached_property
    def _text(self) -> str:
        return whole_text(self._path)

    @cached_property
    def _objects(self) -> list[dict[str, Any]]:
        return list(_objects_in(self._text))

    def _error(self, complaint: str) -> NoValueError:
        return NoValueError(f"{self._name} {complaint}")


def _objects_in(text: str) -> Iterator[dict[str, Any]]:
    """The JSON objects that start a line."""
    decoder, end = json.JSONDecoder(), 0
    while start := _OBJECT_START.search(text, end):
        try:
            found, end = decoder.raw_decode(text, start.end() - 1)
        except (ValueError, RecursionError):
            end = start.end()
        else:
            yield found


def _follow_key(found: Any, key: str) -> Any:
    """Follow a key such as "wing.loads[0]" into a JSON object. Returns `_ABSENT` if it leads nowhere."""
    for part in [key] if key in found else re.findall(r"[^.\[\]]+", key) or [key]:
        try:
            found = found[int(part)] if isinstance(found, list) else found[part]
        except (LookupError, TypeError, ValueError):
            return _ABSENT
    return found


def _as_answer(text: str) -> dict[str, Any] | None:
    """Read a JSON object that has the value, and perhaps constraints and outputs. None if the text is anything else."""
    answer = _as_object(text)
    return answer if answer and "value" in answer else None


def _as_object(text: str) -> dict[str, Any] | None:
    try:
        answer = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return {key: _with_nan(item) for key, item in answer.items()} if isinstance(answer, dict) else None


def _with_nan(item: Any) -> Any:
    """Replace null by NaN. JSON has no NaN, so most programs write null for it."""
    if isinstance(item, list):
        return [_with_nan(entry) for entry in item]
    return math.nan if item is None else item
