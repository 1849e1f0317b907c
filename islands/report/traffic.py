"""The topology with the migrants that went along each edge."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from ..archipelago.topology import BROKER, Graph
from ..results.charts.style import INK
from ..serialization import Floats
from .stored import StoredRun

Traffic = dict[tuple[int, int], int]
"""The migrants by origin and destination."""

_MOST_ARROWS, _MOST_LINES, _MOST_LABELS, _MOST_CELLS = 200, 3000, 40, 256
_EDGE, _IDLE_EDGE = "#6f8797", "#d5dce1"


def traffic_of(run: StoredRun) -> Traffic:
    graph, islands = run.description.graph, run.result.islands
    if graph.has_broker:
        return {(row.id, BROKER): row.sent for row in islands} | {(BROKER, row.id): row.received for row in islands}
    return {
        (origin, island): migrants
        for island, state in sorted(run.states.items())
        for origin, migrants in zip(graph.sources(island), state.migration.arrivals.tolist(), strict=False)
    }


def is_dense(graph: Graph, traffic: Traffic) -> bool:
    """Whether lines would be a blot, so that it is drawn as a matrix."""
    return len(traffic) > _MOST_LINES and not graph.has_broker


def draw_traffic(axes: Axes, run: StoredRun, traffic: Traffic, colour: dict[str, str]) -> None:
    graph = run.description.graph
    if is_dense(graph, traffic):
        _draw_matrix(axes, graph.islands, traffic)
        return
    positions = _positions(graph)
    diameter = min(24, max(2, 150 / math.sqrt(graph.islands) if graph.shape == "torus" else 600 / graph.islands))
    _draw_edges(axes, graph, positions, traffic, diameter)
    fills = [colour[island.algorithm] for island in run.description.islands]
    axes.scatter(positions[:-1, 0], positions[:-1, 1], diameter**2, fills, linewidths=0, zorder=3)
    if run.finder is not None:
        x, y = positions[run.finder]
        axes.scatter(x, y, (diameter + 6) ** 2, facecolors="none", edgecolors=INK, linewidths=1.5, zorder=4)
    if graph.islands <= _MOST_LABELS:
        for island, (x, y) in enumerate(positions[:-1]):
            axes.text(x, y, str(island), color="white", weight="bold", ha="center", va="center_baseline", zorder=5)
    if graph.has_broker:
        box = {"boxstyle": "round,pad=0.5", "facecolor": INK, "linewidth": 0}
        axes.text(0, 0, "memespace", color="white", ha="center", va="center", bbox=box, zorder=5)
    axes.set(xlim=(-1.2, 1.2), ylim=(-1.2, 1.2), aspect="equal")
    axes.set_axis_off()


def _positions(graph: Graph) -> Floats:
    """A row for each island, and a last one for the memespace."""
    islands = np.arange(graph.islands)
    if graph.shape == "torus" and graph.rows > 1:
        columns = graph.islands // graph.rows
        row, column = np.divmod(islands, columns)
        step = 2 / max(1, columns - 1, graph.rows - 1)
        x, y = step * (column - (columns - 1) / 2), step * ((graph.rows - 1) / 2 - row)
    else:
        angles = 2 * math.pi * islands / graph.islands
        x, y = np.sin(angles), np.cos(angles)
    return np.vstack([np.column_stack([x, y]), [0, 0]])


def _draw_edges(axes: Axes, graph: Graph, positions: Floats, traffic: Traffic, diameter: float) -> None:
    busiest, few = max(traffic.values(), default=0) or 1, len(traffic) <= _MOST_ARROWS
    widths = [0.4 + (1.5 if few else 0.6) * migrants / busiest for migrants in traffic.values()]
    shades = [_EDGE if migrants else _IDLE_EDGE for migrants in traffic.values()]
    if not few:
        curves = [_curve(graph, positions[origin], positions[to]) for origin, to in traffic]
        lines = PathCollection(curves, facecolors="none", edgecolors=shades, linewidths=widths, alpha=0.6)
        axes.add_collection(lines)
        return
    for (origin, to), width, shade in zip(traffic, widths, shades, strict=True):
        arrow = FancyArrowPatch(
            tuple(positions[origin]),
            tuple(positions[to]),
            arrowstyle="-|>",
            connectionstyle="arc3,rad=0.1",  # bent, so that the two directions lie apart
            mutation_scale=9,
            shrinkA=36 if origin == BROKER else diameter / 2 + 3,
            shrinkB=36 if to == BROKER else diameter / 2 + 3,
            linewidth=width,
            color=shade,
        )
        axes.add_patch(arrow)


def _curve(graph: Graph, start: Floats, end: Floats) -> Path:
    middle, along = (start + end) / 2, end - start
    if graph.shape in ("torus", "star"):
        middle += 0.05 * along[::-1] * (1, -1)
    else:
        # Neighbours on a crowded circle would hide the edge between them.
        middle *= 1 - min(0.6, 6 * math.hypot(*along))
    return Path([start, middle, end], [Path.MOVETO, Path.CURVE3, Path.CURVE3])


def _draw_matrix(axes: Axes, islands: int, traffic: Traffic) -> None:
    cells = min(islands, _MOST_CELLS)
    matrix = np.zeros((cells, cells))
    origins, destinations = np.array(list(traffic)).T * cells // islands
    np.add.at(matrix, (origins, destinations), list(traffic.values()))
    extent = (-0.5, islands - 0.5, islands - 0.5, -0.5)
    image = axes.imshow(matrix, cmap="Blues", vmin=0, vmax=max(1, matrix.max()), interpolation="none", extent=extent)
    axes.set(xlabel="to island", ylabel="from island")
    axes.figure.colorbar(image, label="migrants", shrink=0.7, ticks=MaxNLocator(integer=True))
