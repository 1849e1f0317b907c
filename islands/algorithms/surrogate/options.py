"""The chances with which a guided run draws the options of each choice."""

import numpy as np

from ...serialization import Floats, Indices
from .. import parameters as p
from ..bounds import Box
from ..search import Context
from ..state import Stateful


class OptionChances(Stateful):
    """The options of a choice have no order, so each has its own chance, which follows its share of the best points."""

    def __init__(self, context: Context) -> None:
        self._rng, widths = context.rng, np.rint(Box(context.lower, context.upper).width)
        is_choice = np.zeros(len(widths), bool) if context.choice is None else context.choice
        self._axes = np.flatnonzero(is_choice & (widths <= p.MOST_OPTIONS))
        self._counts = widths[self._axes].astype(np.intp).tolist()
        self._ordered_axes = np.setdiff1d(np.arange(len(widths)), self._axes)
        self.chances: list[Floats] = []

    @property
    def axes(self) -> Indices:
        """The axes of the choices."""
        return self._axes

    @property
    def ordered_axes(self) -> Indices:
        """All other axes."""
        return self._ordered_axes

    def start(self) -> None:
        self.chances = [np.full(count, 1 / count) for count in self._counts]

    def draw_into(self, points: Floats) -> Floats:
        """Draw an option of each choice for these points of the unit cube, in place."""
        for axis, chances in zip(self._axes, self.chances, strict=True):
            uniform = p.RANDOM_OPTION_CHANCE / max(2, len(self._axes))
            thresholds = np.cumsum((1 - uniform) * chances + uniform / len(chances))[:-1]
            points[:, axis] = (thresholds.searchsorted(self._rng.random(len(points))) + 0.5) / len(chances)
        return points

    def put_likeliest_into(self, point: Floats) -> Floats:
        point[self._axes] = [(chances.argmax() + 0.5) / len(chances) for chances in self.chances]
        return point

    def learn(self, ranked: Floats, weights: Floats) -> None:
        for axis, chances in zip(self._axes, self.chances, strict=True):
            options = (ranked[: len(weights), axis] * len(chances)).astype(np.intp)
            chances += p.OPTION_RATE * (np.bincount(options, weights, len(chances)) - chances)

    def one_hot(self, points: Floats) -> Floats:
        """Return a column for each option, which is 1 where a point has it. So all options are equally far apart."""
        columns = [
            np.eye(count)[(points[:, axis] * count).astype(np.intp)]
            for axis, count in zip(self._axes, self._counts, strict=True)
        ]
        return np.hstack([np.empty((len(points), 0)), *columns])
