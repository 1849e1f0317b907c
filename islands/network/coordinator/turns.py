"""The coordinator's side of a sync run: dealing one turn after another."""

import math

from ...archipelago.rounds import Turn, next_turn, round_is_over
from ...archipelago.run_state import Books
from ...archipelago.termination import Reason
from ..node.snapshots import SNAPSHOT_SECONDS
from .membership import Seat
from .snapshot_store import Vault

_RESERVE_SECONDS = 1.0


class Turns:
    def __init__(self, books: Books, vault: Vault) -> None:
        self._books = books
        self._vault = vault
        self.number = 0
        self.current: Turn | None = None
        self.snapshot = False
        self.ceiling = books.tally.nfev
        """The count that the turns dealt so far cannot pass. It is stored before they are sent."""
        self._snapshot_due = self._began = books.seconds

    def is_over(self, seats: list[Seat]) -> bool:
        # A first report shows that a member has begun, and where its islands stand.
        return all(seat.report.sequence and seat.report.turn == self.number for seat in seats)

    def deal(self) -> Reason | None:
        """Make the next turn the current one, unless a rule ends the run."""
        books = self._books
        tally, remaining = books.tally, books.referee.remaining
        statuses = [tally.latest[island] for island in range(books.description.graph.islands)]
        if (remaining == 0 or round_is_over(statuses)) and (reason := books.referee.verdict(range(len(statuses)))):
            return reason
        if remaining is not None:
            rate = (tally.nfev - tally.inherited) / max(0.1, books.seconds - self._began)
            reserve = min(
                remaining, max(256 * len(statuses), math.ceil(rate * _RESERVE_SECONDS)), max(1000, remaining // 20)
            )
            if self.ceiling - tally.nfev <= reserve // 2:
                self.ceiling = tally.nfev + reserve
            remaining = min(remaining, self.ceiling - tally.nfev)
        self.number += 1
        self.current = next_turn(statuses, remaining, books.description.starts)
        self._vault.open_round(self.current.round)
        self.snapshot = books.seconds >= self._snapshot_due
        if self.snapshot:
            self._snapshot_due = books.seconds + SNAPSHOT_SECONDS
        return None

    def for_seat(self, seat: Seat) -> Turn | None:
        if self.current is None:
            return None
        return Turn(self.current.round, tuple(pair for pair in self.current.allowances if pair[0] in seat.addresses))
