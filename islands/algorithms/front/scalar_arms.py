"""The arms that turn the objectives into one value, and leave that to a search for one objective."""

import dataclasses
import math

import numpy as np
from msgspec.structs import replace

from ...evaluation.record import Evaluations
from ...evaluation.sample import NO_VALUE, Sample
from ...serialization import Floats
from ..auto.portfolio import Auto, Portfolio
from ..bounds import without_float_warnings
from ..local.base import LocalSearch
from ..local.coordinate import CoordinateSweep
from ..local.descent import Descent
from ..search import Pace
from . import parameters as p
from .arm import FrontArm, SharedState

_SEARCH_STRIDE = 64
"""A batch's number also says which of an arm's searches made it, since an earlier one's may come back late."""
_NO_BUDGET = 2**62
"""A budget so large that a portfolio uses models only if it is told that calls are slow."""


class ScalarArm(FrontArm):
    """An arm that searches on one value. It keeps the scale with which a search began, so that values stay fixed."""

    def __init__(self, shared: SharedState, end: int | None = None) -> None:
        super().__init__(shared)
        self.end = end
        """If it seeks an end of the front, the objective that is best at that end."""
        self._inner = dataclasses.replace(self._context, objectives=1, shares=False, max_evals=_NO_BUDGET)
        self.ideal, self.units = np.zeros(self._context.objectives), np.ones(self._context.objectives)

    def _take_scale(self) -> Sample:
        """Take the elite's present scale, and return the member that is best on it."""
        self.ideal, self.units = self._elite.ideal.copy(), self._present_units()
        members = self._elite.members
        members = Sample(members.points, self._values(members), members.violations)
        return members.take([members.best()])

    def _present_units(self) -> Floats:
        """A front that has shrunk to one spot has tiny ranges, which must not keep a search away from an end."""
        units = self._elite.units
        if self.end is None:
            return units
        return np.where(np.arange(len(units)) == self.end, units, np.maximum(units, p.LEAST_RANGE * self._elite.widest))

    def _scalarised(self, evaluations: Evaluations) -> Evaluations:
        return replace(evaluations, values=self._values(evaluations), objectives=None)

    @without_float_warnings
    def _values(self, sample: Sample) -> Floats:
        scaled = (sample.objective_table(len(self.units)) / 2 - self.ideal) / self.units
        scaled = scaled.clip(-p.FARTHEST, p.FARTHEST)
        values = self._combined(scaled) if self.end is None else scaled[:, self.end] + p.END_WEIGHT * scaled.sum(axis=1)
        return np.where(sample.values < NO_VALUE, values, sample.values)

    def _combined(self, scaled: Floats) -> Floats:
        """Make one value of the scaled objectives, for a search that is not for an end."""
        return np.asarray(scaled.sum(axis=1))


class PortfolioArm(ScalarArm):
    """The default search for one objective, on a weighted sum: for the middle of the front, or for one of its ends.

    It looks for the global minimum of that sum, whereas the other arms stay near the front that is known.
    """

    def __init__(self, shared: SharedState, end: int | None = None) -> None:
        super().__init__(shared, end)
        self.name, self._arms_alike = ("middle", 1) if end is None else ("ends", self._context.objectives)
        self.search, self.lives = Portfolio(Auto(), self._inner), 0
        """The present search, and the number of searches that it has begun."""

    @property
    def floor(self) -> float:
        return super().floor / self._arms_alike

    def ask(self) -> tuple[Floats, int]:
        with np.errstate(all="ignore"):
            changes = np.log(self._present_units() / self.units)
            is_new = not self.lives or not np.ptp(changes) <= math.log(p.RESTART_RATIO)
        if is_new:
            self.search, self.lives = Portfolio(Auto(), self._inner), self.lives + 1
        self._set_pace()
        if is_new:
            self.search.immigrate(self._take_scale(), "worst")
        points, key, _ = self.search.ask()
        return points, key * _SEARCH_STRIDE + self.lives % _SEARCH_STRIDE

    def tell(self, number: int, evaluations: Evaluations, gains: Floats) -> None:
        key, search_number = divmod(number, _SEARCH_STRIDE)
        if search_number == self.lives % _SEARCH_STRIDE:
            self._set_pace()
            self.search.tell(key, self._scalarised(evaluations))

    def _set_pace(self) -> None:
        workers, _, serve_workers = self._shared.pace
        own_workers = max(min(2, workers), int(p.WORKER_SHARE * workers))  # several, if the island has several
        self.search.set_pace(Pace(own_workers, self._shared.uses_models, serve_workers))


class LocalSearchArm(ScalarArm):
    """Starts a local search again and again from the member that suits it best. It works on one batch at a time."""

    solver: LocalSearch

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        self.spent, self.is_waiting = 0, False

    @property
    def is_ready(self) -> bool:
        return not self.is_waiting

    def ask(self) -> tuple[Floats, int]:
        if self._is_due():
            self._start()
            self.spent = 0
        points = self.solver.ask()
        self.spent, self.is_waiting = self.spent + len(points), True
        return points, 0

    def tell(self, number: int, evaluations: Evaluations, gains: Floats) -> None:
        self.is_waiting = False
        self.solver.tell(self._scalarised(evaluations))

    def _is_due(self) -> bool:
        """Whether it is time for a new start."""
        return self.solver.done

    def _start(self) -> None:
        start = self._take_scale()
        self.solver.start(start.points[0], start.score(0))
        if not self._shared.has_constraints:
            self.solver.skip_start()


class DescentArm(LocalSearchArm):
    """Descends to each end of the front, and then into its gaps.

    That reaches concave parts, and follows constraints that bind, where a random step is seldom feasible.
    """

    name = "descents"

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        self.solver, self.goal = Descent(self._inner), np.zeros(self._context.objectives)
        self.runs = 0

    @property
    def floor(self) -> float:
        if self._shared.has_constraints:
            return p.CONSTRAINED_FLOOR
        return p.END_FLOOR if self.runs <= len(self.goal) else super().floor

    @property
    def is_ready(self) -> bool:
        return super().is_ready and not self._context.coarse.all()

    def _is_due(self) -> bool:
        return super()._is_due() or self.spent > p.LONGEST_DESCENT * (self._n + 1)

    def _start(self) -> None:
        count, self.runs = len(self.goal), self.runs + 1
        self.end = self.runs - 1 if self.runs <= count else None
        if self.end is not None:
            super()._start()
        elif self._rng.random() < p.END_CHANCE:
            self.end = int(self._rng.integers(count))
            self._take_scale()
            self.solver.start(self._cube.to_box(self._rng.random(self._n)))
        else:
            self._start_in_a_gap()

    def _start_in_a_gap(self) -> None:
        """Start between the gap's two sides, since each side may be a local minimum of the distance to the goal."""
        pool, lengths = self._pool(), self._rng.random((p.GAP_DRAWS, 1))
        one, other = self._elite.parents(2 * p.GAP_DRAWS).reshape(2, -1)
        goals = pool.scaled[one] + lengths * (pool.scaled[other] - pool.scaled[one])
        row = abs(goals[:, None] - pool.scaled).max(axis=2).min(axis=1).argmax()
        self.goal = goals[row]
        start = pool.points[one[row]] + lengths[row] * (pool.points[other[row]] - pool.points[one[row]])
        self._take_scale()
        self.solver.start(self._cube.to_box(start))

    def _combined(self, scaled: Floats) -> Floats:
        """The most by which an objective misses the goal (Wierzbicki 1980), rounded off."""
        return np.asarray(p.SOFTNESS * np.logaddexp.reduce((scaled - self.goal) / p.SOFTNESS, axis=1))


class SweepArm(LocalSearchArm):
    """Searches the whole of each axis, which finds the best of many basins where the variables act nearly alone."""

    name = "sweep"

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        self.solver, self.weights = CoordinateSweep(self._inner), np.ones(self._context.objectives)

    @property
    def is_ready(self) -> bool:
        return super().is_ready and not self._shared.is_early

    def _start(self) -> None:
        """The first sweep is for the middle. Later ones draw weights, since the same sweep would find nothing new."""
        if self.spent:
            self.weights = self._rng.dirichlet(np.ones(len(self.weights))) + p.END_WEIGHT
        super()._start()

    def _combined(self, scaled: Floats) -> Floats:
        return scaled @ self.weights
