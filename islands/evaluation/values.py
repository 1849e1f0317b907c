"""Reading what an objective returned."""

import math
from typing import Any

import numpy as np

from ..errors import ObjectiveError
from ..plain import Floats

_LONGEST_SHOWN = 2000


def show(value: Any) -> str:
    """A value for a message, with all its digits, so that the user can repeat the call."""
    text = repr(value.tolist() if isinstance(value, np.ndarray) else value)
    return text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + " ..."


def as_number(value: Any, x: Any) -> float:
    """The one number that `value` holds."""
    single = value.reshape(-1) if isinstance(value, np.ndarray) else value
    if isinstance(single, np.ndarray | list | tuple) and len(single) == 1:
        return as_number(single[0], x)
    if not isinstance(single, str | bytes | complex | np.complexfloating | np.ndarray):
        try:
            return float(single)
        except OverflowError:
            return math.inf
        except (TypeError, ValueError):
            pass
    raise ObjectiveError(f"the objective returned {show(value)} at x = {show(x)}; {_likely_cause(value)}")


def as_numbers(values: Any, count: int) -> Floats:
    """The `count` numbers that a vectorised objective returned."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind in "fiub" and array.size == count and (array.ndim < 2 or count in array.shape):
        return array.reshape(count)
    raise ObjectiveError(
        f"the vectorized objective returned {show(values)} for {count} points; it gets one point per row "
        "and must return one number for each (is a sum missing axis=1?)"
    )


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
        return "it must return one number; of residuals, return the sum of their squares"
    return "it must return one number"
