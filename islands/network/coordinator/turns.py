"""Hands out the turns of a sync run, one after another."""

from ...archipelago.rounds import Turn, next_turn, round_is_over
from ...archipelago.run_state import RunState
from ...archipelago.termination import Reason
from ..node.snapshots import SNAPSHOT_SECONDS
from .membership import MemberRecord
from .snapshot_store import SnapshotStore

_CALLS_PER_WORKER = 16
"""A turn has at least so many calls for each worker, if the round and the budget allow it.

The workers wait for each other at the end of a turn, so short turns would waste their time.
"""


class Turns:
    """Hands out the turns of a sync run, in the order in which a run on one worker would take them."""

    def __init__(self, run_state: RunState, snapshots: SnapshotStore) -> None:
        self._run_state = run_state
        self._snapshots = snapshots
        self.number = 0
        self.current: Turn | None = None
        self.snapshot = False
        """Whether the members are to send their states at the end of the current turn."""
        self._snapshot_due = run_state.seconds

    def is_over(self, members: list[MemberRecord]) -> bool:
        # A first report shows that a member has begun, and where its islands stand.
        return all(member.report.sequence and member.report.turn == self.number for member in members)

    def start_next(self, workers: int) -> Reason | None:
        """Starts the next turn, or returns the reason for which the run ends."""
        run_state = self._run_state
        statistics, remaining = run_state.statistics, run_state.remaining
        statuses = [statistics.latest[island] for island in range(run_state.description.graph.islands)]
        if (remaining == 0 or round_is_over(statuses)) and (
            reason := run_state.termination.verdict(range(len(statuses)), remaining)
        ):
            return reason
        reserved = run_state.reserve(_CALLS_PER_WORKER * workers)
        self.number += 1
        self.current = next_turn(statuses, reserved, run_state.description.starts)
        self._snapshots.open_round(self.current.round)
        self.snapshot = run_state.seconds >= self._snapshot_due
        if self.snapshot:
            self._snapshot_due = run_state.seconds + SNAPSHOT_SECONDS
        return None

    def for_member(self, member: MemberRecord) -> Turn | None:
        if self.current is None:
            return None
        return Turn(self.current.round, tuple(pair for pair in self.current.allowances if pair[0] in member.addresses))
