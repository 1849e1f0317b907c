"""The genetic algorithm on bit strings that Sun et al. (1994) build on and compare with."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np
from msgspec import Meta

from ...serialization import Floats, Indices, Probability, Record
from ..base import Algorithm
from ..bounds import LARGEST, Box
from ..settings import Population, with_inherited_attributes
from . import gray_genes
from .fitness import linear_fitness, rank_fitness, roulette


class BitStringSettings(Record, frozen=True):
    """The settings that GA and GASA have in common.

    Attributes:
        population: The number of members.
        bits: The number of Gray-coded bits for each variable (l). A variable can take 2^bits different values.
        crossover_probability: The chance that a couple is crossed at one point (p_c).
        mutation_probability: The chance that a member has one bit flipped (p_m).
        scaling: How values become fitness. "rank" uses the rank, and "linear" the distance below the worst recent value
            (equation 8).
        scaling_window: The number of earlier generations in which linear scaling looks for the worst value (ω).
    """

    population: Population = 40
    bits: Annotated[int, Meta(ge=2, le=48)] = 16
    crossover_probability: Probability = 0.8
    mutation_probability: Probability = 0.3
    scaling: Literal["rank", "linear"] = "rank"
    scaling_window: Annotated[int, Meta(ge=0, le=10_000)] = 5


@with_inherited_attributes
class GA(BitStringSettings, frozen=True):
    """The settings of the genetic algorithm on bit strings (Sun et al. 1994).

    Pass an instance to `minimize` as `algorithm`.
    """


class BitStringGenetic(Algorithm):
    """Plain genetic algorithm on Gray-coded bit strings, the baseline of GASA (Sun et al. 1994).

    Members are kept as real points and coded only to be varied, so a migrant need not lie on the grid of the code.
    """

    Settings: ClassVar[type[BitStringSettings]] = GA
    settings: BitStringSettings

    def __init__(self, settings: BitStringSettings, lower: Floats, upper: Floats, rng: np.random.Generator) -> None:
        super().__init__(settings, lower, upper, rng)
        self._box = Box(lower, upper)
        self._coding = gray_genes.GrayCoding(self._box, settings.bits)
        self.recent_worst: list[float] = []
        self.former_points, self.former_values = self.points, self.values
        self.unknown = np.empty(0, np.bool_)
        """The members that have changed since they were given their value."""

    def ask(self) -> Floats:
        if not self.size:
            drawn = self._box.sample(self.settings.population, self.rng)
            self.points = self._coding.decode(self._coding.encode(drawn))
            self.unknown = np.ones(len(drawn), np.bool_)
        elif not self.mid_generation:
            self._select()
            self._begin_variation()
            if not self.unknown.any():
                # A generation must evaluate something, and a known point would teach nothing.
                worst = self._members(1, "worst")
                self._mutate(worst)
                self.unknown[worst] = True
        return self.points[self.unknown]

    def tell(self, values: Floats) -> None:
        if not self.size:
            self.values = np.empty(len(values))
        self.values[self.unknown] = values
        self.unknown[:] = False
        self._continue_variation()
        self.mid_generation = bool(self.unknown.any())

    def _begin_variation(self) -> None:
        """Vary the selected members, up to the first time that their values are needed."""
        all_but_elite = np.arange(1, self.size)
        self._cross_some(all_but_elite)
        self._mutate_some(all_but_elite)

    def _continue_variation(self) -> None:
        """Vary them further, if the generation has more than one batch."""

    def _select(self) -> None:
        """The best member takes the first row, and roulette selection fills the others."""
        chosen = np.append(self.values.argmin(), roulette(self._fitness(), self.size - 1, self.rng))
        self.former_points, self.former_values = self.points, self.values
        self.points, self.values = self.points[chosen], self.values[chosen]

    def _fitness(self) -> Floats:
        values = self._feasible(self.values)
        # Equation 8 needs the objective's units, so until a member is feasible, they count by rank.
        if self.settings.scaling == "rank" or (self._constrained and not np.isfinite(values).any()):
            return rank_fitness(self.values)
        worst = float(values.max(where=np.isfinite(values), initial=-LARGEST))
        self.recent_worst = [worst, *self.recent_worst[: self.settings.scaling_window]]
        return linear_fitness(values, max(self.recent_worst))

    def _cross_some(self, pool: Indices) -> None:
        """Pair the pool at random, and cross each couple with probability p_c."""
        couples = self.rng.permutation(pool)[: len(pool) // 2 * 2].reshape(2, -1)
        couples = couples[:, self.rng.random(couples.shape[1]) < self.settings.crossover_probability]
        if not couples.size:
            return
        parents = self.points[couples]
        inherited = self._coding.encode(parents)
        genes = gray_genes.cross(inherited, self.settings.bits, self.rng)
        # A gene that is passed on whole keeps the digits beyond the code that a migrant brought.
        children = np.where(genes == inherited[::-1], parents[::-1], self._coding.decode(genes))
        self._put(couples.ravel(), np.concatenate(np.where(genes == inherited, parents, children)))

    def _mutate_some(self, pool: Indices) -> None:
        rows = pool[self.rng.random(len(pool)) < self.settings.mutation_probability]
        if len(rows):
            self._mutate(rows)

    def _mutate(self, rows: Indices) -> None:
        parents = self.points[rows]
        inherited = self._coding.encode(parents)
        genes = gray_genes.flip_one_bit(inherited, self.settings.bits, self.rng)
        self._put(rows, np.where(genes == inherited, parents, self._coding.decode(genes)))

    def _put(self, rows: Indices, children: Floats) -> None:
        """Put children into these rows. One that equals a present or former member inherits its value."""
        points = np.concatenate([self.former_points, self.points[~self.unknown]])
        values = np.concatenate([self.former_values, self.values[~self.unknown]])
        known = dict(zip(_row_bytes(points), values.tolist(), strict=True))
        self.points[rows] = children
        self.values[rows] = [known.get(child, math.nan) for child in _row_bytes(children)]
        self.unknown[rows] = np.isnan(self.values[rows])


def _row_bytes(points: Floats) -> list[bytes]:
    return list(np.ascontiguousarray(points).view(f"V{points[0].nbytes}").ravel().tolist())
