"""Reading what a function with several objectives returned."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import ObjectiveError
from ..problem.objectives import Objectives
from ..reading.text import counted
from ..serialization import Floats
from .record import Outputs
from .values import Limited, as_array, as_mapping, in_row_order, show, split_answer

_NUMBERS = frozenset({float, np.float64, np.float32, np.int64})


class ObjectivesReader:
    """Finds the objectives in an answer: as a sequence, under "value", or under their own names."""

    def __init__(self, objectives: Objectives) -> None:
        self._names, self.signs = objectives.names, objectives.signs

    def is_plain(self, answer: Any) -> bool:
        """Whether it is just the right number of floats, which need no reading."""
        if type(answer) is np.ndarray:
            return bool(answer.shape == self.signs.shape and answer.dtype == float)
        if type(answer) not in (tuple, list) or len(answer) != len(self._names):
            return False
        return _NUMBERS.issuperset(map(type, answer)) or all(map(_is_number, answer))

    def split(self, answer: Any) -> tuple[Any, list[Limited], Outputs]:
        """Like `split_answer`. Objectives that are given by name stay among the outputs, since they may have limits."""
        if type(answer) in (tuple, list, np.ndarray) or (named := as_mapping(answer)) is None:
            return answer, [], {}
        if "value" in named or any(name in named for name in self._names):
            return split_answer({"value": named} | dict(named))
        if isinstance(answer, Mapping):
            raise ObjectiveError(
                f'the objective returned {show(answer)}, which has neither the key "value" nor {self._listed}'
            )
        return answer, [], {}  # labels that mean nothing here

    def further(self, outputs: Outputs) -> Outputs:
        """The outputs that are not objectives."""
        return {name: own for name, own in outputs.items() if name not in self._names}

    def table(self, values: Any, points: int | None = None) -> Floats:
        """A row for each point. `points` is given for a vectorised call."""
        if points is None and self.is_plain(values):
            return np.array([values], float)
        if (named := as_mapping(values)) is not None and (named is values or self._names[0] in named):
            array = as_array([in_row_order(named[name]) for name in self._names if name in named]).T
            if (missing := [name for name in self._names if name not in named]) and not _is_failure(array):
                raise ObjectiveError(f'the objective returned {show(values)}, which lacks "{missing[0]}"')
        elif points and isinstance(values, tuple):  # it has a column for each objective
            array = as_array(list(map(in_row_order, values))).T
        else:
            array = as_array(in_row_order(values) if points else values)
        shape = (points or 1, len(self._names))
        if array.dtype.kind in "fiub":
            # A vectorised call must not pass with columns for rows, which would go unseen in a square table.
            if array.shape == shape or (shape[0] == 1 and array.size == shape[1] and (not points or array.ndim == 1)):
                return array.reshape(shape).astype(float)
            if _is_failure(array):
                return np.full(shape, math.nan)
        raise ObjectiveError(self._complaint(values, array, points))

    @property
    def _listed(self) -> str:
        return ", ".join(self._names)

    def _complaint(self, values: Any, array: np.ndarray, points: int | None) -> str:
        count = len(self._names)
        if points:
            return (
                f"the vectorized objective returned {show(values)} for {points} points and {count} objectives; it must "
                f"return an array of the shape ({points}, {count}), or a tuple of {count} columns"
            )
        if values is None:
            return "the objective returned None; is a return statement missing? Return nan for a point without values"
        given = f", which is {counted(array.size, 'number')}" if array.dtype.kind in "fiub" else ""
        return f"the objective returned {show(values)}{given}; it must return {count} numbers, for {self._listed}"


def _is_failure(array: np.ndarray) -> bool:
    """A call that has failed may give any number of NaNs."""
    return array.dtype.kind == "f" and array.size > 0 and not np.isfinite(array).any()


def _is_number(value: Any) -> bool:
    return type(value) in _NUMBERS or (type(value) is np.ndarray and not value.ndim and value.dtype == float)
