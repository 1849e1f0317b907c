"""The plain data about a run's progress from which the live view and `islands status` are drawn."""

import bisect
from collections.abc import Collection
from typing import Any, Literal, TypeAlias

import msgspec

from ..archipelago.plan import Description
from ..results.result import Result
from ..serialization import Natural, NonNegative, Record

RunPhase: TypeAlias = Literal["waiting", "running", "stopping", "ended", "dead"]

_TREND_POINTS = 24


class IslandProgress(msgspec.Struct, frozen=True):
    """How far one island has come."""

    id: Natural
    host: str | None
    algorithm: str
    nfev: Natural
    fun: float | None
    sent: Natural
    received: Natural
    missing: bool


class Progress(Record, frozen=True):
    """How far a run has come at one moment, as the live view and `islands status` show it."""

    state: RunPhase
    remark: str = ""
    """For whom the run is waiting, or why it ended."""
    seconds: NonNegative = 0.0
    nfev: Natural = 0
    rate: NonNegative = 0.0
    """Evaluations per second."""
    failures: Natural = 0
    fun: float | None = None
    violation: float | None = None
    trend: tuple[float, ...] = ()
    """The best value at even steps from the first evaluation to the latest."""
    improved_at: Natural = 0
    budget: Natural | None = None
    max_time: float | None = None
    target: float | None = None
    maximize: bool = False
    islands: tuple[IslandProgress, ...] = ()
    flagged: tuple[Natural, ...] = ()
    """The islands whose flag is up, which means that their best value has stopped improving."""
    front_size: Natural | None = None
    """The number of points on the front of several objectives. `trend` is then that of the hypervolume."""

    @property
    def share_done(self) -> float:
        """The share that has been used of the budget or of the time limit, whichever is larger."""
        limits = ((self.nfev, self.budget), (self.seconds, self.max_time))
        return min(1.0, max((used / limit for used, limit in limits if limit), default=0.0))

    @property
    def seconds_left(self) -> float | None:
        """The time until the budget or the time limit runs out. Another rule may end the run sooner."""
        ends = [] if self.max_time is None else [self.max_time - self.seconds]
        if self.budget is not None and self.rate:
            ends.append((self.budget - self.nfev) / self.rate)
        return max(0.0, min(ends)) if ends and self.state == "running" else None

    def later(self, seconds: float) -> "Progress":
        """Returns the same progress with its clock moved on."""
        return msgspec.structs.replace(self, seconds=self.seconds + seconds) if self.state == "running" else self


class _HistoryFields(msgspec.Struct):
    """The fields of a history entry from which the trend is drawn."""

    nfev: Natural
    fun: float | None = None
    hypervolume: float | None = None
    front_size: Natural = 0

    @property
    def level(self) -> float:
        return self.hypervolume or self.fun or 0.0


class ResultFields(msgspec.Struct, frozen=True):
    """The fields of a result from which progress is shown, checked because they may come from a file."""

    message: str
    seconds: NonNegative
    nfev: Natural
    fun: Any
    """A number, or with several objectives a sequence."""
    violation: float | None
    failures: dict[str, Natural]
    islands: tuple[IslandProgress, ...]
    history: list[_HistoryFields]


def progress_of(
    result: Result | dict[str, Any],
    description: Description,
    state: RunPhase,
    flagged: Collection[int],
    remark: str = "",
    rate: float | None = None,
) -> Progress:
    """Makes the progress from a result or its plain form. Raises `msgspec.ValidationError` if that is damaged."""
    fields = msgspec.convert(result, ResultFields, from_attributes=True)
    return Progress(
        state=state,
        remark=fields.message if state == "ended" else remark,
        seconds=fields.seconds,
        nfev=fields.nfev,
        rate=rate or (fields.nfev / fields.seconds if fields.seconds else 0.0),
        failures=sum(fields.failures.values()),
        fun=None if description.objectives else msgspec.convert(fields.fun, float | None),
        violation=fields.violation,
        trend=_trend(fields.history, fields.nfev),
        improved_at=fields.history[-1].nfev if fields.history else 0,
        budget=description.budget,
        max_time=description.stop.max_time,
        target=description.stop.target,
        maximize=description.maximize,
        islands=fields.islands,
        flagged=tuple(flagged),
        front_size=None if description.objectives is None else fields.history[-1].front_size if fields.history else 0,
    )


def _trend(history: list[_HistoryFields], nfev: int) -> tuple[float, ...]:
    steps = (nfev * step / (_TREND_POINTS - 1) for step in range(_TREND_POINTS if history else 0))
    return tuple(
        history[max(0, bisect.bisect(history, step, key=lambda entry: entry.nfev) - 1)].level for step in steps
    )
