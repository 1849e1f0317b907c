"""The kinds of variable. Each has a range in the box that algorithms search, and a map from there to its values."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ..serialization import Record


class Real(Record, frozen=True, tag="real"):
    """A real variable. With `log`, each decade from `low` to `high` gets the same share of the search."""

    low: float
    high: float
    log: bool = False

    def __str__(self) -> str:
        return f"[{float(self.low)!r}, {float(self.high)!r}]{' on a log scale' * self.log}"


class Integer(Record, frozen=True, tag="integer"):
    """An integer variable from `low` to `high`, both included."""

    low: int
    high: int

    def __str__(self) -> str:
        return f"the whole numbers from {self.low} to {self.high}"


class Choice(Record, frozen=True, tag="choice"):
    """A variable that takes one of `options`, which may be any objects. Neighbouring options count as similar."""

    options: Sequence[Any]

    def __str__(self) -> str:
        return f"one of {self.plain_fields()['options']}"

    def plain_fields(self) -> dict[str, Any]:
        return {"options": [_label(option) for option in self.options]}


Variable: TypeAlias = Real | Integer | Choice


def _label(option: Any) -> Any:
    """The option as plain data that is the same in every process."""
    if option is None or type(option) in (str, bool, int, float):
        return option
    text = repr(option)
    return getattr(option, "__qualname__", type(option).__qualname__) if " at 0x" in text else text


def levels(variable: Variable) -> float:
    """How many values it can take."""
    if isinstance(variable, Choice):
        return len(variable.options)
    if isinstance(variable, Integer):
        return variable.high - variable.low + 1
    return 1 if variable.low == variable.high else math.inf


def ends(variable: Variable) -> tuple[float, float]:
    """Its least and its greatest value; for a choice, index."""
    return (0, len(variable.options) - 1) if isinstance(variable, Choice) else (variable.low, variable.high)


def position(choice: Choice, value: Any) -> int:
    """The index of the option that equals `value`, or a `ValueError`."""
    matches = [index for index, option in enumerate(choice.options) if _equal(option, value)]
    if not matches:
        raise ValueError(f"{value!r} is not {choice}")
    # True equals 1 and 1.0, and each may be an option of its own.
    return next((index for index in matches if type(choice.options[index]) is type(value)), matches[0])


def _equal(option: Any, value: Any) -> bool:
    if isinstance(option, np.ndarray) or isinstance(value, np.ndarray):
        return option is value or np.array_equal(option, value)
    return option is value or (option == value) is True or (option == value) is np.True_


def coordinate(variable: Variable, value: Any) -> float:
    """Where one of its values lies in the box."""
    if isinstance(variable, Choice):
        return position(variable, value)
    return math.log10(value) if isinstance(variable, Real) and variable.log else float(value)


def span(variable: Variable) -> tuple[float, float]:
    """Its range in the box. Each integer has a stretch of 1, so the ends are as likely as the others."""
    low, high = ends(variable)
    if isinstance(variable, Real):
        return coordinate(variable, low), coordinate(variable, high)
    return low - 0.5, high + 0.5
