"""The islands' last states, which the coordinator keeps without reading them."""

from collections.abc import Iterable

from ...archipelago.plan import Description
from ...archipelago.run_state import Checkpoint
from ...archipelago.termination import Stagnation, StagnationState
from ..transport.wire import Snapshot


class SnapshotStore:
    """Keeps the latest state of each island. In a sync run, only a whole set from one round, as only that resumes."""

    def __init__(self, description: Description, saved: Checkpoint | None, rule: Stagnation | None) -> None:
        self._description = description
        self._rule = rule
        self._pending: dict[int, tuple[Snapshot, int]] = {}
        self._rule_by_round: dict[int, StagnationState | None] = {}
        self.states: dict[int, bytes] = dict(saved.states) if saved else {}
        self.positions: dict[int, int] = dict(saved.log.states) if saved and saved.log else {}
        """Where the log ended when each state came."""
        self.stagnation = saved.stagnation if saved else None

    def open_round(self, number: int) -> None:
        self._rule_by_round = {number: self._rule_state()}

    def put(self, snapshots: list[Snapshot], position: int) -> None:
        self._pending |= {snapshot.place: (snapshot, position) for snapshot in snapshots}
        stagnation = self._rule_state()
        if self._description.sync:
            rounds = {snapshot.round for snapshot, _ in self._pending.values()}
            if len(self._pending) < len(self._description.graph.places) or rounds != self._rule_by_round.keys():
                return
            stagnation = self._rule_by_round[rounds.pop()]
        self.states |= {place: snapshot.state for place, (snapshot, _) in self._pending.items()}
        self.positions |= {place: position for place, (_, position) in self._pending.items()}
        self.stagnation = stagnation
        if not self._description.sync:
            self._pending = {}

    def take(self, places: Iterable[int]) -> tuple[tuple[int, bytes], ...]:
        return tuple((place, self.states[place]) for place in places if place in self.states)

    def _rule_state(self) -> StagnationState | None:
        return self._rule.state if self._rule else None
