"""From the ways to give constraints to one form."""

import functools
import math
import numbers
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.constraints import Constraint
from ..problem.objective import Given, Named
from ..problem.space import Space
from ..problem.variables import Choice
from .place import Place
from .records import is_list
from .references import is_reference, read_reference


def read_constraints(
    inequalities: Any, equalities: Any, space: Space, folder: Path, vectorized: bool, where: Place
) -> tuple[Constraint, ...]:
    found = []
    for key, given, lower in (("constraints", inequalities, -math.inf), ("equalities", equalities, 0.0)):
        entries = [] if given is None else list(given) if is_list(given) else [given]
        for index, entry in enumerate(entries):
            place = where.key(key).item(index) if is_list(given) else where.key(key)
            if isinstance(entry, str) and is_reference(entry):
                found.append(Constraint(Named(read_reference(entry, folder, place), folder), lower, key=key))
            elif callable(entry):
                found.append(Constraint(Given(entry), lower, key=key))
            elif key == "constraints":
                found.append(_from_scipy(entry, space, vectorized, place))
            else:
                raise place.refuse(entry, "must be a function that returns 0 where it holds")
    return tuple(found)


def _from_scipy(entry: Any, space: Space, vectorized: bool, where: Place) -> Constraint:
    """SciPy's objects and dicts, known by their looks, since SciPy may not be installed."""
    args: tuple[Any, ...] = ()
    if isinstance(entry, Mapping) and callable(entry.get("fun")):
        kind = str(entry.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise where.key("type").refuse(entry.get("type"), 'must be "eq" or "ineq"')
        function, extra = entry["fun"], entry.get("args", ())
        args = tuple(extra) if is_list(extra) else (extra,)
        lower, upper = 0.0, 0.0 if kind == "eq" else math.inf
    elif hasattr(entry, "lb") and hasattr(entry, "ub"):
        lower, upper = _limits(entry, where)
        if not hasattr(entry, "fun"):
            return Constraint(Given(functools.partial(_linear, _matrix(entry, space, where))), lower, upper, ())
        function = entry.fun
    else:
        raise where.refuse(
            entry,
            'must be a function that is at most 0 where it holds, its name as in "model.py:stress", '
            "or one of SciPy's constraint objects",
        )
    # SciPy's functions take one point, whatever the objective takes.
    each = functools.partial(_row_by_row, function) if vectorized else function
    return Constraint(Given(each), lower, upper, args)


def _limits(entry: Any, where: Place) -> tuple[Any, Any]:
    try:
        lower, upper = np.broadcast_arrays(np.asarray(entry.lb, float), np.asarray(entry.ub, float))
    except (TypeError, ValueError):
        raise where.error("must have as many numbers in lb as in ub") from None
    if not (lower <= upper).all():
        raise where.error(f"has lb = {lower.tolist()} and ub = {upper.tolist()}; lb must be at most ub")
    return lower.ravel(), upper.ravel()


def _matrix(entry: Any, space: Space, where: Place) -> Any:
    """That of a `LinearConstraint`, or the identity for `Bounds`."""
    count = len(space.variables)
    for index, variable in enumerate(space.variables):
        if isinstance(variable, Choice) and not all(isinstance(option, numbers.Real) for option in variable.options):
            raise where.error(f"is linear in all variables, but {space.label(index)} is no number; write a function")
    matrix = getattr(entry, "A", None)
    if matrix is not None:
        matrix = np.atleast_2d(np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, float))
        if matrix.shape[1] != count:
            raise where.error(f"has {matrix.shape[1]} columns for {count} variables; give one for each")
    return matrix


def _linear(matrix: Any, x: Any) -> Any:
    values = np.array(list(x.values()), float).T if isinstance(x, dict) else x
    return values if matrix is None else values @ matrix.T


def _row_by_row(function: Callable[..., Any], table: Any, *args: Any) -> list[Any]:
    if isinstance(table, dict):
        table = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    return [function(x, *args) for x in table]
