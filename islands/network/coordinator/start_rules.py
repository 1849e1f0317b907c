"""For whom a coordinator waits before a run starts or ends."""

import math

from ...archipelago.run_state import RunState
from ...archipelago.topology import BROKER
from ..settings import NetworkSettings
from ..transport.wire import Hello
from .accounts import FreeAccounts
from .membership import PROMPT_SECONDS, Membership

_START_AFTER_FIXED, _START_AFTER_OPEN = 60.0, 2.0


class StartRules:
    """Knows when nodes last came, and says whether more are to be expected. The coordinator keeps `now` up to date."""

    def __init__(
        self, run_state: RunState, membership: Membership, accounts: FreeAccounts, network: NetworkSettings | None
    ) -> None:
        self._run_state, self._membership, self._accounts, self._network = run_state, membership, accounts, network
        self.now = self._last_arrival = 0.0
        self._last_stranger = -math.inf
        self._ranks = 0

    def note_arrival(self, hello: Hello) -> None:
        self._ranks = max(self._ranks, hello.ranks)
        if hello.workers:
            self._last_arrival = self.now

    def note_stranger(self) -> None:
        """A node has been heard that the run was resumed without."""
        self._last_stranger = self.now

    def nodes_have_come(self) -> bool:
        nodes = [member for member in self._membership.present() if member.workers]
        vacant = set(self._membership.vacant()) - {BROKER}
        is_open = any(member.address for member in nodes)
        if not vacant or (is_open and 0 < self._ranks <= len(nodes)):
            return True
        if not nodes or self._network is None or (self._run_state.description.sync and not is_open):
            return False
        usual = _START_AFTER_OPEN if is_open and not self._ranks else _START_AFTER_FIXED
        return self.now - self._last_arrival >= (self._network.start_after or usual)

    def awaits_logs(self, patience: float | None = None) -> bool:
        """Whether to wait for nodes of an earlier life, whose logs may bring results and free their allowances."""
        if self._network is None or self._run_state.life == 1 or not self._accounts.may_be_refunded():
            return False
        unheard = self._run_state.marks.keys() - {
            name for name, member in self._membership.members.items() if member.report.sequence
        }
        were_slow = any(
            self._run_state.marks[name].is_slow and not self._run_state.marks[name].closed for name in unheard
        )
        patience = (patience or self._network.start_after or _START_AFTER_FIXED) if were_slow else 0
        return self.now - self._last_stranger < PROMPT_SECONDS or self.now - self._last_arrival < patience

    def may_start(self) -> bool:
        return (
            self.nodes_have_come()
            and not (self._run_state.description.sync and self.awaits_logs())
            and BROKER not in self._membership.vacant()
        )
