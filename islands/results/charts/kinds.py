"""Choosing the chart that `Result.plot` is asked for, and checking the names that it is given."""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.axes import Axes

from ...errors import InputError
from ...problem.fit import Curve
from ..analysis.run import Analysis
from ..names import index_of, objective_index
from .constraints import draw_constraint
from .fit import draw_correlations, draw_curve, draw_residuals
from .machine import draw_durations, draw_timeline
from .style import say
from .variables import draw_failures, draw_good_points, draw_importance, draw_pair, draw_slice

Chart = Callable[[Axes], None]
Names = Sequence[str | int]

_MOST_UPRIGHTS = 12
_NAMES = {"slice": 1, "pair": 2, "failures": 2, "constraint": 1, "fit": 1, "residuals": 1}
"""How many each kind of chart takes. Parallel coordinates take any number."""


def chart_of(run: Analysis, kind: str, names: Names = (), objective: str | int | None = None) -> Chart:
    """Without names, it is of the most important variables, or of the first constraint or curve."""
    if names and kind != "parallel" and len(names) != (count := _NAMES.get(kind, 0)):
        takes = ("no name", "one name", "two names")[count]
        raise InputError(f'the chart "{kind}" takes {takes} in "of"; got {list(names)!r:.80}')
    column = objective_index(run.objectives, objective)
    match kind:
        case "importance":
            return partial(draw_importance, run=run, objective=column)
        case "slice":
            return partial(draw_slice, run=run, variable=_variables(run, names, [column], 1)[0], objective=column)
        case "pair":
            return partial(draw_pair, run=run, pair=_variables(run, names, [column], 2)[:2], objective=column)
        case "parallel":
            variables = _variables(run, names, range(len(run.objectives)), 0)
            return partial(draw_good_points, run=run, variables=variables if names else variables[:_MOST_UPRIGHTS])
        case "failures":
            blamed = [limit.variable for region in run.failure_regions for limit in region.limits if not names]
            pair = list(dict.fromkeys(blamed + _variables(run, names, [column], 2)))
            return partial(draw_failures, run=run, pair=(pair * 2)[:2])
        case "constraint":
            return partial(draw_constraint, run=run, name=_constraint(run, names), objective=column)
        case "timeline":
            return partial(draw_timeline, use=run.machine)
        case "durations":
            return partial(draw_durations, calls=run.calls)
    return _chart_of_a_fit(run, kind, names)


def binding_first(run: Analysis) -> list[str]:
    """The names of the constraints: those that are broken, those that bind, and the rest."""
    return sorted(run.constraints, key=lambda name: (run.constraints[name].holds, not run.constraints[name].binds))


def _variables(run: Analysis, names: Names, objectives: Sequence[int], fewest: int) -> list[int]:
    if len(run.free) < fewest:
        raise InputError(f"this chart needs {fewest} or more variables that are not fixed; there are {len(run.free)}")
    labels = list(map(run.description.space.label, range(len(run.description.space.variables))))
    chosen = [index_of(labels, name, "variable") for name in names]
    if fixed := [labels[index] for index in chosen if index not in run.free]:
        raise InputError(f'the variable "{fixed[0]}" is fixed, so it has no range to draw; choose another')
    return chosen or run.ranked(objectives)


def _constraint(run: Analysis, names: Names) -> str:
    if not run.constraints:
        raise InputError('the chart "constraint" needs a result with constraints')
    known = list(run.constraints)
    return known[index_of(known, names[0], "constraint")] if names else binding_first(run)[0]


def _chart_of_a_fit(run: Analysis, kind: str, names: Names) -> Chart:
    if (fit := run.description.fit) is None:
        raise InputError(f'the chart "{kind}" needs a fit, as least_squares makes')
    curve: Curve | None = fit.curves[0] if len(fit.curves) == 1 or (fit.curves and kind == "fit") else None
    if names:
        curve = fit.curves[index_of([own.name for own in fit.curves], names[0], "fitted output")]
    if kind == "fit" and curve is None:
        raise InputError('the chart "fit" needs the measured values; give them to least_squares as data=(x, y)')
    if run.best is None or run.covariance is None or (run.residuals is None and kind != "correlations"):
        return partial(say, text="the result has no residuals")
    if kind == "correlations":
        space = run.description.space
        active = space.active(run.answers.points)[0]
        labels = [space.label(index) for index in range(len(active)) if active[index]]
        return partial(draw_correlations, names=labels, covariance=run.covariance)
    assert run.residuals is not None
    if kind == "fit" and curve is not None:
        return partial(draw_curve, curve=curve, residuals=run.residuals)
    return partial(draw_residuals, curve=curve, residuals=run.residuals)
