"""Composes the messages from the coordinator to its members."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from msgspec.structs import replace

from ...archipelago.run_state import RunState
from ...archipelago.termination import Reason
from ...archipelago.topology import BROKER
from ...evaluation.log_entry import LogMark
from ...problem.known import KNOWN
from ..transport.wire import Directory, Order, ToMember, Welcome, seconds_to_send
from .accounts import Accounts
from .membership import MemberRecord, Membership
from .snapshot_store import SnapshotStore
from .turns import Turns

_REPEAT_SECONDS = 1.0
"""An order that says nothing new is sent no more often than this."""


@dataclass
class Orders:
    """Turns the coordinator's decisions into messages, and queues them. The coordinator keeps `now` up to date."""

    _run_state: RunState
    _membership: Membership
    _accounts: Accounts
    _snapshots: SnapshotStore
    _turns: Turns
    _horizon: float
    now: float = 0.0
    _outbox: list[tuple[str, ToMember]] = field(default_factory=list)
    _due: dict[str, MemberRecord] = field(default_factory=dict)

    def send(self, name: str, message: ToMember) -> None:
        self._outbox.append((name, message))

    def renew(self, members: Iterable[MemberRecord]) -> None:
        """Has `take` compose an order for these members. It is sent if it says anything new, or the last one is old."""
        self._due |= {member.name: member for member in members}

    def take(self, reason: Reason | None, waits: bool) -> list[tuple[str, ToMember]]:
        """Returns the queued messages, each with the name of its member, and empties the queue."""
        members, self._due = self._due, {}
        for member in members.values():
            self._order(member, reason, waits)
        outbox, self._outbox = self._outbox, []
        return outbox

    def dismiss(self, member: MemberRecord, reason: Reason | None) -> None:
        """Tells a member that has not begun that the run is over."""
        member.presence = "gone"
        self.send(member.name, Order(member.order.sequence + 1, stop=reason, released=True))

    def welcome(self, member: MemberRecord) -> None:
        description, member.has_begun = self._run_state.description, True
        if directory := self._directory(member):
            seed, graph = self._run_state.seed, description.graph
            self.send(member.name, Welcome(seed, description.sync, description.stop, self._horizon, directory, graph))

    def _directory(self, member: MemberRecord) -> Directory | None:
        """Returns None if the same directory, with large states, may still be on its way."""
        edition = self._membership.edition
        if member.sent_edition == edition and self.now < member.repeat_at:
            return None
        new = [place for place in member.addresses if member.gained[place] > member.report.edition]
        states, positions = self._snapshots.take(new), self._snapshots.positions
        backlogs = self._run_state.backlogs({place: positions.get(place, 0) for place in new if place != BROKER})
        parts = (*(state for _, state in states), *(own.rows.points.data.cast("B") for own in backlogs.values()))
        member.sent_edition, member.repeat_at = edition, self.now + math.floor(seconds_to_send(parts))
        return Directory(
            edition,
            tuple(sorted(member.addresses)),
            self._membership.neighbour_addresses(member),
            states,
            tuple(backlogs.items()),
            tuple(member.forked.intersection(new)),
            tuple(member.leaving),
            len(self._membership.searching()),
        )

    def _probe_for(self, member: MemberRecord) -> tuple[float, ...]:
        """Returns a point at which the objective has worked, if the member has not found one itself."""
        best = self._run_state.statistics.best
        if best is None or best.method == KNOWN or self._run_state.description.sync or not member.workers:
            return ()
        has_own = any(status.best and status.best.method != KNOWN for status in member.report.statuses)
        return () if has_own else tuple(best.point.tolist())

    def _order(self, member: MemberRecord, reason: Reason | None, waits: bool) -> None:
        account = self._accounts.of(member)
        order = Order(
            sequence=member.order.sequence,
            allowance=account.allowance + account.returned,
            keep=account.keep,
            turn_number=self._turns.number,
            turn=self._turns.for_member(member),
            snapshot=self._turns.snapshot,
            directory=self._directory(member) if member.report.edition != self._membership.edition else None,
            logged=self._run_state.marks.get(member.name, LogMark()).number,
            answers=member.frozen_report,
            gap=member.gap,
            probe=self._probe_for(member),
            stop=reason,
            wait=waits and not self._run_state.termination.out_of_time(self._run_state.seconds),
            released=member.report.final,
        )
        if order.directory or order != member.order or order.released or self.now - member.ordered >= _REPEAT_SECONDS:
            order = replace(order, sequence=order.sequence + 1)
            member.order, member.ordered = replace(order, directory=None), self.now
            limit = self._run_state.description.stop.max_time
            seconds_left = None if limit is None else limit - self._run_state.seconds
            self.send(member.name, replace(order, seconds_left=seconds_left))
