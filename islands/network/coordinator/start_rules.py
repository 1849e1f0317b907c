"""Decides for how long a coordinator waits for nodes before a run starts or ends."""

import math

from ...archipelago.run_state import RunState
from ...archipelago.topology import BROKER
from ..settings import NetworkSettings
from ..transport.wire import Hello
from .accounts import Accounts
from .membership import SHORT_SILENCE_SECONDS, Membership

_START_AFTER_FIXED, _START_AFTER_OPEN = 60.0, 2.0
"""The default seconds to wait after the last arrival, if the number of nodes is known and if it is not."""


class StartRules:
    """Knows when nodes last came, and says whether more are to be expected. The coordinator keeps `now` up to date."""

    def __init__(
        self, run_state: RunState, membership: Membership, accounts: Accounts, network: NetworkSettings | None
    ) -> None:
        self._run_state, self._membership, self._accounts, self._network = run_state, membership, accounts, network
        self.now = self._last_arrival = 0.0
        self._last_unknown_node = -math.inf
        self._ranks = 0

    def note_arrival(self, hello: Hello) -> None:
        self._ranks = max(self._ranks, hello.ranks)
        if hello.workers:
            self._last_arrival = self.now

    def note_unknown_node(self) -> None:
        """Notes a report from a node that the resumed run does not know. Its last results may follow."""
        self._last_unknown_node = self.now

    def nodes_have_come(self) -> bool:
        """Whether all expected nodes have joined, or no more are worth waiting for."""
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
        if self._network is None or self._run_state.life == 1 or not self._accounts.may_get_calls_back():
            return False
        unheard = self._run_state.marks.keys() - {
            name for name, member in self._membership.members.items() if member.report.sequence
        }
        were_slow = any(
            self._run_state.marks[name].is_slow and not self._run_state.marks[name].closed for name in unheard
        )
        patience = (patience or self._network.start_after or _START_AFTER_FIXED) if were_slow else 0
        return self.now - self._last_unknown_node < SHORT_SILENCE_SECONDS or self.now - self._last_arrival < patience

    def may_start(self) -> bool:
        return (
            self.nodes_have_come()
            and not (self._run_state.description.sync and self.awaits_logs())
            and BROKER not in self._membership.vacant()
        )
