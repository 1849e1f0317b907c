"""The figures, as SVG that stands inside the page."""

import io
import re
import warnings
from collections.abc import Callable

import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..results.plots import INK, drawable, scale_axes
from .stored import StoredRun

MOST_ISLANDS = 256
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


def svg(title: str, draw: Callable[[Axes], None], height: float = 3.1) -> Markup:
    stream = io.StringIO()
    with matplotlib.style.context(["default", _STYLE, {"svg.hashsalt": title}]), warnings.catch_warnings():
        # The browser sets the text, and has more letters than matplotlib's font.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((5.2, height), layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(stream, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    # Every figure numbers its groups from 1, and a page's ids must differ.
    drawing = re.sub(r'<g id="[^"]*"', "<g", stream.getvalue().partition("<svg")[2])
    return Markup('<svg role="img" aria-label="{}"').format(title) + Markup(drawing)


def shown_islands(run: StoredRun) -> list[int]:
    """All of them, or an even choice with the one that found the best point."""
    count, finder = run.description.graph.islands, run.result.finder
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
        axes.text(0.5, 0.5, "no island has saved a point yet", ha="center", transform=axes.transAxes)
        return
    last = max(counts[-1] for counts, _ in curves.values())
    longest = max(island.nfev for island in run.result.islands)
    scale_axes(axes, np.concatenate([values for _, values in curves.values()]), early=last < longest / 5)
    for island, (counts, values) in curves.items():
        found_best = island == run.result.finder
        axes.step(
            [*counts, max(counts[-1], run.result.islands[island].nfev)],
            [*values, values[-1]],
            where="post",
            color=INK if found_best else colour[run.description.islands[island].algorithm],
            linewidth=1.5 if found_best else 0.9,
            alpha=1 if found_best else max(0.2, min(0.8, 3 / len(curves) ** 0.5)),
            zorder=3 if found_best else 2,
        )
