"""The parallel genetic algorithm of Mühlenbein, Schomisch and Born (1991), on one island."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta

from ...serialization import Count, Floats, Indices, Natural, Probability, Record
from ..base import Algorithm
from ..bounds import Box
from ..settings import Population, WidthShare
from . import float_genes
from .offspring import Offspring
from .solis_wets import SolisWets

_LEAST_FIRST_STEP = 1e-3  # of a climb, as a share of the best point's distance from the origin, or of 1


class PGA(Record, frozen=True):
    """The settings of the parallel genetic algorithm (Mühlenbein et al. 1991).

    Pass an instance to `minimize` as `algorithm`. It is pulled to the origin, so prefer the default for your own
    problem.

    Attributes:
        population: The number of members (μ).
        selection_bias: How strongly the choice of a mate favours good ranks (a in Whitley's formula).
        mutation_probability: The chance that a variable has one bit flipped (p_m). The default is 1/n for n variables.
        crossover_probability: The chance that a couple's bits of one variable are cut and crossed (p_c).
        recombination_probability: The chance that two children exchange a variable (p_r).
        climb_after: The number of generations without progress after which a hill-climb starts (Δk₁).
        climb_spread: A hill-climb also starts when the best and the worst member are within this share of the box's
            diagonal (α).
        climb_evaluations: The number of evaluations in a hill-climb. With 0 there is none.
        restart_after: The number of generations without progress after which the island draws a new population. By
            default it never does, as in the paper.
    """

    population: Population = 20
    selection_bias: Annotated[float, Meta(gt=1, le=1000)] = 2.5
    mutation_probability: Probability | None = None
    crossover_probability: Probability = 0.65
    recombination_probability: Probability = 0.5
    climb_after: Count = 3
    climb_spread: WidthShare = 0.1
    climb_evaluations: Natural = 20
    restart_after: Count | None = None


def whitley_ranks(uniform: Floats, size: int, bias: float) -> Indices:
    """The ranks, 0 for the best, that these numbers from [0, 1) select (section 3.1)."""
    share = (bias - np.sqrt(bias * bias - 4 * (bias - 1) * uniform)) / (2 * (bias - 1))
    return np.minimum((size * share).astype(np.intp), size - 1)


class ParallelGenetic(Algorithm):
    """Genetic algorithm on float32 bits with hill-climbing; pulled to the origin (Mühlenbein et al. 1991)."""

    Settings = PGA
    settings: PGA
    favours_origin = True

    def __init__(self, settings: PGA, lower: Floats, upper: Floats, rng: np.random.Generator) -> None:
        super().__init__(settings, lower, upper, rng)
        self._box = Box(lower, upper)
        self._coding = float_genes.Coding(self._box)
        given = settings.mutation_probability
        self._mutation_probability = 1 / len(lower) if given is None else given
        self.offspring = Offspring()
        self.climber = SolisWets(self._box)
        self.best_value = math.inf
        self.stalled_generations = 0
        self.climbed_value = math.inf

    def ask(self) -> Floats:
        if self.mid_generation:
            return self.climber.ask(self.rng)
        if self.stalled_generations >= (self.settings.restart_after or math.inf):
            # No mutation changes an exponent, so islands that all agree on a wrong one would stay there.
            self.values, self.stalled_generations = np.empty(0), 0
        if not self.size:
            self.points = self._box.sample(self.settings.population, self.rng)
            return self.points.copy()
        couples = self._select()
        parents = self.points[couples]
        return self.offspring.ask(self._breed(parents), parents, self.values[couples])

    def tell(self, values: Floats) -> None:
        if self.mid_generation:
            self._continue_climb(float(values[0]))
        elif not self.size:
            self.values = values.copy()
            self.best_value = float(values.min())
        else:
            self._replace_population(*self.offspring.tell(values))
            self._consider_climb()

    def _select(self) -> Indices:
        """Pair every second rank with a mate. The rows that it returns have the shape (2, couples)."""
        ranking = self.values.argsort(kind="stable")
        firsts = ranking[::2]
        mates = whitley_ranks(self.rng.random(len(firsts)), self.size, self.settings.selection_bias)
        return np.array([firsts, ranking[mates]])

    def _breed(self, parents: Floats) -> Floats:
        inherited = self._coding.encode(parents)
        genes = float_genes.mutate(inherited, self._mutation_probability, self._coding.mutable_bits, self.rng)
        genes = float_genes.cross(genes, self.settings.crossover_probability, self.rng)
        # An untouched gene keeps the digits beyond float32 that a climb or a migrant brought.
        children = np.where(genes == inherited, parents, self._coding.decode(genes))
        exchanged = self.rng.random(parents.shape[1:]) < self.settings.recombination_probability
        return np.where(exchanged, children[::-1], children)

    def _replace_population(self, children: Floats, values: Floats) -> None:
        """The children take over. The best parent replaces the worst child if none matches it (section 3.1)."""
        elite = self.values.argmin()
        survivors = values.argsort(kind="stable")[: self.size]
        points, values = children[survivors], values[survivors]
        if self.values[elite] < values[0]:
            points[-1], values[-1] = self.points[elite], self.values[elite]
        self.points, self.values = points, values

    def _consider_climb(self) -> None:
        """Start a climb from the best point if a criterion of section 3.3 holds."""
        ranking = self.values.argsort(kind="stable")
        best_value = float(self.values[ranking[0]])
        self.stalled_generations = 0 if best_value < self.best_value else self.stalled_generations + 1
        self.best_value = best_value
        if best_value == self.climbed_value or not self.settings.climb_evaluations:
            return
        best, second, worst = self._coding.numbers(self.points[ranking[[0, 1, -1]]])
        stalled = self.stalled_generations >= self.settings.climb_after
        if stalled or self._share_of_diagonal(best - worst) <= self.settings.climb_spread:
            step = self._first_step(best, second)
            self.climber.start(self.points[ranking[0]], best_value, step, self.settings.climb_evaluations)
            self.mid_generation = True

    def _first_step(self, best: Floats, second: Floats) -> float:
        """σ⁰ of section 3.3, as a share of the width."""
        least = _LEAST_FIRST_STEP * max(1.0, math.hypot(*best)) / math.hypot(*self._coding.width)
        return min(self.settings.climb_spread, max(self._share_of_diagonal(best - second), least))

    def _share_of_diagonal(self, difference: Floats) -> float:
        """‖difference‖ / ‖b − a‖, with every variable measured in its own width."""
        shares = difference / self._coding.width
        return math.sqrt((shares * shares).sum() / len(shares))

    def _continue_climb(self, value: float) -> None:
        self.climber.tell(value)
        if not self.climber.evaluations_left:
            best = self.values.argmin()
            self.points[best] = self.climber.point
            self.values[best] = self.climbed_value = self.climber.value
            self.mid_generation = False
