"""The constraints as the user knows them, each with a name and a value, from the columns in which they are recorded."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..serialization import Floats
from .constraints import Limits

_BINDING_SHARE = 1e-3
TYPICAL_ROWS = 32
"""The typical size of a constraint's values is taken from so many of a run's first evaluations."""


class NamedConstraint(NamedTuple):
    """One number that has limits. Its methods take a table of constraint values, and give a result for each row."""

    name: str
    lower: float
    upper: float
    tolerance: float
    """0 unless it is an equality."""
    above: int | None
    below: int | None
    """The columns that say by how much it passes the upper and the lower limit, if it has them."""
    is_output: bool

    def values(self, table: Floats) -> Floats:
        if self.above is None:
            return self.lower - self.tolerance - table[:, self.below]
        from_above = self.upper + self.tolerance + table[:, self.above]
        if self.below is None:
            return from_above
        # The nearer limit loses fewer digits.
        from_below = self.lower - self.tolerance - table[:, self.below]
        return np.where(abs(table[:, self.above]) <= abs(table[:, self.below]), from_above, from_below)

    def excess(self, table: Floats) -> Floats:
        """At most 0 where it holds."""
        return np.asarray(table[:, self._columns].max(axis=1))

    def binds(self, table: Floats, first: Floats) -> np.ndarray:
        """Whether it holds, but is at a limit or very near it. `first` has the first evaluations of the run."""
        binds = np.full(len(table), self.lower == self.upper)
        for column, limit in ((self.above, self.upper), (self.below, self.lower)):
            if column is not None:
                sizes = abs(self.values(first))
                typical = np.median(sizes) if len(sizes := sizes[np.isfinite(sizes)]) else 0.0
                binds |= -table[:, column] <= _BINDING_SHARE * (abs(limit) or typical)
        return np.asarray(binds & (self.excess(table) <= 0))

    @property
    def _columns(self) -> list[int]:
        return [column for column in (self.above, self.below) if column is not None]


def named_constraints(described: Iterable[Limits], width: int) -> list[NamedConstraint]:
    """Those of a table with so many columns. If `described` does not fit it, each column is one without a name."""
    found = list(_each(described))
    if sum(len(own._columns) for own in found) != width:
        found = list(_each([Limits("", width, (-math.inf,), (0.0,), 0.0)]))
    taken = {own.name for own in found if own.is_output}
    for index, own in enumerate(found):
        while not own.is_output and own.name in taken:
            found[index] = own = own._replace(name=own.name + "_")
        taken.add(own.name)
    return found


def _each(described: Iterable[Limits]) -> Iterator[NamedConstraint]:
    """The columns are laid out as `constraint_values` does it: first all upper limits, then all lower ones."""
    start, counts = 0, Counter[str]()
    for limits in described:
        lowers, uppers = (own * limits.size if len(own) == 1 else own for own in (limits.lower, limits.upper))
        next_above, next_below = start, start + sum(map(math.isfinite, uppers))
        for index, (lower, upper) in enumerate(zip(lowers, uppers, strict=False)):
            above, below = next_above if math.isfinite(upper) else None, next_below if math.isfinite(lower) else None
            if above is None and below is None:
                continue
            next_above, next_below = next_above + (above is not None), next_below + (below is not None)
            if limits.name:
                name = limits.name if limits.size == 1 else f"{limits.name}[{index}]"
            else:
                kind = _kind(lower, upper)
                name, counts[kind] = f"{kind}[{counts[kind]}]", counts[kind] + 1
            tolerance = limits.tolerance if lower == upper else 0.0
            yield NamedConstraint(name, lower, upper, tolerance, above, below, limits.is_output and limits.size == 1)
        start = next_below


def _kind(lower: float, upper: float) -> str:
    return {(-math.inf, 0.0): "constraint", (0.0, 0.0): "equality"}.get((lower, upper), "bounded")
