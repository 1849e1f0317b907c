"""The figures, as SVG that stands inside the page."""

import io
import re
import warnings
from collections.abc import Callable

import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..results.charts.progress import scale_axes
from ..results.charts.style import INK, drawable, say
from ..results.words import shortened
from .stored import StoredRun

WHOLE, HALF, THIRD, QUARTER, SQUARE = (10.8, 3.2), (5.2, 3.1), (3.5, 2.4), (2.7, 2.2), (5.2, 4.2)
"""Sizes in inches, named by their share of the page's width."""
MOST_ISLANDS = 256
_MOST_SHAPES, _DOTS_PER_INCH = 120, 130
"""A layer with more shapes becomes a picture, which keeps the page small."""
_GREY = "#5b6b77"
_STYLE = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 9,
    "font.sans-serif": ["Helvetica", "Arial", "DejaVu Sans"],
    "text.color": INK,
    "axes.edgecolor": "#aab6bf",
    "axes.labelcolor": _GREY,
    "xtick.color": _GREY,
    "ytick.color": _GREY,
}


def svg(title: str, draw: Callable[[Axes], object], size: tuple[float, float] = HALF) -> Markup:
    stream = io.StringIO()
    with matplotlib.style.context(["default", _STYLE, {"svg.hashsalt": title}]), warnings.catch_warnings():
        # The browser sets the text, and has more letters than matplotlib's font.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(size, layout="constrained")
        draw(axes := figure.add_subplot())
        layers: list[Collection | Line2D] = [*axes.collections, *axes.lines]
        for layer in layers:
            layer.set_rasterized(_shapes(layer) > _MOST_SHAPES)
        figure.savefig(
            stream, format="svg", dpi=_DOTS_PER_INCH, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    # Every figure numbers its groups from 1, and a page's ids must differ.
    drawing = re.sub(r'<g id="[^"]*"', "<g", stream.getvalue().partition("<svg")[2])
    return Markup('<svg role="img" aria-label="{}"').format(shortened(title)) + Markup(drawing)


def _shapes(layer: Collection | Line2D) -> int:
    if isinstance(layer, Line2D):
        return 1 if layer.get_marker() == "None" else np.size(layer.get_xdata())
    return max(len(layer.get_paths()), np.size(layer.get_offsets()) // 2)


def shown_islands(run: StoredRun) -> list[int]:
    """All of them, or an even choice with the one that found the best point."""
    count, finder = run.description.graph.islands, run.finder
    step = -(-count // MOST_ISLANDS)
    return list(range((finder or 0) % step, count, step))


def draw_islands(axes: Axes, run: StoredRun, colour: dict[str, str]) -> None:
    """The best point that each evaluated itself, over its own evaluations."""
    feasible, curves = run.result.feasible or run.result.x is None, {}
    axes.set(xlabel="evaluations of the island", ylabel="best value" if feasible else "least violation")
    for island in shown_islands(run):
        if state := run.states.get(island):
            counts, values, violations = state.history.curve_to(state.best).T
            values = run.description.sign * values if feasible else violations
            if (kept := ((violations == 0) == feasible) & np.isfinite(values)).any():
                curves[island] = counts[kept], drawable(values[kept])
    if not curves:
        say(axes, "no island has saved a point yet")
        return
    last = max(counts[-1] for counts, _ in curves.values())
    longest = max(island.nfev for island in run.result.islands)
    best = float(run.result.fun) if feasible else run.result.violation
    scale_axes(axes, np.concatenate([values for _, values in curves.values()]), best, last, longest)
    for island, (counts, values) in curves.items():
        found_best = island == run.finder
        axes.step(
            [*counts, max(counts[-1], run.result.islands[island].nfev)],
            [*values, values[-1]],
            where="post",
            color=INK if found_best else colour[run.description.islands[island].algorithm],
            linewidth=1.5 if found_best else 0.9,
            alpha=1 if found_best else max(0.2, min(0.8, 3 / len(curves) ** 0.5)),
            zorder=3 if found_best else 2,
        )
