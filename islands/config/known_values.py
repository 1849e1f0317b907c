"""Checking the point and the answer in one row of known results against the problem."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, ObjectiveError
from ..evaluation.objective_values import ObjectivesReader
from ..evaluation.record import Outputs
from ..evaluation.residuals import ResidualReader
from ..evaluation.values import (
    Limited,
    as_array,
    as_constraints,
    as_number,
    as_outputs,
    limited_output,
    split_answer,
)
from ..problem.fit import RESIDUALS, SKETCH
from ..problem.problem import Problem
from ..problem.space import Space
from ..problem.variables import Choice, levels, position, takes
from ..reading.text import quoted
from ..serialization import Floats
from .known_rows import ABSENT, Row
from .labels import is_missing


class _OutsideError(Exception):
    """A known point has a value that its variable does not take."""


class Outcome(NamedTuple):
    """What the objective gave at a known point."""

    value: float = math.inf
    violation: float = math.inf
    outputs: Outputs | None = None
    limits: tuple[Limited, ...] = ()
    objectives: Floats | None = None


def read_point(row: Row, space: Space) -> Floats | None:
    """The point of the box for this row, or None if it lies outside the bounds."""
    try:
        return space.encode_from(lambda index: _value(row, index, space))
    except _OutsideError:
        return None


def _value(row: Row, index: int, space: Space) -> Any:
    """The value of one variable in a row. Raises `_OutsideError` if the variable cannot take it."""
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


def read_outcome(row: Row, problem: Problem) -> Outcome:
    """Read a row's answer as if the objective had returned it."""
    answer = row.answer
    if answer is None or isinstance(answer, Exception):
        return Outcome()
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
        return Outcome()
    outputs = outputs if reader is None else reader.further(outputs)
    return Outcome(-value if problem.maximize else value, violation, outputs, tuple(limits), objectives)


def _summed(answer: Any, problem: Problem) -> Any:
    """Add the value that this fit gives to the answer's residuals. An answer without residuals stays as it is."""
    if isinstance(answer, Mapping) and isinstance(answer.get(RESIDUALS), np.ndarray | list) and "value" in answer:
        # This is the form in which a run records residuals, so they have been divided by sigma already.
        rest = {name: own for name, own in answer.items() if name not in ("value", SKETCH)}
        return ResidualReader(replace(problem, sigma=None)).read(rest)
    is_summed = "value" in answer if isinstance(answer, Mapping) else as_array(answer).size <= 1
    return answer if is_summed else ResidualReader(problem).read(answer)


def _output_limits(row: Row, outputs: Outputs, problem: Problem) -> Iterator[Limited]:
    for limit in problem.constraints:
        if limit.function is None:
            if isinstance(outputs.get(limit.name), str | None):
                raise InputError(f'{row.where} has no number for "{limit.name}", which has a limit; give one')
            yield limited_output(outputs, limit, True, 1)


def recorded_violation(row: Row) -> float:
    with contextlib.suppress(ObjectiveError):
        if (violation := as_number(row.violation)) >= 0:
            return violation
    raise InputError(f"{row.where} has the violation {row.violation!r:.80}; it must be a number of at least 0")
