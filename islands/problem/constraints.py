"""Constraints, and how each becomes values that are at most 0 where it holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..serialization import Floats
from .objective import Objective

DEFAULT_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Constraint:
    """A constraint: `lower` ≤ function(x) ≤ `upper` for each number returned. Equal limits make an equality."""

    function: Objective | None
    """None for a limit on the objective's output that is called `name`."""
    lower: Any = -np.inf
    upper: Any = 0.0
    args: tuple[Any, ...] | None = None
    """None for those of the objective."""
    key: str = "constraints"
    """The key under which the user gave it."""
    name: str = ""


def is_usual(lower: Any, upper: Any) -> bool:
    """Whether these limits say "at most 0", so that what the function returns needs no change."""
    return isinstance(lower, float) and lower == -np.inf and bool(upper == 0)


def constraint_values(values: Floats, lower: Any, upper: Any, tolerance: float) -> Floats:
    """By how much `values` pass each finite limit, along the last axis. Feasible is at or below 0."""
    if is_usual(lower, upper):
        return values
    if isinstance(lower, float) and isinstance(upper, float) and lower == upper == 0:
        return np.concatenate([values - tolerance, -tolerance - values], -1)  # as below, at a fifth of the cost
    lower, upper = (np.broadcast_to(limit, values.shape[-1:]) for limit in (lower, upper))
    slack = np.where(lower == upper, tolerance, 0.0)
    above, below = np.isfinite(upper), np.isfinite(lower)
    return np.concatenate(
        [values[..., above] - (upper + slack)[above], (lower - slack)[below] - values[..., below]], -1
    )
