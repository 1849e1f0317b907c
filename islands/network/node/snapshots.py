"""Packs the states of a member's islands for the coordinator, and decides how often."""

import time
from collections.abc import Mapping

from ...archipelago.island import Island
from ...archipelago.memespace import Memespace
from ..transport.wire import Snapshot

SNAPSHOT_SECONDS = 2.0
_SHARE_OF_TIME = 0.005
"""Very large states are sent less often, so that packing them takes no more than this share of the time."""


class Snapshotter:
    """Takes the snapshots of a member, and says when the next are due."""

    def __init__(self) -> None:
        self.due = 0.0

    def postpone(self, now: float, cost: float = 0.0) -> None:
        self.due = now + max(SNAPSHOT_SECONDS, cost / _SHARE_OF_TIME)

    def take(self, round_number: int, parts: Mapping[int, Island | Memespace], now: float) -> tuple[Snapshot, ...]:
        began = time.perf_counter()
        snapshots = tuple(Snapshot(place, round_number, part.state()) for place, part in parts.items())
        if snapshots:
            self.postpone(now, time.perf_counter() - began)
        return snapshots
