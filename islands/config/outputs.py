"""Checking where a program's value and its named outputs are to be found."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from ..errors import ObjectiveError
from ..evaluation.values import split_answer
from ..problem.constraints import Constraint
from ..problem.external.files import is_below
from ..problem.external.outputs import Locator, Output
from ..problem.fit import RESIDUALS
from ..serialization import Positive, Record
from .location import Location
from .measurements import is_curve, read_measurements
from .paths import read_path
from .records import read_record
from .text import parse_number


class _Entry(Record, frozen=True):
    """One line of [problem.outputs]."""

    file: Any = None
    pattern: Any = None
    key: str | None = None
    column: int | str | None = None
    row: int | str | None = None
    goal: Literal["min", "max"] | None = None
    at_most: float | None = None
    at_least: float | None = None
    fit: Any = None
    along: int | str | None = None
    sigma: Positive | None = None


def read_outputs(given: Any, default_file: str, folder: Path, where: Location) -> tuple[Output, ...]:
    """Check the table of outputs, and read the data of those that are fitted. Data files are relative to `folder`."""
    if not isinstance(given, Mapping):
        raise where.refuse(given, "must be a table with lines like drag = { column = 2, at_most = 5 }")
    outputs = tuple(_output(name, entry, default_file, folder, where.key(str(name))) for name, entry in given.items())
    goals = [output.name for output in outputs if output.goal]
    if fitted := [output.name for output in outputs if output.data is not None]:
        if goals:
            raise where.key(goals[0]).error(
                f"has a goal, but the fit of {fitted[0]} makes the sum of squares the value; "
                "remove the goal, or give at_most or at_least in its place"
            )
        if RESIDUALS in given:
            raise where.key(RESIDUALS).error("needs another name, as a fit keeps its own residuals under this one")
    return outputs


def limits_of(outputs: tuple[Output, ...]) -> tuple[Constraint, ...]:
    """The constraints that the outputs' `at_most` and `at_least` make."""
    return tuple(
        Constraint(None, output.lower, output.upper, key="outputs", name=output.name)
        for output in outputs
        if output.is_limited
    )


def _output(name: Any, given: Any, default_file: str, folder: Path, where: Location) -> Output:
    if isinstance(given, Mapping) and isinstance(sigma := given.get("sigma"), str) and parse_number(sigma) is None:
        raise where.key("sigma").refuse(
            sigma, "must be a number; a column of uncertainties is named as in fit = { file = ..., sigma = ... }"
        )
    entry = read_record(given, _Entry, where)
    _check_fit(entry, where)
    lower = -math.inf if entry.at_least is None else entry.at_least
    upper = math.inf if entry.at_most is None else entry.at_most
    if lower > upper:
        raise where.error(f"has at_least = {lower:g} above at_most = {upper:g}, which nothing meets; swap them")
    locator = _locator(name, entry, default_file, where)
    data = None if entry.fit is None else read_measurements(entry.fit, locator, entry.sigma, folder, where)
    output = Output(name, locator, entry.goal, lower, upper, data)
    if name != "value" or not output.goal or output.is_limited:
        check_name(name, where)
    return output


def _check_fit(entry: _Entry, where: Location) -> None:
    """Refuse the keys that do not go with this kind of fit, or with none."""

    def first_given(*keys: str) -> str | None:
        return next((key for key in keys if getattr(entry, key) is not None), None)

    if entry.fit is None:
        if key := first_given("along", "sigma"):
            raise where.key(key).error('applies only to a fitted output; add fit = "measured.txt", or remove it')
    elif entry.goal is not None:
        raise where.error("has both fit and goal; remove the goal, as a fit minimises its sum of squares")
    elif not is_curve(entry.fit):
        if entry.along is not None:
            raise where.key("along").error("applies only to a curve, but fit is one number; remove it")
    elif key := first_given("pattern", "row"):
        raise where.error(
            f"has a {key}, which gives one number, but is fitted to a curve; "
            "read a whole column or a JSON list, or give the measurement itself, as in fit = 3.2"
        )
    elif key := first_given("at_most", "at_least"):
        raise where.key(key).error("does not apply to a fitted curve; put the limit on an output of its own")
    elif entry.along is not None and entry.along in (entry.column, entry.key):
        raise where.key("along").refuse(entry.along, "is the output itself; name the abscissae, such as the time")
    elif isinstance(entry.along, int) and entry.column is None:
        raise where.key("along").refuse(entry.along, 'needs the key "column" beside it; in JSON, name a key')


def check_name(name: Any, where: Location) -> None:
    """Apply the rule for the keys that an objective returns to this name, before any call has been made."""
    try:
        is_free = bool(name) and name in split_answer({name: 0.0, "value": 0.0})[2]
    except ObjectiveError:
        is_free = False
    if not is_free:
        raise where.error('needs another name: a text that is not like "value", "constraints" or "equalities"')


def _locator(name: str, entry: _Entry, default_file: str, where: Location) -> Locator:
    ways = [way for way in ("pattern", "key", "column") if getattr(entry, way) is not None]
    if len(ways) > 1:
        raise where.both(*ways[:2])
    if entry.row is not None and entry.column is None:
        raise where.error('has a row, and so needs the key "column"')
    for way in ("key", "column", "row", "along"):
        if (written := getattr(entry, way)) in (0, ""):
            raise where.key(way).refuse(written, "must be a name" + ", or a number counted from 1" * (way != "key"))
    return Locator(
        default_file if entry.file is None else read_output_file(entry.file, where.key("file")),
        None if entry.pattern is None else read_pattern(entry.pattern, where.key("pattern")),
        entry.key if ways else name,
        entry.column,
        entry.row or -1,
        may_stand_alone=entry.file is not None and not ways,
        is_curve=is_curve(entry.fit),
        along=entry.along,
    )


def read_output_file(given: Any, where: Location) -> str:
    name = read_path(given, where)
    if not is_below(name) or not Path(name).name:
        raise where.refuse(given, "must be a file inside the call's own folder; calls would share any other")
    return name


def read_pattern(given: Any, where: Location) -> re.Pattern[str]:
    if not isinstance(given, str) or not given:
        raise where.refuse(given, r"must be a regular expression, as in 'drag = (\S+)'")
    try:
        pattern = re.compile(given, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        raise where.refuse(given, f"is no regular expression: {error}") from None
    if pattern.groups > 1:
        raise where.refuse(given, "has several groups; keep the one around the value and write the others as (?:...)")
    return pattern
