"""The arms that turn the objectives into one value, and leave that to a search for one objective."""

import dataclasses
import math
from abc import abstractmethod

import numpy as np
from msgspec.structs import replace

from ...evaluation.record import Evaluations
from ...evaluation.sample import NO_VALUE, Sample
from ...serialization import Floats
from ..auto.portfolio import Auto, Portfolio
from ..bounds import quietly
from ..local.base import LocalSearch
from ..local.coordinate import CoordinateSweep
from ..local.descent import Descent
from ..search import Pace
from . import parameters as p
from .arm import Commons, FrontArm

_LIVES = 64
"""A batch's number tells so many of an arm's searches apart, since that of an earlier one may come back late."""
_NO_BUDGET = 2**62
"""So large that a portfolio uses models only if it is told that calls are slow."""


class ScalarArm(FrontArm):
    """Keeps the scale with which a search began, since its values must not change under it."""

    def __init__(self, commons: Commons) -> None:
        super().__init__(commons)
        self._inner = dataclasses.replace(self._context, objectives=1, shares=False, max_evals=_NO_BUDGET)
        self.ideal, self.units = np.zeros(self._context.objectives), np.ones(self._context.objectives)

    def _take_scale(self) -> Sample:
        """Gives the member that is best on it."""
        self.ideal, self.units = self._elite.ideal.copy(), self._elite.units
        members = self._elite.members
        members = Sample(members.points, self._values(members), members.violations)
        return members.take([members.best()])

    def _scalarised(self, evaluations: Evaluations) -> Evaluations:
        return replace(evaluations, values=self._values(evaluations), objectives=None)

    @quietly
    def _values(self, sample: Sample) -> Floats:
        shares = (sample.objective_table(len(self.units)) / 2 - self.ideal) / self.units
        values = self._combined(shares.clip(-p.FARTHEST, p.FARTHEST))
        return np.where(sample.values < NO_VALUE, values, sample.values)

    def _combined(self, shares: Floats) -> Floats:
        return np.asarray(shares.sum(axis=1))


class PortfolioArm(ScalarArm):
    """The default search for one objective, on a weighted sum: for the middle of the front, or for one of its ends.

    It looks for the global minimum of that sum, whereas the other arms stay near the front that is known.
    """

    def __init__(self, commons: Commons, end: int | None = None) -> None:
        super().__init__(commons)
        count = self._context.objectives
        self.name, self._sharers = ("middle", 1) if end is None else ("ends", count)
        self._weights = np.ones(count) if end is None else np.eye(count)[end] + p.END_WEIGHT
        self.search, self.lives = Portfolio(Auto(), self._inner), 0

    @property
    def floor(self) -> float:
        is_early = self.name == "ends" and self._commons.is_early
        return (p.EARLY_ENDS if is_early else super().floor) / self._sharers

    def ask(self) -> tuple[Floats, int]:
        with np.errstate(all="ignore"):
            changes = np.log(self._elite.units / self.units)
            is_new = not self.lives or not np.ptp(changes) <= math.log(p.REPLAN)
        if is_new:
            self.search, self.lives = Portfolio(Auto(), self._inner), self.lives + 1
        self._set_pace()
        if is_new:
            self.search.immigrate(self._take_scale(), "worst")
        points, key, _ = self.search.ask()
        return points, key * _LIVES + self.lives % _LIVES

    def tell(self, number: int, evaluations: Evaluations, gains: Floats) -> None:
        key, life = divmod(number, _LIVES)
        if life == self.lives % _LIVES:
            self._set_pace()
            self.search.tell(key, self._scalarised(evaluations))

    def _set_pace(self) -> None:
        workers, _, attend = self._commons.pace
        self.search.set_pace(
            Pace(max(min(2, workers), int(p.WORKER_SHARE * workers)), self._commons.uses_models, attend)
        )

    def _combined(self, shares: Floats) -> Floats:
        return shares @ self._weights


class LocalArm(ScalarArm):
    """Starts a local search again and again from the member that suits it best. It works on one batch at a time."""

    solver: LocalSearch

    def __init__(self, commons: Commons) -> None:
        super().__init__(commons)
        self.spent, self.is_waiting = 0, False

    @property
    def is_ready(self) -> bool:
        return not self.is_waiting

    def ask(self) -> tuple[Floats, int]:
        if self._is_due():
            self._aim()
            start, self.spent = self._take_scale(), 0
            self.solver.start(start.points[0], start.score(0))
            if not self._commons.has_constraints:
                self.solver.skip_start()
        points = self.solver.ask()
        self.spent, self.is_waiting = self.spent + len(points), True
        return points, 0

    def tell(self, number: int, evaluations: Evaluations, gains: Floats) -> None:
        self.is_waiting = False
        self.solver.tell(self._scalarised(evaluations))

    def _is_due(self) -> bool:
        """Whether it is time for a new start."""
        return self.solver.done

    @abstractmethod
    def _aim(self) -> None:
        """Choose the scalarisation for the next start."""


class DescentArm(LocalArm):
    """Descends to each end of the front, and then to random places of it.

    That reaches concave parts, and follows constraints that bind, where a random step is seldom feasible.
    """

    name = "descents"

    def __init__(self, commons: Commons) -> None:
        super().__init__(commons)
        self.solver, self.goal = Descent(self._inner), np.zeros(self._context.objectives)
        self.runs = 0

    @property
    def floor(self) -> float:
        floor = p.END_FLOOR if self.runs <= len(self.goal) else super().floor
        return floor * (p.CONSTRAINED_FAVOUR if self._commons.has_constraints else 1)

    @property
    def is_ready(self) -> bool:
        return super().is_ready and not self._context.coarse.all()

    def _is_due(self) -> bool:
        return super()._is_due() or self.spent > p.LONGEST_DESCENT * (self._n + 1)

    def _aim(self) -> None:
        self.goal, self.runs = self._rng.dirichlet(np.ones(len(self.goal))), self.runs + 1

    def _combined(self, shares: Floats) -> Floats:
        """Between the ends, the most by which an objective misses the goal (Wierzbicki 1980), rounded off."""
        if self.runs <= len(self.goal):
            return np.asarray(shares[:, self.runs - 1] + p.END_WEIGHT * shares.sum(axis=1))
        return np.asarray(p.SOFTNESS * np.logaddexp.reduce((shares - self.goal) / p.SOFTNESS, axis=1))


class SweepArm(LocalArm):
    """Searches the whole of each axis, which finds the best of many basins where the variables act nearly alone."""

    name = "sweep"

    def __init__(self, commons: Commons) -> None:
        super().__init__(commons)
        self.solver, self.weights = CoordinateSweep(self._inner), np.ones(self._context.objectives)

    @property
    def is_ready(self) -> bool:
        return super().is_ready and not self._commons.is_early

    def _aim(self) -> None:
        """The first is for the middle. The same sweep from the same point would find nothing new."""
        if self.spent:
            self.weights = self._rng.dirichlet(np.ones(len(self.weights))) + p.END_WEIGHT

    def _combined(self, shares: Floats) -> Floats:
        return shares @ self.weights
