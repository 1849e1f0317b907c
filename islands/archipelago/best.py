"""An island's best point, which comes from a call, from repeats of a noisy call, or from the known points."""

from collections import deque

import numpy as np
from msgspec.structs import replace

from ..algorithms.bounds import LARGEST
from ..evaluation.record import Evaluations
from ..evaluation.sample import FAILED, Score
from ..problem.known import KNOWN, KnownPoints
from .resampling import Candidate
from .slopes import Slopes
from .statistics import LONGEST_HISTORY, Best, Improvement

_MARGIN_IN_ERRORS = 2
"""A noisy best is ranked, and held against the target, this many standard errors above its mean."""


class BestKeeper:
    """Keeps the best point of an island, and the improvements that it has not yet reported."""

    def __init__(self, island: int, noisy: bool) -> None:
        self.best: Best | None = None
        self._island, self._noisy = island, noisy
        self._improvements: deque[Improvement] = deque(maxlen=LONGEST_HISTORY)

    def offer(self, finished: Evaluations, row: int, method: str, generation: int, calls: int) -> bool:
        """Keep `row`, the best of `finished`, if it beats the best so far. Says whether it did.

        `calls` is the number of calls that the island had made before these.
        """
        score, best = finished.score(row), self.best
        known = Score(best.violation, best.mean) if best else FAILED
        if score == FAILED or score > known:
            return False
        # Of equal points the first stays, in whatever order they come back.
        if best is not None and (best.repeats or (score == known and finished.ids[row] > best.id)):
            return False
        for found in finished.improvements(known) if row else [0]:
            value, violation = finished.values.item(found), finished.violations.item(found)
            self._improvements.append(Improvement(calls + found + 1, 0.0, value, self._island, method, violation))
        self.best = Best(
            point=finished.points[row].copy(),
            value=score.value,
            violation=score.violation,
            mean=score.value,
            bound=self._bound_of_one(score.value),
            island=self._island,
            generation=generation,
            call=calls + row + 1,
            id=finished.ids.item(row),
            method=method,
            constraints=int(np.count_nonzero(~np.isnan(finished.constraints[row]))) if finished.constraints.size else 0,
            outputs=finished.outputs[row] if finished.outputs else {},
            constraint_values=tuple(finished.constraints[row].tolist()),
            limits=finished.limits,
            slopes=best.slopes if best else None,
            objectives=() if finished.objectives is None else tuple(finished.objectives[row].tolist()),
        )
        return True

    def keep_incumbent(self, incumbent: Candidate, generation: int, calls: int) -> None:
        self.best = Best(
            point=incumbent.point,
            value=incumbent.value,
            violation=incumbent.violation,
            mean=incumbent.score.value,
            bound=incumbent.score.value + _MARGIN_IN_ERRORS * incumbent.error,
            island=self._island,
            generation=generation,
            call=calls,
            method="repeats",
            repeats=incumbent.count,
            error=incumbent.error,
            constraints=self.best.constraints if self.best else 0,
            outputs=incumbent.outputs,
            constraint_values=incumbent.constraint_values,
            limits=self.best.limits if self.best else (),
            slopes=self.best.slopes if self.best else None,
        )

    def keep_known(self, known: KnownPoints) -> None:
        row = known.good[0]
        value = known.values.item(row)
        self.best = Best(
            point=known.points[row].copy(),
            value=value,
            violation=known.violations.item(row),
            mean=value,
            bound=self._bound_of_one(value),
            island=self._island,
            generation=0,
            call=0,
            method=KNOWN,
            outputs=known.best.outputs,
            constraint_values=known.best.constraint_values,
            limits=known.best.limits,
            objectives=() if known.objectives is None else tuple(known.objectives[row].tolist()),
        )

    def keep_slopes(self, slopes: Slopes | None, probes: Evaluations) -> None:
        """Store the slopes. A best point that came without residuals was the last probe, and gets them from there."""
        best = self.best
        assert best is not None
        outputs = probes.outputs[-1] if probes.outputs and np.array_equal(probes.points[-1], best.point) else {}
        self.best = replace(best, slopes=slopes or best.slopes, outputs=outputs | best.outputs)

    def await_slopes(self, awaits: bool) -> None:
        if self.best is not None and self.best.awaits_slopes != awaits:
            self.best = replace(self.best, awaits_slopes=awaits)

    def take_improvements(self) -> tuple[Improvement, ...]:
        taken = tuple(self._improvements)
        self._improvements.clear()
        return taken

    def _bound_of_one(self, value: float) -> float:
        """One noisy value proves nothing, so it stands only until a point has been repeated."""
        return LARGEST if self._noisy else value
