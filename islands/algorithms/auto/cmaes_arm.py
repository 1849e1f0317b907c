"""What the arms of `auto` that restart CMA-ES have in common: how a run goes, and when it is given up."""

import math
from abc import abstractmethod

from ...evaluation.record import Evaluations
from ...evaluation.sample import Score
from ...serialization import Floats
from .. import parameters as p
from ..cmaes import CMAESRun, default_population, largest_population, least_steps
from ..surrogate.guided import GuidedRun
from .arm import Arm, SharedState

LABEL_STRIDE = 2**16
"""A guided run's label is its arm's number, plus this many times the arm's earlier runs."""


Start = tuple[Floats, Floats | float, float]
"""A run's mean and steps in the unit cube, and its population as a multiple of the usual one."""


class CMAESArm(Arm):
    """Restarts CMA-ES where `_choose_start` says, and gives up a run that is unlikely to improve on the best.

    While the island uses models, the runs are guided by them, and always have a point to give.
    """

    keeps_slow_leader = False
    """Whether a run that is too slow may go on for as long as it holds the best point."""

    def __init__(self, shared: SharedState, number: int) -> None:
        super().__init__(shared)
        self._number = number
        self.plain, self.guided = CMAESRun(self._n, self._rng), GuidedRun(self._context, shared.archive)
        self.is_guided = False
        self._forget_progress()

    @property
    def name(self) -> str:
        return "cmaes"

    @property
    def run(self) -> CMAESRun:
        return self.guided if self.is_guided else self.plain

    def ask(self) -> tuple[Floats, int]:
        """The number that goes with a guided run's points is its label, negated."""
        if self.is_guided and not self.guided.done and (self.guided.is_due or not self._shared.uses_models):
            before = self.guided.best
            self.guided.advance(self._shared.pace.serve_workers)
            self.guided.done |= not self._shared.uses_models
            self._end_if_futile(before)
        if self.run.done and not self._is_preparing:
            self._restart()
        if not self.is_guided or self._is_preparing:
            return super().ask()
        points = self.guided.draw(self._draw_count())
        self.is_ready = self.guided.pending < p.MOST_PENDING * max(self.guided.population, self._shared.pace.workers)
        return self._cube.to_box(points), -self.guided.label

    def tell(self, number: int, evaluations: Evaluations) -> None:
        if number < 0:
            self._shared.archive.add(evaluations, evaluations.constraints, -number)
            if self._is_running(-number):
                self.guided.count(len(evaluations), are_own=True)
                self.is_ready = True
        else:
            super().tell(number, evaluations)

    @property
    def _is_preparing(self) -> bool:
        """Whether it is finding out by other means where to start."""
        return False

    @abstractmethod
    def _choose_start(self) -> Start:
        """Return where and how the next run begins."""

    def _end_run(self) -> None:
        """Called when a run has ended and its optimum has gone to the store."""

    def _is_running(self, label: int) -> bool:
        return self.is_guided and not self.guided.done and label == self.guided.label

    def _models_use_all_points(self) -> bool:
        """Whether the models of the run that is starting see the whole archive."""
        return False

    def _draw_count(self) -> int:
        """The number of points that a guided run gives at a time."""
        return 1 if self._shared.pace.workers > 1 else max(1, self.guided.population - self.guided.fresh)

    def _restart(self) -> None:
        self.is_guided = self._shared.uses_models
        mean, steps, multiple = self._choose_start()
        population = min(int(multiple * default_population(self._n)), largest_population(self._n))
        self.run.start(mean, steps, population, least_steps(self._context.integer, self._cube.width))
        self.guided.label = self._number + LABEL_STRIDE * self.runs
        self.guided.uses_all = self._models_use_all_points()
        self._forget_progress()
        self.runs, self.is_ready = self.runs + 1, True

    def _propose(self) -> Floats:
        return self._cube.to_box(self.plain.ask())

    def _learn(self, evaluations: Evaluations) -> None:
        before = self.plain.best
        self.plain.tell(evaluations)
        self._end_if_futile(before)

    def _forget_progress(self) -> None:
        self.creeping = False
        self.last_spread = math.inf

    def _end_if_futile(self, before: Score) -> None:
        """After a generation, end the run if it is done or futile. `before` is its best score before the generation."""
        run = self.run
        if before.violation and before.is_infeasible and not run.best.is_infeasible:
            self._forget_progress()  # the progress so far was measured in violations
        if run.done or (run.generation % p.FUTILITY_INTERVAL == 0 and self._is_futile()):
            run.done = True
            self._optima.add(self._cube.to_box(run.point), run.best)
            self._end_run()

    def _is_futile(self) -> bool:
        # With noise, the best value is a lucky one, so the gap to it means nothing.
        return self._is_too_slow() or (not self._context.noisy and self._cannot_catch_up())

    def _is_too_slow(self) -> bool:
        run = self.run
        if run.generation == p.CREEP_FROM:
            self.last_spread = run.spread
        elif run.generation % (p.CREEP_WINDOW[0] + p.CREEP_WINDOW[1] * self._n) == 0:
            self.creeping, self.last_spread = run.spread > self.last_spread / p.CREEP_FALL, run.spread
        return self.creeping and not (self.keeps_slow_leader and run.best <= self._optima.best)

    def _cannot_catch_up(self) -> bool:
        run = self.run
        settled = self._shrinkage > p.SETTLED_SHRINKAGE or run.generation > p.SETTLED_GENERATIONS
        return settled and run.spread < p.TRAILING_SPREAD * self._gap_to_best

    @property
    def _gap_to_best(self) -> float:
        """How far the run's best is behind the island's: in value or, while it is infeasible, in violation."""
        best = self.run.best
        return best.on_scale_of(best) - self._optima.best.on_scale_of(best)

    @property
    def _shrinkage(self) -> float:
        return self.run.first_reach / self.run.reach
