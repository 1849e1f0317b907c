"""Migrants, and when an island sends and takes them."""

import math
from typing import cast

import numpy as np

from ..algorithms.adapter import Adapter
from ..algorithms.base import Side
from ..algorithms.search import Emigrant, Replaced, Search
from ..evaluation.record import Evaluations
from ..evaluation.sample import FAILED, Sample, Score
from ..problem.space import Space
from ..serialization import Natural, Record, State, generator_state, restore_generator
from .plan import Description
from .seeds import MIGRATION_STREAM, generator
from .settings import MigrationSettings
from .sharing import MOST_NUMBERS, MOST_WAITING, News, RecentIds, sharers
from .topology import BROKER, OPPOSITE

DEFAULT_INTERVAL = 10
_LEAST_INBOX, _INBOX_PER_SOURCE = 64, 4
"""An inbox holds this many deliveries of migrants for each island that sends to it, and at least the first number."""
_MOST_COUNTED_EDGES = 2**18
"""Migrants are counted on at most this many edges in all, which is enough for a complete graph of 512 islands."""


class Migrants(Record, frozen=True):
    """Evaluated points from island `origin`: migrants or, with `side`, the border of a tile."""

    origin: Natural
    to: int
    sample: Sample
    side: Side | None = None
    """The side of the receiving tile at which the border lies."""
    steps: np.ndarray | None = None
    swap: bool = False
    """Makes the memespace's two buffers trade their best, after these migrants, if any, are stored."""
    news: News | None = None

    def fits(self, space: Space, objectives: int) -> bool:
        """Whether this could have come from an island that searches `space`, with so many objectives."""
        if not self.sample.fits(space, objectives):
            return False
        if self.news is not None:
            return self.news.fits(self.sample)
        # A border is complete, so it may hold cells whose evaluation failed.
        return bool(np.isfinite(self.sample.values).all()) if self.side is None else self.steps is not None


class MigrationState(Record, frozen=True):
    """What is stored of an island's migration."""

    rng: State
    inbox: list[Migrants]
    outbox: list[Migrants]
    arrivals: np.ndarray
    """The migrants that came from each of `Graph.sources`; in a very large graph, from the first few."""
    recent: tuple[int, ...] = ()
    held: tuple[Migrants, ...] = ()


def _is_due(migration: MigrationSettings, generation: int, rng: np.random.Generator) -> bool:
    if migration.probability is not None:
        return bool(rng.random() < migration.probability)
    return generation % (migration.interval or DEFAULT_INTERVAL) == 0


def migrant_count(migration: MigrationSettings, population: int, usual: int = 1) -> int:
    if migration.share is not None:
        # Rounded up, as in Wang et al. (2005), 3.3.4; the margin keeps 0.07 × 100 at 7.
        return max(1, math.ceil(migration.share * population - 1e-9))
    return migration.count or usual


def roles(migration: MigrationSettings) -> tuple[Emigrant, Replaced]:
    """Who leaves, and who is replaced."""
    emigrant, _, replaced = migration.strategy.split("-")
    return cast(Emigrant, emigrant), cast(Replaced, replaced)


class Migration:
    """Decides what an island sends after a generation, and keeps what arrives until the next."""

    def __init__(self, island: int, description: Description, search: Search, seed: int) -> None:
        self._island = island
        self._search = search
        self._dimension = len(description.space.lower)
        self._migration = description.islands[island].migration
        self._emigrant, self._replaced = roles(self._migration)
        self._tile = search if isinstance(search, Adapter) and search.is_tile else None
        self._tiles = _adjoining_tiles(island, description) if self._tile else {}
        self._sharers = sharers(description, island) if search.has_news else set()
        self.set_neighbours([] if description.graph.per_node else description.graph.targets(island))
        self._recent = RecentIds()
        sources = description.graph.sources(island)
        self._capacity = max(_LEAST_INBOX, _INBOX_PER_SOURCE * len(sources))
        memespace, graph = description.memespace, description.graph
        self._swap_rate = memespace.swap_rate if graph.has_broker and memespace.is_split(graph.islands) else 0
        self.rng = generator(seed, MIGRATION_STREAM, island)
        self.inbox: list[Migrants] = []
        self.outbox: list[Migrants] = []
        self._held: list[Migrants] = []
        """News that a sync run passes on only after the generation, so that no driver can deliver it sooner."""
        self._sync = description.sync
        self.sent = self.received = 0
        self.heard_from: tuple[int, ...] = ()
        self._edges = {source: edge for edge, source in enumerate(sources[: _MOST_COUNTED_EDGES // graph.islands])}
        self._by_broker = graph.has_broker
        self.arrivals = np.zeros(len(self._edges), np.int64)

    def set_neighbours(self, targets: list[int]) -> None:
        self._targets = [to for to in targets if to not in self._tiles.values()]
        is_sharer = self._island in self._sharers and len(self._sharers) > 1
        self.listeners = [to for to in targets if is_sharer and (to in self._sharers or to == BROKER)]
        """The neighbours that get its news."""

    def share(self, topic: int, evaluations: Evaluations) -> None:
        """Send a batch as news, which every island passes on to its neighbours."""
        width = self._dimension + evaluations.constraints.shape[1]
        sent = evaluations.rows(np.sort(evaluations.order()[: max(1, MOST_NUMBERS // width)]))
        news = News(evaluations.ids.item(0), topic, sent.constraints if width <= MOST_NUMBERS else np.empty((1, 0)))
        self._recent.is_new(news.first_id)
        self.outbox += [Migrants(self._island, to, sent.copy(), news=news) for to in self.listeners]

    def receive(self, migrants: Migrants) -> None:
        """Keep them for the next generation. If too many wait, the oldest give way."""
        if migrants.news is not None:
            if self._island not in self._sharers or not self._recent.is_new(migrants.news.first_id):
                return
            onward = [to for to in self.listeners if to not in (migrants.origin, BROKER)]
            passed = [Migrants(self._island, to, migrants.sample, news=migrants.news) for to in onward]
            (self._held if self._sync else self.outbox).extend(passed)
        elif migrants.side is not None:
            if self._tiles.get(migrants.side) != migrants.origin:
                return
            self.inbox = [waiting for waiting in self.inbox if waiting.side != migrants.side]
        self.inbox.append(migrants)
        if len(self.inbox) > (capacity := self._capacity if migrants.news is None else MOST_WAITING):
            alike = [row for row, other in enumerate(self.inbox) if (other.news is None) == (migrants.news is None)]
            if len(alike) > capacity:
                del self.inbox[alike[0]]
        self.received += len(migrants.sample)
        if (edge := self._edges.get(BROKER if self._by_broker else migrants.origin)) is not None:
            self.arrivals[edge] += len(migrants.sample)
        if migrants.origin != self._island and migrants.origin not in self.heard_from:
            self.heard_from = tuple(sorted((*self.heard_from, migrants.origin)))

    def bring(self, sample: Sample) -> None:
        """Let points that this island evaluated beside its search join the population, as migrants do."""
        self.inbox.append(Migrants(self._island, self._island, sample.valid()))

    def immigrate(self) -> Score:
        """Hand what has arrived to the search. Gives the best score among the migrants."""
        arrived, self.inbox, best = self.inbox, [], FAILED
        for migrants in arrived:
            if migrants.news is not None:
                self._search.receive_news(migrants.news.topic, migrants.sample, migrants.news.constraints)
                best = min(best, migrants.sample.score(migrants.sample.best()))
            elif self._tile and migrants.side is not None and migrants.steps is not None:
                self._tile.take_border(migrants.side, migrants.sample, migrants.steps)
        samples = [
            migrants.sample for migrants in arrived if not (migrants.side or migrants.news) and len(migrants.sample)
        ]
        if not samples:
            return best
        sample = Sample.joined(samples)
        best = min(best, sample.score(sample.best()))
        self._search.immigrate(sample, self._replaced)
        return best

    def emigrate(self, generation: int) -> None:
        """Put into the outbox what leaves after this generation."""
        self.outbox, self._held = self.outbox + self._held, []
        if self._tile:
            for side, to in self._tiles.items():
                sample, steps = self._tile.border(side)
                self.outbox.append(Migrants(self._island, to, sample, OPPOSITE[side], steps))
        if self._targets and _is_due(self._migration, generation, self.rng):
            count = migrant_count(self._migration, self._search.size, self._search.usual_migrants)
            if len(sample := self._search.emigrants(count, self._emigrant).valid()):
                self.outbox += [Migrants(self._island, to, sample) for to in self._targets]
        if self._swap_rate and self.rng.random() < self._swap_rate:
            self.outbox.append(Migrants(self._island, BROKER, Sample.empty(self._dimension), swap=True))

    def dispatch(self) -> list[Migrants]:
        """Empty the outbox."""
        leaving, self.outbox = self.outbox, []
        for migrants in leaving:
            self.sent += len(migrants.sample)
        return leaving

    def state(self) -> MigrationState:
        return MigrationState(
            generator_state(self.rng),
            self.inbox,
            self.outbox,
            self.arrivals,
            tuple(self._recent.ids),
            tuple(self._held),
        )

    def restore(self, state: MigrationState) -> None:
        restore_generator(self.rng, state.rng)
        self.inbox, self.outbox, self.arrivals = state.inbox, state.outbox, state.arrivals
        self._recent, self._held = RecentIds(state.recent), list(state.held)


def _adjoining_tiles(island: int, description: Description) -> dict[Side, int]:
    """The neighbours on a torus whose grids continue this island's."""
    if description.graph.shape != "torus":
        return {}

    def grid(other: int) -> tuple[object, ...]:
        described = description.islands[other]
        return described.algorithm, described.settings.get("rows"), described.settings.get("columns")

    sides = description.graph.sides(island)
    return {side: other for side, other in sides.items() if other != island and grid(other) == grid(island)}
