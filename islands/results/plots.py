"""The chart of a run's convergence, for `Result.plot` and the report."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.ticker import EngFormatter, FuncFormatter, NullFormatter, SymmetricalLogLocator

from ..serialization import Floats
from .printout import printable
from .rows import HistoryEntry

INK, FAINT = "#1c2b36", "#e3e8ec"
_PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#7a5fc0", "#8c8c3c")
BLUE, ORANGE = _PALETTE[:2]
_WIDE_RATIO = 50
"""Values that differ by more get a logarithmic axis."""
_TINY, _HUGE = 1e-200, 1e100
"""Beyond these, the margins of an axis overflow."""


def colours(algorithms: Iterable[str]) -> dict[str, str]:
    return dict(zip(dict.fromkeys(algorithms), itertools.cycle(_PALETTE)))


def drawable(values: Sequence[float] | Floats) -> Floats:
    clipped = np.clip(values, -_HUGE, _HUGE)
    return np.where(abs(clipped) < _TINY, 0.0, clipped)


def axes_or_new(axes: Axes | None) -> Axes:
    if axes is not None:
        return axes
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot()


def as_text(label: Text, name: str) -> None:
    """A user's name is neither a formula for its $ nor hidden for its _."""
    label.set(text=printable(name[:40]), parse_math=False, usetex=False)


def say(axes: Axes, text: str) -> None:
    """In the place of a chart."""
    axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes)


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
    scale_axes(axes, values, early=counts[-1] < nfev / 5)
    axes.step([*counts, max(nfev, counts[-1])], [*values, values[-1]], where="post", color=INK, linewidth=1.1)
    handles, labels = [], []
    for name in dict.fromkeys(entry.algorithm for entry in shown):
        own = np.array([entry.algorithm == name for entry in shown])
        handles += axes.plot(counts[own], values[own], "o", markersize=3.5, color=colour.get(name, INK))
        labels.append(name)
    if feasible and history[0].violation:
        handles.append(axes.axvspan(history[0].nfev, counts[0], color=FAINT, zorder=0))  # type: ignore[arg-type]
        labels.append("no feasible point yet")
    legend = axes.legend(handles, [""] * len(labels), frameon=False, loc="best")
    for text, label in zip(legend.get_texts(), labels, strict=True):
        as_text(text, label)


def scale_axes(axes: Axes, values: Floats, early: bool) -> None:
    """`early` says that all progress was made in a small first part of the run."""
    sizes = abs(values[values != 0])
    is_wide = len(sizes) > 0 and sizes.max() > _WIDE_RATIO * sizes.min()
    if is_wide and values.min() > 0:
        axes.set_yscale("log")
    elif is_wide and sizes.max() > _WIDE_RATIO * min(abs(values.min()), abs(values.max())):
        linear = 10 ** np.floor(np.log10(max(sizes.min(), sizes.max() * 1e-30)))
        decades = np.log10(sizes.max() / linear)
        axes.set_yscale("symlog", linthresh=linear, linscale=max(1, decades / 8))
        locator = SymmetricalLogLocator(base=10, linthresh=linear)
        locator.set_params(numticks=8)
        axes.yaxis.set_major_locator(locator)
    if axes.get_yscale() != "linear":
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    if early or axes.get_yscale() == "linear":
        axes.set_xscale("log")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.minorticks_off()
    tidy(axes)


def tidy(axes: Axes) -> None:
    axes.grid(color=FAINT, linewidth=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
