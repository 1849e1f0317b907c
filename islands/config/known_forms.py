"""Telling apart the forms that `known` may take, and reading each into rows."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.problem import Problem
from .known_rows import Row, is_path, values_in_order
from .known_runs import rows_of_run
from .known_tables import Columns, rows_of_columns, rows_of_csv
from .labels import by_label, columns_of, in_order, is_frame, is_series, once_each
from .location import Location
from .records import is_list


def read_known_rows(
    given: Any, problem: Problem, folder: Path, where: Location, labels: Sequence[str] | None = None
) -> Iterator[Row]:
    """Read `known` in any of its forms. `labels` are those of the bounds, if these were a pandas Series."""
    space = problem.space
    if is_path(given):
        path = folder / Path(os.fsdecode(given)).expanduser()
        if not os.path.exists(path):  # noqa: PTH110, as Path raises for a name that is too long
            raise where.error(f"names {path}, which does not exist; give a CSV file or a run folder")
        with where.blamed(": "):
            yield from rows_of_run(path, problem) if path.is_dir() else rows_of_csv(path, problem)
    elif isinstance(given, np.ndarray) and given.dtype.names:
        yield from rows_of_columns({name: given[name] for name in given.dtype.names}, problem, where)
    elif isinstance(given, Mapping):
        yield from rows_of_columns(given, problem, where)
    elif is_frame(given):
        places = {label: space.label(index) for index, label in enumerate(labels or ())}
        columns = columns_of(given, where)
        if not places.keys() <= columns.keys():
            places = {}
        yield from rows_of_columns({places.get(name, name): own for name, own in columns.items()}, problem, where)
    elif isinstance(given, Iterable) and not isinstance(given, bytes) and getattr(given, "ndim", None) != 0:
        for index, entry in enumerate(given):
            at = where.item(index)
            if is_series(entry) and all(isinstance(label, str) for label in entry.index):
                entry = dict(zip(once_each(entry.index, at), entry, strict=True))
            if is_path(entry):
                yield from read_known_rows(entry, problem, folder, at)
            elif isinstance(entry, Mapping):
                yield Columns(list(map(str, entry)), problem, str(at)).row(str(at), list(entry.values()))
            elif is_list(entry) and len(entry) == 2:
                x, answer = entry
                if isinstance(x := by_label(x, space.names or labels, at), Mapping) and labels and is_series(entry[0]):
                    x = in_order(x, labels, at)
                yield Row(str(at), values_in_order(x, space, str(at)), answer)
            else:
                raise at.refuse(entry, "must be a pair of a point and its value, as in ([0.5, 2], 1.7)")
    else:
        raise where.refuse(given, "must be a list of (x, value) pairs, a table, a CSV file or a run folder")
