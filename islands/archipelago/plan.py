"""Everything that is settled before a run starts."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..algorithms.base import Algorithm
from ..plain import Natural, Record
from ..problem.problem import Problem
from ..problem.space import Space
from .graphs import Graph
from .settings import MemespaceSettings, Migration, StopRules


class IslandDescription(Record, frozen=True):
    algorithm: str
    settings: dict[str, Any]
    migration: Migration


class Description(Record, frozen=True):
    """A run as data. It is all that a coordinator or a broker needs, and it names no code that they load."""

    problem: dict[str, str]
    space: Space
    graph: Graph
    islands: tuple[IslandDescription, ...]
    memespace: MemespaceSettings
    stop: StopRules
    seed: Natural | None = None
    sync: bool = False

    @property
    def budget(self) -> int | None:
        return self.stop.budget(len(self.space.lower))


@dataclass(frozen=True)
class AlgorithmChoice:
    """An algorithm with its checked settings."""

    kind: type[Algorithm]
    settings: Any
    reference: tuple[str, Path] | None = None
    """For a user's own algorithm named in a file: the name and the folder that it is relative to."""


@dataclass(frozen=True)
class Plan:
    """A description, and the code that it stands for."""

    description: Description
    problem: Problem
    algorithms: tuple[AlgorithmChoice, ...]
    """One per island."""
