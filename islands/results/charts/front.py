"""The chart of a front."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from ...serialization import Floats
from .parallel import Upright, draw_parallel
from .style import BEST, BLUE, as_text, drawable, label_axes, say, tidy

NO_FRONT = "no feasible point has been found"
BALANCED = "balanced point"


def draw_front(axes: Axes, names: Sequence[str], values: Floats, balanced: int | None) -> None:
    if balanced is None:
        say(axes, NO_FRONT)
    elif len(names) > 3:
        draw_parallel(axes, list(map(Upright.of_values, names, values.T)), balanced, BALANCED)
    else:
        _draw_points(axes, names, drawable(values), balanced)


def _draw_points(axes: Axes, names: Sequence[str], values: Floats, balanced: int) -> None:
    dots = axes.scatter(values[:, 0], values[:, 1], s=12, c=BLUE if len(names) == 2 else values[:, 2], linewidths=0)
    if len(names) == 3:
        as_text(axes.figure.colorbar(dots, ax=axes).ax.yaxis.label, names[2])
    axes.plot(*values[balanced, :2], label=BALANCED, **BEST)
    label_axes(axes, *names[:2])
    axes.legend(frameon=False)
    tidy(axes)
