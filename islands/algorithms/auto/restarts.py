"""Where the runs of CMA-ES start. The wide and the narrow arm follow the BIPOP scheme of Hansen (2009)."""

import numpy as np

from ...evaluation.record import Evaluations
from ...evaluation.sample import FAILED
from ...serialization import Floats
from .. import parameters as p
from ..de import DE, DifferentialEvolution
from .arm import SharedState
from .cmaes_arm import LABEL_STRIDE, CMAESArm, Start


class WideArm(CMAESArm):
    """Runs CMA-ES over the whole box, with growing populations that average over ever deeper ripples.

    Islands that share their evaluations make each guided run together.
    """

    keeps_slow_leader = True

    def receive_news(self, label: int, count: int) -> None:
        """Count results that another island has had in its run with this label. If that is a later run, join it."""
        if label > self.guided.label and self._shared.uses_models and (self.is_guided or not self.runs):
            if self.runs and not self.guided.done:
                self._optima.add(self._cube.to_box(self.guided.point), self.guided.best)
            self.runs = label // LABEL_STRIDE
            self._restart()
        if self._is_running(label):
            self.guided.count(count, are_own=False)

    def estimate(self) -> Floats | None:
        return self._cube.to_box(self.run.centre()) if self.runs and self.run.generation else None

    def _models_use_all_points(self) -> bool:
        return not self.runs

    def _draw_count(self) -> int:
        return -(-super()._draw_count() // (self._context.place[1] if self._context.shares else 1))

    def _choose_start(self) -> Start:
        if self.is_guided:
            mean = self._rng.random(self._n) if self.runs else self._best_or_random_point()
            steps = np.where(self._context.integer, p.WIDE_INTEGER_STEP, p.WIDE_STEP)
            return mean, steps, p.GUIDED_GROWTH ** (self.runs % p.WIDE_CYCLE)
        first = min(p.FIRST_WIDE, p.FIRST_WIDE_PER_VARIABLE * max(2, self._n))
        return self._rng.random(self._n), p.WIDE_STEP, first * p.WIDE_GROWTH ** (self.runs % p.WIDE_CYCLE)


class NarrowArm(CMAESArm):
    """Makes short runs: around the best, between two optima, in a new place, or again with the step that did best."""

    AROUND, BETWEEN, ELSEWHERE, AGAIN = range(4)

    def __init__(self, shared: SharedState, number: int) -> None:
        super().__init__(shared, number)
        self.kind = self.AROUND
        self.step = self.best_step = p.FIRST_NARROW_STEP
        """The step of the last run, and that of the run which has done best."""
        self.best_score = FAILED
        self.reprises = 0
        """The number of runs that have used the best step again."""

    def _choose_start(self) -> Start:
        rng, best = self._rng, self._best_or_random_point()
        if not self.runs:
            return best, self.step, 1
        possible = [True, len(self._optima.kept) >= 2, True, self.runs >= p.AGAIN_AFTER]
        chances = np.array(p.NARROW_KIND_WEIGHTS) * possible
        self.kind = int(rng.choice(len(chances), p=chances / chances.sum()))
        if self.kind == self.AGAIN:
            multiple: float = p.AGAIN_POPULATIONS[self.reprises % len(p.AGAIN_POPULATIONS)]
            self.reprises += 1
            self.step = self.best_step * 2 ** rng.uniform(*p.AGAIN_EXPONENTS)
            return best if rng.random() < 0.5 else rng.random(self._n), self.step, multiple
        multiple = p.NARROW_GROWTH ** rng.random()
        if self.kind == self.BETWEEN:
            return *self._between(), multiple
        self.step = 10 ** rng.uniform(*p.NARROW_EXPONENTS)
        return best if self.kind == self.AROUND else rng.random(self._n), self.step, multiple

    def _models_use_all_points(self) -> bool:
        return self.kind == self.AROUND

    def _between(self) -> tuple[Floats, Floats]:
        """Return a start and its steps, on the line between two optima or at a corner of the box that they span."""
        rng = self._rng
        better, other = self._optima.draw_pair()
        gaps = np.abs(other - better)
        steps = (gaps + p.MEAN_GAP_SHARE * gaps.mean() + p.BETWEEN_LEAST_GAP) * rng.uniform(*p.BETWEEN_STEPS)
        self.step = float(steps.mean())
        weights = rng.random() / 2 if rng.random() < 0.5 else rng.random(self._n) < p.BETWEEN_CROSSOVER
        return (better + weights * (other - better)).clip(0, 1), steps

    def _end_run(self) -> None:
        if self.run.best.gains_on(self.best_score, p.LEAST_GAIN):
            self.best_step, self.best_score = self.step, self.run.best


class EvolutionArm(CMAESArm):
    """Differential evolution picks a basin, and CMA-ES then descends into it, which the evolution is slow to do."""

    def __init__(self, shared: SharedState, number: int) -> None:
        super().__init__(shared, number)
        (fewest, more, most), (generations, longest) = p.EVOLUTION_POPULATION, p.EVOLUTION_GENERATIONS
        self.evolution = DifferentialEvolution(DE(population=min(most, fewest + more * self._n)), self._context)
        self._fewest_generations = min(longest, generations * self._n)
        self.generations_left = self._fewest_generations

    @property
    def name(self) -> str:
        return "de" if self.generations_left else super().name

    @property
    def _is_preparing(self) -> bool:
        return self.generations_left > 0

    def _propose(self) -> Floats:
        return self.evolution.ask().points if self.generations_left else super()._propose()

    def _learn(self, evaluations: Evaluations) -> None:
        if self.generations_left:
            self.evolution.tell(0, evaluations)
            self.generations_left = 0 if self.evolution.done else self.generations_left - 1
        else:
            super()._learn(evaluations)

    def _choose_start(self) -> Start:
        """Start at the best member, with steps that are a part of the way to the next best members."""
        leaders = self.evolution.pool[self.evolution.ranking[: p.EVOLUTION_LEADERS]]
        gaps = np.sqrt(np.square(leaders[1:] - leaders[0]).mean(axis=0))
        share = p.EVOLUTION_STEP * p.EVOLUTION_STEP_RANGE ** self._rng.uniform(-1, 1)
        steps = (gaps + p.MEAN_GAP_SHARE * gaps.mean() + p.EVOLUTION_LEAST_GAP) * share
        return leaders[0], steps, min(p.EVOLUTION_FINAL_POPULATION, self._n)

    def _end_run(self) -> None:
        self.evolution.done, self.creeping = True, False
        self.generations_left = int(self._fewest_generations * 2 ** self._rng.random())
