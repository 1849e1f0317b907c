"""A sweep: one search along the whole range of each variable, which solves a separable problem.

Each line gets two grids, and then parabolas in its best brackets. That is in the spirit of Brent-STEP (Baudiš and Pošík
2015), but takes a few large batches.
"""

import math

import numpy as np

from ...evaluation.record import Evaluations
from ...serialization import Floats, Indices
from .. import parameters as p
from ..search import Context
from ..state import Stateful
from .base import LocalSearch, Mask
from .differences import ROUNDING, batch_rows


class Lines(Stateful):
    """The places that have been evaluated along several axes, and their values.

    Each row is the line along one axis, with its places in ascending order. NaN pads a row, and has the value inf.
    """

    def begin(self, lower: Floats, upper: Floats, integer: Mask, here: Floats, value: float) -> None:
        self.lower, self.upper, self.integer = lower[:, None], upper[:, None], integer[:, None]
        self.places: Floats = np.where(integer, np.rint(here).clip(lower, upper), here)[:, None]
        self.values: Floats = np.full(self.places.shape, value)
        self.round = 0

    @property
    def finished(self) -> bool:
        return self.round == 2 + len(p.SWEEP_BRACKETS)

    def propose(self, rng: np.random.Generator) -> Floats:
        """Return the places of the next round, with a row for each line. NaN stands for none."""
        if self.round == 0:
            places = _grid(self.lower, self.upper, p.SWEEP_GRID, rng)
            span = self.upper - self.lower
            places = np.where(self.integer & (span < p.SWEEP_GRID), self.lower + np.arange(p.SWEEP_GRID), places)
        elif self.round == 1:
            # Ripples too fine for the first grid hide the best minimum, but not its neighbourhood.
            centre = np.take_along_axis(self.places, self.minima(p.SWEEP_FINE_MINIMA)[0], axis=1)
            reach = p.SWEEP_FINE_REACH * self.upper - p.SWEEP_FINE_REACH * self.lower
            near = np.abs(centre - centre[:, :1]) < 2 * reach
            middle = (centre / near.sum(axis=1, keepdims=True)).sum(axis=1, where=near, keepdims=True)
            places = _grid(
                np.fmax(middle - reach, self.lower), np.fmin(middle + reach, self.upper), p.SWEEP_FINE_GRID, rng
            )
        else:
            places = self._refinements(p.SWEEP_BRACKETS[self.round - 2])
        self.round += 1
        places = np.sort(np.where(self.integer, np.rint(places), places).clip(self.lower, self.upper), axis=1)
        places[:, 1:][places[:, 1:] == places[:, :-1]] = np.nan
        places[(places[:, :, None] == self.places[:, None, :]).any(axis=2)] = np.nan
        return places

    def learn(self, places: Floats, values: Floats) -> None:
        places, values = np.hstack([self.places, places]), np.hstack([self.values, values])
        order = np.arange(len(places))[:, None], places.argsort(axis=1, kind="stable")
        self.places, self.values = places[order], values[order]

    def minima(self, count: int) -> tuple[Indices, Floats]:
        """Return the columns and values of each line's lowest local minima. The value is inf where it has no more."""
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
        shift = np.where(np.isfinite(shift), shift, p.SWEEP_FALLBACK * longer)
        shift = np.where(self.integer & (np.abs(shift) < 1), np.sign(longer), shift)
        vertices = np.where(left > 0, np.where(right > 0, here + shift, self.upper), self.lower)
        # Parabolas only creep towards a steep rise or a kink, so the best brackets are also halved.
        halves = here + 0.5 * np.where(left > 0, np.where(right > 0, longer, -left), right)
        found = np.isfinite(lows)
        return np.hstack([np.where(found, vertices, np.nan), np.where(found, halves, np.nan)[:, : p.SWEEP_HALVED]])


def _grid(lower: Floats, upper: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Return a grid that is shifted as a whole, and jittered a little so that it cannot keep step with a period."""
    jitter = p.SWEEP_JITTER[0] * rng.random((len(lower), 1)) + p.SWEEP_JITTER[1] * rng.random((len(lower), count))
    shares = (np.arange(count) + jitter) / count
    return lower * (1 - shares) + upper * shares


class CoordinateSweep(LocalSearch):
    """Searches a group of axes from one base point, then makes all their best moves at once.

    While the variables seem independent of each other, the groups grow.
    """

    def __init__(self, context: Context) -> None:
        first, last = np.ceil(context.lower), np.floor(context.upper)
        self._integer = context.integer & (first <= last)
        self._first = np.where(self._integer, first, context.lower)
        self._last = np.where(self._integer, last, context.upper)
        super().__init__(context, np.flatnonzero(self._first < self._last))
        self.lines = Lines()
        self.separable = False
        """Whether the moves of the last group added up."""
        self.expects_separable = False
        """Whether the problem is known to be separable, so that the first group can be large."""

    def _begin(self, start: Evaluations) -> None:
        self.waiting: Indices = self._rng.permutation(self._axes)
        self.patience = p.SWEEP_PATIENCE
        self.separable = self.expects_separable
        self._begin_group(p.SWEEP_LARGEST_GROUP if self.separable else p.SWEEP_FIRST_GROUP)

    def _begin_group(self, size: int) -> None:
        self.group, self.waiting = self.waiting[:size], self.waiting[size:]
        # From an infeasible base the lines follow the violation, and otherwise the value.
        self.base, self.base_score = self.point, self.score
        self.base_value = self.score.on_scale_of(self.score)
        group = self.group
        self.lines.begin(self._first[group], self._last[group], self._integer[group], self.base[group], self.base_value)
        self._begin_round()

    def _begin_round(self) -> None:
        self.joining = False
        """Whether the next batch makes the moves of the whole group at once."""
        while not self.lines.finished:
            self.places = self.lines.propose(self._rng)
            self.results = np.full(self.places.shape, math.inf)
            self.queue: Indices = np.flatnonzero(~np.isnan(self.places))
            # The best moves so far are also made at once, so that a run which ends early has gained from them.
            self.previews = self.separable and self.lines.round > 1
            if len(self.queue):
                return
        self.joining = True

    def _ask(self) -> Floats:
        if self.joining:
            points = np.repeat(self.base[None], 2, axis=0)
            points[:, self.group] = self._joint_moves()[0]
            return points
        cells = self.queue[: batch_rows(len(self.base)) - self.previews]
        points = np.repeat(self.base[None], len(cells), axis=0)
        points[np.arange(len(cells)), self.group[cells // self.places.shape[1]]] = self.places.flat[cells]
        if self.previews:
            points = np.vstack([self.base, points])
            points[0, self.group] = self._joint_moves()[0][0]
        return points

    def _joint_moves(self) -> tuple[Floats, Floats]:
        """Return each line's best place and a middling one, and their changes in value.

        The middling places test whether moves along different axes add up.
        """
        lines = self.lines
        rows = np.arange(len(self.group))
        ranking = lines.values.argsort(axis=1, kind="stable")
        columns = np.array([ranking[:, 0], ranking[rows, np.isfinite(lines.values).sum(axis=1) // 2]])
        changes = lines.values[rows, columns] - self.base_value
        places = lines.places[rows, columns]
        moves = ~np.isnan(places) & np.array([changes[0] < 0, np.isfinite(changes[1])])
        return np.where(moves, places, self.base[self.group]), np.where(moves, changes, 0.0)

    def _tell(self, evaluations: Evaluations) -> None:
        values = evaluations.on_scale_of(self.base_score)
        if self.joining:
            self._end_group(values)
            return
        values, self.previews = values[self.previews :], False
        self.results.flat[self.queue[: len(values)]] = values
        self.queue = self.queue[len(values) :]
        if not len(self.queue):
            self.lines.learn(self.places, self.results)
            self._begin_round()

    def _end_group(self, joint_values: Floats) -> None:
        changes = self._joint_moves()[1]
        rounding = ROUNDING * abs(self.base_value)
        errors = np.abs(joint_values - self.base_value - changes.sum(axis=1))
        adds_up = errors <= p.SEPARABLE_TOLERANCE * np.abs(changes).sum(axis=1) + rounding
        if len(self.group) > 1:
            self.separable = bool(adds_up.all() and np.isfinite(errors).all())
        gained = -changes[0] > p.SWEEP_AXIS_GAIN * np.abs(changes[1]) + rounding
        # If separable lines have several minima, one that is already at its best says nothing about the others.
        several = np.isfinite(self.lines.minima(2)[1]).sum(axis=1) > 1
        promising = gained | (self.separable & (several | self._integer[self.group]))
        self.patience += 2 * int(promising.sum()) - len(self.group)
        self.done = not len(self.waiting) or self.patience <= 0
        if not self.done:
            larger = min(p.SWEEP_GROUP_GROWTH * len(self.group), p.SWEEP_LARGEST_GROUP)
            self._begin_group(larger if self.separable else p.SWEEP_FIRST_GROUP)
