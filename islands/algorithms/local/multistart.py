"""Local searches from random points: a descent, then sweeps and descents in turn for as long as they gain."""

import math
from typing import Literal

import numpy as np

from ...serialization import Floats, Record
from ..base import Algorithm, Replaced
from ..bounds import Box
from .base import LocalSearch
from .coordinate import CoordinateSweep
from .descent import Descent


class Local(Record, frozen=True):
    """Settings of the multistart local search."""

    sweep: bool = True
    """Whether each descent is followed by global line searches along the axes."""


class MultistartLocal(Algorithm):
    """Quasi-Newton descents and line searches along the axes, from random points; for smooth problems.

    Its population is the best point that it has seen.
    """

    Settings = Local

    def __init__(self, settings: Local, lower: Floats, upper: Floats, rng: np.random.Generator) -> None:
        super().__init__(settings, lower, upper, rng)
        self._box = Box(lower, upper)
        self.descent = Descent(lower, upper, rng)
        self.sweep = CoordinateSweep(lower, upper, rng)
        self.turn: Literal["descent", "sweep"] = "descent"
        self.swept_from = math.inf

    def situate(self, whole: np.ndarray, noisy: bool, place: tuple[int, int]) -> None:
        super().situate(whole, noisy, place)
        self.descent.lay_out(whole)
        self.sweep.lay_out(whole)

    @property
    def _solver(self) -> LocalSearch:
        return self.descent if self.turn == "descent" else self.sweep

    def ask(self) -> Floats:
        if not self.size and self._solver.done:
            self._start(self._box.sample(1, self.rng)[0], None)
        return self._solver.ask()

    def note_constraints(self, values: Floats, excesses: Floats) -> None:
        self._solver.note_constraints(values, excesses)

    def tell(self, values: Floats) -> None:
        solver = self._solver
        solver.tell(values)
        if not self.size or solver.value < self.values[0]:
            self.points, self.values = solver.point[None].copy(), np.array([solver.value])
        if not solver.done:
            return
        # A sweep that only polishes has found no other minimum.
        gained = solver.value + 1e-9 * abs(solver.value) < self.swept_from
        if gained and self.turn == "sweep":
            self.turn = "descent"
            self.descent.start(solver.point, solver.value)
        elif gained and self.settings.sweep:
            self.turn, self.swept_from = "sweep", solver.value
            self.sweep.start(solver.point, solver.value)
        else:
            self._start(self._box.sample(1, self.rng)[0], None)

    def immigrate(self, points: Floats, values: Floats, replace: Replaced) -> None:
        """The best immigrant becomes the next start if it beats all that the island has seen."""
        if len(values) and values.min() < self.values[0]:
            best = values.argmin()
            self.points, self.values = points[best][None].copy(), np.array([values[best]])
            self._start(points[best], float(values[best]))

    def _start(self, point: Floats, value: float | None) -> None:
        self.turn, self.swept_from = "descent", math.inf
        self._solver.start(point, value)
