"""The settings of an archipelago. Each record is also a section of the topology file."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, field

from ..serialization import Count, Natural, NonNegative, Probability, Record, Seconds

MAX_ISLANDS = 4096
DEFAULT_EVALS_PER_VARIABLE = 10_000

Shape: TypeAlias = Literal["ladder", "ladder5", "torus", "star", "ring", "complete", "isolated"]
MigrationStrategy: TypeAlias = Literal[
    "best-replaces-worst", "best-replaces-random", "random-replaces-worst", "random-replaces-random"
]


class Topology(Record, frozen=True):
    """Who sends migrants to whom: a `shape`, or directed `edges` as (from, to)."""

    shape: Shape | None = None
    islands: Annotated[int, Meta(ge=1, le=MAX_ISLANDS)] | None = None
    rows: Count | None = None
    """The rows of a torus. The default makes it as square as the number of islands allows."""
    edges: tuple[tuple[Natural, Natural], ...] | None = None


class MigrationSettings(Record, frozen=True):
    """When an island sends migrants, how many, and whom those that arrive replace."""

    interval: Count | None = None
    """Generations between migrations; 10 if there is no `probability` either."""
    probability: Probability | None = None
    """The chance of a migration after each generation."""
    count: Count | None = None
    """Migrants per migration; 1 if there is no `share` either."""
    share: Annotated[float, Meta(gt=0, le=1)] | None = None
    """Migrants as a share of the population, rounded up."""
    strategy: MigrationStrategy = "best-replaces-worst"
    by_algorithm: dict[str, Probability] = field(default_factory=dict)
    """A `probability` for the islands of each algorithm. A plan has moved it to those islands."""


class MemespaceSettings(Record, frozen=True):
    """The store of migrants at the centre of a star."""

    size: Annotated[int, Meta(ge=1, le=100_000)] = 8
    """Migrants in each buffer."""
    cut_point: Natural = 0
    """The islands below this one trade with the first buffer and the others with a second; 0 for one buffer."""
    swap_rate: Probability = 0.0
    """The chance, after each generation of each island, that the buffers send each other their best."""

    def is_split(self, islands: int) -> bool:
        return 0 < self.cut_point < islands


class StopRules(Record, frozen=True):
    """When a run ends. The first rule that holds ends it."""

    target: float | None = None
    max_evals: Annotated[int, Meta(ge=1, le=2**63 - 1)] | None = None
    max_time: Seconds | None = None
    flags: bool | None = None
    """End when every island's flag is up. The default is to do so only if no other rule is given."""
    flag_generations: Count | None = None
    """Generations between an island's tests of its flag (Δk₂); by default 50, with enough evaluations."""
    stagnation: Count | None = None
    """End when the best of all islands has not improved in this many generations (Δk)."""
    tolerance: NonNegative = 1e-3
    """The relative improvement that counts as none, for flags and stagnation (ε)."""
    max_outage: Seconds | None = None
    """End as failed if the objective is down for this long. The default depends on how long the run has lasted."""

    @property
    def ends_on_flags(self) -> bool:
        others = (self.target, self.max_evals, self.max_time, self.stagnation)
        return all(rule is None for rule in others) if self.flags is None else self.flags

    def budget(self, dimension: int) -> int | None:
        """The most evaluations that a run may make, or None if only time limits it."""
        if self.max_evals is None and self.max_time is None:
            return DEFAULT_EVALS_PER_VARIABLE * max(1, dimension)
        return self.max_evals
