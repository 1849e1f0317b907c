"""What looks on while a driver runs."""

import logging
from collections.abc import Callable

from ..archipelago.referee import Reason
from ..archipelago.tally import Tally

log = logging.getLogger(__name__)


class Watch:
    def __init__(self, interrupted: Callable[[], bool] = lambda: False) -> None:
        self.interrupted = interrupted
        self._failure_shown = False

    def look(self, tally: Tally | None) -> Reason | None:
        """Called between evaluations. Gives a reason if the run is to end."""
        if tally is not None and tally.first_failure is not None and not self._failure_shown:
            self._failure_shown = True
            log.warning("an evaluation failed and ranks last; the run goes on. It was %s", tally.first_failure)
        return "interrupted" if self.interrupted() else None
