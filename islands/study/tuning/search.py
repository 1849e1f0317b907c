"""The steady-state genetic algorithm that evolves configurations (Britt 2007, section 4.1)."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...algorithms.papers.steady import SSGA, SteadyState
from ...serialization import Floats
from ..runs import RunOutcome
from .genome import Configuration, Genome
from .ranking import Rank, Ranking
from .scheduler import CANDIDATES_AT_ONCE, RunSet, Scheduler

# The thesis gives no blend for the meta-SSGA; this is the middle one of those that it tries on islands.
_SETTINGS = SSGA(population=12, mutation_probability=0.12, mutation_amount=0.25, blend=0.5)
_TRIES_FOR_A_NEW_CHILD = 1000
"""The search ends when so many children in a row equal an earlier candidate."""


@dataclass(frozen=True)
class Candidate:
    """A configuration that has been tried, with the outcomes of its runs."""

    configuration: Configuration
    outcomes: list[RunOutcome]
    was_dropped: bool


class MetaSearch:
    """The genetic algorithm that evolves configurations. Each is run on the same `seeds`, and none twice."""

    def __init__(
        self, genome: Genome, ranking: Ranking, scheduler: Scheduler, seeds: Sequence[int], rng: np.random.Generator
    ) -> None:
        self._genome = genome
        self._ranking = ranking
        self._scheduler = scheduler
        self._seeds = seeds
        self._ssga = SteadyState(_SETTINGS, np.zeros(genome.length), np.ones(genome.length), rng)
        self._submitted: set[Configuration] = set()
        self._ranks: dict[Configuration, Rank] = {}
        self.best: Candidate | None = None
        """The best of the candidates that had all their runs."""

    def candidates(self, most: int) -> Iterator[Candidate]:
        """Give each candidate when it has been judged. There are fewer than `most` if no new one can be bred."""
        first_population = self._ssga.ask().copy()
        for _, candidate in self._judge((genes for genes in first_population if self._is_new(genes)), most):
            yield candidate
        if len(self._submitted) == most:
            return
        self._ssga.tell(self._rank_values(first_population))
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
        return self._genome.decode(genes) not in self._submitted

    def _rank_values(self, members: Floats) -> Floats:
        """Give numbers in the order of the members' ranks. The SSGA only compares them."""
        ranks = [self._ranks[self._genome.decode(genes)] for genes in members]
        return np.array([sum(other < rank for other in ranks) for rank in ranks], float)

    def _judge(self, untried: Iterator[Floats], most: int) -> Iterator[tuple[Floats, Candidate]]:
        running: deque[Floats] = deque()
        while True:
            while len(running) < CANDIDATES_AT_ONCE and len(self._submitted) < most:
                if (genes := next(untried, None)) is None:
                    break
                running.append(genes)
                self._submit(self._genome.decode(genes))
            if not running:
                return
            genes = running.popleft()
            yield genes, self._record(self._genome.decode(genes), self._scheduler.finish_oldest())

    def _submit(self, configuration: Configuration) -> None:
        self._submitted.add(configuration)
        should_drop = None if self.best is None else partial(self._ranking.is_hopeless, best=self.best.outcomes)
        self._scheduler.submit(RunSet(self._genome.plan(configuration), self._seeds, should_drop))

    def _record(self, configuration: Configuration, runs: RunSet) -> Candidate:
        candidate = Candidate(configuration, runs.outcomes, was_dropped=runs.is_partial)
        self._ranks[configuration] = rank = self._ranking.rank(candidate.outcomes)
        if not candidate.was_dropped and (self.best is None or rank < self._ranks[self.best.configuration]):
            self.best = candidate
        return candidate
