"""Reading what a function with several objectives returned."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import ObjectiveError
from ..problem.objectives import Objectives
from ..serialization import Floats
from .record import Outputs
from .values import Limited, as_array, as_mapping, in_row_order, show, split_answer


class ObjectivesReader:
    """Finds the objectives in an answer: as a sequence, under "value", or under their own names."""

    def __init__(self, objectives: Objectives) -> None:
        self._names, self._signs = objectives.names, objectives.signs

    def split(self, answer: Any) -> tuple[Any, list[Limited], Outputs]:
        """As `split_answer`. Objectives that are given by name stay among the outputs, for their limits."""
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
        return {name: own for name, own in outputs.items() if name not in self._names}

    def table(self, values: Any, points: int | None = None) -> Floats:
        """A row for each point, negated where maximised. `points` is given for a vectorised call."""
        if type(values) is tuple and points is None and set(map(type, values)) <= {float, np.float64}:
            array = np.array(values)  # the usual case, and twice as quick
        elif (named := as_mapping(values)) is not None and (named is values or self._names[0] in named):
            if missing := [name for name in self._names if name not in named]:
                raise ObjectiveError(f'the objective returned {show(values)}, which lacks "{missing[0]}"')
            array = as_array([in_row_order(named[name]) for name in self._names]).T
        else:
            array = as_array(in_row_order(values) if points else values)
            # A tuple has a column for each objective, as it has a number for each in a single call.
            array = array.T if points and isinstance(values, tuple) else array
        shape = (points or 1, len(self._names))
        if array.dtype.kind in "fiub":
            if array.shape == shape or (shape[0] == 1 and array.size == shape[1]):
                return np.asarray(array.reshape(shape) * self._signs)
            if array.size and not np.isfinite(array).any():  # one NaN will do for a failure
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
        given = f", which is {array.size} number{'s' * (array.size != 1)}" if array.dtype.kind in "fiub" else ""
        return f"the objective returned {show(values)}{given}; it must return {count} numbers, for {self._listed}"
