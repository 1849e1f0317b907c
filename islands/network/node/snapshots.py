"""Packing a member's states for the coordinator, and how often."""

import time
from collections.abc import Mapping

from ...archipelago.island import Island
from ...archipelago.memespace import Memespace
from ..transport.wire import Snapshot

SNAPSHOT_SECONDS = 2.0
_SHARE_OF_TIME = 0.005
"""Very large states are sent less often, so that they take no more than this."""


class Snapshotter:
    """Takes the snapshots of a member, and says when the next are due."""

    def __init__(self) -> None:
        self.due = 0.0

    def postpone(self, now: float, cost: float = 0.0) -> None:
        self.due = now + max(SNAPSHOT_SECONDS, cost / _SHARE_OF_TIME)

    def take(self, round_number: int, residents: Mapping[int, Island | Memespace], now: float) -> tuple[Snapshot, ...]:
        began = time.perf_counter()
        snapshots = tuple(Snapshot(place, round_number, resident.state()) for place, resident in residents.items())
        if snapshots:
            self.postpone(now, time.perf_counter() - began)
        return snapshots
