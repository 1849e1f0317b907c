"""A problem: an objective, how to call it, and its space."""

from dataclasses import dataclass
from typing import Any

from ..plain import Floats
from .objective import Objective
from .space import Space


@dataclass(frozen=True)
class Problem:
    objective: Objective
    space: Space
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    starts: Floats | None = None
    """Points of the box, one per row, to evaluate before any other."""
    timeout: float | None = None

    def identity(self) -> dict[str, str]:
        return self.objective.identity()
