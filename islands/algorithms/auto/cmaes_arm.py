"""What the arms of `auto` that restart CMA-ES have in common: how a run goes, and when it is given up."""

import math
from abc import abstractmethod

from ...evaluation.record import Evaluations
from ...evaluation.sample import Score
from ...serialization import Floats
from .. import parameters as p
from ..cmaes import CMAESRun, default_population, largest_population, least_steps
from ..surrogate.guided import GuidedRun
from .arm import Arm, Commons

LABEL_STRIDE = 2**16
"""A guided run's label is its arm's number, plus this many times the arm's earlier runs."""


Start = tuple[Floats, Floats | float, float]
"""A run's mean and steps in the unit cube, and its population as a multiple of the usual one."""


class CMAESArm(Arm):
    """Restarts CMA-ES where `_plan` says, and gives up a run that is unlikely to improve on the best.

    While the island uses models, the runs are guided by them, and always have a point to give.
    """

    patient = False
    """Whether a run may creep for as long as it holds the best point."""

    def __init__(self, commons: Commons, number: int) -> None:
        super().__init__(commons)
        self._number = number
        self.plain, self.guided = CMAESRun(self._n, self._rng), GuidedRun(self._context, commons.archive)
        self.is_guided = False
        self._forget_progress()

    @property
    def name(self) -> str:
        return "cmaes"

    @property
    def run(self) -> CMAESRun:
        return self.guided if self.is_guided else self.plain

    def ask(self) -> tuple[Floats, int]:
        """A guided run's points go by its label, negated."""
        if self.is_guided and not self.guided.done and (self.guided.is_due or not self._commons.uses_models):
            before = self.guided.best
            self.guided.advance(self._commons.pace.attend)
            self.guided.done |= not self._commons.uses_models
            self._judge(before)
        if self.run.done and not self._is_preparing:
            self._restart()
        if not self.is_guided or self._is_preparing:
            return super().ask()
        points = self.guided.draw(self._portion())
        self.is_ready = self.guided.pending < p.MOST_PENDING * max(self.guided.population, self._commons.pace.workers)
        return self._cube.to_box(points), -self.guided.label

    def tell(self, number: int, evaluations: Evaluations) -> None:
        if number < 0:
            self._commons.archive.add(evaluations, evaluations.constraints, -number)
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
    def _plan(self) -> Start: ...

    def _end_run(self) -> None:
        """Its optimum has gone to the store."""

    def _is_running(self, label: int) -> bool:
        return self.is_guided and not self.guided.done and label == self.guided.label

    def _builds_on_all(self) -> bool:
        """Whether the models of the run that is starting see the whole archive."""
        return False

    def _portion(self) -> int:
        return 1 if self._commons.pace.workers > 1 else max(1, self.guided.population - self.guided.fresh)

    def _restart(self) -> None:
        self.is_guided = self._commons.uses_models
        mean, steps, multiple = self._plan()
        population = min(int(multiple * default_population(self._n)), largest_population(self._n))
        self.run.start(mean, steps, population, least_steps(self._context.integer, self._cube.width))
        self.guided.label = self._number + LABEL_STRIDE * self.runs
        self.guided.uses_all = self._builds_on_all()
        self._forget_progress()
        self.runs, self.is_ready = self.runs + 1, True

    def _propose(self) -> Floats:
        return self._cube.to_box(self.plain.ask())

    def _learn(self, evaluations: Evaluations) -> None:
        before = self.plain.best
        self.plain.tell(evaluations)
        self._judge(before)

    def _forget_progress(self) -> None:
        self.creeping = False
        self.last_spread = math.inf

    def _judge(self, before: Score) -> None:
        run = self.run
        if before.violation and before.is_infeasible and not run.best.is_infeasible:
            self._forget_progress()  # it was measured in violations
        if run.done or (run.generation % p.FUTILITY_INTERVAL == 0 and self._is_futile()):
            run.done = True
            self._optima.add(self._cube.to_box(run.point), run.best)
            self._end_run()

    def _is_futile(self) -> bool:
        # With noise, the best value is a lucky one, and no measure of anything.
        return self._creeps() or (not self._context.noisy and self._trails())

    def _creeps(self) -> bool:
        run = self.run
        if run.generation == p.CREEP_FROM:
            self.last_spread = run.spread
        elif run.generation % (p.CREEP_WINDOW[0] + p.CREEP_WINDOW[1] * self._n) == 0:
            self.creeping, self.last_spread = run.spread > self.last_spread / p.CREEP_FALL, run.spread
        return self.creeping and not (self.patient and run.best <= self._optima.best)

    def _trails(self) -> bool:
        run = self.run
        settled = self._shrinkage > p.SETTLED_SHRINKAGE or run.generation > p.SETTLED_GENERATIONS
        return settled and run.spread < p.TRAILING_SPREAD * self._shortfall

    @property
    def _shortfall(self) -> float:
        """What the run's best lacks to the island's, in value or, while it is infeasible, in violation."""
        best = self.run.best
        return best.on_scale_of(best) - self._optima.best.on_scale_of(best)

    @property
    def _shrinkage(self) -> float:
        return self.run.first_reach / self.run.reach
