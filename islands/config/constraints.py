"""Reading constraints, which may be functions, references to functions, or SciPy's objects."""

import functools
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.constraints import Constraint
from ..problem.objective import Given, Named
from ..problem.space import Space
from ..problem.variables import Choice
from .location import Location
from .records import is_list
from .references import is_reference, read_reference

CONSTRAINT_KEYS = ("constraints", "equalities", "preconditions")


def read_constraints(
    given: Mapping[str, Any], space: Space, folder: Path, vectorized: bool, where: Location
) -> tuple[Constraint, ...]:
    """`given` has what the user gave under each of `CONSTRAINT_KEYS`."""
    found = []
    for key, entries in given.items():
        lower = 0.0 if key == "equalities" else -math.inf
        for name, entry, location in _entries(entries, where.key(key)):
            if isinstance(entry, str) and is_reference(entry):
                reference = read_reference(entry, folder, location)
                own = Constraint(Named(reference, folder), lower, name=reference.rpartition(":")[2])
            elif callable(entry):
                own = Constraint(Given(entry), lower, name=_name_of(entry))
            elif key == "equalities":
                raise location.refuse(entry, "must be a function that returns 0 where it holds")
            else:
                own = _from_scipy(entry, space, vectorized, location)
            found.append(replace(own, key=key, name=name or own.name, required=key == "preconditions" or own.required))
    return tuple(found)


def _entries(given: Any, where: Location) -> Iterator[tuple[str, Any, Location]]:
    """The name, the value and the location of each constraint.

    `given` may be one, a list, or a dict of them by name.
    """
    if isinstance(given, Mapping) and "fun" not in given and not isinstance(given.get("type"), str):
        for name, entry in given.items():
            if not isinstance(name, str) or not name.isprintable():
                raise where.refuse(name, "cannot be the name of a constraint; give a plain text")
            yield name, entry, where.key(name)
    elif is_list(given):
        yield from (("", entry, where.item(index)) for index, entry in enumerate(given))
    elif given is not None:
        yield "", given, where


def _name_of(function: Any) -> str:
    name = getattr(function, "__name__", "")
    return name if isinstance(name, str) and name.isidentifier() else ""


def _from_scipy(entry: Any, space: Space, vectorized: bool, where: Location) -> Constraint:
    """Read one of SciPy's objects or dicts. They are recognised by their attributes, as SciPy may not be installed."""
    args: tuple[Any, ...] = ()
    required: Any = False
    if isinstance(entry, Mapping) and callable(entry.get("fun")):
        kind = str(entry.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise where.key("type").refuse(entry.get("type"), 'must be "eq" or "ineq"')
        function, extra = entry["fun"], entry.get("args", ())
        args = tuple(extra) if is_list(extra) else (extra,)
        lower, upper = 0.0, 0.0 if kind == "eq" else math.inf
    elif hasattr(entry, "lb") and hasattr(entry, "ub"):
        # As in SciPy, keep_feasible means nothing for an equality.
        lower, upper, marks = _limits(entry, where)
        required = marks & (lower < upper)
        if not hasattr(entry, "fun"):
            linear = functools.partial(_linear, _matrix(entry, space, where))
            return Constraint(Given(linear), lower, upper, (), required=required)
        function = entry.fun
    else:
        raise where.refuse(
            entry,
            'must be a function that is at most 0 where it holds, its name as in "model.py:stress", '
            "or one of SciPy's constraint objects",
        )
    # SciPy's functions take one point, whatever the objective takes.
    if vectorized and space.conditions:
        conditional = tuple(space.label(index) for index in range(len(space.variables)) if space.is_conditional(index))
        function = functools.partial(_without_inactive, function, conditional)
    each = functools.partial(_row_by_row, function) if vectorized else function
    return Constraint(Given(each), lower, upper, args, name=_name_of(function), required=required)


def _limits(entry: Any, where: Location) -> tuple[Any, Any, Any]:
    """The lower and upper limits of one of SciPy's objects, and which of them have `keep_feasible`."""
    try:
        lower, upper = np.broadcast_arrays(np.asarray(entry.lb, float), np.asarray(entry.ub, float))
    except (TypeError, ValueError):
        raise where.error("must have as many numbers in lb as in ub") from None
    if not (lower <= upper).all():
        raise where.error(f"has lb = {lower.tolist()} and ub = {upper.tolist()}; lb must be at most ub")
    marks = np.ravel(getattr(entry, "keep_feasible", False)).astype(bool)
    if marks.all() or not marks.any():
        return lower.ravel(), upper.ravel(), marks.any()
    if lower.size not in (1, marks.size):
        raise where.error(f"has {marks.size} marks in keep_feasible for {lower.size} limits; give one, or one for each")
    return np.resize(lower, marks.size), np.resize(upper, marks.size), marks


def _matrix(entry: Any, space: Space, where: Location) -> Any:
    """The matrix of a `LinearConstraint`. For `Bounds` it is None, which stands for the identity."""
    count = len(space.variables)
    for index, variable in enumerate(space.variables):
        if isinstance(variable, Choice) and not all(isinstance(option, numbers.Real) for option in variable.options):
            raise where.error(f"is linear in all variables, but {space.label(index)} is no number; write a function")
        if space.is_conditional(index):
            raise where.error(f"is linear in all variables, but {space.label(index)} has `when`; write a function")
    matrix = getattr(entry, "A", None)
    if matrix is not None:
        matrix = np.atleast_2d(np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, float))
        if matrix.shape[1] != count:
            raise where.error(f"has {matrix.shape[1]} columns for {count} variables; give one for each")
    return matrix


def _linear(matrix: Any, x: Any) -> Any:
    values = np.array(list(x.values()), float).T if isinstance(x, dict) else x
    return values if matrix is None else values @ matrix.T


def _without_inactive(function: Callable[..., Any], conditional: tuple[str, ...], x: dict[str, Any], *args: Any) -> Any:
    """Call a function with one row of a vectorised call, leaving out the variables that are inactive there."""
    gaps = {name for name in conditional if isinstance(x[name], float) and math.isnan(x[name])}
    return function({name: value for name, value in x.items() if name not in gaps}, *args)


def _row_by_row(function: Callable[..., Any], table: Any, *args: Any) -> list[Any]:
    """Call a function that takes one point for each row of a vectorised call."""
    if isinstance(table, dict):
        table = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    return [function(x, *args) for x in table]
