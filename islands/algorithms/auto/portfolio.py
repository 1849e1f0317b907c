"""The default search: a portfolio that moves its budget towards whatever makes progress. See docs/auto.md."""

import functools
import math

import numpy as np

from ...evaluation.record import Evaluations
from ...evaluation.sample import FAILED, Sample
from ...serialization import Floats, Record, State
from .. import parameters as p
from ..bounds import UnitCube
from ..search import Context, Emigrant, Pace, Proposal, Replaced, Search
from ..state import StatefulList
from ..surrogate.archive import NO_RUN, Archive
from .arm import Arm, SharedState
from .fit_arm import FitArm
from .local_arm import LocalArm
from .optima import Optima
from .restarts import EvolutionArm, NarrowArm, WideArm

_LOCAL, _NARROW, _WIDE, _EVOLUTION = range(_ARMS := 4)
_KEY_STRIDE = 2**16
"""A batch's key is the index of its arm, plus this many times the number that the arm has given the batch."""
_FIT = _KEY_STRIDE - 1
"""Stands for the index of the fit's arm, which is not in the list of arms."""


class Auto(Record, frozen=True):
    """`auto` has no settings."""


class BasePortfolio(Search):
    """What the portfolios for one and for several objectives have in common."""

    Settings = Auto
    concurrent = has_news = True
    fixed = ("population",)

    def __init__(self, settings: Auto, context: Context) -> None:
        super().__init__(settings, context)
        self._cube = UnitCube(context.lower, context.upper)
        self.archive = Archive(context)
        self.evaluations = self.generation_evals = 0

    def _ends_generation(self, count: int, uses_models: bool) -> bool:
        """Count so many more evaluations towards a generation, and return whether they end it."""
        self.generation_evals += count
        # Islands that take turns on one worker must hear from each other after every batch.
        takes_turns = self._context.shares and uses_models and self._pace.workers == 1
        if self.generation_evals < p.GENERATION_SIZE and not takes_turns:
            return False
        self.generation_evals = 0
        return True


class Portfolio(BasePortfolio):
    """The default: local search, CMA-ES and differential evolution, with the budget going to what works.

    Each of these searches is an arm. An arm has a clock, which advances by the number of points that it gives, divided
    by its share of the budget. The arm whose clock is furthest behind gives the next points.

    It always has a point to give. While all arms wait for results, it adds further narrow arms, which have no clock.
    """

    state_version = 3

    def __init__(self, settings: Auto, context: Context) -> None:
        super().__init__(settings, context)
        self.store = Optima(self._cube, self.rng)
        self._shared = shared = SharedState(context, self.store, self.archive)
        self._local, self._wide = LocalArm(shared), WideArm(shared, _WIDE)
        arms = [self._local, NarrowArm(shared, _NARROW), self._wide, EvolutionArm(shared, _EVOLUTION)]
        self.arms = StatefulList[Arm](arms, make=functools.partial(NarrowArm, shared))
        axes = np.count_nonzero(~context.coarse)
        self.fit = FitArm(shared) if context.fit and not context.noisy and 0 < axes <= p.MOST_FIT_VARIABLES else None
        self.given = 0
        """The number of points that all arms but the fit's have given."""
        self.clocks: list[float] = []
        """The clock of each of the first four arms. They are set at the first `ask`, when the pace is known."""
        self.heat = [0.0] * _ARMS
        """The boost of each arm, which fades while the arm does not improve the best point."""
        self.finder = -1
        """The arm that last found a better point in a new place."""
        self.sent = FAILED
        """The score of the best point that has left as a migrant."""
        self.set_pace(self._pace)

    @property
    def size(self) -> int:
        """It has no population, so this is what a share of migrants is taken of."""
        return p.NOMINAL_POPULATION

    def set_pace(self, pace: Pace) -> None:
        super().set_pace(pace)
        n, budget = self._cube.dimension, self._context.max_evals
        if n > p.MOST_MODELLED_VARIABLES:
            self._modelled_evaluations = 0.0
        elif (budget is not None and budget <= min(p.MODELLED_BUDGET * n, p.MOST_MODELLED_BUDGET)) or pace.is_slow:
            self._modelled_evaluations = math.inf
        else:
            self._modelled_evaluations = p.MODELLED_OPENING * n if budget is None else 0
        self._shared.pace, self._shared.uses_models = pace, self.evaluations < self._modelled_evaluations

    def ask(self) -> Proposal:
        if not self.clocks:
            self._set_clocks()
        if self.fit is not None and (asked := self.fit.ask(self.given)) is not None:
            return Proposal(asked[0], _FIT + _KEY_STRIDE * asked[1], self.fit.name)
        index = self._next_arm()
        arm = self.arms[index]
        points, number = arm.ask()
        self.given += len(points)
        if index < _ARMS:
            share = (p.MODELLED_SHARES if self._shared.uses_models else p.SHARES)[index] * arm.share_factor
            share = share * (1 + self.heat[index]) * (p.FINDER_FACTOR if index == self.finder else 1)
            self.clocks[index] += len(points) / share
        return Proposal(points, index + _KEY_STRIDE * number, arm.name)

    def tell(self, key: int, evaluations: Evaluations) -> bool:
        (number, index), store = divmod(key, _KEY_STRIDE), self.store
        row, count = evaluations.best(), len(evaluations.ids)
        before, previous = store.best, store.best_point
        improved = (score := evaluations.score(row)) < before and store.update_best(evaluations.points[row], score)
        self._local.note_constraints(evaluations)
        if self.fit is not None and improved:
            self.fit.note_best(evaluations, row)
        if self.fit is not None and index == _FIT:
            self.fit.tell(number, evaluations)
            if improved and not evaluations.constraints.size:
                self._local.polished = store.best
        else:
            self.arms[index].tell(number, evaluations)
        if index < _ARMS:
            if improved and index != self.finder and len(previous) and store.are_apart(previous, store.best_point):
                self.finder = index
            if improved and store.best.gains_on(before, p.LEAST_GAIN) and (boost := self.arms[index].boost):
                self.heat[index] = boost
            else:
                lifetime = p.BOOST_FADING * (self._cube.dimension + max(count, self._pace.workers))
                self.heat[index] *= math.exp(-count / lifetime)
        self.evaluations += count
        self._shared.uses_models = self.evaluations < self._modelled_evaluations
        return self._ends_generation(count, self._shared.uses_models)

    def news(self, key: int, evaluations: Evaluations) -> int | None:
        """With models, pass on the wide arm's points under their run's label, and any batch with a new best."""
        number, index = divmod(key, _KEY_STRIDE)
        if not self._shared.uses_models:
            return None
        if index == _WIDE and number < 0:
            return -number
        return NO_RUN if evaluations.score(evaluations.best()) < self.store.best else None

    def receive_news(self, topic: int, sample: Sample, constraints: Floats) -> None:
        row = sample.best()
        if self.store.update_best(sample.points[row], sample.score(row)):
            self._local.polished = self.store.best  # the island that found the point polishes it
            if self.fit is not None:
                self.fit.polished = self.store.best
        if topic != NO_RUN:
            self.archive.add(sample, constraints, topic)
            self._wide.receive_news(topic, len(sample))

    def note_starts(self, evaluations: Evaluations) -> None:
        self._local.note_constraints(evaluations)
        if self.fit is not None:
            self.fit.note_starts(evaluations)

    def estimate(self) -> Floats | None:
        return self._wide.estimate()

    def emigrants(self, count: int, choice: Emigrant) -> Sample:
        """Return optima from the store. The best point is among them if it has not been sent before."""
        store = self.store
        rows = self.rng.permutation(len(store.kept))[:count]
        if store.best < FAILED and (not len(rows) or (choice == "best" and store.best < self.sent)):
            self.sent = store.best
            return Sample.joined([Sample.of(store.best_point, store.best), store.kept.take(rows[1:])])
        return store.kept.take(rows)

    def immigrate(self, migrants: Sample, replace: Replaced) -> None:
        if self._shared.uses_models:
            self.archive.add(migrants)
        for row, point in enumerate(migrants.points):
            if (score := migrants.score(row)) <= self.store.best:
                self.store.best_point, self.store.best = point.copy(), score
            self.store.add(point, score)

    def optima(self) -> Sample:
        store = self.store
        return (
            store.kept if store.best == FAILED else Sample.joined([Sample.of(store.best_point, store.best), store.kept])
        )

    def restore(self, state: State) -> None:
        super().restore(state)
        self.set_pace(self._pace)

    def _next_arm(self) -> int:
        """Return the ready arm whose clock is furthest behind. If none is ready, return a further narrow arm."""
        arms, clocks = self.arms, self.clocks
        if arms[first := clocks.index(min(clocks))].is_ready:
            return first
        if ready := [index for index in range(_ARMS) if arms[index].is_ready and clocks[index] < math.inf]:
            return min(ready, key=clocks.__getitem__)
        if not any(arm.is_ready for arm in arms[_ARMS:]):
            arms.add()
        return next(index for index in range(_ARMS, len(arms)) if arms[index].is_ready)

    def _set_clocks(self) -> None:
        """A descent pays off after far fewer evaluations than the other arms, so on the first island it goes first."""
        n = self._cube.dimension
        self.clocks = [float(n * delay) for delay in (p.MODELLED_DELAYS if self._shared.uses_models else p.DELAYS)]
        self.clocks[_EVOLUTION] *= min(n, p.EVOLUTION_DELAY_VARIABLES)
        if self._shared.uses_models:
            self.clocks[_LOCAL] += p.INTEGER_DELAY * float(self._context.coarse.sum())
        if self._context.shares and self._shared.uses_models and self._context.place[0]:
            self.clocks[_LOCAL] = p.LATER_ISLAND_DELAY * n
        if self.fit is not None:
            self.clocks[_LOCAL] = max(self.clocks[_LOCAL], p.LATER_ISLAND_DELAY * n)
        if self._context.noisy:
            # Only a population can average the noise out, and the longer its run, the better.
            self.clocks = [0.0 if index == _WIDE else math.inf for index in range(_ARMS)]
