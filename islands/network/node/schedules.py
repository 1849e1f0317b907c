"""Decides when a node's islands may evaluate points and when they exchange mail: freely, or in rounds."""

import math
import time
from abc import ABC, abstractmethod

from ...archipelago.island import Island
from ...archipelago.migration import Migrants
from ..transport.peers import PeerSockets
from ..transport.wire import Mail, Order

_RESEND_SECONDS = 2.0


class Schedule(ABC):
    """Decides how many points each island of a node may hand out, and moves the islands' mail."""

    def __init__(self, islands: dict[int, Island], peers: PeerSockets) -> None:
        self.islands = islands
        self.peers = peers
        self.turn = 0
        self.round = -1
        self.returned = 0
        """The calls that the node has given back of its allowance."""
        self.exchanging = False
        """Whether a round's mail is still on its way. Meanwhile, the islands' states must not be saved."""

    @abstractmethod
    def update(self, order: Order) -> None:
        """Takes in the latest order, and sends and receives the mail."""

    @abstractmethod
    def allowance(self, island: Island) -> int:
        """Returns how many more points of this island may go to the workers now."""

    @abstractmethod
    def is_active(self, island: Island) -> bool:
        """Whether this island may go on with its generation now."""

    @abstractmethod
    def needs_report(self) -> bool:
        """Whether the coordinator must hear from this node now. It is true only once for each cause."""

    def began(self, points: int) -> None:  # noqa: B027
        """Notes that so many points have gone to the workers."""

    def ended(self, island: Island, points: int, calls: int) -> None:  # noqa: B027
        """Notes that points have come back and their island has been told. `calls` of them were begun."""

    def _mail(self, island: Island, migrants: list[Migrants], round_number: int = 0) -> list[Mail]:
        return [
            Mail(island.id, to, tuple(group for group in migrants if group.to == to), round_number)
            for to in self.peers.targets[island.id]
        ]

    def _deliver(self, mail: Mail) -> None:
        for group in mail.migrants:
            self.islands[mail.to].receive(group)


class FreeRunning(Schedule):
    """Lets the islands share the node's allowance, and wait for nobody."""

    def __init__(self, islands: dict[int, Island], peers: PeerSockets) -> None:
        super().__init__(islands, peers)
        self._granted = self._begun = self._finished = self._reported_finished = 0
        self._last_in_hand = 0
        self._has_returned = False

    def update(self, order: Order) -> None:
        if order.allowance - self.returned > self._granted:
            self._granted = order.allowance - self.returned
            self._last_in_hand = self._granted - self._begun
        if order.keep is not None and (surplus := self._granted - self._begun - order.keep) > 0:
            self._granted, self.returned, self._has_returned = self._granted - surplus, self.returned + surplus, True
        for mail in self.peers.receive():
            self._deliver(mail)
        for island in self.islands.values():
            for mail in self._mail(island, leaving) if (leaving := island.dispatch()) else ():
                if mail.migrants:
                    self.peers.send(mail)

    def allowance(self, island: Island) -> int:
        return self._granted - self._begun

    def is_active(self, island: Island) -> bool:
        return True

    def needs_report(self) -> bool:
        unused = self._granted - self._begun
        is_running_low = unused <= self._last_in_hand // 2 and unused < self._last_in_hand
        has_run_out = self._reported_finished < self._finished == self._granted
        if is_due := is_running_low or has_run_out or self._has_returned:
            self._last_in_hand, self._reported_finished, self._has_returned = unused, self._finished, False
        return is_due

    def began(self, points: int) -> None:
        self._begun += points

    def ended(self, island: Island, points: int, calls: int) -> None:
        self._begun -= points - calls
        self._finished += calls


class InRounds(Schedule):
    """Lets the islands take the turns that the coordinator hands out, as they would on one worker."""

    def __init__(self, islands: dict[int, Island], peers: PeerSockets) -> None:
        super().__init__(islands, peers)
        self._ordered_turn = 0
        self._limits: dict[int, int] = {}
        """For each island, the number of evaluations at which its turn ends."""
        self._arrived: dict[tuple[int, int], Mail] = {}
        self._edges: list[tuple[int, int]] = []
        self._sent: list[Mail] = []
        self._sent_at = 0.0

    def update(self, order: Order) -> None:
        if order.turn is not None and order.turn_number > self._ordered_turn:
            self._ordered_turn = order.turn_number
            self._limits = {island: self.islands[island].nfev + more for island, more in order.turn.allowances}
            if order.turn.round != self.round:
                self._open_round(order.turn.round)
        if time.monotonic() - self._sent_at >= _RESEND_SECONDS:
            # Mail is lost when a connection breaks, and here a neighbour would wait for it for ever.
            self._sent_at = time.monotonic()
            for mail in self._sent:
                self.peers.send(mail)
        for mail in self.peers.receive():
            known = self._arrived.get((mail.sender, mail.to))
            if known is None or mail.round > known.round:
                self._arrived[mail.sender, mail.to] = mail
        if self.exchanging and all(self._has_arrived(edge) for edge in self._edges):
            self.exchanging = False
            for edge in self._edges:
                self._deliver(self._arrived[edge])

    def allowance(self, island: Island) -> int:
        if not self.is_active(island) or island.id not in self._limits:
            return 0
        return self._limits[island.id] - island.nfev - island.pending

    def is_active(self, island: Island) -> bool:
        return not self.exchanging and island.generation == self.round

    def needs_report(self) -> bool:
        if self.turn == self._ordered_turn or self.exchanging:
            return False
        if any(island.pending or self.allowance(island) > 0 for island in self.islands.values()):
            return False
        self.turn = self._ordered_turn
        return True

    def _open_round(self, number: int) -> None:
        self.round, self.exchanging = number, True
        self._edges = [(sender, to) for to, senders in self.peers.sources.items() for sender in senders]
        self._sent, self._sent_at = [], -math.inf
        for island in self.islands.values():
            migrants = island.dispatch() if island.generation == number else []
            self._sent += self._mail(island, migrants, number)

    def _has_arrived(self, edge: tuple[int, int]) -> bool:
        return edge in self._arrived and self._arrived[edge].round == self.round
