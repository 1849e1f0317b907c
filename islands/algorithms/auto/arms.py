"""The searches among which `auto` shares its budget. Each restarts itself, and leaves its optima in the store."""

import math
from abc import ABC, abstractmethod

from ...evaluation.record import Evaluations
from ...evaluation.sample import FAILED
from ...serialization import Floats
from ..bounds import UnitCube
from ..local.coordinate import CoordinateSweep
from ..local.descent import Descent
from ..search import Context
from ..state import Stateful
from .optima import Optima

LEAST_GAIN = 1e-12
"""A gain in the last digits is none."""


class Arm(Stateful, ABC):
    """One of the searches of `auto`. It has one batch pending at a time, so `ask` and `tell` come in turn."""

    def __init__(self, context: Context, optima: Optima) -> None:
        self._cube = UnitCube(context.lower, context.upper)
        self._n = len(context.lower)
        self._rng = context.rng
        self._context = context
        self._optima = optima
        self.runs = 0
        self.creeping = False
        """Its run still gains, but too slowly to deserve more of the budget for it."""

    @property
    @abstractmethod
    def name(self) -> str:
        """What the batch that was last asked for is credited to."""

    @abstractmethod
    def ask(self) -> Floats: ...

    @abstractmethod
    def tell(self, evaluations: Evaluations) -> None: ...

    @property
    def favour(self) -> float:
        """A factor on its share."""
        return 1.0

    def _best_or_any(self) -> Floats:
        """In the unit cube."""
        optima = self._optima
        return self._cube.from_box(optima.best_point) if optima.best < FAILED else self._rng.random(self._n)


class LocalArm(Arm):
    """Polishes a new best, sweeps the coordinates from it, and otherwise descends from new points."""

    def __init__(self, context: Context, optima: Optima) -> None:
        super().__init__(context, optima)
        self.descent = Descent(context)
        self.sweep = CoordinateSweep(context)
        self.sweeping = self.under_way = False
        self.polished = self.best_at_start = FAILED
        self.next_sweep = self.vain_sweeps = self.evaluations = 0

    @property
    def name(self) -> str:
        return "local"

    @property
    def favour(self) -> float:
        """Where descents end quickly, they are the cheapest way to try many basins, so they come early."""
        quick = self.evaluations < 40 * self._n * self.runs
        return 1 + 5 * math.exp(-self.evaluations / (500 * self._n)) if quick else 1.0

    @property
    def _solver(self) -> Descent | CoordinateSweep:
        return self.sweep if self.sweeping else self.descent

    def ask(self) -> Floats:
        if not self.under_way:
            self._start()
        return self._solver.ask()

    def tell(self, evaluations: Evaluations) -> None:
        solver = self._solver
        solver.tell(evaluations)
        self.evaluations += len(evaluations)
        if not solver.done:
            return
        self.under_way = False
        self._optima.add(solver.point, solver.score)
        if self.sweeping:
            self.vain_sweeps = 0 if solver.score.gains_on(self.best_at_start, 1e-6) else self.vain_sweeps + 1
            self.next_sweep = self.runs + 2 ** min(self.vain_sweeps, 6) * (1 if self.sweep.separable else 4)
        else:
            self.polished = min(self.polished, solver.score)

    def _start(self) -> None:
        optima = self._optima
        unpolished = optima.best.gains_on(self.polished, LEAST_GAIN)
        sweep_is_due = optima.best < FAILED and not unpolished and self.runs >= self.next_sweep
        self.sweeping = sweep_is_due or bool(self._context.integer.all())
        self.under_way, self.best_at_start = True, optima.best
        self.runs += 1
        if unpolished or sweep_is_due:
            self.polished = optima.best
            self._solver.start(optima.best_point, optima.best)
        else:
            self._solver.start(self._cube.to_box(self._new_start()), None)

    def _new_start(self) -> Floats:
        rng, shares, kind = self._rng, self._best_or_any(), self._rng.random()
        if kind < 0.15:
            shares += 10 ** rng.uniform(-2.5, -0.7) * rng.standard_normal(self._n)
        elif kind < 0.3:
            shares[rng.integers(self._n, size=2)] = rng.random(2)
        else:
            shares = rng.random(self._n)
        return shares.clip(0, 1)
