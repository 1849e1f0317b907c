"""The front of a whole run, which is gathered from its log, and how it has grown."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ..evaluation.log_entry import LogEntry
from ..evaluation.pareto import FRONT_CAP, feasible_rows, hypervolume, nondominated, scaled, spread_evenly
from ..evaluation.record import Evaluations, Trials
from ..evaluation.sample import Sample
from ..problem.known import KNOWN, KnownPoints
from ..serialization import Floats, Indices, Natural, Record

_ROOM = 2 * FRONT_CAP
"""Thinning takes long, so it waits until the front has so many points."""
_STEP_GROWTH = 1.15
"""A step of the history ends when the evaluations have grown by this factor."""
_MOST_PER_STEP = 100
"""A step keeps the objectives of at most this many of the points that it has added."""


class FrontPoints(Record, frozen=True):
    """Feasible points of which none beats another."""

    rows: Evaluations
    """Known points have negative ids."""
    methods: tuple[str, ...]
    """The method that proposed each point."""
    found_at: np.ndarray
    """The run's count of evaluations when each point was found."""

    def __len__(self) -> int:
        return len(self.methods)

    @property
    def objectives(self) -> Floats:
        assert self.rows.objectives is not None
        return self.rows.objectives

    def take(self, rows: Indices) -> "FrontPoints":
        return FrontPoints(self.rows.rows(rows), tuple(self.methods[row] for row in rows), self.found_at[rows])

    def joined(self, other: "FrontPoints") -> "FrontPoints":
        rows, found_at = Evaluations.stacked([self.rows, other.rows]), np.append(self.found_at, other.found_at)
        return FrontPoints(rows, self.methods + other.methods, found_at)

    def best(self, most: int | None = None) -> "FrontPoints":
        """The front of these, by their objectives. It does not depend on their order, since ids break ties."""
        order = np.lexsort((self.rows.ids, *self.objectives.T[::-1]))
        order = order[nondominated(self.objectives[order])]
        return self.take(order if most is None else order[spread_evenly(self.objectives[order], most)])


class FrontStep(Record, frozen=True):
    """A stretch of the run in which the front changed."""

    nfev: Natural
    seconds: float
    """The count and the time are those of the step's last change."""
    size: Natural
    added: np.ndarray
    """The objectives of points that it has added."""


class FrontState(Record, frozen=True):
    """What is stored of a run's front."""

    points: FrontPoints | None = None
    steps: tuple[FrontStep, ...] = ()
    calls: Natural = 0
    step_began: int = -1
    step_ends: Natural = 0
    changed_seconds: float = 0.0
    was_thinned: bool = False


class Growth(NamedTuple):
    """The front after so many evaluations and seconds."""

    nfev: int
    seconds: float
    hypervolume: float
    size: int


class RunFront:
    """Keeps the front of a run up to date. It must be given every entry of the log, in order."""

    def __init__(self, state: FrontState | None = None) -> None:
        self.state = state or FrontState()
        self._shown: tuple[FrontPoints | None, FrontPoints | None] = (None, None)
        self._rebuilt_from: FrontPoints | None = None
        self._scale, self._volumes = b"", list[float]()
        self._so_far: Floats | None = None

    @property
    def points(self) -> FrontPoints | None:
        """The front, thinned to at most `FRONT_CAP` points. It is None while no point is feasible."""
        if (points := self.state.points) is not self._shown[0]:
            self._shown = points, points and points.best(FRONT_CAP)
        return self._shown[1]

    @property
    def changed_at(self) -> int:
        """The count of evaluations at which a point last joined it, or -1."""
        return -1 if self.state.points is None else int(self.state.points.found_at.max())

    def add_known(self, known: Evaluations | None) -> None:
        if known is not None and len(known):
            self._merge(FrontPoints(known, (KNOWN,) * len(known), np.full(len(known), self.state.calls)), 0.0)

    def add(self, entry: LogEntry, seconds: float) -> None:
        new, end = _feasible_points(entry, self.state.calls), self.state.calls + len(entry.status)
        while (state := self.state).calls < end:
            if state.calls >= state.step_ends:
                ends = math.ceil((state.calls + 1) * _STEP_GROWTH) - 1
                state = replace(state, steps=state.steps + self._open_step(), step_began=state.calls, step_ends=ends)
            self.state = replace(state, calls=min(end, state.step_ends))
            if new is not None:
                rows = np.flatnonzero((new.found_at > state.calls) & (new.found_at <= self.state.calls))
                self._merge(new if len(rows) == len(new) else new.take(rows), seconds)

    def rebuild(self, entries: Iterable[LogEntry]) -> None:
        """Rebuild a thinned front from the log and thin it once, so that it does not depend on the order of calls."""
        if not self.state.was_thinned or (points := self.state.points) is None or points is self._rebuilt_from:
            return
        calls, room, self._rebuilt_from = 0, _ROOM, points
        for entry in entries:
            if (new := _feasible_points(entry, calls)) is not None:
                points = points.joined(new)
                if len(points) > room:
                    points = points.best()
                    room = max(room, 2 * len(points))
            calls += len(entry.status)
        self._shown = self.state.points, points.best(FRONT_CAP)

    def growth(self) -> list[Growth]:
        """A row for each step. All hypervolumes are on the scale of the present front, so they can be compared."""
        if (points := self.points) is None:
            return []
        corners = np.array([points.objectives.min(axis=0), points.objectives.max(axis=0)])
        if corners.tobytes() != self._scale or self._so_far is None:
            self._scale, self._volumes, self._so_far = corners.tobytes(), [], corners[:0]
        steps, volumes = self.state.steps + self._open_step(), self._volumes.copy()
        for step in steps[len(volumes) :]:
            both = np.concatenate([self._so_far, step.added])
            both = both[nondominated(both)]
            volumes.append(hypervolume(scaled(both, corners)))
            if len(volumes) <= len(self.state.steps):
                self._volumes, self._so_far = volumes.copy(), both
        # Rounding could make a later one smaller.
        rising = itertools.accumulate(volumes, max)
        return [Growth(step.nfev, step.seconds, volume, step.size) for step, volume in zip(steps, rising, strict=True)]

    def _open_step(self) -> tuple[FrontStep, ...]:
        """The step that is under way, if it has changed the front."""
        state, points = self.state, self.state.points
        if points is None or not len(added := points.objectives[points.found_at > state.step_began]):
            return ()
        added, size = added[spread_evenly(added, _MOST_PER_STEP)], min(len(points), FRONT_CAP)
        return (FrontStep(self.changed_at, state.changed_seconds, size, added),)

    def _merge(self, new: FrontPoints, seconds: float) -> None:
        old = self.state.points
        if not len(new) or (old is not None and not _may_join(new, old)):
            return
        points = (new if old is None else old.joined(new)).best()
        is_full = len(points) > _ROOM
        self.state = replace(
            self.state,
            points=points.best(FRONT_CAP) if is_full else points,
            changed_seconds=seconds,
            was_thinned=self.state.was_thinned or is_full,
        )


def known_front(known: KnownPoints | None) -> Evaluations | None:
    """The known points that no other beats, if there are any."""
    if known is None or not known.front:
        return None
    every, parts = Sample(known.points, known.values, known.violations, objectives=known.objectives), []
    for row, outputs, constraint_values, limits in known.front:
        point = every.take([row])
        bare = Evaluations.without_calls(Trials(np.array([-1 - row]), point.points), point)
        parts.append(replace(bare, constraints=np.array([constraint_values]), outputs=(outputs,), limits=limits))
    return Evaluations.stacked(parts)


def _may_join(new: FrontPoints, old: FrontPoints) -> bool:
    """A quick test of whether a new point can enter the front. An equal point can if it may have the lower id."""
    both = [old.objectives, new.objectives]
    if new.rows.ids.min() < old.rows.ids.max():
        return bool(nondominated(np.concatenate(both[::-1]))[: len(new)].any())
    return bool(nondominated(np.concatenate(both))[len(old) :].any())


def _feasible_points(entry: LogEntry, calls_before: int) -> FrontPoints | None:
    if not entry.chunks or not len(rows := feasible_rows(ended := entry.ended())):
        return None
    chunks = np.cumsum([chunk.rows for chunk in entry.chunks]).searchsorted(rows, side="right")
    methods = tuple(entry.chunks[chunk].method for chunk in chunks.tolist())
    return FrontPoints(replace(ended.rows(rows), failure=None), methods, calls_before + 1 + rows)
