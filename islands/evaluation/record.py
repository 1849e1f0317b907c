"""The record of an evaluation, which travels from the worker to the island, the log and the result."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from msgspec.structs import replace

from ..problem.constraints import Limits
from ..problem.fit import SKETCH, without_many_residuals
from ..problem.space import Space
from ..serialization import Floats, Indices, Record
from .sample import NO_VALUE, Sample

OK, NON_FINITE, RAISED, TIMEOUT, CRASHED, CUT_SHORT, NOT_BEGUN = range(7)
"""The statuses of a call. A point whose call was cut short by a stop, or was never begun, is still to be evaluated."""
FailureKind: TypeAlias = Literal["non-finite", "raised", "timeout", "crashed"]
FAILURE_KINDS: dict[int, FailureKind] = {
    NON_FINITE: "non-finite",
    RAISED: "raised",
    TIMEOUT: "timeout",
    CRASHED: "crashed",
}
_LOWEST_CONSTRAINT = -1e100
Outputs: TypeAlias = dict[str, Any]
"""What a call returned beside its value and constraints: numbers, texts and arrays, by name."""


class Failure(Record, frozen=True):
    """Why a call gave no value, in words for the user."""

    kind: FailureKind
    point: str
    detail: str

    def __str__(self) -> str:
        return f"at x = {self.point}:\n{self.detail}"


def more_informative(earlier: Failure | None, later: Failure | None) -> Failure | None:
    """The earlier one, unless it is a mere NaN and the later has a cause to show."""
    if earlier is None or (later is not None and earlier.kind == "non-finite" != later.kind):
        return later
    return earlier


class Trials(NamedTuple):
    """Points that are to be evaluated, each with an id that no other point of the run has."""

    ids: Indices
    points: Floats


class Evaluations(Sample, frozen=True):
    """The results of some trials, with a row for each."""

    ids: np.ndarray
    status: np.ndarray
    seconds: np.ndarray
    """How long each call took."""
    constraints: np.ndarray
    """A column for each inequality, which holds at or below 0. An equality is two. NaN stands for no value."""
    outputs: tuple[Outputs, ...] = ()
    """Empty if no call gave any."""
    failure: Failure | None = None
    """The cause of a failed call among these, if the worker gave one."""
    limits: tuple[Limits, ...] = ()
    """What the columns of `constraints` stand for."""

    @staticmethod
    def without_calls(trials: Trials, known: Sample | None = None) -> "Evaluations":
        """A record for trials that no worker began. Their values are those of `known`, or none."""
        count = len(trials.ids)
        values, violations = np.full((2, count), math.inf) if known is None else (known.values, known.violations)
        status = np.full(count, NOT_BEGUN if known is None else OK, np.uint8)
        columns = (trials.points, values, violations, trials.ids, status, np.zeros(count), np.empty((count, 0)))
        return Evaluations(*columns, objectives=None if known is None else known.objectives)

    @staticmethod
    def empty_of(dimension: int) -> "Evaluations":
        return Evaluations.without_calls(Trials(np.empty(0, np.int64), np.empty((0, dimension))))

    @staticmethod
    def in_order(parts: Sequence["Evaluations"]) -> "Evaluations":
        """All rows of the parts, by their ids."""
        stacked = Evaluations.stacked(parts)
        return stacked.rows(stacked.ids.argsort())

    @staticmethod
    def stacked(parts: Sequence["Evaluations"]) -> "Evaluations":
        both = Sample.joined(parts)
        width = max(part.constraints.shape[1] for part in parts)
        has_outputs = any(part.outputs for part in parts)
        outputs = [row for part in parts for row in part.outputs or ({},) * len(part)] if has_outputs else []
        return Evaluations(
            both.points,
            both.values,
            both.violations,
            np.concatenate([part.ids for part in parts]),
            np.concatenate([part.status for part in parts]),
            np.concatenate([part.seconds for part in parts]),
            np.concatenate([widened(part.constraints, width) for part in parts]),
            tuple(outputs) if any(outputs) else (),
            next((part.failure for part in parts if part.failure), None),
            next((part.limits for part in parts if part.limits and part.constraints.shape[1] == width), ()),
            objectives=both.objectives,
        )

    @property
    def calls(self) -> int:
        """The calls that were begun, all of which count against the budget."""
        return len(self.status) - self.status.tobytes().count(NOT_BEGUN)

    def fits(self, space: Space, objectives: int) -> bool:
        columns = (self.ids, self.status, self.seconds)
        whole = self.ids.dtype.kind == "i" and self.status.dtype.kind == "u"
        return super().fits(space, objectives) and whole and all(column.shape == (len(self),) for column in columns)

    @property
    def all_ok(self) -> bool:
        return self.status.tobytes().count(OK) == len(self.status)  # several times as quick as NumPy

    def rows(self, rows: Indices | slice) -> "Evaluations":
        status, failure = self.status[rows], self.failure
        if failure is not None and failure.kind not in map(FAILURE_KINDS.get, status.tolist()):
            failure = None
        outputs = self.outputs and (
            self.outputs[rows] if isinstance(rows, slice) else tuple(self.outputs[r] for r in rows)
        )
        columns = (self.points[rows], self.values[rows], self.violations[rows], self.ids[rows], status)
        details = (self.seconds[rows], self.constraints[rows], outputs, failure, self.limits)
        return Evaluations(*columns, *details, objectives=None if self.objectives is None else self.objectives[rows])

    def finished(self) -> "Evaluations":
        """The calls that gave a value or failed."""
        return self if self.all_ok else self.rows(np.flatnonzero(self.status < CUT_SHORT))

    def brief(self) -> "Evaluations":
        """The record as it is stored, in which a long array of residuals is replaced by its sketch."""
        if not any(SKETCH in own for own in self.outputs):
            return self
        return replace(self, outputs=tuple(map(without_many_residuals, self.outputs)))

    def for_search(self) -> "Evaluations":
        """The record as a search sees it, in which a failed call that broke a constraint ranks by its violation."""
        if not self.constraints.size or self.all_ok:
            return self
        violations = np.fmax(self.constraints, 0).sum(axis=1)
        guides = (self.values == math.inf) & (violations > 0)
        values, violations = np.where(guides, NO_VALUE, self.values), np.where(guides, violations, self.violations)
        return replace(self, values=values, violations=violations)

    def failures(self) -> list[FailureKind]:
        return [FAILURE_KINDS[status] for status in self.status.tolist() if status in FAILURE_KINDS]


def floored(constraints: Floats) -> Floats:
    """Make -inf finite, for taking slopes. Such a constraint holds by far, and must not look like a failure."""
    return np.maximum(constraints, _LOWEST_CONSTRAINT)


def widened(table: Floats, width: int) -> Floats:
    """A table of constraint values, with NaN in the columns that it lacks."""
    missing = width - table.shape[1]
    return np.hstack([table, np.full((len(table), missing), math.nan)]) if missing else table
