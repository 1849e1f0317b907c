"""The coordinator's decisions. It is told the messages and the time, and knows no socket, clock or file."""

import logging
import math
from collections.abc import Iterable

from msgspec.structs import replace

from ...archipelago.logged import Log, LogPlaces, count_entry
from ...archipelago.plan import Description
from ...archipelago.run_state import Checkpoint, RunState, StoredMember
from ...archipelago.statistics import Improvement, IslandStatus
from ...archipelago.termination import Reason, StagnationState
from ...archipelago.topology import BROKER, name_islands
from ...errors import IslandsError
from ...evaluation.log_entry import LogEntry, LogMark
from ...evaluation.processes import error_from_data
from ...problem.known import KNOWN
from ...storage.log import EvaluationLog
from ...storage.node_log import KeptLog
from ...storage.recovery import missing_entries
from ..settings import NetworkSettings
from ..transport.wire import (
    Directory,
    Hello,
    Order,
    Refusal,
    Report,
    Snapshot,
    ToMember,
    Waiting,
    Welcome,
    seconds_to_send,
)
from .accounts import CALLS_IN_AN_OUTAGE, FreeAccounts, SyncAccounts
from .membership import MISSING_SECONDS, MemberRecord, Membership
from .snapshot_store import SnapshotStore
from .turns import Turns

logger = logging.getLogger(__name__)

_REPEAT_SECONDS = 1.0
_PROMPT_SECONDS = 3.0
"""A node that is found dead after a longer silence may have been cut off first, and have gone on working."""
_LOCAL_HORIZON_SECONDS = 1.0
_START_AFTER_FIXED, _START_AFTER_OPEN = 60.0, 2.0


class CoordinatorState(RunState):
    """Decides who takes part, what each node may spend and when the run ends.

    Without `network`, its members are processes of this machine that end when it does.
    """

    log: Log

    def __init__(
        self,
        description: Description,
        saved: Checkpoint | None = None,
        network: NetworkSettings | None = None,
        log: Log | None = None,
    ) -> None:
        super().__init__(description, saved, log or EvaluationLog())
        self.network = network
        self._broker_is_apart = network is not None and network.broker is not None
        self.membership = Membership(description, self.epoch)
        members, earlier = self.membership.members, saved.reservation if saved and network else None
        self._accounts = (
            SyncAccounts(self, members, earlier)
            if description.sync
            else FreeAccounts(self, members, network is not None)
        )
        self.snapshots = SnapshotStore(description, saved, self.termination.stagnation)
        self.turns = Turns(self, self.snapshots)
        self.started = False
        self.reason: Reason | None = None
        self.waits = False
        """Whether calls that are under way may finish after the run has been stopped."""
        self._is_salvaging = False
        """Likewise, for a sync run that has lost a member."""
        self.error: IslandsError | None = None
        self._now = self._last_arrival = self._last_search = 0.0
        self._last_stranger = -math.inf
        """When a node was last heard that the run was resumed without."""
        self._ranks = 0
        self._outbox: list[tuple[str, ToMember]] = []
        self._to_order: dict[str, MemberRecord] = {}
        if not description.sync and earlier is not None:
            self._readmit(earlier.members)

    @property
    def finished(self) -> bool:
        return self.reason is not None and not self.membership.present()

    @property
    def commitments(self) -> tuple[int, ...]:
        """Changes whenever there is a new reservation to store."""
        return self.budget.granted, self.membership.edition, self.started

    def missing(self) -> list[int]:
        return [place for place, member in self.membership.holders.items() if member.presence == "missing"]

    def hosts(self) -> dict[int, str]:
        return {place: member.host for place, member in self.membership.holders.items()}

    def silence_of(self, member: MemberRecord) -> float:
        return self._now - member.heard

    def tick(self, now: float, elapsed: float) -> None:
        """`now` is the time on which silence is measured, from 0; `elapsed` has passed since the last tick."""
        self._now = now
        if self.started and (self.reason is None or self.waits):
            self.seconds += elapsed
            if self.termination.out_of_time(self.seconds):
                self.stop("max_time")

    def hello(self, name: str, hello: Hello) -> None:
        if self.id in hello.kept_runs:
            self._outbox.append((name, Waiting("the coordinator", self.id)))
            return
        for kept in hello.kept:
            self._take_kept_log(kept, hello.host, hello.boot)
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
            self._last_stranger = self._now
            if report.final:
                self._take_kept_log(KeptLog(name, "", None, report.entries, report.statuses, ended=True), "", None)
            self._outbox.append((name, Refusal("the run was resumed without it; start it again")))
            return
        if not _fits(name, report.statuses, report.entries, self.description):
            raise ValueError("it does not fit this run")
        self._to_order[name] = member
        if report.sequence <= member.report.sequence or member.report.final:
            return
        member.is_frozen = False
        member.heard, logged = self._now, self.marks.get(name, LogMark()).number
        if report.written - len(report.entries) > logged and not report.has_all:
            member.gap = report.sequence  # counts and states are taken only with the entries that they rest on
            return
        self.dropped += report.dropped - member.report.dropped
        member.report = replace(report, snapshots=(), entries=())
        for entry in report.entries:
            if entry.mark.number > logged:
                self._append(entry)
        member.held_up_at = report.sequence if report.was_held_up else member.held_up_at
        self._store(member, report.snapshots)
        self._count(member)

    def decide(self) -> None:
        """Act on the reports that have come in."""
        present = self.membership.present()
        for member in present:
            if (silence := self.silence_of(member)) > MISSING_SECONDS and silence > member.longest_silence(
                self.marks.get(member.name), self.network.patience if self.network else math.inf
            ):
                if member.is_frozen and (mark := self.marks.get(member.name, LogMark())).is_slow:
                    self._accounts.settle(member.name, mark.unfinished)
                self.lose(member.name, f"silent for {silence:.0f} s")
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
        self._is_salvaging &= reason not in ("interrupted", "stopped")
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
            logger.warning("%s went missing: %s", member, cause)
            member.presence = "missing"
            self.budget.pause(name)
            self._do_without(member)

    def note_death(self, name: str, cause: str) -> None:
        """A member's process has ended. If it reported its calls as they began, the rest of its allowance is free."""
        if (member := self.membership.members.get(name)) is not None and not member.report.final:
            member.is_dead, mark = True, self.marks.get(name, LogMark())
            if mark.is_slow and member.report.sequence and self.silence_of(member) <= _PROMPT_SECONDS:
                self._close_log(name, replace(mark, closed=True))
            self.lose(name, cause)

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

    def _states(self) -> tuple[dict[int, bytes], StagnationState | None, LogPlaces]:
        snapshots = self.snapshots
        places = LogPlaces(self.log.end, tuple(snapshots.positions.items()), self.marks.copy())
        return snapshots.states, snapshots.stagnation, places

    def _members(self) -> tuple[StoredMember, ...]:
        return self._accounts.stored(self.started)

    def _in_hand(self) -> int:
        return self._accounts.in_hand()

    def _lost(self) -> int:
        return self._accounts.lost()

    def _readmit(self, members: tuple[StoredMember, ...]) -> None:
        """Expect the members of an earlier life to be heard from."""
        for stored in members:
            addresses, mark = dict(stored.addresses), self.marks.get(stored.name, LogMark())
            if BROKER in addresses and not self._broker_is_apart:
                continue
            member = MemberRecord(stored.name, stored.host, stored.address, addresses, stored.workers, 0.0)
            member.has_begun, member.is_dead = True, mark.closed
            member.presence = "present" if stored.is_present and not mark.closed else "missing"
            self.membership.add(member)
            self.started |= member.presence == "present"
            self._accounts.readmit(stored)
            if mark.closed:
                self._accounts.settle(stored.name, mark.unfinished)

    def _take_kept_log(self, kept: KeptLog, host: str, boot: str | None) -> None:
        """Take what a node has left on the host of a new one. It may come more than once."""
        member, mark = self.membership.members.get(kept.name), self.marks.get(kept.name, LogMark())
        is_surely_dead = kept.ended or kept.host == host
        if member is not None and (member.report.final or (not is_surely_dead and self._is_heard(member))):
            return
        if not _fits(kept.name, kept.statuses, kept.entries, self.description):
            raise ValueError("it does not fit this run")
        nfev = self.statistics.nfev
        for entry in missing_entries(kept, mark, boot, self.description):
            self._append(entry)
            if not kept.ended:
                count_entry(entry, self.statistics, self.description, self.seconds)
        for status in kept.statuses:
            self.statistics.add(kept.name, status, self.seconds)
        if member is None:
            self.statistics.inherited += self.statistics.nfev - nfev
        elif not self.description.sync:
            self._store(member, [Snapshot(place, -1, state) for place, state in kept.states])
        if (mark := self.marks.get(kept.name, mark)).closed:
            self._accounts.settle(kept.name, mark.unfinished)
        if member is not None:
            member.is_dead = is_surely_dead
            self.lose(kept.name, "its process has ended")

    def _is_heard(self, member: MemberRecord) -> bool:
        return bool(member.report.sequence) and self.silence_of(member) <= _PROMPT_SECONDS

    def _append(self, entry: LogEntry) -> None:
        self.log.append(entry)
        self.marks[entry.source] = entry.mark

    def _close_log(self, name: str, mark: LogMark) -> None:
        if mark != self.marks.get(name):
            self._append(LogEntry(name, mark))
        self._accounts.settle(name, mark.unfinished)

    def _admit(self, name: str, hello: Hello) -> MemberRecord | None:
        if objection := self.membership.objection(name, hello, self._now):
            if isinstance(objection, Refusal):
                logger.warning("refused a node on %s: %s", hello.host, objection.cause)
            self._outbox.append((name, objection))
            return None
        addresses = dict(hello.addresses)
        for rival in self.membership.rivals(addresses):
            self.lose(rival.name, "another process has taken its place")
            rival.presence = "gone"
        member = MemberRecord(name, hello.host, hello.address, addresses, hello.workers, self._now, hello.rank)
        member.joined, member.is_direct = self._now, hello.is_direct
        self.membership.add(member)
        self._ranks = max(self._ranks, hello.ranks)
        if hello.workers:
            self._last_arrival = self._now
        if self.started:
            logger.info("%s joined", member if addresses else f"a node on {hello.host}")
        return member

    def _earlier_ending(self) -> Reason | None:
        """A run that had ended needs no nodes to end again."""
        if not self.budget.free and not self._awaits_logs(self.network.patience if self.network else 0):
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

    def _awaits_logs(self, patience: float | None = None) -> bool:
        """Whether to wait for nodes of an earlier life, whose logs may bring results and free their allowances."""
        if self.network is None or self.life == 1 or not self._accounts.may_be_refunded():
            return False
        unheard = self.marks.keys() - {
            name for name, member in self.membership.members.items() if member.report.sequence
        }
        were_slow = any(self.marks[name].is_slow and not self.marks[name].closed for name in unheard)
        patience = (patience or self.network.start_after or _START_AFTER_FIXED) if were_slow else 0
        return self._now - self._last_stranger < _PROMPT_SECONDS or self._now - self._last_arrival < patience

    def _may_start(self) -> bool:
        return (
            self._nodes_have_come()
            and not (self.description.sync and self._awaits_logs())
            and BROKER not in self.membership.vacant()
        )

    def _start(self) -> None:
        self._deal()
        self.started, self._last_search = True, self._now
        if vacant := self.membership.vacant():
            logger.warning("starting without %s, which can still join", name_islands(vacant))
        self._accounts.start(self.membership.holders.get(0))
        for member in self.membership.present():
            self._welcome(member)

    def _deal(self) -> None:
        if self.reason is None and not (self.description.sync and self.started) and self.membership.deal():
            self._to_order |= {member.name: member for member in self.membership.present() if member.report.sequence}
        present = self.membership.present()
        if not any(member.leaving for member in present) and (spare := sum(not m.addresses for m in present)):
            logger.warning("%d of the nodes have no island and are spares; raise [topology] islands to use them", spare)

    def _decide_freely(self) -> None:
        present, searching = self.membership.present(), self.membership.searching()
        # The others wait neither for the flags nor for the probe of a node whose objective is down.
        down = set() if self.is_down() else set(self.islands_down())
        searching = [island for island in searching if island not in down] or searching
        if reason := self.termination.verdict(searching, None):
            self.stop(reason)
            return
        self._last_search = self._now if searching else self._last_search
        has_given_up = self.network is not None and self._now - self._last_search > self.network.patience
        if not self.budget.free and all(
            self.budget.unspent(member.name) <= (0 if down.isdisjoint(member.addresses) else CALLS_IN_AN_OUTAGE)
            for member in present
            if member.addresses
        ):
            # After all nodes have died, those that are started again bring the logs that free their allowances.
            is_refundable = self.network is not None and self._accounts.may_be_refunded() and not searching
            if has_given_up or not (is_refundable or self._awaits_logs()):
                self.stop("max_evals")
        elif has_given_up and self.network is not None:
            self.stop("failed", IslandsError(f"no node has been heard for {self.network.patience:g} s"))

    def _do_without(self, member: MemberRecord) -> None:
        if self.started and self.reason is None and member.addresses:
            if self.description.sync:
                self._is_salvaging = True
                self.stop(
                    "failed", IslandsError(f"a sync run cannot go on without {member}; resume it from its run folder")
                )
            self._deal()

    def _dismiss(self, member: MemberRecord) -> None:
        member.presence = "gone"
        self._outbox.append((member.name, Order(member.order.sequence + 1, stop=self.reason, released=True)))

    def _welcome(self, member: MemberRecord) -> None:
        description, member.has_begun = self.description, True
        horizon = self.network.patience if self.network else _LOCAL_HORIZON_SECONDS
        if directory := self._directory(member):
            self._outbox.append(
                (
                    member.name,
                    Welcome(self.seed, description.sync, description.stop, horizon, directory, description.graph),
                )
            )

    def _directory(self, member: MemberRecord) -> Directory | None:
        """None if one with large states may still be on its way."""
        edition = self.membership.edition
        if member.sent_edition == edition and self._now < member.repeat_at:
            return None
        new = [place for place in member.addresses if member.gained[place] > member.report.edition]
        states, positions = self.snapshots.take(new), self.snapshots.positions
        backlogs = self.backlogs({place: positions.get(place, 0) for place in new if place != BROKER})
        parts = (*(state for _, state in states), *(own.rows.points.data.cast("B") for own in backlogs.values()))
        member.sent_edition, member.repeat_at = edition, self._now + math.floor(seconds_to_send(parts))
        return Directory(
            edition,
            tuple(sorted(member.addresses)),
            self.membership.directory(member),
            states,
            tuple(backlogs.items()),
            tuple(member.forked.intersection(new)),
            tuple(member.leaving),
        )

    def _store(self, member: MemberRecord, snapshots: Iterable[Snapshot]) -> None:
        if own := [snapshot for snapshot in snapshots if snapshot.place in member.addresses]:
            self.snapshots.put(own, self.log.end)

    def _count(self, member: MemberRecord) -> None:
        report = member.report
        improvements: dict[int, list[Improvement]] = {}
        for step in report.improvements:
            improvements.setdefault(step.island, []).append(step)
        for status in report.statuses:
            self.statistics.add(member.name, status, self.seconds, improvements.get(status.id, ()))
        if report.final:
            self._accounts.note(member, report, is_searching=False)
            if member.workers:
                self._close_log(member.name, replace(self.marks.get(member.name, LogMark()), unfinished=0, closed=True))
            was_present, member.presence, member.is_dead = member.presence == "present", "gone", True
            if report.error is not None and was_present:
                self.stop("failed", error_from_data(*report.error))
            elif report.error is not None:
                logger.warning("%s failed: %s", member, report.error[1])
            elif self.reason is None and was_present:
                logger.warning("%s left", member)
                self._do_without(member)
        elif member.presence == "gone":
            self._accounts.note(member, report, is_searching=False)
            self._outbox.append((member.name, Refusal("another process has taken its islands")))
        else:
            if member.presence == "missing":
                member.presence, member.is_dead = "present", False
                self._deal()
                logger.warning("%s came back", member)
            elif report.vacated:
                self._deal()
            self._accounts.note(member, report, is_searching=bool(member.addresses) and self.reason is None)

    def _probe_for(self, member: MemberRecord) -> tuple[float, ...]:
        best = self.statistics.best
        if best is None or best.method == KNOWN or self.description.sync or not member.workers:
            return ()
        has_own = any(status.best and status.best.method != KNOWN for status in member.report.statuses)
        return () if has_own else tuple(best.point.tolist())

    def _order(self, member: MemberRecord) -> None:
        account = self._accounts.of(member)
        order = Order(
            sequence=member.order.sequence,
            allowance=account.allowance + account.returned,
            keep=account.keep,
            turn_number=self.turns.number,
            turn=self.turns.for_member(member),
            snapshot=self.turns.snapshot,
            directory=self._directory(member) if member.report.edition != self.membership.edition else None,
            logged=self.marks.get(member.name, LogMark()).number,
            answers=member.held_up_at,
            gap=member.gap,
            probe=self._probe_for(member),
            stop=self.reason,
            wait=(self.waits or self._is_salvaging) and not self.termination.out_of_time(self.seconds),
            released=member.report.final,
        )
        if order.directory or order != member.order or order.released or self._now - member.ordered >= _REPEAT_SECONDS:
            order = replace(order, sequence=order.sequence + 1)
            member.order, member.ordered = replace(order, directory=None), self._now
            limit = self.description.stop.max_time
            seconds_left = None if limit is None else limit - self.seconds
            self._outbox.append((member.name, replace(order, seconds_left=seconds_left)))


def _fits(name: str, statuses: Iterable[IslandStatus], entries: Iterable[LogEntry], description: Description) -> bool:
    def is_sound(status: IslandStatus) -> bool:
        best = status.best
        return status.id < description.graph.islands and (
            best is None
            or (best.island == status.id and math.isfinite(best.bound) and description.space.contains(best.point[None]))
        )

    return all(map(is_sound, statuses)) and all(
        entry.source == name and entry.fits(description.space) for entry in entries
    )
