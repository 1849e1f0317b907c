"""What both drivers keep of a run, and the checkpoint from which either can carry on."""

import secrets
from abc import ABC, abstractmethod
from typing import Any

from msgspec.structs import replace

from ..serialization import Natural, Record
from .history import IslandHistory
from .plan import Description
from .seeds import settle_seed
from .statistics import Best, Improvement, IslandStatus, RunStatistics
from .termination import Termination

_NUMBERS_PER_LIFE = 2**40


class StoredMember(Record, frozen=True):
    """A member of a run, for a coordinator that is restarted while the member lives on."""

    name: str
    host: str
    address: str | None
    """Where it takes mail, if the coordinator chooses its islands."""
    addresses: tuple[tuple[int, str], ...]
    workers: Natural
    allowance: Natural


class Reservation(Record, frozen=True):
    """What must be on disk before it is acted on, if the budget is to hold across a crash."""

    life: Natural = 0
    """How many drivers have had the run."""
    calls: Natural = 0
    """No more than these have been made, or will be before the next promises are stored."""
    lost: Natural = 0
    """Calls that earlier lives may have made without a trace."""
    best: Best | None = None
    holders: tuple[StoredMember, ...] = ()


class Checkpoint(Record, frozen=True):
    run: str
    promises: Reservation
    seconds: float
    statuses: tuple[tuple[str, IslandStatus], ...]
    history: tuple[Improvement, ...]
    states: tuple[tuple[int, bytes], ...]
    """Of each island and the memespace, packed."""
    stagnation: dict[str, Any] | None
    logbooks: tuple[IslandHistory, ...]

    def without_holders(self) -> "Checkpoint":
        return replace(self, promises=replace(self.promises, holders=()))


class RunState(ABC):
    def __init__(self, description: Description, saved: Checkpoint | None) -> None:
        self.description = description
        self.seed = settle_seed(description.seed)
        self.id = saved.run if saved else secrets.token_hex(8)
        self.life = saved.promises.life + 1 if saved else 1
        self.seconds = saved.seconds if saved else 0.0
        """For how long the islands have searched."""
        self.statistics = RunStatistics()
        self.termination = Termination(description, self.statistics)
        self.dropped = 0
        if saved is not None:
            self.statistics.restore(saved.statuses, saved.history, saved.promises.best)
            self.termination.lost = max(0, saved.promises.calls - self.statistics.nfev)
            if self.termination.stagnation is not None and saved.stagnation is not None:
                self.termination.stagnation.restore(saved.stagnation)

    @property
    def epoch(self) -> int:
        """Counters that start here are above all that earlier lives used."""
        return self.life * _NUMBERS_PER_LIFE

    @property
    def unreported(self) -> int:
        """The most calls that dead or missing processes can have made without telling."""
        return self.termination.lost

    def missing(self) -> list[int]:
        return []

    def hosts(self) -> dict[int, str] | None:
        """Where each island runs; None if all are in this process."""
        return None

    @abstractmethod
    def promises(self) -> Reservation: ...

    @abstractmethod
    def _states(self) -> tuple[dict[int, bytes], dict[str, Any] | None]:
        """Of the islands and the memespace, and of the stagnation rule at the same moment."""

    @abstractmethod
    def _logbooks(self) -> tuple[IslandHistory, ...]: ...

    def checkpoint(self) -> Checkpoint:
        states, stagnation = self._states()
        statuses = tuple((process, status) for (process, *_), status in self.statistics.statuses.items())
        return Checkpoint(
            self.id,
            self.promises(),
            self.seconds,
            statuses,
            tuple(self.statistics.history),
            tuple(states.items()),
            stagnation,
            self._logbooks(),
        )
