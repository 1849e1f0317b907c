"""The configurations that MPES chooses among, and their genes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal, TypeAlias

import numpy as np

from ...archipelago.plan import AlgorithmChoice, Plan
from ...archipelago.settings import MemespaceSettings, MigrationSettings, MigrationStrategy, Topology
from ...config.algorithms import name_of
from ...config.location import Location
from ...config.plan import Config, IslandConfig, make_plan
from ...serialization import Floats

Variant: TypeAlias = Literal["I", "II", "III", "IV"]

# The ranges of Britt (2007), sections 6.3.1 and 6.3.4.
_LOWEST_RATE, _HIGHEST_RATE = 0.005, 0.75
_SIZES = range(2, 33)
_STRATEGIES: tuple[MigrationStrategy, ...] = ("best-replaces-worst", "best-replaces-random", "random-replaces-worst")


@dataclass(frozen=True)
class Configuration:
    """One archipelago that a tuning can try: a star, with its algorithms and migration settings.

    Two configurations are equal if they differ only in settings that have no effect.
    """

    algorithms: tuple[int, ...]
    """For each island, the index of its algorithm."""
    rates: tuple[float, ...]
    """For each island, the chance of a migration after a generation."""
    strategy: MigrationStrategy
    memespace: MemespaceSettings


class Genome:
    """Turns a vector of genes between 0 and 1 into a configuration, and that into a plan to run.

    The genes are, in order: each island's algorithm, the migration rates, the swap rate, the cut point, the size of
    the memespace and the strategy. A variant has only those that it evolves, and takes the rest from `config`.
    """

    def __init__(self, variant: Variant, algorithms: Sequence[AlgorithmChoice], config: Config, start: Plan) -> None:
        self._variant = variant
        self._algorithms = algorithms
        self._names = [name_of(choice) for choice in algorithms]
        self._config = config
        self._start = start
        self._islands = start.description.graph.islands
        self.length = self._islands + {"I": 1, "II": len(algorithms), "III": 2, "IV": 5}[variant]

    def decode(self, point: Floats) -> Configuration:
        genes: Iterator[float] = iter(point.tolist())
        islands, variant, kinds = self._islands, self._variant, len(self._algorithms)
        chosen = [_index(next(genes), kinds) for _ in range(islands)]
        rates = [_rate(next(genes)) for _ in range(kinds)] if variant == "II" else [_rate(next(genes))] * kinds
        swap_rate = _rate(next(genes)) if variant in ("III", "IV") else 0.0
        cut_point = islands // 2 if variant == "III" else 0
        size, strategy = self._start.description.memespace.size, self._config.migration.strategy
        if variant == "IV":
            cut_point = _index(next(genes), islands + 1) % islands
            size = _SIZES[_index(next(genes), len(_SIZES))]
            strategy = _STRATEGIES[_index(next(genes), len(_STRATEGIES))]
            if all(self._names[index] == "ehc" for index in chosen):
                strategy = _STRATEGIES[0]  # In a population of one, all strategies are the same.
        # The islands at one buffer are interchangeable.
        algorithms = (*sorted(chosen[:cut_point]), *sorted(chosen[cut_point:]))
        memespace = MemespaceSettings(size, cut_point, swap_rate if cut_point else 0.0)
        return Configuration(algorithms, tuple(rates[index] for index in algorithms), strategy, memespace)

    def plan(self, configuration: Configuration) -> Plan:
        migrations = [
            MigrationSettings(probability=rate, strategy=configuration.strategy) for rate in configuration.rates
        ]
        differences = {
            island: IslandConfig(Location(), self._algorithms[index], migrations[island])
            for island, index in enumerate(configuration.algorithms)
        }
        star = replace(
            self._config,
            topology=Topology("star", self._islands),
            memespace=configuration.memespace,
            differences=differences,
        )
        return make_plan(star, self._start.problem)

    def check_sizes(self) -> None:
        """Refuse an algorithm before any work if it is too large to be on every island."""
        usual = self.decode(np.zeros(self.length))
        for index in range(len(self._algorithms)):
            self.plan(replace(usual, algorithms=(index,) * self._islands))

    def mixture(self) -> Configuration:
        """Give a typical configuration, with as many of the algorithms as there are islands for.

        It takes the last ones first. Those are the file's own, which tend to cost more time than the thesis's four.
        """
        kinds = len(self._algorithms)
        algorithms = tuple(kinds - 1 - island % kinds for island in range(self._islands))
        return replace(self.decode(np.full(self.length, 0.5)), algorithms=algorithms)

    def describe(self, configuration: Configuration) -> str:
        names, memespace = [self._names[index] for index in configuration.algorithms], configuration.memespace
        groups = [group for group in (names[: memespace.cut_point], names[memespace.cut_point :]) if group]
        islands = " | ".join(" + ".join(f"{len(list(same))} {name}" for name, same in groupby(g)) for g in groups)
        rates = "/".join(str(rate) for rate in dict.fromkeys(configuration.rates))
        swaps = f", swap rate {memespace.swap_rate}" if memespace.cut_point else ""
        return f"{islands}, migration rate {rates}, {configuration.strategy}, memespace of {memespace.size}{swaps}"


def _index(gene: float, count: int) -> int:
    return min(int(gene * count), count - 1)


def _rate(gene: float) -> float:
    """Round to two digits, since runs cannot tell finer differences and would be wasted on them."""
    return float(f"{_LOWEST_RATE + gene * (_HIGHEST_RATE - _LOWEST_RATE):.2g}")
