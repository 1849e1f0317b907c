"""The base class of the local solvers, which go from one point to a better one and then are done."""

from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...evaluation.record import Evaluations, Trials
from ...evaluation.sample import FAILED, Sample, Score
from ...serialization import Floats, Indices
from ..bounds import without_float_warnings
from ..search import Context
from ..state import Stateful

Mask: TypeAlias = NDArray[np.bool_]


class LocalSearch(Stateful, ABC):
    """A local solver. After `start`, call `ask` and `tell` in turn until `done`; `point` is then its best.

    The first batch is the starting point alone, unless `skip_start` stands in for it. A solver that is done asks for
    its best point again.
    """

    def __init__(self, context: Context, axes: Indices) -> None:
        self._rng = context.rng
        self._axes = axes
        self.point = context.lower.copy()
        self.score = FAILED
        self.done = True
        self.begun = False

    def start(self, point: Floats, score: Score | None = None) -> None:
        """Begin afresh from a point of the box. A score of None means that the point has not been evaluated."""
        self.point = point.copy()
        self.score = score or FAILED
        self.done = not len(self._axes)
        self.begun = False

    def skip_start(self) -> None:
        """Use the known score of the start instead of evaluating it. This needs a problem without constraints."""
        start = Sample.of(self.point, self.score)
        self.tell(Evaluations.without_calls(Trials(np.zeros(1, np.intp), start.points), start))

    @without_float_warnings
    def ask(self) -> Floats:
        return self._ask() if self.begun and not self.done else self.point[None].copy()

    @without_float_warnings
    def tell(self, evaluations: Evaluations) -> None:
        best = evaluations.best()
        if (score := evaluations.score(best)) < self.score:
            self.point, self.score = evaluations.points[best].copy(), score
        if self.done:
            return
        if self.begun:
            self._tell(evaluations)
        else:
            self.begun = True
            self._begin(evaluations)

    @abstractmethod
    def _begin(self, start: Evaluations) -> None:
        """Take the evaluation of the starting point."""

    @abstractmethod
    def _ask(self) -> Floats: ...

    @abstractmethod
    def _tell(self, evaluations: Evaluations) -> None: ...
