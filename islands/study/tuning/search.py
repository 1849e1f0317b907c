"""The meta-SSGA (Britt 2007, section 4.1)."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...algorithms.papers.steady import SSGA, SteadyState
from ...serialization import Floats
from ..runs import RunOutcome
from .genome import Configuration, Genome
from .races import AT_ONCE, Race, Races
from .ranking import Rank, Ranking

# The thesis gives no blend for the meta-SSGA; this is the middle one of those that it tries on islands.
_SETTINGS = SSGA(population=12, mutation_probability=0.12, mutation_amount=0.25, blend=0.5)
_TRIES_FOR_A_NEW_CHILD = 1000


@dataclass(frozen=True)
class Candidate:
    """A configuration that has been tried, with the outcomes of its runs."""

    configuration: Configuration
    outcomes: list[RunOutcome]
    was_dropped: bool


class MetaSearch:
    """The genetic algorithm that evolves configurations. Each is run on the same `seeds`, and none twice."""

    def __init__(
        self, genome: Genome, ranking: Ranking, races: Races, seeds: Sequence[int], rng: np.random.Generator
    ) -> None:
        self._genome = genome
        self._ranking = ranking
        self._races = races
        self._seeds = seeds
        self._ssga = SteadyState(_SETTINGS, np.zeros(genome.length), np.ones(genome.length), rng)
        self._entered: set[Configuration] = set()
        self._ranks: dict[Configuration, Rank] = {}
        self.leader: Candidate | None = None
        """The best of those that had all their runs."""

    def candidates(self, most: int) -> Iterator[Candidate]:
        """Each candidate when it has been judged; fewer than `most` if no new one can be bred."""
        founders = self._ssga.ask().copy()
        for _, candidate in self._judge((genes for genes in founders if self._is_new(genes)), most):
            yield candidate
        if len(self._entered) == most:
            return
        self._ssga.tell(self._rank_values(founders))
        for genes, candidate in self._judge(self._children(), most):
            # Several children are under way, so each enters as a migrant would: in the place of the worst.
            self._ssga.immigrate(genes[np.newaxis], np.zeros(1), "worst")
            self._ssga.values = self._rank_values(self._ssga.points)
            yield candidate

    def _children(self) -> Iterator[Floats]:
        tries = 0
        while (tries := tries + 1) <= _TRIES_FOR_A_NEW_CHILD:
            genes = self._ssga.ask()[0].copy()
            if self._is_new(genes):
                tries = 0
                yield genes

    def _is_new(self, genes: Floats) -> bool:
        return self._genome.decode(genes) not in self._entered

    def _rank_values(self, members: Floats) -> Floats:
        """Numbers in the order of the members' ranks, which is all that the SSGA looks at."""
        ranks = [self._ranks[self._genome.decode(genes)] for genes in members]
        return np.array([sum(other < rank for other in ranks) for rank in ranks], float)

    def _judge(self, newcomers: Iterator[Floats], most: int) -> Iterator[tuple[Floats, Candidate]]:
        running: deque[Floats] = deque()
        while True:
            while len(running) < AT_ONCE and len(self._entered) < most and (genes := next(newcomers, None)) is not None:
                running.append(genes)
                self._enter(self._genome.decode(genes))
            if not running:
                return
            genes = running.popleft()
            yield genes, self._note(self._genome.decode(genes), self._races.finish_oldest())

    def _enter(self, configuration: Configuration) -> None:
        self._entered.add(configuration)
        cull = None if self.leader is None else partial(self._ranking.is_hopeless, leader=self.leader.outcomes)
        self._races.enter(Race(self._genome.plan(configuration), self._seeds, cull))

    def _note(self, configuration: Configuration, race: Race) -> Candidate:
        candidate = Candidate(configuration, race.outcomes, race.was_dropped)
        self._ranks[configuration] = rank = self._ranking.rank(candidate.outcomes)
        if not race.was_dropped and (self.leader is None or rank < self._ranks[self.leader.configuration]):
            self.leader = candidate
        return candidate
