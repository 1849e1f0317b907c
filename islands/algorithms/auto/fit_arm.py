"""The arm of `auto` that uses the residuals of a least-squares fit."""

import numpy as np

from ...evaluation.record import Evaluations, floored, widened
from ...evaluation.sample import FAILED, Score
from ...serialization import Floats
from .. import parameters as p
from ..bounds import UnitCube
from ..fit.gauss_newton import GaussNewton
from ..local.lattice import descent_box
from ..state import Stateful, StatefulList
from .arm import SharedState

_SUM_ROUNDING = 1e-13
"""A value that is within this share of the sum of its squared residuals equals that sum."""

Start = tuple[Floats, Score, Floats | None, int]
"""A point and its score. If its residuals are known, its row for a `LinearModel` and their number follow."""


class _Descent(Stateful):
    """One descent, with the whole point. Its `method` sees only the axes that a descent can move."""

    def __init__(self, method: GaussNewton) -> None:
        self.method = method
        self.is_pending = False
        self.point: Floats = np.empty(0)
        self.best = FAILED
        """The best score of all its points, including the probes."""


class FitArm(Stateful):
    """Runs Gauss-Newton descents: from each x0, from each best point that another arm finds, and from new places.

    The descent that holds the best point goes ahead of all arms. The others get a share of the budget, and run side
    by side if there are workers for the probes of several.
    """

    name = "gauss-newton"

    def __init__(self, shared: SharedState) -> None:
        self._shared, self._context, self._optima = shared, shared.context, shared.optima
        self._cube = UnitCube(self._context.lower, self._context.upper)
        self._axes, self._box = descent_box(self._context)
        self.descents = StatefulList[_Descent](make=lambda _: _Descent(GaussNewton(self._box)))
        self.starts: list[Start] = []
        self.awaits_starts = self._context.has_starts
        self.best: Start | None = None
        """The latest best point that this island has evaluated."""
        self.polished = FAILED
        self.runs = self.evaluations = 0

    def ask(self, others: int) -> tuple[Floats, int] | None:
        """Return points and the number of their descent, or None if it is the other arms' turn.

        `others` is the number of points that those have given.
        """
        n, workers, optima = len(self._axes), self._shared.pace.workers, self._optima
        has_share = self.evaluations < p.FIT_OPENING * n + p.FIT_SHARE * others
        running = [each for each in self.descents if not each.method.done]
        ready = [each for each in running if not each.is_pending and (has_share or each.best <= optima.best)]
        is_new_best = optima.best.gains_on(min([self.polished, *(each.best for each in running)]), p.FIT_NEW_BEST)
        side_by_side = max(1, workers // (n + 1))
        if is_new_best and has_share and not self.starts and len(running) <= side_by_side:
            known = self.best if self.best is not None and self.best[1] == optima.best else None
            ready = [self._start(known or (optima.best_point, optima.best, None, 0))]
        elif not ready and len(running) < side_by_side and (self.starts or (has_share and not self.awaits_starts)):
            ready = [self._start(self.starts.pop(0) if self.starts else self._random_start())]
        if not ready:
            return None
        descent = min(ready, key=lambda each: each.best)
        points = np.repeat(descent.point[None], len(moved := descent.method.ask(workers)), axis=0)
        points[:, self._axes], descent.is_pending = moved, True
        self.evaluations += len(points)
        return points, self.descents.index(descent)

    def tell(self, number: int, evaluations: Evaluations) -> None:
        descent = self.descents[number]
        method, descent.is_pending = descent.method, False
        rows, size = self._rows(evaluations, method.size, len(method.row) if method.size else 0)
        descent.best = min(descent.best, evaluations.score(evaluations.best()))
        if self._shared.uses_models and method.stage in ("start", "trial"):
            self._shared.archive.add(first := evaluations.rows(slice(1)), first.constraints)
        method.tell(rows, size, evaluations.score(0), self._optima.best)
        if method.done:
            descent.point[self._axes], self.polished = method.point, min(self.polished, descent.best)
            self._optima.add(descent.point, method.score)

    def note_best(self, evaluations: Evaluations, row: int) -> None:
        self.best = self._as_start(evaluations, row)

    def note_starts(self, evaluations: Evaluations) -> None:
        self.awaits_starts = False
        rows = evaluations.order()[: p.MOST_FIT_STARTS].tolist()
        self.starts += [start for row in rows if (start := self._as_start(evaluations, row))[2] is not None]

    def _random_start(self) -> Start:
        reach = 0.5 if self.runs or self._context.place[0] else p.FIRST_START_REACH
        return self._cube.to_box(0.5 + reach * self._context.rng.uniform(-1, 1, self._cube.dimension)), FAILED, None, 0

    def _start(self, start: Start) -> _Descent:
        point, score, row, size = start
        if (descent := next((each for each in self.descents if each.method.done), None)) is None:
            descent = self.descents.add()
        descent.point, descent.best, self.runs = point.copy(), score, self.runs + 1
        descent.method.start(point[self._axes])
        if row is not None:
            descent.method.skip_start(row, size, score)
        return descent

    def _as_start(self, evaluations: Evaluations, row: int) -> Start:
        rows, size = self._rows(evaluations.rows(slice(row, row + 1)), 0, 0)
        is_known = size and np.isfinite(rows).all()
        return evaluations.points[row].copy(), evaluations.score(row), rows[0] if is_known else None, size

    @np.errstate(all="ignore")
    def _rows(self, evaluations: Evaluations, size: int, width: int) -> tuple[Floats, int]:
        """Return a row for a `LinearModel` from each evaluation, and the number of residuals in a row.

        `size` is that number and `width` is the length of a row. Both are 0 until they are known.
        """
        assert self._context.fit is not None
        seen = [self._context.fit.seen_by_search(outputs) for outputs in evaluations.outputs]
        size = size or max((len(given) for given in seen if given is not None), default=0)
        residuals = np.full((len(evaluations), size), np.nan)
        for row, given in enumerate(seen):
            if given is not None and len(given) == size and evaluations.score(row) < FAILED:
                residuals[row] = given
        rest = evaluations.values - np.vecdot(residuals, residuals)
        rest[abs(rest) < _SUM_ROUNDING * evaluations.values] = 0.0
        rows = np.column_stack([residuals, rest, floored(evaluations.constraints)])
        return widened(rows[:, :width], width) if width else rows, size
