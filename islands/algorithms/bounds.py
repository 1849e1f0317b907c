"""The box between the bounds, however wide or narrow it is, and its map to the unit cube."""

import numpy as np

from ..serialization import Floats

LARGEST = float(np.finfo(np.float64).max)
_FOLD_MARGIN = 0.05
"""`fold` is rounded within this distance of a bound."""
_FOLD_PERIOD = 2 + 4 * _FOLD_MARGIN

without_float_warnings = np.errstate(all="ignore")
"""Decorates arithmetic on huge boxes or values whose overflow is dealt with afterwards, as by `Box.clip`."""


class Box:
    """The bounds of a search. It draws points between them and moves points back inside."""

    least_move: Floats | float = 0.0
    """The smallest move along each axis that changes what the objective sees, as a share of the width."""

    @without_float_warnings
    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower = lower
        self.upper = upper
        self.dimension = len(lower)
        self.width: Floats = np.minimum(upper - lower, LARGEST)

    @without_float_warnings
    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw points uniformly."""
        share = rng.random((count, self.dimension))
        return self.clip(self.lower * (1 - share) + self.upper * share)

    def clip(self, points: Floats) -> Floats:
        """Move `points` into the box, in place. A NaN goes to the upper bound."""
        np.fmin(points, self.upper, out=points)
        np.fmax(points, self.lower, out=points)
        return points


class UnitCube:
    """Maps points between the box and the unit cube, in which every variable has the same range."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._box = Box(lower, upper)
        self.width = self._box.width
        self.dimension = len(lower)
        # A box that is wider than the largest float is computed with in halves.
        self._halves = None if (self.width < 1e300).all() else (lower / 2, upper / 2 - lower / 2)

    def to_box(self, unit_points: Floats) -> Floats:
        if self._halves is None:
            points = unit_points * self.width
            points += self._box.lower
            return np.minimum(points, self._box.upper, out=points)
        with np.errstate(over="ignore"):
            return self._box.clip(2 * (self._halves[0] + unit_points * self._halves[1]))

    def from_box(self, points: Floats) -> Floats:
        if self._halves is None:
            return np.asarray(((points - self._box.lower) / self.width).clip(0, 1))
        return np.asarray(((points / 2 - self._halves[0]) / np.maximum(self._halves[1], 5e-324)).clip(0, 1))

    def rounded(self, unit_points: Floats, integer: np.ndarray) -> Floats:
        """Move each integer coordinate to the middle of the interval that is rounded to the same integer."""
        if not integer.any():
            return unit_points
        return np.where(
            integer, (np.minimum(np.floor(unit_points * self.width), self.width - 1) + 0.5) / self.width, unit_points
        )


def clip_to_unit(numbers: Floats) -> Floats:
    """Clip to the range from 0 to 1, in place. On a small array this is twice as quick as `np.clip`."""
    return np.minimum(np.maximum(numbers, 0.0, out=numbers), 1.0, out=numbers)


def fold(points: Floats) -> Floats:
    """Mirror points into the unit cube, in place.

    The map is rounded near the bounds, so that an optimum on a bound becomes a smooth minimum.
    """
    near = (np.abs(points - 0.5) > 0.5 - _FOLD_MARGIN).ravel().nonzero()[0]
    if not len(near):
        return points
    turns = points.take(near) / _FOLD_PERIOD + _FOLD_MARGIN / _FOLD_PERIOD
    mirrored = np.abs(turns - np.rint(turns)) * _FOLD_PERIOD - _FOLD_MARGIN
    beyond = mirrored - np.minimum(np.maximum(mirrored, _FOLD_MARGIN), 1 - _FOLD_MARGIN)
    mirrored -= beyond * np.abs(beyond) / (4 * _FOLD_MARGIN)
    points.put(near, clip_to_unit(mirrored))
    return points


def unfold(unit_points: Floats) -> Floats:
    """Return a point that `fold` maps to the given one."""
    low = 2 * np.sqrt(_FOLD_MARGIN * unit_points) - _FOLD_MARGIN
    high = 1 + _FOLD_MARGIN - 2 * np.sqrt(_FOLD_MARGIN * (1 - unit_points))
    return np.where(unit_points < _FOLD_MARGIN, low, np.where(unit_points > 1 - _FOLD_MARGIN, high, unit_points))
