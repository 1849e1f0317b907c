"""The coordinator's decisions. It is told the messages and the time, and knows no socket, clock or file."""

import logging
import math
from typing import Any

import msgspec

from ...archipelago.budget import Account, Ledger
from ...archipelago.history import Logbook
from ...archipelago.plan import Description
from ...archipelago.run_state import Books, Checkpoint, Holder, Promises
from ...archipelago.statistics import IslandStatus
from ...archipelago.termination import Reason
from ...archipelago.topology import BROKER, name_islands
from ...errors import IslandsError
from ...evaluation.processes import error_from_data
from ...storage.evaluations_csv import Evaluated
from ..settings import NetworkSettings
from ..transport.wire import Directory, Hello, Order, Refusal, Report, ToMember, Waiting, Welcome
from .membership import MISSING_SECONDS, Roster, Seat
from .snapshot_store import Vault
from .turns import Turns

log = logging.getLogger(__name__)

_REPEAT_SECONDS = 1.0
_LOCAL_HORIZON_SECONDS = 1.0
_START_AFTER_FIXED, _START_AFTER_OPEN = 60.0, 2.0


class Director(Books):
    """Without `network`, its members are processes of this machine that end when it does."""

    def __init__(
        self, description: Description, saved: Checkpoint | None = None, network: NetworkSettings | None = None
    ) -> None:
        super().__init__(description, saved)
        self.network = network
        self._broker_is_apart = network is not None and network.broker is not None
        self.ledger = Ledger(description.budget, self.tally.nfev + self.referee.lost)
        self.roster = Roster(description, self.epoch)
        self.vault = Vault(description, saved, self.referee.stagnation)
        self.turns = Turns(self, self.vault)
        self.started = False
        self.reason: Reason | None = None
        self.error: IslandsError | None = None
        self.evaluated: list[Evaluated] | None = None
        """If it is a list, the nodes send every evaluation and it collects them."""
        self._now = self._last_arrival = self._last_search = 0.0
        self._ranks = 0
        self._outbox: list[tuple[str, ToMember]] = []
        self._to_order: dict[str, Seat] = {}
        if not description.sync:
            self.referee.lost = 0  # the ledger knows of them, and can learn that they were never made
            if saved is not None and network is not None:
                self._reseat(saved.promises.holders)

    @property
    def finished(self) -> bool:
        return self.reason is not None and not self.roster.present()

    @property
    def unreported(self) -> int:
        if self.description.sync:
            cut_off = self.missing() and self.description.budget is not None
            return self.referee.lost + (self.turns.ceiling - self.tally.nfev if cut_off else 0)
        if self.description.budget is None:
            return 0
        in_hand = sum(self.ledger.unspent(seat.name) for seat in self.roster.present())
        return max(0, self.ledger.promised - self.tally.nfev - in_hand)

    @property
    def commitments(self) -> tuple[int, ...]:
        """Changes whenever there are new promises to store."""
        return self.ledger.promised, self.turns.ceiling, self.roster.edition

    def missing(self) -> list[int]:
        return [place for place, seat in self.roster.holders.items() if seat.presence == "missing"]

    def hosts(self) -> dict[int, str]:
        return {place: seat.host for place, seat in self.roster.holders.items()}

    def promises(self) -> Promises:
        accounts = self.ledger.accounts
        holders = tuple(
            Holder(
                seat.name,
                seat.host,
                seat.address,
                tuple(seat.addresses.items()),
                seat.workers,
                accounts.get(seat.name, Account()).allowance,
            )
            for seat in self.roster.seats.values()
            if self.started and (seat.presence == "present" or seat.name in accounts)
        )
        if self.description.budget is None or self.finished:
            calls = self.tally.nfev + self.unreported
        else:
            calls = self.turns.ceiling + self.referee.lost if self.description.sync else self.ledger.promised
        return Promises(self.life, calls, self.unreported, self.tally.best, holders if self.network else ())

    def tick(self, now: float, elapsed: float) -> None:
        """`now` is the time on which silence is measured, from 0; `elapsed` has passed since the last tick."""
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
            self._deal()
            self._welcome(seat)
        elif not self._may_start():
            self._outbox.append((name, Waiting(self.awaited())))

    def report(self, name: str, report: Report) -> None:
        """Raises `ValueError` if the report cannot be true."""
        seat = self.roster.seats.get(name)
        if seat is None:
            self._outbox.append((name, Refusal("the run was resumed without it; start it again")))
            return
        if not _fits(report, self.description):
            raise ValueError("it does not fit this run")
        for old_name, old_report in report.earlier:
            if old_name in self.roster.seats and old_report.final:
                self.report(old_name, msgspec.structs.replace(old_report, earlier=()))
        self._to_order[name] = seat
        if report.sequence > seat.report.sequence and not seat.report.final:
            self.dropped += report.dropped - seat.report.dropped
            seat.report, seat.heard = msgspec.structs.replace(report, snapshots=(), evaluated=()), self._now
            self._store(seat, report)
            self._count(seat)

    def decide(self) -> None:
        """Act on the reports that have come in."""
        present = self.roster.present()
        for seat in present:
            if self._now - seat.heard > MISSING_SECONDS:
                self.lose(seat.name, f"silent for {MISSING_SECONDS:g} s")
        if self.reason is not None:
            return
        if not self.started:
            if reason := self._earlier_ending():
                self.stop(reason)
            elif self._may_start():
                self._start()
        elif not self.description.sync:
            self._decide_freely()
        elif self.turns.is_over(seats := [seat for seat in present if seat.addresses]):
            if reason := self.turns.deal():
                self.stop(reason)
            self._to_order |= {seat.name: seat for seat in seats}

    def stop(self, reason: Reason, error: IslandsError | None = None) -> None:
        self.reason = self.reason or reason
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
            self._do_without(seat)

    def awaited(self) -> str:
        """Who must come before the run can start or go on."""
        vacant = self.roster.vacant()
        if any(seat.address for seat in self.roster.present()):
            return "the broker" if BROKER in vacant and self._broker_is_apart else "more nodes, for a moment"
        return name_islands(place for place in vacant if place != BROKER or self._broker_is_apart or len(vacant) == 1)

    def needs_broker(self) -> bool:
        """Whether the coordinator's process should now start one."""
        if self.reason or self._broker_is_apart or not self.description.graph.has_broker:
            return False
        return BROKER in self.roster.vacant() and (self.started or self._nodes_have_come())

    def messages(self) -> list[tuple[str, ToMember]]:
        """What is to be sent, each with the member's name."""
        seats, self._to_order = self._to_order, {}
        for seat in seats.values():
            self._order(seat)
        outbox, self._outbox = self._outbox, []
        return outbox

    def _states(self) -> tuple[dict[int, bytes], dict[str, Any] | None]:
        return self.vault.states, self.vault.stagnation

    def _logbooks(self) -> tuple[Logbook, ...]:
        return tuple(self.vault.logbooks.values())

    def _reseat(self, holders: tuple[Holder, ...]) -> None:
        """Expect the members of an earlier life to be heard from."""
        for holder in holders:
            addresses = dict(holder.addresses)
            if BROKER in addresses and not self._broker_is_apart:
                continue
            seat = Seat(holder.name, holder.host, holder.address, addresses, holder.workers, 0.0)
            self.roster.seat(seat)
            self.started = True
            if holder.workers:
                spent = sum(status.nfev for (name, *_), status in self.tally.statuses.items() if name == holder.name)
                self.ledger.reopen(holder.name, holder.allowance, spent)

    def _admit(self, name: str, hello: Hello) -> Seat | None:
        if objection := self.roster.objection(name, hello, self._now):
            if isinstance(objection, Refusal):
                log.warning("refused a node on %s: %s", hello.host, objection.cause)
            self._outbox.append((name, objection))
            return None
        addresses = dict(hello.addresses)
        for rival in self.roster.rivals(addresses):
            self.lose(rival.name, "another process has taken its place")
            rival.presence = "gone"
        seat = Seat(name, hello.host, hello.address, addresses, hello.workers, self._now, hello.rank)
        self.roster.seat(seat)
        self._ranks = max(self._ranks, hello.ranks)
        if hello.workers:
            self._last_arrival = self._now
        if self.started:
            log.info("%s joined", seat if addresses else f"a node on {hello.host}")
        return seat

    def _earlier_ending(self) -> Reason | None:
        """A run that had ended needs no nodes to end again."""
        if not self.ledger.free:
            return "max_evals"
        return None if self.description.sync else self.referee.urgent()

    def _nodes_have_come(self) -> bool:
        nodes = [seat for seat in self.roster.present() if seat.workers]
        vacant = set(self.roster.vacant()) - {BROKER}
        is_open = any(seat.address for seat in nodes)
        if not vacant or (is_open and 0 < self._ranks <= len(nodes)):
            return True
        if not nodes or self.network is None or (self.description.sync and not is_open):
            return False
        usual = _START_AFTER_OPEN if is_open and not self._ranks else _START_AFTER_FIXED
        return self._now - self._last_arrival >= (self.network.start_after or usual)

    def _may_start(self) -> bool:
        return self._nodes_have_come() and BROKER not in self.roster.vacant()

    def _start(self) -> None:
        self._deal()
        self.started, self._last_search = True, self._now
        if vacant := self.roster.vacant():
            log.warning("starting without %s, which can still join", name_islands(vacant))
        if not self.description.sync and not self.tally.nfev and 0 in self.roster.holders:
            self.ledger.grant(self.roster.holders[0].name, self.description.starts)
        for seat in self.roster.present():
            self._welcome(seat)

    def _deal(self) -> None:
        if self.reason is None and not (self.description.sync and self.started) and self.roster.deal():
            self._to_order |= {seat.name: seat for seat in self.roster.present() if seat.report.sequence}
        if spare := sum(not seat.addresses for seat in self.roster.present()):
            log.warning("%d of the nodes have no island and are spares; raise [topology] islands to use them", spare)

    def _decide_freely(self) -> None:
        present, searching = self.roster.present(), self.roster.searching()
        if reason := self.referee.verdict(searching):
            self.stop(reason)
        elif not self.ledger.free and not any(self.ledger.unspent(seat.name) for seat in present if seat.addresses):
            self.stop("max_evals")
        elif searching:
            self._last_search = self._now
        elif self.network is not None and self._now - self._last_search > self.network.patience:
            self.stop("failed", IslandsError(f"no node has been heard for {self.network.patience:g} s"))

    def _do_without(self, seat: Seat) -> None:
        if self.started and self.reason is None and seat.addresses:
            if self.description.sync:
                self.stop(
                    "failed", IslandsError(f"a sync run cannot go on without {seat}; resume it from its run folder")
                )
            self._deal()

    def _dismiss(self, seat: Seat) -> None:
        seat.presence = "gone"
        self._outbox.append((seat.name, Order(seat.order.sequence + 1, stop=self.reason, released=True)))

    def _welcome(self, seat: Seat) -> None:
        description, logs = self.description, self.evaluated is not None
        horizon = self.network.patience if self.network else _LOCAL_HORIZON_SECONDS
        welcome = Welcome(self.seed, description.sync, description.stop, horizon, logs, self._directory(seat))
        self._outbox.append((seat.name, welcome))

    def _directory(self, seat: Seat) -> Directory:
        new = [place for place in seat.addresses if seat.gained[place] > seat.report.edition]
        return Directory(
            self.roster.edition, tuple(sorted(seat.addresses)), self.roster.directory(seat), self.vault.take(new)
        )

    def _store(self, seat: Seat, report: Report) -> None:
        if snapshots := [snapshot for snapshot in report.snapshots if snapshot.place in seat.addresses]:
            self.vault.put(snapshots)
        for number, rows in report.evaluated:
            if number > seat.logged and self.evaluated is not None:
                self.evaluated.append(rows)
            seat.logged = max(seat.logged, number)

    def _count(self, seat: Seat) -> None:
        report = seat.report
        for status in report.statuses:
            self.tally.add(seat.name, status, self.seconds)
        spent = sum(status.nfev for status in report.statuses)
        if report.final:
            self.ledger.close(seat.name, spent)
            was_present, seat.presence = seat.presence == "present", "gone"
            if report.error is not None and was_present:
                self.stop("failed", error_from_data(*report.error))
            elif self.reason is None and was_present:
                log.warning("%s left", seat)
                self._do_without(seat)
        elif seat.presence == "gone":
            self.ledger.top_up(seat.name, spent, report.under_way, 0, 0)
            self._outbox.append((seat.name, Refusal("another process has taken its islands")))
        else:
            if seat.presence == "missing":
                seat.presence = "present"
                self._deal()
                log.warning("%s came back", seat)
            if seat.workers and not self.description.sync:
                workers = seat.workers if seat.addresses and self.reason is None else 0
                self.ledger.top_up(seat.name, spent, report.under_way, report.want if workers else 0, workers)

    def _order(self, seat: Seat) -> None:
        order = Order(
            sequence=seat.order.sequence,
            allowance=self.ledger.accounts.get(seat.name, Account()).allowance,
            turn_number=self.turns.number,
            turn=self.turns.for_seat(seat),
            snapshot=self.turns.snapshot,
            directory=self._directory(seat) if seat.report.edition != self.roster.edition else None,
            logged=seat.logged,
            stop=self.reason,
            released=seat.report.final,
        )
        if order != seat.order or order.released or self._now - seat.ordered >= _REPEAT_SECONDS:
            seat.order, seat.ordered = msgspec.structs.replace(order, sequence=order.sequence + 1), self._now
            self._outbox.append((seat.name, seat.order))


def _fits(report: Report, description: Description) -> bool:
    def is_sound(status: IslandStatus) -> bool:
        best = status.best
        return status.id < description.graph.islands and (
            best is None
            or (best.island == status.id and math.isfinite(best.score) and description.space.contains(best.point[None]))
        )

    return all(map(is_sound, report.statuses)) and all(rows.fits(description) for _, rows in report.evaluated)
