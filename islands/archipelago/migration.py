"""Migrants, and when an island sends and takes them."""

import math
from typing import cast

import msgspec
import numpy as np

from ..algorithms.base import Algorithm, Emigrant, Replaced, Side, Tile
from ..problem.space import Space
from ..serialization import Floats, Natural, Record, State, Stateful
from .plan import Description
from .seeds import MIGRATION_STREAM, generator
from .settings import MigrationSettings
from .topology import BROKER, OPPOSITE

DEFAULT_INTERVAL = 10


class Migrants(Record, frozen=True):
    """Evaluated points from island `origin`: migrants or, with `side`, the border of a tile."""

    origin: Natural
    to: int
    points: np.ndarray
    scores: np.ndarray
    side: Side | None = None
    """The side of the receiving tile at which the border lies."""
    steps: np.ndarray | None = None
    swap: bool = False
    """Makes the memespace's two buffers trade their best, after these migrants, if any, are stored."""

    def fits(self, space: Space) -> bool:
        """Whether this could have come from an island that searches `space`."""
        if not space.contains(self.points):
            return False
        if self.scores.dtype != np.float64 or self.scores.shape != (len(self.points),):
            return False
        if self.side is None:
            return bool(np.isfinite(self.scores).all())
        # A border is complete, so it may hold cells whose evaluation failed.
        return self.steps is not None and bool((self.scores > -math.inf).all())


def is_due(migration: MigrationSettings, generation: int, rng: np.random.Generator) -> bool:
    if migration.probability is not None:
        return bool(rng.random() < migration.probability)
    return generation % (migration.interval or DEFAULT_INTERVAL) == 0


def migrant_count(migration: MigrationSettings, population: int) -> int:
    if migration.share is not None:
        # Rounded up, as in Wang et al. (2005), 3.3.4; the margin keeps 0.07 × 100 at 7.
        return max(1, math.ceil(migration.share * population - 1e-9))
    return migration.count or 1


def roles(migration: MigrationSettings) -> tuple[Emigrant, Replaced]:
    """Who leaves, and who is replaced."""
    emigrant, _, replaced = migration.strategy.split("-")
    return cast(Emigrant, emigrant), cast(Replaced, replaced)


_MOST_COUNTED_EDGES = 2**18
"""Of all islands together. A complete graph of 512 has as many."""


class Migration(Stateful):
    fixed = ("sent", "received", "heard_from")

    def __init__(self, island: int, description: Description, algorithm: Algorithm, seed: int) -> None:
        self._island = island
        self._algorithm = algorithm
        self._migration = description.islands[island].migration
        self._emigrant, self._replaced = roles(self._migration)
        self._tiles = _adjoining_tiles(island, description) if isinstance(algorithm, Tile) else {}
        self._targets = [to for to in description.graph.targets(island) if to not in self._tiles.values()]
        sources = description.graph.sources(island)
        self._capacity = max(64, 4 * len(sources))
        memespace, graph = description.memespace, description.graph
        self._swap_rate = memespace.swap_rate if graph.has_broker and memespace.is_split(graph.islands) else 0
        self.rng = generator(seed, MIGRATION_STREAM, island)
        self.inbox: list[Migrants] = []
        self.outbox: list[Migrants] = []
        self.sent = self.received = 0
        self.heard_from: tuple[int, ...] = ()
        self._edges = {source: edge for edge, source in enumerate(sources[: _MOST_COUNTED_EDGES // graph.islands])}
        self._by_broker = graph.has_broker
        self.arrivals = np.zeros(len(self._edges), np.int64)

    def receive(self, parcel: Migrants) -> None:
        """Keep a parcel for the next generation. If too many wait, the oldest gives way."""
        if parcel.side is not None:
            if self._tiles.get(parcel.side) != parcel.origin:
                return
            self.inbox = [waiting for waiting in self.inbox if waiting.side != parcel.side]
        self.inbox.append(parcel)
        if len(self.inbox) > self._capacity:
            del self.inbox[0]
        self.received += len(parcel.scores)
        if (edge := self._edges.get(BROKER if self._by_broker else parcel.origin)) is not None:
            self.arrivals[edge] += len(parcel.scores)
        if parcel.origin != self._island and parcel.origin not in self.heard_from:
            self.heard_from = tuple(sorted((*self.heard_from, parcel.origin)))

    def bring(self, points: Floats, scores: Floats) -> None:
        """Let points that this island evaluated beside its algorithm join the population."""
        valid = np.isfinite(scores)
        self.inbox.append(Migrants(self._island, self._island, points[valid], scores[valid]))

    def unload(self) -> float:
        """Hand what has arrived to the algorithm. Gives the best score among the migrants."""
        parcels, self.inbox = self.inbox, []
        migrants = [parcel for parcel in parcels if parcel.side is None and len(parcel.scores)]
        if self._tiles and isinstance(self._algorithm, Tile):
            for parcel in parcels:
                if parcel.side is not None and parcel.steps is not None:
                    self._algorithm.take_border(parcel.side, parcel.points, parcel.scores, parcel.steps)
        if not migrants:
            return math.inf
        scores = np.concatenate([parcel.scores for parcel in migrants])
        points = np.concatenate([parcel.points for parcel in migrants])
        self._algorithm.immigrate(points, scores, self._replaced)
        return float(scores.min())

    def load(self, generation: int) -> None:
        """Put into the outbox what leaves after this generation."""
        if self._tiles and isinstance(self._algorithm, Tile):
            for side, to in self._tiles.items():
                points, scores, steps = self._algorithm.border(side)
                self.outbox.append(Migrants(self._island, to, points, scores, OPPOSITE[side], steps))
        if self._targets and is_due(self._migration, generation, self.rng):
            count = migrant_count(self._migration, self._algorithm.size)
            points, scores = self._algorithm.emigrants(count, self._emigrant)
            valid = np.isfinite(scores)
            if valid.any():
                points, scores = points[valid], scores[valid]
                self.outbox += [Migrants(self._island, to, points, scores) for to in self._targets]
        if self._swap_rate and self.rng.random() < self._swap_rate:
            nobody = np.empty((0, len(self._algorithm.lower)))
            self.outbox.append(Migrants(self._island, BROKER, nobody, np.empty(0), swap=True))

    def dispatch(self) -> list[Migrants]:
        """Empty the outbox."""
        parcels, self.outbox = self.outbox, []
        for parcel in parcels:
            self.sent += len(parcel.scores)
        return parcels

    def restore(self, state: State) -> None:
        super().restore(state)
        self.inbox = msgspec.convert(self.inbox, list[Migrants])
        self.outbox = msgspec.convert(self.outbox, list[Migrants])


def _adjoining_tiles(island: int, description: Description) -> dict[Side, int]:
    """The neighbours on a torus whose grids continue this island's."""
    if description.graph.shape != "torus":
        return {}

    def grid(other: int) -> tuple[object, ...]:
        described = description.islands[other]
        return described.algorithm, described.settings.get("rows"), described.settings.get("columns")

    sides = description.graph.sides(island)
    return {side: other for side, other in sides.items() if other != island and grid(other) == grid(island)}
