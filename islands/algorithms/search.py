"""The interface between an island and the search that it runs."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np

from ..evaluation.record import Evaluations
from ..evaluation.sample import Sample
from ..problem.fit import Fit
from ..serialization import Floats, Indices
from . import parameters as p
from .state import Stateful

Emigrant: TypeAlias = Literal["best", "random"]
Replaced: TypeAlias = Literal["worst", "random"]


@dataclass(frozen=True)
class Context:
    """What a search is told about its problem and its island."""

    lower: Floats
    upper: Floats
    rng: np.random.Generator
    integer: np.ndarray
    """True for each axis that is rounded to an integer before the objective sees it."""
    noisy: bool = False
    place: tuple[int, int] = (0, 1)
    """The island's rank among those that run the same algorithm, and the number of those islands."""
    max_evals: int | None = None
    """The run's budget, if the user has given one."""
    choice: np.ndarray | None = None
    """True for each integer axis whose numbers stand for options, and so have no order."""
    shares: bool = False
    """Whether the island passes evaluations on to its neighbours, and gets theirs."""
    stepped: np.ndarray | None = None
    """True for each integer axis that counts the steps of a variable with a step."""
    fit: Fit | None = None
    """The description of a least-squares fit. If there is one, the outputs of evaluations have residuals."""
    has_starts: bool = False
    """Whether the island evaluates starting points first. It then passes their results to `note_starts`."""
    objectives: int = 1

    @cached_property
    def coarse(self) -> np.ndarray:
        """True for each axis that a descent cannot move: every integer axis, except those with many fine steps."""
        if self.stepped is None:
            return self.integer
        return np.asarray(self.integer & ~(self.stepped & (self.upper / 2 - self.lower / 2 > p.FINE_STEPS / 2)))


class Pace(NamedTuple):
    """How the island's points are evaluated. In a run that must be repeatable, it never changes."""

    workers: int = 1
    """How many of its points can be evaluated at once."""
    is_slow: bool = False
    """Whether the calls are known to take far longer than it takes to fit a model."""
    serve_workers: Callable[[], object] = lambda: None
    """A long computation calls this about every millisecond, so that the driver can keep its workers busy."""


class Proposal(NamedTuple):
    """A batch of one or more points, whose evaluations the search gets back together."""

    points: Floats
    key: int = 0
    """It comes back with the evaluations, so that the search knows which of its parts asked for them."""
    method: str = ""
    """The name under which the result counts the batch, if it is not that of the algorithm."""


class Search(Stateful, ABC):
    """Proposes batches of points and learns from their evaluations.

    The island may call `state` at any time. A subclass keeps its members in `population`, or overrides the methods
    of migration. It draws every random number from `rng`.
    """

    Settings: ClassVar[type[Any]]
    favours_origin: ClassVar[bool] = False
    concurrent: ClassVar[bool] = False
    """Whether it may be asked again while batches are pending. The batches then come back in any order."""
    has_news: ClassVar[bool] = False
    """Whether it may want its evaluations passed on at once to other islands with the same algorithm. See `news`."""
    finds_fronts: ClassVar[bool] = False
    """Whether it can search with several objectives."""
    usual_migrants: ClassVar[int] = 1
    """How many migrants leave at a time, unless the user says otherwise."""
    state_version: int = 1
    """Raise it whenever the state's keys or their meaning change. A search with an older state then starts afresh."""

    def __init__(self, settings: Any, context: Context) -> None:
        self._settings = settings
        self._context = context
        self.rng = context.rng
        self.population = Sample.empty(len(context.lower))
        self._pace = Pace()

    def set_pace(self, pace: Pace) -> None:
        self._pace = pace

    @abstractmethod
    def ask(self) -> Proposal:
        """Return the next batch of points inside the box. The island does not change the array."""

    @abstractmethod
    def tell(self, key: int, evaluations: Evaluations) -> bool:
        """Take the evaluations of a batch, in the order of its points. Return True if that ends a generation."""

    @property
    def size(self) -> int:
        """The number of members in the population."""
        return len(self.population)

    @property
    def takes_migrants(self) -> bool:
        """Whether `immigrate` may be called before the next `ask`."""
        return self.size > 0

    def emigrants(self, count: int, choice: Emigrant) -> Sample:
        """Return copies of up to `count` members."""
        return self.population.take(choose_members(self.population.order(), count, choice, self.rng))

    def immigrate(self, migrants: Sample, replace: Replaced) -> None:
        """Put migrants in the place of members. If there are more migrants than members, the best are taken."""
        rows = choose_members(self.population.order(), len(migrants), replace, self.rng)
        self._replace_members(rows, migrants.take(migrants.order()[: len(rows)]))

    def note_starts(self, evaluations: Evaluations) -> None:
        """Take the full evaluations of the starting points, or of the best known point. They also come as migrants."""

    def news(self, key: int, evaluations: Evaluations) -> int | None:
        """Return a topic if the neighbours are to get this batch at once, and otherwise None.

        The island calls this before `tell`. A topic is any number, and the neighbours' `hear` gets it with the batch.
        """
        return None

    def receive_news(self, topic: int, sample: Sample, constraints: Floats) -> None:
        """Take a batch that another island with this algorithm has evaluated."""

    @property
    def front_gain(self) -> float:
        """With several objectives, the sum of all gains in hypervolume, each on the scale of the front at the time."""
        return 0.0

    def estimate(self) -> Floats | None:
        """With noise, return where the search takes the minimum to be, if it knows better than its luckiest point."""
        return None

    def optima(self) -> Sample:
        """Return the points among which the report looks for distinct optima. It must change nothing."""
        return self.population

    def _replace_members(self, rows: Indices, migrants: Sample) -> None:
        self.population.put(rows, migrants)


def choose_members(ranking: Indices, count: int, choice: Emigrant | Replaced, rng: np.random.Generator) -> Indices:
    """Return up to `count` rows of a population. `ranking` has its rows from best to worst."""
    if choice == "random":
        return rng.permutation(len(ranking))[:count]
    return ranking[:count] if choice == "best" else ranking[::-1][:count]
