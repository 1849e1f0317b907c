"""One pass of global line searches along the axes, which solves a separable problem."""

import math

import numpy as np

from ..plain import Floats, Indices
from .differences import EPSILON, batch_rows
from .engine import Engine, Mask
from .lines import Lines

_FIRST_GROUP = 2
_LARGEST_GROUP = 32
_PATIENCE = 2
"""Axes that may yield nothing at the beginning, and then one more for each that has yielded."""


class Sweep(Engine):
    """Searches a group of axes from one base point, then makes all their best moves at once.

    The groups grow while moves along different axes add up.
    """

    def __init__(self, lower: Floats, upper: Floats, rng: np.random.Generator) -> None:
        super().__init__(lower, upper, rng)
        self.lines = Lines()
        self.separable = False
        """Whether the moves of the last group added up."""

    def lay_out(self, whole: Mask) -> None:
        first, last = np.ceil(self._lower), np.floor(self._upper)
        self._stepped = whole & (first <= last)
        self._first = np.where(self._stepped, first, self._lower)
        self._last = np.where(self._stepped, last, self._upper)
        self._axes = np.flatnonzero(self._first < self._last)

    def _begin(self, value: float) -> None:
        self.waiting: Indices = self.rng.permutation(self._axes)
        self.patience = _PATIENCE
        self.separable = False
        self._begin_group(_FIRST_GROUP)

    def _begin_group(self, size: int) -> None:
        self.group, self.waiting = self.waiting[:size], self.waiting[size:]
        self.base, self.base_value = self.point, self.value
        group = self.group
        self.lines.begin(self._first[group], self._last[group], self._stepped[group], self.base[group], self.value)
        self._begin_round()

    def _begin_round(self) -> None:
        self.joining = False
        while not self.lines.finished:
            self.places = self.lines.propose(self.rng)
            self.results = np.full(self.places.shape, math.inf)
            self.queue: Indices = np.flatnonzero(~np.isnan(self.places))
            if len(self.queue):
                return
        self.joining = True

    def _ask(self) -> Floats:
        if self.joining:
            points = np.repeat(self.base[None], 2, axis=0)
            points[:, self.group] = self._joint_moves()[0]
            return points
        cells = self.queue[: batch_rows(len(self.base))]
        points = np.repeat(self.base[None], len(cells), axis=0)
        points[np.arange(len(cells)), self.group[cells // self.places.shape[1]]] = self.places.flat[cells]
        return points

    def _joint_moves(self) -> tuple[Floats, Floats]:
        """Each line's best place, and a middling one that tests whether moves add up; and their changes in value."""
        lines = self.lines
        rows = np.arange(len(self.group))
        ranking = lines.values.argsort(axis=1, kind="stable")
        columns = np.array([ranking[:, 0], ranking[rows, np.isfinite(lines.values).sum(axis=1) // 2]])
        changes = lines.values[rows, columns] - self.base_value
        places = lines.places[rows, columns]
        moves = ~np.isnan(places) & np.array([changes[0] < 0, np.isfinite(changes[1])])
        return np.where(moves, places, self.base[self.group]), np.where(moves, changes, 0.0)

    def _tell(self, values: Floats) -> None:
        if self.joining:
            self._end_group(values)
            return
        self.results.flat[self.queue[: len(values)]] = values
        self.queue = self.queue[len(values) :]
        if not len(self.queue):
            self.lines.learn(self.places, self.results)
            self._begin_round()

    def _end_group(self, joint_values: Floats) -> None:
        changes = self._joint_moves()[1]
        rounding = 64 * EPSILON * abs(self.base_value)
        errors = np.abs(joint_values - self.base_value - changes.sum(axis=1))
        adds_up = errors <= 1e-3 * np.abs(changes).sum(axis=1) + rounding
        if len(self.group) > 1:
            self.separable = bool(adds_up.all() and np.isfinite(errors).all())
        yielded = -changes[0] > 1e-6 * np.abs(changes[1]) + rounding
        # Where separable lines have several minima, those that are right already say nothing of the others.
        several = np.isfinite(self.lines.minima(2)[1]).sum(axis=1) > 1
        promising = yielded | (self.separable & (several | self._stepped[self.group]))
        self.patience += 2 * int(promising.sum()) - len(self.group)
        self.done = not len(self.waiting) or self.patience <= 0
        if not self.done:
            self._begin_group(min(4 * len(self.group), _LARGEST_GROUP) if self.separable else _FIRST_GROUP)
