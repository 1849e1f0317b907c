"""Constraints, and the one number by which a feasible point beats every infeasible one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..serialization import Floats
from .objective import Objective

DEFAULT_TOLERANCE = 1e-4

INFEASIBLE = 1e150
"""In a problem with constraints, scores above this stand for violations and the others for values."""


@dataclass(frozen=True)
class Constraint:
    """`lower` ≤ function(x) ≤ `upper`, for each number that it returns. Where the two are equal, an equality."""

    function: Objective
    lower: Any = -np.inf
    upper: Any = 0.0
    args: tuple[Any, ...] | None = None
    """None for those of the objective."""
    key: str = "constraints"
    """The key under which the user gave it."""


def is_usual(lower: Any, upper: Any) -> bool:
    """Whether these limits say "at most 0", so that a value is its own excess."""
    return isinstance(lower, float) and lower == -np.inf and bool(upper == 0)


def excesses(values: Floats, lower: Any, upper: Any, tolerance: float) -> Floats:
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


def scores_of(values: Any, violations: Any) -> Floats:
    """Ranks as the rules of Deb (2000) do, with no weight to choose and nothing to know of other points."""
    scores: Floats = np.where(violations > 0, 1e200 * np.clip(violations, 1e-49, 1e100), np.minimum(values, INFEASIBLE))
    return scores
