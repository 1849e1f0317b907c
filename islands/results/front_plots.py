"""The charts of a front and of its growth."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import EngFormatter

from ..evaluation.pareto import scaled
from ..serialization import Floats
from .plots import BLUE, FAINT, INK, ORANGE, as_text, drawable, say, tidy
from .printout import printable
from .rows import FrontHistoryEntry

_MOST_LEVEL = 6
"""The labels of more objectives stand upright."""
_NO_FRONT = "no feasible point has been found"


def draw_front(axes: Axes, names: Sequence[str], values: Floats, balanced: int | None) -> None:
    if balanced is None:
        say(axes, _NO_FRONT)
    elif len(names) > 3:
        _draw_parallel(axes, names, drawable(values), balanced)
    else:
        _draw_points(axes, names, drawable(values), balanced)


def _draw_points(axes: Axes, names: Sequence[str], values: Floats, balanced: int) -> None:
    dots = axes.scatter(values[:, 0], values[:, 1], s=12, c=BLUE if len(names) == 2 else values[:, 2], linewidths=0)
    if len(names) == 3:
        as_text(axes.figure.colorbar(dots, ax=axes).ax.yaxis.label, names[2])
    axes.plot(*values[balanced, :2], "o", markersize=9, mfc="none", mec=ORANGE, mew=2, label="balanced point")
    as_text(axes.xaxis.label, names[0])
    as_text(axes.yaxis.label, names[1])
    axes.legend(frameon=False)
    tidy(axes)


def _draw_parallel(axes: Axes, names: Sequence[str], values: Floats, balanced: int) -> None:
    shares, places = scaled(values), np.arange(len(names))
    turn, margin = (90, 0.3) if len(names) > _MOST_LEVEL else (0, 0.1)
    lines = [np.column_stack([places, row]) for row in shares]
    axes.add_collection(LineCollection(lines, colors=BLUE, linewidths=0.6, alpha=min(0.8, 4 / len(lines) ** 0.5)))
    axes.plot(places, shares[balanced], color=ORANGE, linewidth=2.5, label="balanced point")
    for place, low, high in zip(places.tolist(), values.min(axis=0), values.max(axis=0), strict=True):
        axes.plot([place, place], [0, 1], color=INK, linewidth=0.8)
        axes.text(place, -0.02, f"{low:.4g}", ha="center", va="top", rotation=turn)
        axes.text(place, 1.02, f"{high:.4g}", ha="center", va="bottom", rotation=turn)
    axes.set(xticks=places, yticks=[], ylim=(-margin, 1.12 + margin))
    axes.set_xticklabels([printable(name[:40]) for name in names], rotation=turn, parse_math=False, usetex=False)
    axes.spines[:].set_visible(False)
    axes.legend(frameon=False, loc="upper center", borderaxespad=0)


def draw_growth(axes: Axes, history: Sequence[FrontHistoryEntry], nfev: int) -> None:
    axes.set(xlabel="evaluations", ylabel="hypervolume")
    if not history:
        say(axes, _NO_FRONT)
        return
    counts, volumes = [entry.nfev for entry in history], [entry.hypervolume for entry in history]
    axes.step([*counts, max(nfev, counts[-1])], [*volumes, volumes[-1]], where="post", color=INK, linewidth=1.1)
    axes.fill_between([*counts, max(nfev, counts[-1])], [*volumes, volumes[-1]], step="post", color=FAINT)
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    tidy(axes)
