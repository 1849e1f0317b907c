"""The colours, scales and labels that all charts share."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, SymmetricalLogLocator

from ...serialization import Floats
from ..words import shortened

INK, GREY, FAINT = "#1c2b36", "#aab6bf", "#e3e8ec"
_PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#7a5fc0", "#8c8c3c")
BLUE, ORANGE, RED = _PALETTE[0], _PALETTE[1], "#c62828"
BEST: dict[str, Any] = {
    "ls": "",
    "marker": "o",
    "ms": 9,
    "mfc": "none",
    "mec": ORANGE,
    "mew": 2,
    "zorder": 5,
    "clip_on": False,
}
"""The ring around the best point."""
_WIDE_RATIO = 50
"""Values that differ by more get a logarithmic axis."""
_FEW_DECADES = 300
"""Values that differ by less get labels between the powers of ten."""
_MOST_DECADES, _MOST_TICKS = 30, 8
_TINY, _HUGE = 1e-200, 1e100
"""Beyond these, the margins of an axis overflow."""
_LONGEST_LABEL = 40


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
    label.set(text=shortened(name, _LONGEST_LABEL), parse_math=False, usetex=False)


def label_axes(axes: Axes, across: str, up: str) -> None:
    as_text(axes.xaxis.label, across)
    as_text(axes.yaxis.label, up)


def name_ticks(axis: Any, places: Iterable[float], names: Iterable[str], longest: int = 24, **style: Any) -> None:
    axis.set_ticks(list(places), [shortened(name, longest) for name in names], parse_math=False, usetex=False, **style)


def legend(axes: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    texts = axes.legend(handles, [""] * len(names), frameon=False, loc="best").get_texts()
    for text, name in zip(texts, names, strict=True):
        as_text(text, name)


def say(axes: Axes, text: str) -> None:
    """In the place of a chart."""
    axes.text(0.5, 0.5, text, ha="center", va="center", wrap=True, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def is_wide(values: Floats) -> bool:
    """Whether they are positive, and need a logarithmic axis."""
    return bool(values.min() > 0 and values.max() > _WIDE_RATIO * values.min())


def scale_values(axes: Axes, values: Floats, best: float, decades: int = _MOST_DECADES) -> None:
    """Make the vertical axis logarithmic if the best value is small beside others, down to so many decades."""
    sizes = abs(values[values != 0])
    if not len(sizes) or not is_wide(sizes) or sizes.max() <= _WIDE_RATIO * abs(best):
        return
    if values.min() > sizes.max() * 10.0**-decades:
        axes.set_yscale("log")
        if values.max() < _FEW_DECADES * values.min():
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        linear = 10 ** np.floor(np.log10(max(sizes.min(), sizes.max() * 10.0**-decades)))
        axes.set_yscale("symlog", linthresh=linear, linscale=max(1, np.log10(sizes.max() / linear) / _MOST_TICKS))
        locator = SymmetricalLogLocator(base=10, linthresh=linear)
        locator.set_params(numticks=_MOST_TICKS)
        axes.yaxis.set_major_locator(locator)
    plain_numbers(axes.yaxis)


def plain_numbers(axis: Any) -> None:
    """For a logarithmic axis, whose labels would be formulas."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def tidy(axes: Axes) -> None:
    axes.grid(color=FAINT, linewidth=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
