"""The table of the best evaluations."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..evaluation.record import OK
from ..problem.fit import RESIDUALS
from ..problem.variables import Real
from ..results.analysis.calls import evenly
from ..results.printout import DIGITS, output_text
from ..results.table import point_columns
from ..results.words import digits_for, number, shortened
from .stored import StoredRun

APART = 1e-3
"""Of the ranges. The small steps by which a search measures slopes would fill the table."""
_MOST_ROWS, _MOST_OF_A_FRONT, _MOST_VARIABLES, _MOST_OTHERS = 100, 200, 30, 30
_LONGEST_CELL = 40


class Ranking(NamedTuple):
    """Each cell is its text and, if it is a number, that with all digits."""

    heads: list[str]
    rows: list[list[tuple[str, float | None]]]
    is_whole: bool
    """Whether it has all columns."""


def ranking(run: StoredRun) -> Ranking | None:
    if not (columns := _columns(run)):
        return None
    space = run.description.space
    digits = {space.label(i): digits_for(own) for i, own in enumerate(space.variables) if isinstance(own, Real)}
    variables = [space.label(index) for index in run.analysis.free]
    labels = set(map(space.label, range(len(space.variables))))
    others = [name for name in columns if name not in labels]
    first = 1 + run.description.objective_count  # the id and the objectives
    names = others[:first] + variables[:_MOST_VARIABLES] + others[first:_MOST_OTHERS]
    cells = ([_cell(value, digits.get(name, DIGITS)) for value in columns[name]] for name in names)
    heads = [shortened(name, _LONGEST_CELL) for name in names]
    return Ranking(heads, list(map(list, zip(*cells, strict=True))), len(names) == len(others) + len(variables))


def _columns(run: StoredRun) -> dict[str, list[Any]]:
    if front := run.result.front:
        rows = [front[row] for row in evenly(len(front), _MOST_OF_A_FRONT)]
        return {name: [row.get(name) for row in rows] for name in rows[0]}
    calls = run.analysis.calls
    valid = np.flatnonzero((calls.status == OK) & ((calls.violations == 0) | (not run.result.feasible)))
    if not len(valid):
        return {}
    best = calls.rows(valid[run.analysis.distinct_rows(calls.take(valid), APART)[:_MOST_ROWS]])
    further = {} if run.result.feasible else {"seconds": best.seconds}  # with which comes the violation
    columns = point_columns(best, run.description, best.constraints, further)
    unshown = {"binding", RESIDUALS} if run.description.fit else {"binding"}
    kept = set(run.result.outputs) | set(run.description.space.names or ())
    if (goal := run.analysis.goal) is not None and not {goal, "fun"} & set(run.description.space.names or ()):
        columns = {goal if name == "fun" else name: column for name, column in columns.items()}
    return {name: column.tolist() for name, column in columns.items() if name not in unshown - kept}


def _cell(value: Any, digits: int) -> tuple[str, float | None]:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "", None
    if isinstance(value, float) and math.isfinite(value):
        return number(value, digits), value
    return shortened(output_text(value), _LONGEST_CELL), value if type(value) is int else None
