"""Active CMA-ES with restarts and growing populations (Auger and Hansen 2005)."""

import math
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from ..plain import Floats, Record
from .base import Algorithm, Replaced
from .limits import MAX_POPULATION, WidthShare
from .strategy import Strategy, default_population, largest_population, least_steps
from .unit_cube import UnitCube


class CMAES(Record, frozen=True):
    """The settings of CMA-ES."""

    population: Annotated[int, Meta(ge=4, le=MAX_POPULATION)] | None = None
    """Of the first run (λ); by default 4 + 3 ln n."""
    step: WidthShare = 0.2
    """The first standard deviation of each run, as a share of the width (σ₀)."""
    growth: Annotated[float, Meta(ge=1, le=100)] = 2.0
    """The factor on the population at each restart."""
    covariance: Literal["auto", "full", "diagonal"] = "auto"
    """By default full up to 100 variables. The diagonal one has linear cost."""


class CovarianceAdaptation(Algorithm):
    """Active CMA-ES with restarts and growing populations; learns scaling and rotation (Hansen 2016)."""

    Settings = CMAES
    settings: CMAES

    def __init__(self, settings: CMAES, lower: Floats, upper: Floats, rng: np.random.Generator) -> None:
        super().__init__(settings, lower, upper, rng)
        self._cube = UnitCube(lower, upper)
        diagonal = None if settings.covariance == "auto" else settings.covariance == "diagonal"
        self.strategy = Strategy(len(lower), rng, diagonal)
        self.restarts = 0
        self.lead: Floats | None = None
        """A migrant better than anything here, at which the next run starts."""
        self.lowest = math.inf

    def ask(self) -> Floats:
        if self.strategy.done or (self.lead is not None and self.strategy.generation == 1):
            self._restart()
        self.trials = self._cube.to_box(self.strategy.ask())
        return self.trials

    def tell(self, values: Floats) -> None:
        self.strategy.tell(values)
        self.points, self.values = self.trials.copy(), values.copy()
        self.lowest = min(self.lowest, self.strategy.value)
        self.restarts += self.strategy.done

    def immigrate(self, points: Floats, values: Floats, replace: Replaced) -> None:
        """A distribution has no members to replace, so migrants are only passed on, or mark where to restart."""
        super().immigrate(points, values, replace)
        best = values.argmin()
        if values[best] < self.lowest:
            self.lead, self.lowest = self._cube.from_box(points[best]), float(values[best])

    def _restart(self) -> None:
        settings, n = self.settings, len(self.lower)
        first = settings.population or default_population(n)
        population = min(first * settings.growth ** min(self.restarts, 50), max(first, largest_population(n)))
        mean, self.lead = self.rng.random(n) if self.lead is None else self.lead, None
        self.strategy.start(mean, settings.step, int(population), least_steps(self.whole, self._cube.width))
