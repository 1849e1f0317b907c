"""The budget of evaluations, and how it is reserved before it is spent."""

import math
from dataclasses import dataclass

_SURE_SHARE = 0.9
"""Islands differ in speed, so each counts only on this much of an even share of the budget."""
_LEAST_SHARE_OVER_CLOSING = 2.5
"""An island makes its last checks only if its share of the budget is this many times their number."""
UNLIMITED = 2**63 - 1
_MOST_UNUSED = 0.04
"""The share of the budget that is reserved and unspent, in all accounts together. A lost log wastes no more."""
_MOST_IN_ONE_HAND = 0.1
"""The same limit for a driver that deals turns. It is higher, since each reservation makes that driver wait."""
CALLS_PER_WORKER = 4
"""An account may hold this many calls for each of its workers, however small the budget is."""


@dataclass
class Account:
    """The calls of one holder: a node, or a driver that deals out the turns of a round itself."""

    allowance: int = 0
    """The most calls that the holder may make in its life."""
    spent: int = 0
    want: int = 0
    returned: int = 0
    """Calls that were granted and are no longer in the allowance. Messages carry totals that only grow."""
    pending: int = 0
    keep: int | None = None
    """If set, the holder is to give back the calls in its hand beyond this many."""

    @property
    def unused(self) -> int:
        return self.allowance - self.spent - self.pending


class Budget:
    """Calls are reserved in accounts, whose allowances never add up to more than the limit.

    `reserved` is stored before an allowance is used, so no crash can lead to overspending.
    """

    def __init__(self, limit: int | None, reserved: int = 0) -> None:
        self._limit = UNLIMITED if limit is None else limit
        self.reserved = reserved
        self.granted = 0
        """All calls ever granted. Unlike `reserved`, it grows when one holder gets what another has given back."""
        self._wanted = 0
        self.accounts: dict[str, Account] = {}

    @property
    def free(self) -> int:
        return max(0, self._limit - self.reserved)

    def spend(self, holder: str, spent: int) -> Account:
        """Take a holder's count of calls. What it has spent beyond its allowance is reserved now."""
        account = self.accounts.get(holder) or self.accounts.setdefault(holder, Account())
        account.spent = spent
        if spent > account.allowance:
            self.reserved, account.allowance = self.reserved + spent - account.allowance, spent
        return account

    def top_up(self, holder: str, spent: int, pending: int, want: int, workers: int, whole_share: bool = False) -> None:
        """Take a holder's count, and raise its allowance if it is running low or cannot fill its workers.

        A holder wants a fixed time's worth of calls, so a fast one gets more. Near the end it gets half of its
        share of what is free, so that all run dry together (guided self-scheduling).

        With `whole_share`, the holder gets as much of its whole share as it wants, so that it can keep working if it is
        cut off. When nothing is free, it must give back what exceeds its share.
        """
        account = self.spend(holder, spent)
        self._wanted += want - account.want
        account.want, account.pending = want, pending
        share = want / self._wanted if want else 0.0
        if whole_share:
            left = self.free + sum(other.unused for other in self.accounts.values() if other.want or other is account)
            usual = min(want, math.floor(left * share))
        else:
            most = max(CALLS_PER_WORKER * workers, _MOST_UNUSED * self._limit * share)
            usual = math.ceil(min(want, most, self.free * share / 2))
        reserve, unused = max(workers - pending, usual), account.unused
        if unused <= reserve // 2 or unused < workers - pending:
            self.grant(holder, reserve - unused)
        account.keep = reserve if whole_share and not self.free else None
        if (excess := self.reserved - self._limit) > 0:  # a holder that was given up for dead has come back
            account.keep = max(0, account.unused - excess)

    def refill(self, holder: str, least: int, want: int) -> None:
        """Raise the allowance of the only holder, which need not leave anything to others."""
        self.grant(holder, max(least, min(want, int(_MOST_IN_ONE_HAND * self._limit))) - self.unspent(holder))

    def take_back(self, holder: str, returned: int) -> None:
        """Take the total of the calls that a holder has given back."""
        if account := self.accounts.get(holder):
            more, account.returned = returned - account.returned, returned
            account.allowance, self.reserved = account.allowance - more, self.reserved - more

    def grant(self, holder: str, calls: int) -> None:
        more = min(self.free, calls)
        self.accounts.setdefault(holder, Account()).allowance += more
        self.reserved, self.granted = self.reserved + more, self.granted + more

    def reopen(self, holder: str, allowance: int, spent: int, returned: int) -> None:
        """Take over an account from before a restart. Its allowance is already counted in `reserved`."""
        self.accounts[holder] = Account(spent if allowance == UNLIMITED else allowance, spent, returned=returned)

    def pause(self, holder: str) -> None:
        """A holder has gone silent. It keeps its allowance, since it may still be working."""
        if account := self.accounts.get(holder):
            self._wanted -= account.want
            account.want = 0

    def close(self, holder: str, spent: int) -> None:
        """A holder has ended with this count. What it did not use is free again."""
        self.pause(holder)
        self.reserved += spent - self.accounts.pop(holder, Account()).allowance

    def unspent(self, holder: str) -> int:
        account = self.accounts.get(holder)
        return 0 if account is None else account.allowance - account.spent


def closing_point(budget: int, islands: int, calls: int) -> int | None:
    """The count at which an island must begin so many last calls, if it is to finish them. None if too few are left."""
    share = budget if islands == 1 else int(_SURE_SHARE * budget / islands)
    return share - calls if share >= _LEAST_SHARE_OVER_CLOSING * calls else None
