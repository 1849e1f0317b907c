"""The default search: a portfolio that moves its budget towards whatever makes progress. See docs/auto.md."""

import math

import numpy as np

from ...serialization import Floats, Record
from ..base import Algorithm, Emigrant, Replaced
from ..bounds import UnitCube
from .arms import Arm, LocalArm, is_gain
from .cmaes_arms import EvolutionArm, NarrowArm, WideArm
from .optima import Optima

# In the order local, narrow, wide, evolution.
_SHARES = (0.45, 2.5, 1.2, 2.6)
"""Of the budget, while no arm is ahead."""
ARMS = len(_SHARES)
_FIRST_SAMPLE = 20

_IMPROVING = 8.0
"""What is added to the factor on an arm's share when it improves the best. It fades within a few batches."""
_FINDER = 2.0
"""The factor on the share of the arm that last found a better point in a new place."""
_SIDELINE = 0.1
"""The factor on the share of an arm that other islands specialise in."""
_GENERATION = 30
"""Evaluations, which grow with an arm's share. So an island of small batches keeps up, and an improving one leads."""


class Auto(Record, frozen=True):
    """`auto` has no settings."""


class Portfolio(Algorithm):
    """The default: local search, CMA-ES and differential evolution, with the budget going to what works."""

    Settings = Auto

    def __init__(self, settings: Auto, lower: Floats, upper: Floats, rng: np.random.Generator) -> None:
        super().__init__(settings, lower, upper, rng)
        self._cube = UnitCube(lower, upper)
        self.store = Optima(self._cube, rng)
        self.local = LocalArm(lower, upper, rng, self.store)
        self.narrow = NarrowArm(lower, upper, rng, self.store)
        self.wide = WideArm(lower, upper, rng, self.store)
        self.evolution = EvolutionArm(lower, upper, rng, self.store)
        self._arms: tuple[Arm, ...] = (self.local, self.narrow, self.wide, self.evolution)
        self._shares = list(_SHARES)
        self.clocks: list[float] = []
        """Each arm's evaluations, divided by its share at the time. The one that is behind goes next."""
        self.heat = [0.0] * ARMS
        self.turn = self.finder = -1
        self.sent = math.inf
        self.generation_evals = 0

    def situate(self, whole: np.ndarray, noisy: bool, place: tuple[int, int]) -> None:
        super().situate(whole, noisy, place)
        pairs = zip(_SHARES, self._specialities(), strict=True)
        self._shares = [share * (1 if own else _SIDELINE) for share, own in pairs]
        for arm in self._arms:
            arm.adapt(whole, noisy)

    @property
    def size(self) -> int:
        """That of the first sample."""
        return _FIRST_SAMPLE

    def ask(self) -> Floats:
        if self.clocks:
            self.turn = self.clocks.index(min(self.clocks))
            arm = self._arms[self.turn]
            self.trials, self.method = arm.ask(), arm.name
        else:
            self.trials, self.method = self._cube.to_box(self.rng.random((self.size, len(self.lower)))), "sample"
        return self.trials

    def note_constraints(self, values: Floats, excesses: Floats) -> None:
        if self.clocks:
            self._arms[self.turn].note_constraints(values, excesses)

    def tell(self, values: Floats) -> None:
        store, turn, best = self.store, self.turn, values.argmin()
        before, previous = store.lowest, store.best
        improved = store.see(self.trials[best], float(values[best]))
        if not self.clocks:
            self._set_clocks()
            return
        arm, count = self._arms[turn], len(values)
        arm.tell(values)
        if improved and turn != self.finder and len(previous) and store.apart(previous, store.best):
            self.finder = turn
        if improved and is_gain(before, store.lowest) and not (self.noisy or arm.creeping):
            self.heat[turn] = _IMPROVING
        else:
            self.heat[turn] *= math.exp(-count / (5 * (len(self.lower) + count)))
        boost = 1 + self.heat[turn]
        self.clocks[turn] += count / (self._shares[turn] * arm.favour * boost * (_FINDER if turn == self.finder else 1))
        self.generation_evals += count
        self.mid_generation = self.generation_evals < _GENERATION * (boost if arm is self.local else 1)
        self.generation_evals *= self.mid_generation

    def emigrants(self, count: int, choice: Emigrant) -> tuple[Floats, Floats]:
        """The best point if it is news, and otherwise optima from the store."""
        store = self.store
        rows = self.rng.permutation(len(store.values))[:count]
        points, values = store.points[rows], store.values[rows]
        if store.lowest < math.inf and (not len(rows) or (choice == "best" and store.lowest < self.sent)):
            self.sent = store.lowest
            return np.vstack([store.best, points[1:]]), np.append(store.lowest, values[1:])
        return points, values

    def immigrate(self, points: Floats, values: Floats, replace: Replaced) -> None:
        for point, value in zip(points, values.tolist(), strict=True):
            if value <= self.store.lowest:
                self.store.best, self.store.lowest = point.copy(), value
            self.store.add(point, value)

    def optima(self) -> tuple[Floats, Floats]:
        store = self.store
        if store.lowest == math.inf:
            return store.points, store.values
        return np.vstack([store.best, store.points]), np.append(store.lowest, store.values)

    def _specialities(self) -> list[bool]:
        """Islands specialise, since one long run of CMA-ES sees more than many short ones."""
        island, islands = self.place
        own = [arm % islands == island % ARMS for arm in range(ARMS)]
        own[1] = own[1] or own[3]  # the narrow arm merits more than one island in four
        # Differences of noisy values say nothing, so a local island does the next arm's work.
        return [False, own[0] or own[1], *own[2:]] if self.noisy else own

    def _set_clocks(self) -> None:
        """A descent needs far fewer evaluations than the others to pay, so it starts ahead."""
        n = len(self.lower)
        pairs = zip((0, 8, 15, 15 * min(n, 10)), self._specialities(), strict=True)
        self.clocks = [float(n * (delay + (0 if own else 100))) for delay, own in pairs]
        self.wide.first_multiple *= 2 ** (self.place[0] // ARMS % 3)
        if self.noisy:
            self.clocks[0] = math.inf
