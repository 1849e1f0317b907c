"""Sharing a budget among nodes that do not wait for each other."""

import math
from dataclasses import dataclass

from .rounds import UNLIMITED

_MOST_IN_HAND = 0.04
"""The share of the budget that nodes hold unspent, all together. It bounds what their death can waste."""


@dataclass
class Account:
    allowance: int = 0
    """The most calls that the node may make in its life."""
    spent: int = 0
    want: int = 0


class Budget:
    """The allowances never add up to more than the budget, so no fault can overspend it."""

    def __init__(self, budget: int | None, promised: int = 0) -> None:
        self._budget = budget
        self.promised = promised
        self._wanted = 0
        self.accounts: dict[str, Account] = {}

    @property
    def free(self) -> int:
        return UNLIMITED if self._budget is None else max(0, self._budget - self.promised)

    def top_up(self, node: str, spent: int, under_way: int, want: int, workers: int) -> None:
        """Take a node's count, and raise its allowance if it is running low.

        A node wants a fixed time's worth of calls, so a fast one gets more. Near the end it gets half of its
        share of what is free, so that all run dry together (guided self-scheduling).
        """
        account = self.accounts.setdefault(node, Account())
        account.spent = spent
        self._wanted += want - account.want
        account.want = want
        if self._budget is None:
            account.allowance = UNLIMITED
            return
        share = want / self._wanted if want else 0.0
        usual = max(4 * workers, min(want, _MOST_IN_HAND * self._budget * share))
        reserve = max(workers - under_way, math.ceil(min(usual, self.free * share / 2)))
        in_hand = account.allowance - spent - under_way
        if in_hand <= reserve // 2:
            self.grant(node, reserve - in_hand)

    def grant(self, node: str, calls: int) -> None:
        more = min(self.free, calls)
        self.accounts.setdefault(node, Account()).allowance += more
        self.promised += more

    def reopen(self, node: str, allowance: int, spent: int) -> None:
        """Take over an account from an earlier ledger, whose promises this one began with."""
        if self._budget is not None and allowance == UNLIMITED:
            allowance = spent  # there was no budget then, so nothing was set aside
        self.accounts[node] = Account(allowance, spent)

    def pause(self, node: str) -> None:
        """A node has gone silent. It keeps its allowance, since it may still be working."""
        if account := self.accounts.get(node):
            self._wanted -= account.want
            account.want = 0

    def close(self, node: str, spent: int) -> None:
        """A node has ended with this count. What it did not use is free again."""
        self.pause(node)
        self.promised += spent - self.accounts.pop(node, Account()).allowance

    def unspent(self, node: str) -> int:
        account = self.accounts.get(node)
        return 0 if account is None or self._budget is None else account.allowance - account.spent
