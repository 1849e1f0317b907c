"""What each node may spend, and what is written off when one dies."""

from ...archipelago.budget import UNLIMITED, Account
from ...archipelago.run_state import Reservation, RunState, StoredMember
from ...evaluation.log_entry import LogMark
from ..transport.wire import Report
from .membership import MemberRecord

CALLS_IN_AN_OUTAGE = 1
"""A node whose objective is down keeps only the call for its next probe."""


class FreeAccounts:
    """In a free-running search with a budget, each node has an allowance of its own.

    A silent node keeps it, since it may be cut off and working. A dead one keeps only the calls that it had begun.
    """

    def __init__(self, run_state: RunState, members: dict[str, MemberRecord], are_remote: bool) -> None:
        self._run_state, self._budget, self._members = run_state, run_state.budget, members
        self._are_remote = are_remote
        self._is_limited = run_state.description.budget is not None

    def readmit(self, stored: StoredMember) -> None:
        if stored.workers:
            spent = self._run_state.statistics.spent_by(stored.name)
            self._budget.reopen(stored.name, stored.allowance, spent, stored.returned)

    def note(self, member: MemberRecord, report: Report, is_searching: bool) -> None:
        """Take a report's count. A member that is searching is topped up."""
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
            far = self._are_remote and mark.call_seconds is not None and mark.is_slow
            self._budget.top_up(name, spent, report.pending, report.want * is_searching, workers, far)

    def settle(self, name: str, unfinished: int) -> None:
        """A node has died with so many calls begun beyond those that are counted."""
        if account := self._budget.accounts.get(name):
            spent = self._run_state.statistics.spent_by(name)
            self._budget.spend(name, spent)
            self._budget.take_back(name, account.returned + account.allowance - spent - unfinished)

    def start(self, first: MemberRecord | None) -> None:
        """`first` has island 0, and so the starting points."""
        if self._is_limited and first is not None and not self._run_state.statistics.nfev:
            self._budget.grant(first.name, self._run_state.description.starts)

    def may_be_refunded(self) -> bool:
        """Whether a node that is not known to be dead may yet hand calls back."""
        return any(self._budget.unspent(name) for name, member in self._members.items() if not member.is_dead)

    def of(self, member: MemberRecord) -> Account:
        return self._budget.accounts.get(member.name, Account()) if self._is_limited else Account(UNLIMITED)

    def in_hand(self) -> int:
        return sum(self._budget.unspent(name) for name, member in self._members.items() if member.presence == "present")

    def lost(self) -> int:
        budget = self._budget
        return max(0, budget.reserved - self._run_state.statistics.nfev - sum(map(budget.unspent, budget.accounts)))

    def stored(self, has_started: bool) -> tuple[StoredMember, ...]:
        if not has_started:
            return tuple(_stored(m, self.of(m)) for m in self._members.values() if m.name in self._budget.accounts)
        return tuple(
            _stored(member, self.of(member))
            for name, member in self._members.items()
            if member.presence != "gone" or self._budget.unspent(name)
        )


class SyncAccounts(FreeAccounts):
    """In a sync run the coordinator reserves calls for all nodes together.

    What is left of them after a fault is written off, unless the logs of all the nodes show what they had begun.
    """

    def __init__(self, run_state: RunState, members: dict[str, MemberRecord], earlier: Reservation | None) -> None:
        super().__init__(run_state, members, are_remote=False)
        self._is_limited = False
        self._earlier = earlier if earlier is not None and any(m.workers for m in earlier.members) else None
        self._lost = (
            run_state.budget.reserved - run_state.statistics.nfev if self._earlier is None else self._earlier.lost
        )

    def note(self, member: MemberRecord, report: Report, is_searching: bool) -> None:
        """Nodes have no allowances."""

    def settle(self, name: str, unfinished: int) -> None:
        if self._earlier and (settled := self._earlier.settled(self._run_state.statistics.nfev, self._run_state.marks)):
            self._budget.reserved, self._lost, self._earlier = settled.calls, settled.lost, None

    def start(self, first: MemberRecord | None) -> None:
        self._lost, self._earlier = max(0, self._budget.reserved - self._run_state.statistics.nfev), None

    def may_be_refunded(self) -> bool:
        return self._earlier is not None

    def in_hand(self) -> int:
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
