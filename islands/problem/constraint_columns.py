"""The constraints as the user knows them, each with a name and a value, from the columns in which they are recorded."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..serialization import Floats
from .constraints import Limits

_BINDING_SHARE = 1e-3
"""Of a limit or, if that is 0, of the upper quartile of the constraint's sizes."""
_NO_COLUMN = -1


class _Number(NamedTuple):
    """One number that has limits, and the columns that say by how much it is above the upper and below the lower."""

    name: str
    lower: float
    upper: float
    tolerance: float
    above: int
    below: int
    is_output: bool


class NamedConstraints:
    """Its methods take a table of constraint values, and give a table with a column for each name."""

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
        above, below = self._excesses(table)
        with np.errstate(invalid="ignore"):
            from_above, from_below = self.upper + self._tolerance + above, self.lower - self._tolerance - below
        # The nearer limit loses fewer digits.
        return np.asarray(np.where((above > below) | np.isinf(self.lower), from_above, from_below))

    def excess(self, table: Floats) -> Floats:
        """At most 0 where a constraint holds."""
        return np.asarray(np.maximum(*self._excesses(table)))

    def binds(self, table: Floats, usual: Floats) -> np.ndarray:
        """Whether each holds, but is at a limit or very near it. `usual` has rows from all over the box."""
        sizes = np.nan_to_num(abs(self.values(usual)), posinf=0.0)
        typical = np.quantile(sizes, 0.75, axis=0) if len(sizes) else 0.0
        above, below = self._excesses(table)
        limits, excess = np.abs(np.where(above > below, self.upper, self.lower)), np.maximum(above, below)
        is_near = -excess <= _BINDING_SHARE * np.where(limits > 0, limits, typical)
        return np.asarray((is_near | (self.lower == self.upper)) & (excess <= 0) & np.isfinite(excess))

    def _excesses(self, table: Floats) -> list[Floats]:
        return [np.where(columns == _NO_COLUMN, -math.inf, table[:, columns]) for columns in self._columns]


def _numbers(described: Iterable[Limits]) -> Iterator[_Number]:
    """The columns are laid out as `constraint_values` does it: first the upper limits, then the lower ones."""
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
    taken, copies = {own.name for own in numbers if own.is_output}, Counter[str]()
    for own in numbers:
        name = own.name
        while not own.is_output and name in taken:
            copies[own.name] += 1
            name = f"{own.name}_{copies[own.name] + 1}"
        taken.add(name)
        yield name
