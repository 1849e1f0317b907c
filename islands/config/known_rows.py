"""The row into which every form of known result is read."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..problem.space import Space
from ..problem.variables import levels
from ..reading.text import quoted
from .records import is_list

ABSENT: Any = object()
"""Stands for a fixed or inactive variable that a row leaves out."""


@dataclass(frozen=True)
class Row:
    """One known result, which has not been checked against the problem yet."""

    where: str
    """Says where the row came from, for messages."""
    x: Sequence[Any]
    """A value for each variable, in the order of the new problem."""
    answer: Any
    """Whatever an objective may return, or None if it failed."""
    violation: float = 0.0
    """The violation that an earlier run has recorded."""


def is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def values_in_order(x: Any, space: Space, where: str) -> list[Any]:
    """A value for each variable of the space, from a list or a dict."""
    if not isinstance(x, Mapping):
        values = list(x) if is_list(x) else [x]
        if len(values) != len(space.variables):
            raise InputError(f"{where} has {len(values)} values in x, but bounds has {len(space.variables)} variables")
        return values
    labels = space.labels
    if unknown := x.keys() - set(labels):
        raise InputError(f"{where} has the variable {quoted(min(map(str, unknown)))}, which bounds lacks; remove it")
    for index, label in enumerate(labels):
        if label not in x and is_needed(space, index):
            raise InputError(f"{where} lacks {quoted(label)}; give a value for every variable that is not fixed")
    return [x.get(label, ABSENT) for label in labels]


def is_needed(space: Space, index: int) -> bool:
    """Whether every row must give this variable a value."""
    return levels(space.variables[index]) > 1 and not space.is_conditional(index)
