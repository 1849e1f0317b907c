"""Fitness from values, and the roulette wheel that selects by it (Sun et al. 1994, equations 8 to 10)."""

import numpy as np

from ...serialization import Floats, Indices


def rank_fitness(values: Floats) -> Floats:
    """Give the worst member a fitness of 1, and each better member one more."""
    fitness = np.empty(len(values))
    fitness[values.argsort(kind="stable")] = np.arange(len(values), 0, -1)
    return fitness


def linear_fitness(values: Floats, baseline: float) -> Floats:
    """Give each member a fitness in proportion to `baseline` minus its value (equation 8), and 0 if it failed."""
    valid = np.isfinite(values)
    if not valid.any():
        return np.ones(len(values))
    margins = np.where(valid, baseline / 2 - values / 2, 0.0)  # halved, or huge values would overflow
    return margins / margins.max() if margins.any() else valid.astype(np.float64)


def roulette(fitness: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Draw members independently, each in proportion to its fitness (equation 9)."""
    wheel = fitness.cumsum()
    chosen: Indices = wheel[:-1].searchsorted(rng.random(count) * wheel[-1], side="right")
    return chosen
