"""Turning earlier results into the known points from which a run starts."""

import contextlib
import logging
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..archipelago.history import OPTIMA_APART
from ..archipelago.plan import Plan
from ..errors import InputError, ObjectiveError
from ..evaluation.constraints_only import ConstraintCaller
from ..evaluation.objective_values import ObjectivesReader
from ..evaluation.pareto import FRONT_CAP, feasible_rows, nondominated, ranks, spread_evenly
from ..evaluation.record import RAISED, Evaluations, Outputs
from ..evaluation.residuals import ResidualReader
from ..evaluation.sample import Sample
from ..evaluation.values import (
    Limited,
    as_array,
    as_constraints,
    as_number,
    as_outputs,
    describe_constraints,
    limited_output,
    split_answer,
)
from ..problem.constraint_columns import NamedConstraints
from ..problem.fit import RESIDUALS, SKETCH
from ..problem.known import KnownDetails, KnownPoints
from ..problem.problem import Problem
from ..problem.space import Space
from ..problem.variables import Choice, levels, position, steps, takes
from ..reading.text import quoted
from ..serialization import Floats, Indices
from ..storage.folder import read_run_info
from .known_rows import ABSENT, Row, is_path, read_rows
from .labels import is_missing
from .location import Location

log = logging.getLogger(__name__)

_MOST_MIGRANTS = 64
"""Known points that join a population. More would cost time, and hardly any population has room for them."""
_MOST_COMPARED = 5_000_000
"""Numbers, of the best known points, among which the migrants are chosen."""


class _OutsideError(Exception):
    """A known point has a value that its variable does not take."""


class _Outcome(NamedTuple):
    """What the objective gave at a known point."""

    value: float = math.inf
    violation: float = math.inf
    outputs: Outputs | None = None
    limits: tuple[Limited, ...] = ()
    objectives: Floats | None = None


def with_known(plan: Plan, resumed: bool = False, on_node: bool = False) -> Plan:
    """`plan` with its earlier results read, and judged by its constraints.

    A resumed run needs them only for an island that had not begun, so it can do without. So can a node whose host
    lacks the file, since its neighbours' migrants bring the best points.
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
        _check_weights(given, source.folder, problem, where)
        rows = list(read_rows(given, problem, source.folder, where, source.labels))
        known, remarks = _read_known(rows, problem, where)
    except InputError:
        if not resumed:
            raise
        return plan
    if resumed:
        log.info("the run has begun, so its islands take no further known points")
    else:
        count, failed = (0, 0) if known is None else (len(known.values), np.count_nonzero(np.isinf(known.values)))
        start = f"starting from {count:,} known point{'s' * (count != 1)}" + f", {failed:,} of them failed" * bool(
            failed
        )
        # A warning, since a row may be outside only through a slip of the pen.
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
    """The points, if there are any, and remarks on the rows that were skipped."""
    encoded = [(_encode(row, problem.space), row) for row in rows]
    inside = [(point, row) for point, row in encoded if point is not None]
    outside = [row.where for point, row in encoded if point is None]
    where_not = "outside the bounds" + " or between steps" * any(map(steps, problem.space.variables))
    notes = [f"skipped {len(outside):,} {where_not}, the first at {outside[0]}"] if outside else []
    if not inside:
        return None, notes
    outcomes = [_outcome(row, problem) for _, row in inside]
    points, values = np.array([point for point, _ in inside]), np.array([outcome.value for outcome in outcomes])
    violations = np.array([outcome.violation for outcome in outcomes])
    usable = np.ones(len(points), bool)
    if any(own.function for own in problem.constraints) and len(valid := np.flatnonzero(np.isfinite(values))):
        judged = _apply_constraints(points[valid], problem, where)
        violations[valid] += judged.violations
        usable[valid] = judged.status != RAISED
        values[valid[~np.isfinite(judged.values)]] = math.inf
        if not usable.all():
            notes.append(f"skipped {np.count_nonzero(~usable):,} at which a constraint raised an error")
    # A recorded violation may be of a constraint that only the objective can compute.
    violations = np.maximum(violations, [_recorded_violation(row) for _, row in inside])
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
        good, front = _front_rows(sample, sample.objectives, notes)
    columns = (sample.points, sample.values, sample.violations)
    return KnownPoints(*columns, good, details(0), sample.objectives, tuple(map(details, front.tolist()))), notes


def _objective_table(outcomes: list[_Outcome], values: Floats, problem: Problem) -> Floats | None:
    if problem.objectives is None:
        return None
    none = np.full(len(problem.objectives), math.inf)
    return np.array([own.objectives if value < math.inf else none for own, value in zip(outcomes, values, strict=True)])


def _good_rows(sample: Sample, space: Space) -> Indices:
    leading = sample.take(slice(max(1, _MOST_COMPARED // sample.points.shape[1])))
    good = leading.distinct(space, OPTIMA_APART, _MOST_MIGRANTS)
    rows_by_point = {point.tobytes(): row for row, point in enumerate(leading.points)}
    return np.array([rows_by_point[point.tobytes()] for point in good.points], np.intp)


def _front_rows(sample: Sample, table: Floats, notes: list[str]) -> tuple[Indices, Indices]:
    """The good rows, which are the front and for the models those nearest to it; and the front alone."""
    valid, feasible = np.flatnonzero(sample.values < math.inf), feasible_rows(sample)
    layers = np.full(len(valid), len(valid))  # the sample has the feasible points first, and the failed ones last
    layers[feasible] = ranks(table[feasible])
    front = feasible[nondominated(table[feasible])]
    if len(front) > FRONT_CAP:
        notes.append(f"thinned their front of {len(front):,} evenly to {FRONT_CAP:,}")
    front = front[spread_evenly(table[front], FRONT_CAP)]
    nearest = layers.argsort(kind="stable")[: FRONT_CAP * (len(front) < FRONT_CAP)]
    return np.unique(np.concatenate([valid[:1], front, nearest])), front


def _encode(row: Row, space: Space) -> Floats | None:
    """None for a point outside the bounds."""
    try:
        return space.encode_from(lambda index: _value(row, index, space))
    except _OutsideError:
        return None


def _value(row: Row, index: int, space: Space) -> Any:
    given, variable = row.x[index], space.variables[index]
    if given is ABSENT and levels(variable) == 1:
        return given
    if given is ABSENT:
        name, condition = quoted(space.label(index)), space.condition(index)
        raise InputError(f"{row.where} lacks {name}, which applies when {condition}; give it a value")
    if isinstance(variable, Choice):
        with contextlib.suppress(ValueError):
            return variable.options[position(variable, given)]
        # A run folder has only the labels of options that are objects.
        with contextlib.suppress(ValueError):
            return variable.options[position(Choice(variable.plain_fields()["options"]), given)]
        raise _OutsideError
    try:
        number = math.nan if is_missing(given) else as_number(given)
    except ObjectiveError:
        number = math.nan
    if math.isnan(number):
        shown = "nothing" if isinstance(given, float) else f"{given!r:.80}"
        raise InputError(f"{row.where} has {shown} for {space.label(index)}; give a number, or remove the row")
    if not takes(variable, number):
        raise _OutsideError
    return number


def _outcome(row: Row, problem: Problem) -> _Outcome:
    answer = row.answer
    if answer is None or isinstance(answer, Exception):
        return _Outcome()
    try:
        answer = answer if problem.fit is None else _summed(answer, problem)
        reader, objectives = None if problem.objectives is None else ObjectivesReader(problem.objectives), None
        if reader is None:
            answer, limits, outputs = split_answer(answer) if isinstance(answer, Mapping) else (answer, [], {})
            value = as_number(answer)
        else:
            answer, limits, outputs = reader.split(answer)
            objectives = reader.table(answer)[0] * reader.signs
            value = objectives.item(0) if np.isfinite(objectives).all() else math.nan
        outputs = as_outputs(outputs, None)[0]
        limits += _output_limits(row, outputs, problem) if math.isfinite(value) else ()
        table = as_constraints(limits, 1, problem.equality_tolerance) if limits else np.empty(0)
    except ObjectiveError as error:
        raise InputError(f"{row.where} cannot be used, since it says that {error}") from None
    violation = float(np.maximum(table, 0).sum())
    if not math.isfinite(value) or math.isnan(violation):
        return _Outcome()
    outputs = outputs if reader is None else reader.further(outputs)
    return _Outcome(-value if problem.maximize else value, violation, outputs, tuple(limits), objectives)


def _summed(answer: Any, problem: Problem) -> Any:
    """With the value that this fit gives to its residuals, if it has any."""
    if isinstance(answer, Mapping) and isinstance(answer.get(RESIDUALS), np.ndarray | list) and "value" in answer:
        # As a run records them, so they have been weighted already.
        rest = {name: own for name, own in answer.items() if name not in ("value", SKETCH)}
        return ResidualReader(replace(problem, sigma=None)).read(rest)
    is_summed = "value" in answer if isinstance(answer, Mapping) else as_array(answer).size <= 1
    return answer if is_summed else ResidualReader(problem).read(answer)


def _check_weights(given: Any, folder: Path, problem: Problem, where: Location) -> None:
    """The sums of a fit with other weights cannot be compared with those of this one."""
    for entry in filter(is_path, given if isinstance(given, list) else [given]):
        if (fit := problem.fit) is None or not os.path.isdir(path := folder / os.path.expanduser(entry)):  # noqa: PTH111, PTH112
            continue
        earlier = read_run_info(path).description
        if earlier.fit is not None and (
            (earlier.fit.loss, earlier.fit.f_scale) != (fit.loss, fit.f_scale)
            or earlier.problem.get("sigma") != problem.identity()["sigma"]
        ):
            raise where.error(f"names {path}, which is a fit with another sigma or loss; give its best point as x0")


def _output_limits(row: Row, outputs: Outputs, problem: Problem) -> Iterator[Limited]:
    for limit in problem.constraints:
        if limit.function is None:
            if isinstance(outputs.get(limit.name), str | None):
                raise InputError(f'{row.where} has no number for "{limit.name}", which has a limit; give one')
            yield limited_output(outputs, limit, True, 1)


def _details(row: int, point: Floats, outcome: _Outcome, problem: Problem, caller: ConstraintCaller) -> KnownDetails:
    """With its constraint values, as far as they can be had."""
    judged, given = caller(point[None]), list(outcome.limits)
    values = np.append(judged.constraints, as_constraints(given, 1, problem.equality_tolerance))
    # A table of an earlier run has columns for the constraints as they were then.
    outdated = NamedConstraints(judged.limits, judged.constraints.shape[1]).names
    outputs = {name: own for name, own in (outcome.outputs or {}).items() if name not in outdated}
    limits = judged.limits + describe_constraints(given, 1, problem.equality_tolerance)
    return KnownDetails(row, outputs, tuple(values.tolist()), limits)


def _recorded_violation(row: Row) -> float:
    with contextlib.suppress(ObjectiveError):
        if (violation := as_number(row.violation)) >= 0:
            return violation
    raise InputError(f"{row.where} has the violation {row.violation!r:.80}; it must be a number of at least 0")


def _apply_constraints(points: Floats, problem: Problem, where: Location) -> Evaluations:
    judged = (caller := ConstraintCaller(problem, problem.constraints))(points)
    if (judged.status == RAISED).all():
        raise where.error(
            "cannot be used, since the constraints fail at every known point. They must work without a call of the "
            f"objective; if they cannot, return their values from it. The first failed {caller.failure}"
        )
    return judged


def _without_copies(order: Indices, points: Floats) -> Indices:
    """Of the rows for one point the best stays, so a call that worked beats one that failed."""
    _, first = np.unique(points[order], axis=0, return_index=True)
    return order[np.sort(first)]


def _unknown(starts: Floats | None, known: KnownPoints) -> Floats | None:
    """The starting points that are still to be evaluated. One that failed before is tried again, as the user asks."""
    if starts is None:
        return None
    paid = {point.tobytes() for point in known.points[np.isfinite(known.values)]}
    left = starts[[point.tobytes() not in paid for point in starts]]
    return left if len(left) else None
