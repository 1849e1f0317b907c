"""Checking the options that give a problem several objectives, and say which are maximised."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..errors import suggest
from ..problem.external.outputs import Output
from ..problem.objectives import MOST_OBJECTIVES, Objectives
from ..problem.space import Space
from ..reading.text import counted, quoted
from .labels import is_series
from .location import Location
from .outputs import check_name
from .records import is_list, read_record


def read_goals(
    given: Any, maximize: Any, outputs: tuple[Output, ...], space: Space, where: Location
) -> tuple[Objectives | None, bool]:
    """The objectives if there are several, or else None; and whether a single objective is maximised."""
    goals = {output.name: output.goal == "max" for output in outputs if output.goal}
    names = _names(given, list(goals), where.key("objectives"))
    senses = _senses(maximize, names, where.key("maximize"))
    for name, is_maximised in zip(names, senses, strict=True):
        if name in goals and is_maximised != goals[name] and (is_maximised or is_list(maximize)):
            goal = "max" if goals[name] else "min"
            raise where.key("maximize").error(
                f'contradicts the goal "{goal}" of {name}; remove it, as the goal decides'
            )
    senses = [goals.get(name, sense) for name, sense in zip(names, senses, strict=True)]
    if len(names) == 1:
        return None, senses[0]
    for name in names:
        at = where.key("outputs" if name in goals else "objectives").key(name)
        check_name(name, at)
        if name in ("island", "violation", "failure"):
            raise at.error("needs another name, as evaluations.csv has a column of its own under this one")
        if name in space.labels:
            raise at.error("is also the name of a variable; give one of them another")
    return Objectives(tuple(names), tuple(senses)), False


def with_goals(outputs: tuple[Output, ...], objectives: Objectives | None) -> tuple[Output, ...]:
    """Make goals of a program's outputs that have the objectives' names, provided that every objective has one."""
    if objectives is None or not {output.name for output in outputs}.issuperset(objectives.names):
        return outputs
    senses = dict(zip(objectives.names, objectives.maximize, strict=True))
    return tuple(
        replace(output, goal="max" if senses[output.name] else "min") if output.name in senses else output
        for output in outputs
    )


def _names(given: Any, goals: list[str], where: Location) -> list[str]:
    if given is None:
        names = goals or ["fun"]
    elif is_list(given) and not isinstance(given, set | frozenset) and all(isinstance(name, str) for name in given):
        names = list(map(str, given))
    elif (
        is_list(given)
        or isinstance(given, bool | Mapping)
        or (isinstance(given, str) and not given.strip().isdecimal())
    ):
        raise where.refuse(given, 'must be their number, or a list of their names, as in ["mass", "cost"]')
    else:
        count = min(max(0, read_record(given, int, where)), MOST_OBJECTIVES + 1)
        names = goals if len(goals) == count else [f"fun[{index}]" for index in range(count)]
    if not 1 <= len(names) <= MOST_OBJECTIVES:
        raise where.error(f"must be 1 to {MOST_OBJECTIVES} in number")
    if (most_common := Counter(names).most_common(1)[0])[1] > 1:
        raise where.error(f"has the name {quoted(most_common[0])} twice; give each its own")
    if goals and set(goals) != set(names):
        raise where.refuse(given, f"disagrees with the outputs that have a goal, {', '.join(goals)}; remove it")
    return names


def _senses(given: Any, names: list[str], where: Location) -> list[bool]:
    """Whether each objective is maximised.

    `given` is one truth value for all, one for each by position or by name, or the names of those to maximise.
    """
    if isinstance(given, Mapping) or (is_series(given) and all(isinstance(label, str) for label in given.index)):
        senses = {name: read_record(own, bool, where.key(str(name))) for name, own in given.items()}
        _senses(list(map(str, senses)), names, where)
        return [senses.get(name, False) for name in names]
    given = [given] if isinstance(given, str) and given in names else given
    if not is_list(given):
        return [read_record(given, bool, where)] * len(names)
    if all(isinstance(entry, str) for entry in given):
        if unknown := [name for name in given if name not in names]:
            raise where.error(f"has {quoted(unknown[0])}, which is no objective; {suggest(unknown[0], names)}")
        return [name in given for name in names]
    if len(given) != len(names):
        remedy = "give true or false for each" if len(names) > 1 else "for several, give the key objectives too"
        raise where.error(f"has {len(given)} entries for {counted(len(names), 'objective')}; {remedy}")
    return [read_record(entry, bool, where.item(index)) for index, entry in enumerate(given)]
