"""The default search: a portfolio that moves its budget towards whatever makes progress. See docs/auto.md."""

import math

import numpy as np

from ...evaluation.record import Evaluations
from ...evaluation.sample import FAILED, Sample
from ...serialization import Floats, Record, State
from .. import parameters as p
from ..bounds import UnitCube
from ..search import Context, Emigrant, Pace, Proposal, Replaced, Search
from ..surrogate.archive import NO_RUN, Archive
from .arm import Arm, Commons
from .fit_arm import FitArm
from .local_arm import LocalArm
from .optima import Optima
from .restarts import EvolutionArm, NarrowArm, WideArm

_LOCAL, _NARROW, _WIDE, _EVOLUTION = range(_ARMS := 4)
_KEY_STRIDE = 2**16
"""A batch's key is its arm, plus this many times the number that the arm has given it."""
_FIT = _KEY_STRIDE - 1


class Auto(Record, frozen=True):
    """`auto` has no settings."""


class Portfolio(Search):
    """The default: local search, CMA-ES and differential evolution, with the budget going to what works.

    It always has a point to give. Further narrow arms are added while all arms wait for results.
    """

    Settings = Auto
    concurrent = has_news = True
    state_version = 3
    fixed = ("population", "arms")

    def __init__(self, settings: Auto, context: Context) -> None:
        super().__init__(settings, context)
        self._cube = UnitCube(context.lower, context.upper)
        self.store, self.archive = Optima(self._cube, self.rng), Archive(context)
        self._commons = commons = Commons(context, self.store, self.archive)
        self._local, self._wide = LocalArm(commons), WideArm(commons, _WIDE)
        self.arms: list[Arm] = [self._local, NarrowArm(commons, _NARROW), self._wide, EvolutionArm(commons, _EVOLUTION)]
        axes = np.count_nonzero(~context.coarse)
        self.fit = FitArm(commons) if context.fit and not context.noisy and 0 < axes <= p.MOST_FIT_VARIABLES else None
        self.given = 0
        """The points that the arms other than the fit's have given."""
        self.clocks: list[float] = []
        """Each arm's evaluations, divided by its share at the time. The one that is behind goes next."""
        self.heat = [0.0] * _ARMS
        self.finder = -1
        self.sent = FAILED
        self.evaluations = self.generation_evals = 0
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
        self._commons.pace, self._commons.uses_models = pace, self.evaluations < self._modelled_evaluations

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
            share = (p.MODELLED_SHARES if self._commons.uses_models else p.SHARES)[index] * arm.favour
            self.clocks[index] += len(points) / (
                share * (1 + self.heat[index]) * (p.FINDER_FACTOR if index == self.finder else 1)
            )
        return Proposal(points, index + _KEY_STRIDE * number, arm.name)

    def tell(self, key: int, evaluations: Evaluations) -> bool:
        (number, index), store = divmod(key, _KEY_STRIDE), self.store
        row, count = evaluations.best(), len(evaluations.ids)
        before, previous = store.best, store.best_point
        improved = (score := evaluations.score(row)) < before and store.see(evaluations.points[row], score)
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
            if improved and index != self.finder and len(previous) and store.apart(previous, store.best_point):
                self.finder = index
            if improved and store.best.gains_on(before, p.LEAST_GAIN) and (boost := self.arms[index].boost):
                self.heat[index] = boost
            else:
                self.heat[index] *= math.exp(
                    -count / (p.BOOST_FADING * (self._cube.dimension + max(count, self._pace.workers)))
                )
        self.evaluations += count
        self.generation_evals += count
        self._commons.uses_models = self.evaluations < self._modelled_evaluations
        # Islands that take turns must hear from each other after every batch.
        is_turn = self._context.shares and self._commons.uses_models and self._pace.workers == 1
        if self.generation_evals < p.GENERATION_SIZE and not is_turn:
            return False
        self.generation_evals = 0
        return True

    def news(self, key: int, evaluations: Evaluations) -> int | None:
        """While it uses models: all of the wide arm's points under their run's label, and any batch with a new best."""
        number, index = divmod(key, _KEY_STRIDE)
        if not self._commons.uses_models:
            return None
        if index == _WIDE and number < 0:
            return -number
        return NO_RUN if evaluations.score(evaluations.best()) < self.store.best else None

    def hear(self, topic: int, sample: Sample, constraints: Floats) -> None:
        row = sample.best()
        if self.store.see(sample.points[row], sample.score(row)):
            self._local.polished = self.store.best  # the island that found it does that
            if self.fit is not None:
                self.fit.polished = self.store.best
        if topic != NO_RUN:
            self.archive.add(sample, constraints, topic)
            self._wide.hear(topic, len(sample))

    def note_starts(self, evaluations: Evaluations) -> None:
        self._local.note_constraints(evaluations)
        if self.fit is not None:
            self.fit.note_starts(evaluations)

    def estimate(self) -> Floats | None:
        return self._wide.estimate()

    def emigrants(self, count: int, choice: Emigrant) -> Sample:
        """The best point if it is news, and otherwise optima from the store."""
        store = self.store
        rows = self.rng.permutation(len(store.kept))[:count]
        if store.best < FAILED and (not len(rows) or (choice == "best" and store.best < self.sent)):
            self.sent = store.best
            return Sample.joined([Sample.of(store.best_point, store.best), store.kept.take(rows[1:])])
        return store.kept.take(rows)

    def immigrate(self, migrants: Sample, replace: Replaced) -> None:
        if self._commons.uses_models:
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

    def state(self) -> State:
        return super().state() | {"arms": [arm.state() for arm in self.arms]}

    def restore(self, state: State) -> None:
        self.arms += [NarrowArm(self._commons, index) for index in range(len(self.arms), len(state["arms"]))]
        for arm, own in zip(self.arms, state["arms"], strict=True):
            arm.restore(own)
        super().restore({name: value for name, value in state.items() if name != "arms"})
        self.set_pace(self._pace)

    def _next_arm(self) -> int:
        """Of those that have a point, the one whose clock is behind; or else a further one."""
        arms, clocks = self.arms, self.clocks
        if arms[first := clocks.index(min(clocks))].is_ready:
            return first
        if ready := [index for index in range(_ARMS) if arms[index].is_ready and clocks[index] < math.inf]:
            return min(ready, key=clocks.__getitem__)
        if not any(arm.is_ready for arm in arms[_ARMS:]):
            arms.append(NarrowArm(self._commons, len(arms)))
        return next(index for index in range(_ARMS, len(arms)) if arms[index].is_ready)

    def _set_clocks(self) -> None:
        """A descent needs far fewer evaluations than the others to pay, so it starts ahead, on the first island."""
        n = self._cube.dimension
        self.clocks = [float(n * delay) for delay in (p.MODELLED_DELAYS if self._commons.uses_models else p.DELAYS)]
        self.clocks[_EVOLUTION] *= min(n, p.EVOLUTION_DELAY_VARIABLES)
        if self._commons.uses_models:
            self.clocks[_LOCAL] += p.INTEGER_DELAY * float(self._context.coarse.sum())
        if self._context.shares and self._commons.uses_models and self._context.place[0]:
            self.clocks[_LOCAL] = p.LATER_ISLAND_DELAY * n
        if self.fit is not None:
            self.clocks[_LOCAL] = max(self.clocks[_LOCAL], p.LATER_ISLAND_DELAY * n)
        if self._context.noisy:
            # Only a population can average the noise out, and the longer its run, the better.
            self.clocks = [0.0 if index == _WIDE else math.inf for index in range(_ARMS)]
