"""Who takes part in a run, and which islands each member holds."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from ..archipelago.graphs import BROKER, Graph
from .wire import Order, Report

MISSING_SECONDS = 10.0


@dataclass
class Seat:
    """The coordinator's view of one member."""

    name: str
    host: str
    addresses: dict[int, str]
    workers: int
    heard: float
    presence: Literal["present", "missing", "gone"] = "present"
    report: Report = field(default_factory=lambda: Report(0))
    order: Order = field(default_factory=lambda: Order(0))
    ordered: float = 0.0

    def __str__(self) -> str:
        return f"{name_islands(self.addresses)} on {self.host}"


class Roster:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.seats: dict[str, Seat] = {}
        self.holders: dict[int, Seat] = {}
        self.edition = 0
        """Grows whenever an address changes."""

    def present(self) -> list[Seat]:
        return [seat for seat in self.seats.values() if seat.presence == "present"]

    def searching(self) -> list[int]:
        """The islands whose member is present."""
        return [island for seat in self.present() for island in seat.addresses if island != BROKER]

    def vacant(self) -> list[int]:
        """The islands, and the broker, that no present member holds."""
        places = self._graph.places
        return [place for place in places if place not in self.holders or self.holders[place].presence != "present"]

    def rivals(self, addresses: dict[int, str]) -> list[Seat]:
        """The members that hold any of these islands."""
        holders = {self.holders[place].name: self.holders[place] for place in addresses if place in self.holders}
        return [seat for seat in holders.values() if seat.presence != "gone"]

    def seat(self, seat: Seat) -> None:
        self.seats[seat.name] = seat
        self.holders |= dict.fromkeys(seat.addresses, seat)
        self.edition += 1

    def directory(self, seat: Seat) -> tuple[tuple[int, str], ...]:
        """The addresses of those to whom this member's islands send."""
        targets = {to for island in seat.addresses for to in self._graph.targets(island)}
        return tuple((to, self.holders[to].addresses[to]) for to in sorted(targets) if to in self.holders)


def name_islands(places: Iterable[int]) -> str:
    """Such as "islands 0-3, 6 and the broker"."""
    ordered = sorted(places)
    islands = [place for place in ordered if place != BROKER]
    spans: list[list[int]] = []
    for island in islands:
        if spans and spans[-1][1] == island - 1:
            spans[-1][1] = island
        else:
            spans.append([island, island])
    numbers = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in spans)
    parts = [f"island{'s' * (len(islands) > 1)} {numbers}"] if islands else []
    return " and ".join(parts + ["the broker"] * (BROKER in ordered))
