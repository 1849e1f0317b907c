"""Packing a member's states for the coordinator, and how often."""

import logging
import time
from collections.abc import Mapping

from ...archipelago.island import Island
from ...archipelago.memespace import Memespace
from ...archipelago.topology import name_islands
from ..transport.wire import MAX_STATE_BYTES, Snapshot

log = logging.getLogger(__name__)

SNAPSHOT_SECONDS = 2.0
_SHARE_OF_TIME = 0.005
"""Very large states are sent less often, so that they take no more than this."""


class Snapshotter:
    """Takes the snapshots of a member, and says when the next are due."""

    def __init__(self) -> None:
        self.due = 0.0
        self._warned = False

    def postpone(self, now: float, cost: float = 0.0) -> None:
        self.due = now + max(SNAPSHOT_SECONDS, cost / _SHARE_OF_TIME)

    def take(self, round_number: int, residents: Mapping[int, Island | Memespace], now: float) -> tuple[Snapshot, ...]:
        """Empty if they do not all fit in a message."""
        began = time.perf_counter()
        snapshots = tuple(Snapshot(place, round_number, resident.state()) for place, resident in residents.items())
        if snapshots:
            self.postpone(now, time.perf_counter() - began)
        if sum(len(snapshot.state) for snapshot in snapshots) <= MAX_STATE_BYTES:
            return snapshots
        if not self._warned:
            self._warned = True
            log.warning("the state of %s is too large to be checkpointed; use more nodes", name_islands(residents))
        return ()
