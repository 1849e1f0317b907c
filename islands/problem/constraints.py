"""Constraints, and how each becomes values that are at most 0 where it holds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..serialization import Floats, Natural, Record
from .objective import Objective

DEFAULT_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Constraint:
    """A constraint: `lower` ≤ function(x) ≤ `upper` for each number returned. Equal limits make an equality."""

    function: Objective | None
    """It is None for a limit on one of the objective's outputs. `name` is then that of the output."""
    lower: Any = -np.inf
    upper: Any = 0.0
    args: tuple[Any, ...] | None = None
    """The function's further arguments. None stands for those of the objective."""
    key: str = "constraints"
    """The key under which the user gave it."""
    name: str = ""
    required: Any = False
    """Whether it is a precondition. This is one truth value for all its numbers, or an array with one for each."""


def split_preconditions(constraints: Sequence[Constraint]) -> tuple[list[Constraint], list[Constraint]]:
    """Separate the preconditions from the other constraints. An evaluation has their columns in that order."""

    def part(constraint: Constraint, marks: Any) -> Constraint:
        if np.all(marks):
            return constraint
        lower, upper = np.where(marks, constraint.lower, -np.inf), np.where(marks, constraint.upper, np.inf)
        return replace(constraint, lower=lower, upper=upper)

    return (
        [part(own, own.required) for own in constraints if np.any(own.required)],
        [part(own, np.logical_not(own.required)) for own in constraints if not np.all(own.required)],
    )


class Limits(Record, frozen=True, array_like=True):
    """Describes the neighbouring columns that belong to the `size` numbers of one constraint."""

    name: str
    """It is empty if the constraint has no name."""
    size: Natural
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    """`lower` and `upper` each have one limit for all numbers, or one for each."""
    tolerance: float
    is_output: bool = False


def is_at_most_zero(lower: Any, upper: Any) -> bool:
    """Whether these limits say "at most 0", so that what the function returns needs no change."""
    return isinstance(lower, float) and lower == -np.inf and bool(upper == 0)


def constraint_values(values: Floats, lower: Any, upper: Any, tolerance: float) -> Floats:
    """By how much `values` exceed each finite limit, along the last axis. A limit is met at or below 0."""
    if is_at_most_zero(lower, upper):
        return values
    if isinstance(lower, float) and isinstance(upper, float) and lower == upper == 0:
        return np.concatenate([values - tolerance, -tolerance - values], -1)  # as below, at a fifth of the cost
    lower, upper = (np.broadcast_to(limit, values.shape[-1:]) for limit in (lower, upper))
    slack = np.where(lower == upper, tolerance, 0.0)
    above, below = np.isfinite(upper), np.isfinite(lower)
    return np.concatenate(
        [values[..., above] - (upper + slack)[above], (lower - slack)[below] - values[..., below]], -1
    )
