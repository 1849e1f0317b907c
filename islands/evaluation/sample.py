"""Evaluated points, and how they are ranked.

A feasible point beats every infeasible one, and of two infeasible points the lesser violation wins (Deb 2000). That
needs no weight between values and violations, so the two are never added up.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from ..problem.space import Space
from ..serialization import Floats, Indices, Record


class Score(msgspec.Struct, frozen=True, order=True, forbid_unknown_fields=True):
    """The rank of one point. Scores can be compared, and the lower one is better."""

    violation: float
    value: float

    @property
    def is_infeasible(self) -> bool:
        """Whether the point has a value, but breaks a constraint."""
        return self.violation > 0 and self.value < math.inf

    def on_scale_of(self, other: "Score") -> float:
        """A number to compute with: the violation if `other` is infeasible, and else the value of a feasible point."""
        if other.violation and other.is_infeasible:
            return self.violation
        return math.inf if self.violation else self.value

    def gains_on(self, earlier: "Score", share: float) -> bool:
        """Whether this is better than `earlier` by more than this share of its own size."""
        own = self.on_scale_of(self)
        return earlier.on_scale_of(self) - own > share * abs(own)


FAILED = Score(math.inf, math.inf)
"""The score of a call that gave no value. It ranks last."""
NO_VALUE = sys.float_info.max
"""Stands for the value of a point of which only the violation is known. A result never has it."""


class _WithObjectives(Record, frozen=True, kw_only=True):
    """Lets the columns that every sample has be given by position, and this one by name."""

    objectives: np.ndarray | None = None
    """With several objectives, a column for each, negated if it is maximised. `values` is then the first of them.

    A point that has none has a row of infinities. If no point has any, this may be None.
    """


class Sample(_WithObjectives, frozen=True):
    """Evaluated points, one per row. Where a call failed, both the value and the violation are infinite."""

    points: np.ndarray
    values: np.ndarray
    """The values of the objective, negated if it is maximised."""
    violations: np.ndarray
    """The sum of the amounts by which each point breaks the constraints."""

    @staticmethod
    def empty(dimension: int) -> "Sample":
        return Sample(np.empty((0, dimension)), np.empty(0), np.empty(0))

    @staticmethod
    def of(point: Floats, score: Score) -> "Sample":
        return Sample(point[None].copy(), np.array([score.value]), np.array([score.violation]))

    @staticmethod
    def joined(samples: Sequence["Sample"]) -> "Sample":
        columns = zip(*((sample.points, sample.values, sample.violations) for sample in samples), strict=True)
        count = max([0 if sample.objectives is None else sample.objectives.shape[1] for sample in samples])
        objectives = np.concatenate([sample.objective_table(count) for sample in samples]) if count else None
        return Sample(*map(np.concatenate, columns), objectives=objectives)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def all_feasible(self) -> bool:
        return not self.violations.tobytes().strip(b"\0")  # several times as quick as NumPy on a small batch

    def objective_table(self, count: int) -> Floats:
        """A column for each of the problem's `count` objectives."""
        if count == 1:
            return self.values[:, None]
        return np.full((len(self), count), math.inf) if self.objectives is None else self.objectives

    def copy(self) -> "Sample":
        objectives = None if self.objectives is None else self.objectives.copy()
        return Sample(self.points.copy(), self.values.copy(), self.violations.copy(), objectives=objectives)

    def take(self, rows: Any) -> "Sample":
        """A copy of these rows, given as numbers or as a mask."""
        objectives = None if self.objectives is None else self.objectives[rows]
        return Sample(self.points[rows], self.values[rows], self.violations[rows], objectives=objectives)

    def put(self, rows: Indices, other: "Sample") -> None:
        self.points[rows], self.values[rows], self.violations[rows] = other.points, other.values, other.violations
        if self.objectives is not None:
            self.objectives[rows] = other.objective_table(self.objectives.shape[1])

    def valid(self) -> "Sample":
        """A copy without the calls that failed."""
        return self.take(np.isfinite(self.values))

    def score(self, row: Any) -> Score:
        return Score(self.violations.item(row), self.values.item(row))

    def order(self) -> Indices:
        """The rows from best to worst. Equal ones keep their order."""
        return self.values.argsort(kind="stable") if self.all_feasible else np.lexsort((self.values, self.violations))

    def best(self) -> int:
        row = int(self.values.argmin())
        return int(self.order()[0]) if self.violations.item(row) else row

    def improvements(self, known: Score) -> list[int]:
        """The rows that are better than `known` and than every row before them."""
        rows = []
        better = (self.violations < known.violation) | (self.violations == known.violation) & (
            self.values < known.value
        )
        for row in np.flatnonzero(better).tolist():
            if (score := self.score(row)) < known:
                rows.append(row)
                known = score
        return rows

    def on_scale_of(self, other: Score) -> Floats:
        """`Score.on_scale_of` for every row."""
        if other.is_infeasible:
            return self.violations
        return self.values if self.all_feasible else np.where(self.violations, math.inf, self.values)

    def fits(self, space: Space, objectives: int) -> bool:
        """Whether it could have come from a search of `space` with so many objectives."""
        columns, table = (self.values, self.violations), self.objectives
        if table is not None and not (
            table.dtype == np.float64 and table.shape == (len(self.points), objectives) and (table > -math.inf).all()
        ):
            return False
        return (
            space.contains(self.points)
            and all(column.dtype == np.float64 and column.shape == (len(self.points),) for column in columns)
            and bool(((self.values > -math.inf) & (self.violations >= 0)).all())
        )

    def distinct(self, space: Space, apart: float, most: int) -> "Sample":
        """The best point, then the best that differs from it by the share `apart` of a range, and so on."""
        left = self.order()
        left = left[np.isfinite(self.values[left])]
        points, chosen = space.rounded(self.points), list[int]()
        gap: Floats = np.where(space.integer, 0.5, apart * space.upper - apart * space.lower)
        with np.errstate(over="ignore"):
            while len(left) and len(chosen) < most:
                chosen.append(left[0])
                left = left[(abs(points[left] - points[left[0]]) > gap).any(axis=1)]
        return self.take(chosen)
