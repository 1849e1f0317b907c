"""The charts of a fit."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...problem.fit import Curve
from ...serialization import Floats
from ..analysis.calls import evenly
from .style import BLUE, INK, ORANGE, drawable, is_wide, label_axes, name_ticks, plain_numbers, say, tidy

_MOST_RESIDUALS, _MOST_ERROR_BARS = 4000, 200
_MOST_PARAMETERS, _MOST_WRITTEN = 20, 8
_DARK = 0.6
"""A stronger correlation is written in white."""
_SMOOTHER = 0.5
_FEWEST_TO_JUDGE = 8


def model_values(curve: Curve, residuals: Floats) -> Floats:
    """The residuals are taken as model minus data, unless the opposite gives a much smoother model."""
    differences, order = residuals[list(curve.rows)] * curve.sigma, np.argsort(curve.abscissae, kind="stable")
    usual, opposite = (drawable(np.array(curve.values) + sign * differences) for sign in (1, -1))
    usual_bends, opposite_bends = (abs(np.diff(own[order], 2)) for own in (usual, opposite))
    is_opposite = len(order) >= _FEWEST_TO_JUDGE and np.median(opposite_bends) < _SMOOTHER * np.median(usual_bends)
    return opposite if is_opposite else usual


def draw_curve(axes: Axes, curve: Curve, residuals: Floats) -> None:
    """The data, and the model at the best point."""
    places, sigma, model = drawable(curve.abscissae), np.array(curve.sigma), model_values(curve, residuals)
    bars = sigma if len(places) <= _MOST_ERROR_BARS and (sigma != 1).any() else None
    axes.errorbar(places, drawable(curve.values), bars, fmt="o", color=BLUE, ms=3, elinewidth=0.7, label="data")
    if len(np.unique(places)) == len(places) > 1:
        axes.plot(np.sort(places), model[places.argsort()], color=ORANGE, linewidth=1.8, zorder=3, label="model")
    else:  # repeated measurements, or a loop
        axes.plot(places, model, "_", color=ORANGE, markersize=8, markeredgewidth=1.8, zorder=3, label="model")
    _abscissae(axes, places, curve.along, curve.name)
    axes.legend(frameon=False)


def draw_residuals(axes: Axes, curve: Curve | None, residuals: Floats) -> None:
    """Those of one curve, or all in their order."""
    rows = evenly(len(residuals), _MOST_RESIDUALS) if curve is None else list(curve.rows)
    places = np.array(rows, float) if curve is None else drawable(curve.abscissae)
    axes.axhline(0, color=INK, linewidth=0.9)
    axes.scatter(places, drawable(residuals[rows]), 9, BLUE, linewidths=0)
    is_weighted = curve is not None and set(curve.sigma) != {1}
    _abscissae(axes, places, "point" if curve is None else curve.along, "residual" + " / σ" * is_weighted)


def correlated(covariance: Floats) -> np.ndarray:
    """The rows of the parameters that have an error bar."""
    return np.flatnonzero(covariance.diagonal() > 0)[:_MOST_PARAMETERS]


def draw_correlations(axes: Axes, names: Sequence[str], covariance: Floats) -> None:
    if len(rows := correlated(covariance)) < 2:
        say(axes, "fewer than two parameters have an error bar")
        return
    errors = np.sqrt(covariance.diagonal()[rows])
    matrix = covariance[np.ix_(rows, rows)] / errors / errors[:, None]
    below = np.ma.masked_where(~np.tri(len(rows), dtype=bool), matrix)
    cells = axes.pcolormesh(below, cmap="RdBu_r", vmin=-1, vmax=1, edgecolors="white", linewidth=1)
    if len(rows) <= _MOST_WRITTEN:
        for row, column in zip(*np.tril_indices(len(rows), -1), strict=True):
            colour = "white" if abs(value := below[row, column]) > _DARK else INK
            axes.text(column + 0.5, row + 0.5, f"{value:+.2f}", ha="center", va="center", color=colour, size="small")
    places, labels = np.arange(len(rows)) + 0.5, [names[row] for row in rows]
    name_ticks(axes.xaxis, places, labels, rotation=30, ha="right")
    name_ticks(axes.yaxis, places, labels)
    axes.set_ylim(len(rows), 0)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.figure.colorbar(cells, ax=axes, label="correlation", ticks=[-1, 0, 1])


def _abscissae(axes: Axes, places: Floats, along: str, name: str) -> None:
    """Their axis is logarithmic if they lie more evenly on that."""
    middle = np.median(places)
    if is_wide(places) and middle - np.sqrt(places.min() * places.max()) < (places.min() + places.max()) / 2 - middle:
        axes.set_xscale("log")
        plain_numbers(axes.xaxis)
    elif (places == places.round()).all():
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    label_axes(axes, along, name)
    tidy(axes)
