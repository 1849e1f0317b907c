"""Everything that is decided before a run starts."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import msgspec

from ..algorithms.base import Algorithm
from ..algorithms.search import Search
from ..evaluation.sample import Sample
from ..problem import references
from ..problem.checksums import OF_THIS_HOST
from ..problem.fit import Fit
from ..problem.objective import Builtin
from ..problem.objectives import Objectives
from ..problem.problem import PRECONDITIONS, Problem
from ..problem.space import Space
from ..serialization import Floats, Natural, Record
from .settings import MemespaceSettings, MigrationSettings, StopRules
from .topology import Graph

log = logging.getLogger(__name__)

_MOST_NAMED = 3


class IslandDescription(Record, frozen=True):
    """The algorithm of one island, by name, with its settings and its rules of migration."""

    algorithm: str
    settings: dict[str, Any]
    migration: MigrationSettings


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
    fit: Fit | None = None
    objectives: Objectives | None = None
    """None if there is a single objective."""

    def laid_out_as(self, graph: Graph) -> "Description":
        """Take over the ladder of a run that has begun, if this description leaves the number of islands open."""
        if not self.graph.per_node or graph.shape != "ladder":
            return self
        return msgspec.structs.replace(self, graph=graph, islands=self.islands[:1] * graph.islands)

    @property
    def has_preconditions(self) -> bool:
        return self.problem.get(PRECONDITIONS, "none") != "none"

    @property
    def objective_count(self) -> int:
        return 1 if self.objectives is None else len(self.objectives)

    @property
    def sign(self) -> float:
        """Turns the user's values into those that are minimised, and back."""
        return -1.0 if self.maximize else 1.0

    def values_of(self, sample: Sample) -> Floats:
        """The values with the user's signs, and with a column for each objective."""
        signs = self.sign if self.objectives is None else self.objectives.signs
        return sample.objective_table(self.objective_count) * signs

    @property
    def target_value(self) -> float | None:
        return None if self.stop.target is None else self.sign * self.stop.target

    @property
    def stop_at(self) -> float | None:
        """The value at which workers need not finish their chunk."""
        return None if self.noisy else self.final_value

    @property
    def final_value(self) -> float | None:
        """The value at which a node stops without being told. A fit has yet to measure its errors then."""
        return None if self.sync or self.fit is not None else self.target_value

    @property
    def budget(self) -> int | None:
        return self.stop.budget(len(self.space.lower))


@dataclass(frozen=True)
class AlgorithmChoice:
    """An algorithm with its checked settings."""

    kind: type[Search | Algorithm]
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
    """There is one for each island."""

    def described(self, **changes: Any) -> "Plan":
        return self.with_description(msgspec.structs.replace(self.description, **changes))

    def with_description(self, description: Description) -> "Plan":
        count = description.graph.islands
        algorithms = self.algorithms if len(self.algorithms) == count else self.algorithms[:1] * count
        return Plan(description, self.problem, algorithms)

    def warn_of_bias(self) -> None:
        pairs = zip(self.description.islands, self.algorithms, strict=True)
        biased = sorted({island.algorithm for island, choice in pairs if choice.kind.favours_origin})
        if biased and not isinstance(self.problem.objective, Builtin):
            log.warning(
                "%s: the search is pulled towards 0, and the published results rest on an optimum there. "
                "Unless yours lies there too, prefer the default algorithm",
                " and ".join(biased),
            )


def differences(ours: Description, theirs: Description, here: str, there: str, resuming: bool = False) -> str:
    """The differences in problem and search, or "" if there are none.

    Stop rules and seed are left out: those of the coordinator hold.
    """
    mine, other = dict(_facts(ours)), dict(_facts(theirs))
    # What only one side knows, such as the checksum of a file that the other lacks, is no difference.
    labels = [label for label in mine if label in other and mine[label] != other[label]]
    labels = [label for label in labels if resuming or OF_THIS_HOST not in label]
    named = [f"{label} is {other[label]} {there} but {mine[label]} {here}" for label in labels[:_MOST_NAMED]]
    if len(labels) > _MOST_NAMED:
        named.append(f"and {len(labels) - _MOST_NAMED} more")
    return "; ".join(named)


def _facts(description: Description) -> Iterator[tuple[str, Any]]:
    yield from description.problem.items()
    yield "maximize", description.maximize
    yield "the list of objectives", str(description.objectives or "a single one")
    yield "noisy", description.noisy
    yield (
        "the loss of the fit",
        "none" if (fit := description.fit) is None else f"{fit.loss} at a scale of {fit.f_scale}",
    )
    yield "dimension", len(description.space.variables)
    yield from description.space.facts()
    yield from _fields("[topology]", description.graph)
    yield from _fields("[memespace]", description.memespace)
    for number, island in enumerate(description.islands):
        yield f"the algorithm of island {number}", island.algorithm
        yield from _fields(f"island {number}'s {island.algorithm}", island.settings)
        yield from _fields(f"island {number}'s migration", island.migration)


def _fields(prefix: str, record: Any) -> Iterator[tuple[str, Any]]:
    for key, value in msgspec.json.decode(msgspec.json.encode(record, enc_hook=repr)).items():
        yield f"{prefix} {key}", "unset" if value is None else value
