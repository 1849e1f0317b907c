"""The test that what a member reports can be true."""

import math
from collections.abc import Iterable

from ...archipelago.plan import Description
from ...archipelago.statistics import IslandStatus
from ...evaluation.log_entry import LogEntry


def fits(name: str, statuses: Iterable[IslandStatus], entries: Iterable[LogEntry], description: Description) -> bool:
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

    return all(map(is_sound, statuses)) and all(
        entry.source == name and entry.fits(description.space, description.objective_count) for entry in entries
    )
