"""The arm of `auto` that descends, and searches along the axes."""

import math

from ...evaluation.record import Evaluations
from ...evaluation.sample import FAILED, Score
from ...serialization import Floats
from .. import parameters as p
from ..local import separability
from ..local.coordinate import CoordinateSweep
from ..local.descent import Descent
from .arm import Arm, SharedState


class LocalArm(Arm):
    """Polishes each new best point, sweeps along the axes from it, and otherwise descends from new points."""

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        self.descent = Descent(self._context)
        self.sweep = CoordinateSweep(self._context)
        self.sweeping = self.under_way = False
        self.polished = self.best_at_start = FAILED
        """The best score that needs no further descent, and the island's best when the present search began."""
        self.next_sweep = self.vain_sweeps = self.evaluations = 0
        self.is_separable: bool | None = None
        """Whether the variables can be searched one at a time. It is None until that has been tested."""
        self.lacks_constraints = True
        """True until a result has constraint values. Until then, a point's score is all there is to know of it."""
        self.test_base: Score | None = None
        """While the test for separability is being evaluated, the score of the point from which it was made."""

    @property
    def name(self) -> str:
        return "local"

    @property
    def share_factor(self) -> float:
        """Sweeps solve a separable problem. Descents that end quickly are the cheapest way to try many basins."""
        if self.is_separable and not self.vain_sweeps:
            return p.SEPARABLE_FACTOR
        if self._is_unpromising:
            return p.UNPROMISING_FACTOR
        if self.evaluations >= p.QUICK_DESCENT * self._n * self.runs:
            return 1.0
        return 1 + p.QUICK_BOOST * math.exp(-self.evaluations / (p.QUICK_BOOST_FADING * self._n))

    @property
    def boost(self) -> float:
        if self._is_unpromising:
            return 0.0
        return p.DESCENT_BOOST if self._shared.uses_models and not self.sweeping else p.BOOST

    @property
    def _is_unpromising(self) -> bool:
        """A descent on ripples gets nowhere. Where real variables interact, models do better than a sweep."""
        if self.sweeping:
            return self._shared.uses_models and not (self.is_separable or self._context.coarse.any())
        return self.descent.is_on_ripples

    @property
    def _solver(self) -> Descent | CoordinateSweep:
        return self.sweep if self.sweeping else self.descent

    def _propose(self) -> Floats:
        optima = self._optima
        is_stuck = self.descent.is_on_ripples or not self.under_way
        if self.is_separable is None and is_stuck and optima.best < FAILED:
            self.test_base = optima.best
            return separability.trial_points(optima.best_point, self._cube.to_box(self._rng.random(self._n)), self._rng)
        if not self.under_way:
            self._start()
        self.descent.set_workers(self._shared.pace.workers)
        return self._solver.ask()

    def note_constraints(self, evaluations: Evaluations) -> None:
        """Note whether the problem has constraints. This gets the results of every arm, and of the starting points."""
        if evaluations.constraints.size:
            self.lacks_constraints = False

    def _learn(self, evaluations: Evaluations) -> None:
        if (base := self.test_base) is not None:
            self.test_base = None
            self.is_separable = separability.adds_up(base.on_scale_of(base), evaluations.on_scale_of(base))
            self.sweep.expects_separable = self.is_separable
            if self.is_separable and self.descent.is_on_ripples:
                self.under_way, self.polished = False, self._optima.best
            return
        solver = self._solver
        if self._shared.uses_models and self.evaluations <= p.ARCHIVED_LOCAL * self._n:
            self._shared.archive.add(evaluations, evaluations.constraints)
        solver.tell(evaluations)
        self.evaluations += len(evaluations)
        if not solver.done:
            return
        self.under_way = False
        self._optima.add(solver.point, solver.score)
        if self.sweeping:
            self.vain_sweeps = 0 if solver.score.gains_on(self.best_at_start, p.SWEEP_GAIN) else self.vain_sweeps + 1
            pause = min(2**self.vain_sweeps, p.LONGEST_SWEEP_PAUSE)
            self.next_sweep = self.runs + pause * (1 if self.sweep.separable else p.COUPLED_SWEEP_PAUSE)
        else:
            self.polished = min(self.polished, solver.score)

    def _start(self) -> None:
        optima = self._optima
        unpolished = optima.best.gains_on(self.polished, p.LEAST_GAIN)
        sweep_is_due = optima.best < FAILED and not unpolished and self.runs >= self.next_sweep
        self.sweeping = sweep_is_due or bool(self._context.coarse.all())
        self.under_way, self.best_at_start = True, optima.best
        if unpolished or sweep_is_due:
            self.polished = optima.best
            self._solver.start(optima.best_point, optima.best)
            if self.lacks_constraints:
                self._solver.skip_start()
        else:
            unit_point = self._rng.random(self._n) if self.runs else self._point_near_middle()
            self._solver.start(self._cube.to_box(unit_point), None)
        self.runs += 1
