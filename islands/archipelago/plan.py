"""Everything that is settled before a run starts."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import msgspec

from ..algorithms.base import Algorithm
from ..plain import Natural, Record
from ..problem import references
from ..problem.objective import Builtin
from ..problem.problem import Problem
from ..problem.space import Space
from .graphs import Graph
from .settings import MemespaceSettings, Migration, StopRules

log = logging.getLogger(__name__)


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
    starts: Natural = 0
    """How many starting points island 0 evaluates first."""
    maximize: bool = False
    noisy: bool = False

    @property
    def sign(self) -> float:
        """Turns the user's values into scores, and back."""
        return -1.0 if self.maximize else 1.0

    @property
    def target_score(self) -> float | None:
        return None if self.stop.target is None else self.sign * self.stop.target

    @property
    def stop_at(self) -> float | None:
        """The score at which evaluators need not finish their chunk."""
        return None if self.sync or self.noisy else self.target_score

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

    def __reduce__(self) -> tuple[Any, ...]:
        # A class from a user's file cannot be found by name in a process that has not loaded the file.
        if self.reference is None:
            return AlgorithmChoice, (self.kind, self.settings)
        return _load_choice, (self.reference, msgspec.to_builtins(self.settings))


def _load_choice(reference: tuple[str, Path], settings: dict[str, Any]) -> AlgorithmChoice:
    kind = cast(type[Algorithm], references.load(*reference))
    return AlgorithmChoice(kind, msgspec.convert(settings, kind.Settings), reference)


@dataclass(frozen=True)
class Plan:
    """A description, and the code that it stands for."""

    description: Description
    problem: Problem
    algorithms: tuple[AlgorithmChoice, ...]
    """One per island."""

    def described(self, **changes: Any) -> "Plan":
        return Plan(msgspec.structs.replace(self.description, **changes), self.problem, self.algorithms)

    def warn_of_bias(self) -> None:
        pairs = zip(self.description.islands, self.algorithms, strict=True)
        biased = sorted({island.algorithm for island, choice in pairs if choice.kind.favours_origin})
        if biased and not isinstance(self.problem.objective, Builtin):
            log.warning(
                "%s: the search is pulled towards 0, and the published results rest on an optimum there. "
                "Unless yours lies there too, prefer the default algorithm",
                " and ".join(biased),
            )
