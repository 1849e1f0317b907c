"""The rows of a result's tables."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class IslandResult:
    """What one island did.

    Attributes:
        id: Its number, from 0.
        algorithm: The name of its algorithm.
        nfev: The calls of the objective that it asked for.
        fun: The best value among those calls. With several objectives it is NaN.
        sent: The number of points that it sent to other islands.
        received: The number of points that it got from them.
        heard_from: The islands from which these came.
        generations: The generations that its algorithm has finished.
        host: The machine on which it last ran, if it has run.
        missing: Whether its process was lost, and no other took it over.
    """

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
    """A new best point.

    Attributes:
        nfev: The evaluations of the run until then.
        seconds: The time of the run until then.
        fun: The value of the point.
        island: The island that found it.
        algorithm: The algorithm that found it.
        violation: The sum of the amounts by which it breaks the constraints; 0 if it meets them.
    """

    nfev: int
    seconds: float
    fun: float
    island: int
    algorithm: str
    violation: float


@dataclass(frozen=True)
class FrontHistoryEntry:
    """The front of a run with several objectives, at one moment.

    Attributes:
        nfev: The evaluations of the run until then.
        seconds: The time of the run until then.
        hypervolume: The quality of the front, from 0 to 1, on the scale of the result's front.
        front_size: The number of its points.
    """

    nfev: int
    seconds: float
    hypervolume: float
    front_size: int


@dataclass(frozen=True)
class AlgorithmResult:
    """What one algorithm, or one of those within `auto`, spent and found.

    Attributes:
        name: That of the algorithm.
        nfev: The calls of the objective that it asked for.
        improvements: The number of its entries in the history or, with several objectives, of its points on the front.
        fun: The last new best value that it found, if it found one.
    """

    name: str
    nfev: int
    improvements: int
    fun: float | None


@dataclass(frozen=True)
class ConstraintResult:
    """How one constraint stands at the best point.

    Attributes:
        value: That of the constraint's function, or of the output that has the limits.
        lower: The least value that is allowed. It is -inf if there is none.
        upper: The greatest value that is allowed. It is inf if there is none, and equal to `lower` for an equality.
        holds: Whether the value is allowed.
        binds: Whether it is allowed, but is at a limit or very near it.
    """

    value: float
    lower: float
    upper: float
    holds: bool
    binds: bool
