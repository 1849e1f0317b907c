"""Checks that what a member reports fits the run."""

import math
from collections.abc import Iterable

from ...archipelago.plan import Description
from ...archipelago.statistics import IslandStatus
from ...evaluation.log_entry import LogEntry


def check_results(
    name: str, statuses: Iterable[IslandStatus], entries: Iterable[LogEntry], description: Description
) -> None:
    """Raises `ValueError` unless the member of this name could have made these statuses and entries in this run."""

    def is_sound(status: IslandStatus) -> bool:
        best = status.best
        return status.id < description.graph.islands and (
            best is None
            or (
                best.island == status.id
                and math.isfinite(best.bound)
                and best.as_sample().fits(description.space, description.objective_count)
            )
        )

    def is_own(entry: LogEntry) -> bool:
        return entry.source == name and entry.fits(description.space, description.objective_count)

    if not (all(map(is_sound, statuses)) and all(map(is_own, entries))):
        raise ValueError("it does not fit this run")
