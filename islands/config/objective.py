"""The ways to name what is evaluated: a reference to code, and constraints."""

import functools
import math
import numbers
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.constraints import Constraint
from ..problem.objective import Given, Named
from ..problem.references import source_file
from ..problem.space import Space
from ..problem.variables import Choice
from .location import Location
from .records import is_list


def is_reference(name: str) -> bool:
    """Whether `name` is meant as a reference, and not as one of the names built in."""
    return ":" in name or name.endswith(".py")


def read_reference(name: str, folder: Path, where: Location) -> str:
    """`name` in the one spelling that every host agrees on. Nothing is imported."""
    module, _, attribute = (part.strip() for part in name.rpartition(":"))
    if not module or not attribute.isidentifier() or not module.isprintable():
        raise where.refuse(name, 'must have the form "file.py:name" or "package.module:name"')
    reference = module.replace("\\", "/") + ":" + attribute
    try:
        if (source := source_file(reference, folder)) and source.is_file():
            source.open("rb").close()
    except UnicodeEncodeError:
        raise where.refuse(name, "has letters that this locale cannot put in a path; set PYTHONUTF8=1") from None
    except (OSError, RuntimeError) as error:
        raise where.refuse(name, f"cannot be read: {error}") from None
    return reference


def read_constraints(
    inequalities: Any, equalities: Any, space: Space, folder: Path, vectorized: bool, where: Location
) -> tuple[Constraint, ...]:
    found = []
    for key, given, lower in (("constraints", inequalities, -math.inf), ("equalities", equalities, 0.0)):
        entries = [] if given is None else list(given) if is_list(given) else [given]
        for index, entry in enumerate(entries):
            location = where.key(key).item(index) if is_list(given) else where.key(key)
            if isinstance(entry, str) and is_reference(entry):
                found.append(Constraint(Named(read_reference(entry, folder, location), folder), lower, key=key))
            elif callable(entry):
                found.append(Constraint(Given(entry), lower, key=key))
            elif key == "constraints":
                found.append(_from_scipy(entry, space, vectorized, location))
            else:
                raise location.refuse(entry, "must be a function that returns 0 where it holds")
    return tuple(found)


def _from_scipy(entry: Any, space: Space, vectorized: bool, where: Location) -> Constraint:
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


def _limits(entry: Any, where: Location) -> tuple[Any, Any]:
    try:
        lower, upper = np.broadcast_arrays(np.asarray(entry.lb, float), np.asarray(entry.ub, float))
    except (TypeError, ValueError):
        raise where.error("must have as many numbers in lb as in ub") from None
    if not (lower <= upper).all():
        raise where.error(f"has lb = {lower.tolist()} and ub = {upper.tolist()}; lb must be at most ub")
    return lower.ravel(), upper.ravel()


def _matrix(entry: Any, space: Space, where: Location) -> Any:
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
