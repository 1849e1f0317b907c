"""The box that a search stays in, however wide or narrow it is, and its map to the unit cube."""

import numpy as np

from ..serialization import Floats

LARGEST = float(np.finfo(np.float64).max)

quietly = np.errstate(all="ignore")
"""For arithmetic on huge boxes or values whose overflow is dealt with, as `Box.clip` does for points."""


class Box:
    """The bounds of a search. It draws points between them and moves points back inside."""

    grain: Floats | float = 0.0
    """The least move along each axis, as a share of its width."""

    @quietly
    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower = lower
        self.upper = upper
        self.dimension = len(lower)
        self.width: Floats = np.minimum(upper - lower, LARGEST)

    @quietly
    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Uniformly drawn points."""
        share = rng.random((count, self.dimension))
        return self.clip(self.lower * (1 - share) + self.upper * share)

    def clip(self, points: Floats) -> Floats:
        """Move `points` into the box, in place. A NaN goes to the upper bound."""
        np.fmin(points, self.upper, out=points)
        np.fmax(points, self.lower, out=points)
        return points


_MARGIN = 0.05
_PERIOD = 2 + 4 * _MARGIN


class UnitCube:
    """Maps points between the box and the unit cube, in which every variable has the same range."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._box = Box(lower, upper)
        self.width = self._box.width
        self.dimension = len(lower)
        # Halves, for a box that is wider than the largest float.
        self._halves = None if (self.width < 1e300).all() else (lower / 2, upper / 2 - lower / 2)

    def to_box(self, shares: Floats) -> Floats:
        if self._halves is None:
            points = shares * self.width
            points += self._box.lower
            return np.minimum(points, self._box.upper, out=points)
        with np.errstate(over="ignore"):
            return self._box.clip(2 * (self._halves[0] + shares * self._halves[1]))

    def from_box(self, points: Floats) -> Floats:
        if self._halves is None:
            return np.asarray(((points - self._box.lower) / self.width).clip(0, 1))
        return np.asarray(((points / 2 - self._halves[0]) / np.maximum(self._halves[1], 5e-324)).clip(0, 1))

    def rounded(self, shares: Floats, integer: np.ndarray) -> Floats:
        """With the middle of its stretch on each whole-numbered axis."""
        if not integer.any():
            return shares
        return np.where(integer, (np.minimum(np.floor(shares * self.width), self.width - 1) + 0.5) / self.width, shares)


def clip_to_unit(numbers: Floats) -> Floats:
    """In place, and twice as quick as `clip` on a small array."""
    return np.minimum(np.maximum(numbers, 0.0, out=numbers), 1.0, out=numbers)


def fold(points: Floats) -> Floats:
    """Mirror at the walls, in place. The creases are round, so that an optimum on a wall is a smooth minimum."""
    near = (np.abs(points - 0.5) > 0.5 - _MARGIN).ravel().nonzero()[0]
    if not len(near):
        return points
    turns = points.take(near) / _PERIOD + _MARGIN / _PERIOD
    mirrored = np.abs(turns - np.rint(turns)) * _PERIOD - _MARGIN
    beyond = mirrored - np.minimum(np.maximum(mirrored, _MARGIN), 1 - _MARGIN)
    mirrored -= beyond * np.abs(beyond) / (4 * _MARGIN)
    points.put(near, clip_to_unit(mirrored))
    return points


def unfold(shares: Floats) -> Floats:
    low = 2 * np.sqrt(_MARGIN * shares) - _MARGIN
    high = 1 + _MARGIN - 2 * np.sqrt(_MARGIN * (1 - shares))
    return np.where(shares < _MARGIN, low, np.where(shares > 1 - _MARGIN, high, shares))
