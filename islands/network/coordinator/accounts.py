"""Keeps track of how many calls each node may make, and how many are written off when one dies."""

from ...archipelago.budget import UNLIMITED, Account
from ...archipelago.run_state import Reservation, RunState, StoredMember
from ...evaluation.log_entry import LogMark
from ..transport.wire import Report
from .membership import MemberRecord

CALLS_IN_AN_OUTAGE = 1
"""A node whose objective is down keeps only the call for its next probe."""


class Accounts:
    """Gives each node of a free-running search an allowance: the number of calls that it may make.

    A silent node keeps its allowance, since it may be cut off and still working. A dead one keeps only the calls that
    it had begun.
    """

    def __init__(self, run_state: RunState, members: dict[str, MemberRecord], are_remote: bool) -> None:
        self._run_state, self._budget, self._members = run_state, run_state.budget, members
        self._are_remote = are_remote
        self._is_limited = run_state.description.budget is not None

    def readmit(self, stored: StoredMember) -> None:
        """Reopens the account that a member had with the coordinator's previous life."""
        if stored.workers:
            spent = self._run_state.statistics.spent_by(stored.name)
            self._budget.reopen(stored.name, stored.allowance, spent, stored.returned)

    def take_report(self, member: MemberRecord, report: Report, is_searching: bool) -> None:
        """Takes the count of calls from a report, and raises the allowance of a member that is still searching."""
        if not member.workers:
            return
        name, spent = member.name, sum(status.nfev for status in report.statuses)
        self._budget.take_back(name, report.returned)
        if report.final:
            self._budget.close(name, spent)
        elif member.presence == "gone" or not self._is_limited:
            self._budget.spend(name, spent)
        elif any(status.outage for status in report.statuses if status.id in member.addresses):
            self._budget.top_up(name, spent, report.pending, 0, CALLS_IN_AN_OUTAGE)
            self._budget.accounts[name].keep = CALLS_IN_AN_OUTAGE
        else:
            mark, workers = self._run_state.marks.get(name, LogMark()), member.workers * is_searching
            needs_whole_share = self._are_remote and mark.call_seconds is not None and mark.is_slow
            self._budget.top_up(name, spent, report.pending, report.want * is_searching, workers, needs_whole_share)

    def write_off(self, name: str, unfinished: int) -> None:
        """Frees the allowance of a dead node, apart from the `unfinished` calls that it had begun and not reported."""
        if account := self._budget.accounts.get(name):
            spent = self._run_state.statistics.spent_by(name)
            self._budget.spend(name, spent)
            self._budget.take_back(name, account.returned + account.allowance - spent - unfinished)

    def start(self, first: MemberRecord | None) -> None:
        """Grants the calls for the starting points to `first`, the member that runs island 0."""
        if self._is_limited and first is not None and not self._run_state.statistics.nfev:
            self._budget.grant(first.name, self._run_state.description.starts)

    def may_get_calls_back(self) -> bool:
        """Whether a node that is not known to be dead holds calls that it may still give back."""
        return any(self._budget.unspent(name) for name, member in self._members.items() if not member.is_dead)

    def of(self, member: MemberRecord) -> Account:
        return self._budget.accounts.get(member.name, Account()) if self._is_limited else Account(UNLIMITED)

    def unused(self) -> int:
        """Returns the number of calls that are reserved and known not to have been made."""
        return sum(self._budget.unspent(name) for name, member in self._members.items() if member.presence == "present")

    def lost(self) -> int:
        """Returns the number of calls that may have been made without a report, and are in no open account."""
        budget = self._budget
        return max(0, budget.reserved - self._run_state.statistics.nfev - sum(map(budget.unspent, budget.accounts)))

    def stored(self, has_started: bool) -> tuple[StoredMember, ...]:
        """Returns the members that a restarted coordinator must know about."""
        if not has_started:
            return tuple(_stored(m, self.of(m)) for m in self._members.values() if m.name in self._budget.accounts)
        return tuple(
            _stored(member, self.of(member))
            for name, member in self._members.items()
            if member.presence != "gone" or self._budget.unspent(name)
        )


class SyncAccounts(Accounts):
    """Reserves the calls of a sync run for all nodes together.

    After a fault, the unused part of the reservation is written off, unless the logs of all nodes show which calls they
    had begun.
    """

    def __init__(self, run_state: RunState, members: dict[str, MemberRecord], earlier: Reservation | None) -> None:
        super().__init__(run_state, members, are_remote=False)
        self._is_limited = False
        self._earlier = earlier if earlier is not None and any(m.workers for m in earlier.members) else None
        self._lost = (
            run_state.budget.reserved - run_state.statistics.nfev if self._earlier is None else self._earlier.lost
        )

    def take_report(self, member: MemberRecord, report: Report, is_searching: bool) -> None:
        """Does nothing, since the nodes of a sync run have no allowances."""

    def write_off(self, name: str, unfinished: int) -> None:
        if self._earlier and (
            settled := self._earlier.without_unbegun_calls(self._run_state.statistics.nfev, self._run_state.marks)
        ):
            self._budget.reserved, self._lost, self._earlier = settled.calls, settled.lost, None

    def start(self, first: MemberRecord | None) -> None:
        self._lost, self._earlier = max(0, self._budget.reserved - self._run_state.statistics.nfev), None

    def may_get_calls_back(self) -> bool:
        return self._earlier is not None

    def unused(self) -> int:
        absent = [m for m in self._members.values() if m.workers and m.has_begun and m.presence != "present"]
        marks = [self._run_state.marks.get(member.name, LogMark()) for member in absent]
        if not all(mark.closed for mark in marks):
            return 0
        return max(0, self._run_state.own_calls() - sum(mark.unfinished for mark in marks))

    def lost(self) -> int:
        return self._lost

    def stored(self, has_started: bool) -> tuple[StoredMember, ...]:
        if self._earlier is not None:
            return self._earlier.members
        return tuple(_stored(m, self.of(m)) for m in self._members.values() if m.workers and m.has_begun)


def _stored(member: MemberRecord, account: Account) -> StoredMember:
    addresses, is_present = tuple(member.addresses.items()), member.presence == "present"
    return StoredMember(
        member.name,
        member.host,
        member.address,
        addresses,
        member.workers,
        account.allowance,
        account.returned,
        is_present,
    )
