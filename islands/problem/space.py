"""The variables of a problem, and the box in which algorithms search for them."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ..plain import Floats, Record


class Real(Record, frozen=True, tag="real"):
    """A real variable from `low` to `high`."""

    low: float
    high: float


class Space(Record, frozen=True, dict=True):
    """Maps between the box that algorithms see and the arguments that the objective gets.

    A variable whose bounds are equal is fixed, and is no part of the box.
    """

    variables: tuple[Real, ...]

    @cached_property
    def _ends(self) -> Floats:
        return np.array([(variable.low, variable.high) for variable in self.variables], float).T

    @cached_property
    def _free(self) -> Any:
        return np.flatnonzero(self._ends[0] < self._ends[1])

    @cached_property
    def lower(self) -> Floats:
        return np.asarray(self._ends[0, self._free])

    @cached_property
    def upper(self) -> Floats:
        return np.asarray(self._ends[1, self._free])

    def facts(self) -> Iterable[tuple[str, str]]:
        """Labels and values by which two spaces can be compared."""
        for index, variable in enumerate(self.variables):
            yield f"the range of x[{index}]", f"[{float(variable.low)!r}, {float(variable.high)!r}]"

    def contains(self, points: Floats) -> bool:
        """Whether `points` is a table of points inside the box."""
        if points.dtype != np.float64 or points.ndim != 2 or points.shape[1] != len(self.lower):
            return False
        return bool(((points >= self.lower) & (points <= self.upper)).all())

    def table(self, points: Floats) -> Any:
        """What a vectorised objective gets for these points. It may change or keep it."""
        if len(self._free) == len(self.variables):
            return points.copy()
        table = np.tile(self._ends[0], (len(points), 1))
        table[:, self._free] = points
        return table

    def arguments(self, points: Floats) -> Iterable[Any]:
        """What the objective gets for each of these points."""
        rows: Iterable[Any] = self.table(points)
        return rows

    def decode(self, point: Floats) -> Any:
        """One point as the user knows it."""
        return next(iter(self.arguments(point[None])))
