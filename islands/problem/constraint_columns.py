"""Turning recorded constraint values back into the named constraints that the user gave.

An evaluation has a column for each finite limit, which says by how much that limit is exceeded. So a constraint with
both a lower and an upper limit has two columns.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..serialization import Floats
from .constraints import Limits

_BINDING_SHARE = 1e-3
"""A constraint binds within this share of its limit or, if the limit is 0, of its typical size."""
_TYPICAL_QUANTILE = 0.75
"""The typical size of a constraint is this quantile of its absolute values."""
_NO_COLUMN = -1


class _Number(NamedTuple):
    """One constrained number, with the indices of the columns for its upper and its lower limit."""

    name: str
    lower: float
    upper: float
    tolerance: float
    above: int
    below: int
    is_output: bool


class NamedConstraints:
    """The constraints by name. Each method takes a table of recorded columns, and returns a column for each name."""

    def __init__(self, described: Iterable[Limits], width: int) -> None:
        """If `described` does not fit a table of this width, each column is a constraint without a name."""
        numbers = list(_numbers(described))
        if sum(math.isfinite(own.lower) + math.isfinite(own.upper) for own in numbers) != width:
            numbers = list(_numbers([Limits("", width, (-math.inf,), (0.0,), 0.0)]))
        self.names = list(_distinct_names(numbers))
        self.is_output = [own.is_output for own in numbers]
        self.lower, self.upper, self._tolerance = np.array([own[1:4] for own in numbers], float).reshape(-1, 3).T
        self._columns = np.array([own[4:6] for own in numbers], np.intp).reshape(-1, 2).T

    def values(self, table: Floats) -> Floats:
        """The numbers that the constraints returned."""
        above, below = self._excesses(table)
        with np.errstate(invalid="ignore"):
            from_above, from_below = self.upper + self._tolerance + above, self.lower - self._tolerance - below
        # Working back from the nearer limit loses fewer digits.
        return np.asarray(np.where((above > below) | np.isinf(self.lower), from_above, from_below))

    def excess(self, table: Floats) -> Floats:
        """By how much each constraint is broken. It is at most 0 where the constraint holds."""
        return np.asarray(np.maximum(*self._excesses(table)))

    def binds(self, table: Floats, usual: Floats) -> np.ndarray:
        """Whether each constraint holds, but is at or very near a limit.

        `usual` has rows from all over the search space, which show the typical size of each constraint.
        """
        sizes = np.nan_to_num(abs(self.values(usual)), posinf=0.0)
        typical = np.quantile(sizes, _TYPICAL_QUANTILE, axis=0) if len(sizes) else 0.0
        above, below = self._excesses(table)
        limits, excess = np.abs(np.where(above > below, self.upper, self.lower)), np.maximum(above, below)
        is_near = -excess <= _BINDING_SHARE * np.where(limits > 0, limits, typical)
        return np.asarray((is_near | (self.lower == self.upper)) & (excess <= 0) & np.isfinite(excess))

    def _excesses(self, table: Floats) -> list[Floats]:
        return [np.where(columns == _NO_COLUMN, -math.inf, table[:, columns]) for columns in self._columns]


def _numbers(described: Iterable[Limits]) -> Iterator[_Number]:
    """Lay the columns out as `constraint_values` does: first the upper limits of a constraint, then the lower."""
    start, counts = 0, Counter[str]()
    for limits in described:
        lowers, uppers = (own * limits.size if len(own) == 1 else own for own in (limits.lower, limits.upper))
        next_above, next_below = start, start + sum(map(math.isfinite, uppers))
        for index, (lower, upper) in enumerate(zip(lowers, uppers, strict=False)):
            has_lower, has_upper = math.isfinite(lower), math.isfinite(upper)
            if not has_lower and not has_upper:
                continue
            if limits.name:
                name = limits.name if limits.size == 1 else f"{limits.name}[{index}]"
            else:
                kind = {(-math.inf, 0.0): "constraint", (0.0, 0.0): "equality"}.get((lower, upper), "bounded")
                name, counts[kind] = f"{kind}[{counts[kind]}]", counts[kind] + 1
            above, below = next_above if has_upper else _NO_COLUMN, next_below if has_lower else _NO_COLUMN
            next_above, next_below = next_above + has_upper, next_below + has_lower
            tolerance = limits.tolerance if lower == upper else 0.0
            yield _Number(name, lower, upper, tolerance, above, below, limits.is_output)
        start = next_below


def _distinct_names(numbers: list[_Number]) -> Iterator[str]:
    """Number the names that occur more than once. An output always keeps its name."""
    taken, copies = {own.name for own in numbers if own.is_output}, Counter[str]()
    for own in numbers:
        name = own.name
        while not own.is_output and name in taken:
            copies[own.name] += 1
            name = f"{own.name}_{copies[own.name] + 1}"
        taken.add(name)
        yield name
