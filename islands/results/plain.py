"""The parts of a result as data that JSON can hold."""

import math
from dataclasses import fields
from typing import Any

import numpy as np

from .rows import AlgorithmResult, ConstraintResult, FrontHistoryEntry, HistoryEntry, IslandResult


def plain(value: Any) -> Any:
    """A number that is not finite becomes None, and an object that is no data becomes its text."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, IslandResult | AlgorithmResult | ConstraintResult | HistoryEntry | FrontHistoryEntry):
        return {own.name: plain(getattr(value, own.name)) for own in fields(value)}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    return value if value is None or isinstance(value, str | int) else repr(value)
