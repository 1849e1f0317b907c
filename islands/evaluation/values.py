"""Reading what an objective or a constraint returned."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..errors import ObjectiveError, suggest
from ..problem.constraints import excesses, is_usual
from ..serialization import Floats

Limited: TypeAlias = tuple[Any, Any, Any]
"""What a constraint returned, with its lower and upper limit."""

_LONGEST_SHOWN = 2000
_LIMITS = {"constraints": (-math.inf, 0.0), "equalities": (0.0, 0.0)}


def show(value: Any) -> str:
    """A value for a message, with all its digits, so that the user can repeat the call."""
    text = repr(value.tolist() if isinstance(value, np.ndarray) else value)
    return text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + " ..."


def split_answer(answer: Mapping[Any, Any]) -> tuple[Any, list[Limited]]:
    """The value in an objective's dict, and its constraints."""
    keys = ["value", *_LIMITS]
    for key in answer:
        if key not in keys:
            raise ObjectiveError(f"the objective returned a dict with the key {key!r}; {suggest(str(key), keys)}")
    if "value" not in answer:
        raise ObjectiveError(f'the objective returned {show(answer)}, which lacks the key "value"')
    return answer["value"], [(answer[key], *limits) for key, limits in _LIMITS.items() if key in answer]


def as_number(value: Any) -> float:
    """The one number that `value` holds."""
    if isinstance(value, float):
        return float(value)
    single = value.reshape(-1) if isinstance(value, np.ndarray) else value
    if isinstance(single, np.ndarray | list | tuple) and len(single) == 1:
        return as_number(single[0])
    if not isinstance(single, str | bytes | complex | np.complexfloating | np.ndarray):
        try:
            return float(single)
        except OverflowError:
            return math.inf
        except (TypeError, ValueError):
            pass
    raise ObjectiveError(f"the objective returned {show(value)}; {_likely_cause(value)}")


def as_numbers(values: Any, count: int) -> Floats:
    """The `count` numbers that a vectorised objective returned."""
    array = _as_array(values)
    if array.shape == (count,) and array.dtype == float:
        return array
    if array.dtype.kind in "fiub" and array.size == count and (array.ndim < 2 or count in array.shape):
        return array.reshape(count).astype(float, copy=False)
    raise ObjectiveError(
        f"the vectorized objective returned {show(values)} for {count} points; it gets one point per row "
        "and must return one number for each (is a sum missing axis=1?)"
    )


def as_excesses(limits: list[Limited], count: int, tolerance: float) -> Floats:
    """The excesses of all constraints side by side, with a row for each of `count` points."""
    if count == 1:
        usual = [given for given, lower, upper in limits if isinstance(given, float) and is_usual(lower, upper)]
        if len(usual) == len(limits):
            return np.array([usual])
    tables = [excesses(_as_table(given, count, low, high), low, high, tolerance) for given, low, high in limits]
    return np.concatenate(tables, axis=1)


def _as_table(values: Any, count: int, lower: Any, upper: Any) -> Floats:
    """What a constraint returned for `count` points, with one row per point."""
    array = _as_array(values)
    if array.dtype.kind == "b":
        remedy = "return by how much it is broken, not whether: it holds at or below 0"
    elif array.dtype.kind not in "fiu":
        remedy = "it must return one number or several"
    elif count > 1 and array.shape[:1] != (count,):
        remedy = f"for {count} points it must return {count} numbers, or {count} rows"
    elif {np.size(lower), np.size(upper)} - {1, array.size // count}:
        remedy = f"its bounds are for {max(np.size(lower), np.size(upper))} numbers"
    else:
        return array.reshape(count, array.size // count).astype(float)
    raise ObjectiveError(f"a constraint returned {show(values)}; {remedy}")


def _as_array(values: Any) -> np.ndarray:
    try:
        return np.asarray(values)
    except ValueError:
        return np.asarray(None)


def _likely_cause(value: Any) -> str:
    if value is None:
        return "is a return statement missing? Return nan for a point that has no value"
    if isinstance(value, str | bytes):
        return "that is text; convert it with float()"
    if isinstance(value, complex | np.complexfloating):
        return "that is a complex number; return its real part or its magnitude"
    if hasattr(value, "__await__"):
        return "it is async; pass a plain function that calls asyncio.run on it"
    if hasattr(value, "__len__"):
        return (
            "it must return one number. Of residuals, return the sum of their squares; "
            'with constraints, return {"value": ..., "constraints": [...]}'
        )
    return "it must return one number"
