"""The searches among which `auto` shares its budget. Each restarts itself, and leaves its optima in the store."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ...serialization import Floats, Stateful
from ..bounds import UnitCube
from ..local.coordinate import CoordinateSweep
from ..local.descent import Descent
from .optima import Optima


class Arm(Stateful, ABC):
    def __init__(self, lower: Floats, upper: Floats, rng: np.random.Generator, optima: Optima) -> None:
        self._cube = UnitCube(lower, upper)
        self._n = len(lower)
        self._rng = rng
        self._optima = optima
        self._whole = np.zeros(len(lower), bool)
        self._noisy = False
        self.runs = 0
        self.creeping = False
        """Its run still gains, but too slowly to deserve more of the budget for it."""

    def adapt(self, whole: np.ndarray, noisy: bool) -> None:
        self._whole, self._noisy = whole, noisy

    @property
    @abstractmethod
    def name(self) -> str:
        """What the batch that was last asked for is credited to."""

    @abstractmethod
    def ask(self) -> Floats: ...

    @abstractmethod
    def tell(self, values: Floats) -> None: ...

    def note_constraints(self, values: Floats, excesses: Floats) -> None:
        """See `Algorithm`."""

    @property
    def favour(self) -> float:
        """A factor on its share."""
        return 1.0

    def _best_or_any(self) -> Floats:
        """In the unit cube."""
        optima = self._optima
        return self._cube.from_box(optima.best) if optima.lowest < math.inf else self._rng.random(self._n)


class LocalArm(Arm):
    """Polishes a new best, sweeps the coordinates from it, and otherwise descends from new points."""

    def __init__(self, lower: Floats, upper: Floats, rng: np.random.Generator, optima: Optima) -> None:
        super().__init__(lower, upper, rng, optima)
        self.descent = Descent(lower, upper, rng)
        self.sweep = CoordinateSweep(lower, upper, rng)
        self.sweeping = self.under_way = False
        self.polished = self.lowest_at_start = math.inf
        self.next_sweep = self.vain_sweeps = self.evaluations = 0

    def adapt(self, whole: np.ndarray, noisy: bool) -> None:
        super().adapt(whole, noisy)
        self.descent.lay_out(whole)
        self.sweep.lay_out(whole)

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

    def note_constraints(self, values: Floats, excesses: Floats) -> None:
        if not self.sweeping:
            self.descent.note_constraints(values, excesses)

    def tell(self, values: Floats) -> None:
        solver = self._solver
        solver.tell(values)
        self.evaluations += len(values)
        if not solver.done:
            return
        self.under_way = False
        self._optima.add(solver.point, solver.value)
        if self.sweeping:
            self.vain_sweeps = 0 if is_gain(self.lowest_at_start, solver.value, 1e-6) else self.vain_sweeps + 1
            self.next_sweep = self.runs + 2 ** min(self.vain_sweeps, 6) * (1 if self.sweep.separable else 4)
        else:
            self.polished = min(self.polished, solver.value)

    def _start(self) -> None:
        optima = self._optima
        unpolished = is_gain(self.polished, optima.lowest)
        sweep_is_due = optima.lowest < math.inf and not unpolished and self.runs >= self.next_sweep
        self.sweeping = sweep_is_due or bool(self._whole.all())
        self.under_way, self.lowest_at_start = True, optima.lowest
        self.runs += 1
        if unpolished or sweep_is_due:
            self.polished = optima.lowest
            self._solver.start(optima.best, optima.lowest)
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


def is_gain(before: float, after: float, least: float = 1e-12) -> bool:
    """A gain in the last digits is none."""
    return before - after > least * abs(after)
