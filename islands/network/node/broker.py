"""The broker: the member that runs the memespace, which is the pool of migrants at the centre of a star."""

from collections.abc import Callable, Mapping

import msgspec

from ...archipelago.memespace import Memespace
from ...archipelago.migration import Migrants
from ...archipelago.topology import BROKER
from ...interrupts import GRACE_SECONDS
from ..transport.wire import Directory, Mail, Report, Welcome
from .member import TICK_SECONDS, Member


class Broker(Member):
    """Answers each migrant that an island sends with one from the memespace."""

    def begin(self, welcome: Welcome) -> None:
        self.memespace = Memespace(self.description, welcome.seed)
        self._restored = False
        self._waiting: dict[int, Mail] = {}
        self._answers: dict[int, Mail] = {}
        self._round = -1
        self._turn = 0

    def assign(self, directory: Directory) -> None:
        if not self._restored and (state := dict(directory.states).get(BROKER)):
            self.memespace.restore(state)
        self._restored = True

    def work(self) -> float:
        for mail in self.peers.receive():
            if self.description.sync:
                self._take_sync_mail(mail)
            else:
                for answer in self._trade([mail]).values():
                    self.peers.send(answer)
        order = self.order
        if order.turn is not None and order.turn_number > self._turn and order.turn.round == self._round:
            self._turn = order.turn_number
            self.report(order.snapshot)
        return TICK_SECONDS

    async def finish_calls(self, interrupted: Callable[[], bool]) -> None:
        began, turn = self.poller.awake, self.order.turn
        while turn is not None and turn.round != self._round and self.poller.awake - began < GRACE_SECONDS:
            await self.poller.wait(TICK_SECONDS)
            self.work()

    def search_parts(self) -> tuple[int, Mapping[int, Memespace]]:
        return self._round, {BROKER: self.memespace}

    def fill_report(self, report: Report) -> Report:
        return msgspec.structs.replace(report, turn=self._turn)

    def _trade(self, mails: list[Mail]) -> dict[int, Mail]:
        """Passes the migrants to the memespace, and returns its answers by the island that they go to."""
        leaving: dict[int, list[Migrants]] = {}
        for group in (group for mail in mails for group in mail.migrants):
            for returned in self.memespace.trade(group):
                leaving.setdefault(returned.to, []).append(returned)
        return {to: Mail(BROKER, to, tuple(groups), mails[0].round) for to, groups in leaving.items()}

    def _take_sync_mail(self, mail: Mail) -> None:
        """Trades only when a round's mail is complete, and then in the islands' order, so that the run repeats."""
        if mail.round <= self._round:
            self.peers.send(self._answers[mail.sender])
            return
        self._waiting[mail.sender] = mail
        if len(self._waiting) == self.description.graph.islands:
            self._answers = {island: Mail(BROKER, island, (), mail.round) for island in self._waiting}
            self._answers |= self._trade([self._waiting[island] for island in sorted(self._waiting)])
            self._waiting, self._round = {}, mail.round
            for answer in self._answers.values():
                self.peers.send(answer)
