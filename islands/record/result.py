"""The result of a run."""

import math
import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np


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


@dataclass(frozen=True, eq=False)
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
    first_failure: str | None = field(repr=False)
    dropped_messages: int = field(repr=False)
    islands: list[IslandResult] = field(repr=False)
    algorithms: list[AlgorithmResult] = field(repr=False)
    history: list[HistoryEntry] = field(repr=False)

    def __str__(self) -> str:
        lines = [
            f"{'Success' if self.success else 'No success'}: {self.message}.",
            f"fun   {self.fun!r}" + ("" if self.standard_error is None else f" ± {self.standard_error:.2g}"),
            *_point_lines(self.x),
            f"nfev  {self.nfev:,} in {self.seconds:,.1f} s, with seed {self.seed}",
            "",
            f"{'island':>6}  {'algorithm':<10} {'nfev':>12} {'best':>14} {'sent':>9} {'received':>9}",
        ]
        lines += [
            f"{row.id:>6}  {row.algorithm:<10} {row.nfev:>12,} {row.fun:>14.7g} {row.sent:>9,} {row.received:>9,}"
            for row in self.islands
        ]
        if self.dropped_messages:
            lines.append(f"\n{self.dropped_messages:,} malformed or misdirected messages were dropped.")
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that JSON can hold: a value that is not finite becomes None."""
        data: dict[str, Any] = plain(self)
        return data


def _point_lines(x: Any) -> list[str]:
    if isinstance(x, dict):
        width = max(map(len, x))
        return [f"{'' if row else 'x':<6}{name:<{width}} = {value!r}" for row, (name, value) in enumerate(x.items())]
    return textwrap.wrap(
        repr(plain(x)), 100, initial_indent="x     ", subsequent_indent=" " * 7, break_on_hyphens=False
    )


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
