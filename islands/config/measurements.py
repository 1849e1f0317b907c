"""Reading the key "fit" of a program's output: a number, a list of them, or a data file."""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..evaluation.values import as_array
from ..problem.external.interpolation import Grid
from ..problem.external.measurements import Measurements
from ..problem.external.outputs import Locator
from ..reading.csv_files import read_bytes
from ..reading.data_files import parse_data
from ..reading.tables import Table
from ..serialization import Floats, Record
from .location import Location
from .paths import read_path
from .records import is_list, read_record
from .text import parse_number


class _DataFile(Record, frozen=True):
    """The key "fit" as a table, which names the data file's columns where they differ from the program's."""

    file: Any
    column: int | str | None = None
    along: int | str | None = None
    sigma: Any = None


def is_curve(fit: Any) -> bool:
    """Whether this value of the key "fit" stands for several measurements."""
    if isinstance(fit, str):
        return parse_number(fit) is None
    return isinstance(fit, Path | Mapping) or is_list(fit)


def read_measurements(fit: Any, locator: Locator, sigma: float | None, folder: Path, where: Location) -> Measurements:
    """`locator`, `sigma` and `where` are those of the output."""
    here = where.key("fit")
    if not is_curve(fit):
        if isinstance(fit, bool) or not isinstance(fit, Real | str | np.ndarray):
            raise here.refuse(fit, 'must be a data file, as in "measured.txt", or the measured number')
        return Measurements(np.array([read_record(fit, float, here)]), np.zeros(1, np.intp), sigma=sigma)
    if is_list(fit):
        if locator.along is not None:
            raise where.key("along").error("needs the abscissae of the data; give fit a file that has them")
        return _listed(fit, sigma, here)
    given = read_record(fit, _DataFile, here) if isinstance(fit, Mapping) else _DataFile(read_path(fit, here))
    _check_columns(given, here)
    if given.along is not None and locator.along is None:
        raise here.key("along").error("needs along on the output too, which names the column in the program's file")
    if given.sigma is not None and sigma is not None:
        raise where.both("sigma", "fit.sigma")
    name = read_path(given.file, here.key("file"))
    with here.blamed(": "):
        return _in_file(read_bytes(folder / name), name, given, locator, sigma)


def _listed(fit: Any, sigma: float | None, where: Location) -> Measurements:
    values = as_array(fit)
    if values.dtype.kind not in "fiu" or values.ndim != 1 or np.isinf(values).any() or np.isnan(values).all():
        raise where.refuse(fit, "must be a list of finite numbers, with nan for those that are missing")
    positions = np.flatnonzero(~np.isnan(values))
    return Measurements(values[positions].astype(float), positions, len(values) - len(positions), sigma)


def _check_columns(given: _DataFile, where: Location) -> None:
    for key in ("column", "along", "sigma"):
        column = getattr(given, key)
        if column is not None and (not isinstance(column, int | str) or column in (0, "") or column is True):
            remedy = "; one uncertainty for all stands beside fit, not within it" * (key == "sigma")
            raise where.key(key).refuse(column, f"must be a column's name, or its number counted from 1{remedy}")


def _in_file(raw: bytes, name: str, given: _DataFile, locator: Locator, sigma: float | None) -> Measurements:
    column, along = given.column or locator.column or locator.key or 1, given.along or locator.along
    needs_several = along is not None or given.sigma is not None or given.column not in (None, 1, -1)
    table = parse_data(raw, name, [key for key in (column, along, given.sigma) if isinstance(key, str)], needs_several)
    if table.width == 1 and along is not None:
        raise InputError(
            f"{name}: has a single column, but along needs one with the abscissae; add it, or remove along"
        )
    columns = {"column": 0 if table.width == 1 and given.column is None else _column(table, column, "column", given)}
    for key, own in (("along", along), ("sigma", given.sigma)):
        if own is not None:
            if (index := _column(table, own, key, given)) in columns.values():
                raise InputError(f"{name}: column {index + 1} is named twice; give fit.{key} a column of its own")
            columns[key] = index
    lines = list(table.rows)
    numbers = {key: _finite(table, lines, index) for key, index in columns.items()}
    positions = np.flatnonzero(~np.isnan(numbers["column"] + numbers.get("along", 0.0)))
    if not len(positions):
        raise InputError(f"{name}: has no measurement in column {columns['column'] + 1}, as all of them are missing")
    kept = [lines[position] for position in positions.tolist()]
    return Measurements(
        numbers["column"][positions],
        positions,
        len(lines) - len(kept),
        sigma if given.sigma is None else _positive(numbers["sigma"][positions], table, kept, columns["sigma"]),
        None if along is None else Grid.in_table(table, kept, columns["along"]),
        name,
    )


def _column(table: Table, column: int | str, key: str, given: _DataFile) -> int:
    try:
        return table.column(column)
    except InputError as error:
        if getattr(given, key) is not None:
            raise
        raise InputError(
            f'{error}. The data\'s own is named as in fit = {{ file = "{table.file}", {key} = 1 }}'
        ) from None


def _finite(table: Table, lines: list[int], column: int) -> Floats:
    numbers = table.numbers(lines, column)
    if len(wrong := np.flatnonzero(np.isinf(numbers))):
        raise table.error(lines[wrong[0]], column, "which is not finite; write NaN if the measurement is missing")
    return numbers


def _positive(sigma: Floats, table: Table, lines: list[int], column: int) -> Floats:
    if len(wrong := np.flatnonzero(~(sigma > 0))):
        raise table.error(lines[wrong[0]], column, "but an uncertainty must be above 0; give one, or remove the row")
    return sigma
