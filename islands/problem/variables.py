"""The kinds of variable. Each has a range in the box that algorithms search, and a map from there to its values."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..serialization import Record
from .steps import TOLERANCE, Steps, steps_between


class Real(Record, frozen=True, tag="real", repr_omit_defaults=True):
    """A real variable.

    With `log`, each decade from `low` to `high` gets the same share of the search. With `step`, it takes only `low`
    and whole steps above it. With `when={"kernel": "rbf"}`, it applies only where the variable "kernel" has that
    value, or one in a list; elsewhere the objective does not get it.
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None
    when: Mapping[str, Any] | None = None

    def __str__(self) -> str:
        return f"[{float(self.low)!r}, {float(self.high)!r}]{_scale(self)}"

    def plain_fields(self) -> dict[str, Any]:
        return {"low": self.low, "high": self.high, "log": self.log} | _if_set(step=self.step)


class Integer(Record, frozen=True, tag="integer", repr_omit_defaults=True):
    """An integer variable from `low` to `high`, both included. `log`, `step` and `when` are as for `Real`."""

    low: int
    high: int
    log: bool = False
    step: int | None = None
    when: Mapping[str, Any] | None = None

    def __str__(self) -> str:
        return f"the whole numbers from {self.low} to {self.high}{_scale(self)}"

    def plain_fields(self) -> dict[str, Any]:
        return {"low": self.low, "high": self.high} | _if_set(log=self.log, step=self.step)


class Choice(Record, frozen=True, tag="choice", repr_omit_defaults=True):
    """A variable that takes one of `options`, which may be any objects. Neighbouring options count as similar.

    `when` is as for `Real`.
    """

    options: Sequence[Any]
    when: Mapping[str, Any] | None = None

    def __str__(self) -> str:
        return f"one of {self.plain_fields()['options']}"

    def plain_fields(self) -> dict[str, Any]:
        return {"options": [_label(option) for option in self.options]}


Variable: TypeAlias = Real | Integer | Choice


def _scale(variable: Real | Integer) -> str:
    return f" in steps of {variable.step!r}" if variable.step else " on a log scale" * variable.log


def _if_set(**fields: Any) -> dict[str, Any]:
    """A variable that does without these fields is stored as it was before they existed."""
    return {name: value for name, value in fields.items() if value}


def _label(option: Any) -> Any:
    """The option as plain data that is the same in every process."""
    if option is None or type(option) in (str, bool, int, float):
        return option
    text = repr(option)
    return getattr(option, "__qualname__", type(option).__qualname__) if " at 0x" in text else text


def steps(variable: Variable) -> Steps | None:
    if isinstance(variable, Choice) or not variable.step:
        return None
    return steps_between(variable.low, variable.high, variable.step)


def is_logarithmic(variable: Variable) -> bool:
    return not isinstance(variable, Choice) and variable.log


def levels(variable: Variable) -> float:
    """How many values it can take."""
    if isinstance(variable, Choice):
        return len(variable.options)
    if own := steps(variable):
        return own.levels
    if isinstance(variable, Integer):
        return variable.high - variable.low + 1
    return 1 if variable.low == variable.high else math.inf


def level_of(variable: Variable, value: Any) -> int:
    """For a variable with finitely many values, the index of the one that is nearest to `value`."""
    if isinstance(variable, Choice):
        return position(variable, value)
    return int(min(round((value - variable.low) / (variable.step or 1)), levels(variable) - 1))


def value_at(variable: Variable, level: int) -> Any:
    if isinstance(variable, Choice):
        return variable.options[level]
    if isinstance(variable, Real) and (own := steps(variable)):
        return min(own.value(level), variable.high)
    return variable.low + level * (variable.step or 1)


def takes(variable: Real | Integer, number: float) -> bool:
    """Whether `number` is one of its values. A step may be missed by a rounding error."""
    if isinstance(variable, Integer) or not variable.step:
        is_inside = variable.low <= number <= variable.high
        return is_inside and (isinstance(variable, Real) or (number - variable.low) % (variable.step or 1) == 0)
    nearest = value_at(variable, level_of(variable, min(max(number, variable.low), variable.high)))
    return bool(abs(number - nearest) <= max(TOLERANCE * variable.step, 2 * math.ulp(nearest)))


def ends(variable: Variable) -> tuple[float, float]:
    """Its least and its greatest value; for a choice, index."""
    if isinstance(variable, Choice):
        return 0, len(variable.options) - 1
    return variable.low, value_at(variable, int(levels(variable)) - 1) if variable.step else variable.high


def position(choice: Choice, value: Any) -> int:
    """The index of the option that equals `value`, or a `ValueError`."""
    matches = [index for index, option in enumerate(choice.options) if _equal(option, value)]
    if not matches:
        raise ValueError(f"{value!r} is not {choice}")
    # True equals 1 and 1.0, and each may be an option of its own.
    return next((index for index in matches if type(choice.options[index]) is type(value)), matches[0])


def _equal(option: Any, value: Any) -> bool:
    if isinstance(option, np.ndarray) or isinstance(value, np.ndarray):
        is_masked = np.any(getattr(value, "mask", False))  # NumPy would compare what lies under the mask
        return option is value or (not is_masked and np.array_equal(option, value))
    return option is value or (option == value) is True or (option == value) is np.True_


def coordinate(variable: Variable, value: Any) -> float:
    """Where one of its values lies in the box. Options and steps are numbered from 0."""
    if isinstance(variable, Choice) or variable.step:
        return level_of(variable, value)
    return math.log10(value) if variable.log else float(value)


def span(variable: Variable) -> tuple[float, float]:
    """Its range in the box. A value has the stretch that rounds to it, so the ends are as likely as the others."""
    if isinstance(variable, Choice) or variable.step:
        return -0.5, levels(variable) - 0.5
    margin = 0.5 * isinstance(variable, Integer)
    return coordinate(variable, variable.low - margin), coordinate(variable, variable.high + margin)
