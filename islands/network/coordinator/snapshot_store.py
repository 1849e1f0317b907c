"""Keeps the islands' latest states, which the coordinator stores without reading them."""

from collections.abc import Iterable

from ...archipelago.plan import Description
from ...archipelago.run_state import Checkpoint
from ...archipelago.termination import Stagnation, StagnationState
from ..transport.wire import Snapshot


class SnapshotStore:
    """Keeps the latest state of each island and of the memespace.

    A sync run can be resumed only from states of the same round, so there they are replaced only by a complete set.
    """

    def __init__(self, description: Description, saved: Checkpoint | None, stagnation_rule: Stagnation | None) -> None:
        self._description = description
        self._stagnation_rule = stagnation_rule
        self._pending: dict[int, tuple[Snapshot, int]] = {}
        self._stagnation_by_round: dict[int, StagnationState | None] = {}
        self.states: dict[int, bytes] = dict(saved.states) if saved else {}
        self.positions: dict[int, int] = dict(saved.log.states) if saved and saved.log else {}
        """For each state, the position at which the log ended when it arrived."""
        self.stagnation = saved.stagnation if saved else None

    def open_round(self, number: int) -> None:
        """Notes the state of the stagnation rule that belongs with the snapshots of this round."""
        self._stagnation_by_round = {number: self._stagnation_state()}

    def put(self, snapshots: list[Snapshot], position: int) -> None:
        self._pending |= {snapshot.place: (snapshot, position) for snapshot in snapshots}
        stagnation = self._stagnation_state()
        if self._description.sync:
            rounds = {snapshot.round for snapshot, _ in self._pending.values()}
            if (
                len(self._pending) < len(self._description.graph.islands_and_broker)
                or rounds != self._stagnation_by_round.keys()
            ):
                return
            stagnation = self._stagnation_by_round[rounds.pop()]
        self.states |= {place: snapshot.state for place, (snapshot, _) in self._pending.items()}
        self.positions |= {place: position for place, (_, position) in self._pending.items()}
        self.stagnation = stagnation
        if not self._description.sync:
            self._pending = {}

    def take(self, places: Iterable[int]) -> tuple[tuple[int, bytes], ...]:
        return tuple((place, self.states[place]) for place in places if place in self.states)

    def _stagnation_state(self) -> StagnationState | None:
        return self._stagnation_rule.state if self._stagnation_rule else None
