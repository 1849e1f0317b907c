"""Interpolating a program's curve at the abscissae of the data."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from ...reading.numbers import rounding_of
from ...reading.tables import Table
from ...serialization import Floats

_DRIFT = 1e-9
"""The relative error of an abscissa that a program reaches by adding up its steps."""
_ZERO = 1e-14
"""A grid that should end at 0 may miss it by this share of its length, through rounding errors."""


class MismatchError(Exception):
    """A program's curve cannot be compared with the data. The message is meant to follow the output's name."""


class Grid(NamedTuple):
    """Abscissae in the order in which they were written."""

    points: Floats
    rounding: tuple[float, float] = (0.0, 0.0)
    """How far the lowest and the highest abscissa may have been rounded when they were printed."""

    @classmethod
    def of(cls, points: Floats, written: Callable[[int], str] | None = None) -> Self:
        """`written` gives a point's text by its index. Without it, the shortest text for the number is assumed."""
        if not len(points) or not np.isfinite(points).all():
            return cls(points)
        low, high = (
            rounding_of(written(end) if written else repr(points.item(end)), points.item(end))
            for end in (int(points.argmin()), int(points.argmax()))
        )
        return cls(points, (low, high))

    @classmethod
    def in_table(cls, table: Table, lines: Sequence[int], column: int) -> Self:
        return cls.of(table.numbers(lines, column), lambda index: table.rows[lines[index]][column])

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.points.min()), float(self.points.max())


def interpolate(values: Floats, grid: Grid, wanted: Grid) -> Floats:
    """Interpolate linearly. An abscissa that comes twice in a row is a jump, where the value on its right holds."""
    points = grid.points
    if len(points) != len(values):
        raise MismatchError(f"has {len(values):,} values for {len(points):,} abscissae")
    if not len(points):
        raise MismatchError("is empty")
    if len(wrong := np.flatnonzero(~np.isfinite(points))):
        raise MismatchError(f"has the abscissa {points[wrong[0]]} in its row {wrong[0] + 1:,}")
    _check_range(grid, wanted)
    if points[0] > points[-1]:
        points, values = points[::-1], values[::-1]
    if (np.diff(points) < 0).any():
        order = points.argsort(kind="stable")
        points, values = points[order], values[order]
        if len(twice := np.flatnonzero((np.diff(points) == 0) & (np.abs(np.diff(values)) > 0))):
            raise MismatchError(
                f"comes back to the abscissa {points[twice[0]]:.12g} with another value, so it cannot be interpolated; "
                "interpolate along a column that runs one way, or remove along to pair the rows by position"
            )
    return np.interp(wanted.points, points, values)


def _check_range(grid: Grid, wanted: Grid) -> None:
    (low, high), (least, most) = grid.ends, wanted.ends
    length = high - low
    for end, gap, *rounding in zip(grid.ends, (low - least, most - high), grid.rounding, wanted.rounding, strict=True):
        if gap > max(rounding) + _DRIFT * min(math.fabs(end), length) + _ZERO * length:
            raise MismatchError(
                f"runs from {low:.12g} to {high:.12g}, but its data run from {least:.12g} to {most:.12g}, and nothing "
                "is extrapolated; simulate the whole range, or remove the data beyond it"
            )
