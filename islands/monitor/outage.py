"""Tells the user when the objective has stopped working, and ends a run in which that lasts too long."""

import logging

from ..archipelago.outage import outage_limit
from ..archipelago.run_state import RunState
from ..errors import ObjectiveError

log = logging.getLogger(__name__)


class OutageClock:
    """Measures for how long the islands have been reporting an outage."""

    def __init__(self) -> None:
        self.is_expired = False
        self._is_announced = False
        self._since: float | None = None
        """The run's time, in seconds, at which the outage halted all islands."""

    def update(self, run_state: RunState) -> None:
        down, now = run_state.islands_down(), run_state.seconds
        if not run_state.is_down():
            self._since = None
        elif self._since is None:
            self._since = now
        limit = outage_limit(run_state.description.stop.max_outage, now if self._since is None else self._since)
        self.is_expired = self._since is not None and now - self._since > limit
        if down and not self._is_announced:
            hosts = run_state.hosts() or {}
            names = sorted({hosts[island] for island in down if island in hosts})
            log.warning(
                "the objective now fails even at a point where it worked%s. Calls pause until it works again, and "
                "their points are then tried again. If it works nowhere for %.0f s, the run ends and can be resumed",
                f", on {', '.join(names)}" if len(set(hosts.values())) > 1 and names else "",
                limit,
            )
        elif self._is_announced and not down:
            log.warning("the objective works again")
        self._is_announced = bool(down)

    def error(self, run_state: RunState) -> ObjectiveError | None:
        """Returns the error for a run that has ended during an outage, and otherwise None."""
        if not self.is_expired and not run_state.is_down():
            return None
        waited = 0.0 if self._since is None else run_state.seconds - self._since
        causes = (status.outage_cause for status in run_state.statistics.latest.values())
        cause = next(filter(None, causes), None)
        when, remedy = (
            (f"for {waited:.0f} s", ", or allow a longer max_outage")
            if self.is_expired
            else ("as the run reached its limit,", " with a higher limit")
        )
        return ObjectiveError(
            f"the objective has stopped working: {when} it failed even at a point where it worked before. "
            f"Mend it and resume the run{remedy}" + (f"\nIt failed {cause}" if cause else "")
        )
