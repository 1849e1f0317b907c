"""The charts of how a run got on: its best value, or the hypervolume of its front."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from ...serialization import Floats
from ..rows import FrontHistoryEntry, HistoryEntry
from .front import NO_FRONT
from .style import FAINT, INK, drawable, legend, say, scale_values, tidy

_EARLY = 0.2
"""If all gains came in this first share of a run, the evaluations get a logarithmic axis."""


def draw_convergence(axes: Axes, history: Sequence[HistoryEntry], nfev: int, colour: dict[str, str]) -> None:
    """Of the points that meet the constraints or, if none does, of the violation."""
    feasible = [entry for entry in history if not entry.violation]
    shown = feasible or history
    axes.set_xlabel("evaluations")
    axes.set_ylabel("least violation" if history and not feasible else "best value")
    if not shown:
        say(axes, "no evaluation gave a value")
        return
    counts = np.array([entry.nfev for entry in shown], float)
    values = drawable([entry.violation or entry.fun for entry in shown])
    scale_axes(axes, values, values[-1], counts[-1], nfev)
    axes.step([*counts, max(nfev, counts[-1])], [*values, values[-1]], where="post", color=INK, linewidth=1.1)
    handles, labels = [], []
    for name in dict.fromkeys(entry.algorithm for entry in shown):
        own = np.array([entry.algorithm == name for entry in shown])
        handles += axes.plot(counts[own], values[own], "o", markersize=3.5, color=colour.get(name, INK))
        labels.append(name)
    if feasible and history[0].violation:
        handles.append(axes.axvspan(history[0].nfev, counts[0], color=FAINT, zorder=0))  # type: ignore[arg-type]
        labels.append("no feasible point yet")
    legend(axes, handles, labels)


def scale_axes(axes: Axes, values: Floats, best: float, last_gain: float, nfev: int) -> None:
    scale_values(axes, values, best)
    if last_gain < _EARLY * nfev:
        axes.set_xscale("log")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.minorticks_off()
    tidy(axes)


def draw_growth(axes: Axes, history: Sequence[FrontHistoryEntry], nfev: int) -> None:
    axes.set(xlabel="evaluations", ylabel="hypervolume")
    if not history:
        say(axes, NO_FRONT)
        return
    counts, volumes = [entry.nfev for entry in history], [entry.hypervolume for entry in history]
    axes.step([*counts, max(nfev, counts[-1])], [*volumes, volumes[-1]], where="post", color=INK, linewidth=1.1)
    axes.fill_between([*counts, max(nfev, counts[-1])], [*volumes, volumes[-1]], step="post", color=FAINT)
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    tidy(axes)
