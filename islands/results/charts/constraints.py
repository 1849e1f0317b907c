"""The chart of what a constraint costs."""

import math

import numpy as np
from matplotlib.axes import Axes

from ...evaluation.record import OK
from ..analysis.calls import evenly
from ..analysis.run import DISTINCT, MOST_SHOWN, Analysis
from .style import BEST, BLUE, FAINT, GREY, INK, as_text, drawable, say, tidy
from .variables import NO_VALUE, set_limits, values_axis, values_of

_SHOWN = (0.1, 0.9)
"""The quantiles of the constraint's values that the axis reaches at least."""
_LEAST_SIDE = 0.15
"""Of the axis, on each side of a limit."""


def draw_constraint(axes: Axes, run: Analysis, name: str, objective: int) -> None:
    """The value against that of the constraint. The side on which it is broken is shaded."""
    column = run.constraint_values.get(name, np.full(len(run.calls), math.nan))
    rows = np.flatnonzero((run.calls.status == OK) & np.isfinite(column))
    if run.best is None or not len(rows):
        say(axes, NO_VALUE)
        return
    distinct = rows[run.distinct_rows(run.calls.take(rows), DISTINCT)]
    rows = rows if len(rows) <= MOST_SHOWN else distinct[evenly(len(distinct), MOST_SHOWN)]
    sample, places, own = run.calls.take(rows), drawable(column[rows]), run.constraints[name]
    values_axis(axes, run, objective)
    for which, colour in ((sample.violations > 0, GREY), (sample.violations == 0, BLUE)):
        axes.scatter(places[which], values_of(run, sample, objective)[which], 9, colour, alpha=0.6, linewidths=0)
    axes.plot(drawable([own.value]), values_of(run, run.answers, objective)[run.best], **BEST)
    limits = drawable([limit for limit in (own.lower, own.upper) if math.isfinite(limit)])
    marks = np.concatenate([np.quantile(drawable(column[distinct]), _SHOWN), limits, drawable([own.value])])
    side = _LEAST_SIDE * (np.nanmax(marks) - np.nanmin(marks))
    set_limits(axes, "x", min(np.nanmin(marks), limits[0] - side), max(np.nanmax(marks), limits[-1] + side))
    left, right = axes.get_xlim()
    for limit, end in ((own.lower, left), (own.upper, right)):
        if math.isfinite(limit):
            axes.axvspan(drawable([limit])[0], end, color=FAINT, alpha=0.6, linewidth=0, zorder=0)
            axes.axvline(drawable([limit])[0], color=INK, linewidth=0.9)
    axes.set_xlim(left, right)
    axes.locator_params("x", nbins=5)
    as_text(axes.xaxis.label, name)
    tidy(axes)
