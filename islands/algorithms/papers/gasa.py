"""The genetic algorithm with thermodynamic pools of Sun et al. (1994)."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from ...serialization import Floats, Indices, Probability
from ..settings import Temperature, with_inherited_attributes
from .annealing import Feasible, accepts
from .ga import BitStringGenetic, BitStringSettings


@with_inherited_attributes
class GASA(BitStringSettings, frozen=True):
    """The settings of the genetic algorithm with simulated annealing (Sun et al. 1994).

    Pass an instance to `minimize` as `algorithm`.

    Attributes:
        passes: The number of times that a generation crosses and mutates the members that fail the Metropolis test. It
            stands for the paper's "until equilibrium".
        initial_temperature: The temperature at the start, in the units of the objective (T₀).
        cooling_rate: The factor on the temperature after each pass (α).
    """

    passes: Annotated[int, Meta(ge=1, le=1000)] = 4
    initial_temperature: Temperature = 4.5
    cooling_rate: Probability = 0.85


def rejected_pool(
    values: Floats, temperature: float, rng: np.random.Generator, feasible: Feasible = np.asarray
) -> Indices:
    """Return the members that fail the modified Metropolis criterion (equation 12), and are varied: Ξ_nc or Ξ_nm."""
    best = values.argmin()
    # As printed, every copy of the best passes, and the search freezes once selection has spread them.
    kept = accepts("metropolis", values, values[best], temperature, rng, feasible) & (values != values[best])
    kept[best] = True
    return np.flatnonzero(~kept)


class ThermodynamicGenetic(BitStringGenetic):
    """Genetic algorithm on bit strings in which a Metropolis test picks who is varied (Sun et al. 1994)."""

    Settings = GASA
    settings: GASA

    def __init__(self, settings: GASA, lower: Floats, upper: Floats, rng: np.random.Generator) -> None:
        super().__init__(settings, lower, upper, rng)
        self.temperature = settings.initial_temperature
        self.splits_left = 0

    def _begin_variation(self) -> None:
        self.splits_left = 2 * self.settings.passes
        self._continue_variation()

    def _continue_variation(self) -> None:
        # A split needs every member's value, so each one that changes somebody ends a batch.
        while self.splits_left and not self.unknown.any():
            pool = rejected_pool(self.values, self.temperature, self.rng, self._feasible)
            self.splits_left -= 1
            if self.splits_left % 2:
                self._cross_some(pool)
            else:
                self._mutate_some(pool)
                self.temperature *= self.settings.cooling_rate
