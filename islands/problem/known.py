"""Results from before a run, which cost it nothing."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..serialization import Floats, Indices
from .constraints import Limits

KNOWN = "known"
"""What a result credits with a known point, in the place of an algorithm."""


@dataclass(frozen=True)
class KnownSource:
    """Earlier results as the user gave them. Only a process that is about to search reads them."""

    given: Any
    folder: Path
    """Where relative paths start."""
    labels: list[str] | None = None
    """Those of bounds that give no names."""


class KnownDetails(NamedTuple):
    """What a result shows of one known point."""

    row: int
    outputs: dict[str, Any]
    constraint_values: tuple[float, ...]
    limits: tuple[Limits, ...]


@dataclass(frozen=True)
class KnownPoints:
    """Earlier results as points of the box, the best first, with values and violations as in a `Sample`."""

    points: Floats
    values: Floats
    violations: Floats
    good: Indices
    """The rows that join the populations: good points that lie apart from each other."""
    best: KnownDetails
    objectives: Floats | None = None
    front: tuple[KnownDetails, ...] = ()
    """With several objectives, the points that no other beats, any of which may be in the result."""
