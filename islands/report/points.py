"""The best point, the spread of the good ones, and the other optima, in the user's units."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..archipelago.history import OPTIMA_APART, POINTS_APART
from ..evaluation.sample import Sample
from ..problem.variables import Choice, Integer, Variable, ends, is_logarithmic, levels, position
from ..serialization import Floats
from .stored import StoredRun
from .words import number, shortened

MOST_VARIABLES = 1000
STRIP_WIDTH = 200
_ON_BOUND, _NEAR_BOUND = 1e-6, 1e-3
"""Of the range. Few algorithms land on a bound exactly."""
_FEWEST_GOOD, _MOST_GOOD = 8, 200
_MOST_OPTIMA, _MOST_DIFFERENCES = 12, 6


@dataclass(frozen=True)
class VariableRow:
    """One variable's row in the report's table of the best point."""

    name: str
    value: str
    mark: str
    """Says that it is on or near a bound, fixed or inactive."""
    low: str
    high: str
    scale: str
    best_at: int | None
    """On a strip that stands for the variable's range."""
    good_at: list[int]
    spread: str


@dataclass(frozen=True)
class Optimum:
    """A local optimum other than the best point."""

    fun: float
    differences: list[tuple[str, str]]
    """The names and values of the variables that differ most from the best point."""
    further_differences: int


def good_points(run: StoredRun) -> Sample:
    """The better half of the distinct points that the islands have kept."""
    pool = _pool(run, [state.history.good for state in run.states.values()])
    pool = pool.distinct(run.description.space, POINTS_APART, 2 * _MOST_GOOD)
    return pool.take(slice(max(_FEWEST_GOOD, len(pool) // 2)))


def bounds_touched(run: StoredRun) -> dict[int, str]:
    space = run.description.space
    values = run.result.values(space)
    return {index: mark for index, value in values.items() if (mark := _bound(space.variables[index], value))}


def variable_rows(run: StoredRun, good: Sample) -> list[VariableRow]:
    """Of very many variables, those on a bound go first."""
    space, values, touched = run.description.space, run.result.values(run.description.space), bounds_touched(run)
    indices = list(range(len(space.variables))) if values else []
    if len(indices) > MOST_VARIABLES:
        indices = sorted(indices, key=lambda index: index not in touched)[:MOST_VARIABLES]
    table, active = space.numbers(good.points), space.active(good.points)
    return [
        _row(space.label(i), space.variables[i], values[i], touched.get(i, ""), table[active[:, i], i])
        if i in values
        else VariableRow(shortened(space.label(i)), "", "inactive", "", "", "", None, [], _applies(space.condition(i)))
        for i in indices
    ]


def _applies(condition: str) -> str:
    return shortened(f"applies when {condition}", 120)


def other_optima(run: StoredRun) -> list[Optimum]:
    space = run.description.space
    if not run.result.feasible:
        return []
    pool = _pool(run, [state.history.optima for state in run.states.values()])
    found = pool.distinct(space, OPTIMA_APART, _MOST_OPTIMA + 1)
    free = [index for index, variable in enumerate(space.variables) if levels(variable) > 1]
    shares = (space.rounded(found.points) / 2 - space.lower / 2) / (space.upper / 2 - space.lower / 2)
    optima, table, active = [], space.numbers(found.points), space.active(found.points)[:, free]
    for row in range(1, len(found)):
        numbers, score = table[row], found.values[row]
        distances = np.where(active[0], abs(shares[row] - shares[0]), 1.0)
        axes = np.argsort(-distances, kind="stable")
        axes = axes[active[row, axes]]
        if len(axes) > _MOST_DIFFERENCES:
            axes = axes[(distances > np.where(space.integer, 0, OPTIMA_APART))[axes]]
        named = sorted(free[axis] for axis in axes[:_MOST_DIFFERENCES])
        differences = [(shortened(space.label(i)), _shown(space.variables[i], numbers[i], 6)) for i in named]
        optima.append(Optimum(run.description.sign * score, differences, len(axes) - len(named)))
    return optima


def _pool(run: StoredRun, samples: list[Sample]) -> Sample:
    """With the islands' best points, and without infeasible ones if there are others. The run's best ranks first."""
    if not run.bests:
        return Sample.empty(len(run.description.space.lower))
    pool = Sample.joined([*(best.as_sample() for best in run.bests), *samples])
    if not pool.violations[0]:
        pool = pool.take(pool.violations == 0)
        # With noise, a single lucky value may lie below the best point's mean.
        pool.values[(pool.points == pool.points[0]).all(axis=1)] = pool.values.min()
    return pool


def _bound(variable: Variable, value: Any) -> str | None:
    if isinstance(variable, Choice) or levels(variable) == 1:
        return None
    if isinstance(variable, Integer) or variable.step:
        return dict(zip(ends(variable), ("on lower bound", "on upper bound"), strict=True)).get(value)
    share = _share(variable, value)
    gap, side = min((share, "lower"), (1 - share, "upper"))
    return f"{'on' if gap <= _ON_BOUND else 'near'} {side} bound" if gap <= _NEAR_BOUND else None


def _row(name: str, variable: Variable, value: Any, mark: str, good: Floats) -> VariableRow:
    low, high = (_shown(variable, end, 6) for end in ends(variable))
    if isinstance(variable, Choice):
        text, best = shortened(str(value)), _index(variable, value, good)
    else:
        text, best = _shown(variable, value, 10), value
    if levels(variable) == 1:
        return VariableRow(shortened(name), text, "fixed", "", "", "", None, [], "")
    return VariableRow(
        name=shortened(name),
        value=text,
        mark=mark,
        low=low,
        high=high,
        scale="log" if is_logarithmic(variable) else "",
        best_at=None if best is None else round(STRIP_WIDTH * _share(variable, best)),
        good_at=sorted({round(STRIP_WIDTH * _share(variable, each)) for each in good.tolist()}),
        spread=_spread(variable, good) if len(good) > 1 else "",
    )


def _index(choice: Choice, value: Any, good: Floats) -> float | None:
    try:
        return position(choice, value)
    except ValueError:  # an object, which the result and the description name differently
        return good[0] if len(good) else None


def _share(variable: Variable, value: float) -> float:
    """Where in its range a number lies, from 0 to 1; for a choice, an index."""
    low, high = ends(variable)
    if is_logarithmic(variable):
        low, high, value = map(math.log10, (low, high, value))
    return (value / 2 - low / 2) / (high / 2 - low / 2)


def _spread(variable: Variable, good: Floats) -> str:
    if isinstance(variable, Choice):
        indices, counts = np.unique(good, return_counts=True)
        common = np.argsort(-counts, kind="stable")[:3]
        return ", ".join(f"{_shown(variable, indices[i], 0)} {counts[i] / len(good):.0%}" for i in common)
    low, high = _shown(variable, good.min(), 4), _shown(variable, good.max(), 4)
    return low if low == high else f"{low} to {high}"


def _shown(variable: Variable, value: float, digits: int) -> str:
    if isinstance(variable, Choice):
        return shortened(str(variable.options[int(value)]), 40)
    return str(int(value)) if isinstance(variable, Integer) else number(value, digits)
