"""What an island asks of the search that it runs."""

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
    """What a search is told of its problem and its island."""

    lower: Floats
    upper: Floats
    rng: np.random.Generator
    integer: np.ndarray
    """The axes that are rounded to whole numbers before the objective sees them."""
    noisy: bool = False
    place: tuple[int, int] = (0, 1)
    """The island's rank among those that run the same algorithm, and their number."""
    max_evals: int | None = None
    """The run's budget, if the user has given one."""
    choice: np.ndarray | None = None
    """The whole-numbered axes whose numbers stand for options, and so have no order."""
    shares: bool = False
    """Whether the island passes evaluations on to its neighbours, and gets theirs."""
    stepped: np.ndarray | None = None
    """The whole-numbered axes whose numbers count the steps of a quantity."""
    fit: Fit | None = None
    """If there is one, the outputs of evaluations have residuals."""
    has_starts: bool = False
    """Whether the island evaluates starting points first, of which `note_starts` then tells."""
    objectives: int = 1

    @cached_property
    def coarse(self) -> np.ndarray:
        """The whole-numbered axes that a descent cannot move, which are all but those with many steps."""
        if self.stepped is None:
            return self.integer
        return np.asarray(self.integer & ~(self.stepped & (self.upper / 2 - self.lower / 2 > p.FINE_STEPS / 2)))


class Pace(NamedTuple):
    """How the island's points are evaluated. In a run that must be repeatable, it never changes."""

    workers: int = 1
    """How many of its points can be under way at once."""
    is_slow: bool = False
    """Whether the calls are known to take far longer than it takes to fit a model."""
    attend: Callable[[], object] = lambda: None
    """To be called every millisecond or so of a long computation, so that the driver can keep its workers busy."""


class Proposal(NamedTuple):
    """A batch of one or more points, whose evaluations the search gets back together."""

    points: Floats
    key: int = 0
    """Comes back with them, so that the search knows which of its parts asked."""
    method: str = ""
    """What the result is to credit with the batch, if not the algorithm as a whole."""


class Search(Stateful, ABC):
    """Proposes batches of points and learns from their evaluations.

    The island may call `state` at any time. A subclass keeps its members in `population`, or overrides the methods
    of migration. It draws every random number from `rng`.
    """

    Settings: ClassVar[type[Any]]
    favours_origin: ClassVar[bool] = False
    concurrent: ClassVar[bool] = False
    """Whether it may be asked again while batches are pending. They then come back in any order."""
    has_news: ClassVar[bool] = False
    """Whether `news` can give anything for other islands with the same algorithm."""
    finds_fronts: ClassVar[bool] = False
    """Whether it can search with several objectives."""
    usual_migrants: ClassVar[int] = 1
    """How many leave at a time, unless the user says otherwise."""
    state_version: int = 1
    """Raise it whenever the state's keys or their meaning change. An older state is then set aside."""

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
        """Points inside the box. The island does not change the array."""

    @abstractmethod
    def tell(self, key: int, evaluations: Evaluations) -> bool:
        """Take the evaluations of a batch, in its order. True if that ends a generation."""

    @property
    def size(self) -> int:
        """The size of the population."""
        return len(self.population)

    @property
    def takes_migrants(self) -> bool:
        """Whether `immigrate` may be called before the next `ask`."""
        return self.size > 0

    def emigrants(self, count: int, choice: Emigrant) -> Sample:
        """Copies of up to `count` members."""
        return self.population.take(choose_members(self.population.order(), count, choice, self.rng))

    def immigrate(self, migrants: Sample, replace: Replaced) -> None:
        """Put migrants in the place of members. Of more than fit, the best are taken."""
        rows = choose_members(self.population.order(), len(migrants), replace, self.rng)
        self._replace_members(rows, migrants.take(migrants.order()[: len(rows)]))

    def note_starts(self, evaluations: Evaluations) -> None:
        """Take all that came of the starting points, or of the best known point. They also arrive as migrants."""

    def news(self, key: int, evaluations: Evaluations) -> int | None:
        """Before `tell`: a topic under which the neighbours are to get this batch at once, or None."""
        return None

    def hear(self, topic: int, sample: Sample, constraints: Floats) -> None:
        """Take a batch that another island with this algorithm has evaluated."""

    @property
    def front_gain(self) -> float:
        """With several objectives: the sum of all gains in hypervolume, each on the scale of the front at the time."""
        return 0.0

    def estimate(self) -> Floats | None:
        """With noise: where the search takes the minimum to be, if it knows better than its luckiest point."""
        return None

    def optima(self) -> Sample:
        """The points among which the report looks for distinct optima. It must change nothing."""
        return self.population

    def _replace_members(self, rows: Indices, migrants: Sample) -> None:
        self.population.put(rows, migrants)


def choose_members(ranking: Indices, count: int, choice: Emigrant | Replaced, rng: np.random.Generator) -> Indices:
    """Up to `count` rows of a population, whose rows from best to worst are `ranking`."""
    if choice == "random":
        return rng.permutation(len(ranking))[:count]
    return ranking[:count] if choice == "best" else ranking[::-1][:count]
