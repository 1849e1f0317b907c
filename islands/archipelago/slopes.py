"""The slopes of a fit's residuals at one point, from which its error bars follow."""

import math

import numpy as np

from ..serialization import Floats, Indices, Record

DIAGONAL_SHARE = 0.6
"""The last two probes move along all axes at once, by this share of each axis's own probes."""
_SECOND_OVER_FIRST = math.sqrt(12)
"""The noise of a second difference, over that of a central first difference."""
_ROUNDING = 4 * float(np.finfo(float).eps)
_CLEAR_BEND = 3.0
"""A second difference that is so many times the noise shows a true bend."""
_USUAL_BEND = 3.0
"""Where it shows none, a slope is taken to change by so many times itself over the size of its variable."""
_MOST_STRETCH = 100.0
_SMALL_MOVE = 1e-3
"""Of a variable's size. Slopes stay the same within it, however small the errors are."""


class Slopes(Record, frozen=True):
    """The Jacobian J of the softened residuals r, along some axes of the box, in a form whose size is that of JᵀJ."""

    point: np.ndarray
    value: float
    count: int
    """Of the residuals."""
    axes: np.ndarray
    sizes: np.ndarray
    """The variables' own scales."""
    factor: np.ndarray
    """R, where J = QR."""
    pull: np.ndarray
    """Qᵀr."""
    doubts: np.ndarray
    """How long the error of each column of J may be."""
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
    """What two probes along each axis and two along the diagonal show.

    `moves` lead from the centre to the probes, and `rises` are the changes of the residuals and then of the
    constraints. Both are indexed by the sense and then the axis, with the diagonal last. A failed probe has NaN.
    """

    @np.errstate(all="ignore")
    def __init__(self, moves: Floats, rises: Floats, residuals: int, sizes: Floats) -> None:
        n = len(sizes)
        offsets = np.column_stack([moves[:, np.arange(n), np.arange(n)], [1.0, 0.0]])
        offsets[1, n] = moves[1, n] @ moves[0, n] / (moves[0, n] @ moves[0, n])
        chords, self._sizes = rises / offsets[:, :, None], sizes
        worked = np.asarray(np.isfinite(rises[:, :, :residuals]).all(axis=2))
        chords[~worked, :residuals] = math.nan
        halves = (chords[0] - chords[1]) / (offsets[0] - offsets[1])[:, None]
        slopes = np.where(np.isnan(halves), np.fmax(chords[0], chords[1]), chords[0] - halves * offsets[0, :, None])
        self.measured: Indices = np.flatnonzero(worked[:, :n].any(axis=0))
        self.slopes: Floats = np.nan_to_num(slopes[:n], nan=0.0, posinf=0.0, neginf=0.0)
        self._lengths = lengths = abs(offsets[0, :n])
        self._rises = np.linalg.norm(self.slopes[:, :residuals], axis=1) * lengths
        self._bends = np.linalg.norm(halves[:n, :residuals], axis=1) * 2 * lengths**2
        shown = self._bends[self._bends > 0] / _SECOND_OVER_FIRST
        miss = np.linalg.norm((slopes[n] - moves[0, n] @ self.slopes)[:residuals]) / math.sqrt(
            1 + n * DIAGONAL_SHARE**2
        )
        if not (worked[:, n].all() and len(self.measured) == n):
            miss = shown.min() if len(shown) else 0.0
        self._noise = max(float(miss), _ROUNDING * float(self._rises @ (sizes / lengths)), 1e-300)
        self._least_noise = min(self._noise, shown.min(initial=math.inf))
        """Without what a sharp bend along one axis adds to the diagonal's miss."""

    @np.errstate(all="ignore")
    def doubts(self) -> Floats:
        """The noise, and the third-order term that the bend suggests. A lone probe has the bend itself as its error."""
        third = np.where(self._rises > 0, np.minimum(self._bends, self._bends**2 / (6 * self._rises)), 0.0)
        truncation = np.where(np.isnan(self._bends), self._usual_bends() / 2, third)
        return np.asarray((self._noise + truncation) / self._lengths)

    @np.errstate(all="ignore")
    def stretches(self) -> Floats:
        """The factors on the probes' lengths that would make the sum of those two errors least."""
        is_clear = self._bends > _CLEAR_BEND * _SECOND_OVER_FIRST * self._least_noise
        bends = np.where(is_clear, self._bends, self._usual_bends())
        best = np.cbrt(3 * self._least_noise * self._rises / bends**2)
        return np.asarray(np.nan_to_num(best, nan=_MOST_STRETCH).clip(1 / _MOST_STRETCH, _MOST_STRETCH))

    def _usual_bends(self) -> Floats:
        return np.asarray(_USUAL_BEND * self._rises * self._lengths / self._sizes)
