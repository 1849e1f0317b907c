"""The coordinator's decisions. It is told the messages and the time, and knows no socket, clock or file."""

import logging
import math

import msgspec

from ...archipelago.budget import UNLIMITED, Account
from ...archipelago.plan import Description
from ...archipelago.run_state import Checkpoint, RunState, StoredMember
from ...archipelago.statistics import Improvement, IslandStatus
from ...archipelago.termination import Reason, StagnationState
from ...archipelago.topology import BROKER, name_islands
from ...errors import IslandsError
from ...evaluation.processes import error_from_data
from ...evaluation.record import Evaluations
from ..settings import NetworkSettings
from ..transport.wire import Directory, Hello, Order, Refusal, Report, ToMember, Waiting, Welcome, seconds_to_send
from .membership import MISSING_SECONDS, MemberRecord, Membership
from .snapshot_store import SnapshotStore
from .turns import Turns

log = logging.getLogger(__name__)

_REPEAT_SECONDS = 1.0
_LOCAL_HORIZON_SECONDS = 1.0
_START_AFTER_FIXED, _START_AFTER_OPEN = 60.0, 2.0


class CoordinatorState(RunState):
    """Decides who takes part, what each node may spend and when the run ends.

    Without `network`, its members are processes of this machine that end when it does.
    """

    def __init__(
        self, description: Description, saved: Checkpoint | None = None, network: NetworkSettings | None = None
    ) -> None:
        super().__init__(description, saved)
        self.network = network
        self._broker_is_apart = network is not None and network.broker is not None
        self._nodes_have_accounts = not description.sync and description.budget is not None
        self.membership = Membership(description, self.epoch)
        self.snapshots = SnapshotStore(description, saved, self.termination.stagnation)
        self.turns = Turns(self, self.snapshots)
        self.started = False
        self.reason: Reason | None = None
        self.waits = False
        """Whether calls that are under way may finish after the run has been stopped."""
        self.error: IslandsError | None = None
        self.evaluated: list[Evaluations] | None = None
        """If it is a list, the nodes send every evaluation and it collects them."""
        self._now = self._last_arrival = self._last_search = 0.0
        self._ranks = 0
        self._outbox: list[tuple[str, ToMember]] = []
        self._to_order: dict[str, MemberRecord] = {}
        if not description.sync and saved is not None and network is not None:
            self._readmit(saved.reservation.members)

    @property
    def finished(self) -> bool:
        return self.reason is not None and not self.membership.present()

    @property
    def commitments(self) -> tuple[int, ...]:
        """Changes whenever there is a new reservation to store."""
        return self.budget.reserved, self.membership.edition

    def missing(self) -> list[int]:
        return [place for place, member in self.membership.holders.items() if member.presence == "missing"]

    def hosts(self) -> dict[int, str]:
        return {place: member.host for place, member in self.membership.holders.items()}

    def tick(self, now: float, elapsed: float) -> None:
        """`now` is the time on which silence is measured, from 0; `elapsed` has passed since the last tick."""
        self._now = now
        if self.started and (self.reason is None or self.waits):
            self.seconds += elapsed
            if self.termination.out_of_time(self.seconds):
                self.stop("max_time")

    def hello(self, name: str, hello: Hello) -> None:
        member = self.membership.members.get(name)
        if member is None or member.presence == "gone":
            member = self._admit(name, hello)
            if member is None:
                return
        member.heard, member.presence = self._now, "present"
        if self.reason is not None:
            self._dismiss(member)
        elif self.started:
            self._deal()
            self._welcome(member)
        elif not self._may_start():
            self._outbox.append((name, Waiting(self.awaited())))

    def report(self, name: str, report: Report) -> None:
        """Raises `ValueError` if the report cannot be true."""
        member = self.membership.members.get(name)
        if member is None:
            self._outbox.append((name, Refusal("the run was resumed without it; start it again")))
            return
        if not _fits(report, self.description):
            raise ValueError("it does not fit this run")
        for old_name, old_report in report.earlier:
            if old_name in self.membership.members and old_report.final:
                self.report(old_name, msgspec.structs.replace(old_report, earlier=()))
        self._to_order[name] = member
        if report.sequence > member.report.sequence and not member.report.final:
            self.dropped += report.dropped - member.report.dropped
            member.report, member.heard = msgspec.structs.replace(report, snapshots=(), evaluated=()), self._now
            self._store(member, report)
            self._count(member)

    def decide(self) -> None:
        """Act on the reports that have come in."""
        present = self.membership.present()
        for member in present:
            if self._now - member.heard > MISSING_SECONDS:
                self.lose(member.name, f"silent for {MISSING_SECONDS:g} s")
        self.pending = sum(member.report.pending for member in present)
        if self.reason is not None:
            return
        nodes = [member for member in present if member.workers and member.addresses]
        if nodes and all(node.report.out_of_time for node in nodes):
            self.stop("max_time")
        elif not self.started:
            if reason := self._earlier_ending():
                self.stop(reason)
            elif self._may_start():
                self._start()
        elif not self.description.sync:
            self._decide_freely()
        elif self.turns.is_over(members := [member for member in present if member.addresses]):
            if reason := self.turns.deal(sum(member.workers for member in members)):
                self.stop(reason)
            self._to_order |= {member.name: member for member in members}

    def stop(self, reason: Reason, error: IslandsError | None = None) -> None:
        self.reason = self.reason or reason
        self.error = self.error or error
        for member in self.membership.present():
            if self.started:
                self._to_order[member.name] = member
            else:
                self._dismiss(member)

    def lose(self, name: str, cause: str) -> None:
        member = self.membership.members.get(name)
        if member is not None and member.presence == "present":
            log.warning("%s went missing: %s", member, cause)
            member.presence = "missing"
            self.budget.pause(name)
            self._do_without(member)

    def awaited(self) -> str:
        """Who must come before the run can start or go on."""
        vacant = self.membership.vacant()
        if any(member.address for member in self.membership.present()):
            return "the broker" if BROKER in vacant and self._broker_is_apart else "more nodes, for a moment"
        return name_islands(place for place in vacant if place != BROKER or self._broker_is_apart or len(vacant) == 1)

    def needs_broker(self) -> bool:
        """Whether the coordinator's process should now start one."""
        if self.reason or self._broker_is_apart or not self.description.graph.has_broker:
            return False
        return BROKER in self.membership.vacant() and (self.started or self._nodes_have_come())

    def messages(self) -> list[tuple[str, ToMember]]:
        """What is to be sent, each with the member's name."""
        members, self._to_order = self._to_order, {}
        for member in members.values():
            self._order(member)
        outbox, self._outbox = self._outbox, []
        return outbox

    def _states(self) -> tuple[dict[int, bytes], StagnationState | None]:
        return self.snapshots.states, self.snapshots.stagnation

    def _members(self) -> tuple[StoredMember, ...]:
        return tuple(
            StoredMember(m.name, m.host, m.address, tuple(m.addresses.items()), m.workers, self._allowance(m))
            for m in self.membership.members.values()
            if self.network and self.started and (m.presence != "gone" or m.name in self.budget.accounts)
        )

    def _in_hand(self) -> int:
        if self.description.sync:
            in_hand = self._own_calls()
            return 0 if self.missing() else in_hand
        return sum(self.budget.unspent(member.name) for member in self.membership.present())

    def _allowance(self, member: MemberRecord) -> int:
        return self.budget.accounts.get(member.name, Account()).allowance if self._nodes_have_accounts else UNLIMITED

    def _readmit(self, members: tuple[StoredMember, ...]) -> None:
        """Expect the members of an earlier life to be heard from."""
        for stored in members:
            addresses = dict(stored.addresses)
            if BROKER in addresses and not self._broker_is_apart:
                continue
            member = MemberRecord(stored.name, stored.host, stored.address, addresses, stored.workers, 0.0)
            self.membership.add(member)
            self.started = True
            if stored.workers and self._nodes_have_accounts:
                spent = sum(
                    status.nfev for (name, *_), status in self.statistics.statuses.items() if name == stored.name
                )
                self.budget.reopen(stored.name, stored.allowance, spent)

    def _admit(self, name: str, hello: Hello) -> MemberRecord | None:
        if objection := self.membership.objection(name, hello, self._now):
            if isinstance(objection, Refusal):
                log.warning("refused a node on %s: %s", hello.host, objection.cause)
            self._outbox.append((name, objection))
            return None
        addresses = dict(hello.addresses)
        for rival in self.membership.rivals(addresses):
            self.lose(rival.name, "another process has taken its place")
            rival.presence = "gone"
        member = MemberRecord(name, hello.host, hello.address, addresses, hello.workers, self._now, hello.rank)
        self.membership.add(member)
        self._ranks = max(self._ranks, hello.ranks)
        if hello.workers:
            self._last_arrival = self._now
        if self.started:
            log.info("%s joined", member if addresses else f"a node on {hello.host}")
        return member

    def _earlier_ending(self) -> Reason | None:
        """A run that had ended needs no nodes to end again."""
        if not self.budget.free:
            return "max_evals"
        return None if self.description.sync else self.termination.urgent()

    def _nodes_have_come(self) -> bool:
        nodes = [member for member in self.membership.present() if member.workers]
        vacant = set(self.membership.vacant()) - {BROKER}
        is_open = any(member.address for member in nodes)
        if not vacant or (is_open and 0 < self._ranks <= len(nodes)):
            return True
        if not nodes or self.network is None or (self.description.sync and not is_open):
            return False
        usual = _START_AFTER_OPEN if is_open and not self._ranks else _START_AFTER_FIXED
        return self._now - self._last_arrival >= (self.network.start_after or usual)

    def _may_start(self) -> bool:
        return self._nodes_have_come() and BROKER not in self.membership.vacant()

    def _start(self) -> None:
        self._deal()
        self.started, self._last_search = True, self._now
        if vacant := self.membership.vacant():
            log.warning("starting without %s, which can still join", name_islands(vacant))
        if self._nodes_have_accounts and not self.statistics.nfev and 0 in self.membership.holders:
            self.budget.grant(self.membership.holders[0].name, self.description.starts)
        for member in self.membership.present():
            self._welcome(member)

    def _deal(self) -> None:
        if self.reason is None and not (self.description.sync and self.started) and self.membership.deal():
            self._to_order |= {member.name: member for member in self.membership.present() if member.report.sequence}
        if spare := sum(not member.addresses for member in self.membership.present()):
            log.warning("%d of the nodes have no island and are spares; raise [topology] islands to use them", spare)

    def _decide_freely(self) -> None:
        present, searching = self.membership.present(), self.membership.searching()
        if (down := set(self.islands_down())) and not self.is_down():
            # The others do not wait for the flags or the allowance of a node whose objective is down.
            present = [member for member in present if down.isdisjoint(member.addresses)]
            searching = [island for island in searching if island not in down] or searching
        if reason := self.termination.verdict(searching, None):
            self.stop(reason)
        elif not self.budget.free and not any(
            self.budget.unspent(member.name) for member in present if member.addresses
        ):
            self.stop("max_evals")
        elif searching:
            self._last_search = self._now
        elif self.network is not None and self._now - self._last_search > self.network.patience:
            self.stop("failed", IslandsError(f"no node has been heard for {self.network.patience:g} s"))

    def _do_without(self, member: MemberRecord) -> None:
        if self.started and self.reason is None and member.addresses:
            if self.description.sync:
                self.stop(
                    "failed", IslandsError(f"a sync run cannot go on without {member}; resume it from its run folder")
                )
            self._deal()

    def _dismiss(self, member: MemberRecord) -> None:
        member.presence = "gone"
        self._outbox.append((member.name, Order(member.order.sequence + 1, stop=self.reason, released=True)))

    def _welcome(self, member: MemberRecord) -> None:
        description, logs = self.description, self.evaluated is not None
        horizon = self.network.patience if self.network else _LOCAL_HORIZON_SECONDS
        welcome = Welcome(self.seed, description.sync, description.stop, horizon, logs, self._directory(member))
        if self._may_send(member, welcome.directory):
            self._outbox.append((member.name, welcome))

    def _may_send(self, member: MemberRecord, directory: Directory) -> bool:
        """A directory with large states is not repeated while it may still be on its way."""
        if member.sent_edition == directory.edition and self._now < member.repeat_at:
            return False
        member.sent_edition = directory.edition
        member.repeat_at = self._now + math.floor(seconds_to_send(state for _, state in directory.states))
        return True

    def _directory(self, member: MemberRecord) -> Directory:
        new = [place for place in member.addresses if member.gained[place] > member.report.edition]
        return Directory(
            self.membership.edition,
            tuple(sorted(member.addresses)),
            self.membership.directory(member),
            self.snapshots.take(new),
        )

    def _store(self, member: MemberRecord, report: Report) -> None:
        if snapshots := [snapshot for snapshot in report.snapshots if snapshot.place in member.addresses]:
            self.snapshots.put(snapshots)
        for number, rows in report.evaluated:
            if number > member.logged and self.evaluated is not None:
                self.evaluated.append(rows)
            member.logged = max(member.logged, number)

    def _count(self, member: MemberRecord) -> None:
        report = member.report
        improvements: dict[int, list[Improvement]] = {}
        for step in report.improvements:
            improvements.setdefault(step.island, []).append(step)
        for status in report.statuses:
            self.statistics.add(member.name, status, self.seconds, improvements.get(status.id, ()))
        spent = sum(status.nfev for status in report.statuses)
        if report.final:
            if self._nodes_have_accounts:
                self.budget.close(member.name, spent)
            was_present, member.presence = member.presence == "present", "gone"
            if report.error is not None and was_present:
                self.stop("failed", error_from_data(*report.error))
            elif report.error is not None:
                log.warning("%s failed: %s", member, report.error[1])
            elif self.reason is None and was_present:
                log.warning("%s left", member)
                self._do_without(member)
        elif member.presence == "gone":
            if self._nodes_have_accounts:
                self.budget.spend(member.name, spent)
            self._outbox.append((member.name, Refusal("another process has taken its islands")))
        else:
            if member.presence == "missing":
                member.presence = "present"
                self._deal()
                log.warning("%s came back", member)
            if member.workers and self._nodes_have_accounts:
                workers = member.workers if member.addresses and self.reason is None else 0
                self.budget.top_up(member.name, spent, report.pending, report.want if workers else 0, workers)

    def _order(self, member: MemberRecord) -> None:
        directory = self._directory(member) if member.report.edition != self.membership.edition else None
        order = Order(
            sequence=member.order.sequence,
            allowance=self._allowance(member),
            turn_number=self.turns.number,
            turn=self.turns.for_member(member),
            snapshot=self.turns.snapshot,
            directory=directory if directory and self._may_send(member, directory) else None,
            logged=member.logged,
            stop=self.reason,
            wait=self.waits and not self.termination.out_of_time(self.seconds),
            released=member.report.final,
        )
        if order != member.order or order.released or self._now - member.ordered >= _REPEAT_SECONDS:
            member.order, member.ordered = msgspec.structs.replace(order, sequence=order.sequence + 1), self._now
            limit = self.description.stop.max_time
            seconds_left = None if limit is None else limit - self.seconds
            self._outbox.append((member.name, msgspec.structs.replace(member.order, seconds_left=seconds_left)))


def _fits(report: Report, description: Description) -> bool:
    def is_sound(status: IslandStatus) -> bool:
        best = status.best
        return status.id < description.graph.islands and (
            best is None
            or (best.island == status.id and math.isfinite(best.bound) and description.space.contains(best.point[None]))
        )

    return all(map(is_sound, report.statuses)) and all(rows.fits(description.space) for _, rows in report.evaluated)
