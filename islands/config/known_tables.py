"""Reading known results from a table, which may be a CSV file or a dict of columns."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..problem.problem import Problem
from ..problem.variables import Choice
from ..reading.csv_files import parse_table, read_bytes
from ..reading.tables import Table
from ..reading.text import listed, normalised_name, quoted, refuse_undecoded
from .known_rows import ABSENT, Row, is_needed, values_in_order
from .labels import is_missing, is_series
from .location import Location
from .records import is_list

_VALUE_NAMES = ("fun", "value")
_BOOKKEEPING = frozenset({"", "id", "index", "island", "seconds", "algorithm", "ended", "binding", "unnamed:0"})
"""Columns that Islands or pandas add to a table. They are ignored."""
_LIMIT_COLUMNS = {
    "constraints": re.compile(r"constraints?\[?\d*\]?"),
    "equalities": re.compile(r"equalit(y|ies)\[?\d*\]?"),
}
_FAILURE_WORDS = frozenset({"fail", "failed", "failure", "error", "crashed", "raised", "timeout", "non-finite"})
_NO_FAILURE = frozenset({"", "-", "0", "0.0", "no", "false", "none", "na", "n/a", "nan", "<na>"})


def rows_of_columns(table: Mapping[Any, Any], problem: Problem, where: Location) -> Iterator[Row]:
    for name, column in table.items():
        if not is_list(column):
            raise where.key(str(name)).refuse(column, "must be a column, with an entry for each point")
    if len(lengths := sorted({len(column) for column in table.values()})) > 1:
        raise where.error(f"has columns of {lengths[0]} and of {lengths[-1]} entries; give each one for every point")
    indexes = [column.index for column in table.values() if is_series(column)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise where.error("has Series whose labels differ or are in another order; put them in one DataFrame")
    if any(lengths):
        columns = Columns(list(map(str, table)), problem, str(where))
        for index, cells in enumerate(zip(*table.values(), strict=True)):
            yield columns.row(str(where.item(index)), cells)


def rows_of_csv(path: Path, problem: Problem) -> Iterator[Row]:
    space = problem.space
    names = [*space.labels, *_VALUE_NAMES, *(() if space.names else ("x", "x0", "x1", "x2"))]
    table = parse_table(read_bytes(path), str(path), names)
    try:
        columns = Columns(table.header, problem, f"{path}: line {table.header_line}")
    except InputError:
        refuse_undecoded("".join(table.header), table.file, table.header_line)
        raise
    numeric = [columns.violation, *columns.limits["constraints"], *columns.limits["equalities"]]
    readers: dict[int | None, Callable[[Table, int, int], Any]] = dict.fromkeys(numeric, Table.number)
    readers.update(dict.fromkeys(columns.outputs, _output_cell))
    readers.update(dict.fromkeys([columns.value, *columns.objectives.values()], _value_cell))
    variable_columns = [columns.variables] if isinstance(columns.variables, int) else columns.variables
    for index, (column, variable) in enumerate(zip(variable_columns, space.variables, strict=False)):
        readers[column] = (
            _option_reader(variable, space.is_conditional(index)) if isinstance(variable, Choice) else Table.number
        )
    for line in table.rows:
        cells = [readers[c](table, line, c) if c in readers else cell for c, cell in enumerate(table.rows[line])]
        yield columns.row(f"{path}: line {line}", cells)


class Columns:
    """Finds the columns of the variables, the value, the constraints and the further outputs in a table's header.

    Each of these claims its columns in turn, and a column that has been claimed is not available to the others.
    """

    def __init__(self, header: list[str], problem: Problem, where: str) -> None:
        self._header, self._space, self._where = header, problem.space, where
        space, names = problem.space, problem.objectives.names if problem.objectives else ()
        self._unclaimed: dict[str, list[int]] = {}
        logged = ["island", *(names or ["fun"]), "violation", "failure"]  # a variable may have one of these names too
        first = len(logged) if [name.removeprefix("'") for name in header[: len(logged)]] == logged else 0
        is_log = first and len(header) - first >= len(space.variables)
        self._offer(range(first if is_log else 0, len(header)))
        named = {name: column for name in names if not is_log and (column := self._claim(name)) is not None}
        self.variables = self._variable_columns()
        self._offer(range(first if is_log else 0))
        self.objectives = {name: self._claim_at(column) for column, name in enumerate(names, 1)} if is_log else named
        if 0 < len(self.objectives) < len(names):
            missing = next(name for name in names if name not in self.objectives)
            raise InputError(f"{where} has no column {quoted(missing)}; give one for each objective")
        self.violation, self.failure, self.status = map(self._claim, ("violation", "failure", "status"))
        self.limits = {
            key: [
                column for name in list(self._unclaimed) if form.fullmatch(name) for column in self._unclaimed.pop(name)
            ]
            for key, form in _LIMIT_COLUMNS.items()
        }
        self.value = None if self.objectives else self._value_column(names)
        self.outputs = [column for column in self._others() if header[column].isprintable()]

    def row(self, where: str, cells: Sequence[Any]) -> Row:
        if isinstance(self.variables, int):
            x = values_in_order(cells[self.variables], self._space, where)
        else:
            x = [ABSENT if column is None else cells[column] for column in self.variables]
        answer = {name: cells[c] for name, c in self.objectives.items()} if self.value is None else cells[self.value]
        if any(map(is_missing, answer.values() if self.objectives else [answer])) or self._says_failed(cells):
            return Row(where, x, None)
        further = {self._header[column]: cells[column] for column in self.outputs if _is_output(cells[column])}
        for key, columns in self.limits.items():
            if limits := [np.ravel(cells[column]) for column in columns if cells[column] is not None]:
                further[key] = np.concatenate(limits)
        if further and not isinstance(answer, Exception):
            answer = further | (dict(answer) if isinstance(answer, Mapping) else {"value": answer})
        violation = 0.0 if self.violation is None or is_missing(cells[self.violation]) else cells[self.violation]
        return Row(where, x, answer, violation)

    def _says_failed(self, cells: Sequence[Any]) -> bool:
        failure, status = ("" if c is None else str(cells[c]).lower() for c in (self.failure, self.status))
        return failure not in _NO_FAILURE or status in _FAILURE_WORDS

    def _offer(self, columns: Iterable[int]) -> None:
        """Make these columns available to be claimed."""
        for column in columns:
            self._unclaimed.setdefault(normalised_name(self._header[column]), []).append(column)

    def _claim_at(self, column: int) -> int:
        self._unclaimed[normalised_name(self._header[column])].remove(column)
        return column

    def _claim(self, name: str) -> int | None:
        """Claim the column with this name, if there is one. An exact match wins, so that T and t can be two columns."""
        alike = self._unclaimed.get(normalised_name(name), [])
        found = [column for column in alike if self._header[column] == name] or alike
        if len(found) > 1:
            raise InputError(f"{self._where} has {len(found)} columns for {quoted(name)}; keep one")
        return alike.pop(alike.index(found[0])) if found else None

    def _variable_columns(self) -> list[int | None] | int:
        """The column of each variable, or else the one column that holds whole points."""
        space, labels = self._space, self._space.labels
        if space.names is None:
            numbered = [name for name in self._unclaimed if re.fullmatch(r"x(\d+|\[\d+\])", name)]
            if len(numbered) > len(labels):
                raise InputError(f"{self._where} has {len(numbered)} variables, but bounds has {len(labels)}")
            form = "x{}" if numbered and "[" not in numbered[0] else "x[{}]"
            first = int(len(numbered) == len(labels) and form.format(0) not in numbered)
            labels = [form.format(index + first) for index in range(len(labels))]
        # Exact names go first, so that "t" cannot take the column of "T".
        exact = set(self._header)
        columns = {label: self._claim(label) for label in sorted(labels, key=lambda label: label not in exact)}
        if set(columns.values()) == {None} and (whole := self._claim("x")) is not None:
            return whole
        for index, label in enumerate(labels):
            if columns[label] is None and is_needed(space, index):
                raise InputError(
                    f"{self._where} has no column {quoted(label)}, only {self._shown(range(len(self._header)))}; "
                    "give one for every variable that is not fixed"
                )
        return [columns[label] for label in labels]

    def _value_column(self, objectives: Sequence[str]) -> int:
        named = [column for name in _VALUE_NAMES if (column := self._claim(name)) is not None]
        if objectives and not named:
            raise InputError(f"{self._where} lacks the objectives; give it the columns {', '.join(objectives)}")
        candidates = named or self._others()
        if len(candidates) != 1:
            shown = self._shown(candidates or range(len(self._header)))
            raise InputError(
                f'{self._where} does not show which column has the value, of {shown}; name just one "value" or "fun"'
            )
        if not named:
            self._claim(self._header[candidates[0]])
        return candidates[0]

    def _others(self) -> list[int]:
        return sorted(column for name, alike in self._unclaimed.items() if name not in _BOOKKEEPING for column in alike)

    def _shown(self, columns: Sequence[int]) -> str:
        return listed([quoted(self._header[column]) for column in columns])


def _is_output(cell: Any) -> bool:
    """Whether a cell can be kept as a further output. Others, such as dates, are ignored."""
    return isinstance(cell, str | int | float | np.number | np.ndarray | list) and not is_missing(cell)


def _value_cell(table: Table, line: int, column: int) -> float:
    return math.nan if table.text(line, column).lower() in _FAILURE_WORDS else table.number(line, column)


def _output_cell(table: Table, line: int, column: int) -> Any:
    try:
        return table.number(line, column)
    except InputError:
        return table.rows[line][column]


def _option_reader(choice: Choice, may_be_empty: bool) -> Callable[[Table, int, int], Any]:
    """Make a reader of cells for a choice.

    A cell stands for the option that is written like it, or else for a number.
    """
    written = {_as_written(str(option)): option for option in reversed(choice.options)}
    folded = {_folded(text): option for text, option in written.items()}
    has_numbers = any(isinstance(option, int | float | np.number) for option in choice.options)

    def read(table: Table, line: int, column: int) -> Any:
        text = _as_written(table.text(line, column))
        for spelling in (text, text.removeprefix("'")):  # evaluations.csv marks what looks like a formula
            if spelling in written or _folded(spelling) in folded:
                return written.get(spelling, folded[_folded(spelling)])
        if not text and may_be_empty:
            return ABSENT
        if not text:
            raise table.error(line, column, "where an option is needed; give one, or remove the row")
        is_number = has_numbers and not re.search(r"[^-+\d.,eE]", text)
        return table.number(line, column) if is_number else text

    return read


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _as_written(text: str) -> str:
    return re.sub(r" at 0x[0-9a-fA-F]+", "", text).strip()
