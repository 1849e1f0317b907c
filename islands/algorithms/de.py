"""Success-history differential evolution, SHADE (Tanabe and Fukunaga 2013)."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta

from ..evaluation.record import Evaluations
from ..evaluation.sample import Sample
from ..serialization import Floats, Indices, Record
from . import parameters as p
from .bounds import UnitCube, clip_to_unit
from .search import Context, Proposal, Search
from .settings import MAX_POPULATION, WidthShare


class DE(Record, frozen=True):
    """The settings of success-history differential evolution, SHADE (Tanabe and Fukunaga 2013).

    Pass an instance to `minimize` as `algorithm`. It suits problems with many optima and a large budget.

    Attributes:
        population: The number of members. The default is 5 per variable, but at least 20 and at most 100.
        memory: The number of generations whose successful scale factors and crossover rates are remembered (H).
        greed: The share of the best members towards which the others move (p).
    """

    population: Annotated[int, Meta(ge=4, le=MAX_POPULATION)] | None = None
    memory: Annotated[int, Meta(ge=1, le=1000)] = 6
    greed: WidthShare = 0.15


class DifferentialEvolution(Search):
    """Differential evolution that learns its rates from their successes (Tanabe and Fukunaga 2013)."""

    Settings = DE
    state_version = 2
    _settings: DE

    def __init__(self, settings: DE, context: Context) -> None:
        super().__init__(settings, context)
        self._cube = UnitCube(context.lower, context.upper)
        fewest, most = p.DE_POPULATION_LIMITS
        self._count = settings.population or min(most, max(fewest, p.DE_POPULATION_PER_VARIABLE * self._cube.dimension))
        choices = (
            settings.memory,
            max(2, settings.greed * self._count),
            self._count,
            2 * self._count,
            len(context.lower),
        )
        self._limits = np.array(choices)[:, None]
        """The sizes of what `_breed` draws from: remembered rates, leaders, members, members with archive, and axes."""
        self.stalled = 0
        """The generations in a row in which no member has improved."""
        self.done = True
        """Whether the next batch is a new population."""

    def ask(self) -> Proposal:
        self.shares = self.rng.random((self._count, self._cube.dimension)) if self.done else self._breed()
        """The last batch, in the unit cube."""
        return Proposal(self._cube.to_box(self.shares))

    def tell(self, key: int, evaluations: Evaluations) -> bool:
        if self.done:
            self._begin(evaluations)
            return True
        count, members = self._count, self.population
        better, kept = evaluations.values < members.values, evaluations.values <= members.values
        if not (evaluations.all_feasible and members.all_feasible):
            differ = evaluations.violations != members.violations
            better[differ] = kept[differ] = (evaluations.violations < members.violations)[differ]
        winners = better.nonzero()[0]
        if len(winners):
            self._learn(winners, evaluations)
            self.pool[count + (self.rng.random(len(winners)) * count).astype(np.intp)] = self.pool[winners]
        rows = kept[:, None]
        np.copyto(self.pool[:count], self.shares, where=rows)
        np.copyto(members.points, evaluations.points, where=rows)
        np.copyto(members.values, evaluations.values, where=kept)
        np.minimum(members.violations, evaluations.violations, out=members.violations)
        self.ranking = members.order()
        self.stalled = 0 if len(winners) else self.stalled + 1
        self.done = self.stalled > p.DE_STALL or (self.stalled > p.DE_CONVERGED_STALL and self._has_converged())
        return True

    def _has_converged(self) -> bool:
        """Whether most members have all but the same value."""
        best, worst = map(self.population.score, self.ranking[[0, int(self._count * p.CONVERGED_SHARE)]])
        return best.value < math.inf and not best.gains_on(worst, p.CONVERGED_SPREAD)

    def _replace_members(self, rows: Indices, migrants: Sample) -> None:
        super()._replace_members(rows, migrants)
        self.pool[rows] = self._cube.from_box(migrants.points)
        self.ranking = self.population.order()

    def _begin(self, evaluations: Evaluations) -> None:
        self.population = evaluations.copy()
        self.pool = np.concatenate([self.shares, self.shares])
        """The members in the unit cube, and after them the archive of members that were replaced."""
        self.ranking = evaluations.order()
        self.remembered = np.full((2, self._settings.memory), 0.5)
        """The means of recent successful scale factors in the first row, and of crossover rates in the second."""
        self.slot = self.stalled = 0
        self.done = False

    def _breed(self) -> Floats:
        """Make a child for each member by the scheme current-to-pbest/1, with binomial crossover."""
        rng, count, n = self.rng, self._count, self._cube.dimension
        members = self.pool[:count]
        draws = rng.random((6, count))
        slots, leaders, first, second, certain = (draws[:5] * self._limits).astype(np.intp)
        scale, rate = self.remembered.take(slots, 1)
        # The paper draws both with a spread of 0.1. The scale is a Cauchy number above 0, drawn by inversion.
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
        # A coordinate that leaves the cube goes half-way to the bound instead.
        outside = ((trials < 0) | (trials > 1)).reshape(-1).nonzero()[0]
        trials.put(outside, (members.take(outside) + (trials.take(outside) > 1)) / 2)
        return np.asarray(trials)

    def _learn(self, better: Indices, children: Sample) -> None:
        """Remember the Lehmer means of the successful scale factors and crossover rates, weighted by their gains."""
        gains = success_weights(self.population, children, better)
        scales, rates = self.scales[better], self.rates[better]
        self.remembered[0, self.slot] = gains.dot(scales * scales) / (gains.dot(scales) + 1e-300)
        self.remembered[1, self.slot] = gains.dot(rates * rates) / (gains.dot(rates) + 1e-300)
        self.slot = (self.slot + 1) % self._settings.memory


def success_weights(parents: Sample, children: Sample, rows: Indices) -> Floats:
    """By how much the children in these rows beat their parents, as shares of the largest gain of the same kind.

    A gain in value, a gain in violation and the repair of a failed point have no common unit.
    """
    if parents.all_feasible:
        return _shares_of_largest(parents.values[rows], children.values[rows])
    violations = parents.violations[rows]
    weights, feasible, infeasible = np.ones(len(rows)), violations == 0, (violations > 0) & (violations < math.inf)
    weights[feasible] = _shares_of_largest(parents.values[rows[feasible]], children.values[rows[feasible]])
    weights[infeasible] = _shares_of_largest(violations[infeasible], children.violations[rows[infeasible]])
    return weights


def _shares_of_largest(before: Floats, after: Floats) -> Floats:
    gains: Floats = before / 2 - after / 2 + 1e-300  # halved, or huge numbers would overflow
    return gains / gains[gains.argmax()] if len(gains) else gains
