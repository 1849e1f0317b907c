"""The variables of a problem, and the box in which algorithms search for them."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..serialization import Floats, Indices, Record
from .conditions import Condition, Hierarchy
from .variables import (
    Choice,
    Integer,
    Real,
    Variable,
    coordinate,
    ends,
    is_logarithmic,
    level_of,
    levels,
    span,
    steps,
    value_at,
)

_POINTS_AT_ONCE = 256
_LARGEST_EXACT_FLOAT = 2**53
"""A float holds every integer up to this one."""


class Space(Record, frozen=True, dict=True):
    """Maps between the box that algorithms search and the arguments that the objective gets.

    The box has a real axis for each variable that is searched. An axis holds the logarithm of a variable on a log
    scale, and the index of an option or a step. A *level* is the index of a value among those that a discrete variable
    can take.

    A variable with only one value is fixed, and has no axis. A variable whose conditions do not hold is inactive. It
    keeps its axis, but the objective does not get it. If the variables have no names, the objective gets an array.
    """

    variables: tuple[Variable, ...]
    names: tuple[str, ...] | None = None
    conditions: tuple[Condition, ...] = ()
    """The variables' `when`, in terms of levels. So they also hold in a stored space, whose options are only labels."""

    def __post_init__(self) -> None:
        if not self.variables or (self.names is not None and len(self.names) != len(self.variables)):
            raise ValueError("a space needs variables, and a name for each or for none")
        for own in self.conditions:
            is_named = max(own.variable, own.parent) < len(self.names or ())
            if not (is_named and own.levels and max(own.levels) < levels(self.variables[own.parent]) < math.inf):
                raise ValueError("a condition must be on the values of a named variable")

    def plain_fields(self) -> dict[str, Any]:
        """What is stored. Without conditions, that has the same form in every release."""
        always = {"variables": self.variables, "names": self.names}
        return always | {"conditions": self.conditions} if self.conditions else always

    @cached_property
    def hierarchy(self) -> Hierarchy:
        return Hierarchy(len(self.variables), self.conditions)

    @cached_property
    def _free(self) -> Indices:
        """The indices of the variables that are not fixed."""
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
    def axis_levels(self) -> Floats:
        """For each axis of the box, how many values it has."""
        return np.array([levels(variable) for variable in self._searched], float)

    @cached_property
    def integer(self) -> Any:
        """For each axis of the box, whether it is rounded to integers."""
        return np.isfinite(self.axis_levels) & [not is_logarithmic(variable) for variable in self._searched]

    @cached_property
    def stepped(self) -> Any:
        """For each axis of the box, whether its integers count steps."""
        return np.array([steps(variable) is not None for variable in self._searched])

    @cached_property
    def choice(self) -> Any:
        """For each axis of the box, whether its integers stand for options."""
        return np.array([isinstance(variable, Choice) for variable in self._searched])

    @cached_property
    def size(self) -> int | None:
        """The number of distinct points.

        None if a variable is continuous, or if the conditions are too many to count.
        """
        if not np.isfinite(self.axis_levels).all():
            return None
        sizes = [int(levels(variable)) for variable in self.variables]
        return self.hierarchy.count(sizes) if self.conditions else math.prod(sizes)

    @cached_property
    def has_repeats(self) -> bool:
        """Whether a search is likely to propose points that are the same to the objective."""
        return bool(self.conditions or self.size or len(self._stepped) or len(self._log_integers))

    def _axes(self, test: Callable[[Variable], Any]) -> Indices:
        return np.flatnonzero([bool(test(variable)) for variable in self._searched])

    @cached_property
    def _logarithmic(self) -> Indices:
        return self._axes(lambda variable: isinstance(variable, Real) and variable.log)

    @cached_property
    def _log_integers(self) -> Indices:
        return self._axes(lambda variable: isinstance(variable, Integer) and variable.log)

    @cached_property
    def _stepped(self) -> Indices:
        return np.flatnonzero(self.stepped)

    @cached_property
    def _steps(self) -> Any:
        """A row for each field of `Steps`, as Python's integers, and a column for each stepped axis."""
        return np.array([steps(self._searched[axis]) for axis in self._stepped], object).T

    @cached_property
    def _ends(self) -> Floats:
        return np.array([ends(variable) for variable in self.variables], float).T

    @cached_property
    def _options(self) -> list[Any]:
        """For each variable, the array of its options, or None if it is no choice."""
        return [_as_array(variable) if isinstance(variable, Choice) else None for variable in self.variables]

    @cached_property
    def _is_the_box(self) -> bool:
        """Whether the objective takes the points of the box as they are."""
        is_plain = not (np.isfinite(self.axis_levels).any() or len(self._logarithmic))
        return is_plain and len(self._free) == len(self.variables)

    @cached_property
    def _middle(self) -> Floats:
        """The middle of the box. An inactive variable is put there, so that equal points have equal coordinates."""
        return self._snapped((self.lower / 2 + self.upper / 2)[None]).ravel()

    @cached_property
    def least_data(self) -> int:
        """How many data a fit needs: one for each continuous variable that always applies."""
        return sum(levels(own) == math.inf and not self.is_conditional(i) for i, own in enumerate(self.variables))

    def label(self, index: int) -> str:
        return f"x[{index}]" if self.names is None else self.names[index]

    @property
    def labels(self) -> list[str]:
        """The name of each variable, or x[0], x[1] and so on."""
        return [self.label(index) for index in range(len(self.variables))]

    def is_conditional(self, index: int) -> bool:
        return bool(self.conditions and self.hierarchy.parents[index])

    def condition(self, index: int) -> str:
        """Says when a variable is active, as in "kernel is 'rbf' or 'poly'". It is empty if it always is."""
        clauses = []
        for parent, allowed in sorted(self.hierarchy.parents[index].items()) if self.conditions else ():
            values = Choice([value_at(self.variables[parent], level) for level in sorted(allowed)])
            clauses.append(f"{self.label(parent)} is {' or '.join(map(repr, values.plain_fields()['options']))}")
        return ", and ".join(clauses)

    def describe(self, index: int) -> str:
        condition = self.condition(index)
        return f"{self.variables[index]} when {condition}" if condition else str(self.variables[index])

    def facts(self) -> Iterable[tuple[str, str]]:
        """Labels and values by which two spaces can be compared."""
        yield "the list of names", ", ".join(self.names or ["none"])
        for index in range(len(self.variables)):
            yield f"the range of {self.label(index)}", self.describe(index)

    def contains(self, points: Floats) -> bool:
        """Whether `points` is a table of points inside the box."""
        if points.dtype != np.float64 or points.ndim != 2 or points.shape[1] != len(self.lower):
            return False
        return bool(((points >= self.lower) & (points <= self.upper)).all())

    def encode(self, values: Sequence[Any]) -> Floats:
        """The point of the box that stands for one valid value of each active variable."""
        return self.encode_from(values.__getitem__)

    def encode_from(self, value_of: Callable[[int], Any]) -> Floats:
        """The same as `encode`, but `value_of` is asked for the value of each active variable, by its index.

        For a fixed variable, it may return anything.
        """
        coordinates, chosen = dict[int, float](), dict[int, int]()
        for index in self.hierarchy.order:
            if self.conditions and not self.hierarchy.applies(index, chosen):
                continue
            variable, value = self.variables[index], value_of(index)
            if (count := levels(variable)) > 1:
                coordinates[index] = coordinate(variable, value)
            if self.conditions and count < math.inf:
                chosen[index] = level_of(variable, value) if count > 1 else 0
        point = [coordinates.get(index, self._middle[axis]) for axis, index in enumerate(self._free.tolist())] or [0.0]
        return np.asarray(np.clip(point, self.lower, self.upper))

    def _nearest(self, points: Floats) -> Floats:
        """A copy that is rounded on the discrete axes. A log-scaled integer is the integer, and not its logarithm."""
        nearest = np.where(self.integer, np.floor(points + 0.5).clip(self.lower + 0.5, self.upper - 0.5), points)
        if len(axes := self._log_integers):
            nearest[:, axes] = np.floor(10.0 ** points[:, axes] + 0.5).clip(*self._ends[:, self._free[axes]])
        return nearest

    @cached_property
    def _first(self) -> Floats:
        """For each axis, what `_nearest` gives for the level 0. It is 0 on a continuous axis."""
        return np.where(np.isfinite(self.axis_levels), self._nearest(self.lower[None])[0], 0.0)

    def _snapped(self, points: Floats) -> Floats:
        """A copy in which each point has moved to the nearest value of each discrete axis."""
        snapped = self._nearest(points)
        if len(axes := self._log_integers):
            snapped[:, axes] = np.log10(snapped[:, axes])
        return snapped

    def active(self, points: Floats) -> np.ndarray:
        """A table with a row for each point and a column for each variable, which says whether that is active."""
        table = np.zeros((len(points), len(self.variables)))
        table[:, self._free] = (self._nearest(points) - self._first)[:, : len(self._free)]
        return self.hierarchy.active(table)

    def active_axes(self, point: Floats) -> np.ndarray:
        """For each axis of the box, whether its variable is active at this point."""
        return self._fill_inactive(np.ones((1, len(point))), point[None], 0.0).ravel() > 0

    def variables_of(self, axes: Indices) -> Indices:
        """The indices of the variables that these axes belong to."""
        return self._free[axes]

    def units(self, point: Floats) -> Floats:
        """For each axis, by how much its variable changes per unit of the axis at this point."""
        units, logarithmic = np.ones(len(point)), np.concatenate([self._logarithmic, self._log_integers])
        units[logarithmic] = math.log(10) * 10.0 ** point[logarithmic]
        if len(self._stepped):
            units[self._stepped] = self._steps[1] / self._steps[2]
        return units

    def _fill_inactive(self, table: Floats, points: Floats, filler: Floats | float) -> Floats:
        """Put `filler` into `table`, which has a column for each axis, wherever that axis is inactive."""
        if not self.conditions or not len(self._free):
            return table
        return np.where(self.active(points)[:, self._free], table, filler)

    def rounded(self, points: Floats) -> Floats:
        """A copy in which points that are the same to the objective are equal."""
        return self._fill_inactive(self._snapped(points), points, self._middle)

    def cells(self, points: Floats) -> Floats:
        """For each axis its level or, if it is continuous, its value. An inactive axis has 0."""
        cells = self._nearest(points) - self._first
        if len(self._logarithmic):
            cells[:, self._logarithmic] = self._powers(cells[:, self._logarithmic])
        return self._fill_inactive(cells, points, 0.0)

    def _at_cells(self, cells: Floats) -> Floats:
        """The points that have these levels. A number on a continuous axis stays as it is."""
        points = cells + self._first
        points[:, self._log_integers] = np.log10(points[:, self._log_integers])
        return points

    def moved(self, point: Floats, moves: np.ndarray) -> Floats:
        """For each row of `moves`, the point that lies so many levels away from `point` on each discrete axis."""
        cells = self._nearest(point[None]) - self._first
        shifted = np.where(np.isinf(self.axis_levels), cells, (cells + moves).clip(0, self.axis_levels - 1))
        return self._at_cells(shifted)

    def every_point(self, samples: Floats) -> Iterator[Floats]:
        """List every distinct point, a few at a time.

        A continuous axis takes the values in `samples`, which are shares of its range.
        """
        sizes = [len(samples) if (count := levels(own)) == math.inf else int(count) for own in self.variables]
        combinations, continuous = self.hierarchy.combinations(sizes), np.isinf(self.axis_levels)
        while rows := list(itertools.islice(combinations, _POINTS_AT_ONCE)):
            cells = np.array(rows)[:, self._free if len(self._free) else [0]]
            points, shares = self._at_cells(cells), samples[cells[:, continuous]]
            points[:, continuous] = self.lower[continuous] * (1 - shares) + self.upper[continuous] * shares
            yield points.clip(self.lower, self.upper)

    def numbers(self, points: Floats) -> Floats:
        """A new table with a column for every variable, in the user's units. A choice has the index of its option.

        The table has a number even where a variable is inactive.
        """
        if self._is_the_box:
            return points.copy()
        searched = self._nearest(points)
        if len(self._logarithmic):
            searched[:, self._logarithmic] = self._powers(searched[:, self._logarithmic])
        if len(self._stepped):
            first, stride, denominator, _ = self._steps
            taken = searched[:, self._stepped].astype(np.int64).astype(object)
            searched[:, self._stepped] = (first + taken * stride) / denominator
        table = np.tile(self._ends[0], (len(points), 1))
        table[:, self._free] = searched[:, : len(self._free)]
        return np.asarray(table.clip(*self._ends))

    def _powers(self, exponents: Floats) -> Floats:
        """The values of the log-scaled real variables. At the ends they are the bounds, without a rounding error."""
        axes = self._logarithmic
        low, high = self._ends[:, self._free[axes]]
        with np.errstate(over="ignore"):
            powers = 10.0**exponents
        return np.where(exponents <= self.lower[axes], low, np.where(exponents >= self.upper[axes], high, powers))

    def _columns(self, points: Floats) -> Any:
        numbers = self.numbers(points)
        if self.names is None:
            return numbers
        return dict(zip(self.names, map(_column, self.variables, self._options, numbers.T), strict=True))

    def table(self, points: Floats) -> Any:
        """What a vectorised objective gets: an array or, with names, a dict of columns.

        It is a copy, which the objective may change or keep. A column has NaN where its variable is inactive.
        """
        table = self._columns(points)
        if self.conditions:
            for index, (name, active) in enumerate(zip(table, self.active(points).T, strict=True)):
                if self.is_conditional(index):
                    table[name] = _with_gaps(table[name], active)
        return table

    def arguments(self, points: Floats) -> Iterable[Any]:
        """What the objective gets for each of these points."""
        table = self._columns(points)
        if self.names is None:
            return table  # type: ignore[no-any-return]
        rows = zip(*(column.tolist() for column in table.values()), strict=True)
        if not self.conditions:
            return [dict(zip(self.names, row, strict=True)) for row in rows]
        pairs = zip(rows, self.active(points).tolist(), strict=True)
        return [dict(itertools.compress(zip(self.names, row, strict=True), active)) for row, active in pairs]

    def decode(self, point: Floats) -> Any:
        """One point in the form in which the objective gets it."""
        return next(iter(self.arguments(point[None])))


def _as_array(choice: Choice) -> Any:
    are_floats = all(type(option) is float for option in choice.options)
    are_integers = all(type(option) is int and abs(option) < 2**63 for option in choice.options)
    return np.array(choice.options) if are_floats or are_integers else np.fromiter(choice.options, object)


def _column(variable: Variable, options: Any, numbers: Floats) -> Any:
    if options is not None:
        return options[numbers.astype(np.intp)]
    return numbers.astype(np.int64) if isinstance(variable, Integer) else numbers


def _with_gaps(column: Any, active: np.ndarray) -> Any:
    """Put NaN where a variable is inactive. Integers become floats, unless a float cannot hold them exactly."""
    is_too_long = column.dtype == np.int64 and np.abs(column).max(initial=0) > _LARGEST_EXACT_FLOAT
    return np.where(active, column.astype(object) if is_too_long else column, math.nan)
