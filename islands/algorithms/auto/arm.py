"""What the searches have in common among which `auto` shares its budget."""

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
class Commons:
    """What the arms of one island share."""

    context: Context
    optima: Optima
    archive: Archive
    pace: Pace = field(default_factory=Pace)
    uses_models: bool = False

    @property
    def portion(self) -> int | None:
        """The most points that go out together, so that the arm which is due does not wait for another's batch."""
        if not self.uses_models:
            return None
        return 1 if self.pace.workers > 1 else p.PART_SIZE_PER_VARIABLE * len(self.context.lower) + p.PART_SIZE


class Arm(Stateful, ABC):
    """A search that restarts itself, and leaves its optima in the store. It works on one batch at a time."""

    def __init__(self, commons: Commons) -> None:
        self._commons, self._context, self._optima = commons, commons.context, commons.optima
        self._cube = UnitCube(self._context.lower, self._context.upper)
        self._n, self._rng = self._cube.dimension, self._context.rng
        self.runs = 0
        self.creeping = False
        """Its run still gains, but too slowly to deserve more of the budget for it."""
        self.is_ready = True
        """Whether it has a point to give."""
        self.batch: Sample | None = None
        """One that is handed out in portions, with the results so far."""
        self.constraints: Floats = np.empty((0, 0))
        self.given = self.told = 0

    @property
    @abstractmethod
    def name(self) -> str:
        """What the points that were last asked for are credited to."""

    @property
    def favour(self) -> float:
        """A factor on its share."""
        return 1.0

    @property
    def boost(self) -> float:
        """What is added to that factor when it has just improved the best."""
        return 0.0 if self.creeping else p.BOOST

    def ask(self) -> tuple[Floats, int]:
        """Points, and a number by which it will know them."""
        portion = self._commons.portion
        if self.batch is None:
            points = self._propose()
            if portion is None or len(points) <= portion:
                self.is_ready = False
                return points, 0
            self.batch = Sample(points, *np.zeros((2, len(points))))
            self.constraints, self.given, self.told = np.empty((len(points), 0)), 0, 0
        first, self.given = self.given, self.given + (portion or len(self.batch))
        self.is_ready = self.given < len(self.batch)
        return self.batch.points[first : self.given], first

    def tell(self, number: int, evaluations: Evaluations) -> None:
        if (batch := self.batch) is not None:
            batch.put(rows := number + np.arange(len(evaluations)), evaluations)
            if (width := evaluations.constraints.shape[1]) > self.constraints.shape[1]:
                self.constraints = widened(self.constraints, width)
            self.constraints[rows, :width] = evaluations.constraints
            self.told += len(rows)
            if self.told < len(batch):
                return
            whole = Evaluations.without_calls(Trials(np.arange(len(batch)), batch.points), batch)
            evaluations, self.batch = replace(whole, constraints=self.constraints), None
        self.is_ready = True
        self._learn(evaluations)

    @abstractmethod
    def _propose(self) -> Floats: ...

    @abstractmethod
    def _learn(self, evaluations: Evaluations) -> None: ...

    def _best_or_any(self) -> Floats:
        """In the unit cube."""
        if self._optima.best < FAILED:
            return self._cube.from_box(self._optima.best_point)
        return self._rng.random(self._n) if self.runs else self._near_the_middle()

    def _near_the_middle(self) -> Floats:
        """Where first runs start, as it is nearest to an optimum that may be anywhere."""
        return 0.5 + p.FIRST_START_REACH * self._rng.uniform(-1, 1, self._n)
