"""Local searches from random points: a descent, then sweeps and descents in turn for as long as they gain."""

from ...evaluation.record import Evaluations
from ...evaluation.sample import FAILED, Sample, Score
from ...serialization import Floats, Record
from .. import parameters as p
from ..bounds import Box
from ..search import Context, Proposal, Replaced, Search
from .base import LocalSearch
from .coordinate import CoordinateSweep
from .descent import Descent


class Local(Record, frozen=True):
    """The settings of the local search, which descends from one random point after another.

    Pass an instance to `minimize` as `algorithm`. It suits smooth or separable problems without noise.

    Attributes:
        sweep: Whether each descent is followed by a search along the whole range of each variable.
    """

    sweep: bool = True


class MultistartLocal(Search):
    """Quasi-Newton descents and line searches along the axes, from random points; for smooth problems.

    Its population is the best point that it has seen.
    """

    Settings = Local
    state_version = 3

    def __init__(self, settings: Local, context: Context) -> None:
        super().__init__(settings, context)
        self._box = Box(context.lower, context.upper)
        self.descent = Descent(context)
        self.sweep = CoordinateSweep(context)
        self.sweeping = False
        self.swept_from = FAILED

    @property
    def _solver(self) -> LocalSearch:
        return self.sweep if self.sweeping else self.descent

    def ask(self) -> Proposal:
        if not self.size and self._solver.done:
            self._start(self._box.sample(1, self.rng)[0], None)
        return Proposal(self._solver.ask())

    def tell(self, key: int, evaluations: Evaluations) -> bool:
        solver = self._solver
        solver.tell(evaluations)
        if not self.size or solver.score < self.population.score(0):
            self.population = Sample.of(solver.point, solver.score)
        if solver.done:
            self._go_on_from(solver.point, solver.score)
        return True

    def immigrate(self, migrants: Sample, replace: Replaced) -> None:
        """The best immigrant becomes the next start if it beats all that the island has seen."""
        row = migrants.best()
        if migrants.score(row) < self.population.score(0):
            self.population = migrants.take([row])
            self._start(migrants.points[row], migrants.score(row))

    def _go_on_from(self, point: Floats, score: Score) -> None:
        # A sweep that only polishes has found no other minimum.
        if not score.gains_on(self.swept_from, p.MULTISTART_GAIN) or not self._settings.sweep:
            self._start(self._box.sample(1, self.rng)[0], None)
            return
        self.sweeping = not self.sweeping
        if self.sweeping:
            self.swept_from = score
        self._solver.start(point, score)

    def _start(self, point: Floats, score: Score | None) -> None:
        self.sweeping, self.swept_from = False, FAILED
        self.descent.start(point, score)
