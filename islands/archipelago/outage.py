"""The pause of all islands in a process while the objective is down."""

import time
from collections.abc import Collection

from ..serialization import Floats
from .island import Island

_SHORTEST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 1.0, 1800.0
_PROBES_PER_LIMIT = 8
"""No pause is longer than the run's limit for an outage, divided by this."""
_LIMIT_PER_SECOND_RUN, _SHORTEST_LIMIT_SECONDS, _LONGEST_LIMIT_SECONDS = 10, 30.0, 6 * 3600.0
"""By default a run waits for this many times its own age, within these limits."""


def outage_limit(max_outage: float | None, seconds: float) -> float:
    """For how long a run waits whose objective went down after `seconds`. The more it has done, the longer."""
    usual = min(max(_LIMIT_PER_SECOND_RUN * seconds, _SHORTEST_LIMIT_SECONDS), _LONGEST_LIMIT_SECONDS)
    return usual if max_outage is None else max_outage


class Outage:
    """Begins when the probe of any island fails, and ends when a later probe works.

    Meanwhile the islands hand out probes only, one at a time, each to a new worker. The first comes at once, since the
    workers may be all that is broken. After that, each pause is as long as the outage has been so far.
    """

    def __init__(self, max_outage: float | None) -> None:
        self.is_on = False
        self._max_outage = max_outage
        self._began = self._longest_pause = 0.0
        self._due = 0.0
        self._point: Floats | None = None

    def note(self, told: Island, islands: Collection[Island], seconds: float) -> bool:
        """To be called when an island has been told a result, `seconds` into the run. True if that was a probe's."""
        if (worked := told.review.take_probe_result()) is None:
            return False
        now = time.monotonic()
        if self.is_on and worked:
            self.is_on = False
            for island in {told, *islands}:
                island.end_outage()
        elif self.is_on:
            self._due = now + min(max(now - self._began, _SHORTEST_PAUSE_SECONDS), self._longest_pause)
        elif not worked:
            self.is_on, self._began, self._due = True, now, now
            limit = outage_limit(self._max_outage, seconds)
            self._longest_pause = min(limit / _PROBES_PER_LIMIT, _LONGEST_PAUSE_SECONDS)
            self._point = told.review.point
        self.include(islands)
        return True

    def include(self, islands: Collection[Island]) -> None:
        """Pause these islands if an outage is on. Islands that have just moved to this process need that too."""
        if self.is_on and self._point is not None:
            for island in islands:
                island.review.begin_outage(self._point)

    def is_due(self, islands: Collection[Island]) -> bool:
        """Whether the next probe may be asked for."""
        is_out = any(island.is_probing for island in islands)
        return time.monotonic() >= self._due and not is_out
