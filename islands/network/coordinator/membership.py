"""Who takes part in a run, and which islands each member holds."""

import math
from dataclasses import dataclass, field
from typing import Literal

from ...archipelago.plan import Description, differences
from ...archipelago.topology import BROKER, name_islands
from ..transport.wire import Hello, Order, Refusal, Report, Waiting

MISSING_SECONDS = 10.0
_RIVAL_SECONDS = 2.0
"""A member that is still heard this long after a newcomer has asked for its islands keeps them."""


@dataclass(eq=False)
class Seat:
    """The coordinator's view of one member."""

    name: str
    host: str
    address: str | None
    """Set if the coordinator chooses its islands."""
    addresses: dict[int, str]
    workers: int
    heard: float
    rank: int = 0
    presence: Literal["present", "missing", "gone"] = "present"
    report: Report = field(default_factory=lambda: Report(0))
    order: Order = field(default_factory=lambda: Order(0))
    ordered: float = -math.inf
    gained: dict[int, int] = field(default_factory=dict)
    """The edition in which it got each of its islands."""
    logged: int = 0

    def __str__(self) -> str:
        return f"{name_islands(self.addresses) or 'a spare node'} on {self.host}"


class Roster:
    def __init__(self, description: Description, epoch: int) -> None:
        self._epoch = epoch
        self._description = description
        self._graph = description.graph
        self._contested: dict[str, float] = {}
        self.seats: dict[str, Seat] = {}
        self.holders: dict[int, Seat] = {}
        self.edition = epoch
        """Grows whenever an island moves."""

    def present(self) -> list[Seat]:
        return [seat for seat in self.seats.values() if seat.presence == "present"]

    def searching(self) -> list[int]:
        """The islands whose member is present."""
        return [island for seat in self.present() for island in seat.addresses if island != BROKER]

    def vacant(self) -> list[int]:
        """The islands, and the broker, that no present member holds."""
        holders = self.holders
        return [place for place in self._graph.places if place not in holders or holders[place].presence != "present"]

    def rivals(self, addresses: dict[int, str]) -> list[Seat]:
        """The members that have asked for any of these islands by number."""
        holders = dict.fromkeys(self.holders[place] for place in addresses if place in self.holders)
        return [seat for seat in holders if seat.presence != "gone" and seat.address is None]

    def objection(self, name: str, hello: Hello, now: float) -> Refusal | Waiting | None:
        addresses = dict(hello.addresses)
        if difference := differences(self._description, hello.description, "at the coordinator", "at the node"):
            return Refusal(f"{difference}. Give every host the same files")
        if bool(addresses) == bool(hello.address) or not all(place in self._graph.places for place in addresses):
            return Refusal(f"the islands are numbered 0 to {self._graph.islands - 1}")
        for rival in self.rivals(addresses):
            # Two live processes cannot listen on one port, so then the rival is this member's earlier life.
            successor = rival.host == hello.host and rival.addresses.items() & addresses.items()
            if rival.presence == "present" and not successor:
                if rival.heard > self._contested.setdefault(name, now) + _RIVAL_SECONDS:
                    return Refusal(f"another process already runs {rival}")
                return Waiting(f"another process to give up {rival}")
        self._contested.pop(name, None)
        return None

    def seat(self, seat: Seat) -> None:
        self.seats[seat.name] = seat
        seat.order = Order(self._epoch)
        self.edition += 1
        for place, address in list(seat.addresses.items()):
            self._move(place, seat, address)

    def deal(self) -> bool:
        """Spread the islands that nobody asked for over the open seats, by their workers. True if any moved."""
        seats = sorted((seat for seat in self.present() if seat.address), key=lambda seat: seat.rank)
        if not seats:
            return False
        loose = [place for place in self.vacant() if place != BROKER]
        counts = dict.fromkeys(seats, 0)
        for _ in range(len(loose) + sum(len(seat.addresses) for seat in seats)):
            # Everyone gets one first. On a tie, the islands stay where they are.
            counts[
                min(seats, key=lambda seat: (counts[seat] / max(1, seat.workers), counts[seat] >= len(seat.addresses)))
            ] += 1
        for seat in seats:
            loose += sorted(seat.addresses)[counts[seat] :]
        if loose:
            self.edition += 1
        remaining = iter(sorted(loose))
        for seat in seats:
            for _ in range(counts[seat] - len(seat.addresses)):
                self._move(next(remaining), seat, seat.address or "")
        return bool(loose)

    def directory(self, seat: Seat) -> tuple[tuple[int, str], ...]:
        """The addresses of those to whom this member's islands send."""
        targets = {to for island in seat.addresses for to in self._graph.targets(island)}
        return tuple((to, self.holders[to].addresses[to]) for to in sorted(targets) if to in self.holders)

    def _move(self, place: int, seat: Seat, address: str) -> None:
        if (holder := self.holders.get(place)) and holder is not seat:
            del holder.addresses[place]
        self.holders[place], seat.addresses[place], seat.gained[place] = seat, address, self.edition
