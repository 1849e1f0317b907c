"""Calling the constraint functions without the objective."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..problem.constraints import Constraint
from ..problem.objective import Given
from ..problem.problem import Problem
from ..serialization import Floats
from .buffer import ResultBuffer
from .call import Caller
from .chunks import MAX_POINTS
from .record import Evaluations, Failure, Trials


class ConstraintCaller:
    """Calls constraint functions in this process just as a worker does, with 0 in the place of the objective."""

    def __init__(self, problem: Problem, constraints: Sequence[Constraint]) -> None:
        functions = tuple(own for own in constraints if own.function is not None)
        zero = Given(_zeros if problem.vectorized else lambda x, *args: 0.0)
        self._caller = Caller(
            replace(problem, objective=zero, constraints=functions, folders=None, fit=None, objectives=None), self._keep
        )
        self._buffer = ResultBuffer()
        self.failure: Failure | None = None
        """The first exception that a function raised, or else the first point at which one gave NaN."""

    def __call__(self, points: Floats) -> Evaluations:
        """Evaluate the constraints at these points. The ids of the result are the numbers of the rows."""
        parts, ids, done = list[Evaluations](), np.arange(len(points)), 0
        while done < len(points):  # a call that raises ends its chunk
            trials = Trials(ids[done : done + MAX_POINTS], points[done : done + MAX_POINTS])
            self._buffer.clear(len(trials.ids))
            self._caller.fill(trials.points, self._buffer)
            parts.append(self._buffer.read(trials, None).finished())
            done += len(parts[-1])
        return parts[0] if len(parts) == 1 else Evaluations.stacked(parts)

    def _keep(self, failure: Failure) -> None:
        self.failure = failure


def _zeros(table: Any, *args: Any) -> Floats:
    return np.zeros(len(next(iter(table.values())) if isinstance(table, dict) else table))
