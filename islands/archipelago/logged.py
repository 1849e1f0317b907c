"""What a run needs of its log of evaluations, and how calls that only the log knows of are counted."""

from collections.abc import Iterable, Iterator
from typing import Protocol

from msgspec.structs import replace

from ..evaluation.log_entry import LogEntry, LogMark
from ..serialization import Natural, Record
from .best import BestKeeper
from .call_counts import CallCounts
from .plan import Description
from .statistics import IslandStatus, RunStatistics


class Log(Protocol):
    """Entries one after another. A position stays valid when the log is thinned."""

    dropped: int
    """The evaluations that a full disk has kept out of it."""

    @property
    def end(self) -> int: ...

    @property
    def sampled(self) -> int:
        """It keeps one in so many evaluations, beside the improvements."""

    def append(self, entry: LogEntry) -> None: ...

    def flush(self) -> None:
        """Write what has been appended. Entries of slow calls are on the disk when this returns."""

    def entries(self, start: int) -> Iterator[tuple[int, LogEntry]]:
        """The entries from this position on, each with its position."""

    def view(self) -> Iterable[LogEntry]:
        """The entries as they are now. They are read when they are needed."""


class LogPlaces(Record, frozen=True):
    """How a checkpoint fits the log."""

    end: Natural = 0
    """The checkpoint's counts include the entries before this position."""
    states: tuple[tuple[int, Natural], ...] = ()
    """The same position for the state of each island. The state of an island that is not listed includes no entry."""
    marks: dict[str, LogMark] = {}  # noqa: RUF012 (msgspec copies it)
    """The last mark of each process that has written entries before `end`."""
    table: tuple[Natural, Natural] | None = None
    """A position, and the length of evaluations.csv when it had the entries before that."""


def count_entry(entry: LogEntry, statistics: RunStatistics, description: Description, seconds: float) -> None:
    """Add the calls of an entry to the status of the process that made them, as if it had reported them."""
    for chunk, evaluations in entry.by_chunk():
        island = evaluations.ids.item(0) % description.graph.islands
        status = statistics.statuses.get((entry.source, island, chunk.stint)) or IslandStatus(island, chunk.stint)
        keeper = BestKeeper(island, description.noisy)
        keeper.best, latest = status.best, statistics.latest.get(island, status)
        if len(finished := evaluations.finished()):
            keeper.offer(finished, finished.best(), chunk.method, latest.generation, status.nfev)
        counts = CallCounts.of(status)
        counts.add(evaluations, chunk.method)
        status = replace(
            status,
            nfev=counts.nfev,
            generation=latest.generation,
            best=keeper.best,
            failures=counts.failures,
            first_failure=counts.first_failure,
            spent=counts.spent,
            infeasible_failures=counts.infeasible_failures,
        )
        statistics.add(entry.source, status, seconds, keeper.take_improvements())
