"""Checking the `when` of named variables, and turning it into the conditions of a space."""

import contextlib
import graphlib
import itertools
import math
from collections.abc import Mapping
from typing import Any

from ..errors import suggest
from ..problem.conditions import Condition
from ..problem.space import Space
from ..problem.variables import Choice, Variable, level_of, levels, position, takes
from ..reading.text import quoted
from .location import Location
from .records import is_list, read_record

_MOST_VALUES = 1_000_000


def with_conditions(space: Space, whens: list[Any], where: Location) -> Space:
    """Add the conditions to a space. `whens` has the `when` of each variable, or None."""
    indices = {name: index for index, name in enumerate(space.names or ())}
    conditions = []
    for index, when in enumerate(whens):
        if when is not None:
            at = where.key(space.label(index)).key("when")
            conditions += [Condition(index, *clause) for clause in _clauses(when, space, indices, at)]
    if not conditions:
        return space
    space = Space(space.variables, space.names, tuple(conditions))
    _refuse_circles(space, where)
    _refuse_contradictions(space, where)
    return space


def _clauses(when: Any, space: Space, indices: dict[str, int], where: Location) -> list[tuple[int, tuple[int, ...]]]:
    """For each variable that one `when` names, its index and the levels that it must have."""
    if not isinstance(when, Mapping):
        example = '{ kernel = "rbf" }' if where.section else '{"kernel": "rbf"}'
        raise where.refuse(when, f"must give another variable's name and its value or a list of them, as in {example}")
    clauses = []
    for name, given in when.items():
        if name not in indices:
            raise where.error(f"names {quoted(str(name))}, which is no variable; {suggest(str(name), indices)}")
        parent = space.variables[indices[name]]
        if levels(parent) == math.inf:
            raise where.error(
                f"names {quoted(name)}, which is continuous and hardly ever has one exact value; "
                "name a choice, an integer or a variable with a step"
            )
        clauses.append((indices[name], _levels(given, parent, where.key(name))))
    return sorted(clauses)


def _levels(given: Any, parent: Variable, where: Location) -> tuple[int, ...]:
    if isinstance(parent, Choice):
        with contextlib.suppress(ValueError):  # an option may itself be a list
            return (position(parent, given),)
    values = list(itertools.islice(given, _MOST_VALUES + 1)) if is_list(given) else [given]
    if not 1 <= len(values) <= _MOST_VALUES:
        raise where.error(f"must be one value, or a list of 1 to {_MOST_VALUES:,}")
    return tuple(sorted({_level(value, parent, where) for value in values}))


def _level(value: Any, parent: Variable, where: Location) -> int:
    if isinstance(parent, Choice):
        with contextlib.suppress(ValueError):
            return position(parent, value)
    elif takes(parent, number := read_record(value, float, where)):
        return level_of(parent, number)
    raise where.refuse(value, f"is a value that the variable never has; it takes {parent!s:.300}")


def _refuse_circles(space: Space, where: Location) -> None:
    try:
        graphlib.TopologicalSorter(dict(enumerate(space.hierarchy.parents))).prepare()
    except graphlib.CycleError as error:
        first, *others = (quoted(space.label(index)) for index in reversed(error.args[1]))
        chain = ", which depends on ".join(others)
        raise where.error(f"has conditions in a circle: {first} depends on {chain}; remove one `when`") from None


def _refuse_contradictions(space: Space, where: Location) -> None:
    """Refuse a variable that can never be active, since it and its parents need different values of one variable."""
    needs: dict[int, dict[int, frozenset[int]]] = {}
    for index in space.hierarchy.order:
        parents = space.hierarchy.parents[index]
        needs[index] = own = dict(parents)
        for ancestor, allowed in (need for parent in parents for need in needs[parent].items()):
            own[ancestor] = own.get(ancestor, allowed) & allowed
            if not own[ancestor]:
                raise where.key(space.label(index)).error(
                    f"never applies, since its `when` and those of the variables that it names ask for different "
                    f"values of {quoted(space.label(ancestor))}; change one of them"
                )
