"""The steady-state and the steady-generational genetic algorithm of Britt (2007), section 3.2.2."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from msgspec import Meta

from ...serialization import Floats, Indices, Probability, Record
from ..settings import Population, WidthShare, with_inherited_attributes
from .lanes import LaneAlgorithm


class _Steady(Record, frozen=True):
    """The settings that the two steady genetic algorithms have in common.

    Attributes:
        population: The number of members.
        mutation_probability: The chance that a variable is mutated (μ).
        mutation_amount: The standard deviation of a mutation, as a share of the variable's range (δ).
        crossover: "blx" draws each variable of a child from an interval around those of its parents. "uniform" takes it
            from one of the two.
        blend: How far that interval reaches beyond each parent, as a multiple of their distance (α).
    """

    population: Population = 12
    mutation_probability: Probability = 0.06
    mutation_amount: WidthShare = 0.03
    crossover: Literal["blx", "uniform"] = "blx"
    blend: Annotated[float, Meta(ge=0, le=10)] = 0.5


@with_inherited_attributes
class SSGA(_Steady, frozen=True):
    """The settings of the steady-state genetic algorithm, in which a child replaces the worst member (Britt 2007).

    Pass an instance to `minimize` as `algorithm`.
    """


@with_inherited_attributes
class SGGA(_Steady, frozen=True):
    """The settings of the steady-generational genetic algorithm (Britt 2007).

    Pass an instance to `minimize` as `algorithm`. A child replaces a random member other than the best.
    """


class SteadyState(LaneAlgorithm):
    """Genetic algorithm whose one child per generation replaces the worst (Britt 2007)."""

    Settings: ClassVar[type[_Steady]] = SSGA
    settings: _Steady

    def _propose(self) -> Floats:
        settings = self.settings
        one, other = self._first + self._random_integers(self._population, 2, 2)
        mother, father = self.points[np.where(self.values[one] <= self.values[other], one, other)]
        mixing, mutation = self.rng.random((2, *mother.shape))
        if settings.crossover == "blx":
            child = mother + (father - mother) * (mixing * (1 + 2 * settings.blend) - settings.blend)
        else:
            child = np.where(mixing < 0.5, mother, father)
        lanes, genes = np.divmod(np.flatnonzero(mutation < settings.mutation_probability), self._box.dimension)
        child[lanes, genes] += settings.mutation_amount * self._box.width[genes] * self.rng.standard_normal(len(genes))
        return np.asarray(child)

    def _accept(self, values: Floats) -> None:
        self.settle(self._replaced(), self.trials, values)

    def _replaced(self) -> Indices:
        return self.pick("worst")


class SteadyGenerational(SteadyState):
    """Genetic algorithm whose one child per generation replaces any but the best (Britt 2007)."""

    Settings = SGGA

    def _replaced(self) -> Indices:
        rows = self._first + self._random_integers(self._population - 1)
        return rows + (rows >= self.pick("best"))
