"""Success-history differential evolution, SHADE (Tanabe and Fukunaga 2013)."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta

from ..serialization import Floats, Indices, Record
from .base import Algorithm
from .bounds import UnitCube, clip_to_unit
from .limits import MAX_POPULATION, WidthShare


class DE(Record, frozen=True):
    """The settings of success-history differential evolution."""

    population: Annotated[int, Meta(ge=4, le=MAX_POPULATION)] | None = None
    """By default 5 per variable, from 20 to 100."""
    memory: Annotated[int, Meta(ge=1, le=1000)] = 6
    """How many generations' successful rates are remembered (H)."""
    greed: WidthShare = 0.15
    """The share of best members towards which the others move (p)."""


class DifferentialEvolution(Algorithm):
    """Differential evolution that learns its rates from their successes (Tanabe and Fukunaga 2013)."""

    Settings = DE
    settings: DE

    def __init__(self, settings: DE, lower: Floats, upper: Floats, rng: np.random.Generator) -> None:
        super().__init__(settings, lower, upper, rng)
        self._cube = UnitCube(lower, upper)
        self.population = settings.population or min(100, max(20, 5 * len(lower)))
        self.spread = math.inf
        self.stalled = 0
        self.done = True

    def ask(self) -> Floats:
        count, n = self.population, len(self.lower)
        self.shares = self.rng.random((count, n)) if self.done else self._breed()
        self.trials = self._cube.to_box(self.shares)
        return self.trials

    def tell(self, values: Floats) -> None:
        if self.done:
            self._begin(values)
            return
        count = self.population
        better = (values < self.values).nonzero()[0]
        if len(better):
            self._learn(better, values)
            # The second half of `pool` is the archive of members that were replaced.
            self.pool[count + (self.rng.random(len(better)) * count).astype(np.intp)] = self.pool[better]
        kept = (values <= self.values).nonzero()[0]
        self.pool[kept], self.points[kept] = self.shares.take(kept, 0), self.trials.take(kept, 0)
        self.values[kept] = values[kept]
        self.ranking = self.values.argsort(kind="stable")
        best, worst = float(self.values[self.ranking[0]]), float(self.values[self.ranking[count * 3 // 4]])
        self.spread = worst - best if best < math.inf else math.inf
        self.stalled = 0 if len(better) else self.stalled + 1
        self.done = self.stalled > 50 or (self.stalled > 5 and self.spread <= 1e-13 * abs(best) < math.inf)

    def settle(self, places: Indices, points: Floats, values: Floats) -> None:
        super().settle(places, points, values)
        self.pool[places] = self._cube.from_box(points)
        self.ranking = self.values.argsort(kind="stable")

    def _begin(self, values: Floats) -> None:
        self.points, self.values = self.trials.copy(), values.copy()
        self.pool = np.concatenate([self.shares, self.shares])
        self.ranking = values.argsort(kind="stable")
        self.remembered = np.full((2, self.settings.memory), 0.5)
        self.slot = self.stalled = 0
        self.spread = math.inf
        self.done = False

    def _breed(self) -> Floats:
        """Current-to-pbest/1 with binomial crossover."""
        rng, count, n = self.rng, self.population, len(self.lower)
        members = self.pool[:count]
        draws = rng.random((6, count))
        limits = np.array([[self.settings.memory], [max(2, self.settings.greed * count)], [count], [2 * count], [n]])
        slots, leaders, first, second, certain = (draws[:5] * limits).astype(np.intp)
        scale, rate = self.remembered.take(slots, 1)
        # A Cauchy number above 0, by inverting its distribution function.
        least = np.arctan(-10 * scale)
        self.scales = np.minimum(1, scale + 0.1 * np.tan(least + draws[5] * (math.pi / 2 - least)))
        self.rates = clip_to_unit(rate + 0.1 * rng.standard_normal(count))
        move = members.take(self.ranking[leaders], 0)
        move -= members
        move += members.take(first, 0)
        move -= self.pool.take(second, 0)
        crossed = rng.random((count, n), np.float32) < self.rates[:, None]
        crossed[np.arange(count), certain] = True
        move *= self.scales[:, None]
        move *= crossed
        trials = members + move
        # What leaves the cube goes half-way to the wall.
        outside = ((trials < 0) | (trials > 1)).reshape(-1).nonzero()[0]
        trials.put(outside, (members.take(outside) + (trials.take(outside) > 1)) / 2)
        return np.asarray(trials)

    def _learn(self, better: Indices, values: Floats) -> None:
        """Lehmer means, weighted by the gains."""
        gains = np.minimum(self.values[better] / 2 - values[better] / 2, 1e100) + 1e-300
        gains /= gains[gains.argmax()]
        scales, rates = self.scales[better], self.rates[better]
        self.remembered[0, self.slot] = gains.dot(scales * scales) / (gains.dot(scales) + 1e-300)
        self.remembered[1, self.slot] = gains.dot(rates * rates) / (gains.dot(rates) + 1e-300)
        self.slot = (self.slot + 1) % self.settings.memory
