"""The arms of `auto` that restart CMA-ES. The wide and the narrow one follow the BIPOP scheme of Hansen (2009)."""

import math
from abc import abstractmethod

import numpy as np

from ...evaluation.record import Evaluations
from ...evaluation.sample import FAILED
from ...serialization import Floats
from ..cmaes import CMAESRun, default_population, largest_population, least_steps
from ..de import DE, DifferentialEvolution
from ..search import Context
from .arms import Arm
from .optima import Optima

Start = tuple[Floats, Floats | float, float]
"""A run's mean and steps in the unit cube, and its population as a multiple of the usual one."""


class CMAESArm(Arm):
    """Restarts CMA-ES where `_plan` says, and gives up a run that is unlikely to improve on the best."""

    patient = False
    """Whether a run may creep for as long as it holds the best point."""

    def __init__(self, context: Context, optima: Optima) -> None:
        super().__init__(context, optima)
        self.run = CMAESRun(self._n, self._rng)
        self._forget_progress()

    def _forget_progress(self) -> None:
        self.creeping = False
        self.last_spread = self.last_value = self.last_reach = math.inf

    @property
    def name(self) -> str:
        return "cmaes"

    @abstractmethod
    def _plan(self) -> Start: ...

    def _end_run(self, rank: int | None) -> None:
        """`rank` is that of the run's optimum in the store, if it was a new one."""

    def ask(self) -> Floats:
        if self.run.done:
            mean, steps, multiple = self._plan()
            population = min(int(multiple * default_population(self._n)), largest_population(self._n))
            self.run.start(mean, steps, population, least_steps(self._context.integer, self._cube.width))
            self._forget_progress()
            self.runs += 1
        return self._cube.to_box(self.run.ask())

    def tell(self, evaluations: Evaluations) -> None:
        run = self.run
        before = run.best
        run.tell(evaluations)
        if before.violation and before.is_infeasible and not run.best.is_infeasible:
            self._forget_progress()  # it was measured in violations
        if run.done or (run.generation % 5 == 0 and self._is_futile()):
            run.done = True
            self._end_run(self._optima.add(self._cube.to_box(run.point), run.best))

    def _is_futile(self) -> bool:
        # With noise, the best value is a lucky one, and no measure of anything.
        return self._creeps() or (
            not self._context.noisy and (self._gains_little() or self._trails() or self._repeats())
        )

    def _creeps(self) -> bool:
        run = self.run
        if run.generation == 20:
            self.last_spread = run.spread
        elif run.generation % (10 * (10 + self._n)) == 0:
            self.creeping, self.last_spread = run.spread > self.last_spread / 10, run.spread
        return self.creeping and not (self.patient and run.best <= self._optima.best)

    def _gains_little(self) -> bool:
        """Of what it lacks to the best or, near the end, of its lead over other optima; and it is not closing in."""
        run, optima = self.run, self._optima
        if run.generation % (5 * (4 + 2 * self._n // 5)):
            return False
        value = run.best.on_scale_of(run.best)
        gain, closing_in = self.last_value - value, run.reach < self.last_reach / 2
        self.last_value, self.last_reach = value, run.reach
        rivals = optima.kept.on_scale_of(run.best)[:4]
        lead = float(rivals.max(initial=value, where=rivals < math.inf)) - value if self._shrinkage > 4 else 0
        return not closing_in and gain < max(0.2 * self._shortfall, 0.03 * lead)

    def _trails(self) -> bool:
        run = self.run
        settled = self._shrinkage > 2 or run.generation > 50
        return settled and run.spread < 0.05 * self._shortfall

    def _repeats(self) -> bool:
        run = self.run
        # A large population may well go deeper where a small one has been.
        if self._shrinkage < 4 or run.generation % 10 or run.population >= 3 * default_population(self._n):
            return False
        return self._optima.has_better_within(run.point, run.best, 2 * run.reach)

    @property
    def _shortfall(self) -> float:
        """What the run's best lacks to the island's, in value or, while it is infeasible, in violation."""
        best = self.run.best
        return best.on_scale_of(best) - self._optima.best.on_scale_of(best)

    @property
    def _shrinkage(self) -> float:
        return self.run.first_reach / self.run.reach


class WideArm(CMAESArm):
    """Runs over the whole box with growing populations, which see through ever deeper ripples."""

    patient = True

    def __init__(self, context: Context, optima: Optima) -> None:
        super().__init__(context, optima)
        # Every fourth island favours this arm, and they begin with populations of different sizes.
        self._first_multiple = min(4.0, 0.7 * max(2, self._n)) * 2 ** (context.place[0] // 4 % 3)

    def _plan(self) -> Start:
        return self._rng.random(self._n), 0.2, self._first_multiple * 2.5 ** (self.runs % 6)


class NarrowArm(CMAESArm):
    """Makes short runs of four kinds, and more often of the kind whose runs have ended among the best optima."""

    AROUND, BETWEEN, ELSEWHERE, AGAIN = range(4)

    def __init__(self, context: Context, optima: Optima) -> None:
        super().__init__(context, optima)
        self.kind = self.AROUND
        self.merits = np.zeros(4)
        self.step = self.best_step = 0.1
        self.best_score = FAILED
        self.reprises = 0

    def _plan(self) -> Start:
        rng, best = self._rng, self._best_or_any()
        if not self.runs:
            return best, self.step, 1
        possible = [True, len(self._optima.kept) >= 2, True, self.runs > 4]
        chances = (self.merits + np.array([1, 2, 1, 1.5])) * possible
        self.kind = int(rng.choice(4, p=chances / chances.sum()))
        if self.kind == self.AGAIN:
            # The step size of its best run, with ever larger populations.
            self.reprises += 1
            self.step = self.best_step * 2 ** rng.uniform(-1, 0.5)
            return best if rng.random() < 0.5 else rng.random(self._n), self.step, 3 * (1 + self.reprises % 5)
        multiple = 2.5 ** rng.random()
        if self.kind == self.BETWEEN:
            return *self._between(), multiple
        self.step = 10 ** rng.uniform(-2.6, -1)
        return best if self.kind == self.AROUND else rng.random(self._n), self.step, multiple

    def _between(self) -> tuple[Floats, Floats]:
        """Along the line between two optima, or at a corner of the box that they span."""
        rng = self._rng
        better, other = self._optima.pair()
        gaps = np.abs(other - better)
        steps = (gaps + 0.1 * gaps.mean() + 1e-3) * rng.uniform(0.05, 0.4)
        self.step = float(steps.mean())
        weights = rng.random() / 2 if rng.random() < 0.5 else rng.random(self._n) < 0.3
        return (better + weights * (other - better)).clip(0, 1), steps

    def _end_run(self, rank: int | None) -> None:
        self.merits *= 0.9
        self.merits[self.kind] += 0 if rank is None or rank > 2 else 3 / (1 + rank)
        if self.run.best.gains_on(self.best_score, 1e-9):
            self.best_step, self.best_score = self.step, self.run.best


class EvolutionArm(CMAESArm):
    """Differential evolution picks a basin, and CMA-ES goes down it, which the evolution is slow to do."""

    def __init__(self, context: Context, optima: Optima) -> None:
        super().__init__(context, optima)
        self.evolution = DifferentialEvolution(DE(population=min(30, 4 + 3 * self._n)), context)
        self._fewest_generations = min(100, 12 * self._n)
        self.generations_left = self._fewest_generations

    @property
    def name(self) -> str:
        return "de" if self.generations_left else super().name

    def ask(self) -> Floats:
        return self.evolution.ask().points if self.generations_left else super().ask()

    def tell(self, evaluations: Evaluations) -> None:
        if self.generations_left:
            self.evolution.tell(0, evaluations)
            self.generations_left = 0 if self.evolution.done else self.generations_left - 1
        else:
            super().tell(evaluations)

    def _plan(self) -> Start:
        """At the best member, with steps that are a part of the way to the next best."""
        leaders = self.evolution.pool[self.evolution.ranking[:6]]
        gaps = np.sqrt(np.square(leaders[1:] - leaders[0]).mean(axis=0))
        steps = (gaps + 0.1 * gaps.mean() + 1e-9) * 0.2 * 3 ** self._rng.uniform(-1, 1)
        return leaders[0], steps, min(3, self._n)

    def _end_run(self, rank: int | None) -> None:
        self.evolution.done, self.creeping = True, False
        self.generations_left = int(self._fewest_generations * 2 ** self._rng.random())
