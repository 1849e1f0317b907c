"""The operators that make new points from the members of a front, in the unit cube."""

import math
from typing import NamedTuple

import numpy as np

from ...serialization import Floats, Indices
from ..bounds import UnitCube, clip_to_unit
from ..search import Context
from ..state import Stateful
from . import parameters as p

OPERATORS = ("between", "axis", "difference", "gaussian", "crossover")


class Pool(NamedTuple):
    """The points from which others are made."""

    points: Floats
    scaled: Floats
    """Their scaled objectives, by which neighbours are found."""
    former: Floats
    """Points that have been beaten."""


class Variation(Stateful):
    """Each operator gives a move for each parent. A move that changes nothing is replaced by a random one."""

    def __init__(self, context: Context) -> None:
        self._rng, self._n = context.rng, len(context.lower)
        self._least = np.where(context.integer, 1 / UnitCube(context.lower, context.upper).width, 0.0)
        self._choice = np.zeros(self._n, bool) if context.choice is None else context.choice
        self.step = p.FIRST_STEP

    def offspring(self, operator: str, pool: Pool, parents: Indices) -> Floats:
        """Return a child of each parent. `operator` is one of `OPERATORS`, each of which names a method below."""
        starts = pool.points[parents]
        points: Floats = clip_to_unit(starts + getattr(self, f"_{operator}")(pool, parents))
        if len(same := np.flatnonzero((points == starts).all(axis=1))):
            moves = self._gaussian(pool, parents[same])
            points[same] = clip_to_unit(starts[same] + _inwards(moves, starts[same]))
        return points

    def learn(self, operator: str, gains: Floats) -> None:
        """Adapt the size of random steps to the share of them that gained."""
        if operator == "gaussian":
            surplus = np.count_nonzero(gains) - p.SUCCESS_RATE * len(gains)
            growth = math.exp(surplus / max(p.STEP_DAMPING, len(gains) / p.STEP_DAMPING))
            self.step = min(max(self.step * growth, p.STEPS[0]), p.STEPS[1])

    def _between(self, pool: Pool, parents: Indices) -> Floats:
        """Move towards a neighbour on the front, which fills a gap, or away from it, which extends an end."""
        (partners,), (lengths, draws) = self._neighbours(pool, parents, 1), self._rng.random((2, len(parents), 1))
        return np.asarray(
            np.where(draws < p.AWAY_CHANCE, -lengths, lengths) * (pool.points[partners] - pool.points[parents])
        )

    def _axis(self, pool: Pool, parents: Indices) -> Floats:
        """Move along one axis, by a length of any magnitude."""
        rng, count = self._rng, len(parents)
        rows, axes, moves = np.arange(count), rng.integers(self._n, size=count), np.zeros((count, self._n))
        steps = rng.standard_normal(count) * 10 ** rng.uniform(*p.AXIS_EXPONENTS, count)
        starts = pool.points[parents, axes]
        steps = _inwards(np.copysign(np.maximum(abs(steps), self._least[axes]), steps), starts)
        moves[rows, axes] = np.where(self._choice[axes], rng.random(count) - starts, steps)
        return moves

    def _difference(self, pool: Pool, parents: Indices) -> Floats:
        """Move as in differential evolution. Half of the differences are from beaten points, and so lead downhill."""
        rng, count = self._rng, len(parents)
        one, other = pool.points[self._neighbours(pool, parents, 2)]
        if len(pool.former):
            rows = np.flatnonzero((rng.random(count) < 0.5) | (one == other).all(axis=1))
            other[rows] = pool.former[rng.integers(len(pool.former), size=len(rows))]
        crossed = rng.random((count, self._n)) < rng.uniform(*p.CROSSOVER_RATES, (count, 1))
        return np.asarray((one - other) * crossed * rng.uniform(*p.DIFFERENCE, (count, 1)))

    def _gaussian(self, pool: Pool, parents: Indices) -> Floats:
        steps = self.step * np.exp(p.STEP_SCATTER * self._rng.standard_normal((len(parents), 1)))
        return self._rng.standard_normal((len(parents), self._n)) * steps

    def _crossover(self, pool: Pool, parents: Indices) -> Floats:
        """Take some variables from any other member, which spreads what one of them has found out."""
        rng, count = self._rng, len(parents)
        differences = pool.points[rng.integers(len(pool.points), size=count)] - pool.points[parents]
        moves: Floats = differences * (rng.random((count, self._n)) < rng.random((count, 1)))
        moves[(moves == differences).all(axis=1)] = 0
        return moves

    def _neighbours(self, pool: Pool, parents: Indices, count: int) -> Indices:
        """Draw `count` rows with a partner for each parent. Near members are drawn more often."""
        scaled, size = pool.scaled, len(pool.points)
        ranking = (np.vecdot(scaled, scaled) - 2 * scaled[parents] @ scaled.T).argsort(axis=1)
        ranks = (size ** (self._rng.random((len(parents), count)) ** p.NEARNESS)).astype(np.intp)
        return np.take_along_axis(ranking, np.minimum(ranks, size - 1), axis=1).T


def new_rows(points: Floats, known: Floats, rng: np.random.Generator) -> Indices:
    """Return the rows of `points` that equal neither a known point nor an earlier row."""
    # Comparing random projections is far quicker than comparing rows.
    firsts = np.unique(np.vstack([known, points]) @ rng.random(points.shape[1]), return_index=True)[1]
    return np.sort(firsts[firsts >= len(known)]) - len(known)


def _inwards(moves: Floats, starts: Floats) -> Floats:
    """Reverse the moves that would only push against a bound."""
    return np.where(np.where(moves < 0, starts <= 0, starts >= 1), -moves, moves)
