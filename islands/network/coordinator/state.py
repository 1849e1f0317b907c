"""Makes the coordinator's decisions. It is told the messages and the time, and uses no socket, clock or file."""

import logging
import math
from collections.abc import Iterable

from msgspec.structs import replace

from ...archipelago.logged import Log, LogPlaces, count_entry
from ...archipelago.plan import Description
from ...archipelago.run_state import Checkpoint, RunState, StoredMember
from ...archipelago.statistics import Improvement
from ...archipelago.termination import Reason, StagnationState
from ...archipelago.topology import BROKER, name_islands
from ...errors import IslandsError
from ...evaluation.log_entry import LogEntry, LogMark
from ...evaluation.processes import error_from_data
from ...storage.log import EvaluationLog
from ...storage.node_log import KeptLog
from ...storage.recovery import missing_entries
from ..settings import NetworkSettings
from ..transport.wire import Hello, Refusal, Report, Snapshot, ToMember, Waiting
from .accounts import CALLS_IN_AN_OUTAGE, Accounts, SyncAccounts
from .membership import SHORT_SILENCE_SECONDS, MemberRecord, Membership
from .orders import Orders
from .reports import check_results
from .snapshot_store import SnapshotStore
from .start_rules import StartRules
from .turns import Turns

logger = logging.getLogger(__name__)

_LOCAL_HORIZON_SECONDS = 1.0
"""A node on the coordinator's own machine cannot be cut off, so it asks for only this much work at a time."""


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
        self._has_separate_broker = network is not None and network.broker is not None
        self.membership = Membership(description, self.epoch)
        members, earlier = self.membership.members, saved.reservation if saved and network else None
        self._accounts = (
            SyncAccounts(self, members, earlier) if description.sync else Accounts(self, members, network is not None)
        )
        self.snapshots = SnapshotStore(description, saved, self.termination.stagnation)
        self.turns = Turns(self, self.snapshots)
        self.started = False
        self.reason: Reason | None = None
        self._spares = 0
        self.waits = False
        """Whether calls that are under way may finish after the run has been stopped."""
        self._waits_after_loss = False
        """Whether they may finish because a sync run has lost a member, so that a resume need not repeat them."""
        self.error: IslandsError | None = None
        self._now = self._last_search = 0.0
        self._start_rules = StartRules(self, self.membership, self._accounts, network)
        horizon = network.patience if network else _LOCAL_HORIZON_SECONDS
        self._orders = Orders(self, self.membership, self._accounts, self.snapshots, self.turns, horizon)
        if not description.sync and earlier is not None:
            self._readmit(earlier.members)

    @property
    def finished(self) -> bool:
        return self.reason is not None and not self.membership.present()

    @property
    def reservation_key(self) -> tuple[int, ...]:
        """A value that changes whenever there is a new reservation to store."""
        return self.budget.granted, self.membership.edition, self.started

    def missing(self) -> list[int]:
        return [place for place, member in self.membership.holders.items() if member.presence == "missing"]

    def hosts(self) -> dict[int, str]:
        return {place: member.host for place, member in self.membership.holders.items()}

    def silence_of(self, member: MemberRecord) -> float:
        return self._now - member.heard

    def tick(self, now: float, elapsed: float) -> None:
        """Sets the clock on which silence is measured to `now`, and adds `elapsed` to the run's time."""
        self._now = self._start_rules.now = self._orders.now = now
        if self.started and (self.reason is None or self.waits):
            self.seconds += elapsed
            if self.termination.out_of_time(self.seconds):
                self.stop("max_time")

    def hello(self, name: str, hello: Hello) -> None:
        """Takes a member's request to join, and queues the answer."""
        if self.id in hello.kept_runs:
            self._orders.send(name, Waiting("the coordinator", self.id))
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
            self._orders.dismiss(member, self.reason)
        elif self.started:
            self._assign_islands()
            self._orders.welcome(member)
        elif not self._start_rules.may_start():
            self._orders.send(name, Waiting(self.awaited()))

    def report(self, name: str, report: Report) -> None:
        """Takes a member's report. Raises `ValueError` if it does not fit the run."""
        member = self.membership.members.get(name)
        if member is None:
            self._start_rules.note_unknown_node()
            if report.final:
                self._take_kept_log(KeptLog(name, "", None, report.entries, report.statuses, ended=True), "", None)
            self._orders.send(name, Refusal("the run was resumed without it; start it again"))
            return
        check_results(name, report.statuses, report.entries, self.description)
        self._orders.renew([member])
        if report.sequence <= member.report.sequence or member.report.final:
            return
        member.is_frozen = False
        member.heard, logged = self._now, self._mark_of(name).number
        if report.written - len(report.entries) > logged and not report.has_all:
            member.gap = report.sequence  # its counts and states would not match the log
            return
        self.dropped += report.dropped - member.report.dropped
        member.report = replace(report, snapshots=(), entries=())
        for entry in report.entries:
            if entry.mark.number > logged:
                self._append(entry)
        member.frozen_report = report.sequence if report.was_held_up else member.frozen_report
        self._store_snapshots(member, report.snapshots)
        self._take_counts(member)

    def decide(self) -> None:
        """Acts on the reports that have come in: notices missing members, and starts, continues or ends the run."""
        present = self.membership.present()
        for member in present:
            self._check_silence(member)
        self.pending = sum(member.report.pending for member in present)
        if self.reason is not None:
            return
        nodes = [member for member in present if member.workers and member.addresses]
        if nodes and all(node.report.out_of_time for node in nodes):
            self.stop("max_time")
        elif not self.started:
            if reason := self._earlier_ending():
                self.stop(reason)
            elif self._start_rules.may_start():
                self._start()
        elif not self.description.sync:
            self._decide_freely()
        elif self.turns.is_over(members := [member for member in present if member.addresses]):
            if reason := self.turns.start_next(sum(member.workers for member in members)):
                self.stop(reason)
            self._orders.renew(members)

    def stop(self, reason: Reason, error: IslandsError | None = None) -> None:
        self._waits_after_loss &= reason not in ("interrupted", "stopped")
        self.reason = self.reason or reason
        self.error = self.error or error
        for member in self.membership.present():
            if self.started:
                self._orders.renew([member])
            else:
                self._orders.dismiss(member, self.reason)

    def lose(self, name: str, cause: str) -> None:
        """Marks a member as missing, and gives its islands to others if that is possible."""
        member = self.membership.members.get(name)
        if member is not None and member.presence == "present":
            logger.warning("%s went missing: %s", member, cause)
            member.presence = "missing"
            self.budget.pause(name)
            self._carry_on_without(member)

    def note_death(self, name: str, cause: str) -> None:
        """Notes that a member's process has ended. If it reported calls as they began, its other calls are freed."""
        if (member := self.membership.members.get(name)) is not None and not member.report.final:
            member.is_dead, mark = True, self._mark_of(name)
            if mark.is_slow and member.report.sequence and self.silence_of(member) <= SHORT_SILENCE_SECONDS:
                self._close_log(name, replace(mark, closed=True))
            self.lose(name, cause)

    def awaited(self) -> str:
        """Says in words who must join before the run can start or go on."""
        vacant = self.membership.vacant()
        if any(member.address for member in self.membership.present()):
            return "the broker" if BROKER in vacant and self._has_separate_broker else "any further nodes"
        return name_islands(
            place for place in vacant if place != BROKER or self._has_separate_broker or len(vacant) == 1
        )

    def needs_broker(self) -> bool:
        """Whether the coordinator should now start a broker in its own process."""
        if self.reason or self._has_separate_broker or not self.description.graph.has_broker:
            return False
        return BROKER in self.membership.vacant() and (self.started or self._start_rules.nodes_have_come())

    def messages(self) -> list[tuple[str, ToMember]]:
        """Returns the messages to be sent, each with its member's name."""
        return self._orders.take(self.reason, self.waits or self._waits_after_loss)

    def _states(self) -> tuple[dict[int, bytes], StagnationState | None, LogPlaces]:
        snapshots = self.snapshots
        places = LogPlaces(self.log.end, tuple(snapshots.positions.items()), self.marks.copy())
        return snapshots.states, snapshots.stagnation, places

    def _members(self) -> tuple[StoredMember, ...]:
        return self._accounts.stored(self.started)

    def _unused(self) -> int:
        return self._accounts.unused()

    def _lost(self) -> int:
        return self._accounts.lost()

    def _mark_of(self, name: str) -> LogMark:
        return self.marks.get(name, LogMark())

    def _check_silence(self, member: MemberRecord) -> None:
        silence, patience = self.silence_of(member), self.network.patience if self.network else math.inf
        if silence > member.longest_silence(self.marks.get(member.name), patience):
            if member.is_frozen and (mark := self._mark_of(member.name)).is_slow:
                self._accounts.write_off(member.name, mark.unfinished)
            self.lose(member.name, f"silent for {silence:.0f} s")

    def _readmit(self, members: tuple[StoredMember, ...]) -> None:
        """Restores the members that the coordinator had before it was restarted, since they may still be running."""
        for stored in members:
            addresses, mark = dict(stored.addresses), self._mark_of(stored.name)
            if BROKER in addresses and not self._has_separate_broker:
                continue
            member = MemberRecord(stored.name, stored.host, stored.address, addresses, stored.workers, 0.0)
            member.has_begun, member.is_dead = True, mark.closed
            member.presence = "present" if stored.is_present and not mark.closed else "missing"
            self.membership.add(member)
            self.started |= member.presence == "present"
            self._accounts.readmit(stored)
            if mark.closed:
                self._accounts.write_off(stored.name, mark.unfinished)

    def _take_kept_log(self, kept: KeptLog, host: str, boot: str | None) -> None:
        """Takes the results that an earlier node left on the host of a new one.

        The same log may come more than once.
        """
        member, mark = self.membership.members.get(kept.name), self._mark_of(kept.name)
        is_surely_dead = kept.ended or kept.host == host
        if member is not None and (member.report.final or (not is_surely_dead and self._is_heard(member))):
            return
        check_results(kept.name, kept.statuses, kept.entries, self.description)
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
            self._store_snapshots(member, [Snapshot(place, -1, state) for place, state in kept.states])
        if (mark := self.marks.get(kept.name, mark)).closed:
            self._accounts.write_off(kept.name, mark.unfinished)
        if member is not None:
            member.is_dead = is_surely_dead
            self.lose(kept.name, "its process has ended")

    def _is_heard(self, member: MemberRecord) -> bool:
        return bool(member.report.sequence) and self.silence_of(member) <= SHORT_SILENCE_SECONDS

    def _append(self, entry: LogEntry) -> None:
        self.log_entry(entry)
        self.marks[entry.source] = entry.mark

    def _close_log(self, name: str, mark: LogMark) -> None:
        """Notes that a node writes no more entries, and frees the calls that it never began."""
        if mark != self.marks.get(name):
            self._append(LogEntry(name, mark))
        self._accounts.write_off(name, mark.unfinished)

    def _admit(self, name: str, hello: Hello) -> MemberRecord | None:
        if objection := self.membership.objection(name, hello, self._now):
            if isinstance(objection, Refusal):
                logger.warning("refused a node on %s: %s", hello.host, objection.cause)
            self._orders.send(name, objection)
            return None
        if hello.known_front and not hello.known_front.fits(self.description.space, self.description.objective_count):
            raise ValueError("it does not fit this run")
        addresses = dict(hello.addresses)
        for claimant in self.membership.claimants(addresses):
            self.lose(claimant.name, "another process has taken its place")
            claimant.presence = "gone"
        member = MemberRecord(name, hello.host, hello.address, addresses, hello.workers, self._now, hello.rank)
        member.joined, member.is_direct = self._now, hello.is_direct
        self.membership.add(member)
        if self._front is not None and hello.known_front is not None:
            self._front.add_known(hello.known_front)
            self.needs_checkpoint = True
        self._start_rules.note_arrival(hello)
        if self.started:
            logger.info("%s joined", member if addresses else f"a node on {hello.host}")
        return member

    def _earlier_ending(self) -> Reason | None:
        """Returns the reason for which a resumed run is already over, so that it need not wait for nodes."""
        if not self.budget.free and not self._start_rules.awaits_logs(self.network.patience if self.network else 0):
            return "max_evals"
        return None if self.description.sync else self.termination.urgent()

    def _start(self) -> None:
        self._assign_islands()
        self.started, self._last_search = True, self._now
        if vacant := self.membership.vacant():
            logger.warning("starting without %s, which can still join", name_islands(vacant))
        self._accounts.start(self.membership.holders.get(0))
        for member in self.membership.present():
            self._orders.welcome(member)

    def _assign_islands(self) -> None:
        if self.reason is None and not (self.description.sync and self.started) and self.membership.assign_islands():
            self._orders.renew(member for member in self.membership.present() if member.report.sequence)
        present = self.membership.present()
        if not any(member.leaving for member in present) and (spare := sum(not m.addresses for m in present)):
            if spare != self._spares:
                logger.warning(
                    "%d of the nodes have no island and are spares. A run keeps its number of islands; to use more "
                    "nodes, start a new run with more, and give it this run's folder as known",
                    spare,
                )
            self._spares = spare

    def _decide_freely(self) -> None:
        """Tests the stop rules of a free-running search."""
        present, searching = self.membership.present(), self.membership.searching()
        # If the objective is down on some nodes only, the stop rules go by the islands of the others.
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
            expects_logs = self.network is not None and self._accounts.may_get_calls_back() and not searching
            if has_given_up or not (expects_logs or self._start_rules.awaits_logs()):
                self.stop("max_evals")
        elif has_given_up and self.network is not None:
            self.stop("failed", IslandsError(f"no node has been heard for {self.network.patience:g} s"))

    def _carry_on_without(self, member: MemberRecord) -> None:
        if self.started and self.reason is None and member.addresses:
            if self.description.sync:
                self._waits_after_loss = True
                self.stop(
                    "failed", IslandsError(f"a sync run cannot go on without {member}; resume it from its run folder")
                )
            self._assign_islands()

    def _store_snapshots(self, member: MemberRecord, snapshots: Iterable[Snapshot]) -> None:
        if own := [snapshot for snapshot in snapshots if snapshot.place in member.addresses]:
            self.snapshots.put(own, self.log.end)

    def _take_counts(self, member: MemberRecord) -> None:
        """Adds the member's latest report to the statistics and its account, and notes if it has left or come back."""
        report = member.report
        improvements: dict[int, list[Improvement]] = {}
        for step in report.improvements:
            improvements.setdefault(step.island, []).append(step)
        for status in report.statuses:
            self.statistics.add(member.name, status, self.seconds, improvements.get(status.id, ()))
        if report.final:
            self._accounts.take_report(member, report, is_searching=False)
            if member.workers:
                self._close_log(member.name, replace(self._mark_of(member.name), unfinished=0, closed=True))
            was_present, member.presence, member.is_dead = member.presence == "present", "gone", True
            if report.error is not None and was_present:
                self.stop("failed", error_from_data(*report.error))
            elif report.error is not None:
                logger.warning("%s failed: %s", member, report.error[1])
            elif self.reason is None and was_present:
                logger.warning("%s left", member)
                self._carry_on_without(member)
        elif member.presence == "gone":
            self._accounts.take_report(member, report, is_searching=False)
            self._orders.send(member.name, Refusal("another process has taken its islands"))
        else:
            if member.presence == "missing":
                member.presence, member.is_dead = "present", False
                self._assign_islands()
                logger.warning("%s came back", member)
            elif report.vacated:
                self._assign_islands()
            self._accounts.take_report(member, report, is_searching=bool(member.addresses) and self.reason is None)
