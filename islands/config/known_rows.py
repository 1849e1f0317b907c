"""The forms that `known` may take, each read into rows of a point and what the objective gave there."""

import math
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..archipelago.plan import Description
from ..errors import InputError
from ..evaluation.sample import FAILED
from ..problem.fit import SKETCH
from ..problem.known import KNOWN
from ..problem.problem import Problem
from ..problem.space import Space
from ..problem.variables import Choice, levels
from ..reading.csv_files import parse_table, read_bytes
from ..reading.tables import Table
from ..reading.text import normalised_name, quoted, refuse_undecoded
from ..storage.folder import RunFolder, read_run_info
from ..storage.recovery import recover
from .labels import by_label, columns_of, in_order, is_frame, is_missing, is_series, once_each
from .location import Location
from .records import is_list

ABSENT: Any = object()
"""In the place of a fixed or inactive variable that a row leaves out."""

_VALUE_NAMES = ("fun", "value")
_BOOKKEEPING = frozenset({"", "id", "index", "island", "seconds", "algorithm", "ended", "binding", "unnamed:0"})
_LIMIT_COLUMNS = {
    "constraints": re.compile(r"constraints?\[?\d*\]?"),
    "equalities": re.compile(r"equalit(y|ies)\[?\d*\]?"),
}
_FAILURE_WORDS = frozenset({"fail", "failed", "failure", "error", "crashed", "raised", "timeout", "non-finite"})
_NO_FAILURE = frozenset({"", "-", "0", "0.0", "no", "false", "none", "na", "n/a", "nan", "<na>"})
_MOST_NAMED = 10


@dataclass(frozen=True)
class Row:
    """One earlier result, not yet checked against the problem."""

    where: str
    x: Sequence[Any]
    """A value for each variable, in the order of the new problem."""
    answer: Any
    """Whatever an objective may return, or None if it failed."""
    violation: float = 0.0
    """As an earlier run recorded it."""


def is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def read_rows(
    given: Any, problem: Problem, folder: Path, where: Location, labels: Sequence[str] | None = None
) -> Iterator[Row]:
    """`labels` are those of bounds that give no names."""
    space = problem.space
    if is_path(given):
        path = folder / Path(os.fsdecode(given)).expanduser()
        if not os.path.exists(path):  # noqa: PTH110, as Path raises for a name that is too long
            raise where.error(f"names {path}, which does not exist; give a CSV file or a run folder")
        with where.blamed(": "):
            yield from _rows_of_run(path, problem) if path.is_dir() else _rows_of_csv(path, problem)
    elif isinstance(given, np.ndarray) and given.dtype.names:
        yield from _rows_of_columns({name: given[name] for name in given.dtype.names}, problem, where)
    elif isinstance(given, Mapping):
        yield from _rows_of_columns(given, problem, where)
    elif is_frame(given):
        places = {label: space.label(index) for index, label in enumerate(labels or ())}
        columns = columns_of(given, where)
        if not places.keys() <= columns.keys():
            places = {}
        yield from _rows_of_columns({places.get(name, name): own for name, own in columns.items()}, problem, where)
    elif isinstance(given, Iterable) and not isinstance(given, bytes) and getattr(given, "ndim", None) != 0:
        for index, entry in enumerate(given):
            at = where.item(index)
            if is_series(entry) and all(isinstance(label, str) for label in entry.index):
                entry = dict(zip(once_each(entry.index, at), entry, strict=True))
            if is_path(entry):
                yield from read_rows(entry, problem, folder, at)
            elif isinstance(entry, Mapping):
                yield _Columns(list(map(str, entry)), problem, str(at)).row(str(at), list(entry.values()))
            elif is_list(entry) and len(entry) == 2:
                x, answer = entry
                if isinstance(x := by_label(x, space.names or labels, at), Mapping) and labels and is_series(entry[0]):
                    x = in_order(x, labels, at)
                yield Row(str(at), _point(x, space, str(at)), answer)
            else:
                raise at.refuse(entry, "must be a pair of a point and its value, as in ([0.5, 2], 1.7)")
    else:
        raise where.refuse(given, "must be a list of (x, value) pairs, a table, a CSV file or a run folder")


def _point(x: Any, space: Space, where: str) -> list[Any]:
    if not isinstance(x, Mapping):
        values = list(x) if is_list(x) else [x]
        if len(values) != len(space.variables):
            raise InputError(f"{where} has {len(values)} values in x, but bounds has {len(space.variables)} variables")
        return values
    labels = _labels(space)
    if strangers := x.keys() - set(labels):
        raise InputError(f"{where} has the variable {quoted(min(map(str, strangers)))}, which bounds lacks; remove it")
    for index, label in enumerate(labels):
        if label not in x and _is_needed(space, index):
            raise InputError(f"{where} lacks {quoted(label)}; give a value for every variable that is not fixed")
    return [x.get(label, ABSENT) for label in labels]


def _is_needed(space: Space, index: int) -> bool:
    """Whether every point must give it."""
    return levels(space.variables[index]) > 1 and not space.is_conditional(index)


def _labels(space: Space) -> list[str]:
    return [space.label(index) for index in range(len(space.variables))]


class _Columns:
    """Finds in a table's header the columns of the variables, the value, the constraints and further outputs."""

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
            x = _point(cells[self.variables], self._space, where)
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
        for column in columns:
            self._unclaimed.setdefault(normalised_name(self._header[column]), []).append(column)

    def _claim_at(self, column: int) -> int:
        self._unclaimed[normalised_name(self._header[column])].remove(column)
        return column

    def _claim(self, name: str) -> int | None:
        """The exact spelling decides between columns that differ only in case, as T and t do."""
        alike = self._unclaimed.get(normalised_name(name), [])
        found = [column for column in alike if self._header[column] == name] or alike
        if len(found) > 1:
            raise InputError(f"{self._where} has {len(found)} columns for {quoted(name)}; keep one")
        return alike.pop(alike.index(found[0])) if found else None

    def _variable_columns(self) -> list[int | None] | int:
        """One for each variable, or the one that holds whole points."""
        space, labels = self._space, _labels(self._space)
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
            if columns[label] is None and _is_needed(space, index):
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
        return ", ".join(quoted(self._header[c]) for c in columns[:_MOST_NAMED]) + ", ..." * (
            len(columns) > _MOST_NAMED
        )


def _is_output(cell: Any) -> bool:
    """Dates and the like are no reason to refuse a table."""
    return isinstance(cell, str | int | float | np.number | np.ndarray | list) and not is_missing(cell)


def _rows_of_columns(table: Mapping[Any, Any], problem: Problem, where: Location) -> Iterator[Row]:
    for name, column in table.items():
        if not is_list(column):
            raise where.key(str(name)).refuse(column, "must be a column, with an entry for each point")
    if len(lengths := sorted({len(column) for column in table.values()})) > 1:
        raise where.error(f"has columns of {lengths[0]} and of {lengths[-1]} entries; give each one for every point")
    indexes = [column.index for column in table.values() if is_series(column)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise where.error("has Series whose labels differ or are in another order; put them in one DataFrame")
    if any(lengths):
        columns = _Columns(list(map(str, table)), problem, str(where))
        for index, cells in enumerate(zip(*table.values(), strict=True)):
            yield columns.row(str(where.item(index)), cells)


def _rows_of_csv(path: Path, problem: Problem) -> Iterator[Row]:
    space = problem.space
    names = [*_labels(space), *_VALUE_NAMES, *(() if space.names else ("x", "x0", "x1", "x2"))]
    table = parse_table(read_bytes(path), str(path), names)
    try:
        columns = _Columns(table.header, problem, f"{path}: line {table.header_line}")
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


def _value_cell(table: Table, line: int, column: int) -> float:
    return math.nan if table.text(line, column).lower() in _FAILURE_WORDS else table.number(line, column)


def _output_cell(table: Table, line: int, column: int) -> Any:
    try:
        return table.number(line, column)
    except InputError:
        return table.rows[line][column]


def _option_reader(choice: Choice, may_be_empty: bool) -> Callable[[Table, int, int], Any]:
    """A cell stands for the option that is written like it, or else for its number."""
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


def _objectives_in(earlier: Description, problem: Problem, path: Path) -> tuple[str, ...]:
    """The names under which the earlier run's objectives count in this one, if it had several."""
    theirs, ours = (own.names if own else () for own in (earlier.objectives, problem.objectives))
    if theirs and ours and set(ours) <= set(theirs):
        return theirs
    if len(theirs) != len(ours) or not set(theirs).isdisjoint(ours):
        had, has = (f"the objectives {', '.join(names)}" if names else "one objective" for names in (theirs, ours))
        raise InputError(
            f"the run in {path} has {had}, but this one has {has}; give a table of its evaluations with these columns"
        )
    return ours


def _rows_of_run(path: Path, problem: Problem) -> Iterator[Row]:
    """The evaluations in a run's log, and its best point if that was only known to it."""
    folder, space = RunFolder(path), problem.space
    folder.info = read_run_info(path)
    earlier, recovery = folder.info.description, recover(folder, None)
    if strangers := set(_labels(earlier.space)) - set(_labels(space)):
        raise InputError(f"the run in {path} has the variable {quoted(min(strangers))}, which bounds lacks; add it")
    names = _objectives_in(earlier, problem, path)
    best = recovery.saved.reservation.best if recovery.saved else None
    parts = [entry.ended().finished() for entry in recovery.log.view() if entry.chunks]
    if recovery.saved and recovery.saved.front and (front := recovery.saved.front.points):
        # Its known points, and those that a log past its cap has dropped.
        logged = np.concatenate([part.ids for part in parts] or [np.empty(0)])
        parts.append(front.rows.rows(np.flatnonzero(~np.isin(front.rows.ids, logged))))
    elif best is not None and best.method == KNOWN:
        parts.append(best.as_evaluation())
    # Where the violations are all due to constraint functions, only the new run's functions count.
    functions = int(earlier.problem.get("the number of constraints", 0))
    is_outdated, labels = best is not None and 0 < functions == best.constraints, _labels(earlier.space)
    for part in parts:
        values = earlier.values_of(part).tolist()
        for row, x in enumerate(earlier.space.arguments(part.points)):
            point = _point(x if isinstance(x, dict) else dict(zip(labels, x, strict=True)), space, str(path))
            score, outputs = part.score(row), part.outputs[row] if part.outputs else {}
            if best is not None and best.id == part.ids[row] and SKETCH in outputs:
                outputs = best.outputs  # the log lacks its residuals
            value = dict(zip(names, values[row], strict=True)) if names else values[row][0]
            if score == FAILED:
                yield Row(str(path), point, None)
            else:
                answer = outputs | value if names else outputs | {"value": value} if outputs else value
                yield Row(str(path), point, answer, 0.0 if is_outdated else score.violation)
