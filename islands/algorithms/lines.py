"""Global searches on several lines at once: grids, then parabolas in the best brackets.

In the spirit of Brent-STEP (Baudiš and Pošík 2015), but in a few large batches.
"""

import numpy as np

from ..plain import Floats, Indices, Stateful
from .engine import Mask

_GRID = 40
_FINE_GRID = 24
_FINE_REACH = 0.08
_BRACKETS = (6, 5, 4, 3, 2, 1, 1)
"""How many of a line's best minima each round refines."""

_HALVED = 3


class Lines(Stateful):
    """Each row is a line, with its places in ascending order. NaN pads a row, and has the value inf."""

    def begin(self, lower: Floats, upper: Floats, whole: Mask, here: Floats, value: float) -> None:
        self.lower, self.upper, self.whole = lower[:, None], upper[:, None], whole[:, None]
        self.places: Floats = np.where(whole, np.rint(here).clip(lower, upper), here)[:, None]
        self.values: Floats = np.full(self.places.shape, value)
        self.round = 0

    @property
    def finished(self) -> bool:
        return self.round == 2 + len(_BRACKETS)

    def propose(self, rng: np.random.Generator) -> Floats:
        """The places of the next round, a row per line. NaN stands for none."""
        if self.round == 0:
            places = _grid(self.lower, self.upper, _GRID, rng)
            span = self.upper - self.lower
            places = np.where(self.whole & (span < _GRID), self.lower + np.arange(_GRID), places)
        elif self.round == 1:
            # Ripples too fine for the first grid hide the best minimum, but not its neighbourhood.
            centre = np.take_along_axis(self.places, self.minima(3)[0], axis=1)
            reach = _FINE_REACH * self.upper - _FINE_REACH * self.lower
            near = np.abs(centre - centre[:, :1]) < 2 * reach
            middle = (centre / near.sum(axis=1, keepdims=True)).sum(axis=1, where=near, keepdims=True)
            places = _grid(np.fmax(middle - reach, self.lower), np.fmin(middle + reach, self.upper), _FINE_GRID, rng)
        else:
            places = self._refinements(_BRACKETS[self.round - 2])
        self.round += 1
        places = np.sort(np.where(self.whole, np.rint(places), places).clip(self.lower, self.upper), axis=1)
        places[:, 1:][places[:, 1:] == places[:, :-1]] = np.nan
        places[(places[:, :, None] == self.places[:, None, :]).any(axis=2)] = np.nan
        return places

    def learn(self, places: Floats, values: Floats) -> None:
        places, values = np.hstack([self.places, places]), np.hstack([self.values, values])
        order = np.arange(len(places))[:, None], places.argsort(axis=1, kind="stable")
        self.places, self.values = places[order], values[order]

    def minima(self, count: int) -> tuple[Indices, Floats]:
        """The columns and values of each line's lowest local minima. The value is inf where it has no more."""
        values = self.values
        lows = values.copy()
        lows[:, 1:][values[:, 1:] >= values[:, :-1]] = np.inf
        lows[:, :-1][values[:, :-1] > values[:, 1:]] = np.inf
        columns = lows.argsort(axis=1, kind="stable")[:, :count]
        return columns, lows[np.arange(len(lows))[:, None], columns]

    def _refinements(self, count: int) -> Floats:
        columns, lows = self.minima(count)
        rows = np.arange(len(lows))[:, None]
        before, after = np.maximum(columns - 1, 0), np.minimum(columns + 1, self.places.shape[1] - 1)
        here = self.places[rows, columns]
        left, right = here - self.places[rows, before], self.places[rows, after] - here
        fall, rise = (self.values[rows, before] - lows) / left, (self.values[rows, after] - lows) / right
        shift = 0.5 * (fall * right - rise * left) / (fall + rise)
        longer = np.where(right > left, right, -left)
        shift = np.where(np.isfinite(shift), shift, 0.25 * longer)
        shift = np.where(self.whole & (np.abs(shift) < 1), np.sign(longer), shift)
        vertices = np.where(left > 0, np.where(right > 0, here + shift, self.upper), self.lower)
        # Parabolas only creep towards a steep wall or a kink, so the best brackets are also halved.
        halves = here + 0.5 * np.where(left > 0, np.where(right > 0, longer, -left), right)
        found = np.isfinite(lows)
        return np.hstack([np.where(found, vertices, np.nan), np.where(found, halves, np.nan)[:, :_HALVED]])


def _grid(lower: Floats, upper: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Shifted as a whole, and jittered a little so that it cannot keep step with a period."""
    jitter = 0.7 * rng.random((len(lower), 1)) + 0.3 * rng.random((len(lower), count))
    shares = (np.arange(count) + jitter) / count
    return lower * (1 - shares) + upper * shares
