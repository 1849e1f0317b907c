"""NSGA-II of Deb et al. (2002), the usual baseline for several objectives."""

import numpy as np

from ..evaluation.pareto import ranks, scaled
from ..evaluation.record import Evaluations
from ..evaluation.sample import NO_VALUE, Sample
from ..serialization import Floats, Indices, NonNegative, Probability, Record
from .bounds import UnitCube, clip_to_unit, without_float_warnings
from .front.elite import Elite
from .front.variation import new_rows
from .search import Context, Emigrant, Proposal, Replaced, Search, choose_members
from .settings import Population

_TRIES = 10
"""The attempts to breed offspring that are not copies. After those, copies are evaluated."""


class NSGA2(Record, frozen=True):
    """The settings of NSGA-II, the usual baseline for several objectives (Deb et al. 2002).

    Pass an instance to `minimize` as `algorithm`.

    Attributes:
        population: The number of members, and of offspring in each generation.
        crossover: The chance that two parents are crossed by simulated binary crossover.
        crossover_eta: The distribution index of the crossover. A larger one keeps offspring nearer to their parents.
        mutation: The chance that a variable gets a polynomial mutation. The default is 1/n for n variables, but at most
            0.5.
        mutation_eta: The distribution index of the mutation. A larger one makes smaller changes.
    """

    population: Population = 100
    crossover: Probability = 0.9
    crossover_eta: NonNegative = 15.0
    mutation: Probability | None = None
    mutation_eta: NonNegative = 20.0


class NondominatedSorting(Search):
    """NSGA-II, the baseline for several objectives: a genetic algorithm that ranks by dominance and crowding."""

    Settings = NSGA2
    finds_fronts = True

    def __init__(self, settings: NSGA2, context: Context) -> None:
        super().__init__(settings, context)
        self._cube = UnitCube(context.lower, context.upper)
        self.elite = Elite(context) if context.objectives > 1 else None
        """It only measures progress, for the island's flag. The search uses `population`, which is kept in order."""

    @property
    def front_gain(self) -> float:
        return 0.0 if self.elite is None else self.elite.gained

    def ask(self) -> Proposal:
        count, n = self._settings.population, self._cube.dimension
        if not self.size:
            return Proposal(self._cube.to_box(self.rng.random((count, n))))
        members = self._cube.from_box(self.population.points)
        points = members[:0]
        for _ in range(_TRIES):
            offspring = self._mutated(self._crossed(members, count))
            points = np.vstack([points, offspring[new_rows(offspring, np.vstack([members, points]), self.rng)]])
            if len(points) >= count:
                break
        return Proposal(self._cube.to_box(np.vstack([points, offspring])[:count]))

    def tell(self, key: int, evaluations: Evaluations) -> bool:
        if self.elite is not None:
            self.elite.add(evaluations)
        self._survive(Sample.joined([self.population, evaluations]))
        return True

    def emigrants(self, count: int, choice: Emigrant) -> Sample:
        """The best emigrants are random members of the first front. By crowding, they would always be its ends."""
        order = self.rng.permutation(self.size)
        order = order[self._levels(self.population)[order].argsort(kind="stable")]
        return self.population.take(choose_members(order, count, choice, self.rng))

    def immigrate(self, migrants: Sample, replace: Replaced) -> None:
        migrants = migrants.take(self._order(migrants)[: self.size])
        leaving = choose_members(np.arange(self.size), len(migrants), replace, self.rng)
        self._survive(Sample.joined([self.population.take(np.setdiff1d(np.arange(self.size), leaving)), migrants]))

    def _survive(self, sample: Sample) -> None:
        self.population = sample.take(self._order(sample)[: self._settings.population])

    def _levels(self, sample: Sample) -> Indices:
        """The number of each point's front. Infeasible points follow all others, by their violation (section VI)."""
        table = sample.objective_table(self._context.objectives)
        feasible = (sample.violations == 0) & (table < NO_VALUE).all(axis=1)
        levels = len(sample) + np.unique(sample.violations, return_inverse=True)[1]
        levels[feasible] = ranks(table[feasible])
        return levels

    @without_float_warnings
    def _order(self, sample: Sample) -> Indices:
        """Return the rows from best to worst, by the crowded comparison of section III-B."""
        levels, table = self._levels(sample), sample.objective_table(self._context.objectives)
        last_to_survive = np.sort(levels)[: self._settings.population].max(initial=0)
        is_measured = (levels <= last_to_survive) & (levels < len(sample))
        crowding = np.where(is_measured, np.inf, 0.0)  # a front of one or two points has only ends
        for level in np.unique(levels[is_measured & (np.bincount(levels)[levels] > 2)]):
            rows = np.flatnonzero(levels == level)
            crowding[rows] = _crowding(table[rows])
        return np.lexsort((self.rng.random(len(sample)), -crowding, levels))

    @without_float_warnings
    def _crossed(self, members: Floats, count: int) -> Floats:
        """Pick parents by binary tournaments, and apply the simulated binary crossover of Deb and Agrawal (1995)."""
        rng, power, pairs = self.rng, self._settings.crossover_eta + 1, -(-count // 2)
        one, other = members[rng.integers(len(members), size=(2, 2, pairs)).min(axis=0)]
        low, high, draws = np.minimum(one, other), np.maximum(one, other), rng.random(one.shape)
        children = []
        for room, sign in ((low, -1), (1 - high, 1)):
            chances = draws * (2 - (1 + 2 * room / (high - low)) ** -power)
            spread = np.where(chances <= 1, chances, 1 / (2 - chances)) ** (1 / power)
            children.append((low + high + sign * spread * (high - low)) / 2)
        swapped = np.where(rng.random(one.shape) < 0.5, children, children[::-1])
        crossed = (rng.random((pairs, 1)) < self._settings.crossover) & (rng.random(one.shape) < 0.5) & (high > low)
        return clip_to_unit(np.where(crossed, swapped, [one, other]).reshape(2 * pairs, -1)[:count])

    def _mutated(self, points: Floats) -> Floats:
        """Apply the polynomial mutation of Deb and Goyal (1996), within the bounds."""
        rng, power, chance = self.rng, self._settings.mutation_eta + 1, self._settings.mutation
        chosen = rng.random(points.shape) < (min(0.5, 1 / points.shape[1]) if chance is None else chance)
        starts = points[chosen]
        signs, draws = rng.choice([-1, 1], len(starts)), rng.random(len(starts))
        rooms = np.where(signs < 0, starts, 1 - starts)
        points[chosen] = starts + signs * (1 - (draws + (1 - draws) * (1 - rooms) ** power) ** (1 / power))
        return clip_to_unit(points)


def _crowding(front: Floats) -> Floats:
    """For each point, the sum of the sides of the box between its neighbours. The ends have infinity."""
    order = front.argsort(axis=0, kind="stable")
    ordered = np.take_along_axis(scaled(front), order, axis=0)
    sides = np.full(front.shape, np.inf)
    np.put_along_axis(sides, order[1:-1], ordered[2:] - ordered[:-2], axis=0)
    return np.asarray(sides.sum(axis=1))
