"""What a run needs of its log of evaluations, and how calls that only the log knows of are counted."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Protocol

from msgspec.structs import replace

from ..evaluation.log_entry import LogEntry, LogMark
from ..evaluation.record import most_telling
from ..serialization import Natural, Record
from .best import BestKeeper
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
        """From this position on, each with its own."""

    def view(self) -> Iterable[LogEntry]:
        """The entries as they are now. They are read when they are needed."""


class LogPlaces(Record, frozen=True):
    """How a checkpoint fits the log."""

    end: Natural = 0
    """The checkpoint's counts have the entries before this position."""
    states: tuple[tuple[int, Natural], ...] = ()
    """Likewise for the state of each island. Without one, an island has none of the entries."""
    marks: dict[str, LogMark] = {}  # noqa: RUF012 (msgspec copies it)
    """Of each process that has written entries before `end`."""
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
        status = replace(
            status,
            nfev=status.nfev + chunk.rows,
            generation=latest.generation,
            best=keeper.best,
            failures=dict(Counter(status.failures) + Counter(evaluations.failures())),
            first_failure=most_telling(status.first_failure, evaluations.failure),
            spent=status.spent | {chunk.method: status.spent.get(chunk.method, 0) + chunk.rows},
        )
        statistics.add(entry.source, status, seconds, keeper.take_improvements())
