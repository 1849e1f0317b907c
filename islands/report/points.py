"""The best point, the spread of the good ones, and the other optima, in the user's units."""

from dataclasses import dataclass

import numpy as np

from ..algorithms.bounds import UnitCube
from ..archipelago.history import OPTIMA_APART
from ..evaluation.sample import Sample
from ..problem.variables import Choice, Integer, Variable, ends, is_logarithmic, levels
from ..results.analysis.calls import evenly
from ..results.analysis.run import Analysis
from ..results.point import share_of_range
from ..results.printout import by_name, with_error
from ..results.words import shortened, variable_text
from ..serialization import Floats
from .stored import StoredRun

MOST_VARIABLES = 1000
STRIP_WIDTH = 200
_MOST_STROKES = 40_000
"""On all strips together."""
_ON_BOUND, _NEAR_BOUND = 1e-6, 1e-3
"""Of the range. Few algorithms land on a bound exactly."""
_MOST_OPTIMA, _MOST_DIFFERENCES = 12, 6
_MOST_OPTIONS = 3


@dataclass(frozen=True)
class VariableRow:
    """One variable's row in the report's table of the best point."""

    name: str
    value: str
    mark: str
    """Says that it is on or near a bound, fixed or inactive."""
    low: str = ""
    high: str = ""
    best_at: int | None = None
    """On a strip that stands for the variable's range."""
    good_at: tuple[int, ...] = ()
    spread: str = ""


@dataclass(frozen=True)
class Optimum:
    """A local optimum other than the best point."""

    fun: float
    differences: list[tuple[str, str]]
    """The names and values of the variables that differ most from the best point."""
    further_differences: int


def _best_numbers(run: Analysis) -> list[float]:
    """For each variable, with NaN where it is inactive. Empty without a best point."""
    return [] if run.best is None else run.numbers(run.answers.points[[run.best]])[0].tolist()


def bounds_touched(run: StoredRun) -> dict[int, str]:
    pairs = enumerate(zip(run.description.space.variables, _best_numbers(run.analysis), strict=False))
    return {index: mark for index, (variable, value) in pairs if (mark := _bound(variable, value))}


def variable_rows(run: StoredRun) -> list[VariableRow]:
    """Of very many variables, those on a bound go first."""
    space, values, touched = run.description.space, _best_numbers(run.analysis), bounds_touched(run)
    indices = list(range(len(values)))
    if len(indices) > MOST_VARIABLES:
        indices = sorted(indices, key=lambda index: index not in touched)[:MOST_VARIABLES]
    strokes = evenly(len(run.analysis.good), _MOST_STROKES // max(1, len(indices)))
    good, rows = run.analysis.numbers(run.analysis.good.points[strokes]), []
    errors = {} if run.result.x_errors is None else by_name(run.result.x_errors)
    for index in indices:
        name, variable, value = shortened(space.label(index)), space.variables[index], values[index]
        if np.isnan(value):
            rows.append(VariableRow(name, "", "inactive", spread=shortened(f"applies when {space.condition(index)}")))
            continue
        error = errors.get(space.label(index), 0)
        text = with_error(value, error) if error > 0 else variable_text(variable, value)
        column = good[~np.isnan(good[:, index]), index]
        is_fixed = levels(variable) == 1
        rows.append(
            VariableRow(name, text, "fixed")
            if is_fixed
            else _row(name, variable, value, text, touched.get(index, ""), column)
        )
    return rows


def other_optima(run: StoredRun) -> list[Optimum]:
    space, free = run.description.space, run.analysis.free
    if not run.result.feasible or run.result.front is not None:
        return []
    pool = Sample.joined([run.analysis.answers, *run.bests, *(state.history.optima for state in run.states.values())])
    pool = pool.take(pool.violations == 0)
    pool.values[0] = pool.values.min()  # with noise, a single lucky value may lie below the best point's mean
    found = pool.distinct(space, OPTIMA_APART, _MOST_OPTIMA + 1)
    shares = UnitCube(space.lower, space.upper).from_box(space.rounded(found.points))
    optima, table, active = [], space.numbers(found.points), space.active(found.points)[:, free]
    for row in range(1, len(found)):
        distances = np.where(active[0], abs(shares[row] - shares[0]), 1.0)
        axes = np.argsort(-distances, kind="stable")
        axes = axes[active[row, axes]]
        if len(axes) > _MOST_DIFFERENCES:
            axes = axes[(distances > np.where(space.integer, 0, OPTIMA_APART))[axes]]
        named = sorted(free[axis] for axis in axes[:_MOST_DIFFERENCES])
        differences = [(shortened(space.label(i)), variable_text(space.variables[i], table[row, i], 4)) for i in named]
        optima.append(Optimum(run.description.sign * found.values[row], differences, len(axes) - len(named)))
    return optima


def _bound(variable: Variable, value: float) -> str | None:
    if isinstance(variable, Choice) or levels(variable) == 1:
        return None
    if isinstance(variable, Integer) or variable.step:
        return dict(zip(ends(variable), ("on lower bound", "on upper bound"), strict=True)).get(value)
    share = share_of_range(variable, np.array([value])).item()
    gap, side = min((share, "lower"), (1 - share, "upper"))
    return f"{'on' if gap <= _ON_BOUND else 'near'} {side} bound" if gap <= _NEAR_BOUND else None


def _row(name: str, variable: Variable, value: float, text: str, mark: str, good: Floats) -> VariableRow:
    low, high = (variable_text(variable, end) for end in ends(variable))
    best_at, *good_at = (STRIP_WIDTH * share_of_range(variable, np.append(value, good))).round().astype(int).tolist()
    spread = _spread(variable, good) if len(good) > 1 else ""
    high += " (log)" * is_logarithmic(variable)
    return VariableRow(name, text, mark, low, high, best_at, tuple(sorted(set(good_at))), spread)


def _spread(variable: Variable, good: Floats) -> str:
    if isinstance(variable, Choice):
        indices, counts = np.unique(good, return_counts=True)
        common = np.argsort(-counts, kind="stable")[:_MOST_OPTIONS]
        return ", ".join(f"{variable_text(variable, indices[i])} {counts[i] / len(good):.0%}" for i in common)
    low, high = variable_text(variable, good.min(), 4), variable_text(variable, good.max(), 4)
    return low if low == high else f"{low} to {high}"
