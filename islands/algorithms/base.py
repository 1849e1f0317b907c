"""The public base class of algorithms that work on one whole batch at a time."""

# With this import, `help` prints `Floats` in signatures, and not NumPy's long name for the type.
from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from ..serialization import Floats, Indices, Record
from .search import choose_members
from .state import Stateful

INFEASIBLE = 1e150
"""In a problem with constraints, an `Algorithm` is told a number above this for a point that breaks them."""
Side: TypeAlias = Literal["north", "south", "west", "east"]


class Algorithm(Stateful, ABC):
    """The base class for a search algorithm of your own. It proposes points and is told their values. Lower is better.

    Define `ask` and `tell`, and pass the class to `minimize` as `algorithm`:

    >>> import islands
    >>> class RandomSearch(islands.Algorithm):
    ...     def ask(self):
    ...         return self.rng.uniform(self.lower, self.upper, (10, len(self.lower)))
    ...     def tell(self, values):
    ...         pass
    >>> islands.minimize(lambda x: x @ x, [(-1, 1)], algorithm=RandomSearch, max_evals=100, seed=1).nfev
    100

    A run makes one instance for each island, which is one of the searches that it runs side by side. The island calls
    `ask` and `tell` in turn. Between generations, once the first has ended, it may send good points to other islands
    and take in theirs. These points are called migrants. Migration works without further code if you keep your
    population in `points` and `values`.

    To store the run, the island calls `state`, possibly between an `ask` and its `tell`. That saves every attribute
    whose name does not begin with an underscore, so these must be numbers, strings, arrays or containers of them.

    In the signatures, `Floats` is a NumPy array of `float64`, and `Indices` is an array of row numbers.

    Attributes:
        Settings: A dataclass of the algorithm's settings, each with a default. Define it if there are any.
        state_version: Raise it when you change the attributes or their meaning. A stored run then starts the
            algorithm afresh from its good points.
        favours_origin: Set it to True if the algorithm does markedly better when the optimum is at 0. Users are
            then warned.
        fixed: The names of attributes that are not saved, because `__init__` makes them again.
        settings: This island's instance of `Settings`.
        lower: The lower bound of each variable.
        upper: The upper bound of each variable.
        rng: The NumPy generator from which to draw every random number, so that a seed repeats the run.
        whole: True for each variable that is rounded to an integer before the objective sees it. Choices and
            variables with a step are among them. It is set after `__init__`, like `noisy` and `place`.
        noisy: Whether the user has said that the objective is noisy.
        place: This island's rank among those that run the same algorithm, and the number of those islands.
        points: The population, with one member in each row. It is empty at first.
        values: The value of each member.
        mid_generation: Set it to True in `tell` if the generation needs another batch, and to False when it ends.
        method: If the algorithm has several methods, set it in `ask` to the name under which `result.algorithms`
            is to count the batch.
    """

    Settings: ClassVar[type] = Record
    state_version: ClassVar[int] = 1
    favours_origin: ClassVar[bool] = False
    fixed = ("settings", "lower", "upper", "whole", "noisy", "place")
    _constrained = False

    def __init__(self, settings: object, lower: Floats, upper: Floats, rng: np.random.Generator) -> None:
        """The island makes the instance. If you override this, pass the four arguments on to it first."""
        self.settings: Any = settings  # a subclass may declare its own type
        self.lower = lower
        self.upper = upper
        self.rng = rng
        self.whole: NDArray[np.bool_] = np.zeros(len(lower), bool)
        self.noisy = False
        self.place = (0, 1)
        self.method = ""
        self.points: Floats = np.empty((0, len(lower)))
        self.values: Floats = np.empty(0)
        self.mid_generation = False

    def situate(self, whole: NDArray[np.bool_], noisy: bool, place: tuple[int, int]) -> None:
        """Set these attributes. The island calls this once, after `__init__` and before `restore` and `ask`."""
        self.whole, self.noisy, self.place = whole, noisy, place

    @abstractmethod
    def ask(self) -> Floats:
        """Return the next batch: one or more points between `lower` and `upper`, one in each row.

        The points of a batch may be evaluated in parallel. The island does not change the array.
        """

    @abstractmethod
    def tell(self, values: Floats) -> None:
        """Take the values of the last batch, in the order of its rows.

        A failed point has `inf`, and no value is NaN. A point that breaks the constraints has a value above 1e150
        that grows with its violation. Compare such values, but do not compute with them.
        """

    def note_constraints(self, values: Floats, excesses: Floats) -> None:
        """Override this to see the objective and the constraints apart. It is called before each `tell`.

        It is called only in a problem with constraints. Both arrays have NaN for a point that failed or was not
        evaluated anew.

        Args:
            values: The objective's own value at each point, also where the point is infeasible.
            excesses: The constraint values, with a row for each point and a column for each inequality. An inequality
                holds at or below 0. An equality counts as two inequalities.
        """

    @property
    def size(self) -> int:
        """The number of members in the population."""
        return len(self.values)

    def optima(self) -> tuple[Floats, Floats]:
        """Return the points, and their values, among which the report looks for distinct optima.

        Override this if the algorithm restarts and remembers where its earlier searches ended. It must change nothing.
        """
        return self.points, self.values

    def emigrants(self, count: int, choice: Literal["best", "random"]) -> tuple[Floats, Floats]:
        """Return copies of up to `count` members, and their values, to be sent to other islands."""
        chosen = self._members(count, choice)
        return self.points[chosen], self.values[chosen]

    def immigrate(self, points: Floats, values: Floats, replace: Literal["worst", "random"]) -> None:
        """Put migrants in the place of members. If there are more migrants than members, the best are taken."""
        places = self._members(len(values), replace)
        taken = np.argsort(values, kind="stable")[: len(places)]
        self.settle(places, points[taken], values[taken])

    def settle(self, places: Indices, points: Floats, values: Floats) -> None:
        """Write migrants into these rows of the population. Override this if a member has more than point and value."""
        self.points[places] = points
        self.values[places] = values

    def _members(self, count: int, choice: Literal["best", "worst", "random"]) -> Indices:
        return choose_members(np.argsort(self.values, kind="stable"), count, choice, self.rng)

    def _feasible(self, values: Floats) -> Floats:
        """The objective's own values, with `inf` for infeasible points. Only these may be used in arithmetic."""
        return np.where(values > INFEASIBLE, math.inf, values) if self._constrained else values


@runtime_checkable
class Tile(Protocol):
    """A cellular algorithm whose grid can be one tile of a larger grid that spans several islands.

    A border is three arrays with one row per cell: points, values and step sizes. Until a tile has been given
    a border for a side, it wraps around to its own opposite edge there.
    """

    def border(self, side: Side) -> tuple[Floats, Floats, Floats]:
        """Return a copy of the cells that the tile beyond `side` needs."""

    def take_border(self, side: Side, points: Floats, values: Floats, steps: Floats) -> bool:
        """Keep the border of the tile beyond `side`. If it does not fit, change nothing and return False."""
