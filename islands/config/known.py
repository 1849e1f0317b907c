"""Checking known results against the problem, and choosing the points from which the search starts."""

import logging
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..archipelago.history import OPTIMA_APART
from ..archipelago.plan import Plan
from ..errors import InputError
from ..evaluation.constraints_only import ConstraintCaller
from ..evaluation.pareto import FRONT_CAP, feasible_rows, nondominated, ranks, spread_evenly
from ..evaluation.record import RAISED, Evaluations
from ..evaluation.sample import Sample
from ..evaluation.values import as_constraints, describe_constraints
from ..problem.constraint_columns import NamedConstraints
from ..problem.known import KnownDetails, KnownPoints
from ..problem.problem import Problem
from ..problem.space import Space
from ..problem.variables import steps
from ..reading.text import counted
from ..serialization import Floats, Indices
from .known_forms import read_known_rows
from .known_rows import Row, is_path
from .known_values import Outcome, read_outcome, read_point, recorded_violation
from .location import Location

log = logging.getLogger(__name__)

_MOST_GOOD_POINTS = 64
"""At most this many known points join a population. More would cost time, and few populations have room for them."""
_MOST_COMPARED = 5_000_000
"""They are chosen among as many of the best known points as have this many coordinates in all."""


def with_known(plan: Plan, resumed: bool = False, on_node: bool = False) -> Plan:
    """Read the plan's known results, and apply its constraints to them.

    A resumed run needs them only for an island that had not begun, so it goes on if they cannot be read. So does a node
    whose host lacks the file, because migrants from its neighbours bring it the best points.
    """
    source, problem = plan.problem.known_source, replace(plan.problem, known_source=None)
    if source is None:
        return plan
    plan, where = replace(plan, problem=problem), Location(problem.origin.strip(), "known")
    given = source.given
    if on_node:
        entries = given if isinstance(given, list) else [given]
        given = [entry for entry in entries if not _is_lacking(entry, source.folder)]
        given = source.given if len(given) == len(entries) else given
    try:
        rows = list(read_known_rows(given, problem, source.folder, where, source.labels))
        known, remarks = _read_known(rows, problem, where)
    except InputError:
        if not resumed:
            raise
        return plan
    if resumed:
        log.info("the run has begun, so its islands take no further known points")
    else:
        count, failed = (0, 0) if known is None else (len(known.values), np.count_nonzero(np.isinf(known.values)))
        start = f"starting from {counted(count, 'known point')}" + (f", {failed:,} of them failed" if failed else "")
        # Skipped rows get a warning, since a row may be outside the bounds only through a typing error.
        log.log(logging.WARNING if remarks else logging.INFO, "%s", "; ".join([start, *remarks]))
    if known is None:
        return plan
    starts = _unknown(problem.starts, known)
    plan = replace(plan, problem=replace(problem, known=known, starts=starts))
    return plan.described(starts=0 if starts is None else len(starts))


def _is_lacking(entry: Any, folder: Path) -> bool:
    if is_lacking := is_path(entry) and not os.path.exists(folder / os.path.expanduser(entry)):  # noqa: PTH110, PTH111
        log.warning("this host has no %s, so its islands start without those known points", entry)
    return is_lacking


def _read_known(rows: list[Row], problem: Problem, where: Location) -> tuple[KnownPoints | None, list[str]]:
    """The known points, or None if no row is usable, and remarks on the rows that were skipped."""
    encoded = [(read_point(row, problem.space), row) for row in rows]
    inside = [(point, row) for point, row in encoded if point is not None]
    outside = [row.where for point, row in encoded if point is None]
    where_not = "outside the bounds" + " or between steps" * any(map(steps, problem.space.variables))
    remarks = [f"skipped {len(outside):,} {where_not}, the first at {outside[0]}"] if outside else []
    if not inside:
        return None, remarks
    outcomes = [read_outcome(row, problem) for _, row in inside]
    points, values = np.array([point for point, _ in inside]), np.array([outcome.value for outcome in outcomes])
    violations = np.array([outcome.violation for outcome in outcomes])
    usable = np.ones(len(points), bool)
    if any(own.function for own in problem.constraints) and len(valid := np.flatnonzero(np.isfinite(values))):
        judged = _apply_constraints(points[valid], problem, where)
        violations[valid] += judged.violations
        usable[valid] = judged.status != RAISED
        values[valid[~np.isfinite(judged.values)]] = math.inf
        if not usable.all():
            remarks.append(f"skipped {np.count_nonzero(~usable):,} at which a constraint raised an error")
    # A recorded violation may be of a constraint that only the objective can compute.
    violations = np.maximum(violations, [recorded_violation(row) for _, row in inside])
    every = Sample(points, values, violations, objectives=_objective_table(outcomes, values, problem))
    order = every.order()
    order = _without_copies(order[usable[order]], points)
    sample = every.take(order)
    caller = ConstraintCaller(problem, problem.constraints)

    def details(row: int) -> KnownDetails:
        return _details(row, sample.points[row], outcomes[order[row]], problem, caller)

    if sample.objectives is None:
        good, front = _good_rows(sample, problem.space), np.empty(0, np.intp)
    else:
        good, front = _front_rows(sample, sample.objectives, remarks)
    columns = (sample.points, sample.values, sample.violations)
    return KnownPoints(*columns, good, details(0), sample.objectives, tuple(map(details, front.tolist()))), remarks


def _objective_table(outcomes: list[Outcome], values: Floats, problem: Problem) -> Floats | None:
    if problem.objectives is None:
        return None
    none = np.full(len(problem.objectives), math.inf)
    return np.array([own.objectives if value < math.inf else none for own, value in zip(outcomes, values, strict=True)])


def _good_rows(sample: Sample, space: Space) -> Indices:
    """The rows of the best points that lie apart from each other."""
    leading = sample.take(slice(max(1, _MOST_COMPARED // sample.points.shape[1])))
    good = leading.distinct(space, OPTIMA_APART, _MOST_GOOD_POINTS)
    rows_by_point = {point.tobytes(): row for row, point in enumerate(leading.points)}
    return np.array([rows_by_point[point.tobytes()] for point in good.points], np.intp)


def _front_rows(sample: Sample, table: Floats, remarks: list[str]) -> tuple[Indices, Indices]:
    """The rows that the search starts from, and the rows of the front.

    The search gets the front, and also the points nearest to it, which help its models.
    """
    valid, feasible = np.flatnonzero(sample.values < math.inf), feasible_rows(sample)
    layers = np.full(len(valid), len(valid))  # the sample has the feasible points first, and the failed ones last
    layers[feasible] = ranks(table[feasible])
    front = feasible[nondominated(table[feasible])]
    if len(front) > FRONT_CAP:
        remarks.append(f"thinned their front of {len(front):,} evenly to {FRONT_CAP:,}")
    front = front[spread_evenly(table[front], FRONT_CAP)]
    nearest = layers.argsort(kind="stable")[: FRONT_CAP * (len(front) < FRONT_CAP)]
    return np.unique(np.concatenate([valid[:1], front, nearest])), front


def _details(row: int, point: Floats, outcome: Outcome, problem: Problem, caller: ConstraintCaller) -> KnownDetails:
    """What a result shows of a known point, including those of its constraint values that can be found."""
    judged, given = caller(point[None]), list(outcome.limits)
    values = np.append(judged.constraints, as_constraints(given, 1, problem.equality_tolerance))
    # A table of an earlier run has columns with the old values of the constraints. They are no outputs.
    outdated = NamedConstraints(judged.limits, judged.constraints.shape[1]).names
    outputs = {name: own for name, own in (outcome.outputs or {}).items() if name not in outdated}
    limits = judged.limits + describe_constraints(given, 1, problem.equality_tolerance)
    return KnownDetails(row, outputs, tuple(values.tolist()), limits)


def _apply_constraints(points: Floats, problem: Problem, where: Location) -> Evaluations:
    judged = (caller := ConstraintCaller(problem, problem.constraints))(points)
    if (judged.status == RAISED).all():
        raise where.error(
            "cannot be used, since the constraints fail at every known point. They must work without a call of the "
            f"objective; if they cannot, return their values from it. The first failed {caller.failure}"
        )
    return judged


def _without_copies(order: Indices, points: Floats) -> Indices:
    """Keep only the first row in `order` for each point. So a call that worked wins over one that failed."""
    _, first = np.unique(points[order], axis=0, return_index=True)
    return order[np.sort(first)]


def _unknown(starts: Floats | None, known: KnownPoints) -> Floats | None:
    """The starting points that are not known yet. One that is known to have failed is tried again."""
    if starts is None:
        return None
    evaluated = {point.tobytes() for point in known.points[np.isfinite(known.values)]}
    left = starts[[point.tobytes() not in evaluated for point in starts]]
    return left if len(left) else None
