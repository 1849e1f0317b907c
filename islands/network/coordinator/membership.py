"""Records which members take part in a run, and which islands each of them runs."""

import itertools
import math
from dataclasses import dataclass, field
from typing import Literal

from ...archipelago.plan import Description, differences
from ...archipelago.topology import BROKER, Graph, name_islands
from ...evaluation.log_entry import LogMark
from ..transport.wire import Hello, Order, Refusal, Report, Waiting

MISSING_SECONDS = 10.0
"""A member that has been silent for this long is missing, unless its calls are slow."""
SHORT_SILENCE_SECONDS = 3.0
"""A node that is found dead after a longer silence may have been cut off first, and have gone on working."""
_STALL_SECONDS, _STALL_CALLS = 45.0, 10
"""A silent node with slow calls is waited for this long, or for the time of so many calls if that is longer."""
_CONTEST_SECONDS = 2.0
"""If a member still reports this long after a new node has asked for its islands, the new node is refused."""


@dataclass(eq=False)
class MemberRecord:
    """The coordinator's view of one member."""

    name: str
    host: str
    address: str | None
    """Its one endpoint, if the coordinator chooses its islands."""
    addresses: dict[int, str]
    """The islands that it runs, or `BROKER`, each with its endpoint."""
    workers: int
    heard: float
    """When its last message arrived."""
    rank: int = 0
    presence: Literal["present", "missing", "gone"] = "present"
    """A missing member may come back. One that is gone has left, or has been replaced."""
    report: Report = field(default_factory=lambda: Report(0))
    order: Order = field(default_factory=lambda: Order(0))
    ordered: float = -math.inf
    """When its last order was sent."""
    gained: dict[int, int] = field(default_factory=dict)
    """The edition in which it got each of its islands."""
    forked: set[int] = field(default_factory=set)
    """The islands that it got from a member which may still be running them."""
    leaving: set[int] = field(default_factory=set)
    """The islands that go to another member as soon as their calls under way have ended."""
    has_begun: bool = False
    is_dead: bool = False
    """Whether its process is known to have ended."""
    is_frozen: bool = False
    """Whether its process is known to have stood still ever since it was last heard."""
    is_direct: bool = False
    joined: float = 0.0
    frozen_report: int = 0
    """The sequence number of its last report that said it had been frozen."""
    gap: int = 0
    """The sequence number of its last report that was ignored because earlier entries were missing."""
    sent_edition: int = -1
    repeat_at: float = 0.0
    """When the directory of `sent_edition` may be sent again."""

    def longest_silence(self, mark: LogMark | None, patience: float) -> float:
        """Returns the silence after which it is missing. Slow calls get more time, since they must then be repeated."""
        if mark is None or not mark.is_slow or not self.report.sequence:
            return MISSING_SECONDS
        call_seconds = mark.call_seconds or self.heard - self.joined
        return max(MISSING_SECONDS, min(patience, max(_STALL_SECONDS, _STALL_CALLS * call_seconds)))

    def __str__(self) -> str:
        return f"{name_islands(self.addresses) or 'a spare node'} on {self.host}"


class Membership:
    """Knows which members take part, and assigns the islands to them."""

    def __init__(self, description: Description, epoch: int) -> None:
        self._epoch = epoch
        self._description = description
        self._graph = description.graph
        self._contested: dict[str, float] = {}
        """For each new node that has asked for another member's islands, when it first did so."""
        self._running: set[int] = set()
        self.members: dict[str, MemberRecord] = {}
        self.holders: dict[int, MemberRecord] = {}
        self.edition = epoch
        """Grows whenever a member joins or an island moves."""

    def present(self) -> list[MemberRecord]:
        return [member for member in self.members.values() if member.presence == "present"]

    def searching(self) -> list[int]:
        """Returns the islands whose member is present."""
        return [island for member in self.present() for island in member.addresses if island != BROKER]

    def vacant(self) -> list[int]:
        """Returns the islands, and the broker, that no present member runs."""
        holders, places = self.holders, self._graph.local if self._graph.per_node else self._graph.islands_and_broker
        return [place for place in places if place not in holders or holders[place].presence != "present"]

    def claimants(self, addresses: dict[int, str]) -> list[MemberRecord]:
        """Returns the members that have asked for any of these islands by number."""
        holders = dict.fromkeys(self.holders[place] for place in addresses if place in self.holders)
        return [member for member in holders if member.presence != "gone" and member.address is None]

    def objection(self, name: str, hello: Hello, now: float) -> Refusal | Waiting | None:
        """Returns the answer to a member that cannot join, or cannot join yet. Returns None if it can."""
        addresses = dict(hello.addresses)
        theirs = hello.description.laid_out_as(self._graph)
        if difference := differences(self._description, theirs, "at the coordinator", "at the node"):
            return Refusal(f"{difference}. Give every host the same files")
        if bool(addresses) == bool(hello.address) or not all(
            place in self._graph.islands_and_broker for place in addresses
        ):
            return Refusal(f"the islands are numbered 0 to {self._graph.islands - 1}")
        for claimant in self.claimants(addresses):
            # Two live processes cannot listen on one port, so a claimant with the same address has ended.
            is_restart = claimant.host == hello.host and claimant.addresses.items() & addresses.items()
            if claimant.presence == "present" and not is_restart:
                if claimant.heard > self._contested.setdefault(name, now) + _CONTEST_SECONDS:
                    return Refusal(f"another process already runs {claimant}")
                return Waiting(f"another process to give up {claimant}")
        self._contested.pop(name, None)
        return None

    def add(self, member: MemberRecord) -> None:
        self.members[member.name] = member
        member.order = Order(self._epoch)
        self.edition += 1
        for place, address in list(member.addresses.items()):
            self._move(place, member, address)

    def assign_islands(self) -> bool:
        """Spreads the islands that no node asked for over the nodes that take any. Returns whether that changed any.

        An island leaves a node that is searching only when the node reports it as vacated.
        """
        members = sorted((member for member in self.present() if member.address), key=lambda member: member.rank)
        if self._graph.per_node:
            return self._assign_one_each(members)
        if not members:
            return False
        unassigned = [place for place in self.vacant() if place != BROKER]
        counts = _shares(members, len(unassigned) + sum(len(member.addresses) for member in members))
        is_changed = False
        for member in members:
            surplus = set(
                sorted(member.addresses, key=lambda place: (place in member.leaving, place))[counts[member] :]
            )
            vacated = member.report.vacated if member.report.edition == self.edition else ()
            leaving = surplus.difference(vacated) if member.has_begun else set()
            unassigned += surplus - leaving
            is_changed, member.leaving = is_changed or leaving != member.leaving, leaving
        if is_changed := is_changed or bool(unassigned):
            self.edition += 1
        remaining = iter(sorted(unassigned))
        for member in members:
            for place in itertools.islice(remaining, max(0, counts[member] - len(member.addresses))):
                self._move(place, member, member.address or "")
        return is_changed

    def neighbour_addresses(self, member: MemberRecord) -> tuple[tuple[int, str], ...]:
        """Returns the endpoints of the islands to which this member's islands send."""
        targets = {to for island in member.addresses for to in self._targets(island)}
        return tuple((to, self.holders[to].addresses[to]) for to in sorted(targets) if to in self.holders)

    def _targets(self, island: int) -> list[int]:
        if not self._graph.per_node:
            return self._graph.targets(island)
        running = sorted({island, *self._running})
        return [running[rung] for rung in Graph("ladder", len(running)).targets(running.index(island))]

    def _assign_one_each(self, members: list[MemberRecord]) -> bool:
        """Gives each new node the first island that nobody runs. The ladder then joins the islands that are running."""
        unused = sorted(set(self._graph.islands_and_broker).difference(self.searching()))
        newcomers = list(zip((member for member in members if not member.addresses), unused, strict=False))
        if not newcomers and self._running == set(self.searching()):
            return False
        self.edition += 1
        for member, place in newcomers:
            self._move(place, member, member.address or "")
        self._running = set(self.searching())
        return True

    def _move(self, place: int, member: MemberRecord, address: str) -> None:
        if (holder := self.holders.get(place)) and holder is not member:
            del holder.addresses[place]
            holder.leaving.discard(place)
            is_forked = holder.presence != "present" and not holder.is_dead
            (member.forked.add if is_forked else member.forked.discard)(place)
        self.holders[place], member.addresses[place], member.gained[place] = member, address, self.edition


def _shares(members: list[MemberRecord], islands: int) -> dict[MemberRecord, int]:
    """Returns how many of the islands each member should run: one each first, and then in proportion to its workers."""
    counts = dict.fromkeys(members, 0)

    def load(member: MemberRecord) -> tuple[float, bool]:
        # On a tie, an island stays where it is.
        return counts[member] / max(1, member.workers), counts[member] >= len(member.addresses)

    for _ in range(islands):
        counts[min(members, key=load)] += 1
    return counts
