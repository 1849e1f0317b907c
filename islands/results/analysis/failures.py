"""Where calls fail, as a few rules such as "layers ≥ 4"."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...problem.variables import Choice, Variable
from ...serialization import Floats

_MOST_REGIONS, _MOST_LIMITS = 3, 2
_CHANCE = 0.01
"""A limit is named only if failures that strike at random would suggest one more rarely than this."""


class Limit(NamedTuple):
    """One side of a region: a variable is at least or at most a number or, if it is a choice, has this index."""

    variable: int
    relation: str
    number: float

    def holds(self, numbers: Floats) -> np.ndarray:
        compare = {"≥": np.greater_equal, "≤": np.less_equal, "=": np.equal}[self.relation]
        return np.asarray(compare(numbers[:, self.variable], self.number))


class Region(NamedTuple):
    """A part of the ranges in which calls fail more often than elsewhere. Earlier regions are no part of it."""

    limits: list[Limit]
    calls: int
    failed: int


def failure_regions(variables: tuple[Variable, ...], numbers: Floats, failed: np.ndarray) -> list[Region]:
    """`numbers` has a row for each call and a column for each variable, with NaN where that is inactive."""
    regions, left = list[Region](), np.ones(len(failed), bool)
    while len(regions) < _MOST_REGIONS:
        limits, inside = list[Limit](), left.copy()
        while len(limits) < _MOST_LIMITS and (limit := _best_limit(variables, numbers[inside], failed[inside])):
            limits.append(limit)
            inside &= limit.holds(numbers)
        if not limits:
            break
        regions.append(Region(limits, int(inside.sum()), int(failed[inside].sum())))
        left &= ~inside
    return regions


def _best_limit(variables: tuple[Variable, ...], numbers: Floats, failed: np.ndarray) -> Limit | None:
    """By the likelihood of two rates of failure against that of one, with Bonferroni's correction."""
    calls, failures = len(failed), int(failed.sum())
    best, most, tried = None, 0.0, 0
    for index, variable in enumerate(variables):
        for relation, marks, inside, failing in _splits(variable, numbers[:, index], failed):
            gains = _likelihood(inside, failing) + _likelihood(calls - inside, failures - failing)
            gains = np.where(failing * calls > failures * inside, gains - _likelihood(calls, failures), 0)
            tried += len(gains)
            if gains.max(initial=0) > most:
                best, most = Limit(index, relation, float(marks[gains.argmax()])), gains.max()
    return best if best and most > math.log(tried / _CHANCE) else None


def _splits(variable: Variable, column: Floats, failed: np.ndarray) -> Iterator[tuple[str, Floats, Floats, Floats]]:
    """For each relation, the numbers that occur, and for each of them the calls inside and the failures among them."""
    is_active = ~np.isnan(column)
    marks, places = np.unique(column[is_active], return_inverse=True)
    calls, failing = np.bincount(places).astype(float), np.bincount(places, failed[is_active]).astype(float)
    if isinstance(variable, Choice):
        yield "=", marks, calls, failing
    else:
        yield "≤", marks, calls.cumsum(), failing.cumsum()
        yield "≥", marks[::-1], calls[::-1].cumsum(), failing[::-1].cumsum()


def _likelihood(calls: Floats | int, failures: Floats | int) -> Floats:
    """Its logarithm, at the rate of failure that fits best."""
    terms = (own * np.log(np.maximum(own, 1) / np.maximum(calls, 1)) for own in (failures, calls - failures))
    return np.asarray(sum(terms))
