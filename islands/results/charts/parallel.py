"""Parallel coordinates: an upright axis for each quantity, and a line across them for each point."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ...evaluation.pareto import scaled
from ...serialization import Floats
from ..words import digits_between, number, shortened
from .style import BLUE, INK, ORANGE, drawable, name_ticks

_LETTERS_PER_INCH = 11
_END_DIGITS, _LONGEST_END = 3, 18


class Upright(NamedTuple):
    """One axis. `shares` says where each point crosses it, from 0 at `low` to 1 at `high`."""

    name: str
    shares: Floats
    low: str
    high: str

    @staticmethod
    def of_values(name: str, values: Floats) -> "Upright":
        low, high = drawable([values.min(), values.max()]).tolist()
        digits = digits_between(low, high, _END_DIGITS)
        return Upright(name, scaled(drawable(values)[:, None])[:, 0], number(low, digits), number(high, digits))


def draw_parallel(axes: Axes, uprights: Sequence[Upright], best: int, label: str) -> None:
    shares, places = np.column_stack([own.shares for own in uprights]), np.arange(len(uprights))
    room = _LETTERS_PER_INCH * axes.bbox.width / axes.figure.dpi / len(uprights)
    lines = [np.column_stack([places, row]) for row in shares]
    axes.add_collection(LineCollection(lines, colors=BLUE, linewidths=0.7, alpha=min(0.7, 3 / len(lines) ** 0.5)))
    axes.plot(places, shares[best], color=ORANGE, linewidth=2.5, marker="o", markersize=4, label=label)
    for place, own in enumerate(uprights):
        axes.plot([place, place], [0, 1], color=INK, linewidth=0.8)
        for height, side, end in ((-0.03, "top", own.low), (1.03, "bottom", own.high)):
            style = {"ha": "center", "va": side, "size": "small", "parse_math": False, "usetex": False}
            axes.text(place, height, shortened(end, _LONGEST_END), None, **style)
    slant = {"rotation": 30, "ha": "right"} if max(len(own.name) for own in uprights) > room else {}
    name_ticks(axes.xaxis, places, [own.name for own in uprights], **slant)  # type: ignore[arg-type]
    axes.set(yticks=[], ylim=(-0.12, 1.24))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.legend(frameon=False, loc="upper center", borderaxespad=0)
