"""A run's evaluations, in the selections that the charts and the report show."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...algorithms.bounds import UnitCube
from ...archipelago.plan import Description
from ...evaluation.log_entry import LogEntry
from ...evaluation.record import OK, Evaluations
from ...evaluation.sample import Sample
from ...problem.constraint_columns import NamedConstraints
from ...problem.variables import levels
from ...serialization import Floats, Indices
from ..rows import ConstraintResult
from .calls import evenly, read_calls
from .failures import Region, failure_regions
from .importance import Importance, estimate_importance
from .machine import MachineUse, machine_use

DISTINCT = 0.01
"""Points that are closer than about this share of every range count as one."""
_GOOD_SHARE, _FEWEST_GOOD, _MOST_GOOD = 0.2, 8, 200
MOST_SHOWN = 2000
_COMPARED_CALLS = 20
_MOST_NUMBERS = 2_000_000
"""In a table of points that is searched. Of a longer log, it has an even choice."""


@dataclass(frozen=True, eq=False)
class Analysis:
    """Each part is worked out when it is first needed."""

    entries: Iterable[LogEntry]
    description: Description
    nfev: int
    answers: Sample
    """The best point, or all points of the front."""
    best: int | None
    """The row of the result's `x` among them."""
    constraints: dict[str, ConstraintResult]
    residuals: Floats | None
    covariance: Floats | None
    kept: Sample | None = None
    """The islands' good points, which stand in for a log that the first release did not write."""
    _importances: dict[int, Importance] = field(default_factory=dict)

    @cached_property
    def calls(self) -> Evaluations:
        return read_calls(self.entries, self.description.space).evaluations

    @cached_property
    def free(self) -> list[int]:
        """The indices of the variables that are not fixed."""
        return [index for index, own in enumerate(self.description.space.variables) if levels(own) > 1]

    @cached_property
    def goal(self) -> str | None:
        """The output that is the value under a name of its own, as a program's output with a goal is."""
        first = self.calls.rows(np.flatnonzero(self.calls.status == OK)[:_COMPARED_CALLS])
        values = (self.description.sign * first.values).tolist()
        if self.description.objectives is not None or not first.outputs or len(set(values)) < 2:
            return None
        for name in first.outputs[0]:
            column = [row.get(name) for row in first.outputs]
            if all(isinstance(own, float | int) for own in column) and column == values:
                return name
        return None

    @property
    def objectives(self) -> tuple[str, ...]:
        if self.description.objectives is not None:
            return self.description.objectives.names
        return (self.goal or ("value" if self.description.fit is None else "sum of squares"),)

    def numbers(self, points: Floats) -> Floats:
        """A column for each variable, in the user's units, with NaN where it is inactive."""
        space = self.description.space
        return (
            np.where(space.active(points), space.numbers(points), math.nan)
            if space.conditions
            else space.numbers(points)
        )

    @cached_property
    def _valid(self) -> Sample:
        logged = self.calls.take(self.calls.status == OK)
        return logged if self.kept is None or len(self.kept) <= len(self.calls) else self.kept

    def distinct_rows(self, sample: Sample, apart: float) -> Indices:
        """The best row in each cell of a grid around the best point, from best to worst."""
        space, order = self.description.space, sample.order()
        if len(order) > (most := _MOST_NUMBERS // len(space.lower)):
            # The best, and an even choice of the rest.
            order = order[np.union1d(np.arange(most // 2), evenly(len(order), most // 2))]
        units = UnitCube(space.lower, space.upper).from_box(space.rounded(sample.points[order]))
        cells = np.round((units - units[:1]) / np.where(space.choice, np.minimum(apart, 1 / space.axis_levels), apart))
        return np.asarray(order[np.sort(np.unique(cells.astype(np.int64), axis=0, return_index=True)[1])])

    @cached_property
    def distinct(self) -> Sample:
        """The points that gave a value, from best to worst, without the crowds in which a search closes in."""
        return self._valid.take(self.distinct_rows(self._valid, DISTINCT))

    @cached_property
    def shown(self) -> Sample:
        """As many of the points that gave a value as a chart can hold."""
        sample = self._valid if len(self._valid) <= MOST_SHOWN else self.distinct
        return sample.take(evenly(len(sample), MOST_SHOWN))

    @cached_property
    def shown_failures(self) -> Floats:
        rows = np.flatnonzero(self.calls.status != OK)
        return np.asarray(self.calls.points[rows[evenly(len(rows), MOST_SHOWN)]])

    @cached_property
    def eligible(self) -> Sample:
        """The distinct points that are feasible, or all of them if the best point is not."""
        return self.distinct if self.answers.violations.any() else self.distinct.take(self.distinct.violations == 0)

    @cached_property
    def good(self) -> Sample:
        """The front, or the best fifth of the eligible points."""
        if self.description.objectives is not None:
            return self.answers.take(evenly(len(self.answers), _MOST_GOOD))
        pool = self.eligible
        count = min(max(_FEWEST_GOOD, int(_GOOD_SHARE * len(pool))), _MOST_GOOD, math.ceil(len(pool) / 2))
        return pool.take(slice(count))

    def importance(self, objective: int = 0) -> Importance:
        if objective not in self._importances:
            values = self.distinct.objective_table(len(self.objectives))[:, objective]
            self._importances[objective] = estimate_importance(self.description.space, self.distinct.points, values)
        return self._importances[objective]

    def ranked(self, objectives: Iterable[int]) -> list[int]:
        """The free variables, the most important for any of these objectives first. Without importances, in order."""
        known = [list(shares.values()) for own in objectives if (shares := self.importance(own).shares)]
        return [self.free[axis] for axis in np.argsort(-np.max(known, axis=0), kind="stable")] if known else self.free

    @cached_property
    def _named_constraints(self) -> NamedConstraints:
        return NamedConstraints(self.calls.limits, self.calls.constraints.shape[1])

    @cached_property
    def constraint_values(self) -> dict[str, Floats]:
        """By name, the value of each constraint in each call."""
        named = self._named_constraints
        return dict(zip(named.names, named.values(self.calls.constraints).T, strict=True))

    @cached_property
    def broken_shares(self) -> dict[str, float]:
        """For each constraint, the share of the calls that broke it."""
        named = self._named_constraints
        counts = (named.excess(self.calls.constraints) > 0).sum(axis=0)
        return {name: count / len(self.calls) for name, count in zip(named.names, counts.tolist(), strict=True)}

    @cached_property
    def last_attempts(self) -> Indices:
        """Rows of `calls`. A point that was tried again counts once."""
        ids = self.calls.ids
        rows = np.sort(len(ids) - 1 - np.unique(ids[::-1], return_index=True)[1])
        return np.asarray(rows[evenly(len(rows), _MOST_NUMBERS // len(self.description.space.variables))])

    @cached_property
    def failure_regions(self) -> list[Region]:
        rows = self.last_attempts
        if not (failed := self.calls.status[rows] != OK).any():
            return []
        return failure_regions(self.description.space.variables, self.numbers(self.calls.points[rows]), failed)

    @cached_property
    def machine(self) -> MachineUse | None:
        return machine_use(self.entries, self.nfev)
