"""Finding the value and the named outputs in what a program wrote."""

import contextlib
import json
import logging
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from ...errors import InputError
from ...reading.numbers import is_number, read_number
from ...reading.output_tables import find_table
from ...reading.tables import DECIMAL_REMEDY, Table
from ...reading.text import quoted
from ...serialization import Floats
from ..fit import RESIDUALS
from .interpolation import Grid, MismatchError
from .measurements import Measurements
from .streams import last_match, tail, whole_text

log = logging.getLogger(__name__)

STDOUT = "islands.stdout"

_LONGEST_SHOWN = 200
_EXPONENT = re.compile(r"[edq][-+]\d", re.IGNORECASE)
# Fortran starts its lines with a space. An object that is indented further is a part of another.
_OBJECT_START = re.compile(r"\A\s*\{|^ ?\{", re.MULTILINE)
_ABSENT = object()


class NoValueError(Exception):
    """A program's output lacks a number. The text starts with the name of the file."""


@dataclass(frozen=True)
class Place:
    """Where a number stands in a file: at a pattern's last match, under a JSON key, in a cell, or on the last line."""

    file: str = STDOUT
    pattern: re.Pattern[str] | None = None
    key: str | None = None
    column: int | str | None = None
    row: int | str = -1
    may_stand_alone: bool = False
    """Whether the last line serves in the place of the key, in a file that has no JSON."""
    is_curve: bool = False
    """Whether the whole column is meant, or the whole list under the key."""
    along: int | str | None = None
    """The column or the key that has a curve's abscissae."""
    has_several: bool = False
    """Whether the last line has a number for each of several objectives."""

    def __str__(self) -> str:
        cell = self.column and f"column {self.column}" + f", row {self.row}" * (not self.is_curve)
        along = "" if self.along is None else f" along {self.along}"
        return f"{self.pattern.pattern if self.pattern else self.key or cell or 'the last line'}{along} in {self.file}"


@dataclass(frozen=True)
class Output:
    """A named number or curve that is read after each call. Without a goal, limits and data, it is only recorded."""

    name: str
    place: Place
    goal: Literal["min", "max"] | None = None
    lower: float = -math.inf
    upper: float = math.inf
    data: Measurements | None = None
    """What it is fitted to."""

    @property
    def is_limited(self) -> bool:
        return self.lower > -math.inf or self.upper < math.inf

    @property
    def is_needed(self) -> bool:
        return self.goal is not None or self.is_limited or self.data is not None


class Fitted(NamedTuple):
    """A fitted output, and which of a call's residuals are its own."""

    name: str
    data: Measurements
    residuals: slice
    along: str
    """The name of the column that has its abscissae."""


def fitted_outputs(outputs: Sequence[Output]) -> list[Fitted]:
    fitted, start = [], 0
    for output in outputs:
        if output.data is not None:
            rows, along = slice(start, start := start + len(output.data.values)), output.place.along
            fitted.append(
                Fitted(output.name, output.data, rows, along if isinstance(along, str) else f"column {along}")
            )
    return fitted


class AnswerReader:
    """Makes of a call's files what a Python objective would return. `value` is its place if no output is the goal,
    and none is fitted.
    """

    def __init__(self, value: Place, outputs: Sequence[Output], decimal: str | None) -> None:
        self._value, self._outputs, self._decimal = value, outputs, decimal
        self._goals = [output.name for output in outputs if output.goal]
        self._missed: set[str] = set()

    def read(self, folder: Path) -> Any:
        files: dict[str, _File] = {}

        def at(place: Place) -> Any:
            return files.setdefault(place.file, _File(folder, place.file, self._decimal)).at(place)

        named, residuals = {}, []
        for output in self._outputs:
            try:
                if output.place.is_curve:
                    values, grid = at(output.place)
                else:
                    named[output.name] = values = _checked(at(output.place), output)
                    grid = None
            except NoValueError as error:
                named[output.name] = self._do_without(output, error)
                continue
            try:
                if output.data is not None:
                    residuals.append(output.data.residuals(np.array(values, float, ndmin=1), grid))
            except MismatchError as error:
                raise NoValueError(f"the output {quoted(output.name)} {error}") from None
        if residuals:
            return named | {RESIDUALS: np.concatenate(residuals)}
        if len(self._goals) > 1:
            return named
        try:
            answer = named[self._goals[0]] if self._goals else at(self._value)
        except NoValueError as error:
            remedy = ". If one of the outputs is the value, give it a goal" if named else ""
            raise NoValueError(f"{error}{remedy}") from None
        if isinstance(answer, dict):
            return answer | named
        if isinstance(answer, list):
            return named | {"value": answer}
        value = answer if math.isfinite(answer) else math.nan
        return named | {"value": value} if named else value

    def _do_without(self, output: Output, error: NoValueError) -> float:
        if output.is_needed:
            raise NoValueError(f"the output {quoted(output.name)} cannot be read: {error}") from None
        if output.name not in self._missed:
            self._missed.add(output.name)
            log.warning("the output %s is recorded as NaN where it cannot be read: %s", quoted(output.name), error)
        return math.nan


def _checked(found: Any, output: Output) -> Any:
    """JSON may hold more than a number: a list can be limited, and a text or a truth can be recorded."""
    if isinstance(found, list) and output.data is not None:
        raise NoValueError("it is a list, but fit is one number; give fit a list or a file, or pick one as in key[0]")
    entries = found if isinstance(found, list) and not output.goal else [found]
    if all(isinstance(entry, float) or type(entry) is int for entry in entries):
        return found
    if isinstance(found, str | bool) and not output.is_needed:
        return found
    raise NoValueError(f"it is {json.dumps(found)[:_LONGEST_SHOWN]}, which is no number")


class _File:
    """One file of a call's folder. It is parsed once for all the outputs in it."""

    def __init__(self, folder: Path, name: str, decimal: str | None) -> None:
        self._path, self._decimal = folder / name, decimal
        self._name = "its standard output" if name == STDOUT else name
        self._tables: dict[int | str, Table] = {}

    def at(self, place: Place) -> Any:
        if not self._path.is_file():
            raise self._error("was not written")
        if place.is_curve:
            return self._curve(place)
        if place.pattern is not None:
            return self._at_pattern(place.pattern)
        if place.key is not None and (self._objects or not place.may_stand_alone):
            return self._at_key(place.key)
        if place.has_several:
            return self._several_at_end()
        return self._at_end() if place.column is None else self._at_cell(place.column, place.row)

    def _at_pattern(self, pattern: re.Pattern[str]) -> Any:
        if (found := last_match(self._path, pattern)) is None:
            raise self._error(f"has no match for the pattern {pattern.pattern}")
        text = found.text.strip()
        shown = f"matches the pattern in line {found.line} with {found.text[:_LONGEST_SHOWN]!r}"
        is_cut = _EXPONENT.match(found.after) or (self._decimal == "," and re.match(r",\d", found.after))
        if is_cut and found.text[-1:].isdigit():
            raise self._error(rf"{shown}, but the number goes on with {found.after!r}; match all of it, as (\S+) does")
        answer: Any = self._number(text.rstrip(",;"), shown, grouped=True)
        if answer is None and (answer := _as_answer(text)) is None:
            raise self._error(f"{shown}, which is no number")
        return answer

    def _at_end(self) -> Any:
        if not (end := tail(self._path)):
            raise self._error("is empty")
        *earlier, line = (line.strip() for line in re.split(r"[\r\n]+", end)[-2:])
        shown = f"ends with {line[-_LONGEST_SHOWN:]!r}"
        is_below_cells = any(re.fullmatch(r"[^\s,]+,[^\s,]+", above) and not is_number(above) for above in earlier)
        if is_below_cells and re.fullmatch(r"[-+]?\d+,\d+", line) and self._decimal != ",":
            raise self._error(f'{shown}, which is ambiguous; give the column if it is a row, or set decimal = ","')
        # Not grouped, as 100 200 is more likely two numbers. A JSON object that is all may take several lines.
        answer: Any = self._number(line, shown, grouped=False)
        if answer is None and (answer := _as_answer(line) or _as_answer(end)) is None:
            raise self._error(
                f'{shown}, which is neither a number nor a JSON object with a "value"; '
                "a pattern can pick the value out of other text"
            )
        return answer

    def _several_at_end(self) -> Any:
        if not (end := tail(self._path)):
            raise self._error("is empty")
        line = re.split(r"[\r\n]+", end)[-1].strip()
        shown = f"ends with {line[-_LONGEST_SHOWN:]!r}"
        # A comma without a space parts the numbers only if nothing else does. Otherwise it is a decimal mark.
        cells = re.split(r",?[\s;]+", bare := line.strip("[]() "))
        cells = bare.split(",") if len(cells) == 1 and self._decimal != "," else cells
        numbers = [self._number(cell, shown, grouped=False) for cell in cells]
        if (answer := numbers if None not in numbers else _as_object(line) or _as_object(end)) is None:
            raise self._error(
                f"{shown}, which is neither a number for each objective nor a JSON object with them; "
                "outputs with goals can pick them out of other text"
            )
        return answer

    def _at_key(self, key: str) -> Any:
        for candidate in reversed(self._objects):
            if (found := _under(candidate, key)) is not _ABSENT:
                number = self._number(found, f"has {quoted(found)}", grouped=True) if isinstance(found, str) else None
                return _with_nan(found) if number is None else number
        if not self._objects:
            raise self._error("has no JSON object; for other text, give a pattern or a column")
        raise self._error(f"has no JSON key {quoted(key)}, only {', '.join(map(quoted, list(self._objects[-1])[:10]))}")

    def _at_cell(self, column: int | str, row: int | str) -> float:
        try:
            table = self._table(column)
            return table.number(table.line(row), table.column(column))
        except InputError as error:
            raise NoValueError(str(error)) from None

    def _curve(self, place: Place) -> tuple[Floats, Grid | None]:
        """Its values, and their abscissae if it is to be interpolated."""
        if place.key is not None and (self._objects or not place.may_stand_alone):
            values = self._list_at(place.key)
            return values, None if place.along is None else Grid.of(self._list_at(str(place.along)))
        column = place.column or 1
        try:
            table = self._table_of_curve(place.along or column, column)
            if place.column is None and table.width > 1:
                raise self._error(f'has {table.width} columns; say which is meant with the key "column"')
            lines = table.sure_lines()
            values = table.numbers(lines, table.column(column))
            return values, None if place.along is None else Grid.in_table(table, lines, table.column(place.along))
        except InputError as error:
            raise NoValueError(str(error)) from None

    def _list_at(self, key: str) -> Floats:
        found = self._at_key(key)
        entries = found if isinstance(found, list) else [found]
        if set(map(type, entries)) <= {float, int}:
            with contextlib.suppress(OverflowError):
                return np.array(entries, float)
        raise self._error(f"has {json.dumps(found)[:_LONGEST_SHOWN]} under {quoted(key)}, which is no list of numbers")

    def _table_of_curve(self, *columns: int | str) -> Table:
        """Curves are long, so one table serves all whose columns it has."""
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


def _under(found: Any, key: str) -> Any:
    """What a key such as "wing.loads[0]" leads to."""
    for part in [key] if key in found else re.findall(r"[^.\[\]]+", key) or [key]:
        try:
            found = found[int(part)] if isinstance(found, list) else found[part]
        except (LookupError, TypeError, ValueError):
            return _ABSENT
    return found


def _as_answer(text: str) -> dict[str, Any] | None:
    """A JSON object with the value, and perhaps with constraints and outputs."""
    answer = _as_object(text)
    return answer if answer and "value" in answer else None


def _as_object(text: str) -> dict[str, Any] | None:
    try:
        answer = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return {key: _with_nan(item) for key, item in answer.items()} if isinstance(answer, dict) else None


def _with_nan(item: Any) -> Any:
    """JSON has no NaN, so most writers put null in its place."""
    if isinstance(item, list):
        return [_with_nan(entry) for entry in item]
    return math.nan if item is None else item
