"""What both drivers keep of a run, and the checkpoint from which either can carry on."""

import secrets
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from ..evaluation.log_entry import LogEntry, LogMark
from ..evaluation.pareto import balanced_row
from ..serialization import Natural, Record
from .backlog import Backlog, backlogs
from .best import BestKeeper
from .budget import Budget
from .front import FrontState, RunFront
from .logged import Log, LogPlaces
from .plan import Description
from .seeds import seed_or_fresh
from .statistics import DRIVER, Best, Improvement, IslandStatus, RunStatistics
from .termination import StagnationState, Termination

_NUMBERS_PER_LIFE = 2**40
"""A life is the time for which one driver has the run. Each life has a range of this size for its counters."""
_RESERVE_SECONDS = 2.0
"""A driver that deals turns reserves this much work at a time, since each reservation is a write to disk."""


class StoredMember(Record, frozen=True):
    """A member of a run, for a coordinator that is restarted while the member lives on."""

    name: str
    host: str
    address: str | None
    """Where it receives migrants, if the coordinator chooses its islands."""
    addresses: tuple[tuple[int, str], ...]
    workers: Natural
    allowance: Natural
    returned: int = 0
    is_present: bool = True


class Reservation(Record, frozen=True):
    """What must be on disk before it is acted on, if the budget is to hold across a crash."""

    life: Natural = 0
    """How many drivers have had the run."""
    calls: Natural = 0
    """No more than these have been made, or will be before the next reservation is stored."""
    lost: Natural = 0
    """Calls that may have been made without a trace, by processes other than `members`."""
    best: Best | None = None
    members: tuple[StoredMember, ...] = ()

    def without_unbegun_calls(self, nfev: int, marks: Mapping[str, LogMark]) -> "Reservation | None":
        """The reservation without the calls that its nodes never began. Gives None while any node's log is open."""
        nodes = [marks.get(member.name, LogMark()) for member in self.members if member.workers]
        if not nodes or not all(mark.closed for mark in nodes):
            return None
        lost, brokers = self.lost + sum(mark.unfinished for mark in nodes), [m for m in self.members if not m.workers]
        return replace(self, calls=nfev + lost, lost=lost, members=tuple(brokers))


class Checkpoint(Record, frozen=True):
    """A run at one moment, from which either driver can carry on."""

    run: str
    reservation: Reservation
    seconds: float
    statuses: tuple[tuple[str, IslandStatus], ...]
    history: tuple[Improvement, ...]
    states: tuple[tuple[int, bytes], ...]
    """The packed state of each island and of the memespace."""
    stagnation: StagnationState | None
    log: LogPlaces | None = None
    """None in format 1, which had no log."""
    failing: Natural = 0
    front: FrontState | None = None
    """Set if there are several objectives. It includes the same entries of the log as the counts do."""

    def without_members(self) -> "Checkpoint":
        return replace(self, reservation=replace(self.reservation, members=()))


class RunState(ABC):
    """What both drivers keep of a run: its statistics, its budget and its stop rules."""

    def __init__(self, description: Description, saved: Checkpoint | None, log: Log | None) -> None:
        self.description, self.log = description, log
        self.seed = seed_or_fresh(description.seed)
        self.id = saved.run if saved else secrets.token_hex(8)
        self.life = saved.reservation.life + 1 if saved else 1
        self.seconds = self._seconds_before = saved.seconds if saved else 0.0
        """For how long the islands have searched."""
        self.statistics = RunStatistics()
        self.termination = Termination(description, self.statistics)
        self._front = None if description.objectives is None else RunFront(saved.front if saved else None)
        self.marks = dict(saved.log.marks) if saved and saved.log else {}
        self.marks.pop(DRIVER, None)
        self.dropped = 0
        self.needs_checkpoint = False
        """Whether it has learnt something that the log lacks."""
        self.pending = 0
        """The points that have been handed out and have not come back."""
        if saved is not None:
            self.statistics.restore(saved.statuses, saved.history, saved.reservation.best, saved.failing)
            if self.termination.stagnation is not None and saved.stagnation is not None:
                self.termination.stagnation.state = saved.stagnation
        self.budget = Budget(description.budget, max(saved.reservation.calls if saved else 0, self.statistics.nfev))
        self._is_limited = description.budget is not None

    @property
    def epoch(self) -> int:
        """Counters that start here are above all that earlier lives used."""
        return self.life * _NUMBERS_PER_LIFE

    @property
    def remaining(self) -> int | None:
        """The calls that the driver can still deal out, pending ones included."""
        return self.own_calls() + self.budget.free if self._is_limited else None

    @property
    def unreported(self) -> int:
        """The most calls that dead or missing processes can have made without telling."""
        unused = self._unused()  # first, since it may raise `reserved`
        return max(0, self.budget.reserved - self.statistics.nfev - unused)

    def reserve(self, calls: int) -> int:
        """Reserve at least this many for the driver's next turns, as far as the budget goes. Gives how many it has."""
        spent = self.statistics.nfev - self.statistics.inherited
        if self.budget.spend(DRIVER, spent).unused < calls:
            rate = spent / (self.seconds - self._seconds_before) if self.seconds > self._seconds_before else 0
            self.budget.refill(DRIVER, calls, int(rate * _RESERVE_SECONDS))
        return self.budget.unspent(DRIVER)

    def reservation(self) -> Reservation:
        calls = self.statistics.nfev + self.unreported + (0 if self.finished else self._unused())
        return Reservation(self.life, calls, self._lost(), self.statistics.best, self._members())

    def evaluations(self) -> Iterable[LogEntry]:
        """The entries of the log that the statistics count."""
        return () if self.log is None else self.log.view()

    def front(self) -> RunFront | None:
        """The front of the evaluations that the statistics count, or None if there is a single objective."""
        return self._front

    def answer(self) -> Best | None:
        """The best point or, of a front, the balanced one."""
        if (front := self.front()) is None or (points := front.points) is None:
            return self.statistics.best
        row = balanced_row(points.objectives)
        keeper = BestKeeper(max(0, points.rows.ids.item(row)) % self.description.graph.islands, noisy=False)
        keeper.offer(points.rows.rows(slice(row, row + 1)), 0, points.methods[row], 0, 0)
        return keeper.best

    def log_entry(self, entry: LogEntry) -> None:
        assert self.log is not None
        self.log.append(entry)
        if self._front is not None:
            self._front.add(entry, self.seconds)

    def backlogs(self, positions: dict[int, int]) -> dict[int, Backlog]:
        """What the log has of each of these islands from its position on."""
        if self.log is None or not positions:
            return {}
        return backlogs(self.log.entries(min(positions.values())), positions, self.description.graph.islands)

    def checkpoint(self) -> Checkpoint:
        states, stagnation, places = self._states()
        statuses, history = self.statistics.by_process(), tuple(self.statistics.history)
        return Checkpoint(
            self.id,
            self.reservation(),
            self.seconds,
            statuses,
            history,
            tuple(states.items()),
            stagnation,
            places,
            self.statistics.failing,
            None if self._front is None else self._front.state,
        )

    def islands_down(self) -> list[int]:
        """The islands that are waiting for the objective to work again."""
        statuses = self.statistics.latest.items()
        return [island for island, status in statuses if status.outage and status.stint >= self.epoch]

    def is_down(self) -> bool:
        """Whether an outage halts the whole run. Otherwise the nodes on which the objective works carry on."""
        if not (down := self.islands_down()):
            return False
        return self.description.sync or set(self.statistics.latest) <= {*down, *self.missing()}

    def missing(self) -> list[int]:
        return []

    def hosts(self) -> dict[int, str] | None:
        """Where each island runs; None if all are in this process."""
        return None

    @property
    @abstractmethod
    def finished(self) -> bool:
        """Whether no more calls will be made."""

    @abstractmethod
    def _states(self) -> tuple[dict[int, bytes], StagnationState | None, LogPlaces]:
        """The states of the islands, the memespace and the stagnation rule at one moment, and their log positions."""

    def _lost(self) -> int:
        return self.unreported

    def _members(self) -> tuple[StoredMember, ...]:
        return ()

    def _unused(self) -> int:
        """The calls that are reserved, and known not to have been made."""
        return self.own_calls()

    def own_calls(self) -> int:
        """The calls that the driver has reserved for its turns, and not yet used."""
        account = self.budget.spend(DRIVER, self.statistics.nfev - self.statistics.inherited)
        return account.allowance - account.spent
