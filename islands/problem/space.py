"""The variables of a problem, and the box in which algorithms search for them."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..serialization import Floats, Indices, Record
from .variables import Choice, Integer, Real, Variable, coordinate, ends, levels, span


class Space(Record, frozen=True, dict=True):
    """Maps between the box that algorithms see and the arguments that the objective gets.

    A variable with only one value is fixed, and is no part of the box. Without names, the objective gets an array.
    """

    variables: tuple[Variable, ...]
    names: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if not self.variables or (self.names is not None and len(self.names) != len(self.variables)):
            raise ValueError("a space needs variables, and a name for each or for none")

    @cached_property
    def _free(self) -> Indices:
        return np.flatnonzero([levels(variable) > 1 for variable in self.variables])

    @cached_property
    def _searched(self) -> list[Variable]:
        # Algorithms need an axis, even if it has only one value.
        return [self.variables[index] for index in self._free] or [Integer(0, 0)]

    @cached_property
    def lower(self) -> Floats:
        return np.array([span(variable)[0] for variable in self._searched], float)

    @cached_property
    def upper(self) -> Floats:
        return np.array([span(variable)[1] for variable in self._searched], float)

    @cached_property
    def integer(self) -> Any:
        """For each axis of the box, whether it is rounded to integers."""
        return np.array([not isinstance(variable, Real) for variable in self._searched])

    @cached_property
    def choice(self) -> Any:
        """For each axis of the box, whether its integers stand for options."""
        return np.array([isinstance(variable, Choice) for variable in self._searched])

    @cached_property
    def size(self) -> int | None:
        """The number of points, or None if any variable is continuous."""
        return math.prod(int(levels(variable)) for variable in self._searched) if self.integer.all() else None

    @cached_property
    def _logarithmic(self) -> Indices:
        return np.flatnonzero([isinstance(variable, Real) and variable.log for variable in self._searched])

    @cached_property
    def _ends(self) -> Floats:
        return np.array([ends(variable) for variable in self.variables], float).T

    @cached_property
    def _options(self) -> list[Any]:
        """For each variable, the array of its options, or None if it is no choice."""
        return [_as_array(variable) if isinstance(variable, Choice) else None for variable in self.variables]

    @cached_property
    def _is_the_box(self) -> bool:
        return len(self._free) == len(self.variables) and not self.integer.any() and not len(self._logarithmic)

    def label(self, index: int) -> str:
        return f"x[{index}]" if self.names is None else self.names[index]

    def facts(self) -> Iterable[tuple[str, str]]:
        """Labels and values by which two spaces can be compared."""
        yield "the list of names", ", ".join(self.names or ["none"])
        for index, variable in enumerate(self.variables):
            yield f"the range of {self.label(index)}", str(variable)

    def contains(self, points: Floats) -> bool:
        """Whether `points` is a table of points inside the box."""
        if points.dtype != np.float64 or points.ndim != 2 or points.shape[1] != len(self.lower):
            return False
        return bool(((points >= self.lower) & (points <= self.upper)).all())

    def encode(self, values: Sequence[Any]) -> Floats:
        """The point of the box that stands for one valid value of each variable."""
        point = np.array([coordinate(self.variables[index], values[index]) for index in self._free] or [0.0])
        return np.asarray(point.clip(self.lower, self.upper))

    def rounded(self, points: Floats) -> Floats:
        """A copy with integers on the axes that have them."""
        return np.where(self.integer, np.floor(points + 0.5).clip(self.lower + 0.5, self.upper - 0.5), points)

    def numbers(self, points: Floats) -> Floats:
        """A new table with a column for every variable, in the user's units; for a choice, the index."""
        if self._is_the_box:
            return points.copy()
        searched = self.rounded(points)
        if len(self._logarithmic):
            searched[:, self._logarithmic] = self._powers(searched[:, self._logarithmic])
        table = np.tile(self._ends[0], (len(points), 1))
        table[:, self._free] = searched[:, : len(self._free)]
        return np.asarray(table.clip(*self._ends))

    def _powers(self, exponents: Floats) -> Floats:
        """At the ends, the bounds themselves, which a logarithm and a power may miss by a rounding error."""
        axes = self._logarithmic
        low, high = self._ends[:, self._free[axes]]
        with np.errstate(over="ignore"):
            powers = 10.0**exponents
        return np.where(exponents <= self.lower[axes], low, np.where(exponents >= self.upper[axes], high, powers))

    def table(self, points: Floats) -> Any:
        """What a vectorised objective gets: an array or, with names, a column per name. It may change or keep it."""
        numbers = self.numbers(points)
        if self.names is None:
            return numbers
        return dict(zip(self.names, map(_column, self.variables, self._options, numbers.T), strict=True))

    def arguments(self, points: Floats) -> Iterable[Any]:
        """What the objective gets for each of these points."""
        table = self.table(points)
        if self.names is None:
            return table  # type: ignore[no-any-return]
        rows = zip(*(column.tolist() for column in table.values()), strict=True)
        return [dict(zip(self.names, row, strict=True)) for row in rows]

    def decode(self, point: Floats) -> Any:
        """One point as the user knows it."""
        return next(iter(self.arguments(point[None])))


def _as_array(choice: Choice) -> Any:
    kinds = {type(option) for option in choice.options}
    numeric = kinds == {float} or (kinds == {int} and max(map(abs, choice.options)) < 2**63)
    return np.array(choice.options) if numeric else np.fromiter(choice.options, object)


def _column(variable: Variable, options: Any, numbers: Floats) -> Any:
    if options is not None:
        return options[numbers.astype(np.intp)]
    return numbers.astype(np.int64) if isinstance(variable, Integer) else numbers
