"""The table of a run's evaluations, as the user sees it."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..archipelago.plan import Description
from ..evaluation.log_entry import LogEntry
from ..evaluation.record import CUT_SHORT, FAILURE_KINDS, OK, Evaluations, Outputs
from ..problem.constraint_columns import NamedConstraints
from ..problem.fit import SKETCH
from ..serialization import Floats
from .analysis.calls import read_calls
from .constraints import usual_rows

_STATUS_NAMES = np.array(["ok", *(FAILURE_KINDS[status] for status in range(OK + 1, CUT_SHORT))], object)


def evaluation_table(entries: Iterable[LogEntry], description: Description) -> np.ndarray:
    """A structured array with a row for each finished call. docs/results.md lists its columns."""
    space = description.space
    finished, methods, ended = read_calls(entries, space)
    after = {
        "status": _STATUS_NAMES[finished.status],
        "seconds": finished.seconds,
        "island": finished.ids % description.graph.islands,
        "algorithm": methods,
        "ended": ended,
    }
    columns = point_columns(finished, description, usual_rows(entries, space, finished.constraints.shape[1]), after)
    table = np.empty(len(finished), [(name or "_", column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name or "_"] = column
    return table


def point_columns(
    finished: Evaluations, description: Description, usual: Floats, further: dict[str, Any]
) -> dict[str, np.ndarray]:
    """Each under a name of its own. The `further` ones stand last; without any, the violation is left out too."""
    space, is_ok = description.space, finished.status == OK
    numbers = space.table(finished.points)
    variables = numbers if isinstance(numbers, dict) else {space.label(i): own for i, own in enumerate(numbers.T)}
    names = description.objectives.names if description.objectives else ("fun",)
    values = dict(zip(names, np.where(is_ok, description.values_of(finished).T, math.nan), strict=True))
    violation = {"violation": np.where(is_ok, finished.violations, math.nan)} if further else {}
    constraints, binding = _constraint_columns(finished, usual)
    outputs = _output_columns(finished.outputs)
    for name in constraints.keys() & outputs.keys():
        # A known point from a table has as an output what a call gives as a constraint.
        if outputs[name].dtype == float and (np.isnan(outputs[name]) | np.isnan(constraints[name])).all():
            constraints[name] = np.fmax(constraints[name], outputs.pop(name))
    groups = (
        values,
        {"id": finished.ids},
        violation,
        binding | further,
        outputs,
        constraints,
    )
    taken = set(variables)
    values, before, violation, after, outputs, constraints = (dict(_renamed(group, taken)) for group in groups)
    return before | variables | values | violation | constraints | outputs | after


def _renamed(columns: dict[str, Any], taken: set[str]) -> Iterator[tuple[str, Any]]:
    for name, column in columns.items():
        while name in taken or not name:
            name += "_"
        taken.add(name)
        yield name, column


def _constraint_columns(finished: Evaluations, usual: Floats) -> tuple[dict[str, Any], dict[str, Any]]:
    """The value of each constraint that is no output, and a column that names those which bind."""
    if not (table := finished.constraints).size:
        return {}, {}
    named = NamedConstraints(finished.limits, table.shape[1])
    columns = zip(named.names, named.values(table).T, named.is_output, strict=True)
    binding = (", ".join(itertools.compress(named.names, row)) for row in named.binds(table, usual))
    values = {name: column for name, column, is_output in columns if not is_output}
    return values, {"binding": np.fromiter(binding, object, len(table))}


def _output_columns(rows: tuple[Outputs, ...]) -> dict[str, np.ndarray]:
    names = {name: 0 for row in rows for name in row if name != SKETCH}
    return {name: _output_column([row.get(name) for row in rows]) for name in names}


def _output_column(cells: list[Any]) -> np.ndarray:
    """Numbers where all are, with NaN for a gap; otherwise objects, with None."""
    kinds = set(map(type, cells))
    if kinds in ({int}, {bool}):
        return np.array(cells)
    return np.array(cells, float) if kinds <= {int, float, type(None)} else np.fromiter(cells, object, len(cells))
