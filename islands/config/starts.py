"""From `x0` to points of the box."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import suggest
from ..plain import Floats
from ..problem.space import Space
from ..problem.variables import Choice, Integer, Variable, levels, position
from .bounds import End
from .place import Place, quoted
from .records import is_list, read_record


def read_starts(x0: Any, space: Space, where: Place) -> Floats:
    """One starting point or several, as rows of the box."""
    if is_list(x0) and len(x0) and all(is_list(point) or isinstance(point, Mapping) for point in x0):
        return np.array([_read_point(point, space, where.item(index)) for index, point in enumerate(x0)])
    return _read_point(x0, space, where)[None]


def _read_point(point: Any, space: Space, where: Place) -> Floats:
    if isinstance(point, Mapping):
        return _read_named_point(point, space, where)
    values = list(point) if is_list(point) else [point]
    if len(values) != len(space.variables):
        raise where.error(f"has {len(values)} values, but bounds has {len(space.variables)} variables")
    pairs = enumerate(zip(values, space.variables, strict=True))
    return space.encode([_read_value(value, variable, where.item(index)) for index, (value, variable) in pairs])


def _read_named_point(point: Mapping[Any, Any], space: Space, where: Place) -> Floats:
    if space.names is None:
        raise where.error("has names, but the variables have none; give a list of numbers")
    for name in point:
        if name not in space.names:
            raise where.error(f"has no variable {quoted(str(name))}; {suggest(str(name), space.names)}")
    values = []
    for name, variable in zip(space.names, space.variables, strict=True):
        if name not in point and levels(variable) > 1:
            raise where.error(f"lacks {quoted(name)}; give a value for every variable that is not fixed")
        values.append(_read_value(point[name], variable, where.key(name)) if name in point else None)
    return space.encode(values)


def _read_value(given: Any, variable: Variable, where: Place) -> Any:
    if isinstance(variable, Choice):
        try:
            return variable.options[position(variable, given)]
        except ValueError:
            raise where.refuse(given, f"must be {variable}") from None
    value = read_record(given, End, where)
    if not variable.low <= value <= variable.high:
        raise where.refuse(value, f"is outside its bounds, {variable.low} to {variable.high}")
    if isinstance(variable, Integer) and not value.is_integer():
        raise where.refuse(value, "must be a whole number")
    return value
