"""Checking the starting points `x0`, and turning them into points of the box."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..problem.space import Space
from ..problem.variables import Choice, Integer, Variable, levels, position, takes
from ..reading.text import quoted
from ..serialization import Floats
from .labels import by_label, in_order, is_frame, is_missing, is_series, refuse_unknown_labels, rows_of
from .location import Location
from .records import is_list, read_record
from .text import DottedThousands
from .variables import End


def read_starts(x0: Any, space: Space, where: Location, labels: Sequence[str] | None = None) -> Floats:
    """The starting points as a table with a row for each. `labels` are those of the bounds, if these were a Series."""
    if is_frame(x0) and not (x0 := rows_of(x0, where)):
        raise where.error("is an empty table; give it a row for each point and a column for each variable")
    if is_list(x0) and len(x0) and not _is_one_series(x0, space) and all(map(_is_point, x0)):
        return np.array([_read_point(point, space, where.item(index), labels) for index, point in enumerate(x0)])
    return _read_point(x0, space, where, labels)[None]


def _is_one_series(x0: Any, space: Space) -> bool:
    """Whether a Series is one point. Its values may be options that are lists, and then look like several points."""
    return is_series(x0) and not set(space.names or ()).isdisjoint(x0.index)


def _is_point(given: Any) -> bool:
    return is_list(given) or isinstance(given, Mapping | np.void)


def _read_point(given: Any, space: Space, where: Location, labels: Sequence[str] | None) -> Floats:
    point = by_label(given, space.names or labels, where)
    if isinstance(point, Mapping):
        if labels is None:
            return _read_named_point(point, space, where)
        point = in_order(point, labels, where)
    values = list(point) if is_list(point) else [point]
    if len(values) != len(space.variables):
        raise where.error(f"has {len(values)} values, but bounds has {len(space.variables)} variables")
    return space.encode_from(lambda index: _read_value(values[index], space.variables[index], where.item(index)))


def _read_named_point(point: Mapping[Any, Any], space: Space, where: Location) -> Floats:
    if space.names is None:
        raise where.error("has names, but the variables have none; give a list of numbers")
    refuse_unknown_labels(point, space.names, where)

    def value_of(index: int) -> Any:
        name, variable = space.label(index), space.variables[index]
        if name in point:
            return _read_value(point[name], variable, where.key(name))
        if levels(variable) == 1:
            return None
        if condition := space.condition(index):
            raise where.error(f"lacks {quoted(name)}, which applies when {condition}; give it a value")
        raise where.error(f"lacks {quoted(name)}; give a value for every variable that is not fixed")

    return space.encode_from(value_of)


def _read_value(given: Any, variable: Variable, where: Location) -> Any:
    """Check the value of one variable. A number between two integers or two steps stands for the nearer one."""
    if isinstance(variable, Choice):
        with contextlib.suppress(ValueError):
            return variable.options[position(variable, given)]
    if is_missing(given):
        raise where.error(f"is missing ({given!r}); give it a value, or leave this point out")
    if isinstance(variable, Choice):
        raise where.refuse(given, f"must be {variable}")
    value = number = read_record(given, End, where)
    if isinstance(variable, Integer):
        if isinstance(given, DottedThousands) and not value.is_integer():
            raise where.refuse(given, "is ambiguous; write a whole number, with no point")
        number = float(np.rint(value))
    if not (variable.low <= number <= variable.high or takes(variable, number)):
        raise where.refuse(value, f"is outside its bounds, {variable.low} to {variable.high}")
    return value if variable.step else number
