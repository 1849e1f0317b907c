"""A problem: an objective, how to call it, and its space."""

from dataclasses import dataclass, replace
from typing import Any

from ..plain import Floats
from .objective import Given, Objective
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
    origin: str = ""
    """Where the user named the objective, as the start of a message."""

    def without_code(self) -> "Problem":
        """For a process that hands out points but never evaluates one."""
        return replace(self, objective=Given(_elsewhere), args=())

    def identity(self) -> dict[str, str]:
        return self.objective.identity()


def _elsewhere(x: Any) -> float:
    raise RuntimeError("this process does not hold the objective")
