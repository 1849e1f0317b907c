"""From bounds and starting points to a space and points of its box."""

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np

from ..plain import Floats
from ..problem.space import Real, Space
from .limits import MAX_DIMENSION
from .place import Place
from .records import MAY_BE_NON_FINITE, is_list, read_record

End = Annotated[float, MAY_BE_NON_FINITE]


def is_one_pair(bounds: Any) -> bool:
    return is_list(bounds) and len(bounds) == 2 and not any(map(is_list, bounds))


def read_variable(pair: Any, where: Place) -> Real:
    low, high = read_record(pair, tuple[End, End], where)
    for side, end in (("lower", low), ("upper", high)):
        if not math.isfinite(end):
            raise where.error(f"has the {side} bound {end}; the search needs finite bounds")
    if low > high:
        raise where.error(f"has the lower bound {low} above the upper bound {high}; swap them")
    if math.isinf(high - low):
        raise where.error(f"spans {low} to {high}, which is more than a float holds; narrow it")
    return Real(low, high)


def read_space(bounds: Any, where: Place) -> Space:
    """The space of a pair for each variable, or of an object with `lb` and `ub` like SciPy's `Bounds`."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = _pair_up(bounds.lb, bounds.ub, where)
    if isinstance(bounds, Iterator):
        bounds = list(itertools.islice(bounds, MAX_DIMENSION + 1))
    if not is_list(bounds) or len(bounds) == 0 or is_one_pair(bounds):
        raise where.refuse(bounds, "must be a list with a pair for each variable, as in [[-5, 5], [0, 1]]")
    if len(bounds) > MAX_DIMENSION:
        raise where.error(f"has more than the limit of {MAX_DIMENSION:,} variables")
    return Space(tuple(read_variable(pair, where.item(index)) for index, pair in enumerate(bounds)))


def _pair_up(lower: Any, upper: Any, where: Place) -> Iterator[Any]:
    try:
        return zip(*np.broadcast_arrays(np.atleast_1d(lower), np.atleast_1d(upper)), strict=True)
    except ValueError:
        raise where.error("must have as many values in lb as in ub") from None


def read_starts(x0: Any, space: Space, where: Place) -> Floats:
    """One starting point or several, as rows of the box."""
    several = is_list(x0) and any(map(is_list, x0))
    if several:
        points = [_read_point(point, space, where.item(index)) for index, point in enumerate(x0)]
    else:
        points = [_read_point(x0 if is_list(x0) else [x0], space, where)]
    return np.array(points, float)


def _read_point(point: Any, space: Space, where: Place) -> list[float]:
    values = read_record(point, list[End], where)
    if len(values) != len(space.variables):
        raise where.error(f"has {len(values)} values, but bounds has {len(space.variables)} variables")
    for index, (value, variable) in enumerate(zip(values, space.variables, strict=True)):
        if not variable.low <= value <= variable.high:
            raise where.item(index).refuse(value, f"is outside its bounds, {variable.low} to {variable.high}")
    return [value for value, variable in zip(values, space.variables, strict=True) if variable.low < variable.high]
