"""The genetic simulated annealing of Wang et al. (2005), on one island."""

import math
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from ...serialization import Floats, Indices, Probability, Record
from ..base import Algorithm
from ..bounds import Box, without_float_warnings
from ..settings import Population, Temperature, WidthShare
from .annealing import Feasible, accepts
from .offspring import Offspring

_STALL = 0.01  # a smaller relative gain of the mean value ends uniform mutation (section 3.3.3)
_MUTATION_COOLING_INTERVAL = 10  # generations (Figure 2)
_REVISED_STEP = 0.005 / 10.24  # σ of equation 4, over the width of the box that it was used in
_STEP_DECADES = 3  # fitted: the paper gives no σ for its Gaussian mutation
_MUTATIONS_PER_CHILD, _MOST_MUTATION_PROBABILITY = 2, 0.5  # fitted: they follow the paper's p_m for each function
_LINE_OVERSHOOT = 0.25  # fitted: the paper gives no formula for line recombination


class GSA(Record, frozen=True):
    """The settings of genetic simulated annealing (Wang et al. 2005).

    Pass an instance to `minimize` as `algorithm`. Mutation is uniform until the mean value stalls, and then Gaussian.

    Attributes:
        population: The number of members (μ).
        crossover_probability: The chance that a couple is recombined (p_c).
        recombination: "convex" blends two variables and exchanges those between them. "line" places the children on the
            line through their parents.
        mutation_probability: The chance of a mutation at the start (p_m). The default is 2/n for n variables, but at
            most 0.5.
        mutation: The kind of Gaussian mutation. "revised-gaussian" also pulls a variable towards the one before it
            (equation 4).
        mutation_step: The standard deviation of the Gaussian mutation, as a share of the variable's range. By default
            it is drawn between 0.001 and 1, or is 0.00049 for the revised mutation.
        initial_temperature: The temperature at the start, in the units of the objective (T₀).
        cooling_rate: The factor on the temperature in each generation, and on the chance of a mutation in every tenth
            (α).
        selections: How many times parents are drawn by rank. Lines 6 and 7 of Figure 2 can be read as one draw or as
            two.
        mutation_per: With "variable", each variable mutates with the chance p_m. With "individual", p_m is the chance
            that one variable of a child mutates.
        mutation_range: How far uniform mutation reaches either way, as a share of the variable's range (A).
        mutation_switch: With "once", mutation stays Gaussian after the first stall. With "every-stall", the two
            mutations take turns.
    """

    population: Population = 20
    crossover_probability: Probability = 0.65
    recombination: Literal["convex", "line"] = "convex"
    mutation_probability: Probability | None = None
    mutation: Literal["gaussian", "revised-gaussian"] = "gaussian"
    mutation_step: WidthShare | None = None
    initial_temperature: Temperature = 200.0
    cooling_rate: Probability = 0.85
    selections: Annotated[int, Meta(ge=1, le=2)] = 1
    mutation_per: Literal["variable", "individual"] = "variable"
    mutation_range: WidthShare = 0.5
    mutation_switch: Literal["once", "every-stall"] = "once"


def select_by_rank(values: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Draw members in random order, each in proportion to its rank, which is 1 for the worst (section 3.3.2)."""
    wheel = np.arange(len(values), 0, -1).cumsum()
    # Evenly spaced pointers cannot miss the best, which section 3.1 wants kept.
    pointers = (rng.permutation(count) + rng.random()) * (wheel[-1] / count)
    ranks: Indices = wheel[:-1].searchsorted(pointers, side="right")
    return values.argsort(kind="stable")[ranks]


def convex_weights(couples: int, dimension: int, rng: np.random.Generator) -> Floats:
    """What share of each variable a child takes from the other parent (section 3.3.3)."""
    first, gap, *blend = rng.random((4, couples, 1))
    start = (first * dimension).astype(np.intp)
    if dimension > 2:
        other = (start + 1 + (gap * (dimension - 1)).astype(np.intp)) % dimension
        start, end = np.minimum(start, other), np.maximum(start, other)
    else:
        end = np.full_like(start, dimension)  # one-point crossover
    places = np.arange(dimension)
    between = (start < places) & (places < end)
    weights: Floats = np.where(places == start, blend[0], np.where(places == end, blend[1], between))
    return weights


def line_weights(couples: int, rng: np.random.Generator) -> Floats:
    """Draw one share for all variables, so that the children lie on the line through their parents."""
    return rng.uniform(-_LINE_OVERSHOOT, 1 + _LINE_OVERSHOOT, (couples, 1))


def survivors(
    families: Floats, temperature: float, rng: np.random.Generator, feasible: Feasible = np.asarray
) -> Indices:
    """The two rows that survive in each column of values: parent, parent, child, child (section 3.1).

    Each child in turn challenges the worse of the two that have survived so far.
    """
    columns = np.arange(families.shape[1])
    first, second = np.zeros_like(columns), np.ones_like(columns)
    for child in (2, 3):
        in_order = families[first, columns] <= families[second, columns]
        first, second = np.where(in_order, first, second), np.where(in_order, second, first)
        second[accepts("metropolis", families[child], families[second, columns], temperature, rng, feasible)] = child
    return np.array([first, second])


class GeneticAnnealing(Algorithm):
    """Real-coded genetic algorithm whose children survive by simulated annealing (Wang et al. 2005)."""

    Settings = GSA
    settings: GSA

    def __init__(self, settings: GSA, lower: Floats, upper: Floats, rng: np.random.Generator) -> None:
        super().__init__(settings, lower, upper, rng)
        self._box = Box(lower, upper)
        default = min(_MOST_MUTATION_PROBABILITY, _MUTATIONS_PER_CHILD / len(lower))
        self.mutation_probability = default if settings.mutation_probability is None else settings.mutation_probability
        self.temperature = settings.initial_temperature
        self.generation = 0
        self.mean_value = math.inf
        self.mutates_uniformly = True
        self.couples: Indices = np.empty((2, 0), np.intp)
        self.offspring = Offspring()

    @without_float_warnings
    def ask(self) -> Floats:
        if not self.size:
            self.points = self._box.sample(self.settings.population, self.rng)
            return self.points.copy()
        self.couples = self._select().reshape(2, -1)
        parents = self.points[self.couples]
        children = self._box.clip(self._mutate(self._recombine(parents)))
        return self.offspring.ask(children, parents, self.values[self.couples])

    def tell(self, values: Floats) -> None:
        if not self.size:
            self.values = values.copy()
        else:
            self._replace_population(*self.offspring.tell(values))
            self._cool()
        if self.mutates_uniformly or self.settings.mutation_switch == "every-stall":
            self._switch_mutation_on_stall()

    def _select(self) -> Indices:
        chosen = np.arange(self.size)
        for _ in range(self.settings.selections):
            chosen = chosen[select_by_rank(self.values[chosen], self.size + self.size % 2, self.rng)]
        return chosen

    def _recombine(self, parents: Floats) -> Floats:
        _, couples, dimension = parents.shape
        if self.settings.recombination == "line":
            weights = line_weights(couples, self.rng)
        else:
            weights = convex_weights(couples, dimension, self.rng)
        crossed = self.rng.random((couples, 1)) < self.settings.crossover_probability
        # Blending equal numbers would round them, and cost an evaluation for nothing.
        weights = weights * (crossed & (parents[0] != parents[1]))
        return np.asarray((1 - weights) * parents + weights * parents[::-1])

    def _mutate(self, children: Floats) -> Floats:
        genes = children.ravel()
        chosen = self._genes_to_mutate(len(genes))
        variables = chosen % self._box.dimension
        moves = self._moves(len(chosen)) * self._box.width[variables]
        if self.settings.mutation == "revised-gaussian" and not self.mutates_uniformly:
            moves += np.where(variables > 0, genes[chosen - 1] / 2 - genes[chosen] / 2, 0.0)  # equation 4
        genes[chosen] += moves
        return genes.reshape(children.shape)

    def _genes_to_mutate(self, count: int) -> Indices:
        if self.settings.mutation_per == "variable":
            return np.flatnonzero(self.rng.random(count) < self.mutation_probability)
        dimension = self._box.dimension
        children = np.flatnonzero(self.rng.random(count // dimension) < self.mutation_probability)
        return children * dimension + self.rng.integers(dimension, size=len(children))

    def _moves(self, count: int) -> Floats:
        """Draw mutations, as shares of the width."""
        if self.mutates_uniformly:
            return self.rng.uniform(-self.settings.mutation_range, self.settings.mutation_range, count)
        normal = self.rng.standard_normal(count)
        if self.settings.mutation_step is not None:
            return normal * self.settings.mutation_step
        if self.settings.mutation == "revised-gaussian":
            return normal * _REVISED_STEP
        return normal * 10.0 ** self.rng.uniform(-_STEP_DECADES, 0, count)

    def _replace_population(self, children: Floats, child_values: Floats) -> None:
        parents = self.couples.ravel()
        points = np.concatenate([self.points[parents], children])
        values = np.concatenate([self.values[parents], child_values])
        couples = self.couples.shape[1]
        rows = survivors(values.reshape(4, couples), self.temperature, self.rng, self._feasible)
        kept = (rows * couples + np.arange(couples)).ravel()
        if len(kept) > self.size:  # an odd population has one too many
            kept = np.delete(kept, values[kept].argmax())
        self.points, self.values = points[kept], values[kept]

    def _cool(self) -> None:
        """Lower the temperature and the mutation probability, as in lines 19 to 22 of Figure 2."""
        self.generation += 1
        self.temperature *= self.settings.cooling_rate
        due = self.generation % _MUTATION_COOLING_INTERVAL == 0
        if due and self.mutation_probability > 1 / self._box.dimension:
            self.mutation_probability *= self.settings.cooling_rate

    @without_float_warnings
    def _switch_mutation_on_stall(self) -> None:
        valid = self.values[np.isfinite(self._feasible(self.values))]
        if len(valid):
            previous, self.mean_value = self.mean_value, float((valid / len(valid)).sum())
            if previous - self.mean_value < _STALL * abs(previous):
                self.mutates_uniformly = not self.mutates_uniformly
