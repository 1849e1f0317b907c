"""The calls with which an island checks its best point: repeats if it is noisy, and probes for a fit's errors."""

from collections.abc import Collection, Iterator

import numpy as np

from ..evaluation.record import Evaluations
from ..evaluation.sample import Score
from ..serialization import Floats
from .batch import Purpose
from .best import BestKeeper
from .budget import closing_point
from .error_probes import ErrorProbes
from .plan import Description
from .resampling import Resampler, closing_repeats


class BestChecks:
    """Says which checks are due. A last one is made just before the island's part of the budget ends."""

    def __init__(self, description: Description, keeper: BestKeeper, coarse: np.ndarray) -> None:
        self._keeper, self._budget = keeper, description.budget
        self.resampler = Resampler() if description.noisy else None
        self.errors = None if description.fit is None else ErrorProbes(description, coarse)
        self.are_needed = description.noisy or description.fit is not None
        self._closing_repeats = 0
        self.closing_at: int | None = None
        """The island's count of calls at which the last check begins."""

    def share_budget_among(self, islands: int) -> None:
        if self._budget is not None:
            self._closing_repeats = closing_repeats(self._budget // islands) if self.resampler else 0
            if calls := self._closing_repeats + (self.errors.calls if self.errors else 0):
                self.closing_at = closing_point(self._budget, islands, calls)

    def due(
        self, busy: Collection[Purpose], calls: int, lowest: Score, is_closing: bool = False
    ) -> Iterator[tuple[Floats, Purpose]]:
        """The batches to open now. If `lowest` came from another island, that island measures the errors."""
        if self.resampler is not None and "repeats" not in busy:
            repeats = self.resampler.close(self._closing_repeats) if is_closing else self.resampler.ask()
            if repeats is not None:
                yield repeats, "repeats"
        if self.errors is not None and (best := self._keeper.best) is not None:
            leads = self.resampler is not None or best.awaits_slopes or best.as_sample().score(0) <= lowest
            if leads and (probes := self.errors.ask(best, calls, is_closing)) is not None:
                yield probes, "errors"

    def note_best(self) -> None:
        """A fit that has reached its target goes on until its errors have been measured."""
        if self.errors is not None and (best := self._keeper.best) is not None:
            self._keeper.await_slopes(self.errors.delays_target(best))

    def end_probes(self, probes: Evaluations) -> None:
        assert self.errors is not None
        self._keeper.keep_slopes(self.errors.tell(probes), probes)
        self.note_best()
