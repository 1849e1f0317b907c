"""The rows of a result's tables."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class IslandResult:
    """What one island did. `fun` is the best value that it evaluated itself, and NaN with several objectives."""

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
class FrontHistoryEntry:
    """The front of a run with several objectives, after `nfev` evaluations and `seconds`."""

    nfev: int
    seconds: float
    hypervolume: float
    """From 0 to 1, on the scale of the result's front."""
    front_size: int


@dataclass(frozen=True)
class AlgorithmResult:
    """What one algorithm, or one of those within `auto`, spent and found."""

    name: str
    nfev: int
    improvements: int
    """Its entries in the history or, with several objectives, its points on the front."""
    fun: float | None
    """The last new best value that it found."""


@dataclass(frozen=True)
class ConstraintResult:
    """How one constraint stands at the best point."""

    value: float
    lower: float
    upper: float
    """The limits of the value. They are equal for an equality, and infinite where there is none."""
    holds: bool
    binds: bool
    """It holds, but the value is at a limit or very near it."""
