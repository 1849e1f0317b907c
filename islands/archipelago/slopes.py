"""The slopes of a fit's residuals at one point, from which its error bars follow."""

import math

import numpy as np

from ..serialization import Floats, Indices, Record

DIAGONAL_SHARE = 0.6
"""The last two probes move along all axes at once, by this share of each axis's own probes."""
_SECOND_OVER_FIRST = math.sqrt(12)
"""The noise of a second difference, over that of a central first difference."""
_ROUNDING = 4 * float(np.finfo(float).eps)
_CLEAR_CURVATURE = 3.0
"""A second difference that is so many times the noise shows true curvature."""
_USUAL_CURVATURE = 3.0
"""Where it shows none, a slope is taken to change by so many times itself over the size of its variable."""
_MOST_LENGTH_FACTOR = 100.0
_SMALL_MOVE = 1e-3
"""The slopes hold within this share of a variable's size, however small the errors are."""
_TINY = 1e-300
"""Keeps the noise above 0, since it is divided by."""


class Slopes(Record, frozen=True):
    """The Jacobian J of the softened residuals r, along some axes of the box, in a form whose size is that of JᵀJ."""

    point: np.ndarray
    value: float
    count: int
    """The number of residuals."""
    axes: np.ndarray
    sizes: np.ndarray
    """The variables' own scales."""
    factor: np.ndarray
    """R, where J = QR."""
    pull: np.ndarray
    """Qᵀr."""
    doubts: np.ndarray
    """An estimate of the norm of the error in each column of J."""
    normals: np.ndarray
    """The slopes of each constraint."""
    constraint_values: np.ndarray
    efficiency: float

    def holds_at(self, point: Floats, value: float, standard_errors: float) -> bool:
        """Whether this point is so near that the same slopes will do. On a plateau, only its value can deny that."""
        move = point - self.point
        if np.delete(move, self.axes).any():
            return False
        change = self.factor @ move[self.axes]
        variance = self.value / max(1, self.count - len(self.axes))
        is_small = (abs(move[self.axes]) <= _SMALL_MOVE * self.sizes).all()
        surprise = abs(self.value + (2 * self.pull + change) @ change - value)
        return bool(is_small or max(change @ change, surprise) <= standard_errors**2 * variance)

    @property
    def resolution(self) -> float:
        """The effect of the weakest combination of variables, over the error with which it was measured."""
        return float(np.linalg.svd(self.factor / self.doubts, compute_uv=False)[-1])


class Differences:
    """Finite differences from two probes along each axis. Two more along the diagonal show how noisy they are.

    `moves` lead from the centre to the probes, and `changes` are the changes of the residuals and then of the
    constraints. Both are indexed by the probe (0 or 1) and then the axis, with the diagonal last.
    A failed probe has NaN.
    """

    @np.errstate(all="ignore")
    def __init__(self, moves: Floats, changes: Floats, residuals: int, sizes: Floats) -> None:
        n = len(sizes)
        offsets = np.column_stack([moves[:, np.arange(n), np.arange(n)], [1.0, 0.0]])
        offsets[1, n] = moves[1, n] @ moves[0, n] / (moves[0, n] @ moves[0, n])
        quotients, self._sizes = changes / offsets[:, :, None], sizes
        worked = np.asarray(np.isfinite(changes[:, :, :residuals]).all(axis=2))
        quotients[~worked, :residuals] = math.nan
        half_curvatures = (quotients[0] - quotients[1]) / (offsets[0] - offsets[1])[:, None]
        slopes = np.where(
            np.isnan(half_curvatures),
            np.fmax(quotients[0], quotients[1]),
            quotients[0] - half_curvatures * offsets[0, :, None],
        )
        self.measured: Indices = np.flatnonzero(worked[:, :n].any(axis=0))
        self.slopes: Floats = np.nan_to_num(slopes[:n], nan=0.0, posinf=0.0, neginf=0.0)
        self._lengths = lengths = abs(offsets[0, :n])
        self._first_differences = np.linalg.norm(self.slopes[:, :residuals], axis=1) * lengths
        self._second_differences = np.linalg.norm(half_curvatures[:n, :residuals], axis=1) * 2 * lengths**2
        shown = self._second_differences[self._second_differences > 0] / _SECOND_OVER_FIRST
        mismatch = np.linalg.norm((slopes[n] - moves[0, n] @ self.slopes)[:residuals]) / math.sqrt(
            1 + n * DIAGONAL_SHARE**2
        )
        if not (worked[:, n].all() and len(self.measured) == n):
            mismatch = shown.min() if len(shown) else 0.0
        self._noise = max(float(mismatch), _ROUNDING * float(self._first_differences @ (sizes / lengths)), _TINY)
        self._least_noise = min(self._noise, shown.min(initial=math.inf))
        """The noise without the part of the diagonal's mismatch that is due to strong curvature along one axis."""

    @np.errstate(all="ignore")
    def column_errors(self) -> Floats:
        """The error of each axis's slopes: the noise, plus the third-order term that the curvature suggests.

        Where one of the two probes has failed, the second-order term takes the place of the third.
        """
        first, second = self._first_differences, self._second_differences
        third = np.where(first > 0, np.minimum(second, second**2 / (6 * first)), 0.0)
        truncation = np.where(np.isnan(second), self._usual_second_differences() / 2, third)
        return np.asarray((self._noise + truncation) / self._lengths)

    @np.errstate(all="ignore")
    def length_factors(self) -> Floats:
        """The factors on the probes' lengths that would make the sum of those two errors least."""
        is_clear = self._second_differences > _CLEAR_CURVATURE * _SECOND_OVER_FIRST * self._least_noise
        second = np.where(is_clear, self._second_differences, self._usual_second_differences())
        best = np.cbrt(3 * self._least_noise * self._first_differences / second**2)
        return np.asarray(
            np.nan_to_num(best, nan=_MOST_LENGTH_FACTOR).clip(1 / _MOST_LENGTH_FACTOR, _MOST_LENGTH_FACTOR)
        )

    def _usual_second_differences(self) -> Floats:
        return np.asarray(_USUAL_CURVATURE * self._first_differences * self._lengths / self._sizes)
