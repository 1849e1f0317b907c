"""A descent to the nearest minimum, by the method that suits the problem's size and constraints."""

import numpy as np

from ...evaluation.record import Evaluations, floored, widened
from ...evaluation.sample import NO_VALUE, Score
from ...serialization import Floats
from .. import parameters as p
from ..search import Context
from .base import LocalSearch
from .bfgs import ConjugateBFGS
from .lattice import descent_box
from .lbfgs import LimitedBFGS
from .precision import Precision
from .sqp import SQP

_NUDGE = 1e-6
"""A start whose constraint values are unknown is moved by up to this share of each range, so that it is evaluated."""


class Descent(LocalSearch):
    """Goes down to the nearest minimum by BFGS or, under constraints, by SQP. It leaves coarse axes as they are."""

    def __init__(self, context: Context) -> None:
        axes, box = descent_box(context)
        super().__init__(context, axes)
        self._box, self._nudges = box, (_NUDGE * context.upper - _NUDGE * context.lower)[axes]
        self.precision = Precision()
        self.dense = ConjugateBFGS(box, self.precision)
        self.limited = LimitedBFGS(box, self.precision)
        self.sqp = SQP(box, self.precision)
        self.constraints = 0
        """The number of constraints."""

    @property
    def _is_large(self) -> bool:
        return len(self._axes) > p.MOST_DENSE_VARIABLES

    @property
    def _unconstrained(self) -> ConjugateBFGS | LimitedBFGS:
        return self.limited if self._is_large else self.dense

    def start(self, point: Floats, score: Score | None = None) -> None:
        """A point without a score is taken to be far from a minimum, and the first probes are wide."""
        super().start(point, score)
        self.unseen, self.precision.roughness = score is None, 0.0

    @property
    def is_on_ripples(self) -> bool:
        """Whether its first steps were far shorter than predicted, as they are when ripples hide the trend."""
        return (
            self.begun
            and not self.done
            and not self.constraints
            and self._unconstrained.shortfall > p.RIPPLES_SHORTFALL
        )

    def set_workers(self, workers: int) -> None:
        self._unconstrained.set_workers(workers)

    def _results(self, evaluations: Evaluations) -> Floats:
        """Return the rows that SQP works on. Calls that gave another number of constraints count as failed."""
        values, constraints = evaluations.values, evaluations.constraints
        if constraints.shape[1] < self.constraints and not (values < NO_VALUE).any():
            constraints = widened(constraints, self.constraints)
        if constraints.shape[1] != self.constraints:
            return np.full((len(evaluations), 1 + self.constraints), np.nan)
        return np.column_stack([values, floored(constraints)])

    def _begin(self, start: Evaluations) -> None:
        self.constraints = start.constraints.shape[1]
        point, result = self._box.clip(start.points[0, self._axes]), self._results(start)[0]
        if self.constraints and result[0] < NO_VALUE and start.violations[0] < np.inf and np.isnan(result[1:]).all():
            # Only its score is known, so the constraints are measured beside it.
            beside = self.point.copy()
            beside[self._axes] = self._box.clip(point + self._nudges * self._rng.uniform(-1, 1, len(point)))
            self.start(beside)
            return
        too_large = self.constraints > 0 and len(result) * len(point) > p.LARGEST_JACOBIAN
        is_outside = result[0] == NO_VALUE and bool((result[1:] > 0).any())
        self.done = too_large or not (is_outside or (result[0] < NO_VALUE and np.isfinite(result).all()))
        if not self.done and self.constraints:
            self.sqp.start(point, result, self._is_large)
        elif not self.done:
            # Round probes from a round start would give round values, which look like few digits.
            self._unconstrained.start(point, float(result[0]), self.unseen, self._rng.uniform(*p.PROBE_JITTER))

    def _ask(self) -> Floats:
        moved = self.sqp.ask() if self.constraints else self._unconstrained.ask()
        if len(self._axes) == len(self.point):
            return moved
        points = np.repeat(self.point[None], len(moved), axis=0)
        points[:, self._axes] = moved
        return points

    def _tell(self, evaluations: Evaluations) -> None:
        self.precision.read_digits(evaluations.values)
        if evaluations.constraints.shape[1] > self.constraints and (not self.constraints or self.sqp.is_entering):
            # The start lacked constraints: its value was known, or the objective that returns them was not called.
            self._begin(evaluations.rows(np.array([evaluations.best()])))
        elif self.constraints:
            self.sqp.tell(self._results(evaluations))
            self.done = self.sqp.done
        else:
            method = self._unconstrained
            method.tell(evaluations.on_scale_of(Score(0.0, method.value)))
            self.done = method.done
