"""The base class of the arms, which are the searches among which `auto` shares its budget."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from ...evaluation.record import Evaluations, Trials, widened
from ...evaluation.sample import FAILED, Sample
from ...serialization import Floats
from .. import parameters as p
from ..bounds import UnitCube
from ..search import Context, Pace
from ..state import Stateful
from ..surrogate.archive import Archive
from .optima import Optima


@dataclass
class SharedState:
    """What the arms of one island share."""

    context: Context
    optima: Optima
    archive: Archive
    pace: Pace = field(default_factory=Pace)
    uses_models: bool = False

    @property
    def part_size(self) -> int | None:
        """The most points that go out together, so that an arm whose turn it is need not wait for a large batch."""
        if not self.uses_models:
            return None
        return 1 if self.pace.workers > 1 else p.PART_SIZE_PER_VARIABLE * len(self.context.lower) + p.PART_SIZE


class Arm(Stateful, ABC):
    """A search that restarts itself, and leaves its optima in the store. It works on one batch at a time."""

    def __init__(self, shared: SharedState) -> None:
        self._shared, self._context, self._optima = shared, shared.context, shared.optima
        self._cube = UnitCube(self._context.lower, self._context.upper)
        self._n, self._rng = self._cube.dimension, self._context.rng
        self.runs = 0
        self.creeping = False
        """Whether its present run still gains, but too slowly to earn a boost for it."""
        self.is_ready = True
        """Whether it has a point to give."""
        self.batch: Sample | None = None
        """A batch that is being handed out in parts, with the results so far."""
        self.constraints: Floats = np.empty((0, 0))
        self.given = self.told = 0
        """How many points of that batch have been handed out, and how many have come back."""

    @property
    @abstractmethod
    def name(self) -> str:
        """The name under which the result counts the points that were last asked for."""

    @property
    def share_factor(self) -> float:
        """A factor on its share of the budget."""
        return 1.0

    @property
    def boost(self) -> float:
        """What is added to that factor when it has just improved the best."""
        return 0.0 if self.creeping else p.BOOST

    def ask(self) -> tuple[Floats, int]:
        """Return points, and a number that comes back to `tell` with their evaluations."""
        part_size = self._shared.part_size
        if self.batch is None:
            points = self._propose()
            if part_size is None or len(points) <= part_size:
                self.is_ready = False
                return points, 0
            self.batch = Sample(points, *np.zeros((2, len(points))))
            self.constraints, self.given, self.told = np.empty((len(points), 0)), 0, 0
        first, self.given = self.given, self.given + (part_size or len(self.batch))
        self.is_ready = self.given < len(self.batch)
        return self.batch.points[first : self.given], first

    def tell(self, number: int, evaluations: Evaluations) -> None:
        """Take the evaluations of some points. The search learns from a batch once all of its parts are back."""
        if (batch := self.batch) is not None:
            batch.put(rows := number + np.arange(len(evaluations)), evaluations)
            if (width := evaluations.constraints.shape[1]) > self.constraints.shape[1]:
                self.constraints = widened(self.constraints, width)
            self.constraints[rows, :width] = evaluations.constraints
            self.told += len(rows)
            if self.told < len(batch):
                return
            complete = Evaluations.without_calls(Trials(np.arange(len(batch)), batch.points), batch)
            evaluations, self.batch = replace(complete, constraints=self.constraints), None
        self.is_ready = True
        self._learn(evaluations)

    @abstractmethod
    def _propose(self) -> Floats:
        """Return the next whole batch."""

    @abstractmethod
    def _learn(self, evaluations: Evaluations) -> None:
        """Take the evaluations of a whole batch."""

    def _best_or_random_point(self) -> Floats:
        """Return the island's best point in the unit cube, or a random one if there is none yet."""
        if self._optima.best < FAILED:
            return self._cube.from_box(self._optima.best_point)
        return self._rng.random(self._n) if self.runs else self._point_near_middle()

    def _point_near_middle(self) -> Floats:
        """First runs start near the middle, since that is nearest to an optimum that may be anywhere."""
        return 0.5 + p.FIRST_START_REACH * self._rng.uniform(-1, 1, self._n)
