"""The charts of how the workers were used."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from ...evaluation.record import OK, Evaluations
from ..analysis.machine import MachineUse
from ..words import time_unit
from .style import BLUE, INK, RED, is_wide, name_ticks, plain_numbers, say, tidy

UNTIMED = "the log does not have the times of the calls"
_MOST_WORKERS, _MOST_BARS, _MOST_BARS_OF_A_WORKER = 128, 5000, 200
_STEPS, _BINS = 200, 30
_BAR_HEIGHT = 0.8


def has_bars(use: MachineUse) -> bool:
    """Whether the timeline has room for a bar for each call."""
    workers = sum(use.workers.values())
    return workers <= _MOST_WORKERS and len(use.starts) <= min(_MOST_BARS, _MOST_BARS_OF_A_WORKER * workers)


def draw_timeline(axes: Axes, use: MachineUse | None) -> None:
    if use is None:
        say(axes, UNTIMED)
        return
    (unit, size), workers = time_unit(use.ends.max()), sum(use.workers.values())
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 8, 10], min_n_ticks=1))
    tidy(axes)
    if has_bars(use):
        _draw_bars(axes, use, size)
    else:
        edges, busy = use.busy_workers(_STEPS)
        axes.stairs(np.minimum(busy, workers), edges / size, fill=True, color=BLUE)
        axes.axhline(workers, color=INK, linewidth=0.9, linestyle="--")
        axes.set(ylabel="busy workers", ylim=(0, 1.05 * workers))
    axes.set(xlabel=f"time ({unit})", xlim=(0, use.ends.max() / size))


def _draw_bars(axes: Axes, use: MachineUse, size: float) -> None:
    lanes, counts = use.lanes() + 1, np.array(list(use.workers.values()))
    times = np.column_stack([use.starts, use.starts, use.ends, use.ends]) / size
    corners = np.stack([times, lanes[:, None] + _BAR_HEIGHT / 2 * np.array([-1, 1, 1, -1])], axis=2)
    fills = np.where(use.failed, RED, BLUE).tolist()
    axes.add_collection(PolyCollection(list(corners), facecolors=fills, edgecolors="white", linewidths=0.3))
    axes.set(ylim=(counts.sum() + 0.5, 0.5), ylabel="worker" if len(counts) == 1 else "")
    axes.grid(False)
    if len(counts) > 1:
        name_ticks(axes.yaxis, counts.cumsum() - counts / 2 + 0.5, use.workers)
        axes.hlines(counts.cumsum()[:-1] + 0.5, 0, times.max(), INK, linewidth=0.7)


def draw_durations(axes: Axes, calls: Evaluations) -> None:
    if not (is_timed := calls.seconds > 0).any():
        say(axes, UNTIMED)
        return
    unit, size = time_unit(float(np.median(calls.seconds[is_timed])))
    times, is_ok = calls.seconds[is_timed] / size, calls.status[is_timed] == OK
    if is_wide(times):
        edges = np.geomspace(times.min(), times.max(), _BINS + 1)
        axes.set_xscale("log")
        plain_numbers(axes.xaxis)
    else:
        edges = np.linspace(0, times.max(), _BINS + 1)
    axes.hist([times[is_ok], times[~is_ok]], edges.tolist(), stacked=True, color=[BLUE, RED], rwidth=0.9)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set(xlabel=f"time of a call ({unit})", ylabel="calls")
    tidy(axes)
