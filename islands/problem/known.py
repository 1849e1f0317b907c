"""Results that were known before a run began, and cost it no calls."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..serialization import Floats, Indices
from .constraints import Limits

KNOWN = "known"
"""The name that a result gives as the algorithm that found a known point."""


@dataclass(frozen=True)
class KnownSource:
    """Known results in the form in which the user gave them. Only a process that is about to search reads them."""

    given: Any
    folder: Path
    """The folder at which relative paths start."""
    labels: list[str] | None = None
    """The labels of the bounds, if those were a pandas Series."""


class KnownDetails(NamedTuple):
    """What a result shows of one known point."""

    row: int
    outputs: dict[str, Any]
    constraint_values: tuple[float, ...]
    limits: tuple[Limits, ...]


@dataclass(frozen=True)
class KnownPoints:
    """Known results as points of the box, the best first. Values and violations are as in a `Sample`."""

    points: Floats
    values: Floats
    violations: Floats
    good: Indices
    """The rows that join the populations. They are good points that lie apart from each other."""
    best: KnownDetails
    objectives: Floats | None = None
    front: tuple[KnownDetails, ...] = ()
    """With several objectives, the points that no other point dominates. Any of them may be in the result."""
