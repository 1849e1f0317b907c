"""The test for stagnation that an island's flag and the global rule share."""

import math

from ..plain import Stateful
from .settings import StopRules

_FLAG_GENERATIONS = 50
_FLAG_EVALUATIONS = 1000
_FLAG_EVALUATIONS_PER_VARIABLE = 500


class Stagnation(Stateful):
    """|f(k) − f(k − Δk)| ≤ ε |f(k)|, tested once per window.

    This is the flag of Mühlenbein et al. (1991), 3.4, and inequality 1 of Wang et al. (2005).
    """

    def __init__(self, generations: int, tolerance: float, evaluations: int = 0) -> None:
        self._generations = generations
        self._evaluations = evaluations
        self._tolerance = tolerance
        self.holds = False
        self.generation = 0.0
        self.evaluations = 0
        self.score = math.inf

    @classmethod
    def flag(cls, stop: StopRules, dimension: int) -> "Stagnation":
        if stop.flag_generations is not None:
            return cls(stop.flag_generations, stop.tolerance)
        # Fifty generations are too few for an algorithm that makes one evaluation in each.
        return cls(
            _FLAG_GENERATIONS, stop.tolerance, max(_FLAG_EVALUATIONS, _FLAG_EVALUATIONS_PER_VARIABLE * dimension)
        )

    def note(self, generation: float, evaluations: int, score: float) -> None:
        """Take the best score after so many generations and evaluations in all."""
        if generation - self.generation >= self._generations and evaluations - self.evaluations >= self._evaluations:
            self.holds = abs(score - self.score) <= self._tolerance * abs(score)
            self.generation, self.evaluations, self.score = generation, evaluations, score
