"""The public base class of algorithms that work on one whole batch at a time."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal, Protocol, TypeAlias, runtime_checkable

import numpy as np

from ..serialization import Floats, Indices, Record
from .search import Emigrant, Replaced, choose_members
from .state import Stateful

INFEASIBLE = 1e150
"""In a problem with constraints, an `Algorithm` is told a number above this for a point that breaks them."""
Side: TypeAlias = Literal["north", "south", "west", "east"]


class Algorithm(Stateful, ABC):
    """A search that proposes points and is told their values. Lower is better.

    The island calls `ask` and `tell` in turn. It trades migrants only between generations, and never before
    the first has ended. It may call `state` at any time, also between an `ask` and its `tell`.

    A subclass keeps its population in `points` and `values`, or overrides `emigrants` and `immigrate`. It
    draws every random number from `rng`.
    """

    Settings: ClassVar[type[Any]] = Record
    """The record, or dataclass, that holds the settings. Every field has a default."""

    favours_origin: ClassVar[bool] = False
    """Whether it does markedly better when the optimum is at 0. Users are then warned."""

    state_version: ClassVar[int] = 1
    """Raise it when you change the attributes or their meaning. A stored run then starts the algorithm afresh."""
    _constrained = False
    fixed = ("settings", "lower", "upper", "whole", "noisy", "place")

    def __init__(self, settings: Any, lower: Floats, upper: Floats, rng: np.random.Generator) -> None:
        self.settings = settings
        self.lower = lower
        self.upper = upper
        self.rng = rng
        self.whole = np.zeros(len(lower), bool)
        """The axes that are rounded to whole numbers before the objective sees them."""
        self.noisy = False
        self.place = (0, 1)
        """This island's rank among those that run the same algorithm, and their number."""
        self.method = ""
        """If the algorithm has several, `ask` sets the one that the result is to credit with the batch."""
        self.points: Floats = np.empty((0, len(lower)))
        self.values: Floats = np.empty(0)
        self.mid_generation = False
        """Set by `tell` when the generation needs another batch."""

    def situate(self, whole: np.ndarray, noisy: bool, place: tuple[int, int]) -> None:
        """The island calls this once, after construction and before `restore` and the first `ask`."""
        self.whole, self.noisy, self.place = whole, noisy, place

    @abstractmethod
    def ask(self) -> Floats:
        """At least one point inside the box, one per row. The island does not change the array."""

    @abstractmethod
    def tell(self, values: Floats) -> None:
        """Take the values of the last batch. A failed point has `inf`; no value is NaN.

        An infeasible point has a value above 1e150 that grows with its violation.
        """

    def note_constraints(self, values: Floats, excesses: Floats) -> None:
        """Called before `tell`, in a problem with constraints, with what the scores were made of.

        `values` are the objective's own. `excesses` has a row per point and a column per inequality, which holds
        at or below 0; an equality is two of them. Both have NaN for a point that failed or was not evaluated anew.
        """

    @property
    def size(self) -> int:
        """The size of the population."""
        return len(self.values)

    def optima(self) -> tuple[Floats, Floats]:
        """Points, and their values, among which the report looks for distinct optima. It must change nothing.

        Override it if the algorithm restarts, and remembers where its earlier searches ended.
        """
        return self.points, self.values

    def emigrants(self, count: int, choice: Emigrant) -> tuple[Floats, Floats]:
        """Copies of up to `count` members, and their values."""
        chosen = self._members(count, choice)
        return self.points[chosen], self.values[chosen]

    def immigrate(self, points: Floats, values: Floats, replace: Replaced) -> None:
        """Put evaluated points in the place of members. Of more than fit, the best are taken."""
        places = self._members(len(values), replace)
        taken = np.argsort(values, kind="stable")[: len(places)]
        self.settle(places, points[taken], values[taken])

    def _members(self, count: int, choice: Emigrant | Replaced) -> Indices:
        return choose_members(np.argsort(self.values, kind="stable"), count, choice, self.rng)

    def _feasible(self, values: Floats) -> Floats:
        """The objective's own values, with `inf` for infeasible points. Only these may be used in arithmetic."""
        return np.where(values > INFEASIBLE, math.inf, values) if self._constrained else values

    def settle(self, places: Indices, points: Floats, values: Floats) -> None:
        """Put migrants into these rows. Override it if members have more to them than a point and a value."""
        self.points[places] = points
        self.values[places] = values


@runtime_checkable
class Tile(Protocol):
    """A cellular algorithm that can be one tile of a larger grid.

    A border is three arrays with one row per cell: points, values and step sizes. Until a tile has been given
    a border for a side, it wraps around to its own opposite edge there.
    """

    def border(self, side: Side) -> tuple[Floats, Floats, Floats]:
        """A copy of what the tile beyond `side` needs to know of this one."""

    def take_border(self, side: Side, points: Floats, values: Floats, steps: Floats) -> bool:
        """Keep the border of the tile beyond `side`. False, and nothing changes, if it does not fit."""
