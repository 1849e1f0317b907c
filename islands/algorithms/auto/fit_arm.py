"""The arm of `auto` that sees the residuals of a fit."""

import numpy as np

from ...evaluation.record import Evaluations, floored, widened
from ...evaluation.sample import FAILED, Score
from ...serialization import Floats, State
from .. import parameters as p
from ..bounds import UnitCube
from ..fit.gauss_newton import GaussNewton
from ..local.lattice import box_of
from ..state import Stateful
from .arm import Commons

Start = tuple[Floats, Score, Floats | None, int]
"""A point with its score and, if its residuals are known, its row and their number."""


class _Descent(Stateful):
    """A descent along the axes that it can move, from one point."""

    def __init__(self, method: GaussNewton) -> None:
        self.method = method
        self.is_pending = False
        self.point: Floats = np.empty(0)
        self.best = FAILED
        """Of its probes too."""


class FitArm(Stateful):
    """Runs Gauss-Newton descents: from each x0, from each best point that another arm finds, and from new places.

    The descent that holds the best point goes ahead of all arms. The others get a share of the budget, and run side
    by side if there are workers for the probes of several.
    """

    name = "gauss-newton"
    fixed = ("descents",)

    def __init__(self, commons: Commons) -> None:
        self._commons, self._context, self._optima = commons, commons.context, commons.optima
        self._cube = UnitCube(self._context.lower, self._context.upper)
        self._axes, self._box = box_of(self._context)
        self.descents: list[_Descent] = []
        self.starts: list[Start] = []
        self.awaits_starts = self._context.has_starts
        self.best: Start | None = None
        """The latest best point that this island has evaluated."""
        self.polished = FAILED
        self.runs = self.evaluations = 0

    def ask(self, others: int) -> tuple[Floats, int] | None:
        """Points and the number of their descent, unless the other arms, which have had so many, are due."""
        n, workers, optima = len(self._axes), self._commons.pace.workers, self._optima
        has_share = self.evaluations < p.FIT_OPENING * n + p.FIT_SHARE * others
        running = [own for own in self.descents if not own.method.done]
        ready = [own for own in running if not own.is_pending and (has_share or own.best <= optima.best)]
        is_new_best = optima.best.gains_on(min([self.polished, *(own.best for own in running)]), p.FIT_NEW_BEST)
        side_by_side = max(1, workers // (n + 1))
        if is_new_best and has_share and not self.starts and len(running) <= side_by_side:
            known = self.best if self.best is not None and self.best[1] == optima.best else None
            ready = [self._start(known or (optima.best_point, optima.best, None, 0))]
        elif not ready and len(running) < side_by_side and (self.starts or (has_share and not self.awaits_starts)):
            ready = [self._start(self.starts.pop(0) if self.starts else self._anywhere())]
        if not ready:
            return None
        descent = min(ready, key=lambda own: own.best)
        points = np.repeat(descent.point[None], len(moved := descent.method.ask(workers)), axis=0)
        points[:, self._axes], descent.is_pending = moved, True
        self.evaluations += len(points)
        return points, self.descents.index(descent)

    def tell(self, number: int, evaluations: Evaluations) -> None:
        descent = self.descents[number]
        method, descent.is_pending = descent.method, False
        rows, size = self._rows(evaluations, method.size, len(method.row) if method.size else 0)
        descent.best = min(descent.best, evaluations.score(evaluations.best()))
        if self._commons.uses_models and method.stage in ("start", "trial"):
            self._commons.archive.add(first := evaluations.rows(slice(1)), first.constraints)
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

    def state(self) -> State:
        return super().state() | {"descents": [descent.state() for descent in self.descents]}

    def restore(self, state: State) -> None:
        self.descents = [_Descent(GaussNewton(self._box)) for _ in state["descents"]]
        for descent, own in zip(self.descents, state["descents"], strict=True):
            descent.restore(own)
        super().restore({name: value for name, value in state.items() if name != "descents"})

    def _anywhere(self) -> Start:
        reach = 0.5 if self.runs or self._context.place[0] else p.FIRST_START_REACH
        return self._cube.to_box(0.5 + reach * self._context.rng.uniform(-1, 1, self._cube.dimension)), FAILED, None, 0

    def _start(self, start: Start) -> _Descent:
        point, score, row, size = start
        if (descent := next((own for own in self.descents if own.method.done), None)) is None:
            self.descents.append(descent := _Descent(GaussNewton(self._box)))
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
        """Those of a `LinearModel`, and the number of residuals in them. `size` and `width` are 0 until known."""
        assert self._context.fit is not None
        seen = [self._context.fit.seen_by_search(outputs) for outputs in evaluations.outputs]
        size = size or max((len(own) for own in seen if own is not None), default=0)
        residuals = np.full((len(evaluations), size), np.nan)
        for row, own in enumerate(seen):
            if own is not None and len(own) == size and evaluations.score(row) < FAILED:
                residuals[row] = own
        rest = evaluations.values - np.vecdot(residuals, residuals)
        rest[abs(rest) < 1e-13 * evaluations.values] = 0.0  # rounding, and no sketch
        rows = np.column_stack([residuals, rest, floored(evaluations.constraints)])
        return widened(rows[:, :width], width) if width else rows, size
