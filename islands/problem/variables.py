"""The kinds of variable. Each has a range in the box that algorithms search, and a map from there to its values."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..serialization import Record
from .steps import TOLERANCE, Steps, steps_between


class Real(Record, frozen=True, tag="real", repr_omit_defaults=True):
    """A real variable, for use in `bounds`, as in {"rate": islands.Real(1e-5, 1, log=True)}.

    Attributes:
        low: The lower bound.
        high: The upper bound. If it equals `low`, the variable is fixed.
        log: Whether to search on a log scale, on which each decade gets the same share. `low` must then be above 0.
        step: If it is given, the variable takes only the values `low`, `low + step` and so on, up to `high`. It cannot
            be combined with `log`.
        when: The condition under which the variable is active, as in {"kernel": "rbf"} or {"kernel": ["rbf", "poly"]}.
            It maps the name of another variable to a value or a list of values. Wherever that variable has another
            value, the objective does not get this one.
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None
    when: Mapping[str, object] | None = None

    def __str__(self) -> str:
        return f"[{float(self.low)!r}, {float(self.high)!r}]{_scale(self)}"

    def plain_fields(self) -> dict[str, object]:
        """The fields that are stored with a run."""
        return {"low": self.low, "high": self.high, "log": self.log} | _if_set(step=self.step)


class Integer(Record, frozen=True, tag="integer", repr_omit_defaults=True):
    """An integer variable, for use in `bounds`, as in {"stages": islands.Integer(1, 8)}.

    Attributes:
        low: The smallest value.
        high: The largest value, which is included.
        log: Whether to search on a log scale, on which each doubling gets the same share. The bounds must then lie
            between 1 and 10**12.
        step: If it is given, the variable takes only the values `low`, `low + step` and so on, up to `high`. It cannot
            be combined with `log`.
        when: The condition under which the variable is active, as in {"kernel": "rbf"} or {"kernel": ["rbf", "poly"]}.
            It maps the name of another variable to a value or a list of values. Wherever that variable has another
            value, the objective does not get this one.
    """

    low: int
    high: int
    log: bool = False
    step: int | None = None
    when: Mapping[str, object] | None = None

    def __str__(self) -> str:
        return f"the whole numbers from {self.low} to {self.high}{_scale(self)}"

    def plain_fields(self) -> dict[str, object]:
        """The fields that are stored with a run."""
        return {"low": self.low, "high": self.high} | _if_set(log=self.log, step=self.step)


class Choice(Record, frozen=True, tag="choice", repr_omit_defaults=True):
    """A variable that takes one of several options, as in {"solver": islands.Choice(["euler", "rk4"])}.

    It can be used only where `bounds` is a dict, since an array cannot hold the options.

    Attributes:
        options: The values, which may be any objects. Put similar ones next to each other, because the search assumes
            that neighbours are alike.
        when: The condition under which the variable is active, as in {"kernel": "rbf"} or {"kernel": ["rbf", "poly"]}.
            It maps the name of another variable to a value or a list of values. Wherever that variable has another
            value, the objective does not get this one.
    """

    options: Sequence[object]
    when: Mapping[str, object] | None = None

    def __str__(self) -> str:
        return f"one of {self.plain_fields()['options']}"

    def plain_fields(self) -> dict[str, list[object]]:
        """The fields that are stored with a run. An option that is no number or text is stored as a label."""
        return {"options": [_label(option) for option in self.options]}


Variable: TypeAlias = Real | Integer | Choice


def _scale(variable: Real | Integer) -> str:
    return f" in steps of {variable.step!r}" if variable.step else " on a log scale" * variable.log


def _if_set(**fields: Any) -> dict[str, Any]:
    """Leave out unset fields, so that a variable without them has the same stored form in every release."""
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
    """The number of values that a variable can take. It is infinite for a continuous one."""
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
    """The value with this index, among those that a discrete variable can take."""
    if isinstance(variable, Choice):
        return variable.options[level]
    if isinstance(variable, Real) and (own := steps(variable)):
        return min(own.value(level), variable.high)
    return variable.low + level * (variable.step or 1)


def takes(variable: Real | Integer, number: float) -> bool:
    """Whether `number` is one of the variable's values. It may miss a step by a rounding error."""
    if isinstance(variable, Integer) or not variable.step:
        is_inside = variable.low <= number <= variable.high
        return is_inside and (isinstance(variable, Real) or (number - variable.low) % (variable.step or 1) == 0)
    nearest = value_at(variable, level_of(variable, min(max(number, variable.low), variable.high)))
    return bool(abs(number - nearest) <= max(TOLERANCE * variable.step, 2 * math.ulp(nearest)))


def ends(variable: Variable) -> tuple[float, float]:
    """The least and the greatest value of a variable or, for a choice, the first and the last index."""
    if isinstance(variable, Choice):
        return 0, len(variable.options) - 1
    return variable.low, value_at(variable, int(levels(variable)) - 1) if variable.step else variable.high


def position(choice: Choice, value: Any) -> int:
    """The index of the option that equals `value`. Raises a `ValueError` if there is none."""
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
    """Where a value of the variable lies on its axis of the box. Options and steps are numbered from 0."""
    if isinstance(variable, Choice) or variable.step:
        return level_of(variable, value)
    return math.log10(value) if variable.log else float(value)


def span(variable: Variable) -> tuple[float, float]:
    """The range of a variable's axis.

    It reaches half a level past the ends, so that these are as likely as the others.
    """
    if isinstance(variable, Choice) or variable.step:
        return -0.5, levels(variable) - 0.5
    margin = 0.5 * isinstance(variable, Integer)
    return coordinate(variable, variable.low - margin), coordinate(variable, variable.high + margin)
