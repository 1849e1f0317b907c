"""The coordinator's decisions. It is told the messages and the time, and knows no socket or clock."""

import logging
import math
import secrets

import msgspec

from ..archipelago.differences import differences
from ..archipelago.ledger import Ledger
from ..archipelago.plan import Description
from ..archipelago.referee import Reason, Referee
from ..archipelago.rounds import Turn, next_turn, round_is_over
from ..archipelago.seeds import settle_seed
from ..archipelago.status import IslandStatus
from ..archipelago.tally import Tally
from ..errors import IslandsError
from ..evaluation.child import error_from_data
from .roster import MISSING_SECONDS, Roster, Seat, name_islands
from .wire import Hello, Order, Refusal, Report, ToMember, Waiting, Welcome

log = logging.getLogger(__name__)

_REPEAT_SECONDS = 1.0
_RIVAL_SECONDS = 2.0
"""A member that has been heard within this time keeps its islands against a newcomer."""


class Director:
    def __init__(self, description: Description) -> None:
        self.description = description
        self.run = secrets.token_hex(8)
        self.seed = settle_seed(description.seed)
        self.tally = Tally()
        self.referee = Referee(description, self.tally)
        self.ledger = Ledger(description.budget)
        self.roster = Roster(description.graph)
        self.started = False
        self.seconds = 0.0
        """For how long the islands have searched."""
        self.reason: Reason | None = None
        self.error: IslandsError | None = None
        self._now = 0.0
        self._turn_number = 0
        self._turn: Turn | None = None
        self._outbox: list[tuple[str, ToMember]] = []
        self._to_order: dict[str, Seat] = {}
        self._contested: dict[str, float] = {}

    @property
    def finished(self) -> bool:
        return self.reason is not None and not self.roster.present()

    @property
    def unreported(self) -> int:
        """The most calls that members which vanished can have made without telling."""
        absent = [seat for seat in self.roster.seats.values() if seat.presence != "present"]
        return sum(self.ledger.unspent(seat.name) for seat in absent)

    def tick(self, now: float, elapsed: float) -> None:
        """`now` is the time on which silence is measured; `elapsed` has passed since the last tick."""
        self._now = now
        if self.started and self.reason is None:
            self.seconds += elapsed
            if self.referee.out_of_time(self.seconds):
                self.stop("max_time")

    def hello(self, name: str, hello: Hello) -> None:
        seat = self.roster.seats.get(name)
        if seat is None or seat.presence == "gone":
            seat = self._admit(name, hello)
            if seat is None:
                return
        seat.heard, seat.presence = self._now, "present"
        if self.reason is not None:
            self._dismiss(seat)
        elif self.started:
            self._welcome(seat)
        elif vacant := self.roster.vacant():
            self._outbox.append((name, Waiting(name_islands(vacant))))
        else:
            self._start()

    def report(self, name: str, report: Report) -> None:
        """Raises `ValueError` if the report cannot be true."""
        seat = self.roster.seats.get(name)
        if seat is None or not all(self._is_sound(seat, status) for status in report.statuses):
            raise ValueError("it does not fit this run")
        if report.sequence <= seat.report.sequence:
            return
        closed, seat.report, seat.heard = seat.report.final, report, self._now
        if not closed:
            self._count(seat)
        self._to_order[name] = seat

    def decide(self) -> None:
        """Act on the reports that have come in."""
        for seat in self.roster.present():
            if self._now - seat.heard > MISSING_SECONDS:
                self.lose(seat.name, f"silent for {MISSING_SECONDS:g} s")
        if not self.started or self.reason is not None:
            return
        if self.description.sync:
            self._deal_turn()
        elif reason := self.referee.verdict(self.roster.searching()):
            self.stop(reason)
        elif not self.ledger.free and not any(self.ledger.unspent(seat.name) for seat in self.roster.present()):
            self.stop("max_evals")

    def stop(self, reason: Reason, error: IslandsError | None = None) -> None:
        if self.reason is None:
            self.reason = reason
        self.error = self.error or error
        for seat in self.roster.present():
            if self.started:
                self._to_order[seat.name] = seat
            else:
                self._dismiss(seat)

    def lose(self, name: str, cause: str) -> None:
        seat = self.roster.seats.get(name)
        if seat is not None and seat.presence == "present":
            log.warning("%s went missing: %s", seat, cause)
            seat.presence = "missing"
            self.ledger.pause(name)
            self._cannot_spare(seat)

    def messages(self) -> list[tuple[str, ToMember]]:
        """What is to be sent, each with the member's name."""
        seats, self._to_order = self._to_order, {}
        for seat in seats.values():
            self._order(seat)
        outbox, self._outbox = self._outbox, []
        return outbox

    def _admit(self, name: str, hello: Hello) -> Seat | None:
        addresses = dict(hello.addresses)
        if objection := self._objection(name, hello):
            if isinstance(objection, Refusal):
                log.warning("refused a node on %s: %s", hello.host, objection.cause)
            self._outbox.append((name, objection))
            return None
        for rival in self.roster.rivals(addresses):
            self.lose(rival.name, "another process has taken its place")
            rival.presence = "gone"
        self._contested.pop(name, None)
        seat = Seat(name, hello.host, addresses, hello.workers, self._now)
        self.roster.seat(seat)
        log.log(logging.INFO if self.started else logging.DEBUG, "%s joined", seat)
        return seat

    def _objection(self, name: str, hello: Hello) -> Refusal | Waiting | None:
        addresses = dict(hello.addresses)
        if difference := differences(self.description, hello.description, "at the coordinator", "at the node"):
            return Refusal(f"{difference}. Give every host the same files")
        if not addresses or not all(place in self.description.graph.places for place in addresses):
            return Refusal(f"the islands are numbered 0 to {self.description.graph.islands - 1}")
        for rival in self.roster.rivals(addresses):
            # Two live processes cannot listen on one port, so then the rival is this member's earlier life.
            successor = rival.host == hello.host and rival.addresses.items() & addresses.items()
            if rival.presence == "present" and not successor:
                if rival.heard > self._contested.setdefault(name, self._now) + _RIVAL_SECONDS:
                    return Refusal(f"another process already runs {rival}")
                return Waiting(f"another process to give up {rival}")
        return None

    def _dismiss(self, seat: Seat) -> None:
        seat.presence = "gone"
        self._outbox.append((seat.name, Order(seat.order.sequence + 1, stop=self.reason, released=True)))

    def _start(self) -> None:
        self.started = True
        if not self.description.sync:
            self.ledger.grant(self.roster.holders[0].name, self.description.starts)
        for seat in self.roster.present():
            self._welcome(seat)

    def _welcome(self, seat: Seat) -> None:
        description, roster = self.description, self.roster
        welcome = Welcome(self.seed, description.sync, description.stop, roster.edition, roster.directory(seat))
        self._outbox.append((seat.name, welcome))

    def _is_sound(self, seat: Seat, status: IslandStatus) -> bool:
        best = status.best
        return status.id in seat.addresses and (
            best is None
            or (
                best.island == status.id
                and math.isfinite(best.score)
                and self.description.space.contains(best.point[None])
            )
        )

    def _count(self, seat: Seat) -> None:
        report = seat.report
        for status in report.statuses:
            self.tally.add(seat.name, status, self.seconds)
        spent = sum(status.nfev for status in report.statuses)
        if seat.presence == "missing":
            log.warning("%s came back", seat)
            seat.presence = "present"
        if report.final:
            self.ledger.close(seat.name, spent)
            was_present, seat.presence = seat.presence == "present", "gone"
            if report.error is not None and was_present:
                self.stop("failed", error_from_data(*report.error))
            elif self.reason is None and was_present:
                log.warning("%s left", seat)
                self._cannot_spare(seat)
        elif seat.presence == "gone":
            self._outbox.append((seat.name, Refusal("another process has taken its islands")))
        elif seat.workers and not self.description.sync:
            self.ledger.top_up(seat.name, spent, report.under_way, report.want, seat.workers)

    def _cannot_spare(self, seat: Seat) -> None:
        if self.description.sync and self.started and self.reason is None:
            self.stop("failed", IslandsError(f"a sync run cannot go on without {seat}"))

    def _deal_turn(self) -> None:
        seats = self.roster.present()
        # A first report shows that a member has begun.
        if any(seat.report.sequence == 0 or (seat.workers and seat.report.turn < self._turn_number) for seat in seats):
            return
        statuses = [self.tally.latest[island] for island in range(self.description.graph.islands)]
        remaining = self.referee.remaining
        if (round_is_over(statuses) or remaining == 0) and (reason := self.referee.verdict(range(len(statuses)))):
            self.stop(reason)
            return
        self._turn_number += 1
        self._turn = next_turn(statuses, remaining, self.description.starts)
        self._to_order |= {seat.name: seat for seat in seats}

    def _order(self, seat: Seat) -> None:
        account, turn = self.ledger.accounts.get(seat.name), self._turn
        if turn is not None:
            turn = Turn(turn.round, tuple(pair for pair in turn.allowances if pair[0] in seat.addresses))
        stale = seat.report.directory != self.roster.edition
        order = Order(
            sequence=seat.order.sequence,
            allowance=account.allowance if account else 0,
            turn_number=self._turn_number if seat.workers else 0,
            turn=turn if seat.workers else None,
            directory=self.roster.edition,
            addresses=self.roster.directory(seat) if stale else None,
            stop=self.reason,
            released=seat.report.final,
        )
        if order != seat.order or order.released or self._now - seat.ordered >= _REPEAT_SECONDS:
            seat.order, seat.ordered = msgspec.structs.replace(order, sequence=order.sequence + 1), self._now
            self._outbox.append((seat.name, seat.order))
