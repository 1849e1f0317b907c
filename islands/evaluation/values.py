"""Reading what an objective or a constraint returned."""

import difflib
import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import ObjectiveError
from ..problem.constraints import Constraint, Limits, constraint_values, is_at_most_zero
from ..problem.fit import SKETCH
from ..serialization import Floats
from .record import Outputs

_LONGEST_SHOWN = 2000
_LIMITS = {"constraints": (-math.inf, 0.0), "equalities": (0.0, 0.0)}
_RESERVED = ("value", *_LIMITS)
_PLAIN = (float, np.ndarray, list)
_SIMILARITY_OF_A_TYPO = 0.75
_MOST_OUTPUT_NUMBERS = 1_000_000
"""The outputs of one call are limited, since those of the best point travel in every report of its node."""


class Limited(NamedTuple):
    """What a constraint returned, with its limits."""

    given: Any
    lower: Any
    upper: Any
    name: str = ""
    is_output: bool = False


def show(value: Any) -> str:
    """A value for a message, with all its digits, so that the user can repeat the call."""
    text = repr(value.tolist() if isinstance(value, np.ndarray) else value)
    return text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + " ..."


def split_answer(answer: Mapping[Any, Any]) -> tuple[Any, list[Limited], Outputs]:
    """The value in an objective's dict, its constraints, and its further outputs."""
    outputs = {_checked_name(key): output for key, output in answer.items() if key not in _RESERVED}
    if "value" not in answer:
        raise ObjectiveError(f'the objective returned {show(answer)}, which lacks the key "value"')
    limits = [Limited(answer[key], *limits) for key, limits in _LIMITS.items() if key in answer]
    return answer["value"], limits, outputs


def as_answer(answer: Any) -> Mapping[Any, Any] | None:
    """What an objective returned as a dict, if it is one, or has labels among which is "value"."""
    named = as_mapping(answer)
    return named if named is answer or (named is not None and "value" in named) else None


def as_mapping(answer: Any) -> Mapping[Any, Any] | None:
    """A dict, a named tuple, or a pandas Series or DataFrame with text as labels. None for anything else."""
    if isinstance(answer, Mapping):
        return answer
    if isinstance(answer, tuple) and hasattr(answer, "_asdict"):
        return dict(answer._asdict())
    if hasattr(answer, "iloc") and answer.size and all(isinstance(label, str) for label in answer.keys()):  # noqa: SIM118
        return dict(answer.items())
    return None


def limited_output(outputs: Outputs, limit: Constraint, has_value: bool, count: int) -> Limited:
    """The output that has this limit. A call that gives no value need not give it."""
    if has_value and limit.name not in outputs:
        names = ", ".join(outputs) or "none"
        raise ObjectiveError(f'the objective returned no output "{limit.name}", which has a limit; it gave {names}')
    given = outputs.get(limit.name)
    return Limited(
        np.full(count, math.nan) if given is None else given, limit.lower, limit.upper, limit.name, is_output=True
    )


def as_outputs(outputs: Outputs, count: int | None) -> list[Outputs]:
    """The checked outputs of one call or, with `count`, of each point of a vectorised call."""
    if count is None:
        return [_checked_outputs(outputs)]
    outputs = {name: in_row_order(column) if hasattr(column, "iloc") else column for name, column in outputs.items()}
    for name, column in outputs.items():
        if not isinstance(column, np.ndarray | list | tuple) or np.ndim(as_array(column)) == 0 or len(column) != count:
            raise ObjectiveError(f'the output "{name}" is {show(column)}; for {count} points it must have {count} rows')
    return [_checked_outputs({name: column[row] for name, column in outputs.items()}) for row in range(count)]


@functools.lru_cache(maxsize=1024)
def _checked_name(key: Any) -> str:
    if not isinstance(key, str) or not (key.isprintable() or key == SKETCH):
        raise ObjectiveError(f"the objective returned a dict with the key {key!r}; an output's name must be text")
    if meant := difflib.get_close_matches(key.lower(), _RESERVED, n=1, cutoff=_SIMILARITY_OF_A_TYPO):
        raise ObjectiveError(
            f'the objective returned a dict with the key {key!r}; did you mean "{meant[0]}"? '
            "If it is an output of your own, give it a less similar name"
        )
    return str(key)


def _checked_outputs(outputs: Outputs) -> Outputs:
    checked = {name: _as_output(name, output) for name, output in outputs.items()}
    size = sum(len(output) if isinstance(output, str) else getattr(output, "size", 1) for output in checked.values())
    if size > _MOST_OUTPUT_NUMBERS:
        raise ObjectiveError(
            f"the outputs of one call hold {size:,} numbers or letters, which is over the limit of "
            f"{_MOST_OUTPUT_NUMBERS:,}; write them to a file, and return its name"
        )
    return checked


def _as_output(name: str, output: Any) -> Any:
    if isinstance(output, str):
        return output.encode(errors="backslashreplace").decode()
    array = as_array(output)
    if array.dtype.kind in "fiub":
        array = array.astype(float if array.dtype.kind == "f" or array.ndim else array.dtype)
        return array if array.ndim else array.item()
    if output is None:
        return None
    raise ObjectiveError(f'the output "{name}" is {show(output)}; it must be a number, a text or an array of numbers')


def as_number(value: Any) -> float:
    """The one number that `value` holds."""
    if isinstance(value, float):
        return float(value)
    if _is_missing(value):
        return math.nan
    single = as_array(value).reshape(-1) if isinstance(value, np.ndarray) or hasattr(value, "iloc") else value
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
    array = as_array(in_row_order(values))
    if array.shape == (count,) and array.dtype == float:
        return array
    if array.dtype.kind in "fiub" and array.size == count and (array.ndim < 2 or count in array.shape):
        return array.reshape(count).astype(float, copy=False)
    raise ObjectiveError(
        f"the vectorized objective returned {show(values)} for {count} points; it gets one point per row "
        "and must return one number for each (is a sum missing axis=1?)"
    )


def as_constraints(limits: list[Limited], count: int, tolerance: float) -> Floats:
    """The values of all constraints side by side, with a row for each of `count` points."""
    if count == 1:
        usual = [own.given for own in limits if isinstance(own.given, float) and is_at_most_zero(own.lower, own.upper)]
        if len(usual) == len(limits):
            return np.array([usual])
    tables = [constraint_values(_as_table(own, count), own.lower, own.upper, tolerance) for own in _by_name(limits)]
    return np.concatenate(tables, axis=1) if tables else np.empty((count, 0))


def describe_constraints(limits: list[Limited], count: int, tolerance: float) -> tuple[Limits, ...]:
    """What the columns of `as_constraints` stand for."""

    def describe(own: Limited) -> Limits:
        lower, upper = (tuple(np.ravel(limit).astype(float).tolist()) for limit in (own.lower, own.upper))
        return Limits(own.name, _as_table(own, count).shape[1], lower, upper, tolerance, own.is_output)

    return tuple(map(describe, _by_name(limits)))


def _by_name(limits: list[Limited]) -> Iterator[Limited]:
    """Named values are sorted, so that a column means the same in whatever order a call gives them."""
    for own in limits:
        named = None if isinstance(own.given, _PLAIN) else as_mapping(own.given)
        if named is None or np.size(own.lower) > 1 or np.size(own.upper) > 1:
            yield own
            continue
        for name in sorted(named, key=str):
            if not str(name).isprintable():
                raise ObjectiveError(f"a constraint returned a dict with the key {name!r}; a name must be plain text")
            yield own._replace(given=named[name], name=str(name))


def _as_table(limited: Limited, count: int) -> Floats:
    """What a constraint returned for `count` points, with one row per point."""
    values, lower, upper, name, _ = limited
    array = as_array(in_row_order(values))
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
    which = f'the constraint "{name}"' if name else "a constraint"
    raise ObjectiveError(f"{which} returned {show(values)}; {remedy}")


def as_array(values: Any) -> np.ndarray:
    """An array of the values, with NaN for each number that is masked or missing."""
    if type(values) is float or (type(values) is np.ndarray and not values.dtype.hasobject):
        return np.asarray(values)
    try:
        return np.asarray(_filled(values))
    except (ValueError, RecursionError):
        return np.asarray(None)


def _filled(values: Any) -> Any:
    if isinstance(values, float):
        return values
    if _is_missing(values):
        return math.nan
    if isinstance(values, list | tuple):
        return list(map(_filled, values))
    # NumPy would show what lies under a mask. `numpy.ma` is slow to import, so we only look for the attribute.
    if isinstance(values, np.ndarray) and hasattr(values, "mask") and np.any(values.mask):
        return np.where(values.mask, math.nan, np.asarray(values))
    if hasattr(values, "__array__") and (array := np.asarray(values)).dtype == object:
        return _filled(array.tolist())
    return values


def _is_missing(value: Any) -> bool:
    """Whether it is the NA of pandas."""
    return type(value).__name__ == "NAType"


def in_row_order(values: Any) -> Any:
    """The rows of a pandas object whose labels are the numbers of the points, even if it has been sorted."""
    if not hasattr(values, "iloc"):
        return values
    labels = np.asarray(values.index)
    is_numbered = labels.dtype.kind in "iu" and np.array_equal(np.sort(labels), np.arange(len(labels)))
    return as_array(values.iloc[labels.argsort()] if is_numbered else values)


def _likely_cause(value: Any) -> str:
    if value is None:
        return "is a return statement missing? Return nan for a point that has no value"
    if isinstance(value, str | bytes):
        return "that is text; convert it with float()"
    if isinstance(value, complex | np.complexfloating):
        return "that is a complex number; return its real part or its magnitude"
    if hasattr(value, "__await__"):
        return "it has yet to be awaited; pass an async def function that awaits it"
    if hasattr(value, "__len__"):
        return (
            "it must return one number. For several objectives, give their number as objectives; "
            "to fit residuals, use least_squares; "
            'with constraints, return {"value": ..., "constraints": [...]}'
        )
    return "it must return one number"
