"""The result of a run."""

import math
import reprlib
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class IslandResult:
    """What one island did. `fun` is the best value that it evaluated itself."""

    id: int
    algorithm: str
    nfev: int
    fun: float
    sent: int
    received: int
    heard_from: list[int]
    generations: int
    host: str | None = field(compare=False)
    missing: bool


@dataclass(frozen=True)
class HistoryEntry:
    """A new best value, found after `nfev` evaluations and `seconds` by `island`."""

    nfev: int
    seconds: float
    fun: float
    island: int
    algorithm: str
    violation: float
    """0 once a point has met the constraints."""


@dataclass(frozen=True)
class AlgorithmResult:
    """What one algorithm, or one of those within `auto`, spent and found."""

    name: str
    nfev: int
    improvements: int
    """Its entries in the history."""
    fun: float | None
    """The last new best value that it found."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The best point of a run, and how the run went."""

    x: Any
    """The best point; None if no evaluation gave a value."""
    fun: float
    nfev: int
    """The calls of the objective that were made; for a vectorised one, the points."""
    success: bool
    """The target was reached or, without one, a stop rule ended the run with a valid point."""
    message: str
    reason: str
    """Why the run ended, in one word."""
    seed: int
    seconds: float
    unreported: int
    """Beyond `nfev`, the most calls that processes which died can have made. They count against the budget."""
    feasible: bool
    violation: float
    """The sum of the amounts by which `x` breaks the constraints."""
    standard_error: float | None
    """Of `fun`, if the objective is noisy and the budget allowed repeats."""
    failures: dict[str, int]
    """The calls that gave no value, by kind."""
    first_failure: str | None
    dropped_messages: int
    islands: list[IslandResult]
    algorithms: list[AlgorithmResult]
    history: list[HistoryEntry]

    def __repr__(self) -> str:
        with np.printoptions(threshold=6, precision=6, linewidth=1000):
            x = reprlib.repr(self.x) if isinstance(self.x, dict) else repr(self.x)
        return f"Result(fun={self.fun!r}, x={x}, nfev={self.nfev}, success={self.success}, reason={self.reason!r})"

    def __str__(self) -> str:
        from .printout import printout

        return printout(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the best value over the evaluations, on these matplotlib axes or on those of a new figure."""
        from .chart import colours, draw_convergence

        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.figure(layout="constrained").add_subplot()
        draw_convergence(ax, self.history, self.nfev, colours(row.name for row in self.algorithms))
        return ax

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that JSON can hold: a value that is not finite becomes None."""
        data: dict[str, Any] = plain(self)
        return data


def plain(value: Any) -> Any:
    if isinstance(value, Result | IslandResult | AlgorithmResult | HistoryEntry):
        return plain(vars(value))
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else repr(value)
