"""The broker: the memespace of a star, as a member of the run."""

from ..archipelago.graphs import BROKER
from ..archipelago.memespace import Memespace
from ..archipelago.plan import Description
from .member import TICK_SECONDS, Member
from .sockets import Sockets
from .wire import Mail, Welcome


class Broker(Member):
    def __init__(self, sockets: Sockets, description: Description, listen: str, coordinator: str) -> None:
        super().__init__(sockets, description, {BROKER: listen}, coordinator)
        self._waiting: dict[int, Mail] = {}
        self._answers: dict[int, Mail] = {}

    def begin(self, welcome: Welcome) -> None:
        self.memespace = Memespace(self.description, welcome.seed)

    def work(self) -> float:
        for mail in self.post.receive():
            if self.description.sync:
                self._take_in_turn(mail)
            elif (answer := self._answer(mail)).parcels:
                self.post.send(answer)
        return TICK_SECONDS

    def _answer(self, mail: Mail) -> Mail:
        parcels = [returned for parcel in mail.parcels for returned in self.memespace.trade(parcel)]
        return Mail(BROKER, mail.sender, tuple(parcels), mail.round)

    def _take_in_turn(self, mail: Mail) -> None:
        """Trade only when a round's mail is complete, and then in the islands' order."""
        answer = self._answers.get(mail.sender)
        if answer is not None and mail.round <= answer.round:
            self.post.send(answer)
            return
        self._waiting[mail.sender] = mail
        if len(self._waiting) == self.description.graph.islands:
            self._answers = {island: self._answer(self._waiting[island]) for island in sorted(self._waiting)}
            self._waiting = {}
            for answer in self._answers.values():
                self.post.send(answer)
