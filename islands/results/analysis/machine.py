"""When the workers of a run were inside the objective."""

import heapq
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ...evaluation.log_entry import LogEntry
from ...evaluation.record import FAILURE_KINDS
from ...serialization import Floats, Indices

_LEAST_TIMED = 0.9
"""Of the calls. A log that has been thinned, or that an old release wrote, says too little about time."""
_OVERLAP = 0.1
"""Of its length. A call is logged a little after it ended, so it may seem to overlap the next of its worker."""


@dataclass
class _Process:
    """One that had workers, from its first call to its last."""

    host: str
    workers: int
    spans: list[tuple[float, float, bool]] = field(default_factory=list)
    start: float = math.inf
    end: float = -math.inf

    def add(self, start: float, end: float, has_failed: bool) -> None:
        self.spans.append((start, end, has_failed))
        self.start, self.end = min(self.start, start), max(self.end, end)

    def infer_workers(self) -> None:
        """Older logs lack their number, and the caller of an `Optimizer` may have more than it said."""
        starts, ends, _ = np.array(self.spans).T
        margins = _OVERLAP * (ends - starts)
        least = math.ceil((ends - starts).sum() / (self.end - self.start) - _OVERLAP)
        self.workers = max(
            1, least, self.workers or _most_at_once(starts + margins, ends - margins, np.ones(len(ends)))
        )


@dataclass(frozen=True)
class MachineUse:
    """The spans in which a worker made one slow call or several cheap ones.

    Times are seconds from the first call, without the pauses between a stop and a resume.
    """

    starts: Floats
    ends: Floats
    failed: np.ndarray
    hosts: np.ndarray
    """For each span, the index of its host among `workers`."""
    workers: dict[str, int]
    """The most that each host had at once."""
    busy_share: float
    """Of the time for which workers were there."""

    @property
    def idle_at_the_end(self) -> float:
        """The share of the workers' time that they spent waiting for the last calls to finish."""
        workers, last, end = sum(self.workers.values()), self.starts.max(), self.ends.max()
        return float((workers * (end - last) - np.maximum(self.ends - last, 0).sum()) / (workers * end))

    def lanes(self) -> Indices:
        """A worker for each span. The log does not name it, so it is the one of its host that has waited longest."""
        lanes, firsts = np.zeros(len(self.starts), np.intp), np.cumsum([0, *self.workers.values()]).tolist()
        free = [[(0.0, lane) for lane in range(*firsts[host : host + 2])] for host in range(len(self.workers))]
        for span in self.starts.argsort(kind="stable").tolist():
            own = free[self.hosts[span]]
            lanes[span] = heapq.heapreplace(own, (self.ends[span], own[0][1]))[1]
        return lanes

    def busy_workers(self, steps: int) -> tuple[Floats, Floats]:
        """The edges of so many equal stretches of time, and the mean number of busy workers in each."""
        edges = np.linspace(0, self.ends.max(), steps + 1)
        times, changes = _changes(self.starts, self.ends, np.ones(len(self.starts)))
        worked = np.append(0, (changes.cumsum()[:-1] * np.diff(times)).cumsum())
        return edges, np.diff(np.interp(edges, times, worked)) / edges[1]


def machine_use(entries: Iterable[LogEntry], nfev: int) -> MachineUse | None:
    processes, timed = _processes(entries)
    if not processes or timed < _LEAST_TIMED * nfev:
        return None
    names, parts, paused, reached = sorted({own.host for own in processes}), [], 0.0, 0.0
    for own in processes:
        own.infer_workers()
        paused, reached = paused + max(0, own.start - reached), max(reached, own.end)
        parts.append(
            np.column_stack([np.array(own.spans) - (paused, paused, 0), [names.index(own.host)] * len(own.spans)])
        )
    starts, ends, failed, hosts = np.concatenate(parts).T
    lives = {
        name: np.array([(own.start, own.end, own.workers) for own in processes if own.host == name]) for name in names
    }
    offered = sum(own.workers * (own.end - own.start) for own in processes)
    workers = {name: _most_at_once(*own.T) for name, own in lives.items()}
    return MachineUse(starts, ends, failed > 0, hosts.astype(int), workers, min(1.0, (ends - starts).sum() / offered))


def _processes(entries: Iterable[LogEntry]) -> tuple[list[_Process], int]:
    """In the order in which they began, and the number of calls whose time is known."""
    lives, timed = dict[str, list[_Process]](), 0
    for entry in entries:
        if entry.mark.number == 1 or entry.source not in lives:
            lives.setdefault(entry.source, []).append(_Process(entry.host, entry.workers))
        seconds, first = np.frombuffer(entry.seconds).tolist(), 0
        for chunk in entry.chunks:
            rows = slice(first, first := first + chunk.rows)
            if (start := chunk.ended - sum(seconds[rows])) < chunk.ended:
                lives[entry.source][-1].add(start, chunk.ended, set(entry.status[rows]) <= FAILURE_KINDS.keys())
                timed += chunk.rows
    processes = [own for same_source in lives.values() for own in _joined(same_source)]
    return sorted(processes, key=lambda own: own.start), timed


def _joined(lives: list[_Process]) -> list[_Process]:
    """Processes that share the folder of an `Optimizer` have one name, and share its workers."""
    joined = list[_Process]()
    for own in sorted((own for own in lives if own.spans), key=lambda own: own.start):
        if joined and own.start < joined[-1].end:
            for span in own.spans:
                joined[-1].add(*span)
        else:
            joined.append(own)
    return joined


def _changes(starts: Floats, ends: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The times at which the sum of the weights of the open spans changes, and by how much."""
    times = np.concatenate([ends, starts])
    order = times.argsort(kind="stable")
    return times[order], np.concatenate([-weights, weights])[order]


def _most_at_once(starts: Floats, ends: Floats, weights: Floats) -> int:
    return int(_changes(starts, ends, weights)[1].cumsum().max())
