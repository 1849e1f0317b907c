"""Carries migrants directly between members, without the coordinator."""

import logging
from collections.abc import Iterable, Iterator

import zmq

from ...archipelago.plan import Description
from ...archipelago.topology import BROKER
from ...errors import InputError
from . import wire
from .addresses import Listen
from .sockets import Socket, Sockets, receive, send
from .wire import Directory, Mail

log = logging.getLogger(__name__)

_QUEUED_PER_EDGE = 16
_QUEUED_PER_PEER = 256
"""The most messages that wait to be sent along one edge, and to be read from one peer."""
_SYNC_LINGER_MILLISECONDS = 200


class PeerSockets:
    """Carries migrants between a member's islands and their neighbours.

    One socket receives the mail for all of the member's islands, and there is one socket for sending to each peer.
    """

    def __init__(self, sockets: Sockets, description: Description, listen: Iterable[Listen]) -> None:
        self._sockets = sockets
        self.description = description
        self.sources: dict[int, list[int]] = {}
        """For each of the member's islands, those that may send to it. `targets` has those to which it sends."""
        self.targets: dict[int, list[int]] = {}
        self._routes: dict[int, str] = {}
        self._outgoing: dict[str, Socket] = {}
        self.run = ""
        self.dropped = 0
        self.incoming = sockets.open(zmq.PULL, rcvhwm=_QUEUED_PER_PEER)
        remedy = "end the program that holds it, or change [network] base_port or hosts"
        self.endpoints = {address: sockets.bind(self.incoming, address, remedy) for address in dict.fromkeys(listen)}

    def route(self, directory: Directory) -> None:
        """Takes on the directory's islands, and connects to the endpoints of their neighbours."""
        graph = self.description.graph
        self.sources = {island: graph.sources(island) for island in directory.islands}
        self._routes = dict(directory.addresses)
        self.targets = {
            island: sorted(self._routes.keys() - {island}) if graph.per_node else graph.targets(island)
            for island in directory.islands
        }
        edges = [self._routes.get(to) for targets in self.targets.values() for to in targets]
        for address in self._outgoing.keys() - set(edges):
            self._outgoing.pop(address).close()
        for address in set(filter(None, edges)) - self._outgoing.keys():
            outgoing = self._sockets.open(zmq.PUSH, sndhwm=_QUEUED_PER_EDGE * edges.count(address))
            try:
                self._sockets.connect(outgoing, address)
                self._outgoing[address] = outgoing
            except InputError as error:
                outgoing.close()
                log.warning("no migrants can go to a neighbour: %s", error)

    def send(self, mail: Mail) -> None:
        """Sends without waiting. Mail for a peer whose queue is full is lost."""
        if outgoing := self._outgoing.get(self._routes.get(mail.to, "")):
            send(outgoing, wire.encode(self.run, mail))

    def receive(self) -> Iterator[Mail]:
        for frames in receive(self.incoming):
            try:
                (frame,) = frames
                run, mail = wire.decode(frame, Mail)
                if run != self.run or not self._is_expected(mail):
                    raise ValueError("it is not for these islands")
            except ValueError as error:
                self.dropped += 1
                log.debug("dropped a message: %s", error)
            else:
                yield mail

    def close(self, sync: bool) -> None:
        """In a sync run the last mail gets time to leave, since a neighbour needs it to save a consistent state."""
        for opened in (self.incoming, *self._outgoing.values()):
            opened.close(_SYNC_LINGER_MILLISECONDS if sync else 0)

    def _is_expected(self, mail: Mail) -> bool:
        """Whether the mail came along an edge of the topology, and its points fit the problem."""
        space, islands = self.description.space, self.description.graph.islands
        return mail.sender in self.sources.get(mail.to, ()) and all(
            group.to == mail.to
            and (group.origin < islands if mail.sender == BROKER else group.origin == mail.sender)
            and (group.side is None or mail.to != BROKER)
            and group.fits(space, self.description.objective_count)
            for group in mail.migrants
        )
