"""The base class of the arms of the search for a front, and the two arms that need neither a solver nor a model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from ...evaluation.record import Evaluations
from ...serialization import Floats
from ..bounds import UnitCube
from ..search import Context, Pace
from ..state import Stateful
from ..surrogate.archive import Archive
from . import parameters as p
from .elite import Elite
from .variation import Pool, Variation


@dataclass
class SharedState:
    """What the arms of one island share."""

    context: Context
    elite: Elite
    variation: Variation
    archive: Archive
    pace: Pace = field(default_factory=Pace)
    uses_models: bool = False
    evaluations: int = 0
    has_constraints: bool = False

    @property
    def is_early(self) -> bool:
        """Whether it is too soon for the searches that pay only after many evaluations."""
        return self.evaluations < p.EARLY * max(len(self.context.lower), p.EARLY_VARIABLES)

    @property
    def goes_singly(self) -> bool:
        """Whether each point is a batch of its own, so that no result waits for another."""
        return self.uses_models and self.pace.workers > 1


class FrontArm(Stateful, ABC):
    """One way to propose points. Every arm but the sample is asked only once the elite has a member."""

    name: str
    """The name under which the result counts its points."""
    fixed = ("name",)

    def __init__(self, shared: SharedState) -> None:
        self._shared, self._context, self._elite = shared, shared.context, shared.elite
        self._cube = UnitCube(self._context.lower, self._context.upper)
        self._n, self._rng = self._cube.dimension, self._context.rng

    @property
    def floor(self) -> float:
        """Its share of the budget while it gains nothing."""
        return p.FLOORS[self.name]

    @property
    def is_ready(self) -> bool:
        """Whether it has a point to give."""
        return True

    @abstractmethod
    def ask(self) -> tuple[Floats, int]:
        """Return points, and a number that comes back to `tell` with their evaluations."""

    def tell(self, number: int, evaluations: Evaluations, gains: Floats) -> None:
        """Take evaluations that the elite already has, with the gain in hypervolume that each of them brought."""

    def _pool(self) -> Pool:
        """Return the members of the elite in the form that the operators need."""
        elite = self._elite
        scaled = np.nan_to_num(elite.shares(elite.objectives), copy=False).clip(-p.FARTHEST, p.FARTHEST)
        return Pool(self._cube.from_box(elite.members.points), scaled, self._cube.from_box(elite.former))


class SampleArm(FrontArm):
    """Draws the first points, which give the objectives a scale and the model something to fit."""

    name = "sample"

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        sharers = self._context.place[1] if self._context.shares else 1
        self._size = -(-(min(self._n, p.MOST_SAMPLE) + p.EXTRA_SAMPLE) // sharers)
        self.given = 0

    @property
    def floor(self) -> float:
        return 0.0

    @property
    def is_needed(self) -> bool:
        known = len(self._shared.archive.sample) + len(self._elite.members)
        return not len(self._elite.members) or max(self.given, known // 2) < self._size

    def ask(self) -> tuple[Floats, int]:
        count = 1 if self._shared.goes_singly else self._size
        reach = p.SAMPLE_REACH
        if self.given >= self._size:
            reach = min(0.5, self._rng.uniform(reach, p.FURTHER_SAMPLE_REACH))
        self.given += count
        return self._cube.to_box(0.5 + reach * self._rng.uniform(-1, 1, (count, self._n))), 0


class OperatorArm(FrontArm):
    """Applies one operator to members of the elite."""

    name = "evolution"

    def __init__(self, shared: SharedState, operator: str) -> None:
        super().__init__(shared)
        self._operator = operator

    def ask(self) -> tuple[Floats, int]:
        shared = self._shared
        if shared.uses_models:
            count = 1 if shared.goes_singly else p.MODELLED_BATCH
        else:
            count = min(max(int(p.BATCH_SHARE * shared.evaluations), p.BATCH[0]), p.BATCH[1])
        offspring = shared.variation.offspring(self._operator, self._pool(), self._elite.parents(count))
        return self._cube.to_box(offspring), 0

    def tell(self, number: int, evaluations: Evaluations, gains: Floats) -> None:
        self._shared.variation.learn(self._operator, gains)
