"""The charts that show the evaluations by their variables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ...evaluation.sample import Sample
from ...problem.variables import Choice, Integer, ends, is_logarithmic
from ...serialization import Floats
from ..analysis.calls import evenly
from ..analysis.run import Analysis
from ..point import share_of_range
from ..words import digits_between, number, variable_text
from .front import BALANCED
from .parallel import Upright, draw_parallel
from .style import (
    BEST,
    BLUE,
    GREY,
    INK,
    RED,
    as_text,
    drawable,
    name_ticks,
    plain_numbers,
    say,
    scale_values,
    tidy,
)

NO_VALUE = "no evaluation gave a value"
MOST_BARS, _MOST_OPTIONS = 20, 12
_SHOWN_SHARE = 0.9
"""The worst of the distinct points lie off the scale, so that a few huge values do not flatten the rest."""
_BEYOND = 0.3
"""Of the span of the other values."""
_DECADES = 6
_MARGIN = 0.04
_JITTER = 0.25
"""Points with one option are spread so far to each side, so that they do not hide each other."""
_COLOUR_TICKS = 5


def draw_importance(axes: Axes, run: Analysis, objective: int) -> None:
    if not (importance := run.importance(objective)).shares:
        say(axes, importance.remark)
        return
    names, shares = zip(*sorted(importance.shares.items(), key=lambda pair: -pair[1])[:MOST_BARS], strict=True)
    bars = axes.barh(range(len(names)), shares, 0.6, color=BLUE)
    axes.bar_label(bars, [f"{share:.0%}" for share in shares], padding=3)
    name_ticks(axes.yaxis, range(len(names)), names)
    axes.set(ylim=(len(names) - 0.5, -0.5), xlim=(0, 1.12 * shares[0]))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    as_text(axes.xaxis.label, f"share of the effect on {run.objectives[objective]}")
    tidy(axes)
    axes.grid(False, axis="y")


def draw_slice(axes: Axes, run: Analysis, variable: int, objective: int) -> None:
    """The value against one variable."""
    if run.best is None:
        say(axes, NO_VALUE)
        return
    values_axis(axes, run, objective)
    _variable_axis(axes, "x", run, variable)
    shown, is_front = run.shown, len(run.objectives) > 1
    layers = [(shown.take(shown.violations > 0), GREY), (shown.take(shown.violations == 0), BLUE)]
    for sample, colour in layers + [(run.good, INK)] * is_front:
        places = _places(run, sample.points, variable)
        axes.scatter(places, values_of(run, sample, objective), 9, colour, alpha=0.6, linewidths=0)
    best = run.answers.take([run.best])
    axes.plot(_places(run, best.points, variable, 0), values_of(run, best, objective), **BEST)
    failed = _places(run, run.shown_failures, variable)
    axes.plot(failed, np.ones(len(failed)), "|", color=RED, transform=axes.get_xaxis_transform(), scaley=False)
    tidy(axes)


def draw_pair(axes: Axes, run: Analysis, pair: Sequence[int], objective: int) -> None:
    """The points in the plane of two variables, coloured by the rank of their value."""
    if run.best is None:
        say(axes, NO_VALUE)
        return
    is_coloured = (run.shown.violations == 0) | (run.shown.violations > 0).all()
    axes.scatter(*_plane(axes, run, run.shown.points[~is_coloured], pair), s=9, c=GREY, alpha=0.6, linewidths=0)
    _draw_failed(axes, run, pair)
    sample = run.shown.take(is_coloured)
    if len(sample):
        sample = sample.take(np.argsort(-sample.objective_table(len(run.objectives))[:, objective]))  # the best on top
        # The crowd at the optimum would take most of the colours.
        marks = np.unique(values_of(run, run.distinct, objective))
        values = values_of(run, sample, objective)
        marks = np.union1d(marks[(marks > values.min()) & (marks < values.max())], [values.min(), values.max()])
        ranks = np.interp(values, marks, np.arange(len(marks)))
        colours = "viridis" if values[-1] <= values[0] else "viridis_r"
        dots = axes.scatter(*_plane(axes, run, sample.points, pair), s=16, c=ranks, cmap=colours, linewidths=0)
        bar, ticks = axes.figure.colorbar(dots, ax=axes), evenly(len(marks), _COLOUR_TICKS)
        bar.set_ticks(
            ticks.tolist(), labels=[number(value, digits_between(marks[0], marks[-1], 4)) for value in marks[ticks]]
        )
        as_text(bar.ax.yaxis.label, run.objectives[objective])
    axes.plot(*(_places(run, run.answers.points[[run.best]], own, 0) for own in pair), **BEST)
    tidy(axes)


def draw_failures(axes: Axes, run: Analysis, pair: Sequence[int]) -> None:
    """The calls that failed among those that did not, in the plane of two variables."""
    if not len(run.shown_failures):
        say(axes, "no call failed")
        return
    axes.scatter(*_plane(axes, run, run.shown.points, pair), s=9, c=BLUE, alpha=0.4, linewidths=0)
    _draw_failed(axes, run, pair)
    if run.best is not None:
        axes.plot(*(_places(run, run.answers.points[[run.best]], own, 0) for own in pair), **BEST)
    tidy(axes)


def draw_good_points(axes: Axes, run: Analysis, variables: Sequence[int]) -> None:
    """Parallel coordinates. The axis of a variable spans its whole range."""
    if run.best is None:
        say(axes, NO_VALUE)
        return
    space, sample = run.description.space, Sample.joined([run.answers.take([run.best]), run.good])
    numbers, uprights = run.numbers(sample.points), []
    for index in variables:
        variable = space.variables[index]
        low, high = (variable_text(variable, end, 4) for end in ends(variable))
        uprights.append(Upright(space.label(index), share_of_range(variable, numbers[:, index]), low, high))
    uprights += map(Upright.of_values, run.objectives, run.description.values_of(sample).T)
    draw_parallel(axes, uprights, 0, BALANCED if len(run.objectives) > 1 else "best point")


def values_of(run: Analysis, sample: Sample, objective: int) -> Floats:
    return drawable(run.description.values_of(sample)[:, objective])


def values_axis(axes: Axes, run: Analysis, objective: int) -> None:
    """From the best value to all but the worst feasible ones, and a little way to better ones that are infeasible."""
    pool, answers = run.eligible, values_of(run, run.answers, objective)
    order = pool.objective_table(len(run.objectives))[:, objective].argsort()
    values = np.append(answers, values_of(run, pool, objective)[order[: math.ceil(_SHOWN_SHARE * len(pool))]])
    scale_values(axes, values, abs(answers).min(), _DECADES)
    low, high, every = values.min(), values.max(), values_of(run, run.distinct, objective)
    if axes.get_yscale() == "linear" and len(every):
        reach = _BEYOND * (high - low)
        low, high = np.clip(every.min(), low - reach, low), np.clip(every.max(), high, high + reach)
    set_limits(axes, "y", low, high)
    as_text(axes.yaxis.label, run.objectives[objective])


def set_limits(axes: Axes, side: str, low: float, high: float) -> None:
    """With a margin, on the axis's own scale."""
    scale = getattr(axes, f"{side}axis").get_transform()
    start, stop = scale.transform(drawable([low, high]))
    if stop > start:
        margin = _MARGIN * (stop - start)
        axes.set(**{f"{side}lim": tuple(scale.inverted().transform(np.array([start - margin, stop + margin])))})


def _draw_failed(axes: Axes, run: Analysis, pair: Sequence[int]) -> None:
    across, up = (_places(run, run.shown_failures, own) for own in pair)
    axes.scatter(across, up, 14, RED, marker="x", linewidths=0.8)


def _plane(axes: Axes, run: Analysis, points: Floats, pair: Sequence[int]) -> tuple[Floats, Floats]:
    for side, variable in zip("xy", pair, strict=True):
        _variable_axis(axes, side, run, variable)
    return _places(run, points, pair[0]), _places(run, points, pair[1])


def _places(run: Analysis, points: Floats, index: int, jitter: float = _JITTER) -> Floats:
    numbers = drawable(run.numbers(points)[:, index])
    if not isinstance(run.description.space.variables[index], Choice):
        return numbers
    return numbers + np.random.default_rng(index).uniform(-jitter, jitter, len(numbers))


def _variable_axis(axes: Axes, side: str, run: Analysis, index: int) -> None:
    variable = run.description.space.variables[index]
    axis: Any = getattr(axes, f"{side}axis")
    low, high = ends(variable)
    if isinstance(variable, Choice):
        places = evenly(len(variable.options), _MOST_OPTIONS)
        names = [variable_text(variable, place) for place in places]
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if side == "x" and len("".join(names)) > 20 else {}
        name_ticks(axis, places, names, 14, **slant)
        low, high = low - 2 * _JITTER, high + 2 * _JITTER
    elif is_logarithmic(variable) and drawable([low])[0] > 0:
        axes.set(**{f"{side}scale": "log"})
        plain_numbers(axis)
        if high < 10 * low:  # there may be no power of ten to label
            axis.set_major_locator(MaxNLocator(4))
    else:
        axis.set_major_locator(MaxNLocator(5, integer=isinstance(variable, Integer), steps=[1, 2, 5, 10]))
    set_limits(axes, side, low, high)
    as_text(axis.label, run.description.space.label(index))
