"""The evolutionary hill-climber of Britt (2007), section 3.2.1."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from ...serialization import Floats, Record
from .lanes import LaneAlgorithm


class EHC(Record, frozen=True):
    """The settings of the evolutionary hill-climber (Britt 2007).

    Pass an instance to `minimize` as `algorithm`. It is pulled to the origin, so prefer the default for your own
    problem.

    Attributes:
        mutation_amount: The standard deviation of a step, as a multiple of the variable's value (δ).
    """

    mutation_amount: Annotated[float, Meta(gt=0, le=1000)] = 1.0


class HillClimber(LaneAlgorithm):
    """Changes one variable at a time, preferring those that gained; pulled to the origin (Britt 2007)."""

    Settings = EHC
    settings: EHC
    favours_origin = True
    per_member = ("points", "values", "bias")

    def _begin(self) -> None:
        self.bias = np.ones(self.points.shape, np.int64)

    def _propose(self) -> Floats:
        lanes = self._first
        # The two are drawn alike, so letting the first win a tie breaks it at random.
        one, other = self._random_integers(self._box.dimension, 2)
        self.genes = np.where(self.bias[lanes, one] >= self.bias[lanes, other], one, other)
        trials = self.points.copy()
        trials[lanes, self.genes] *= 1 + self.settings.mutation_amount * self.rng.standard_normal(len(lanes))
        return trials

    def _accept(self, values: Floats) -> None:
        lanes = self._first
        better, worse = values < self.values, values > self.values
        self.bias[lanes, self.genes] = np.maximum(1, self.bias[lanes, self.genes] + better - worse)
        # An equal child is kept, or the climber could never cross a plateau such as Easom's.
        kept = ~worse
        self.points[kept], self.values[kept] = self.trials[kept], values[kept]
